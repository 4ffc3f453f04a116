"""The noise of a blurred image, many of whose pixels may be unusable."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage, special

from ...core.arrays import Array
from ...core.blocks import Samples
from ...operators.fill import smooth_fill

# Heuristic values, not fitted to data.
SIDE = 5  # of a window: 25 pixels for a cubic's 10 terms
SAMPLES = 4000  # windows
MIN_WINDOWS = 100  # with fewer usable ones, a ramp is fitted in place of a cubic
# The quantile of the windows that is read: edges and missed impulses lie above.
QUIET_QUANTILE = 0.12
MIN_QUIET = 150  # windows under that quantile; with fewer, it moves towards the median
QUICK_VALUES = 2000  # values; on a lattice, some of them would be equal
OFF_LATTICE = 0.05  # of the lattice's spacing: what rounding may add to a gap between levels
ON_LATTICE_SHARE = 0.9  # of the gaps, which must be whole multiples of that spacing


def quantization_step(values: Array) -> float:
    """Estimate the spacing of the lattice on which the values lie, or return 0."""
    if (
        len(np.unique(sample := values[:: len(values) // QUICK_VALUES + 1]))
        == len(sample)
        >= QUICK_VALUES / 2
    ):
        return 0.0
    levels = np.unique(values)
    if len(levels) < 3 or len(levels) > len(values) / 3:
        return 0.0
    gaps = np.diff(levels)
    spacing = float(np.median(gaps))
    on_lattice = np.abs(gaps / spacing - np.round(gaps / spacing)) < OFF_LATTICE
    return spacing if on_lattice.mean() > ON_LATTICE_SHARE else 0.0


def busyness(samples: Samples) -> float:
    """Measure the mean gradient magnitude at a scale where noise is negligible."""
    slopes = []
    for block in samples.blocks:
        data = block.data if block.missing is None else smooth_fill(block.data, block.missing)
        slopes.append(ndimage.gaussian_gradient_magnitude(data, 2, axes=(2, 3)).mean(dtype=float))
    return float(np.mean(slopes))


def smooth_residual(samples: Samples) -> float:
    """Estimate the noise as what cubics leave in small windows, fitted to the known pixels."""
    blocks = [block for block in samples.blocks if min(block.data.shape[2:]) >= SIDE]
    stride = int(np.sqrt(sum(block.data.size for block in blocks) / SAMPLES)) + 1
    windows = [np.empty((0, SIDE * SIDE))]
    for block in blocks:
        data = block.data if block.missing is None else np.where(block.missing, np.nan, block.data)
        view = sliding_window_view(data, (SIDE, SIDE), axis=(2, 3))[:, :, ::stride, ::stride]
        windows.append(view.reshape(-1, SIDE * SIDE))
    values = np.concatenate(windows)
    y, x = np.mgrid[-1 : 1 : SIDE * 1j, -1 : 1 : SIDE * 1j].reshape(2, -1)
    for degree in (3, 1):
        design = np.stack(
            [y**i * x**j for i in range(degree + 1) for j in range(degree + 1 - i)], 1
        )
        freedom = np.isfinite(values).sum(axis=1) - design.shape[1]
        usable = (freedom >= 2) & (np.fmax.reduce(values, axis=1) > np.fmin.reduce(values, axis=1))
        if usable.sum() < min(MIN_WINDOWS, len(values) // 4 + 1):
            continue
        known, freedom = np.isfinite(values[usable]), freedom[usable]
        centred = np.nan_to_num(values[usable] - np.nanmean(values[usable], axis=1, keepdims=True))
        masked = design * known[..., None]
        normal = masked.transpose(0, 2, 1) @ masked + 1e-9 * np.eye(design.shape[1])
        terms = np.linalg.solve(normal, (centred @ design)[..., None])
        squares = ((centred - (masked @ terms)[..., 0]) ** 2).sum(axis=1)
        share = float(np.clip(MIN_QUIET / len(freedom), QUIET_QUANTILE, 0.5))
        # Under noise alone, the squares are the variance times a chi-squared variable.
        return float(np.sqrt(np.quantile(squares / special.chdtri(freedom, 1 - share), share)))
    return 0.0
