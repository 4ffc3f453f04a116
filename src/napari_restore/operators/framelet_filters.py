"""Kernels that analyse a plane, change its coefficients and synthesise it, storing no band.

They walk down runs of windows, `LANES` windows abreast. A run is a row of ``runs``: its left
window, and the rows of windows at which it begins and ends. The window at (y, x) covers the padded
plane from (y, x) on. Each row is filtered across once and kept in a ring, from which all the
windows that cover it filter down. Synthesis goes the same way back.
"""

from typing import Any

from numba.cpython.unsafe.tuple import tuple_setitem

from ..core.arrays import Array
from ..core.compiled import kernel
from ..core.vectors import (
    LANES,
    broadcast,
    copies,
    full_like,
    if_below,
    lane_sum,
    load,
    staggered_sum,
    store,
)

Filters = tuple[tuple[float, ...], ...]
Vectors = tuple[Any, ...]  # one for each tap, or for each filter

RING = 16  # rows: a power of two, and more than the longest filter
SLOTS = 11  # vectors in a row of a ring: one for each filter, and one for weights
WORK_SHAPE = (4, RING * SLOTS * LANES)


@kernel
def threshold(
    top: int, bottom: int, out: Array, padded: Array, numbers: Array, counted: Array, costs: Array,
    runs: Array, filters: Filters, work: Array,
) -> None:  # fmt: skip
    """Zero the coefficients whose square is up to ``numbers[0]``, and add the rest to ``out``.

    ``costs`` gets each row of each run's sum of squares, capped at ``numbers[1]``, over the windows
    that are ``counted``.
    """
    size, rows, sums = len(filters), work[0], work[1]
    limit, cap = broadcast(numbers, 0), broadcast(numbers, 1)
    zero = full_like(limit, 0)
    for run in range(len(runs)):
        left, first = runs[run, 0], max(runs[run, 1], top)
        end = min(runs[run, 2], bottom + size - 1)
        for y in range(first - size + 1, end + size - 1 if first < end else -size):
            if y < end:
                _enter(rows, padded, y + size - 1, left, filters)
                _put(sums, y + size - 1, copies(zero, filters))
            if first <= y < end:
                cost = zero
                for b in range(size):
                    bands = _analysed(_column(rows, y, b, filters), filters)
                    for a in range(size):
                        if a or b:
                            square = bands[a] * bands[a]
                            cost += if_below(square, cap, square, cap)
                            bands = tuple_setitem(bands, a, if_below(limit, square, bands[a], zero))
                    _add_to_column(sums, y, b, _synthesised(bands, filters))
                if top <= y - size // 2 < bottom:
                    costs[left // LANES, y] = lane_sum(cost * load(counted, left))
            if y >= first and top <= y - size + 1 < bottom:
                _add_to_row(out, y - size + 1, left, _synthesised(_row(sums, y, filters), filters))


@kernel
def shrink(
    top: int, bottom: int, out: Array, total: Array, padded: Array, pilot: Array, variance: Array,
    noise: Array, shares: Array, runs: Array, filters: Filters, work: Array,
) -> None:  # fmt: skip
    """Add the shrunken windows to ``out`` and their weights to ``total``.

    An empty ``pilot`` asks for hard thresholds, and an empty ``variance`` for uniform noise.
    ``shares`` is each band's ``noise`` over that of the mean.
    """
    size, rows, sums, guide, shrunken = len(filters), work[0], work[1], work[2], work[3]
    one = full_like(broadcast(noise, 0), 1)
    zero = full_like(one, 0)
    for run in range(len(runs)):
        left, first = runs[run, 0], max(runs[run, 1], top)
        end = min(runs[run, 2], bottom + size - 1)
        for y in range(first - size + 1, end + size - 1 if first < end else -size):
            if y < end:
                entering = y + size - 1
                _enter(rows, padded, entering, left, filters)
                if pilot.size:
                    _enter(guide, pilot, entering, left, filters)
                if variance.size:
                    taps = _taps(variance, entering, left, filters)
                    store(rows, _slot(entering, size), _analysed(taps, filters)[0])
                _put(sums, entering, copies(zero, filters))
                store(sums, _slot(entering, size), zero)
            if first <= y < end:
                scale = one
                if variance.size:
                    scale = _analysed(_column(rows, y, size, filters), filters)[0]
                passed = one  # the noise that the window lets through, over that of its mean
                for b in range(size):
                    bands = _analysed(_column(rows, y, b, filters), filters)
                    if pilot.size:
                        gains = _analysed(_column(guide, y, b, filters), filters)
                        for a in range(size):
                            power = gains[a] * gains[a]
                            level = broadcast(noise, a * size + b) * scale
                            gains = tuple_setitem(gains, a, power / (power + level))
                    else:
                        gains = bands
                        for a in range(size):
                            level = broadcast(noise, a * size + b) * scale
                            gain = if_below(level, bands[a] * bands[a], one, zero)
                            gains = tuple_setitem(gains, a, gain)
                    through = zero
                    for a in range(size):
                        if a or b:
                            through += broadcast(shares, a * size + b) * gains[a] * gains[a]
                            bands = tuple_setitem(bands, a, bands[a] * gains[a])
                    passed += through
                    _put(shrunken, b, _synthesised(bands, filters))
                weight = one / passed
                for b in range(size):
                    for i in range(size):
                        at = _slot(y + i, b)
                        store(sums, at, load(sums, at) + weight * load(shrunken, _slot(b, i)))
                _add_to_column(sums, y, size, copies(weight * full_like(one, size**-2.0), filters))
            if y >= first and top <= y - size + 1 < bottom:
                _add_to_row(out, y - size + 1, left, _synthesised(_row(sums, y, filters), filters))
                _add_to_row(total, y - size + 1, left, copies(load(sums, _slot(y, size)), filters))


@kernel
def _analysed(taps: Vectors, filters: Filters) -> Vectors:
    """Apply each filter. Even filters are symmetric and odd ones antisymmetric: half the work."""
    size, bands, zero = len(filters), taps, full_like(taps[0], 0)
    for k in range(size):
        band = zero
        for j in range(size // 2):
            pair = taps[j] - taps[size - 1 - j] if k % 2 else taps[j] + taps[size - 1 - j]
            band += full_like(zero, filters[k][j]) * pair
        if size % 2 and not k % 2:
            band += full_like(zero, filters[k][size // 2]) * taps[size // 2]
        bands = tuple_setitem(bands, k, band)
    return bands


@kernel
def _synthesised(bands: Vectors, filters: Filters) -> Vectors:
    """Apply the transpose of `_analysed`."""
    size, taps, zero = len(filters), bands, full_like(bands[0], 0)
    for j in range((size + 1) // 2):
        even = odd = zero
        for k in range(size):
            if not k % 2:
                even += full_like(zero, filters[k][j]) * bands[k]
            elif j < size // 2:
                odd += full_like(zero, filters[k][j]) * bands[k]
        taps = tuple_setitem(tuple_setitem(taps, size - 1 - j, even - odd), j, even + odd)
    return taps


@kernel
def _slot(row: int, slot: int) -> int:
    return ((row & (RING - 1)) * SLOTS + slot) * LANES


@kernel
def _taps(plane: Array, y: int, left: int, filters: Filters) -> Vectors:
    start = y * plane.shape[1] + left
    taps: Vectors = copies(load(plane, start), filters)
    for j in range(1, len(filters)):
        taps = tuple_setitem(taps, j, load(plane, start + j))
    return taps


@kernel
def _enter(ring: Array, plane: Array, y: int, left: int, filters: Filters) -> None:
    """Filter a row across, into the ring."""
    _put(ring, y, _analysed(_taps(plane, y, left, filters), filters))


@kernel
def _put(ring: Array, y: int, vectors: Vectors) -> None:
    for slot in range(len(vectors)):
        store(ring, _slot(y, slot), vectors[slot])


@kernel
def _row(ring: Array, y: int, filters: Filters) -> Vectors:
    vectors: Vectors = copies(load(ring, _slot(y, 0)), filters)
    for slot in range(1, len(filters)):
        vectors = tuple_setitem(vectors, slot, load(ring, _slot(y, slot)))
    return vectors


@kernel
def _column(ring: Array, y: int, slot: int, filters: Filters) -> Vectors:
    vectors: Vectors = copies(load(ring, _slot(y, slot)), filters)
    for i in range(1, len(filters)):
        vectors = tuple_setitem(vectors, i, load(ring, _slot(y + i, slot)))
    return vectors


@kernel
def _add_to_column(ring: Array, y: int, slot: int, vectors: Vectors) -> None:
    for i in range(len(vectors)):
        store(ring, _slot(y + i, slot), load(ring, _slot(y + i, slot)) + vectors[i])


@kernel
def _add_to_row(plane: Array, y: int, left: int, taps: Vectors) -> None:
    """Add each window's taps to the pixels that they stand for."""
    start, (low, high) = y * plane.shape[1] + left, staggered_sum(taps)
    store(plane, start, load(plane, start) + low)
    store(plane, start + LANES, load(plane, start + LANES) + high)
