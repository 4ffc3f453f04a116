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
        methods=_methods({}, {}, {}),
        measure=PEAK_PSNR,
        printed={name: by_method(LABELS, row) for name, row in FIGURES[share].items()},
        knows_mask=True,
    )


PAPER = Paper(
    "Yun: TV-L1 for impulses",
    "Yun, Image denoising methods for new TVL1 models with impulse noise",
    tuple(map(salt_and_pepper, FIGURES)),
)
