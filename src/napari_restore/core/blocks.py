"""Blocks and samples: the form in which every method and estimator receives data."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np

from .acquisition import Acquisition
from .arrays import ISOTROPIC, Array, Metric, Volume

Item = TypeVar("Item")
FRAMES = "TQ"  # the axes along which frames follow each other: time, or one without a name


@dataclass(frozen=True)
class Block:
    """A part of the image, in the user's units. It is never written to."""

    data: Volume  # finite: missing values hold a smooth fill
    missing: Array | None = None  # like data; true where masked or not finite
    metric: Metric = ISOTROPIC
    lost: Array | None = None  # a mask of wavelet coefficients, with the same four axes
    recorded: Volume | None = None  # like data, with what the missing values held
    # What the second axis is: Z, T, or Q if it has no name. With two letters, such as TZ, it holds
    # the volumes of several frames, one after another.
    depth_axis: str = "Z"
    frames: int = 1  # the number of those volumes
    unmeasured: Array | None = None  # like data; fill, lettering and saturation, never fitted
    origin: Mapping[str, int] = field(default_factory=dict)  # its position in the image, by axis
    kept: Mapping[str, slice] = field(default_factory=dict)  # the part that is no tile's overlap
    spill: int = 0  # planes after that part, along the first depth axis, that are wanted too
    is_final: bool = False  # no later step reads that overlap, so it may be left as it is

    @property
    def is_series(self) -> bool:
        """Whether it holds several planes that are not a volume."""
        return self.data.shape[1] > 1 and self.depth_axis != "Z"

    @property
    def corner(self) -> tuple[int, ...]:
        """The plane, row and column at which it lies."""
        return tuple(self.origin.get(axis, 0) for axis in self.depth_axis[-1] + "YX")

    @property
    def area(self) -> tuple[slice, ...]:
        """The rows and columns that it covers, in a whole plane."""
        sides = zip(self.corner[1:], self.data.shape[2:], strict=True)
        return tuple(slice(start, start + length) for start, length in sides)

    @property
    def wanted(self) -> range:
        """The planes, along a single depth axis, whose result will be used."""
        return self.wanted_along(self.depth_axis)

    def wanted_along(self, axis: str) -> range:
        """Return the indices along one of its axes whose result will be used."""
        places = range(self.length(axis))
        if not self.is_final:
            return places
        inner = places[self._inner(axis)]
        return places[inner.start : inner.stop + self.spill * (axis == self.depth_axis[0])]

    def length(self, axis: str) -> int:
        """Return its length along a depth axis, Y or X."""
        depth, height, width = self.data.shape[1:]
        lengths = {self.depth_axis[0]: self.frames, self.depth_axis[-1]: depth // self.frames}
        length: int = {self.depth_axis: depth, **lengths, "Y": height, "X": width}[axis]
        return length

    @property
    def measured(self) -> Array:
        """True where a value is neither missing, nor fill, lettering or saturated."""
        known = np.ones(self.data.shape, bool)
        for marks in (self.missing, self.unmeasured):
            if marks is not None:
                known &= ~marks
        return known

    def count(self, marks: Array) -> int:
        """Count marked values, leaving out those that another tile counts."""
        axes = (self.depth_axis[:-1], self.depth_axis[-1], "Y", "X")
        if any(not range(1)[self._inner(axis)] for axis in self.kept if axis not in axes):
            return 0
        volumes = marks.reshape(len(marks), self.frames, -1, *marks.shape[2:])
        return int(np.count_nonzero(volumes[:, *map(self._inner, axes)]))

    def _inner(self, axis: str) -> slice:
        if axis not in self.kept:
            return slice(None)
        kept, start = self.kept[axis], self.origin[axis]
        return slice(max(kept.start - start, 0), max(kept.stop - start, 0))

    def part(self, index: tuple[Any, ...]) -> "Block":
        """Cut out colours, planes, rows and columns. Planes are whole volumes, or lie in one."""
        missing = None if self.missing is None else np.ascontiguousarray(self.missing[index])
        data, planes = np.ascontiguousarray(self.data[index]), self.data.shape[1] // self.frames
        first, *corner = (at.start or 0 for at in (*index[1:], *np.s_[:, :, :])[:3])
        moves = (*divmod(first, planes)[-len(self.depth_axis) :], *corner)
        origin = dict(self.origin)
        for axis, move in zip(self.depth_axis + "YX", moves, strict=True):
            origin[axis] = origin.get(axis, 0) + int(move)
        frames = max(data.shape[1] // planes, 1)
        return replace(
            self,
            data=data,
            missing=missing if missing is not None and missing.any() else None,
            recorded=None if self.recorded is None else self.recorded[index],
            unmeasured=None if self.unmeasured is None else self.unmeasured[index],
            lost=None if self.lost is None else self.lost[index[:2]],
            depth_axis=self.depth_axis if frames > 1 else self.depth_axis[-1],
            frames=frames,
            spill=self.spill if frames > 1 or self.frames == 1 else 0,
            origin=origin,
        )

    def planes(self) -> Iterator["Block"]:
        """Yield each plane, with all its colours."""
        for z in range(self.data.shape[1]):
            yield self.part(np.s_[:, z : z + 1])


@dataclass(frozen=True, kw_only=True)
class Sampling:
    """The shape of the samples that are taken from a channel too large to measure whole."""

    pixels: float = 1.1e6  # in all
    depth: int = 8  # planes or frames in each
    side: int = 256  # of a sample from a plane; half of it from a volume
    whole: str = ""  # the axes, of Y and X, along which a sample is not cut
    series: str = ""  # the axes, of T and Q, along which successive frames make one sample


@dataclass(frozen=True)
class Samples:
    """The samples of one channel from which automatic values are chosen."""

    blocks: Sequence[Block]
    complete: bool = True  # the samples are the whole channel
    masked: bool = False  # the user gave a mask
    acquisition: Acquisition = field(default_factory=Acquisition)  # of this one channel
    inputs: Mapping[str, Any] = field(default_factory=dict)  # such as "psf", as the user gave them
    image_pixels: int = 0  # of the whole channel, in all its planes

    def planes(self) -> "Samples":
        """Split the samples so that each plane or frame is a sample of its own."""
        planes = [plane for block in self.blocks for plane in block.planes()]
        known = [plane for plane in planes if plane.missing is None or not plane.missing.all()]
        return replace(self, blocks=known)

    def spatial(self) -> "Samples":
        """Return samples that are planes or volumes: the frames of a series are taken apart."""
        return self if self.blocks[0].depth_axis == "Z" else self.planes()

    def with_missing(self, masks: Sequence[Array]) -> "Samples":
        """Return samples in which the masked values of each block count as missing too."""
        blocks = [
            replace(block, missing=mask if block.missing is None else mask | block.missing)
            for block, mask in zip(self.blocks, masks, strict=True)
        ]
        known = [block for block in blocks if not np.all(block.missing)]
        return replace(self, blocks=known) if known else self

    def varying_colours(self) -> "Samples":
        """Leave out colours that are constant everywhere, such as the blue of a red-green image."""
        used = np.any([np.ptp(block.data, axis=(1, 2, 3)) > 0 for block in self.blocks], axis=0)
        if used.all() or not used.any():
            return self
        return replace(self, blocks=[block.part((used,)) for block in self.blocks])

    def without(self, values: Sequence[float] | None) -> "Samples":
        """Return samples in which pixels with these values count as missing."""
        if not values:
            return self
        return self.with_missing(
            [np.isin(s.data, np.array(values, s.data.dtype)) for s in self.blocks]
        )

    def values(self, count: int = 50_000) -> Array:
        """Return about ``count`` of the known values, evenly spread."""
        stride = max(1, sum(block.data.size for block in self.blocks) // count) | 1
        parts = [
            block.data.ravel()[::stride][
                slice(None) if block.missing is None else ~block.missing.ravel()[::stride]
            ]
            for block in self.blocks
        ]
        values = np.concatenate(parts)
        return (values if values.size else self.blocks[0].data.ravel()).astype(np.float64)

    def bulk(self) -> tuple[float, float]:
        """Return a robust range of the values, without extreme pixels and blank frames."""
        values = np.sort(self._without_blank_planes().values(5_000))
        spare = values.size // 200
        low, high = float(values[spare]), float(values[-1 - spare])
        return (low, high) if high > low else self.extremes()

    def _without_blank_planes(self) -> "Samples":
        def blank(data: Array) -> Array:
            return np.asarray(np.ptp(data, axis=(0, 2, 3), keepdims=True) == 0)

        if not any(blank(block.data[..., ::8, ::8]).any() for block in self.blocks):
            return self
        return self.with_missing(
            [np.broadcast_to(blank(b.data), b.data.shape) for b in self.blocks]
        )

    def extremes(self) -> tuple[float, float]:
        """Return the lowest and the highest known value."""
        known = [s.data if s.missing is None else s.data[~s.missing] for s in self.blocks]
        known = [values for values in known if values.size]
        return min(float(v.min()) for v in known), max(float(v.max()) for v in known)

    def cropped(self, budget: int, side: int = 128) -> "Samples":
        """Take evenly spread crops with about ``budget`` pixels in all."""
        if sum(block.data[0].size for block in self.blocks) <= budget:
            return self
        blocks = spread(self.blocks, max(1, budget // side**2))
        crops = [
            block.part((slice(None), *box))
            for block in blocks
            for box in sample_boxes(
                block.data.shape[1:], budget // len(blocks), Sampling(side=side)
            )
        ]
        usable = [crop for crop in crops if crop.missing is None or not crop.missing.all()]
        return replace(self, blocks=usable or blocks[:1], complete=False)


def spread(items: Sequence[Item], count: int) -> list[Item]:
    """Pick at most ``count`` items at even steps."""
    count = min(count, len(items))
    return [items[(2 * k + 1) * len(items) // (2 * count)] for k in range(count)]


def sample_boxes(shape: Sequence[int], budget: int, sampling: Sampling) -> list[tuple[slice, ...]]:
    """Spread boxes over a (z, y, x) grid so that they hold about ``budget`` voxels."""
    if np.prod(shape, dtype=float) <= budget:
        return [tuple(slice(0, length) for length in shape)]
    side = sampling.side if shape[0] == 1 else sampling.side // 2
    edges = [min(shape[0], sampling.depth)] + [
        length if axis in sampling.whole else min(length, side)
        for axis, length in zip("YX", shape[1:], strict=True)
    ]
    wanted, counts = max(1, budget // int(np.prod(edges))), [1, 1, 1]
    while True:
        room = [n / (edge * (k + 1)) for n, edge, k in zip(shape, edges, counts, strict=True)]
        axis = int(np.argmax(room))
        if room[axis] < 1 or np.prod(counts) * (1 + 1 / counts[axis]) > wanted + 0.01:
            break
        counts[axis] += 1
    return [
        tuple(
            slice(start := (2 * k + 1) * n // (2 * count) - edge // 2, start + edge)
            for k, n, edge, count in zip(cell, shape, edges, counts, strict=True)
        )
        for cell in np.ndindex(*counts)
    ]
