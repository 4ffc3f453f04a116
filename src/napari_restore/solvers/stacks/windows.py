"""Overlapping windows along one axis, whose weights sum to one."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Array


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
