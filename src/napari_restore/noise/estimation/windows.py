"""Square windows on a regular grid: what each one holds, and its cosine coefficients."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import fft

from ...core.arrays import Array
from ...core.blocks import Block
from ...core.compiled import aligned, kernel
from ...core.vectors import LANES, broadcast, full, load, store


class Contents(NamedTuple):
    """One entry for each window."""

    means: Array
    varies: Array
    flat_edges: Array  # a bit for each of its four edges along which it is constant
    at_low: Array  # how many of its values equal the lower of two given ones
    at_high: Array


class Windows:
    """The windows of all the planes of several arrays, in order. The side is at most `LANES`."""

    def __init__(self, arrays: Sequence[Array], side: int, stride: int) -> None:
        self.side = side
        flat = [array.ravel() for array in arrays]
        self._values = flat[0] if len(flat) == 1 else np.concatenate(flat)
        self._stride, self._shapes = stride, [array.shape[-2:] for array in arrays]
        self._ends = np.cumsum([array.size for array in arrays])
        starts = []
        for array, end in zip(arrays, self._ends, strict=True):
            height, width = array.shape[-2:]
            planes = np.arange(end - array.size, end, height * width)
            rows, columns = (np.arange(0, n - side + 1, stride) for n in (height, width))
            starts.append(np.add.outer(np.add.outer(planes, rows * width), columns).ravel())
        self._counts = [len(part) for part in starts]
        self._starts = np.concatenate(starts)
        self._widths = np.repeat([width for _, width in self._shapes], self._counts)

    def contents(self, low: float = np.nan, high: float = np.nan) -> Contents:
        """Describe every window."""
        table = np.empty((len(self._starts), len(Contents._fields)))
        parts = np.split(table, np.cumsum(self._counts)[:-1])
        arrays = np.split(self._values, self._ends[:-1])
        limits = np.array([low, high], self._values.dtype)
        for part, values, shape in zip(parts, arrays, self._shapes, strict=True):
            planes, work = values.reshape(-1, *shape), np.empty((5, shape[1]))
            _describe(part, planes, self.side, self._stride, limits, work)
        means, varies, flat_edges, at_low, at_high = table.T
        return Contents(means, varies > 0, flat_edges.astype(int), at_low, at_high)

    def values(self, chosen: Array) -> Array:
        """Extract some of the windows, as (window, y, x)."""
        steps = np.arange(self.side)
        rows = self._starts[chosen, None] + self._widths[chosen, None] * steps
        values: Array = self._values[rows[..., None] + steps]
        return values

    def first_pixels(self, chosen: Array) -> Array:
        """Return the top left value of some of the windows."""
        pixels: Array = self._values[self._starts[chosen]]
        return pixels

    def cosine_bands(self, chosen: Array, centres: Array, unit: float) -> Array:
        """Compute the orthonormal DCT of (window - centre) / unit, as (window, band)."""
        bands = np.empty((len(chosen) + 1, self.side**2), np.float32)  # a vector may overshoot
        work = aligned((2, LANES * LANES), np.float32)
        work[...] = 0
        scaling = np.append(centres, 1 / unit).astype(self._values.dtype)
        places = (self._starts[chosen], self._widths[chosen])
        _transform(bands, self._values, *places, scaling, *_cosines(self.side), work)
        return bands[:-1]


def gap_counts(blocks: Sequence[Block], lag: int, side: int, stride: int) -> Array | None:
    """Count what each window lacks, in the planes from ``lag`` on or in those so far before."""
    if all(block.missing is None for block in blocks):
        return None
    gaps = []
    for block in blocks:
        missing = np.zeros(block.data.shape, bool) if block.missing is None else block.missing
        gaps.append((missing[:, lag:] | missing[:, : missing.shape[1] - lag]).astype(np.float32))
    return Windows(gaps, side, stride).contents(high=1).at_high


def changes(data: Array, lag: int) -> Array:
    """Compute the differences between planes ``lag`` apart, scaled to one plane's noise."""
    return (data[..., lag:, :, :] - data[..., :-lag, :, :]) / 2**0.5


@cache
def _cosines(side: int) -> tuple[Array, tuple[int, ...]]:
    """Build the transposed basis, a vector to a row, and a tuple that fixes the loops' length."""
    basis = fft.dct(np.eye(side, dtype=np.float32), norm="ortho", axis=0)
    return np.pad(basis.T, ((0, 0), (0, LANES - side))).copy(), (0,) * side


@kernel
def _describe(
    table: Array, planes: Array, side: int, stride: int, limits: Array, work: Array
) -> None:
    """Fill in a row of `Contents` for each window. Windows side by side share their columns."""
    (depth, height, width), count = planes.shape, 0
    sums, lows, highs, at_low, at_high = work[0], work[1], work[2], work[3], work[4]
    low, high = limits[0], limits[1]
    for z in range(depth):
        for y in range(0, height - side + 1, stride):
            for x in range(width):
                sums[x], lows[x], highs[x], at_low[x], at_high[x] = 0, np.inf, -np.inf, 0, 0
            for i in range(side):
                row = planes[z, y + i]
                for x in range(width):
                    lows[x], highs[x] = min(lows[x], row[x]), max(highs[x], row[x])
                for x in range(width):
                    sums[x] += row[x]
                    at_low[x] += row[x] == low
                    at_high[x] += row[x] == high
            for left in range(0, width - side + 1, stride):
                total = lowest = highest = 0.0
                for x in range(np.uint64(left), np.uint64(left + side)):
                    total += sums[x]
                    lowest += at_low[x]
                    highest += at_high[x]
                right = left + side - 1
                flat_top = _is_constant(planes[z, y], left, side)
                flat_bottom = _is_constant(planes[z, y + side - 1], left, side)
                flat_sides = (lows[left] == highs[left]) + 2 * (lows[right] == highs[right])
                varies = not flat_top
                for x in range(left, left + side if flat_top else left):
                    varies |= lows[x] < highs[x]
                table[count, 0], table[count, 1] = total / (side * side), varies
                table[count, 2] = flat_sides + 4 * flat_top + 8 * flat_bottom
                table[count, 3], table[count, 4] = lowest, highest
                count += 1


@kernel
def _is_constant(row: Array, start: int, length: int) -> bool:
    x = start + 1
    while x < start + length and row[x] == row[start]:
        x += 1
    return x == start + length


@kernel
def _transform(
    bands: Array, values: Array, starts: Array, widths: Array, scaling: Array, basis: Array,
    rows: tuple[int, ...], work: Array,
) -> None:  # fmt: skip
    """``scaling`` holds each window's centre, and last the factor for all."""
    side, window, across, factor = len(rows), work[0], work[1], scaling[-1]
    for k in range(len(starts)):
        centre = scaling[k]
        for i in range(side):
            start = np.uint64(starts[k] + i * widths[k])
            for j in range(side):
                window[i * LANES + j] = (values[start + np.uint64(j)] - centre) * factor
        for i in range(side):
            total = full(0)
            for j in range(side):
                total += broadcast(window, i * LANES + j) * load(basis, j * LANES)
            store(across, i * LANES, total)
        for a in range(side):
            total = full(0)
            for i in range(side):
                total += broadcast(basis, i * LANES + a) * load(across, i * LANES)
            store(bands, (k * side + a) * side, total)
