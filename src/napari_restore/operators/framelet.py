"""The tight framelet made of cosine filters, with symmetric borders (Shen, Xu and Zeng, (33)).

Band (a, b) is the correlation with h_a down and h_b across; band 0 is the local mean. There is a
coefficient for every window that covers a pixel of the mirrored plane. Filters reach the kernels
as tuples, whose length is known when they are compiled, so their loops unroll.
"""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.compiled import aligned, bands, kernel, over_rows
from ..core.threads import together
from ..core.vectors import LANES
from . import framelet_filters
from .framelet_filters import Filters

RUN_ROWS = 160  # rows of windows; the next run finds these rows of the plane still in cache
SHORTEST_GAP = 3  # rows; ending a run and beginning another costs as much as filtering these


@functools.cache
def cosine_filters(size: int, dtype: np.dtype[np.floating]) -> Filters:
    """Build h_k[j] = d_k cos(pi k (2j + 1) / 2L) / L. Their squared responses sum to one."""
    k, j = np.ogrid[:size, :size]
    rows = np.where(k, 2**0.5, 1) * np.cos(np.pi * k * (2 * j + 1) / (2 * size)) / size
    return tuple(tuple(row) for row in rows.astype(dtype))


class Framelet:
    """The framelet of planes of one shape. `shrink` also takes a stack of them, like ``like``."""

    def __init__(self, like: Array, size: int) -> None:
        self.size, self.shape, self._dtype = size, like.shape[-2:], like.dtype
        self._filters = cosine_filters(size, like.dtype)
        self._windows = (self.shape[0] + size - 1, self.shape[1] + size - 1)
        self._columns = math.ceil(self._windows[1] / LANES)  # of vectors
        # Rows reach a vector beyond the last window. An odd count spreads them over the cache.
        self._padded_shape = (self._windows[0] + size - 1, (self._columns + 1 | 1) * LANES)
        # To the kernels, a stack is one tall plane: the padded planes, one below the other.
        self._planes = like.shape[:-2]
        count = math.prod(self._planes)
        self._runs = _all_runs(self._windows[0], self._columns, count, self._padded_shape[0])
        self._costs = np.zeros((self._columns, self._windows[0]))  # the last, where not visited
        # The windows that count in a norm: one for each pixel.
        self.centred = np.s_[
            ..., size // 2 : size // 2 + self.shape[0], size // 2 : size // 2 + self.shape[1]
        ]

    def analyse(self, plane: Array) -> Array:
        """Apply D, and store all bands."""
        out, padded = np.empty((self.size**2, *self._windows), self._dtype), self._padded(plane)
        over_rows(_analyse, padded[: self._windows[0]], out, padded, self._filters, scratch=1)
        return out

    def synthesise(self, coefficients: Array) -> Array:
        """Apply the transpose of D, which is also its left inverse."""
        out = np.zeros(self.shape, self._dtype)
        over_rows(_synthesise, out, out, coefficients, self._filters, scratch=self.size)
        return out

    def threshold(self, plane: Array, limit: float, cap: float) -> tuple[Array, float]:
        """Zero the small coefficients and synthesise, storing none.

        Also returns the sum of min(coefficient^2, cap) over all bands but the mean.
        """
        out, numbers = self._blank(), np.array([limit**2, cap], self._dtype)
        counted = np.zeros(self._padded_shape[1], self._dtype)
        counted[self.centred[2]] = 1
        padded = self._padded(plane)
        self._filter(framelet_filters.threshold, out, padded, numbers, counted, self._costs)
        return self._inside(out), float(self._costs.sum())

    def confine(self, changing: Array) -> None:
        """Have `threshold` skip the windows that hold none of these pixels.

        From then on its plane is right at these pixels only. Its sum stays whole if the other
        pixels and the cap are as in the call before.
        """
        runs = np.empty((self._columns * self._windows[0], 3), np.intp)
        self._runs = runs[: _find_runs(runs, self._padded(changing), self._columns, self.size)]

    def shrink(
        self, plane: Array, noise: Array, pilot: Array | None = None, variance: Array | None = None
    ) -> Array:
        """Denoise, weighting each window by the inverse of the noise that it lets through.

        Without a pilot, a coefficient is kept if its square exceeds its band's ``noise``. With one,
        it gets the Wiener gain. ``variance`` multiplies ``noise`` pixel by pixel.
        """
        out, total = self._blank(), self._blank()
        nothing = np.empty((0, 0), self._dtype)
        extras = [nothing if each is None else self._padded(each) for each in (pilot, variance)]
        levels = np.maximum(noise.ravel(), 1e-12).astype(self._dtype)
        padded = self._padded(plane)
        self._filter(
            framelet_filters.shrink, out, total, padded, *extras, levels, levels / levels[0]
        )
        shrunken: Array = self._inside(out) / self._inside(total)
        return shrunken

    def _tall(self, dtype: np.dtype[Any]) -> Array:
        rows, width = self._padded_shape
        return aligned((math.prod(self._planes) * rows, width), dtype)

    def _blank(self) -> Array:
        blank = self._tall(self._dtype)
        blank.fill(0)
        return blank

    def _inside(self, tall: Array) -> Array:
        """View a kernel's result, which starts at each padded plane's first row."""
        planes = tall.reshape(*self._planes, *self._padded_shape)
        return planes[..., : self.shape[0], self.size - 1 : self._windows[1]]

    def _padded(self, planes: Array) -> Array:
        padded = self._tall(planes.dtype)
        _mirror(padded, np.ascontiguousarray(planes).reshape(-1, *self.shape), self.size - 1)
        return padded

    def _filter(self, function: Callable[..., None], out: Array, *arguments: Array) -> None:
        rows, calls = len(out) - 2 * (self.size - 1), []
        for band in bands(rows, 2 * rows * self.shape[1], thinnest=4 * self.size):
            work = aligned(framelet_filters.WORK_SHAPE, self._dtype)
            calls.append((*band, out, *arguments, self._runs, self._filters, work))
        together(function, calls)


