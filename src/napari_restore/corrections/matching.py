"""The detail by which pictures are matched, and the shift between two volumes along Z."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..core.arrays import Array
from ..core.ranks import median, quantile
from ..noise.impulses.filters import hot_and_dead
from ..operators.averaging import binned, local_mean
from .findings import COVERAGE, Conclusion, Measurement
from .warping import shifted_along

STEP = 2  # pixels between the places that are compared; the detail is smooth enough for that
MAX_ROUNDS = 12  # of least squares
MIN_SIDE = 16  # pixels


@dataclass(frozen=True, kw_only=True)
class Misalignment(Measurement):
    """A displacement that is too small to be sure of, but may be too large to leave, is undone:
    if the estimate is precise, the result is within the tolerance either way."""

    coverage: float = COVERAGE  # the errors within which the truth lies

    @property
    def conclusion(self) -> Conclusion:
        if not (self.coverage * self.error <= self.tolerance and self.left <= self.tolerance):
            return Conclusion.NOT_MEASURED
        if super().conclusion is Conclusion.CORRECT:
            return Conclusion.CORRECT
        is_ruled_out = self.size + self.coverage * self.error <= self.tolerance
        if is_ruled_out or self.size < max(self.error, self.negligible):
            return Conclusion.NOTHING_TO_CORRECT
        # If there is no fault after all, the move itself must be within the tolerance.
        return Conclusion.CORRECT if self.size <= self.tolerance else Conclusion.NOT_MEASURED


def bin_size(shape: Sequence[int], most: int) -> int:
    """Choose the binning that brings a plane down to about this many pixels a side."""
    return max(math.ceil(math.sqrt(shape[-2] * shape[-1]) / most - 0.25), 1)


def detail(volume: Array, size: int = 1, width: float = 1.0) -> Array:
    """Band-pass each plane's square root, without the hot pixels that would pin the match."""
    rows, columns = (n // size * size for n in volume.shape[1:])
    small = binned(volume[:, :rows, :columns], (1, size, size))
    low = quantile(small[:, ::4, ::4].ravel(), 0.01)
    signal = small - low
    signal /= float(np.abs(signal[:, ::4, ::4]).mean()) or 1.0
    root = np.sqrt(np.maximum(signal, 0) + 0.3, dtype=np.float32)[None]
    roughness = float(median(np.abs(np.diff(root[0, :, ::8])).ravel()))
    if roughness and (hot := hot_and_dead(root, 8 * roughness)).any():
        root = np.where(hot, (9 * local_mean(root, 1) - root) / 8, root)
    reach = round(6 * width)
    fine = ndimage.gaussian_filter(root, width, axes=(2, 3), truncate=3)
    band: Array = (fine - local_mean(local_mean(root, reach), reach))[0]
    return band


def depth_shift(volume: Array, template: Array) -> float:
    """Estimate a volume's Z shift from a template, in planes. NaN marks missing values."""
    planes = [np.nan_to_num(each).reshape(len(each), -1) for each in (volume, template)]
    # Without what all planes share, such as haze, the match is sharper.
    planes = [each - each.mean(axis=0) for each in planes] if len(volume) > 3 else planes
    products, lags = planes[0] @ planes[1].T, np.arange(-(len(volume) // 2), len(volume) // 2 + 1)
    shift = float(lags[np.argmax([np.trace(products, -lag) for lag in lags])])
    planes = [np.nan_to_num(each).reshape(len(each), -1) for each in (volume, template)]
    slopes = np.gradient(planes[1], axis=0)
    for _ in range(MAX_ROUNDS):
        moved = shifted_along(planes[0], shift, 0, np.nan)
        known = np.isfinite(moved[:, 0])
        seen, expected, slope = (each[known].ravel() for each in (moved, planes[1], slopes))
        if seen @ expected <= 0 or not slope.any():
            break
        gain = np.linalg.norm(seen) / np.linalg.norm(expected)
        shift += float(np.clip(slope @ (expected - seen / gain) / (slope @ slope), -0.5, 0.5))
    return shift
