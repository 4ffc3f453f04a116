"""Putting back significant features that a denoiser removed from single planes.

Any temporal filter can erase what happens once. So the residual is searched for spots of every
size, and for fine patterns. Only the data's own values are put back.
"""

import math
from functools import cache, lru_cache

import numpy as np
from scipy import fft

from ...core.arrays import Array
from ...core.compiled import aligned, kernel
from ...core.vectors import LANES, broadcast, full, lane_sum, lanes_below, load, store
from ...noise.model import Spectrum

# In deviations of the noise: a spot is put back in part from the first, and whole from the second.
# Noise alone passes 5 about once in two million tests.
LOW_THRESHOLD, HIGH_THRESHOLD = 4.7, 5.3
# A cosine of a block of 16 x 16 must pass the first. The block's others then need only the second.
PATTERN, WITHIN_PATTERN = 5.5, 3.0
SIZES = 8  # of spots, from 1 to 13 pixels in deviation
# In a spot's sizes: the smoothing of what is put back, and the radii between which it fades.
SMOOTHING, FADE_START, FADE_END = 0.5, 2.5, 4.0
# Shot noise has a long bright tail. This is Bernstein's allowance for it, under a Gaussian filter.
SKEW = 4 / 9
BINOMIAL = np.array([1, 4, 6, 4, 1]) / 16


