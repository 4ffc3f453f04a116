"""Chumchob, Chen and Brito-Loeza, section 6: model (9) and its multigrid solver."""

from functools import partial

from ...methods import MixedNoise
from ...noise.synthesis import Damage
from .definition import GREY_RANGE, Paper, PaperExperiment, by_method

MODEL = "model (9)"
SMOOTHERS = ("GFP", "LFP")
# Table 2, by the noise's k0 and k1.
FIGURES = {
    (10, 0.0): {"boat": 35.56, "peppers_512": 34.13},
    (25, 0.0): {"boat": 30.61, "peppers_512": 30.18},
    (25, 0.1): {"boat": 28.65, "peppers_512": 28.39},
    (25, 0.2): {"boat": 26.84, "peppers_512": 26.80},
    (50, 0.0): {"boat": 27.18, "peppers_512": 26.67},
}
# Table 3: alpha 1 and alpha 2. The paper's ring is not ours, so its figures are left out.
ALPHAS = {"peppers": (5, 1 / 10), "ring": (4, 1 / 8)}
PEPPERS = (25.60, 25.74)  # Table 3 at 512 x 512
# Tables 4 and 5 are for peppers at 1024 x 1024, of which we know no copy.
TABLE_4_ALPHAS = (
    (1, 1 / 2),
    (1, 1 / 10),
    (5, 1 / 10),
    (5, 5 / 100),
    (10, 1 / 100),
    (50, 1 / 50),
    (50, 1 / 100),
)
TABLE_5_BETAS = (1, 1e-1, 1e-2, 1e-3, 1e-4, 1e-5)

# The paper does not print the Gamma noise's looks; one gives its PSNR.
MIXED = Damage(noise="mixed", sigma=50, proportion=0.25, looks=1)
DEPARTURES = "The Gamma noise is centred, and Anderson mixing speeds up the cycles."
_multigrid = partial(MixedNoise, model="chumchob", value_range=GREY_RANGE, sigma=50, tolerance=1e-8)


def signal_dependent(constant: int, factor: float) -> PaperExperiment:
    """Table 2: Gaussian noise of level k0 + k1 u."""
    return PaperExperiment(
        source="Table 2",
        case=f"noise {constant}" + (f" + {factor} u" if factor else ""),
        damage=Damage(noise="signal_dependent", sigma=constant, proportion=factor),
        methods={MODEL: MixedNoise(model="chumchob")},
        printed={name: {MODEL: figure} for name, figure in FIGURES[constant, factor].items()},
        departures="The paper prints no alphas, so they are chosen from the image. Its boat seems "
        "to be a smoother copy than the usual one.",
    )


def smoothers(example: str) -> PaperExperiment:
    """Table 3: multigrid with each smoother, to a relative residual of 1e-8."""
    alpha1, alpha2 = ALPHAS[example]
    return PaperExperiment(
        source="Table 3",
        case=f"smoothers, alphas for the {example}",
        damage=MIXED,
        methods={
            name: _multigrid(alpha1=alpha1, alpha2=alpha2, smoother=name.lower())
            for name in SMOOTHERS
        },
        printed={"peppers_512": by_method(SMOOTHERS, PEPPERS)} if example == "peppers" else {},
        sample="ring" if example == "ring" else "photograph",
        departures=DEPARTURES,
    )


def alphas() -> PaperExperiment:
    """Table 4: the balance of the two fits."""
    return PaperExperiment(
        source="Table 4",
        case="the ratio of the alphas",
        damage=MIXED,
        methods={
            f"ratio {first / second:.0f}": _multigrid(alpha1=first, alpha2=second, smoother="lfp")
            for first, second in TABLE_4_ALPHAS
        },
        departures=DEPARTURES,
    )


def betas() -> PaperExperiment:
    """Table 5: the rounding of the total variation."""
    alpha1, alpha2 = ALPHAS["peppers"]
    return PaperExperiment(
        source="Table 5",
        case="beta",
        damage=MIXED,
        methods={
            f"beta {beta:g}": _multigrid(alpha1=alpha1, alpha2=alpha2, beta=beta, smoother="lfp")
            for beta in TABLE_5_BETAS
        },
        departures=DEPARTURES,
    )


PAPER = Paper(
    "Chumchob: mixed noise",
    "Chumchob, Chen and Brito-Loeza (2013), A new variational model for removal of combined "
    "additive and multiplicative noise and a fast algorithm for its numerical approximation",
    (*(signal_dependent(*case) for case in FIGURES), *map(smoothers, ALPHAS), alphas(), betas()),
)
