"""Trying an automatic denoising step on the samples, and weakening it if it removes signal."""

from dataclasses import replace

import numpy as np

from ..core.arrays import Volume
from ..core.blocks import Block, Samples
from ..noise.model import Noise
from ..selection.crops import detailed_crop
from ..solvers.driver import Run
from .applying import run_step
from .framelet_denoise import FrameletDenoise
from .pilots import FrameletBased
from .planting import FAINT, Planting, Spot, repeating_loss

FACTORS = (0.85, 0.7, 0.5, 0.35, 0.25, 0.12)
LEAST_KEPT = 0.5  # of a faint object's light, as in `validate`
SIDE = 110  # pixels, which hold 25 spots
FEWEST_SPOTS = 5  # single shares scatter by 0.15, so the median of fewer is mostly chance
# Of the noise's power. About at the first, movies came out worse than they went in.
HARMFUL, HARMLESS = 0.5, 0.2


def safe_factor(
    step: FrameletDenoise | FrameletBased, samples: Samples, noise: Noise, run: Run
) -> float:
    """Give the factor on the step's strength at which it does no harm, or 0 if there is none."""
    crop, span = detailed_crop(samples, side=SIDE), samples.bulk()
    planting = Planting(crop, Spot.gaussian(is_volume=False), noise, span)

    def harm(factor: float) -> str | None:
        def restore(block: Block) -> Volume:
            weaker = replace(step, strength=step.strength * factor)
            return run_step(weaker.step(), block, run.trial()).image

        plain = restore(crop)
        if repeating_loss(crop.data, plain) > (HARMFUL if factor == 1 else HARMLESS):
            return "removed detail that repeats between frames or planes"
        found = planting.recovered(restore, plain, FAINT, is_brief=True)
        if len(found) >= FEWEST_SPOTS and np.median([each.share for each in found]) < LEAST_KEPT:
            return "took more than half of the light of faint spots"
        return None

    if (reason := harm(1.0)) is None:
        return 1.0
    factor = next((factor for factor in FACTORS if harm(factor) is None), 0.0)
    finding = f"In a trial, the automatic strength {reason}"
    if factor:
        text = f"{finding}, so it was cut to {factor:.0%}. Some noise may be left."
        run.notes.warn("backed_off", text)
    else:
        text = f"{finding}, and so did every weaker one. At Strength 1 the image is not denoised."
        run.notes.warn("not_denoised", text)
    return factor
