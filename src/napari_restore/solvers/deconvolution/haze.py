"""Wide-field haze, solved on a coarse grid.

Haze is smooth, reaches far, and takes many iterations to remove. On binned data those are cheap,
and so is a wide margin. The fine grid then starts from that solution and needs only a thin margin:
whatever smooth signal is left unexplained goes into its background. That also absorbs the error of
a PSF with too much haze, which would otherwise force the specimen to zero around bright things.
"""

from collections.abc import Callable, Sequence
from itertools import islice

import numpy as np
from scipy import ndimage

from ...core.arrays import Array
from ...operators.averaging import binned, binned_psf, unbinned
from .blur import PaddedBlur, spot_depth, spot_width
from .poisson import MIN_PHOTONS, Counts, Start, penalized, signal_of, smooth_start
from .priors import Roughness

# Set on the specimens of seed 50 and on in tests/specimens.py; the benchmarks take other seeds.
FINE_MARGIN = (8, 12, 12)
ITERATIONS, HEAD_START = 45, 4
WEIGHT, SOFTNESS = 0.3, 0.1  # of the coarse grid's first-order prior
# In bins, of the signal that is left unexplained; and of the surplus of a PSF known to be inexact.
SMOOTHINGS = (1, 2.5, 2.5), (0.7, 0.7, 0.7)
# Of the image's local mean: a voxel at zero could not grow, and would hide a spot. The second
# is for a PSF that is known to be inexact.
LIFTS = 0.05, 0.25
DAMPING, DEEPEST_CUT = 80, 0.3  # of the Wiener filter that sharpens the start


def bins_for(psf: Array) -> tuple[int, int, int]:
    """Choose bins a little larger than the PSF's spot."""
    across = max(round(1.4 * spot_width(psf)), 3)
    return max(spot_depth(psf) // 3, 1), across, across


def binned_counts(counts: Counts, bins: Sequence[int]) -> tuple[Array, Array]:
    """Return the mean of each bin's measurements, and the share of it that they fill."""
    known = binned(counts.fitted, bins)
    photons = binned(counts.photons * counts.fitted, bins) / np.maximum(known, MIN_PHOTONS)
    return np.where(known > 0, photons, binned(counts.photons, bins)), known


def coarse_specimen(
    counts: Counts, kernel: Array, bins: Sequence[int], start: Start, weight: float,
    iterations: int, checkpoint: Callable[[], None],
) -> Array:  # fmt: skip
    """Fit binned counts under a first-order prior, whose weight is relative to their noise."""
    prior = Roughness(1, counts.blur.unwrapped(), (1, 1, 1), SOFTNESS)
    weight *= float(np.linalg.norm(kernel) / np.sqrt(np.prod(bins)))
    knee = 2 * max(float(counts.photons.max() - np.mean(counts.background)), 0)
    for iterate in islice(penalized(counts, prior, weight, knee, start), iterations):
        checkpoint()
        specimen = iterate.image
    return specimen


def start_without_haze(
    counts: Counts, psf: Array, is_inexact: bool, checkpoint: Callable[[], None]
) -> Start:
    """Solve briefly on the coarse grid, and return a start for the fine grid with the same PSF."""
    bins = bins_for(psf)
    photons, known = binned_counts(counts, bins)
    kernel = binned_psf(psf, bins)
    coarse = Counts(photons, known, counts.background, PaddedBlur(kernel, photons.shape))
    smooth = smooth_start(coarse, signal_of(coarse))
    start = Start(smooth.copy(), HEAD_START)
    specimen = coarse_specimen(coarse, kernel, bins, start, WEIGHT, ITERATIONS, checkpoint)
    lifted = np.maximum(specimen, np.float32(LIFTS[is_inexact]) * smooth)
    return start_from(lifted, bins, counts, is_inexact)


def start_from(coarse: Array, bins: Sequence[int], counts: Counts, is_inexact: bool) -> Start:
    """Return a start for the fine grid, with the haze that its background must hold."""
    blur = counts.blur
    specimen = unbinned(coarse, bins, blur.places(), True)
    left = (counts.photons - counts.expected(specimen)) * counts.fitted
    pair = np.stack([binned(left, bins), binned(counts.fitted, bins)])
    means = []
    for widths in SMOOTHINGS[: 1 + is_inexact]:
        sums, known = ndimage.gaussian_filter(pair, (0, *widths), mode="nearest")
        means.append(sums / np.maximum(known, np.float32(0.01)))
    haze = unbinned(np.min(means, axis=0), bins, [np.arange(n) for n in blur.shape], False)
    left -= haze * counts.fitted
    return Start(sharpened(specimen, left, counts), HEAD_START, haze)


def sharp_start(counts: Counts) -> Start:
    """Compute a starting estimate for a PSF without haze."""
    specimen = smooth_start(counts, signal_of(counts))
    left = (counts.photons - counts.expected(specimen)) * counts.fitted
    return Start(sharpened(specimen, left, counts), HEAD_START)


def sharpened(specimen: Array, unexplained: Array, counts: Counts) -> Array:
    """Add what a Wiener filter finds in the residual, which saves many iterations."""
    contrast = signal_of(counts).mean() / np.sqrt(max(counts.photons.mean(), MIN_PHOTONS))
    detail = counts.blur.inverted(unexplained, DAMPING / float(contrast))
    return np.ascontiguousarray(np.maximum(specimen + detail, np.float32(DEEPEST_CUT) * specimen))
