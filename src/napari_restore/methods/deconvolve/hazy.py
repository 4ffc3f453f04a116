"""The prior for a PSF with much haze."""

from dataclasses import replace
from itertools import islice

import numpy as np

from ...core.arrays import Array
from ...core.blocks import Block, Samples
from ...solvers.deconvolution.blur import spot_width
from ...solvers.driver import Run
from ..base import rounded
from .adapting import with_aberration_fitted
from .contrast import contrast_of
from .fields import Fields
from .trials import FILLED, USUAL_WIDTH, brightest_block, broad_share, knee, usual_weights

FEW_PHOTONS = 150  # at the peak: with more, a cell's texture shows, and the prior must keep it
WEIGHTS = {"spots": 0.8, "dim cells": 1.1, "cells": 1.3}  # of the usual ones
# From one octave to the next coarser, the contrast of simulated spots and filaments rose 3 to 6
# times, and that of filled cells 17 to 22 times.
FILLED_RISE = 10.0
FAINTEST_CONTRAST = 0.2  # less is chance, and no basis for that ratio
# Factors on the weight and the iterations. With both at 1, denoising first cost spots and
# filaments 0.4 dB on average, and with these nothing.
AFTER_DENOISING = (0.25, 0.75)
CLEAR_DETAIL = 10.0  # the fine contrast under which cells get a larger weight
ITERATIONS, VOXEL_ITERATIONS = (28, 60), 1.5e7  # the last half gains only on bright filaments
FEWEST_ITERATIONS = 15  # for spots at a fine contrast of 1; the best count rose as its fourth root


def with_prior_for_haze(
    asked: Fields, crop: Block, samples: Samples, is_denoised: bool, run: Run
) -> Fields:
    """Fill in the prior from the data's contrast: cross-validation is insensitive to haze."""
    kernel = asked.kernel(samples.blocks[0].data.shape[1:])
    usual, bend = usual_weights(kernel), knee(crop, asked.camera)
    step = replace(asked, knee=bend if asked.knee is None else asked.knee)
    width = max(spot_width(kernel), USUAL_WIDTH)
    whole, busiest = (contrast_of(b, asked.camera, width) for b in (brightest_block(samples), crop))
    is_broad = whole.coarse > FILLED_RISE * max(whole.fine, FAINTEST_CONTRAST)
    kind = "spots"
    if is_broad or _looks_filled(step, crop, kernel, run):
        kind = "dim cells" if bend / 2 < FEW_PHOTONS * asked.camera.gain else "cells"
    automatic = "first_order" if kind == "dim cells" else "second_order"
    prior = automatic if asked.prior == "auto" else asked.prior
    weight = WEIGHTS[kind] * usual[prior]
    iterations = np.clip(VOXEL_ITERATIONS / samples.image_pixels, *ITERATIONS)
    # Where noise drowns the detail, it would gather into specks. A larger weight prevents that in
    # cells, but takes light from faint spots, so for those the solver stops sooner.
    if kind == "spots":
        iterations = min(iterations, FEWEST_ITERATIONS * max(busiest.fine, 1) ** 0.25)
        if is_denoised:
            weight, iterations = np.multiply((weight, iterations), AFTER_DENOISING).tolist()
    else:
        weight *= float(np.sqrt(CLEAR_DETAIL / np.clip(busiest.fine, 1, CLEAR_DETAIL)))
    step = replace(
        step,
        prior=prior,
        weight=rounded(weight) if asked.weight is None else asked.weight,
        iterations=asked.iterations or int(iterations),
    )
    # The shape of a filled cell would pass for an aberration.
    is_computed = step.psf is None and step.aberration is None
    return with_aberration_fitted(step, crop, run) if kind == "spots" and is_computed else step


def _looks_filled(step: Fields, crop: Block, kernel: Array, run: Run) -> bool:
    """Say whether a few iterations show broad structures. Strong noise hides those."""
    glance = replace(step, prior="second_order", weight=usual_weights(kernel)["second_order"])
    counts = glance.counts_of(crop)
    *_, last = islice(glance.iterates(counts, crop.metric, run), 10)
    return broad_share(last.image[counts.blur.image], kernel) > FILLED
