"""A smooth fill for holes of any size, computed from coarse to fine."""

import math
from dataclasses import replace

import numpy as np
from scipy import ndimage

from ..core.arrays import Array, Volume
from ..core.blocks import Samples
from ..core.compiled import kernel
from ..core.ranks import quantile

# Heuristic trade-offs of cost against smoothness.
SWEEPS = 4  # on the finest grid; each coarser grid is cheaper and gets twice as many
MAX_SWEEPS = 64
PLANE_SAMPLES = 10_000  # up to this many known pixels are enough to fit a ramp to
CELL = 16  # holes are grouped on a grid of cells this many pixels wide


def smooth_fill(image: Volume, missing: Array) -> Volume:
    """Return a copy with the missing values filled in, plane by plane.

    The fill is the best-fitting plane plus a nearly harmonic residual, so a ramp continues as one
    even into a hole at the border. What the missing values held has no effect.
    """
    filled = np.where(missing, image.dtype.type(0), image)
    for plane, holes in zip(filled, missing, strict=True):
        empty = holes.all(axis=(1, 2))
        for z in np.flatnonzero(holes.any(axis=(1, 2)) & ~empty):
            for box in hole_boxes(holes[z]):
                _fill_plane(plane[z][box], holes[z][box])
        if empty.any() and not empty.all():
            _interpolate_planes(plane, empty)
    return filled


def filled(samples: Samples) -> Samples:
    """Fill the missing values of samples, which an estimator that tolerates gaps would read."""
    blocks = [
        block
        if block.missing is None
        else replace(block, data=smooth_fill(block.data, block.missing))
        for block in samples.blocks
    ]
    return replace(samples, blocks=blocks)


def hole_boxes(holes: Array) -> list[tuple[slice, slice]]:
    """Cover the holes of a plane with separate boxes, each with CELL known pixels around them."""
    rows = np.arange(0, holes.shape[0], CELL)
    occupied = np.stack([holes[row : row + CELL].any(axis=0) for row in rows])
    occupied = np.logical_or.reduceat(occupied, np.arange(0, holes.shape[1], CELL), axis=1)
    covered = ndimage.binary_dilation(occupied, np.ones((3, 3), bool))
    while True:  # boxes that overlap merge
        boxes = ndimage.find_objects(ndimage.label(covered)[0])
        before = np.count_nonzero(covered)
        for box in boxes:
            covered[box] = True
        if np.count_nonzero(covered) == before:
            return [
                (slice(y.start * CELL, y.stop * CELL), slice(x.start * CELL, x.stop * CELL))
                for y, x in boxes
            ]


def _interpolate_planes(planes: Array, empty: Array) -> None:
    present = np.flatnonzero(~empty)
    for z in np.flatnonzero(empty):
        position = np.interp(z, present, np.arange(present.size))
        before, after = present[int(position)], present[int(np.ceil(position))]
        planes[z] = planes[before] + (planes[after] - planes[before]) * (position % 1)


def _fill_plane(plane: Array, holes: Array) -> None:
    known = np.ascontiguousarray(~holes)
    trend = best_plane(plane, known)
    rest = np.ascontiguousarray(plane - trend)
    _fill_harmonically(rest, known, SWEEPS)
    rest += trend
    np.copyto(plane, rest, where=holes)


def best_plane(plane: Array, known: Array) -> Array:
    """Fit a linear ramp to the known pixels by least squares."""
    stride = math.ceil(math.sqrt(np.count_nonzero(known) / PLANE_SAMPLES)) or 1
    if np.count_nonzero(known[::stride, ::stride]) < PLANE_SAMPLES // 8:
        stride = 1  # the grid happened to fall into a regular pattern of holes
    grid = known[::stride, ::stride]
    values = plane[::stride, ::stride][grid].astype(np.float64)
    places = np.array(np.divmod(np.flatnonzero(grid), grid.shape[1]), np.float64) * stride
    centre = places.mean(axis=1)
    places -= centre[:, None]
    # Clipping keeps a few extreme pixels from tilting the plane; a ramp lies well inside.
    low, high = quantile(values, 0.05), quantile(values, 0.95)
    values = np.clip(values, 2 * low - high, 2 * high - low) - low
    normal, moments = np.einsum("in,jn->ij", places, places), np.einsum("in,n->i", places, values)
    down, across = np.linalg.lstsq(normal, moments, rcond=1e-9)[0]
    by_row = low + values.mean() + down * (np.arange(plane.shape[0]) - centre[0])
    by_column = across * (np.arange(plane.shape[1]) - centre[1])
    return np.add.outer(by_row.astype(plane.dtype), by_column.astype(plane.dtype))


def _fill_harmonically(plane: Array, known: Array, sweeps: int) -> None:
    if known.all():
        return
    shape = ((plane.shape[0] + 1) // 2, (plane.shape[1] + 1) // 2)
    coarse, coarse_known = np.zeros(shape, plane.dtype), np.zeros(shape, bool)
    _average_known(coarse, coarse_known, plane, known)
    _fill_harmonically(coarse, coarse_known, min(2 * sweeps, MAX_SWEEPS))
    _refine(plane, known, coarse, sweeps)


@kernel
def _average_known(coarse: Array, coarse_known: Array, plane: Array, known: Array) -> None:
    for i in range(coarse.shape[0]):
        for j in range(coarse.shape[1]):
            total, count = 0.0, 0
            for y in range(2 * i, min(2 * i + 2, plane.shape[0])):
                for x in range(2 * j, min(2 * j + 2, plane.shape[1])):
                    total += plane[y, x] * known[y, x]
                    count += known[y, x]
            coarse[i, j] = total / max(count, 1)
            coarse_known[i, j] = count > 0


@kernel
def _refine(plane: Array, known: Array, coarse: Array, sweeps: int) -> None:
    """Start the holes from the coarser fill, then relax them by red-black Gauss-Seidel."""
    height, width = plane.shape
    for y in range(height):
        for x in range(width):
            plane[y, x] = plane[y, x] if known[y, x] else coarse[y // 2, x // 2]
    for half in range(2 * sweeps):
        for y in range(height):
            row, above, below = plane[y], plane[max(y - 1, 0)], plane[min(y + 1, height - 1)]
            for x in range((y + half) % 2, width, 2):
                mean = (above[x] + below[x] + row[max(x - 1, 0)] + row[min(x + 1, width - 1)]) / 4
                row[x] += (mean - row[x]) * (not known[y, x])