@functools.lru_cache(maxsize=64)
def _all_runs(rows: int, columns: int, planes: int, pitch: int) -> Array:
    """Cover this many rows of windows and columns of vectors, in planes ``pitch`` rows apart."""
    length = math.ceil(rows / math.ceil(rows / RUN_ROWS))
    return np.array([
        (column * LANES, top + first, top + min(first + length, rows))
        for top in range(0, planes * pitch, pitch)
        for first in range(0, rows, length)
        for column in range(columns)
    ], np.intp)  # fmt: skip


@kernel
def _find_runs(runs: Array, marked: Array, columns: int, size: int) -> int:
    """List the runs of windows that hold a marked pixel of a padded plane, and count them."""
    count = 0
    for left in range(0, columns * LANES, LANES):
        last = -2 * size - SHORTEST_GAP
        for y in range(len(marked)):
            is_marked = False
            for x in range(left, left + LANES + size - 1):
                is_marked |= marked[y, np.uint64(x)]
            if not is_marked:
                continue
            if y - last > size + SHORTEST_GAP:
                runs[count, 0], runs[count, 1] = left, max(y - size + 1, 0)
                count += 1
            runs[count - 1, 2], last = min(y + 1, len(marked) - size + 1), y
    return count


@kernel
def _mirror(padded: Array, planes: Array, margin: int) -> None:
    """Fill a tall array with each plane and its mirror images, from ``margin`` before it on."""
    count, height, width = planes.shape
    for z, y in np.ndindex(count, height + 2 * margin):
        source, row = (
            planes[z, _mirrored(y - margin, height)],
            padded[z * (height + 2 * margin) + y],
        )
        inside = row[margin:]
        for x in range(width):
            inside[x] = source[x]
        for x in range(margin):
            row[x] = source[_mirrored(x - margin, width)]
            inside[width + x] = source[_mirrored(width + x, width)]
        inside[width + margin :] = 0


@kernel
def _mirrored(index: int, length: int) -> int:
    while not 0 <= index < length:
        index = -1 - index if index < 0 else 2 * length - 1 - index
    return index


@kernel
def _analyse(
    top: int, bottom: int, out: Array, padded: Array, filters: Filters, work: Array
) -> None:
    size, down = len(filters), work[0]
    for y in range(top, bottom):
        for a in range(size):
            h = filters[a]
            for x in range(down.size):
                value = h[0] * padded[np.uint64(y), x]
                for i in range(1, size):
                    value += h[i] * padded[np.uint64(y + i), x]
                down[x] = value
            for b in range(size):
                h, row = filters[b], out[a * size + b, y]
                for x in range(row.size):
                    value = h[0] * down[x]
                    for j in range(1, size):
                        value += h[j] * down[x + j]
                    row[x] = value


@kernel
def _synthesise(
    top: int, bottom: int, out: Array, z: Array, filters: Filters, across: Array
) -> None:
    size = len(filters)
    for y in range(top, bottom + size - 1):
        for a in range(size):
            line = across[a]
            line[:] = 0
            for b in range(size):
                h, row = filters[b], z[a * size + b, y]
                for x in range(line.size):
                    value = line[x]
                    for j in range(size):
                        value += h[size - 1 - j] * row[x + j]
                    line[x] = value
        for i in range(max(0, top - y + size - 1), min(size, bottom - y + size - 1)):
            target = out[y + i - size + 1]
            for a in range(size):
                tap, line = filters[a][i], across[a]
                for x in range(target.size):
                    target[x] += tap * line[x]
