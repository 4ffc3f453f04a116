"""The layout of a stack: planes shifted on a common canvas, and overlapping windows."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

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


class Window(NamedTuple):
    """Where a window lies, and its share in the result at each of its places."""

    at: slice
    weights: Array


class Axis(NamedTuple):
    """One axis of a block."""

    start: int  # its place in the whole image
    length: int
    wanted: range  # the places in the block whose result will be used

    @classmethod
    def whole(cls, length: int) -> "Axis":
        """Make an axis that is not cut from a larger one."""
        return cls(0, length, range(length))

    def windows(self, size: int, overlap: int) -> list[Window]:
        """List the windows that overlap the wanted range.

        They lie on a grid of the whole image, so that tiles agree. Those that would reach beyond
        the block are moved into it.
        """
        hop, size = size - overlap, min(size, self.length)
        on_grid = np.arange(-(self.start % hop), self.length, hop)
        starts = np.unique(on_grid.clip(0, self.length - size)).tolist()
        from_ends = np.minimum(np.arange(size), np.arange(size)[::-1]) + 1
        taper, total = np.minimum(from_ends, overlap + 1), np.zeros(self.length)
        for start in starts:
            total[start : start + size] += taper
        return [
            Window(at := slice(start, start + size), (taper / total[at]).astype(np.float32))
            for start in starts
            if self.wanted.start - size < start < self.wanted.stop
        ]
