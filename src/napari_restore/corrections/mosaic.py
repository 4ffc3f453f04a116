"""A running mean of frames at different positions, as a template for registration."""

import numpy as np

from ..core.arrays import Array
from ..core.compiled import kernel
from .matching import STEP
from .registration import turned

MIN_WEIGHT = 0.05  # of a frame, under which a place is forgotten


def window_of(pose: Array) -> tuple[Array, Array]:
    """Find the corner of the window that a frame covers, and what that adds to its pose."""
    corner = np.round(-turned(pose[:2], -pose[2]) / STEP).astype(int)
    return corner, from_corner(corner, pose[2])


def from_corner(corner: Array, angle: float) -> Array:
    """Return a frame's pose on the window at this corner, less its pose on the mosaic."""
    return np.append(turned(STEP * corner, angle), 0)


class FrameMosaic:
    """A weighted sum of planes or volumes, which grows to hold them."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._shape, self._corner = shape, np.zeros(2, int)
        self._sums = np.zeros((2, *shape), np.float32)  # of the values, and of their weights

    @property
    def windows(self) -> float:
        """Its area, in frames."""
        return float(self._sums[0].size / np.prod(self._shape))

    def add(self, values: Array, corner: Array) -> None:
        """Add a frame, of which NaN is no part."""
        before = np.maximum(self._corner - corner, 0)
        after = np.maximum(corner + self._shape[-2:] - self._corner - self._sums.shape[-2:], 0)
        if before.any() or after.any():
            widths = [(0, 0)] * (self._sums.ndim - 2) + list(zip(before, after, strict=True))
            self._sums, self._corner = np.pad(self._sums, widths), self._corner - before
        (top, left), (height, width) = corner - self._corner, self._shape[-2:]
        self._sums[..., top : top + height, left : left + width] += _with_weights(values)

    def forget(self, kept: float, corner: Array) -> None:
        """Keep a share of what lies in the window at this corner, and nothing outside it."""
        self._sums, self._corner = self._window(corner), corner
        self._sums *= np.float32(kept)

    def mean(self, corner: Array, without: Array | None = None) -> Array:
        """Return the window at this corner, without a frame that was added there."""
        sums, mean = self._window(corner), np.empty(self._shape, np.float32)
        if without is not None:
            sums -= _with_weights(without)
        _divide(mean.ravel(), sums[0].ravel(), sums[1].ravel())
        return mean

    def _window(self, corner: Array) -> Array:
        window, start = np.zeros((2, *self._shape), np.float32), corner - self._corner
        low, high = (
            np.maximum(start, 0),
            np.minimum(start + self._shape[-2:], self._sums.shape[-2:]),
        )
        if (low < high).all():
            rows, columns = map(slice, low - start, high - start)
            window[..., rows, columns] = self._sums[..., low[0] : high[0], low[1] : high[1]]
        return window


def _with_weights(values: Array) -> Array:
    parts = np.empty((2, *values.shape), np.float32)
    _split(parts[0].ravel(), parts[1].ravel(), values.ravel())
    return parts


@kernel
def _split(known: Array, weights: Array, values: Array) -> None:
    for k in range(values.size):
        is_known = abs(values[k]) < np.inf
        known[k], weights[k] = values[k] if is_known else np.float32(0), is_known


@kernel
def _divide(mean: Array, totals: Array, weights: Array) -> None:
    for k in range(mean.size):
        mean[k] = totals[k] / (weights[k] if weights[k] > MIN_WEIGHT else np.float32(np.nan))
