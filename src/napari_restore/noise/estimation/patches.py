"""Small patches in the cosine basis, where noise and structure are easiest to tell apart."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from ...core.arrays import Array
from ...core.blocks import Samples
from ...core.ranks import lowest, rising
from ..model import Correlation
from .windows import Windows, changes, gap_counts

SIDE = 8
MAX_PATCHES = 17_000  # patches; more add time and no accuracy
ORDER = np.add.outer(np.arange(SIDE), np.arange(SIDE)).ravel()  # each band's frequency

# Heuristic values, not fitted to data.
MIN_WHOLE = 200  # patches: gaps are tolerated until this many, or half of all, are usable
MIN_LEFT = 0.3  # doubtful patches are dropped only if more than this share remains
MIN_QUIET = 40  # patches, however small the share that was asked for
WHITE_NOISE_ORDER = 10  # white noise is read in the 15 finest bands, where pictures are weakest
CORRELATED_NOISE_ORDER = 3  # correlated noise has little power there, so coarser bands serve
MEASURABLE_POWER = 0.15  # of unit noise: what a band must hold to be read
MIN_POWER = 0.02  # of unit noise: the smallest divisor


@dataclass(frozen=True)
class CosinePatches:
    """Squared orthonormal cosine coefficients of patches, in units of ``unit`` squared."""

    power: Array  # (patch, band), the darkest patch first
    means: Array  # in the image's units
    unit: float
    darkest: float  # the lowest mean, clipped patches included
    windows: Windows
    chosen: Array  # which of the windows each patch is

    def skewness(self, group: slice = slice(None), most: int = 1000) -> float:
        """Compute the mean skewness of some patches from the quietest 30% of a group."""
        stride = max(len(self.power[group]) // (4 * most), 1)
        power, chosen = self.power[group][::stride], self.chosen[group][::stride]
        quiet = np.argsort(power.sum(axis=1))[: len(power) * 3 // 10]
        values = self.windows.values(chosen[quiet]).astype(float)
        return mean_skewness((values - values.mean(axis=(1, 2), keepdims=True)) / self.unit)


def cosine_patches(samples: Samples, lag: int = 0) -> CosinePatches | None:
    """Collect patches from every plane and colour, but none that would misreport the noise.

    Those are patches with gaps, with constant parts (padding, a masked background), or with
    values clipped at either end of the range. They serve only where there are too few others.
    With a ``lag``, the power is that of the change between planes so far apart, per plane.
    """
    size = sum(block.data[:, lag:].size for block in samples.blocks)
    stride = max(2, int(np.ceil(np.sqrt(size / MAX_PATCHES))))
    blocks = [b for b in samples.blocks if min(b.data.shape[2:]) >= SIDE and b.data.shape[1] > lag]
    if not blocks:
        return None
    windows = Windows([block.data[:, lag:] for block in blocks], SIDE, stride)
    found = windows.contents(*samples.extremes())
    usable, means, centres = found.varies, found.means, found.means
    if lag:
        earlier = Windows([block.data[:, :-lag] for block in blocks], SIDE, stride).contents()
        windows = Windows([changes(block.data, lag) for block in blocks], SIDE, stride)
        change = windows.contents()
        usable &= change.varies & earlier.varies
        means, centres = (means + earlier.means) / 2, change.means
    if not usable.any():
        return None
    if (gaps := gap_counts(blocks, lag, SIDE, stride)) is not None:
        usable &= gaps <= np.sort(gaps[usable])[min(MIN_WHOLE, int(usable.sum()) // 2)]
    darkest = float(means[usable].min())
    for doubtful in (found.flat_edges > 0, found.at_high > 1, found.at_low > 1):
        if np.count_nonzero(usable & ~doubtful) > MIN_LEFT * np.count_nonzero(usable):
            usable &= ~doubtful
    chosen = np.flatnonzero(usable)[rising(means[usable])]
    unit = float(np.abs(windows.first_pixels(chosen) - centres[chosen]).mean()) or 1.0
    bands = windows.cosine_bands(chosen, centres[chosen], unit)
    return CosinePatches(np.square(bands, out=bands), means[chosen], unit, darkest, windows, chosen)


def mean_skewness(centred: Array) -> float:
    """Compute the mean skewness of (patch, y, x) values about zero."""
    squares = centred * centred
    cubes = (squares * centred).mean(axis=(1, 2))
    return float((cubes / (squares.mean(axis=(1, 2)) ** 1.5 + 1e-30)).mean()) if len(cubes) else 0.0


def averaging(bands: Array) -> Array:
    """Return the vector whose product with a patch's power is its mean over the marked bands."""
    return (bands / max(np.count_nonzero(bands), 1)).astype(np.float32)


def cosine_bands(patches: Array) -> Array:
    """Transform flattened patches."""
    basis = fft.dct(np.eye(SIDE, dtype=np.float32), norm="ortho", axis=0)
    bands: Array = patches @ np.kron(basis, basis).T
    return bands


@lru_cache(maxsize=16)
def expected_power(correlation: Correlation) -> Array:
    """Compute each band's power under unit noise of this correlation, floored for division."""
    return np.maximum(correlation.band_variances(SIDE).ravel(), MIN_POWER)


def noise_bands(correlation: Correlation) -> Array:
    """Mark the bands in which noise of this correlation is measured."""
    if correlation.neighbours == 0:
        return ORDER >= WHITE_NOISE_ORDER
    return (ORDER >= CORRELATED_NOISE_ORDER) & (expected_power(correlation) > MEASURABLE_POWER)


def flat_windows(volume: Array, stride: int) -> Array:
    """Extract flattened patches, colour by colour."""
    view = sliding_window_view(volume, (SIDE, SIDE), axis=(2, 3))[:, :, ::stride, ::stride]
    return view.reshape(-1, SIDE * SIDE)


def quietest(score: Array, share: float) -> Array:
    """Select this share of the patches, or at least a few dozen, with the lowest score."""
    count = max(int(share * len(score)), MIN_QUIET)
    return lowest(score, count)
