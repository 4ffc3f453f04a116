"""Cutting a channel into tiles. The cuts follow from the image and the steps, never the machine."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from ..core.errors import InputError, size_text
from ..core.threads import thread_count
from ..methods.base import AnyStep
from ..methods.needs import BATCH_VALUES, TILE_BYTES, Segments
from .axes import Index
from .source import Source, covering

ALIGN = 16  # pixels: multiscale methods see the same coarse pixels only from a corner on this grid
FILL_REACH = 8  # planes each way, from which a volume's missing plane is filled
LAPTOP_BYTES = 2e9  # a tile beyond this is made only if smaller ones would be mostly overlap
BYTES_PER_THREAD = 600e6  # larger tiles go fewer at a time, and share the threads among their parts


class Tile(NamedTuple):
    """A part of the job: what is read, and the middle of it that is kept."""

    read: Index
    write: Index
    # Where segments are cross-faded: the start of ``write``, and the start of the next tile's.
    head: Index | None = None
    tail: Index | None = None

    @property
    def made(self) -> Index:
        """The part for which it produces a result."""
        ends = zip(self.write, self.tail or self.write, strict=True)
        return tuple(slice(first.start, last.stop) for first, last in ends)


def within(inner: Index, outer: Index) -> Index:
    """Index a part of the image in the array of a larger part."""
    sides = zip(inner, outer, strict=True)
    return tuple(slice(s.start - wide.start, s.stop - wide.start) for s, wide in sides)


class Tiling:
    """The tiles in which some steps are run. Shapes are along the four axes of `Layout.grid`."""

    def __init__(
        self, source: Source, steps: Sequence[AnyStep], batch_values: int | None = None
    ) -> None:
        self._source, self._layout, self._steps = source, source.layout, steps
        self._needs = [step.needs for step in steps]
        copies = 2 + max((needs.copies for needs in self._needs), default=0)
        self._voxel_bytes = copies * source.dtype.itemsize * source.layout.length("S")
        # Within a block, a wholly missing plane is filled from its neighbours.
        self._fills = source.mask is not None or any(step.method.fills_nan for step in steps)
        depth_axes = self._layout.depth_axes
        cuts = (needs.segments_along(depth_axes[:1], depth_axes) for needs in self._needs)
        self._segments = next(filter(None, cuts), None) if depth_axes else None
        self._leading = self._layout.grid_axes.find(depth_axes[:1])
        self.overlaps = [self._overlap(axis) for axis in range(4)]
        if batch_values is None:
            batch_values = BATCH_VALUES * any(needs.batches_planes for needs in self._needs)
        self.shape = self._cheapest_shape(batch_values)

    @property
    def tile_bytes(self) -> float:
        """The working memory of one tile."""
        return self._voxel_bytes * math.prod(self._read_shape(self.shape))

    def tiles(self, channel: int) -> list[Tile]:
        """Cover one channel."""
        series, whole = self._layout.indices(channel, whole_series=True), self._layout.grid
        boxes = covering(whole, self.shape)
        if self._segments:
            across = [
                *self.shape[: self._leading],
                whole[self._leading],
                *self.shape[self._leading + 1 :],
            ]
            boxes = [
                self._with_span(box, at)
                for at in self._spans(self._segments)
                for box in covering(whole, across)
            ]
        return [self._around(outer, box) for outer in series for box in boxes]

    def showing(self, outer: Index, box: Sequence[slice]) -> list[Tile]:
        """Find the tiles that restore a box in one plane: two, where segments are cross-faded."""
        if not self._segments:
            return [self._around(outer, box)]
        plane, fade = box[self._leading].start, self._segments.fade
        spans = (at for at in self._spans(self._segments) if at.start <= plane < at.stop + fade)
        return [self._around(outer, self._with_span(box, at)) for at in spans]

    def _spans(self, segments: Segments) -> list[slice]:
        """Cut the leading axis into equal segments."""
        length, (longest, fade) = self._layout.grid[self._leading], segments
        count = max(math.ceil((length - fade) / (longest - fade)), 1)
        starts = [k * (length - fade) // count for k in range(count)]
        return [slice(*ends) for ends in pairwise([*starts, length])]

    def _with_span(self, box: Sequence[slice], span: slice) -> Index:
        return (*box[: self._leading], span, *box[self._leading + 1 :])

    def _around(self, outer: Index, box: Sequence[slice]) -> Tile:
        layout, made, head, tail = self._layout, box, None, None

        def index(sides: Sequence[slice]) -> Index:
            return layout.boxed(outer, dict(zip(layout.grid_axes, sides, strict=True)))

        if self._segments:
            at, fade = box[self._leading], self._segments.fade
            if at.start > 0:
                head = index(self._with_span(box, slice(at.start, at.start + fade)))
            if at.stop < layout.grid[self._leading]:
                tail = index(self._with_span(box, slice(at.stop, at.stop + fade)))
                made = self._with_span(box, slice(at.start, at.stop + fade))
        wide = [
            slice(max(s.start - overlap, 0), min(s.stop + overlap, n))
            for s, overlap, n in zip(made, self.overlaps, layout.grid, strict=True)
        ]
        return Tile(index(wide), index(box), head, tail)

    def at_once(self, memory: float) -> int:
        """Count the tiles that may be worked on together, or refuse if not one fits."""
        plane = self._layout.grid[2:]
        for step in self._steps:
            if math.prod(plane) > step.needs.most_pixels:
                side = math.isqrt(int(step.needs.most_pixels))
                raise InputError(
                    f"{step.method.title} with these settings takes planes of up to {side} x "
                    f"{side} pixels, not {size_text(plane)}. Crop the image, or use the default "
                    "settings."
                )
        if self.tile_bytes > memory:
            raise self._too_large(memory)
        return max(int(min(memory, BYTES_PER_THREAD * thread_count()) // self.tile_bytes), 1)

    def _overlap(self, position: int) -> int:
        """Each step spreads a tile's border further. The whole length means that it is not cut."""
        layout = self._layout
        axis, length = layout.grid_axes[position], layout.grid[position]
        reach = FILL_REACH * (axis == "Z" and self._fills) + sum(
            needs.overlap_along(axis, 1 / self._source.metric[2])
            for needs in self._needs
            if axis in needs.joined(layout.depth_axes) + "YX"
            and not needs.segments_along(axis, layout.depth_axes)
        )
        return _aligned(min(reach, length), position)

    def _cheapest_shape(self, batch_values: int) -> tuple[int, ...]:
        """Keep apart the planes that no step joins, then halve the rest for as long as it pays."""
        grid = self._layout.grid
        shape = [n if k > 1 or self.overlaps[k] else 1 for k, n in enumerate(grid)]
        if self._segments:
            shape[self._leading] = min(grid[self._leading], self._segments.longest)
        while True:
            halves = [
                [*shape[:k], _aligned(shape[k] / 2, k), *shape[k + 1 :]]
                for k in range(4)
                if self.overlaps[k] < grid[k] and not (self._segments and k == self._leading)
            ]
            best = min([shape, *halves], key=self._cost)
            if best is shape:
                break
            shape = best
        if shape[:2] == [1, 1] and not self._fills and self._layout.length("S") == 1:
            along = int(grid[1] > 1)  # in two batches at least, so that a second core has work
            most = max(min((batch_values - 1) // math.prod(shape), grid[along] // 2), 1)
            shape[along] = math.ceil(grid[along] / math.ceil(grid[along] / most))
        return tuple(shape)

    def _cost(self, shape: Sequence[int]) -> float:
        """Weigh the work that overlaps repeat against memory: twice the bytes cost a fifth more."""
        sides = zip(self._layout.grid, shape, self.overlaps, strict=True)
        work = math.prod(
            1 + 2 * overlap * (math.ceil(n / step) - 1) / n for n, step, overlap in sides
        )
        size = self._voxel_bytes * math.prod(self._read_shape(shape))
        enough = max((needs.tile_bytes for needs in self._needs), default=TILE_BYTES)
        return work * max(size / enough, 1) ** 0.25 * max(size / LAPTOP_BYTES, 1) ** 4

    def _read_shape(self, shape: Sequence[int]) -> list[int]:
        sides = zip(self._layout.grid, shape, self.overlaps, strict=True)
        return [min(step + overlap * (1 + (n > 2 * step)), n) for n, step, overlap in sides]

    def _too_large(self, memory: float) -> InputError:
        step = max(self._steps, key=lambda step: (not step.needs.can_tile, step.needs.copies))
        shape = self._read_shape(self.shape)
        side = int(math.sqrt(memory / self._voxel_bytes / math.prod(shape[:2])))
        return InputError(
            f"{step.method.title} with these settings works on "
            f"{size_text(n for n in shape if n > 1)} pixels at once, which needs "
            f"{self.tile_bytes / 1e9:.2g} GB, but {memory / 1e9:.2g} GB is free. Crop it to about "
            f"{side} x {side} pixels, or close other programs."
        )


def _aligned(length: float, position: int) -> int:
    unit = ALIGN if position > 1 else 1
    return math.ceil(length / unit) * unit
