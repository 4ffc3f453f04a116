"""Broad structure from the whole PSF, and detail from its core.

No microscope has the computed PSF. With all of its haze the model predicts too much light beside a
bright object, the specimen is forced to zero there, and real spots vanish. With the core alone they
survive, but so does the haze. So the whole PSF is used on a coarse grid only, the fine grid fits
the core to what a smooth background leaves, and each gives the frequencies that it gets right.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import ndimage

from ...core.arrays import Array, Metric
from ...operators.averaging import binned, binned_psf, unbinned
from ..rof.primal_dual import PrimalDual
from .blur import PaddedBlur
from .haze import HEAD_START, binned_counts, bins_for, coarse_specimen, start_from
from .poisson import MIN_PHOTONS, Counts, Start, signal_of, smooth_start

# Set on the specimens of tests/haze.py and on a real nucleus.
ITERATIONS = 100  # on the coarse grid
# In bins. Both sides share a margin, so a thin one wraps haze from the last plane to the first.
MARGIN, MARGIN_PER_PLANE = (48, 24, 24), 1.5
CROSSOVER = (1.5, 1, 1)  # in bins: the Gaussian that separates broad structure from detail
# Of the image's local mean: the least at which the fine grid starts, since a spot grows only slowly
# from near zero. It rises where the model has too much intensity. The blend takes it out again.
START_FLOORS, FLOOR_PER_EXCESS = (0.1, 0.7), 15
# Photons, under which the coarse prior shrinks a spot too much to scale it by.
FAINT_PHOTONS = 100.0
SMOOTHING_ITERATIONS = 30  # without ROF's long first steps, which would leave a faint chequer


def core_of(psf: Array, radius: float) -> Array:
    """Cut a PSF off softly at this many pixels from its axis. The rest keeps its scale."""
    y, x = (np.arange(n, dtype=np.float32) - n // 2 for n in psf.shape[1:])
    rows, columns = np.abs(y) < 2 * radius, np.abs(x) < 2 * radius
    window = np.exp(-((np.hypot(y[rows, None], x[columns]) / np.float32(radius)) ** 4))
    core: Array = psf[:, rows][:, :, columns] * window
    return core


def _coarse_fit(
    counts: Counts, psf: Array, bins: Sequence[int], weight: float, iterations: int,
    checkpoint: Callable[[], None],
) -> tuple[Counts, Array, Array]:  # fmt: skip
    """Return the binned counts, the specimen that explains them, and their local mean."""
    photons, known = binned_counts(counts, bins)
    kernel = binned_psf(psf, bins)
    margin = (min(MARGIN[0], round(MARGIN_PER_PLANE * len(photons))), *MARGIN[1:])
    clipped = None if counts.clipped is None else binned(counts.clipped, bins) > 0
    coarse = Counts(
        photons, known, counts.background, PaddedBlur(kernel, photons.shape, margin), clipped
    )
    smooth = smooth_start(coarse, signal_of(coarse))
    # A start that continues the border's haze into the margin would leave it there.
    flat = Start(np.full_like(smooth, smooth.mean()), HEAD_START)
    specimen = coarse_specimen(coarse, kernel, bins, flat, weight, iterations, checkpoint)
    return coarse, specimen, smooth


def overshoot(counts: Counts, psf: Array, checkpoint: Callable[[], None]) -> float:
    """Estimate the share by which the best model exceeds the data, where it does so most."""
    along, across, _ = bins_for(psf)
    bins = along, 2 * across, 2 * across
    coarse, specimen, _ = _coarse_fit(counts, psf, bins, 1.0, ITERATIONS // 3, checkpoint)
    return float(np.quantile(_excess(coarse, specimen), 0.99))


def _excess(coarse: Counts, specimen: Array) -> Array:
    share = coarse.fitted * (1 - coarse.photons / coarse.expected(specimen))
    excess: Array = ndimage.gaussian_filter(share, 1)
    return excess


class BroadStructure:
    """The binned specimen that explains the counts through the whole PSF."""

    def __init__(
        self, counts: Counts, psf: Array, weight: float, checkpoint: Callable[[], None]
    ) -> None:
        self._bins = bins_for(psf)
        coarse, specimen, smooth = _coarse_fit(
            counts, psf, self._bins, weight, ITERATIONS, checkpoint
        )
        self._specimen = specimen[coarse.blur.image].copy()
        lift = np.clip(FLOOR_PER_EXCESS * _excess(coarse, specimen), *START_FLOORS)
        self._lifted = np.maximum(specimen, coarse.blur.continued(lift) * smooth)

    def start(self, counts: Counts) -> Start:
        """Return the fine grid's start, for counts whose blur is the core."""
        return start_from(self._lifted, self._bins, counts, is_inexact=True)

    def with_detail_of(self, fine: Array) -> Array:
        """Replace the low frequencies of the fine grid's result, which has the image's shape."""
        places, wanted = list(map(np.arange, fine.shape)), _broad(self._specimen)
        # Subtracting a small surplus would leave a negative rim, and clipping that adds intensity.
        # So it is scaled away instead. Scaling would erase spots where the coarse fit is near zero,
        # so the fraction falls to zero there, and also where all that is nearby is faint.
        kept = np.minimum(wanted / np.maximum(_broad(binned(fine, self._bins)), MIN_PHOTONS), 1)
        nearby = np.square(ndimage.maximum_filter(wanted, 5))
        fraction = kept * (1 - kept) * nearby / (nearby + np.float32(FAINT_PHOTONS**2))
        blend: Array = fine * unbinned(1 - fraction, self._bins, places, False)
        blend -= unbinned(_broad(binned(blend, self._bins)) - wanted, self._bins, places, False)
        return blend


def _broad(values: Array) -> Array:
    broad: Array = ndimage.gaussian_filter(values, CROSSOVER, mode="nearest")
    return broad


def without_grain(specimen: Array, weight: float, metric: Metric) -> Array:
    """Smooth by total variation (ROF), and clip what is still negative. Overwrites the input.

    One pass takes the same intensity from every spot, which distorts ratios. A second, with
    the first one's residual added back, returns it (Osher and others, 2005: Bregman iteration).
    """

    def smoothed(values: Array) -> Array:
        solver = PrimalDual(values[None], weight, metric, opening=False)
        solver.advance(SMOOTHING_ITERATIONS)
        image: Array = solver.image[0]
        return image

    if weight:
        specimen += specimen - smoothed(specimen)
        specimen = smoothed(specimen)
    return np.maximum(specimen, 0)
