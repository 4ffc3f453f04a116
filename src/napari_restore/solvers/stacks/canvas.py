"""Planes that lie, shifted by whole pixels, on one larger plane."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from ...core.arrays import Array

Box = tuple[slice, ...]


class Canvas:
    """``corners`` holds the row and column at which each plane of this shape lies."""

    def __init__(self, corners: Array, plane: tuple[int, ...]) -> None:
        self._corners, self._plane = corners.tolist(), plane
        self.shape: tuple[int, ...] = tuple((corners.max(axis=0) + plane).tolist())
        moves = np.flatnonzero(np.diff(corners, axis=0).any(axis=1)) + 1
        self._rests = list(pairwise([0, *moves.tolist(), len(corners)]))

    def places(self, rows: slice | None = None) -> Iterator[tuple[Box, Box]]:
        """For each run of planes that lie alike, index it in the stack and in a strip of rows."""
        rows, (height, width) = rows or slice(0, self.shape[0]), self._plane
        for first, end in self._rests:
            (y, x), planes = self._corners[first], slice(first, end)
            top, bottom = max(rows.start, y), min(rows.stop, y + height)
            if top < bottom:
                on_canvas = slice(top - rows.start, bottom - rows.start), slice(x, x + width)
                yield (planes, slice(top - y, bottom - y)), (planes, *on_canvas)
