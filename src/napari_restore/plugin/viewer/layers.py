"""Reading a layer's data and axes, and making layers that line up with it."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import napari
import numpy as np
from napari.layers import Image

from ...core.acquisition import Acquisition
from ...core.arrays import Array
from ...core.errors import InputError
from .acquisitions import (
    ACQUISITION,
    VOXEL_SIZE,
    acquisition_of,
    axis_letters,
    cropped,
    stored_record,
)
from .coordinates import pixels_at

# Keys of `layer.metadata`.
ROLE = "restore_role"  # restored, difference, damaged, psf, mask, sweep or temporary
REFERENCE = "reference"  # the true image, where it is known
FILE = "restore_file"  # that a dock opened; napari records those that it opens itself
SAVED = "restore_saved_run"  # the notes and the check that a saved result came with
RAW = "restore_raw"  # and what it says of its raw file
TRUE_MASK = "true_mask"
COPY = "restore_copy"  # a temporary layer that only shows another in some arrangement

SCOPES = {"every": "every slice", "slice": "this slice", "volume": "as a volume"}
SHOWN_PERCENTILE = 99.5  # of the sizes of a difference, for its contrast limit
GEOMETRY = ("scale", "translate", "rotate", "shear", "units", "axis_labels")


def full_data(layer: Image) -> Any:
    """Return a layer's finest level, unread. `np.asarray` would give a pyramid's coarsest."""
    return layer.data[0] if layer.multiscale else layer.data


def geometry(layer: Image) -> dict[str, Any]:
    """Collect the keywords that put a new layer exactly over this one."""
    return {key: getattr(layer, key) for key in GEOMETRY} | {"affine": layer.affine.affine_matrix}


def appearance(layer: Image) -> dict[str, Any]:
    """Collect the keywords that make a new image look like this one."""
    keys = ("rgb", "colormap", "contrast_limits", "gamma", "blending", "opacity")
    return {key: getattr(layer, key) for key in keys}


def inherited(layer: Image) -> dict[str, Any]:
    """Select the metadata that stays true of anything made from a layer."""
    keys = ("axes", ACQUISITION, VOXEL_SIZE, REFERENCE)
    in_file = {ACQUISITION: record} if (record := stored_record(layer)).axes else {}
    return in_file | {key: layer.metadata[key] for key in keys if key in layer.metadata}


def difference_appearance(limit: float) -> dict[str, Any]:
    """Return the keywords for a signed map: red above zero, blue below."""
    return {"rgb": False, "colormap": "RdBu_r", "contrast_limits": (-limit, limit)}


def symmetric_limit(difference: Array) -> float:
    """Choose a contrast limit that a few extreme pixels do not set."""
    sizes = np.abs(difference[np.isfinite(difference)])
    return (
        float(np.percentile(sizes, SHOWN_PERCENTILE) or sizes.max() or 1.0) if sizes.size else 1.0
    )


@contextmanager
def undisturbed(viewer: napari.Viewer) -> Iterator[None]:
    """Keep the user's selection, and so the tool in hand, while a layer is added."""
    selected = list(viewer.layers.selection)
    yield
    viewer.layers.selection = selected


def shown_axes(viewer: napari.Viewer, layer: Image) -> list[int]:
    """Find the two axes of a layer that are on screen."""
    extra = viewer.dims.ndim - layer.ndim
    shown = sorted(axis - extra for axis in viewer.dims.displayed[-2:] if axis >= extra)
    return shown if len(shown) == 2 else [layer.ndim - 2, layer.ndim - 1]


def restored_axes(viewer: napari.Viewer, layer: Image, scope: str = "every") -> list[int]:
    """Return the two axes that a run reads as Y and X.

    They are those on screen, unless that would mix channels, lose the time axis or turn a volume.
    """
    shown, named = shown_axes(viewer, layer), axis_letters(layer)
    kept = {"slice": "C", "every": "CT", "volume": "CTZ"}[scope]
    return _own_plane(layer) if any(named[axis] in kept for axis in shown) else shown


def _own_plane(layer: Image) -> list[int]:
    return sorted(axis_letters(layer).index(letter) for letter in "YX")


def position(viewer: napari.Viewer, layer: Image) -> list[int]:
    """Find the index that the sliders point at. `dims.current_step` is on another grid."""
    point = np.round(pixels_at(viewer, layer, viewer.dims.point)).astype(int)
    return [
        int(np.clip(at, 0, n - 1)) for at, n in zip(point, full_data(layer).shape, strict=False)
    ]


