"""A whole image, for steps that compare its frames or channels. It is read a frame at a time."""

from collections.abc import Callable
from dataclasses import dataclass

from .arrays import Array


@dataclass(frozen=True)
class Recording:
    """Raw values, with colours averaged and missing values filled in."""

    read: Callable[[int, int], Array]  # a channel's (z, y, x) volume in one frame
    channels: int
    frames: int
    shape: tuple[int, ...]  # of a frame
    series: str  # the axis of the frames: T, Q if it has no name, or else Z
    is_depth: bool = False  # that axis is a depth, even if it is restored slice by slice
    is_single: bool = True  # no further axis, such as one of positions, holds other series
