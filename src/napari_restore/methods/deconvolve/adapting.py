"""Fitting a PSF with much haze to the stack itself, since no microscope has the computed one."""

from bisect import bisect_left
from dataclasses import replace
from functools import cache
from itertools import islice

import numpy as np

from ...core.arrays import Array
from ...core.blocks import Block, Samples
from ...operators.averaging import local_mean
from ...solvers.deconvolution.blur import spot_depth
from ...solvers.deconvolution.haze import Coarse, bins_for
from ...solvers.driver import Run
from ..base import rounded
from .fields import Fields
from .trials import brightest_block

# The share by which the model exceeds the data. With the true PSF it was 0.02 to 0.06, and with
# too much haze 0.09 to 0.74. A narrower PSF always fits better, so the widest that fits is taken.
HARMLESS, GROSS = 0.075, 0.2
# A PSF is first cut off at these radii, in pixels. That spares the haze near its axis, which is
# most of what can be undone. Failing that it fades with defocus, over so many depths of its spot.
RADII = (36.0, 17.0)
REACHES, GROSS_REACHES = (8.0, 5.6, 4.0, 2.8), (2.4, 2.0, 1.7, 1.4)
CURED, LEFT = 0.3, 0.1  # of the excess: the most that a remedy may leave, and the aim of fading

PROBE, PROBE_ITERATIONS = 0.35, 15  # waves of spherical aberration, tried each way
# By how much the two probes together must raise the misfit, and how lopsided that rise must be.
# With no aberration it was lopsided by up to 0.12, and with 0.15 waves by 0.21 to 0.43.
TELLING, LOPSIDED = 0.1, 0.2
SLOPE = 1.3  # from that to probes, on simulated spots and filaments; it levels off at one probe


def with_haze_fitted(step: Fields, samples: Samples, run: Run) -> Fields:
    """Take haze from the PSF if, as it is, it predicts more light than was recorded."""
    block = brightest_block(samples)
    counts, kernel = step.counts_of(block), step.kernel(block.data.shape[1:])
    along, across, _ = bins_for(kernel)
    bins = along, across * 3 // 2, across * 3 // 2

    @cache
    def overshoot(radius: float = 0.0, reach: float = 0.0) -> float:
        narrowed = replace(step, haze_radius=radius, haze_reach=reach).kernel(counts.blur.shape)
        return Coarse(counts, narrowed, bins, run.checkpoint).overshoot

    def tell(remedy: str) -> None:
        run.notes.tell(
            "psf_adapted",
            f"The microscope has less haze than the PSF, which predicted up to {excess:.0%} too "
            f"much light. So the PSF was {remedy}.",
        )

    if (excess := overshoot()) < HARMLESS:
        return replace(step, haze_reach=0.0)
    overshoots = run.trial().each(lambda radius, _: overshoot(radius), RADII)
    for radius, left in zip(RADII, overshoots, strict=True):
        if left < max(HARMLESS, CURED * excess):
            tell(f"cut off {radius:.0f} pixels from its axis")
            return replace(step, haze_radius=radius, haze_reach=0.0)
    reaches = [rounded(focal_depth(kernel) * n) for n in REACHES + GROSS_REACHES * (excess > GROSS)]
    if (least := overshoot(reach=reaches[-1])) < CURED * excess:
        # Binning sharp spots leaves some overshoot that no fading cures.
        enough = least + LEFT * (excess - least)
        first = bisect_left(reaches, True, key=lambda reach: overshoot(reach=reach) <= enough)
        tell(f"faded with defocus, over {reaches[first]:.2g} planes")
        return replace(step, haze_reach=reaches[first])
    text = (
        f"The PSF predicts up to {excess:.0%} more light than was recorded, so dim things "
        "beside bright ones may be too dark. Check the optics and the background."
    )
    if excess <= GROSS:
        run.notes.detail("too_much_light", text)
        return replace(step, haze_reach=0.0)
    run.notes.warn("too_much_light", text)
    # A cut also has the solver absorb the surplus. That spares dim things, but adds some light.
    return replace(step, haze_radius=RADII[0], haze_reach=0.0)


def with_aberration_fitted(step: Fields, crop: Block, run: Run) -> Fields:
    """Find spherical aberration, which makes a spot's blur differ above and below its focus.

    Aberration of either sign widens the PSF, and a wider PSF always fits worse. So the least misfit
    would underrate it, and it is read from the difference between the two signs instead.
    """

    def misfit(aberration: float, part: Run) -> float:
        part.checkpoint()
        probe = replace(step, aberration=aberration or None)
        counts = probe.counts_of(crop)
        *_, last = islice(probe.iterates(counts, crop.metric, part), PROBE_ITERATIONS)
        expected = counts.expected(last.image)
        left = (counts.fitted * (counts.photons - expected) / np.sqrt(expected))[None]
        return float(np.square(left - local_mean(left, 4)).mean(dtype=np.float64))  # without haze

    below, plain, above = run.trial().each(misfit, [-PROBE, 0.0, PROBE])
    rise = below + above - 2 * plain
    if rise <= TELLING * plain or abs(below - above) < LOPSIDED * rise:
        return step
    aberration = round(PROBE * float(np.tanh(SLOPE * (below - above) / rise)), 2)
    run.notes.tell(
        "aberration_fitted",
        f"Spots are blurred differently above and below their focus, so {aberration:g} waves of "
        "spherical aberration were added to the PSF. Beads would measure it better.",
    )
    return replace(step, aberration=aberration)


def focal_depth(kernel: Array) -> float:
    """Give the spot's width at half maximum along Z, as that of a like Gaussian."""
    peaks = kernel.max(axis=(1, 2)) / kernel.max()
    return max(float(np.maximum(peaks - 0.25, 0).sum() / 0.61), spot_depth(kernel) / 2)
