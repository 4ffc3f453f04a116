"""Sections and maximum projections of a layer's volume, and the point that they pass through."""

import weakref
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import napari
import numpy as np
from napari.layers import Image

from ...core.arrays import Array
from ...core.progress import Callback, Progress, Stopped
from .acquisitions import UNNAMED, acquisition_of, axis_letters
from .coordinates import pixels_at
from .layers import full_data

Z, Y, X = range(3)
SLAB_VALUES = 2**24  # read at a time, so that a large volume need not fit in memory


@dataclass(frozen=True)
class PickedView:
    """How a volume is being looked at."""

    point: tuple[float, ...] | None = None  # world coordinates, on all of the viewer's axes
    is_projection: bool = False  # the maximum along the line of sight, in place of a section


_PICKED: dict[int, PickedView] = {}


def picked_view(viewer: napari.Viewer) -> PickedView:
    """Return what the side views show. It has no point while they are closed."""
    return _PICKED.get(id(getattr(viewer, "__wrapped__", viewer)), PickedView())


def set_picked_view(viewer: napari.Viewer, view: PickedView) -> None:
    """Record what the side views show."""
    if id(viewer) not in _PICKED:
        weakref.finalize(viewer, _PICKED.pop, id(viewer))
    _PICKED[id(viewer)] = view


def volume_axes(layer: Image) -> tuple[int, ...] | None:
    """Return a layer's Z, Y and X axes, if it has a depth. An unnamed axis counts as one."""
    letters = axis_letters(layer)
    depth = letters.find("Z") if "Z" in letters else max(map(letters.rfind, (UNNAMED, "I")))
    return None if depth < 0 else (depth, letters.index("Y"), letters.index("X"))


def voxel_steps(layer: Image) -> tuple[tuple[float, ...], bool]:
    """Return the steps along Z, Y and X, and whether their proportions are known."""
    if steps := acquisition_of(layer).micrometres_along("ZYX"):
        return tuple(steps), True
    scale = tuple(abs(float(layer.scale[axis])) for axis in volume_axes(layer) or ())
    is_set = len({layer.units[axis] for axis in volume_axes(layer) or ()}) == 1
    return (scale, True) if is_set and len(set(scale)) > 1 else ((1.0, 1.0, 1.0), False)


@dataclass(frozen=True)
class Cut:
    """What to read of one layer. Two that are equal give the same pictures."""

    data: Any = field(compare=False)
    identity: int  # of the data
    axes: tuple[int, ...]  # Z, Y and X
    index: tuple[int | None, ...]  # on each axis. A projection has None for Z, Y and X.

    @classmethod
    def of(
        cls, viewer: napari.Viewer, layer: Image, point: Sequence[float], is_projection: bool
    ) -> "Cut | None":
        """Describe the views through a point of the world, if the layer has a volume there."""
        data, axes = full_data(layer), volume_axes(layer)
        index = np.round(pixels_at(viewer, layer, point)).astype(int).tolist()
        others = (k for k in range(layer.ndim) if k not in (axes or ()))
        if axes is None or not all(0 <= index[k] < data.shape[k] for k in others):
            return None
        kept = (None if is_projection and k in axes else at for k, at in enumerate(index))
        return cls(data, id(data), axes, tuple(kept))

    def read(self, report: Callback) -> dict[int, Array]:
        """Return the pictures, by the axis that each looks along. They keep the order Z, Y, X."""
        if self.index[self.axes[Z]] is None:
            return self._projections(report)
        found = {}
        for along in (Y, X):
            at = self.index[self.axes[along]]
            if at is not None and 0 <= at < self.data.shape[self.axes[along]]:
                found[along] = self._slab(along, slice(at, at + 1)).squeeze(along)
        return found

    def spread(self, picture: Array, along: int) -> Array:
        """Return a projection as an array of the layer's shape, without copying it."""
        volume = np.moveaxis(np.expand_dims(picture, along), range(3), np.argsort(self._order))
        others = tuple(k for k in range(len(self.index)) if k not in self.axes)
        return np.broadcast_to(np.expand_dims(volume, others), self.data.shape)

    @property
    def _order(self) -> Array:
        return np.argsort(self.axes)

    def _slab(self, along: int, part: slice) -> Array:
        index: list[Any] = [slice(None) if k in self.axes else a for k, a in enumerate(self.index)]
        index[self.axes[along]] = part
        return np.moveaxis(np.asarray(self.data[tuple(index)]), range(3), self._order)

    def _projections(self, report: Callback) -> dict[int, Array]:
        depth, height, width = (self.data.shape[axis] for axis in self.axes)
        step, top, fronts, sides = max(SLAB_VALUES // (height * width), 1), None, [], []
        for start in range(0, depth, step):
            if report(Progress("Projecting", start / depth)):
                raise Stopped
            slab = self._slab(Z, slice(start, start + step))
            above, front, side = (np.fmax.reduce(slab, axis) for axis in (Z, Y, X))  # skips NaN
            top = above if top is None else np.fmax(top, above)
            fronts.append(front)
            sides.append(side)
        return {Z: np.asarray(top), Y: np.concatenate(fronts), X: np.concatenate(sides)}
