"""The choices for a PSF with much haze: whether the microscope has as much, and the prior."""

from bisect import bisect_left
from dataclasses import replace
from functools import cache
from itertools import islice

import numpy as np

from ...core.arrays import Array
from ...core.blocks import Block, Samples
from ...solvers.deconvolution.blur import spot_depth
from ...solvers.deconvolution.haze import Coarse, bins_for
from ...solvers.driver import Run
from ..base import rounded
from .fields import Fields
from .trials import FILLED, broad_share, knee, usual_weights

# The share by which the model exceeds the data. With the right PSF it was 0.03 to 0.05, and up to
# 0.15 where bright cells lay just outside; with too much haze it was 0.17 to 0.45.
SUSPECT, GROSS, HARMLESS = 0.1, 0.2, 0.04
CURED = 0.3  # of the overshoot: fading the PSF is the remedy only if no more than this is left
# In depths of the PSF's spot. A narrower PSF always fits better, so the widest that fits is taken.
REACHES, GROSS_REACHES = (8.0, 5.6, 4.0, 2.8), (2.0, 1.4)
FEW_PHOTONS = 150  # at the peak: with more, a cell's texture shows, and the prior must keep it
WEIGHTS = {"spots": 0.8, "dim cells": 0.8, "cells": 1.3}  # of the usual ones
ITERATIONS, VOXEL_ITERATIONS = (28, 60), 1.5e7  # the last half gains only on bright filaments


def with_haze_fitted(step: Fields, samples: Samples, run: Run) -> Fields:
    """Fade the PSF with defocus if, as it is, it predicts more light than was recorded."""
    block = max(samples.blocks, key=lambda block: float(block.data.mean())).part((slice(1),))
    counts, kernel = step.counts_of(block), step.kernel(block.data.shape[1:])
    along, across, _ = bins_for(kernel)
    bins = along, across * 3 // 2, across * 3 // 2

    @cache
    def overshoot(reach: float) -> float:
        faded = replace(step, haze_reach=reach).kernel(counts.blur.shape)
        return Coarse(counts, faded, bins, run.checkpoint).overshoot

    if (excess := overshoot(0.0)) < SUSPECT:
        return replace(step, haze_reach=0.0)
    depths = REACHES + GROSS_REACHES * (excess > GROSS)
    reaches, enough = [rounded(_depth(kernel) * n) for n in depths], max(HARMLESS, CURED * excess)
    first = bisect_left(reaches, True, key=lambda reach: overshoot(reach) < enough)
    if first == len(reaches):
        text = (
            f"The PSF predicts up to {excess:.0%} more light than was recorded, so dim things "
            "beside bright ones may be too dark. Check the optics and the background."
        )
        (run.notes.warn if excess > GROSS else run.notes.detail)("too_much_light", text)
        return replace(step, haze_reach=0.0)
    run.notes.tell(
        "psf_adapted",
        f"The microscope has less haze than the PSF, which predicted up to {excess:.0%} too much "
        f"light. So the PSF was faded with defocus, over {reaches[first]:.2g} planes.",
    )
    return replace(step, haze_reach=reaches[first])


def _depth(kernel: Array) -> float:
    """Give the spot's width at half maximum along Z, as that of a like Gaussian."""
    peaks = kernel.max(axis=(1, 2)) / kernel.max()
    return max(float(np.maximum(peaks - 0.25, 0).sum() / 0.61), spot_depth(kernel) / 2)


def with_prior_for_haze(asked: Fields, crop: Block, samples: Samples, run: Run) -> Fields:
    """Fill in the prior from a glance at the busiest crop. Hidden voxels cannot see haze."""
    kernel = asked.kernel(samples.blocks[0].data.shape[1:])
    usual, bend = usual_weights(kernel), knee(crop, asked.camera)
    step = replace(asked, knee=bend if asked.knee is None else asked.knee)
    glance = replace(step, prior="second_order", weight=usual["second_order"])
    counts = glance.counts_of(crop)
    *_, last = islice(glance.iterates(counts, crop.metric, run), 10)
    kind = "spots"
    if broad_share(last.image[counts.blur.image], kernel) > FILLED:
        kind = "dim cells" if bend / 2 < FEW_PHOTONS * asked.camera.gain else "cells"
    automatic = "first_order" if kind == "dim cells" else "second_order"
    prior = automatic if asked.prior == "auto" else asked.prior
    affordable = int(np.clip(VOXEL_ITERATIONS / samples.image_pixels, *ITERATIONS))
    return replace(
        step,
        prior=prior,
        weight=rounded(WEIGHTS[kind] * usual[prior]) if asked.weight is None else asked.weight,
        iterations=asked.iterations or affordable,
    )
