"""A whole image, for steps that compare its frames or channels. It is read a frame at a time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from .arrays import Array
from .blocks import Block


@dataclass(frozen=True)
class Recording:
    """The raw frames of all channels."""

    block: Callable[[int, int], Block]  # a channel's volume in one frame
    channels: int
    frames: int
    shape: tuple[int, ...]  # of a frame
    series: str  # the axis of the frames: T, Q if it has no name, or else Z
    is_depth: bool = False  # that axis is a depth, even if it is restored slice by slice
    is_single: bool = True  # no further axis, such as one of positions, holds other series
    # Reads only a (z, y, x) box of a channel's frame, for frames that are too large to hold.
    box: Callable[[int, int, Sequence[slice]], Block] | None = None

    def part(self, channel: int, frame: int, box: Sequence[slice]) -> Block:
        """Return a (z, y, x) box of a frame."""
        if self.box is None:
            return self.block(channel, frame).part((slice(None), *box))
        return self.box(channel, frame, box)

    def read(self, channel: int, frame: int) -> Array:
        """Return a (z, y, x) volume, with colours averaged and missing values filled in."""
        data = self.block(channel, frame).data
        volume: Array = data[0] if len(data) == 1 else data.mean(axis=0)
        return volume
