"""Yun, section 6: three TV-L1 models under salt and pepper, and under text."""

from typing import Any

from ...methods import TVL1
from ...noise.synthesis import Damage
from ..metrics import psnr
from .definition import GREY_RANGE, Measure, Paper, PaperExperiment, by_method

LABELS = ("Algorithm 1", "Algorithm 2", "Algorithm 3")
MODELS = ("ridge", "laplacian_squared", "laplacian_norm")
# The paper's peak is the true image's brightest value.
PEAK_PSNR = Measure("PSNR", lambda clean, result: psnr(clean, result.image, data_range=clean.max()))
# Tables 1 and 2, by the share of salt and pepper.
FIGURES = {
    0.6: {"cameraman": (26.08, 26.70, 26.78), "house": (31.62, 33.18, 33.42)},
    0.8: {"cameraman": (23.30, 23.71, 23.78), "house": (27.96, 28.98, 29.62)},
}
TEXT_SHARE = 0.08  # of the pixels, which damages cameraman about as much as in Table 4
THIRD_SMOOTHNESS = 3000.0
DEPARTURES = (
    f"Algorithm 3 takes a lambda of {THIRD_SMOOTHNESS:g}, since the printed one has no effect, and "
    "keeps the product of lambda and gamma."
)


def _third(smoothness: float, gamma: float) -> dict[str, float]:
    return {"smoothness": THIRD_SMOOTHNESS, "gamma": smoothness * gamma / THIRD_SMOOTHNESS}


def _methods(*fields: dict[str, Any]) -> dict[str, TVL1]:
    return {
        label: TVL1(model=model, solver="fixed_point", value_range=GREY_RANGE, **own)
        for label, model, own in zip(LABELS, MODELS, fields, strict=True)
    }


def salt_and_pepper(share: float) -> PaperExperiment:
    """Tables 1 and 2."""
    return PaperExperiment(
        source="Table 1" if share == 0.6 else "Table 2",
        case=f"salt and pepper {share:.0%}",
        damage=Damage(defects="salt_pepper", fraction=share, value_range=GREY_RANGE),
        methods=_methods(
            {},
            {"alpha": 150, "beta": 3.5, "smoothness": 4.9 if share == 0.6 else 4.7},
            {"alpha": 600, "beta": 250, **_third(smoothness=0.4, gamma=1.25)},
        ),
        measure=PEAK_PSNR,
        printed={name: by_method(LABELS, row) for name, row in FIGURES[share].items()},
        knows_mask=True,
        departures=DEPARTURES,
    )


def text() -> PaperExperiment:
    """Tables 3 and 4. Their figures are left out, since they depend on the paper's own text."""
    steps = {"alpha": 150, "beta": 50}
    return PaperExperiment(
        source="Tables 3, 4",
        case="overlaid text",
        damage=Damage(defects="text", fraction=TEXT_SHARE, value_range=GREY_RANGE),
        methods=_methods(
            {},
            {**steps, "tv_weight": 16, "smoothness": 2},
            {**steps, "tv_weight": 13.5, **_third(smoothness=2, gamma=0.12)},
        ),
        measure=PEAK_PSNR,
        knows_mask=True,
        departures=f"{DEPARTURES} The text is not the paper's.",
    )


PAPER = Paper(
    "Yun: TV-L1 for impulses",
    "Yun, Image denoising methods for new TVL1 models with impulse noise",
    (*map(salt_and_pepper, FIGURES), text()),
)
