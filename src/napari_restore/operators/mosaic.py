"""The surroundings of small holes, laid side by side, so that work follows the holes."""

import numpy as np

from ..core.arrays import Array
from .fill import CELL, hole_boxes

Box = tuple[slice, slice]
WIDTH = 500  # pixels on a shelf before the next is begun; it only sets the mosaic's shape


class HoleMosaic:
    """Boxes of a plane on shelves, the tallest first."""

    def __init__(self, boxes: list[Box], shape: tuple[int, ...], is_inner: bool) -> None:
        self.is_inner = is_inner  # no hole is near the border of the plane
        self._pairs: list[tuple[Box, Box]] = []
        sizes = [[len(range(n)[at]) for at, n in zip(box, shape, strict=True)] for box in boxes]
        top = bottom = left = right = 0
        tallest_first = sorted(zip(sizes, boxes, strict=True), key=lambda pair: -pair[0][0])
        for (height, width), box in tallest_first:
            if left + width > max(WIDTH, right):
                top, left = bottom, 0
            self._pairs.append((box, (slice(top, top + height), slice(left, left + width))))
            left, bottom, right = left + width, max(bottom, top + height), max(right, left + width)
        self._shape, self.size = (bottom, right), bottom * right

    def gather(self, plane: Array) -> Array:
        """Copy the boxes into a mosaic."""
        mosaic = np.zeros(self._shape, plane.dtype)
        for box, place in self._pairs:
            mosaic[place] = plane[box]
        return mosaic

    def scatter(self, mosaic: Array, plane: Array, holes: Array) -> None:
        """Copy a mosaic's values back into the holes."""
        for box, place in self._pairs:
            np.copyto(plane[box], mosaic[place], where=holes[box])


def mosaics(holes: Array) -> list[HoleMosaic]:
    """Build one mosaic of all inner holes, and one for each box at the plane's border."""
    inner: list[Box] = []
    outer: list[Box] = []
    margin = CELL // 2
    for box in hole_boxes(holes):
        away_from_edge = holes[box][margin:-margin, margin:-margin]
        surrounded = np.count_nonzero(away_from_edge) == np.count_nonzero(holes[box])
        (inner if surrounded else outer).append(box)
    alone = [HoleMosaic([box], holes.shape, is_inner=False) for box in outer]
    return [HoleMosaic(inner, holes.shape, is_inner=True), *alone] if inner else alone
