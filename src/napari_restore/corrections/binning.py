"""Reading a series as small, registered frames, each in two halves with independent noise."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..core.arrays import Array
from ..core.compiled import kernel
from ..core.threads import in_order
from ..noise.impulses.filters import PROMINENCE
from .masking import MaskedFrames, frame_statistics, not_blank

BINS = 64  # along a side of a large frame
MAX_UNKNOWN = 0.05  # of the pixels of a bin that is not NaN
MIN_IN_VIEW = 0.25  # of the field; after a longer drift the frames are compared as they are
KEPT_BYTES = 2**24  # of binned frames; any further ones are read twice


class BinnedFrames:
    """The even and odd rows of each frame, binned apart.

    Frames are registered to whole pixels, since interpolation would mix the two sets of rows.
    """

    def __init__(self, masked: MaskedFrames, moves: Array | None) -> None:
        # The mask's own search for hot pixels would take longer than all the rest.
        self._masked, self._spike = replace(masked, spike=0.0), masked.spike or math.inf
        shape = np.array(masked.recording.shape[1:])
        path = np.zeros((masked.recording.frames, 4)) if moves is None else moves
        shifts = path[list(masked.frames), 1:3].round()
        corner, size = -shifts.min(axis=0), shape - np.ptp(shifts, axis=0)
        if np.prod(size.clip(0) / shape) < MIN_IN_VIEW:
            path, corner, size = 0 * path, 0 * corner, shape
        self._path, self._corner = path, corner
        self._side = 2 * max(round(math.sqrt(size.prod()) / (2 * BINS)), 1)
        self._bins = (2, *(int(length // self._side) for length in size))
        self._kept: dict[int, Array] = {}

    def usable(self, report: Callable[[float], None]) -> list[int]:
        """List the frames that are not blank."""
        frames, checkpoint = self._masked.frames, self._masked.checkpoint
        found: list[tuple[float, float, float]] = []
        for binned in in_order(self.read, frames, 2, checkpoint):
            checkpoint()
            report(len(found) / len(frames))
            rows = binned.swapaxes(0, 1).reshape(2 * binned.shape[1], binned.shape[2])
            found.append(frame_statistics(rows.repeat(2, axis=1)))
        return not_blank(frames, found)

    def read(self, frame: int) -> Array:
        """Return (2, y, x), with NaN in bins that hold too few measurements."""
        if frame in self._kept:
            return self._kept[frame]
        sums, counts, side = np.zeros(self._bins), np.zeros(self._bins), self._side
        volume, (_, down, across, angle) = self._masked.read(frame), self._path[frame]
        top, left = (int(each) for each in self._corner + np.round([down, across]))
        cleaned = np.empty(volume.shape[1:], volume.dtype)
        for plane in np.ascontiguousarray(volume):
            without_spikes(cleaned, plane, plane.dtype.type(self._spike))
            _add_to_bins(sums, counts, cleaned, side, top, left, down, across, angle)
        is_known = counts >= (1 - MAX_UNKNOWN) * len(volume) * side**2 / 2
        binned = np.where(is_known, sums / counts.clip(1), np.nan).astype(volume.dtype)
        if len(self._kept) * binned.nbytes < KEPT_BYTES:
            self._kept[frame] = binned
        return binned


@kernel
def without_spikes(cleaned: Array, plane: Array, spike: float) -> None:
    """Lower hot pixels and cosmic rays to their neighbours. A real spot has shoulders."""
    height, width = plane.shape
    for y in range(height):
        here, out = plane[y], cleaned[y]
        above, below = plane[abs(y - 1) % height], plane[y + 1 if y + 1 < height else y - (y > 0)]
        for x in range(width - 2):
            value = here[x + 1]
            near = max(max(here[x], here[x + 2]), max(above[x + 1], below[x + 1]))
            far = min(min(above[x], above[x + 2]), min(below[x], below[x + 2]))
            is_spike = (value - near > spike) & (value - near > PROMINENCE * (near - far))
            out[x + 1] = near if is_spike else value
        for x, inner in ((0, min(1, width - 1)), (width - 1, max(width - 2, 0))):
            near = max(here[inner], above[x], below[x])
            far = min(above[inner], below[inner])
            out[x] = near if here[x] - near > max(spike, PROMINENCE * (near - far)) else here[x]


@kernel
def _add_to_bins(
    sums: Array, counts: Array, plane: Array, side: int, top: int, left: int, down: float,
    across: float, angle: float,
) -> None:  # fmt: skip
    height, width = plane.shape
    shrink, turn = math.cos(angle) - 1, math.sin(angle)
    for row, column in np.ndindex(sums.shape[1], sums.shape[2]):
        # A bin is moved as a whole, to where the turn takes its centre.
        v = top + row * side + (side - height) / 2 - down
        u = left + column * side + (side - width) / 2 - across
        first = top + row * side + round(shrink * v + turn * u)
        x = left + column * side + round(shrink * u - turn * v)
        if 0 <= x <= width - side:
            for y in range(max(first, 0), min(first + side, height)):
                total, count = 0.0, 0
                for k in range(side // 2):
                    total += plane[y, np.uint64(x + 2 * k)] + plane[y, np.uint64(x + 2 * k + 1)]
                    count += 2
                if total != total:  # which is rare, and slower
                    total, count = 0.0, 0
                    for value in plane[y, x : x + side]:
                        total += value if value == value else 0
                        count += value == value
                sums[y % 2, row, column] += total
                counts[y % 2, row, column] += count
