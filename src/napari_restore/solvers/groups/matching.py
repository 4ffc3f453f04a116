"""The search for the patches that are most like a reference patch.

A patch is named by the flat index of its first voxel. Candidates come in runs of `LANES`
neighbours along x, whose distances are computed together.
"""

import math
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.compiled import kernel
from ...core.vectors import LANES, bit_count, broadcast, full, lanes_below, load, store

ROWS_AT_ONCE = 4
FAR = 1e30  # the distance of a candidate that is not wholly in the image
# Added to the distance for each run searched, so that flat areas have no ties.
TIE_BREAK = 1e-5
BISECTIONS = 24


class Search(NamedTuple):
    """Where to look, in an array of (mixture, plane, y, x) followed by `slack` spare values."""

    height: int
    width: int
    last: tuple[int, int, int]  # the last plane, row and column at which a patch can start
    radius: int  # in the reference's own plane
    reach: int  # planes each way
    follow: int  # rows each way, in another plane, round the best match in the one before
    travel: int  # pixels by which that match may lie aside from the reference
    handicap: (
        float  # added to distances in the own plane, whose pilot shares the reference's errors
    )
    voxels: Array  # the indices of the first patch, in all mixtures


def slack(width: int) -> int:
    """Return the number of values past an image's end that the kernels may touch."""
    return ROWS_AT_ONCE * width + LANES


def most_runs(search: Search) -> int:
    """Bound the number of runs of candidates of one reference."""
    own = (2 * search.radius + ROWS_AT_ONCE) * math.ceil(2 * search.radius / LANES)
    return own + 2 * search.reach * (2 * search.follow + ROWS_AT_ONCE)


@kernel
def match(
    image: Array, search: Search, z: int, y: int, x: int, distances: Array, starts: Array
) -> int:
    """Measure the candidates of the patch at (z, y, x), and return the number of runs."""
    reference = (z * search.height + y) * search.width + x
    across = (2 * search.radius + LANES - 1) // LANES * LANES
    window = (z, y, x, search.radius, across)
    runs = _measure(image, search, reference, window, search.handicap, distances, starts, 0)
    for direction in (-1, 1):
        row, column = y, x
        for gap in range(1, search.reach + 1):
            plane, first = z + direction * gap, runs
            if not 0 <= plane <= search.last[0]:
                break
            window = (plane, row, column, search.follow, LANES)
            runs = _measure(image, search, reference, window, 0.0, distances, starts, runs)
            row, column = divmod(_nearest(distances, starts, first, runs), search.width)
            row = min(max(row - plane * search.height, y - search.travel), y + search.travel)
            column = min(max(column, x - search.travel), x + search.travel)
    return runs


@kernel
def _measure(
    image: Array,
    search: Search,
    reference: int,
    window: tuple[int, int, int, int, int],
    handicap: float,
    distances: Array,
    starts: Array,
    runs: int,
) -> int:
    """Append the runs of a window: its plane, middle row and column, radius down, and width."""
    plane, y, x, radius, across = window
    width, (_, last_row, last_column) = search.width, search.last
    bottom, left = min(y + radius, last_row + 1), max(x - across // 2, 0)
    for column in range(left, min(left + across, last_column + 1), LANES):
        for row in range(max(y - radius, 0), bottom, ROWS_AT_ONCE):
            start = (plane * search.height + row) * width + column
            s0 = s1 = s2 = s3 = full(handicap + TIE_BREAK * (runs + 1))
            for i in range(len(search.voxels)):
                voxel = search.voxels[i]
                value, at = broadcast(image, reference + voxel), start + voxel
                d0, d1 = load(image, at) - value, load(image, at + width) - value
                d2, d3 = load(image, at + 2 * width) - value, load(image, at + 3 * width) - value
                s0, s1, s2, s3 = s0 + d0 * d0, s1 + d1 * d1, s2 + d2 * d2, s3 + d3 * d3
            store(distances, runs * LANES, s0)
            store(distances, (runs + 1) * LANES, s1)
            store(distances, (runs + 2) * LANES, s2)
            store(distances, (runs + 3) * LANES, s3)
            for below in range(min(ROWS_AT_ONCE, bottom - row)):
                starts[runs] = start + below * width
                for lane in range(last_column + 1 - column, LANES):
                    distances[runs, lane] = FAR
                if 0 <= reference - starts[runs] < min(LANES, last_column + 1 - column):
                    distances[runs, reference - starts[runs]] = 0  # so that it is always chosen
                runs += 1
    return runs


@kernel
def _nearest(distances: Array, starts: Array, first: int, end: int) -> int:
    least, nearest = np.float32(FAR), starts[first]
    for run in range(first, end):
        if lanes_below(load(distances, run * LANES), full(least)):
            for lane in range(LANES):
                if distances[run, lane] < least:
                    least, nearest = distances[run, lane], starts[run] + lane
    return int(nearest)


@kernel
def select(distances: Array, starts: Array, runs: int, members: Array) -> int:
    """Fill ``members`` with the nearest candidates, or nearly fill it, and return their number.

    Bisecting for a limit on the distance takes a fraction of the time of a heap.
    """
    low, high, wanted = TIE_BREAK / 2, FAR / 2, len(members)
    for _ in range(BISECTIONS):
        middle, count = math.sqrt(low * high), 0
        for run in range(runs):
            count += bit_count(lanes_below(load(distances, run * LANES), full(middle)))
        if count > wanted:
            high = middle
        else:
            low = middle
            if count >= wanted - wanted // 16:
                break
    count = 0
    for run in range(runs):
        lanes = lanes_below(load(distances, run * LANES), full(low))
        while lanes:
            members[count] = starts[run] + bit_count((lanes & -lanes) - 1)
            lanes &= lanes - 1
            count += 1
    return count
