"""Reading a series as small, registered frames, each in two halves with independent noise."""

import math
from collections.abc import Callable

import numpy as np

from ..core.arrays import Array
from ..core.compiled import kernel
from .masking import MaskedFrames

BINS = 64  # along a side of a large frame
MAX_UNKNOWN = 0.05  # of the pixels of a bin that is not NaN
MIN_IN_VIEW = 0.25  # of the field; after a longer drift the frames are compared as they are


def binning_reader(masked: MaskedFrames, moves: Array | None) -> Callable[[int], Array]:
    """Return a function that bins a frame's even and odd rows, as (2, y, x).

    Frames are registered to whole pixels, since interpolation would mix the two sets of rows.
    """
    shape = np.array(masked.recording.shape[1:])
    path = np.zeros((masked.recording.frames, 4)) if moves is None else moves
    shifts = path[masked.usable, 1:3].round()
    corner, size = -shifts.min(axis=0), shape - np.ptp(shifts, axis=0)
    if np.prod(size.clip(0) / shape) < MIN_IN_VIEW:
        path, corner, size = 0 * path, 0 * corner, shape
    side = 2 * max(round(math.sqrt(size.prod()) / (2 * BINS)), 1)
    bins = (2, *(int(length // side) for length in size))

    def read(frame: int) -> Array:
        sums, counts = np.zeros(bins), np.zeros(bins)
        volume, (_, down, across, angle) = np.ascontiguousarray(masked.read(frame)), path[frame]
        top, left = corner + np.round([down, across])
        _add_to_bins(sums, counts, volume, side, int(top), int(left), down, across, angle)
        is_known = counts >= (1 - MAX_UNKNOWN) * len(volume) * side**2 / 2
        return np.where(is_known, sums / counts.clip(1), np.nan)

    return read


@kernel
def _add_to_bins(
    sums: Array, counts: Array, volume: Array, side: int, top: int, left: int, down: float,
    across: float, angle: float,
) -> None:  # fmt: skip
    depth, height, width = volume.shape
    shrink, turn = math.cos(angle) - 1, math.sin(angle)
    for z in range(depth):
        for row in range(sums.shape[1] * side):
            v = top + row // side * side + (side - height) / 2 - down
            for column in range(sums.shape[2]):
                # A bin is moved as a whole, to where the turn takes its centre.
                u = left + column * side + (side - width) / 2 - across
                y = top + row + round(shrink * v + turn * u)
                x = left + column * side + round(shrink * u - turn * v)
                if 0 <= y < height and 0 <= x <= width - side:
                    total, count = 0.0, 0
                    for value in volume[z, y, x : x + side]:
                        if value == value:
                            total += value
                            count += 1
                    sums[y % 2, row // side, column] += total
                    counts[y % 2, row // side, column] += count