@dataclass(frozen=True)
class Region:
    """A part of the plane on screen."""

    box: Mapping[int, slice]  # for each of the layer's two axes on screen
    outside: Array | None = None  # the pixels of that box that do not belong to it


@dataclass(frozen=True)
class Selection:
    """The part of a layer that a run covers, and what its axes mean."""

    data: Any  # the whole layer
    index: tuple[slice, ...]  # one per axis of the layer; keeps every axis
    axes: str  # as the run reads them: `restored_axes` are YX, and Z only in a volume
    acquisition: Acquisition  # with those axes
    acquisition_as_named: Acquisition  # with the layer's own axes, which a result keeps
    geometry: dict[str, Any]
    outside: Array | None = None  # the pixels of the cut that a result keeps as they were
    sliced_axis: int = -1  # the place of a Z axis that is restored slice by slice

    @classmethod
    def of(
        cls,
        viewer: napari.Viewer,
        layer: Image,
        scope: str = "every",
        region: Region | None = None,
        upright: bool = False,
    ) -> "Selection":
        """Describe a layer, or a region of it, under one of `SCOPES`.

        With ``upright``, its own Y and X are read as such however the axes are rolled.
        """
        shown, data = shown_axes(viewer, layer), full_data(layer)
        plane = _own_plane(layer) if upright else restored_axes(viewer, layer, scope)
        letters = _letters_as_read(layer, plane, scope == "volume")
        axes, index, outside = letters + "S" * layer.rgb, [slice(None)] * layer.ndim, None
        if scope == "slice":
            index = [
                slice(None) if k in plane else slice(at, at + 1)
                for k, at in enumerate(position(viewer, layer))
            ]
        if region is not None:
            index = [region.box.get(k, part) for k, part in enumerate(index)]
            if region.outside is not None:
                others = tuple(k for k in range(len(axes)) if k not in shown)
                outside = np.expand_dims(region.outside, others)
        placed = moved_to(layer, [part.start or 0 for part in index])
        as_read = cropped(acquisition_of(layer, letters), index)
        as_named = cropped(acquisition_of(layer), index)
        depth = axis_letters(layer).find("Z")
        sliced = depth if scope == "every" and axes[depth] == "Q" and "Z" not in axes else -1
        return cls(data, tuple(index), axes, as_read, as_named, placed, outside, sliced)

    @property
    def is_whole(self) -> bool:
        """Whether it covers all of its layer."""
        sides = zip(self.index, self.data.shape, strict=False)
        return self.outside is None and all(len(range(n)[part]) == n for part, n in sides)

    def cut(self, array: Any) -> Any:
        """Take the selected part of the layer's data, or of an array that goes with it."""
        if array is None or all(at == slice(None) for at in self.index):
            return array
        lacking = max(len(self.index) - len(array.shape), 0)
        pairs = zip(self.index[lacking:], array.shape, strict=False)
        return array[tuple(at if length > 1 else slice(None) for at, length in pairs)]

    def plane(self, array: Any) -> Array:
        """Read the plane that a selection of one slice stands for."""
        return np.asarray(self.cut(array))[
            tuple(slice(None) if a in "YXS" else 0 for a in self.axes)
        ]


def moved_to(layer: Image, corner: list[int]) -> dict[str, Any]:
    """Compute the geometry of a part of a layer that starts at this index."""
    shift = np.subtract(layer.data_to_world(corner), layer.data_to_world([0] * layer.ndim))
    moved = layer.translate + np.linalg.solve(layer.affine.linear_matrix, shift)
    return geometry(layer) | {"translate": moved}


def _letters_as_read(layer: Image, plane: list[int], as_volume: bool) -> str:
    named = axis_letters(layer)
    letters = ["T" if letter == "T" else "Q" for letter in named]
    letters[plane[0]], letters[plane[1]] = "Y", "X"
    if "C" in named:
        letters[named.index("C")] = "C"
    if as_volume:
        others = [k for k, letter in enumerate(letters) if letter in "TQ"]
        if not others:
            raise InputError(f'"{layer.name}" has no depth. Choose "every slice" instead.')
        letters[max(others, key=lambda k: (named[k] in "ZYX", k))] = "Z"
    return "".join(letters)
