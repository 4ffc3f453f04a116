"""The automatic values for a PSF with much haze, to which cross-validation is insensitive."""

from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ...core.arrays import Array
from ...core.blocks import Block, Samples
from ...operators.averaging import binned
from ...solvers.deconvolution.blend import overshoot
from ...solvers.deconvolution.blur import focal_depth, spot_width
from ...solvers.deconvolution.haze import bins_for
from ...solvers.driver import Run
from ..base import rounded
from .aberration import with_aberration_fitted
from .camera import Camera
from .fields import Fields
from .trials import MIN_BROAD_SHARE, USUAL_WIDTH, brightest_block, broad_share, knee, usual_weights

CORE_RADIUS = 17 / 3  # in bins of the coarse grid
# From one octave to the next coarser, the contrast of simulated spots and filaments rose 3 to 6
# times, and that of filled cells 17 to 22 times. The steeper that rise, the less detail there is
# to lose, so all weights grow with it.
USUAL_RISE, FILLED_RISE, MAX_RISE = 5.0, 10.0, 22.0
WEIGHT, WEIGHT_POWER = 0.8, 0.4  # the share of the usual weight at the usual rise, and its growth
# At the usual rise, and at that of cells. Larger lower values dim faint spots.
RISES = (USUAL_RISE, MAX_RISE)
SMOOTHINGS, COARSE_WEIGHTS = (5.0, 30.0), (0.3, 1.2)  # the first in deviations of the noise
MIN_CONTRAST = 0.2  # a floor on the finer contrast, below which it is only noise
# A denoiser has already smoothed, so the weights are lighter by this factor, and the iterations
# more. Even so, denoising first costs spots about 0.1 dB.
DENOISED_FACTOR = 0.6
ITERATIONS, VOXEL_ITERATIONS = (28, 50), 1.5e7  # the last half gains only on bright filaments
# The share by which the model exceeds the data: up to 0.11 with the true PSF, and over 0.2 with
# that of another kind of microscope.
WARN_OVERSHOOT, FADE_OVERSHOOT = 0.125, 0.2
FADE_REACH = 2.4  # focal depths, over which such a PSF is faded
OCTAVES = (1, 2, 4)  # cells: the deviations of the Gaussians between which the two bands lie


class Contrast(NamedTuple):
    """The specimen's power over the noise's, in two octaves just above the PSF's width."""

    fine: float
    coarse: float


def contrast_of(block: Block, camera: Camera, width: float) -> Contrast:
    """Measure a block whose PSF is ``width`` pixels wide at half maximum."""
    side = round(2 * width / 3)
    cells = binned(block.data[0], (1, side, side)).astype(np.float64)
    signal = max(float(cells.mean()) - camera.background, 0)
    noise = (camera.read_noise**2 + camera.gain * signal) / side**2 or 1.0
    point = np.pad([[[1.0]]], [(4, 4), *[(4 * OCTAVES[-1],) * 2] * 2])
    pairs = zip(_bands(cells), _bands(point), strict=True)
    return Contrast(
        *(max(float(own.var() / (noise * np.sum(unit**2))) - 1, 0) for own, unit in pairs)
    )


def _bands(volume: Array) -> Array:
    return np.diff([ndimage.gaussian_filter(volume, (1, n, n)) for n in OCTAVES], axis=0)


def with_haze_checked(asked: Fields, samples: Samples, run: Run) -> Fields:
    """Warn of a PSF with more haze than the stack, and fade one that has several times as much."""
    block = brightest_block(samples)
    shape = block.data.shape[1:]
    counts, whole = asked.counts_of(block), asked.kernel(shape, is_whole=True)
    excess = overshoot(counts, whole, run.checkpoint)
    if excess < WARN_OVERSHOOT:
        return asked
    faded = replace(asked, haze_reach=rounded(FADE_REACH * focal_depth(whole)))
    if excess > FADE_OVERSHOOT and excess > 2 * overshoot(
        counts, faded.kernel(shape, is_whole=True), run.checkpoint
    ):
        run.notes.tell(
            "psf_adapted",
            f"The microscope has far less haze than the PSF, which predicted up to {excess:.0%} "
            f"too much light. So the PSF was faded with defocus, over {faded.haze_reach:.2g} "
            "planes. Check the kind of microscope.",
        )
        return faded
    run.notes.warn(
        "too_much_light",
        f"The PSF predicts up to {excess:.0%} more light than was recorded, so dim, broad things "
        "beside bright ones may be lost with the haze. Check the optics and the background. To "
        f"keep them, and some haze, set Haze radius to {CORE_RADIUS * bins_for(whole)[1]:.0f}.",
    )
    return asked


def with_values_for_haze(
    asked: Fields, crop: Block, samples: Samples, is_denoised: bool, run: Run
) -> Fields:
    """Fill in the prior and the core from the PSF, and the smoothing from the data's contrast."""
    kernel, camera = asked.kernel(samples.blocks[0].data.shape[1:]), asked.camera
    contrast = contrast_of(brightest_block(samples), camera, max(spot_width(kernel), USUAL_WIDTH))
    rise = min(contrast.coarse / max(contrast.fine, MIN_CONTRAST), MAX_RISE)
    signal = max(float(np.mean(samples.values(), dtype=float)) - camera.background, 0)
    noise = (camera.read_noise**2 + camera.gain * signal) ** 0.5
    factor = DENOISED_FACTOR if is_denoised else 1
    prior = "second_order" if asked.prior == "auto" else asked.prior
    steeper = max(rise / USUAL_RISE, 1) ** WEIGHT_POWER
    weight = factor * WEIGHT * steeper * usual_weights(kernel)[prior]
    smoothing = noise * float(np.interp(rise, RISES, SMOOTHINGS))
    coarse = float(np.interp(rise, (RISES[0], FILLED_RISE), COARSE_WEIGHTS))
    iterations = np.clip(VOXEL_ITERATIONS / samples.image_pixels, *ITERATIONS) / factor
    step = replace(
        asked,
        prior=prior,
        knee=knee(crop, camera) if asked.knee is None else asked.knee,
        weight=rounded(weight) if asked.weight is None else asked.weight,
        iterations=asked.iterations or int(iterations),
    )
    if not asked.haze_radius:  # which asks to leave the far haze alone
        step = replace(
            step,
            core_radius=asked.core_radius or rounded(CORE_RADIUS * bins_for(kernel)[1]),
            coarse_weight=rounded(coarse) if asked.coarse_weight is None else asked.coarse_weight,
            smoothing=rounded(smoothing) if asked.smoothing is None else asked.smoothing,
        )
    # The shape of a filled cell would be mistaken for an aberration.
    is_fixed = step.psf is not None or step.aberration is not None
    if is_fixed or rise > FILLED_RISE or _looks_filled(step, crop, kernel, run):
        return step
    return with_aberration_fitted(step, crop, run)


def _looks_filled(step: Fields, crop: Block, kernel: Array, run: Run) -> bool:
    """Say whether a few iterations show broad structures. Strong noise hides those."""
    trial = replace(step, prior="second_order", weight=usual_weights(kernel)["second_order"])
    counts = trial.counts_of(crop)
    *_, last = islice(trial.iterates(counts, crop.metric, run), 10)
    return broad_share(last.image[counts.blur.image], kernel) > MIN_BROAD_SHARE
