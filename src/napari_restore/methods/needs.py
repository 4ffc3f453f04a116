"""What a step asks of the pipeline, so that shared code need name no method."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

MAX_TRIAL_PLANES, MAX_TRIAL_VOLUMES = 25, 10  # of an overlap, in the crop of a trial
UNCUT = math.inf  # as an overlap: the method must see the whole of this axis
TILE_BYTES = 200e6
# Where a seam would show in a wide hole or a long blur, tiles are kept as large as a laptop allows.
LARGE_TILE_BYTES = 1e9
BATCH_VALUES = 2**17  # on smaller planes, Python's share of a call is as large as the solver's


class Segments(NamedTuple):
    """How a long axis is cut for a method whose every result depends on its whole segment."""

    longest: int
    fade: int  # planes that two segments share, over which their results are cross-faded


@dataclass(frozen=True, kw_only=True)
class Needs:
    """The axes, overlap and memory that a step requires."""

    # The axes that it restores together, T and an unnamed axis (Q) included. It is run once for
    # each index of the others.
    axes: str = "SZYX"
    joins_volumes: bool = False  # it takes T or Q together with Z; otherwise only in place of Z
    # How far tiles must overlap along Y, X and the depth axes, in pixels. Without an entry, Z gets
    # the overlap of X in its own, coarser, steps. A step that moves pixels adds its longest move.
    overlap: Mapping[str, float] = field(default_factory=lambda: overlapping(UNCUT))
    # In place of an overlap along the first joined axis: for single planes, and for volumes.
    segments: tuple[Segments, Segments] | None = None
    # It takes a block of small planes along any other depth axis at once, and keeps them apart.
    batches_planes: bool = False
    # Its result has NaN where a missing value lands, and infinity where nothing does.
    moves: bool = False
    keeps_constants: bool = True  # a constant block is its own result, and is passed over
    copies: float = 12  # its working memory, in float copies of a block
    tile_bytes: float = TILE_BYTES  # the working memory under which smaller tiles gain nothing
    most_pixels: float = math.inf  # in a plane

    @classmethod
    def by_planes(cls, overlap: float = 0) -> "Needs":
        """Return the needs of a step that takes planes as they come."""
        return cls(axes="SYX", overlap=overlapping(overlap), copies=6)

    @property
    def can_tile(self) -> bool:
        """Whether a plane may be cut along both of its axes."""
        return UNCUT not in (self.overlap["Y"], self.overlap["X"])

    def joined(self, depth_axes: str) -> str:
        """Select those of an image's depth axes, such as TZ, that the method restores together."""
        offered = depth_axes if self.joins_volumes else depth_axes[-1:]
        return "".join(axis for axis in offered if axis in self.axes)

    def segments_along(self, axis: str, depth_axes: str) -> Segments | None:
        """Return how this axis of an image is cut into segments, or None if it is not."""
        joined = self.joined(depth_axes)
        return self.segments[len(joined) - 1] if self.segments and joined[:1] == axis else None

    def trial_depth(self, axis: str, depth_axes: str) -> int:
        """Return the length along a depth axis of a crop that is treated as the whole image is."""
        if axis not in self.joined(depth_axes):
            return 1
        if segments := self.segments_along(axis, depth_axes):
            return segments.longest
        most = MAX_TRIAL_VOLUMES if self.joins_volumes else MAX_TRIAL_PLANES
        return int(min(2 * self.overlap_along(axis) + 1, most))

    def overlap_along(self, axis: str, depth_step: float = 1.0) -> float:
        """Compute the overlap along a joined axis. ``depth_step`` is Z's step over the finest."""
        if axis in self.overlap or axis != "Z":
            return self.overlap.get(axis, 0)
        return self.overlap["X"] / min(depth_step, 2)  # even distant planes get half


def overlapping(pixels: float) -> dict[str, float]:
    """Declare the same overlap along Y and X."""
    return {"Y": pixels, "X": pixels}
