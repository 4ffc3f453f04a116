"""The filters that mark salt, pepper and hot pixels, plane by plane and colour by colour."""

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np
from scipy import ndimage, special

from ...core.arrays import Array, Volume
from ...core.compiled import bands, kernel, over_rows
from ...core.threads import together

MAX_RADIUS = 19  # the adaptive median's largest radius; a smaller one misses impulses at 90%

# Heuristic values, not fitted to data.
FULL_BY_CHANCE = 1e-9  # the chance allowed that impulses alone fill a window
MAJORITY_BY_CHANCE = 1e-7  # and that salt alone, or pepper, wins it
# Densities are held within these, to keep windows a usable size.
MIN_DENSITY, MAX_DENSITY = 1e-3, 0.97
RARE_DENSITY = 0.02  # the density under which a cluster of marks is the picture's own detail
MAX_CLUSTER = 3  # marks in 3 x 3 pixels that may still be rare impulses
MIN_SHOULDER = 0.04  # of its height, in each neighbour: more than a sensor's crosstalk puts there
PROMINENCE = 4  # how far a hot pixel stands out, in interquartile ranges of its 3 x 3 pixels


def at_values(data: Volume, values: Sequence[float], density: float) -> Array:
    """Mark pixels that hold one of these values, but not regions that really have it.

    A real region holds nothing else over a square or a line too large to be struck by chance.
    """
    levels = np.array(values, data.dtype)
    struck = np.zeros(data.shape, bool)
    for level in levels:
        struck |= data == level
    side = _side_too_large_for_chance(density)
    real = np.zeros(data.shape, bool)
    # On a black background every window is all impulse values, and salt may win one by chance.
    salt_density = min(max(density, MIN_DENSITY), 1) / 2
    by_chance = special.bdtrik(1 - MAJORITY_BY_CHANCE, side**2, salt_density) + 0.5
    majority = max(0.5, min(by_chance / side**2, 1 - density / 2))
    for window, rim in (((side, side), 2), ((1, side * side), 0), ((side * side, 1), 0)):
        if not _fills_a_window(struck, window):
            continue
        pure = ndimage.minimum_filter(struck, (1, 1, *window), mode="constant")
        wider = (1, 1, window[0] + rim, window[1] + rim)
        for level in levels:
            share = ndimage.uniform_filter((data == level).astype("f4"), (1, 1, *window))
            real |= ndimage.maximum_filter(pure & (share > majority), wider) & (data == level)
    struck &= ~real
    if density < RARE_DENSITY:
        marked_share = ndimage.uniform_filter(struck.astype(np.float32), (1, 1, 3, 3))
        struck &= marked_share < (MAX_CLUSTER + 0.5) / 9
    return struck


def _side_too_large_for_chance(density: float) -> int:
    """Choose the odd side of a square that impulses fill with negligible chance, density^area."""
    area = math.log(FULL_BY_CHANCE) / math.log(min(max(density, MIN_DENSITY), MAX_DENSITY))
    side = max(2, math.ceil(math.sqrt(area)))
    return side if side % 2 else side + 1


def _fills_a_window(marked: Array, window: tuple[int, int]) -> bool:
    """Erode by doubling, which is far quicker than the filter that then finds where."""
    for length in window:
        marked, covered = marked.swapaxes(2, 3), 1
        while covered < length:
            shift = min(covered, length - covered)
            marked, covered = marked[..., shift:] & marked[..., :-shift], covered + shift
    return bool(marked.any())


def adaptive_median(data: Volume, candidates: Array) -> Array:
    """Keep the candidates that the adaptive median filter would change."""
    marked = candidates.copy()
    calls = [
        (*band, data, marked, np.empty((2 * MAX_RADIUS + 1) ** 2, data.dtype))
        for band in bands(data.shape[2], data.size)
    ]
    together(_adaptive_median, calls)
    return marked


def hot_and_dead(data: Volume, threshold: float) -> Array:
    """Mark pixels, alone or in pairs, that stand out far more than their neighbours vary."""
    marked = np.zeros(data.shape, bool)
    if min(data.shape[2:]) > 2:
        over_rows(_hot_and_dead, data, marked, data, data.dtype.type(threshold))
        places = np.unravel_index(np.flatnonzero(marked), marked.shape)
        if places[0].size:
            marked[places] = ~_are_spots(around(data, places, 2))
    return marked


def _are_spots(windows: Array) -> Array:
    """Mark the 5 x 5 windows that slope up to their centre. Spots are blurred; defects are not."""
    down, across = np.abs(np.mgrid[-2:3, -2:3])
    rings = (down + across == 1, np.maximum(down, across) == 1, np.maximum(down, across) == 2)
    beside, near, far = (np.median(windows[:, ring], axis=1) for ring in rings)
    centre = windows[:, 2, 2]
    is_broad = (near - far) * np.sign(centre - near) > np.abs(centre - near) / 4
    # Texture and edges raise some neighbours too, but not above most of the ring around them.
    rim = np.sort(windows[:, rings[2]], axis=1)[:, -3]
    has_shoulders = beside - rim > MIN_SHOULDER * (centre - rim) + (rim - far)
    spots: Array = is_broad | ((centre > far) & has_shoulders)
    return spots


