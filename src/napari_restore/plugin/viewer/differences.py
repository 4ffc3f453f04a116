"""One image minus another, worked out only where it is looked at."""

from typing import Any

import dask.array as da
import numpy as np

from ...core.arrays import Array
from .layers import symmetric_limit

SIDE = 1024  # pixels, of a chunk and of the sample that sets the contrast


class _Difference:
    """Subtracts on reading. Given the arrays themselves, dask would copy them."""

    def __init__(self, first: Any, second: Any, has_colours: bool) -> None:
        self._pair, self._has_colours = (first, second), has_colours
        is_double = any(a.dtype.kind == "f" and a.dtype.itemsize >= 8 for a in self._pair)
        self.dtype = np.dtype(np.float64 if is_double else np.float32)
        self.shape = tuple(first.shape[:-1] if has_colours else first.shape)
        self.ndim = len(self.shape)

    def __getitem__(self, index: Any) -> Array:
        first, second = (np.asarray(array[index]) for array in self._pair)
        with np.errstate(invalid="ignore"):
            difference: Array = np.subtract(first, second, dtype=self.dtype)
        # Colour layers take no colormap.
        return difference[..., :3].mean(axis=-1) if self._has_colours else difference


def difference_of(first: Any, second: Any, axes: str) -> tuple[Any, float]:
    """Subtract second from first lazily, and choose a contrast limit for the difference."""
    difference, axes = _Difference(first, second, axes.endswith("S")), axes.removesuffix("S")
    middle = tuple(
        slice(max((n - SIDE) // 2, 0), (n + SIDE) // 2) if axis in "YX" else n // 2
        for axis, n in zip(axes, difference.shape, strict=True)
    )
    chunks = tuple(SIDE if axis in "YX" else 1 for axis in axes)
    empty = np.empty((0,) * difference.ndim, difference.dtype)
    lazy = da.from_array(difference, chunks, name=False, fancy=False, meta=empty)
    return lazy, symmetric_limit(difference[middle])
