"""Detecting random-valued impulses, which cannot be recognized by their value alone."""

import numpy as np
from scipy import ndimage

from ...core.arrays import Array, Volume
from ...core.compiled import kernel, over_rows
from ...operators.averaging import local_mean
from ...operators.fill import smooth_fill
from .filters import mirrored, sort_rows, sorted_window

# Ma, Ng, Yu and Zeng (2013) print no settings. These three were checked against their two-phase
# deblurring of cameraman at 20 to 50% impulses, which they reproduced within 0.5 dB.
THRESHOLDS = np.array([40, 25, 10, 5]) / 255  # of the centre-weighted medians, in the range
PASSES = np.array([60, 40, 20, 0]) / 255  # added to them: the plainest impulses go first
SPREAD_WEIGHT = 0.3  # times the window's median absolute deviation, added to them too

# Heuristic values, not fitted to data.
NOISE_ALLOWANCE = np.array([2, 1.6, 1.3, 1])  # noise levels added to each threshold
BLURRED_TIGHTENING = 0.85  # less detail allows tighter limits
SIMILAR_SHARE = 0.02  # values that differ by less than this share of the range

MAX_ERROR_RATIO = 2.5  # times the usual error; tuned on six images at 5 to 45% impulses
SHAPE, SPOT = 1, 2


def centre_weighted(
    data: Volume, span: float, noise: float, blurred: bool, in_place: bool = False
) -> Array:
    """Mark what four passes of the adaptive centre-weighted median filter change.

    ``in_place``, later windows of a pass see the values that it has replaced, which breaks up
    clusters of impulses. A sharp picture gets a second look, which spares its fine features.
    """
    image, span = data, span * (BLURRED_TIGHTENING if blurred else 1)
    for extra in PASSES:
        # Repeating the border keeps a line that runs along it, but hides some impulses there.
        padded = mirrored(image, 1, "reflect" if blurred else "symmetric")
        limits = ((THRESHOLDS + extra) * span + noise * NOISE_ALLOWANCE).astype(data.dtype)
        if in_place:
            _centre_weighted_in_place(padded, limits, np.empty(9, data.dtype))
            image = np.ascontiguousarray(padded[:, :, 1:-1, 1:-1])
        else:
            image = np.empty_like(data)
            over_rows(_centre_weighted, data, image, padded, limits, scratch=18)
    if blurred or span == 0:
        return np.not_equal(image, data)
    features = np.zeros(data.shape, np.uint8)
    over_rows(
        _features, data, features, mirrored(data, 2), mirrored(image, 2), SIMILAR_SHARE * span
    )
    real = (features == SHAPE) | ndimage.maximum_filter(features == SPOT, (1, 1, 3, 3))
    return _revised(data, (image != data) & ~real, real, span, noise)


def _revised(data: Volume, marked: Array, real: Array, span: float, noise: float) -> Array:
    """Reclassify each pixel: an impulse is predicted far worse than intact ones around it."""
    image = smooth_fill(data, marked)
    for _ in range(2):
        predicted = predicted_from_neighbours(image, 2 * SIMILAR_SHARE * span + noise)
        error, intact = np.abs(data - predicted), (~marked).astype(data.dtype)
        usual = local_mean(error * intact, 2) / np.maximum(local_mean(intact, 2), 0.01)
        marked = (error > MAX_ERROR_RATIO * usual + SIMILAR_SHARE * span + noise) & ~real
        image = np.where(marked, predicted, data)
    return marked


def predicted_from_neighbours(image: Volume, alike: float) -> Volume:
    """Interpolate each pixel along the directions in which its neighbours are ``alike``."""
    predicted, padded = np.empty_like(image), mirrored(image, 1, "symmetric")
    over_rows(_predict, image, predicted, padded, image.dtype.type(alike))
    return predicted


@kernel
def _centre_weighted(
    top: int, bottom: int, out: Volume, padded: Volume, limits: Array, work: Array
) -> None:
    window, spread = work[:9], work[9:]
    for c, z, row in np.ndindex(out.shape[0], out.shape[1], bottom - top):
        y = top + row
        sorted_window(window, padded[c, z], y)
        for k in range(9):
            for x in range(out.shape[3]):
                spread[k, x] = abs(window[k, x] - window[4, x])
        sort_rows(spread)
        for x in range(out.shape[3]):
            value, struck = padded[c, z, y + 1, x + 1], False
            for k in range(4):
                beyond = max(window[4 - k, x] - value, value - window[4 + k, x])
                struck |= beyond > SPREAD_WEIGHT * spread[4, x] + limits[k]
            out[c, z, y, x] = window[4, x] if struck else value