def around(data: Volume, places: Sequence[Array], reach: int) -> Array:
    """Extract the square around each (colour, plane, row, column), mirrored at the borders."""
    (colour, z, y, x), steps = (at[..., None, None] for at in places), np.arange(-reach, reach + 1)
    rows, columns = (np.pad(np.arange(n), reach, "reflect") for n in data.shape[2:])
    squares: Array = data[colour, z, rows[y + reach + steps[:, None]], columns[x + reach + steps]]
    return squares


def mirrored(
    data: Volume, margin: int, mode: Literal["reflect", "symmetric"] = "reflect"
) -> Volume:
    """Pad each plane."""
    return np.pad(data, ((0, 0), (0, 0), (margin, margin), (margin, margin)), mode)


@kernel
def _select(values: Array, rank: int) -> float:
    """Select the value of this rank, reordering the array (Hoare's selection)."""
    first, last = 0, values.size - 1
    while first < last:
        pivot, i, j = values[rank], first, last
        while i <= j:
            while values[i] < pivot:
                i += 1
            while values[j] > pivot:
                j -= 1
            if i <= j:
                values[i], values[j] = values[j], values[i]
                i, j = i + 1, j - 1
        if j < rank:
            first = i
        if rank < i:
            last = j
    return values[rank]


@kernel
def _adaptive_median(top: int, bottom: int, data: Volume, marked: Array, window: Array) -> None:
    colours, depth, height, width = data.shape
    for c, z, row, x in np.ndindex(colours, depth, bottom - top, width):
        y, plane = top + row, data[c, z]
        if not marked[c, z, y, x]:
            continue
        low = high = median = value = plane[y, x]
        for radius in range(1, MAX_RADIUS + 1):
            count = 0
            for i in range(max(y - radius, 0), min(y + radius + 1, height)):
                for j in range(max(x - radius, 0), min(x + radius + 1, width)):
                    window[count] = plane[i, j]
                    low, high, count = min(low, plane[i, j]), max(high, plane[i, j]), count + 1
            median = _select(window[:count], count // 2)
            if low < median < high:
                break
        marked[c, z, y, x] = value != median and not low < value < high


@kernel
def sort_rows(rows: Array) -> None:
    """Sort each column by exchanges that do not depend on the data, and so vectorize."""
    for turn in range(rows.shape[0]):
        for k in range(turn % 2, rows.shape[0] - 1, 2):
            lower, upper = rows[k], rows[k + 1]
            for x in range(lower.size):
                a, b = lower[x], upper[x]
                lower[x], upper[x] = min(a, b), max(a, b)


@kernel
def sorted_window(rows: Array, padded: Array, y: int) -> None:
    """Write the 3 x 3 neighbourhoods of one row, in rising order."""
    for k in range(9):
        source, target = padded[y + k // 3, k % 3 :], rows[k]
        for x in range(target.size):
            target[x] = source[x]
    sort_rows(rows)


@kernel
def _hot_and_dead(top: int, bottom: int, marked: Array, data: Volume, threshold: float) -> None:
    height, width = data.shape[2:]
    for c, z, row in np.ndindex(marked.shape[0], marked.shape[1], bottom - top):
        y, plane = top + row, data[c, z]
        above, here, below = plane[abs(y - 1)], plane[y], plane[min(y + 1, 2 * height - 3 - y)]
        # A marked pixel is this far from all neighbours but one, which is quick to rule out.
        suspects = 0
        for x in range(width):
            suspects += (abs(here[x] - above[x]) > threshold) | (
                abs(here[x] - below[x]) > threshold
            )
        for x in range(width if suspects else 0):
            value = here[x]
            if max(abs(value - above[x]), abs(value - below[x])) > threshold:
                left, right = abs(x - 1), min(x + 1, 2 * width - 3 - x)
                low, high = _quartiles(
                    (above[left], above[x], above[right], here[left], value, here[right],
                     below[left], below[x], below[right])
                )  # fmt: skip
                beyond = max(value - high, low - value)
                marked[c, z, y, x] = beyond > max(threshold, PROMINENCE * (high - low))


@kernel
def _quartiles(values: tuple[float, ...]) -> tuple[float, float]:
    """Return the third lowest and the third highest of nine values."""
    low, high = np.inf, -np.inf
    for value in values:
        at_most = at_least = 0
        for other in values:
            at_most, at_least = at_most + (other <= value), at_least + (other >= value)
        low = min(low, value) if at_most >= 3 else low
        high = max(high, value) if at_least >= 3 else high
    return low, high
