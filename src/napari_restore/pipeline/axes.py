"""What each axis of an image means, and conversion to and from (colour, z, y, x)."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from ..core.arrays import ISOTROPIC, Array, Metric, Volume
from ..core.errors import InputError, size_text

JOINT = "SZYX"  # the axes of one frame
Index = tuple[slice, ...]  # a part of an image, with every axis kept


@dataclass(frozen=True)
class Layout:
    """A shape with a letter for each axis."""

    shape: tuple[int, ...]
    axes: str
    alpha: bool | None = None  # whether the last sample is opacity; by default, if it is the fourth

    @classmethod
    def of(cls, shape: Sequence[int], axes: str | None) -> "Layout":
        """Check the user's letters, or guess them."""
        shape = tuple(int(length) for length in shape)
        if len(shape) < 2:
            raise InputError(
                f"An image needs at least two axes, but this has {len(shape)}. "
                "To restore a line of values, give it as a single row."
            )
        if axes is None:
            last = "YXS" if len(shape) > 2 and shape[-1] in (3, 4) else "YX"
            return cls(shape, last.rjust(len(shape), "Q"))
        if not isinstance(axes, str) or not axes.isalpha() or len(axes) != len(shape):
            raise InputError(
                f"axes is {axes!r}, but the image is {size_text(shape)}. Give one letter for "
                f"each of its {len(shape)} axes, such as {'TCZYX'[-len(shape) :]!r}."
            )
        axes = axes.upper()
        if "Y" not in axes or "X" not in axes or any(axes.count(a) > 1 for a in JOINT + "C"):
            raise InputError(f"axes is {axes!r}. It needs Y and X, and C, S, Z, Y, X at most once.")
        return cls(shape, axes)

    def describe(self) -> str:
        """Say how guessed axes are read."""
        planes = math.prod(n for a, n in zip(self.axes, self.shape, strict=True) if a not in "YXS")
        kind = "colour picture" if "S" in self.axes else "plane"
        read_as = f"one {kind}" if planes == 1 else f"{planes} separate {kind}s"
        return f"{size_text(self.shape)} was read as {read_as} ({self.axes})"

    def length(self, axis: str) -> int:
        """Return the length of an axis, 1 if it is absent."""
        return self.shape[self.axes.index(axis)] if axis in self.axes else 1

    @cached_property
    def _letters(self) -> str:
        """The axes, with a dash for each that is only ever looped over.

        The series along which frames follow each other is T, or else the last unnamed axis.
        """
        named = self.axes.replace("I", "Q")  # tifffile's letter for a plain sequence
        longer = [k for a in "QT" for k, b in enumerate(named) if a == b and self.shape[k] > 1]
        return "".join(
            axis if axis in JOINT + "C" or [k] == longer[-1:] else "-"
            for k, axis in enumerate(named)
        )

    @cached_property
    def grid_axes(self) -> str:
        """The letters of the axes along which tiles are cut: the series, Z, Y and X."""
        return "QZYX" if "Q" in self._letters else "TZYX"

    @cached_property
    def grid(self) -> tuple[int, ...]:
        """Their lengths."""
        lengths = dict(zip(self._letters, self.shape, strict=True))
        return tuple(lengths.get(axis, 1) for axis in self.grid_axes)

    @property
    def depth_axes(self) -> str:
        """Those of the series and Z that have more than one index."""
        return "".join(a for a, n in zip(self.grid_axes, self.grid[:2], strict=False) if n > 1)

    @property
    def colours(self) -> int:
        """The number of colour samples, leaving out alpha."""
        samples = self.length("S")
        return samples - (samples == 4 if self.alpha is None else self.alpha and samples > 1)

    def indices(self, channel: int | None = None, whole_series: bool = False) -> Iterator[Index]:
        """Index each frame, or each series of frames, in one channel or in all."""
        uncut = JOINT + self.grid_axes[0] * whole_series
        spans = [
            [slice(0, n)] if axis in uncut else [slice(at, at + 1) for at in range(n)]
            for axis, n in zip(self._letters, self.shape, strict=True)
        ]
        if channel is not None and "C" in self.axes:
            spans[self.axes.index("C")] = [slice(channel, channel + 1)]
        return product(*spans)

    def by_axis(self, index: Index) -> dict[str, slice]:
        """Name the sides of an index, with the series under its letter in `grid_axes`."""
        sides = list(zip(self.axes, self._letters, index, strict=True))
        return {a: at for a, _, at in sides} | {a: at for _, a, at in sides if a != "-"}

    def position(self, axis: str) -> int:
        """Return the place of one of the `grid_axes` among the image's, or -1."""
        return self._letters.find(axis)

    def channel_of(self, index: Index) -> int:
        """Return the channel that an index selects."""
        return int(index[self.axes.index("C")].start) if "C" in self.axes else 0

    def label(self, channel: int) -> int | None:
        """Return the channel that a note should name, or None if there is only one."""
        return channel if self.length("C") > 1 else None

    def boxed(self, index: Index, box: Mapping[str, slice]) -> Index:
        """Narrow an index along some of the grid's axes."""
        return tuple(box.get(axis, at) for axis, at in zip(self._letters, index, strict=True))

    @cached_property
    def _order(self) -> list[int]:
        return sorted(
            range(len(self.axes)), key=lambda k: f"S{self.grid_axes}".find(self._letters[k])
        )

    def to_volume(self, part: Array) -> Volume:
        """Rearrange an indexed part to (colour, depth, y, x). A single frame is not copied."""
        colours, *plane = (part.shape[self.axes.index(a)] if a in self.axes else 1 for a in "SYX")
        return part.transpose(self._order).reshape(colours, -1, *plane)

    def from_volume(self, volume: Volume, index: Index) -> Array:
        """Undo `to_volume`, for the part at this index."""
        lengths = [index[k].stop - index[k].start for k in self._order]
        return volume.reshape(lengths).transpose(np.argsort(self._order))

    def metric(self, spacing: Sequence[float] | None) -> Metric:
        """Turn the step of each spatial axis into weights on differences."""
        if spacing is None:
            return ISOTROPIC
        spatial = [axis for axis in self.axes if axis in "ZYX"]
        try:
            steps = dict(zip(spatial, map(float, spacing), strict=True))
        except (TypeError, ValueError):
            steps = {}
        if not steps or not all(0 < step < math.inf for step in steps.values()):
            raise InputError(
                f"spacing is {spacing!r}. Give one positive step for each of the axes "
                f"{', '.join(spatial)}; to restore a volume, also name its Z axis in axes."
            )
        finest = min(step for axis, step in steps.items() if axis != "Z" or self.length("Z") > 1)
        return finest / steps["X"], finest / steps["Y"], min(finest / steps.get("Z", finest), 1.0)