@kernel
def _centre_weighted_in_place(padded: Volume, limits: Array, window: Array) -> None:
    """Filter in reading order. The sweep is serial, but a change reaches only a few pixels on."""
    colours, depth, height, width = padded.shape
    for c, z, y, x in np.ndindex(colours, depth, height - 2, width - 2):
        for k in range(9):  # sorted by insertion, without branches that depend on the data
            rest = padded[c, z, y + k // 3, x + k % 3]
            for j in range(k):
                window[j], rest = min(window[j], rest), max(window[j], rest)
            window[k] = rest
        value, middle, spread = padded[c, z, y + 1, x + 1], window[4], np.inf
        for k in range(5):  # the five values nearest to the median are adjacent
            spread = min(spread, max(middle - window[k], window[k + 4] - middle))
        for k in range(4):
            beyond = max(window[4 - k] - value, value - window[4 + k])
            if beyond > SPREAD_WEIGHT * spread + limits[k]:
                padded[c, z, y + 1, x + 1] = middle


@kernel
def _predict(top: int, bottom: int, out: Volume, padded: Volume, alike: float) -> None:
    """Average the four opposite pairs of neighbours, each the more as its two agree."""
    half, one = np.float32(0.5), np.float32(1)
    for c, z, row in np.ndindex(out.shape[0], out.shape[1], bottom - top):
        y, target = top + row, out[c, z, top + row]
        above, here, below = padded[c, z, y], padded[c, z, y + 1], padded[c, z, y + 2]
        for x in range(target.size):
            total = weights = alike - alike
            for a, b, share in (
                (here[x], here[x + 2], one), (above[x + 1], below[x + 1], one),
                (above[x], below[x + 2], half * half), (above[x + 2], below[x], half * half),
            ):  # fmt: skip
                weight = share / (one + abs(a - b) / alike) ** 2
                total, weights = total + weight * half * (a + b), weights + weight
            target[x] = total / weights


@kernel
def _features(
    top: int, bottom: int, out: Array, data: Volume, filtered: Volume, alike: float
) -> None:
    """Mark the corners of flat shapes and thin lines as SHAPE, and smooth peaks as SPOT."""
    colours, depth, height, width = out.shape
    for c, z, row, x in np.ndindex(colours, depth, bottom - top, width):
        y = top + row
        near, calm = data[c, z, y:, x:], filtered[c, z, y:, x:]
        value, shape, shoulders = near[2, 2], False, 0
        on_top_or_bottom, on_side = y == 0 or y == height - 1, x == 0 or x == width - 1
        # A corner: the pixel is one of 2 x 2 that are alike.
        for i, j in ((1, 1), (1, 3), (3, 1), (3, 3)):
            apart = max(abs(near[i, 2] - value), abs(near[2, j] - value), abs(near[i, j] - value))
            shape |= apart <= alike
        # A line: enough of the four nearest pixels in one direction are like it.
        for i, j in ((0, 1), (1, 0), (1, 1), (1, -1)):
            in_line = 0
            for k in (-2, -1, 1, 2):
                in_line += abs(near[2 + k * i, 2 + k * j] - value) <= 3 * alike
            # Across the border a neighbour counts twice; along it, nothing else tells of a line.
            crosses = (i != 0 and not 1 < y < height - 2) or (j != 0 and not 1 < x < width - 2)
            along = (i == 0 and on_top_or_bottom) or (j == 0 and on_side)
            shape |= in_line >= (4 if crosses else 2 if along else 3)
        # A spot: on all four sides, it is still high one pixel out and has fallen two pixels out.
        base = (calm[0, 0] + calm[0, 4] + calm[4, 0] + calm[4, 4]) / 4
        for i, j in ((1, 2), (3, 2), (2, 1), (2, 3)):
            shoulders += 0.3 < (near[i, j] - base) / (value - base) < 1.1
        uneven = max(abs(calm[0, 0] - calm[4, 4]), abs(calm[0, 4] - calm[4, 0]))
        for i, j in ((0, 2), (4, 2), (2, 0), (2, 4)):
            shoulders += (near[i, j] - base) / (value - base) < 0.7  # not a ridge
        spot = shoulders == 8 and abs(value - base) > max(8 * alike, 4 * uneven)
        out[c, z, y, x] = SPOT if spot else SHAPE * shape
