"""Ma, Ng, Yu and Zeng, section 5: deblurring under impulses, in one phase and in two."""

from functools import partial
from typing import Any

from ...methods import Deblur
from ...noise.synthesis import DEFECTS, Damage
from ..metrics import snr
from .definition import GREY_RANGE, Measure, Paper, PaperExperiment, by_method

LABELS = ("pdTV1", "pdTV2", "pdNLTV2")
SNR = Measure("SNR", lambda clean, result: snr(clean, result.image))
# Lambda for one phase (section 5.1) and for two (5.2). At 90% the paper runs two phases only.
FIDELITIES = {
    ("salt_pepper", 0.3): (13, 5000),
    ("salt_pepper", 0.4): (10, 5000),
    ("salt_pepper", 0.5): (8, 5000),
    ("salt_pepper", 0.6): (4, 5000),
    ("salt_pepper", 0.9): (None, 5000),
    ("random_valued", 0.2): (25, 250),
    ("random_valued", 0.3): (10, 200),
    ("random_valued", 0.4): (8, 125),
    ("random_valued", 0.5): (4, 50),
}
# Cameraman is from Tables 5.1 and 5.2 and Figure 5.5; the others are from Tables 5.3 and 5.4.
FIGURES: dict[tuple[str, float], dict[str, tuple[float | None, ...]]] = {
    ("salt_pepper", 0.3): {"cameraman": (14.72, 25.67, 26.37)},
    ("salt_pepper", 0.4): {"cameraman": (13.60, 23.62, 23.87)},
    ("salt_pepper", 0.5): {
        "cameraman": (12.67, 21.55, 21.72),
        "barbara": (10.69, 13.97, 14.02),
        "boat": (12.93, 20.76, 21.14),
        "couple": (12.24, 20.35, 20.69),
        "man": (14.40, 21.20, 21.50),
    },
    ("salt_pepper", 0.6): {"cameraman": (11.37, 19.27, 19.52)},
    ("salt_pepper", 0.9): {"cameraman": (None, 12.39, 12.41)},
    ("random_valued", 0.2): {"cameraman": (17.33, 24.97, 25.50)},
    ("random_valued", 0.3): {"cameraman": (13.93, 22.09, 22.18)},
    ("random_valued", 0.4): {
        "cameraman": (12.73, 19.53, 19.70),
        "barbara": (10.78, None, 13.40),
        "boat": (13.30, None, 20.00),
        "couple": (12.54, None, 19.36),
        "man": (14.32, None, 19.94),
    },
    ("random_valued", 0.5): {"cameraman": (10.61, 16.43, 16.70)},
}
# Among dense random values the guide is poor, so the paper links each pixel to few others. The
# factor on lambda was set on cameraman.
NONLOCAL: dict[tuple[str, float], dict[str, Any]] = {
    ("random_valued", 0.4): {"look_alikes": 4},
    ("random_valued", 0.5): {"look_alikes": 2, "nonlocal_factor": 2.5},
}
SOURCES = {
    ("salt_pepper", 0.5): "Tables 5.1-5.3",
    ("salt_pepper", 0.9): "Figure 5.5",
    ("random_valued", 0.4): "Tables 5.1, 5.2, 5.4",
}


def deblurring(kind: str, share: float) -> PaperExperiment:
    """A 7 x 7 periodic Gaussian blur of deviation 5, and then impulses."""
    one_phase, two_phases = FIDELITIES[kind, share]
    method = partial(Deblur, noise=kind, boundary="periodic")
    detecting = partial(method, fidelity=two_phases, pursuit=False)
    methods = {"filtered": detecting(stop_after="filtering")}
    if one_phase:
        methods["pdTV1"] = method(phases=1, fidelity=one_phase)
    methods["pdTV2"] = detecting()
    methods["pdNLTV2"] = detecting(
        regularizer="nonlocal", guide="filtered", **NONLOCAL.get((kind, share), {})
    )
    return PaperExperiment(
        source=SOURCES.get((kind, share), "Tables 5.1, 5.2"),
        case=f"{DEFECTS[kind]} {share:.0%}",
        damage=Damage(
            blur="gaussian", blur_size=5, blur_width=7, blur_border="periodic", defects=kind,
            fraction=share, value_range=GREY_RANGE,
        ),
        methods=methods,
        measure=SNR,
        printed={name: by_method(LABELS, row) for name, row in FIGURES[kind, share].items()},
        departures="ADMM replaces the slower primal-dual solver. The box and the detectors' "
        "settings are ours, as are pdNLTV2's links and a factor on its lambda.",
    )  # fmt: skip


PAPER = Paper(
    "Ma: deblurring under impulses",
    "Ma, Ng, Yu and Zeng (2013), Efficient box-constrained TV-type-l1 algorithms for restoring "
    "images with impulse noise",
    tuple(deblurring(*case) for case in FIGURES),
)