def take_events(removed: Array, variance: Array, gain: float, spectrum: Spectrum) -> None:
    """Remove significant events from the residual of one plane, in place.

    ``variance`` is the noise's at each pixel, and ``gain`` its growth with brightness.
    """
    row = np.zeros(removed.shape[1] + 4, np.float32)
    pyramid = _Pyramid(removed, row)
    filters = [each for each in _filters(spectrum) if each[0] <= min(removed.shape) / 4]
    for size, (width, share) in enumerate(filters):
        larger = min(size + 1, len(filters) - 1)
        taps = _gaussian(SMOOTHING * width)
        side = 2 * math.ceil(FADE_END * width) + len(taps)
        work = np.empty((side, side), np.float32)
        scale = np.array([share, SKEW * gain, width, filters[larger][1]], np.float32)
        copies = pyramid.at(size), pyramid.at(larger)
        steps = 2 ** (size // 2), 2 ** (larger // 2)
        if _take_spots(removed, copies, variance, steps, scale, taps, work):
            pyramid = _Pyramid(removed, row)
    _take_patterns(
        removed,
        variance,
        band_variances(spectrum).ravel(),
        *_cosines(),
        aligned((4, LANES**2), np.float32),
    )


class _Pyramid:
    """Ever smoother copies of a plane. Every second one halves the grid."""

    def __init__(self, plane: Array, row: Array) -> None:
        self._copies, self._row = [plane], row

    def at(self, size: int) -> Array:
        while (made := len(self._copies) - 1) <= size:
            last = self._copies[-1]
            last = last[::2, ::2].copy() if made and made % 2 == 0 else last
            self._copies.append(np.empty_like(last))
            _smooth(self._copies[-1], last, self._row)
        return self._copies[size + 1]


@lru_cache(maxsize=16)
def _filters(spectrum: Spectrum) -> list[tuple[float, float]]:
    """Compute each copy's smoothing in pixels, and the share of the noise variance it keeps."""
    taps, found = np.ones(1), []
    for size in range(SIZES):
        spread = np.zeros(4 * 2 ** (size // 2) + 1)
        spread[:: 2 ** (size // 2)] = BINOMIAL
        taps = np.convolve(taps, spread)
        places = np.arange(len(taps)) - len(taps) // 2
        lags = np.subtract.outer(places, places) ** 2
        share = sum(
            variance * (taps @ down**lags @ taps) * (taps @ across**lags @ taps)
            for variance, down, across in spectrum.parts
        )
        found.append((math.sqrt(taps @ places**2), float(share)))
    return found


@lru_cache(maxsize=SIZES)
def _gaussian(width: float) -> Array:
    reach = math.ceil(2.5 * width)
    taps = np.exp(-0.5 * (np.arange(-reach, reach + 1) / width) ** 2)
    normalized: Array = (taps / taps.sum()).astype(np.float32)
    return normalized


@lru_cache(maxsize=16)
def band_variances(spectrum: Spectrum) -> Array:
    """Compute the noise's share in each DCT coefficient of a block of 16 x 16."""
    bands = spectrum.band_variances(LANES)
    # A band that is taken for noiseless would pass for a pattern everywhere.
    floored: Array = np.maximum(bands, 0.1 * bands.max()).astype(np.float32)
    return floored


@cache
def _cosines() -> tuple[Array, Array]:
    basis = fft.dct(np.eye(LANES, dtype=np.float32), norm="ortho", axis=0)
    return basis.ravel().copy(), basis.T.ravel().copy()


@kernel
def _smooth(out: Array, plane: Array, row: Array) -> None:
    """Filter by the binomial of five taps, with zeros beyond the borders."""
    height, width = plane.shape
    near, middle, zero, one = np.float32(4), np.float32(6), np.float32(0), np.float32(1)
    inside = row[2:]
    inside[width] = inside[width + 1] = 0
    for y in range(height):
        a, b = plane[max(y - 2, 0)], plane[max(y - 1, 0)]
        c, d, e = plane[y], plane[min(y + 1, height - 1)], plane[min(y + 2, height - 1)]
        wa, wb = one if y > 1 else zero, near if y > 0 else zero
        wd, we = near if y < height - 1 else zero, one if y < height - 2 else zero
        for x in range(width):
            inside[x] = wa * a[x] + wb * b[x] + middle * c[x] + wd * d[x] + we * e[x]
        target = out[y]
        for x in range(width):
            total = row[x] + row[x + 4] + near * (row[x + 1] + row[x + 3]) + middle * row[x + 2]
            target[x] = total * np.float32(1 / 256)


@kernel
def _take_spots(
    removed: Array, copies: tuple[Array, Array], variance: Array, steps: tuple[int, int],
    scale: Array, taps: Array, work: Array,
) -> int:  # fmt: skip
    """Take out each significant extreme of a smooth copy, and count them.

    One that stands out more in the next copy is left for that. ``steps`` are those of their grids.
    """
    (smooth, smoother), (step, next_step) = copies, steps
    (height, width), count = smooth.shape, 0
    share, skew, size = scale[0], scale[1], scale[2]
    # A plane has room for fewer large spots, so a lower limit gives as few false alarms.
    threshold = math.sqrt(LOW_THRESHOLD**2 - 4 * math.log(size))
    least = np.float32(threshold**2) * share
    for y in range(height):
        values, variances, suspects = smooth[y], variance[y * step], 0
        if step == 1:  # the same test, in a form that is vectorized
            for x in range(width):
                suspects += values[x] * values[x] > least * variances[x]
        for x in range(width if suspects or step > 1 else 0):
            value = values[x]
            if value * value <= least * variances[x * step] or not _is_extreme(smooth, y, x):
                continue
            wider = smoother[y * step // next_step, x * step // next_step]
            if wider * wider * share > value * value * scale[3]:
                continue
            noise = _mean_around(variance, y * step, x * step, int(size)) + skew * max(value, 0)
            score = abs(value) / math.sqrt(share * noise)
            if score > threshold:
                part = min((score - threshold) / (HIGH_THRESHOLD - LOW_THRESHOLD), 1)
                _take_spot(removed, y * step, x * step, size, part, taps, work)
                count += 1
    return count


@kernel
def _is_extreme(plane: Array, y: int, x: int) -> bool:
    for i in range(max(y - 1, 0), min(y + 2, plane.shape[0])):
        for j in range(max(x - 1, 0), min(x + 2, plane.shape[1])):
            if abs(plane[i, j]) > abs(plane[y, x]):
                return False
    return True


@kernel
def _mean_around(plane: Array, y: int, x: int, reach: int) -> float:
    total, count = 0.0, 0
    for i in range(max(y - reach, 0), min(y + reach + 1, plane.shape[0])):
        for j in range(max(x - reach, 0), min(x + reach + 1, plane.shape[1])):
            total, count = total + plane[i, j], count + 1
    return total / count


@kernel
def _take_spot(
    removed: Array, y: int, x: int, size: float, part: float, taps: Array, work: Array
) -> None:
    """Subtract this part of the lightly smoothed values around a place."""
    (height, width), radius, reach = removed.shape, math.ceil(FADE_END * size), len(taps) // 2
    top, bottom = max(y - radius, 0), min(y + radius + 1, height)
    left, right = max(x - radius, 0), min(x + radius + 1, width)
    first = top - reach
    for i in range(first, bottom + reach):
        source = removed[min(max(i, 0), height - 1)]
        for j in range(left, right):
            total = np.float32(0)
            for k in range(len(taps)):
                total += taps[k] * source[min(max(j + k - reach, 0), width - 1)]
            work[i - first, j - left] = total
    for i in range(top, bottom):
        for j in range(left, right):
            distance = math.sqrt((i - y) ** 2 + (j - x) ** 2) / size
            fade = (FADE_END - distance) / (FADE_END - FADE_START)
            total = np.float32(0)
            for k in range(len(taps) if fade > 0 else 0):
                total += taps[k] * work[i - top + k, j - left]
            removed[i, j] -= part * min(fade, 1) * total


@kernel
def _take_patterns(
    removed: Array, variance: Array, bands: Array, basis: Array, transposed: Array, work: Array
) -> None:
    """Take out significant cosines, in two staggered grids of blocks."""
    height, width = removed.shape
    block, half, cosines, sums = work[0], work[1], work[2], work[3]
    for offset in (0, LANES // 2):
        for y in range(offset, height if min(height, width) >= LANES else 0, LANES):
            for x in range(offset, width, LANES):
                corner = min(y, height - LANES) * width + min(x, width - LANES)
                total = full(0)
                for i in range(LANES):
                    store(block, i * LANES, load(removed, corner + i * width))
                    total += load(variance, corner + i * width)
                level = lane_sum(total) / LANES**2
                _transform(cosines, block, basis, transposed, half)
                limit, found = full(PATTERN**2 * level), 0
                for i in range(0, LANES**2, LANES):
                    found |= lanes_below(
                        limit * load(bands, i), load(cosines, i) * load(cosines, i)
                    )
                if not found:
                    continue
                for i in range(LANES**2):
                    cosines[i] *= cosines[i] ** 2 > WITHIN_PATTERN**2 * level * bands[i]
                _transform(sums, cosines, transposed, basis, half)
                for i in range(LANES):
                    store(
                        removed, corner + i * width, load(block, i * LANES) - load(sums, i * LANES)
                    )


@kernel
def _transform(out: Array, block: Array, left: Array, right: Array, half: Array) -> None:
    """Multiply three matrices of 16 x 16."""
    _multiply(half, left, block)
    _multiply(out, half, right)


@kernel
def _multiply(out: Array, left: Array, right: Array) -> None:
    for i in range(0, LANES**2, LANES):
        total = full(0)
        for k in range(LANES):
            total += broadcast(left, i + k) * load(right, k * LANES)
        store(out, i, total)
