"""Arranging layers for comparison, and putting the viewer back as it was."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import dask.array as da
import napari
import numpy as np
from napari.layers import Image, Layer
from napari.utils.events import Event

from ...core.arrays import Array
from . import layers
from .acquisitions import stored_record
from .channels import channel_layers, channel_name, channel_number, short_name
from .coordinates import mapped, pixels_at, to_screen
from .layers import COPY, ROLE
from .results import LOOK, first_source

LINKED = ("contrast_limits", "gamma")
CELL_GAP = 4  # pixels of the screen

_CURRENT: dict[int, "ComparisonView"] = {}  # a viewer has room for one


@dataclass(frozen=True)
class Cell:
    """The channels that are merged in one cell of a grid."""

    layers: Sequence[Image]
    is_copied: bool = False  # shown through copies, so that the layers themselves stay hidden


def cells_of(chosen: Sequence[Image]) -> list[Cell]:
    """Merge the channels of each image and of each result. A lone image is split instead."""
    merged: list[list[Image]] = []
    for layer in chosen:
        if not any(layer in cell for cell in merged):
            free = [each for each in chosen if not any(each in cell for cell in merged)]
            merged.append(channel_layers(layer, free))
    return [Cell(cell) for cell in merged] if len(merged) > 1 else [Cell([e]) for e in chosen]


def dye_of(viewer: napari.Viewer, layer: Image) -> Hashable:
    """Return a key that is equal for the layers that show the same channel."""
    raw = first_source(viewer, layer)
    channels = channel_layers(raw, viewer.layers)
    index, count = channel_number(raw, channels)
    if count > 1:
        return index, short_name(channel_name(raw))
    return raw.rgb, raw.colormap.name, stored_record(raw).channel(0).optics.emission


class ComparisonView:
    """One arrangement of the layers. It remembers all that it changes, so as to undo it.

    ``displaced`` is called when another view needs the viewer. With ``keeps_adjustments``, the
    zoom and contrast that the user sets meanwhile outlast the view.
    """

    def __init__(
        self,
        viewer: napari.Viewer,
        displaced: Callable[[], None] = lambda: None,
        keeps_adjustments: bool = False,
    ) -> None:
        if (other := _CURRENT.get(id(viewer))) is not None:
            other._displaced()
            other.leave()
        _CURRENT[id(viewer)] = self
        self._viewer, self._keeps = viewer, keeps_adjustments
        self._displaced: Callable[[], None] = displaced
        grid, camera = viewer.canvas.grid, viewer.scene.camera
        self._grid = {key: getattr(grid, key) for key in ("enabled", "shape", "stride", "spacing")}
        self._camera = {"center": camera.center, "zoom": camera.zoom}
        self._selected, self._order = list(viewer.layers.selection), list(viewer.layers)
        self._changed: dict[tuple[int, str], tuple[object, object, object]] = {}
        self._links: list[tuple[Sequence[Image], Sequence[str]]] = []
        self._copies: dict[Image, Image] = {}  # and the layer that each stands for
        self._pixels: Mapping[Image, Array] = {}
        self._curtain: list[Image] = []
        self._gridded: list[Layer] = []
        self._extent: Array | None = None  # of what the grid shows, down and across
        self.share = 0.5  # of the width, that the curtain covers
        grid.enabled = False

    @property
    def is_intact(self) -> bool:
        """Whether it still has its layers. A grid also depends on their places in the list."""
        present = list(self._viewer.layers)
        if self._gridded:
            return present == self._gridded and self._viewer.canvas.grid.enabled
        return all(layer in present for pair in self._copies.items() for layer in pair)

    def side_by_side(self, cells: Sequence[Cell], with_names: bool = True) -> None:
        """Show any number of merged images in a grid, with one camera and one set of sliders."""
        viewer, filled = self._viewer, list[list[Layer]]()
        for cell in cells:
            own: list[Layer] = sorted(cell.layers, key=viewer.layers.index)
            if cell.is_copied:
                own = list(self.cover(own))
            elif self._pixels:
                own += self.cover(own)
            filled.append(own)
        shown = [layer for cell in filled for layer in cell]
        self.show_only(shown)
        for layer in shown if with_names else ():
            self._change(layer.name_overlay, "visible", True)
            self._change(layer.name_overlay, "font_size", 8)  # so that a name fits its cell
        # napari fills each cell with the same number of neighbours in the list, hidden or not.
        stride, spare = max(map(len, filled)), [e for e in viewer.layers if e not in shown]
        for own in filled[:-1]:
            while len(own) < stride:
                own.append(spare.pop() if spare else self._copy(own[0], "spacer", visible=False))
        order = [layer for cell in filled for layer in cell]
        below = len(spare) // stride * stride  # whole cells of them can go to the bottom
        self._reorder(spare[:below] + order + spare[below:] if stride > 1 else order)
        extent = np.ptp(viewer.layers.get_extent(shown).world, axis=0)
        self._extent = np.maximum(extent[list(viewer.dims.displayed[-2:])], 1e-12)
        viewer.canvas.grid.update({"shape": (-1, -1), "stride": stride, "spacing": CELL_GAP})
        viewer.canvas.grid.enabled = True
        viewer.scene.camera.zoom *= self._shrinkage()
        self._gridded = list(viewer.layers)

    def fit(self, shown: Sequence[Image]) -> None:
        """Fill the cells of a grid with these layers, whatever the size of the hidden ones."""
        viewer = self._viewer
        if self._extent is not None and viewer.dims.ndisplay == 2:
            middle = viewer.layers.get_extent(shown).world.mean(axis=0)
            cell = np.maximum(viewer.canvas.viewbox_size(viewer.layers), 1)
            viewer.scene.camera.center = tuple(middle[list(viewer.dims.displayed)])
            viewer.scene.camera.zoom = float(min(cell / self._extent))

    def flicker(self, shown: Sequence[Image], hidden: Sequence[Image]) -> None:
        """Show one of two images, with its name."""
        self.show_only(shown)
        for layer in (*shown, *hidden):
            self._change(layer.name_overlay, "visible", True)

    def cover(self, chosen: Sequence[Image], name: str = "") -> list[Image]:
        """Lay a merged copy of these layers over all the images."""
        copies: list[Image] = []
        for layer in sorted(chosen, key=self._viewer.layers.index):
            look = {} if copies else {"blending": "opaque", "opacity": 1.0}
            copies.append(self._copy(layer, name or f"view of {layer.name}", **look))
        return copies

    def curtain(self, left: Sequence[Image], share: float) -> None:
        """Cover a share of the picture. napari cannot clip a flat image, so copies are cut."""
        self._curtain = self._curtain or self.cover(left, "curtain")
        self.share = share
        for copy in self._curtain:
            copy.data = self._data_for(copy)

    def divider(self) -> tuple[float, float] | None:
        """Return where the curtain starts and ends, in the world, along the screen's width."""
        if not self._curtain or not self.is_intact or self._viewer.dims.ndisplay == 3:
            return None
        copy = self._curtain[0]
        if (axis := self._across(copy)) < 0:
            return None
        shape = np.array(layers.full_data(copy).shape[: copy.ndim])
        ends = np.tile((shape - 1) / 2, (2, 1))
        ends[:, axis] = -0.5, shape[axis] - 0.5
        start, end = mapped(to_screen(self._viewer, copy), ends)[:, axis]
        return float(start), float(end)

    def share_at(self, across: float) -> float:
        """Return the share at which the curtain ends at this world coordinate."""
        viewer, layer = self._viewer, self._copies[self._curtain[0]]
        point, axis = list(viewer.dims.point), self._across(layer)
        point[viewer.dims.displayed[-1]] = across
        column = pixels_at(viewer, layer, point)[axis] + 0.5
        return float(np.clip(column / layers.full_data(layer).shape[axis], 0, 1))

    def substitute(self, pixels: Mapping[Image, Array]) -> None:
        """Have the copies of these layers show other pixels, such as a projection."""
        self._pixels = pixels
        for copy in self._copies:
            copy.data = self._data_for(copy)

    def show_only(self, chosen: Sequence[Layer]) -> None:
        """Hide all other layers."""
        for layer in self._viewer.layers:
            self._change(layer, "visible", layer in chosen)

    def share_contrast(self, chosen: Sequence[Image]) -> None:
        """Link the versions of each dye, at limits that saturate none of them further."""
        dyes: dict[Hashable, list[Image]] = {}
        for layer in (each for each in chosen if each.metadata.get(ROLE) != "difference"):
            dyes.setdefault(dye_of(self._viewer, layer), []).append(layer)
        for versions in dyes.values():
            dark, bright = zip(*(layer.contrast_limits for layer in versions), strict=True)
            for layer in versions:
                self._change(layer, "contrast_limits_range", layer.contrast_limits_range)
                self._change(layer, "contrast_limits", [min(dark), max(bright)])
                self._change(layer, "gamma", versions[0].gamma)
            self.link(versions)

    def link(self, versions: Sequence[Image], keys: Sequence[str] = LINKED) -> None:
        """Pass on to all of these layers what is set on one."""
        # Not napari's links: undoing those would also undo the ones that the user made.
        self._links.append((versions, keys))
        for layer in versions:
            for key in keys:
                getattr(layer.events, key).connect(self._follow)

    def leave(self) -> None:
        """Undo the arrangement."""
        viewer = self._viewer
        if _CURRENT.get(id(viewer)) is not self:
            return
        del _CURRENT[id(viewer)]
        undoes_all = self.is_intact and not self._keeps
        for versions, keys in self._links:
            for layer, key in ((layer, key) for layer in versions for key in keys):
                getattr(layer.events, key).disconnect(self._follow)
        selected = [self._copies.get(layer, layer) for layer in viewer.layers.selection]
        shrinkage, viewer.canvas.grid.enabled = self._shrinkage(), False
        for copy in (each for each in self._copies if each in viewer.layers):
            viewer.layers.remove(copy)
        if self._gridded:
            self._reorder([layer for layer in self._order if layer in viewer.layers])
        for (_, key), (target, before, after) in reversed(self._changed.items()):
            # A run or an Undo may since have decided what is to be seen.
            if undoes_all or key != "visible" or getattr(target, key) == after:
                setattr(target, key, before)
        viewer.canvas.grid.update(self._grid)
        if undoes_all:
            viewer.scene.camera.update(self._camera)
            selected = self._selected
        else:
            viewer.scene.camera.zoom /= shrinkage
        viewer.layers.selection = [layer for layer in selected if layer in viewer.layers]

    def _shrinkage(self) -> float:
        """Return the factor on the zoom at which a cell shows as much as the whole canvas."""
        if self._extent is None:
            return 1.0
        canvas = self._viewer.canvas
        cell, whole = np.maximum([canvas.viewbox_size(self._viewer.layers), canvas.size], 1)
        return float(min(cell / self._extent) / min(whole / self._extent))

    def _copy(self, layer: Image, name: str, **changes: Any) -> Image:
        """Add a layer that shares another's pixels and follows its look."""
        listed, data = self._viewer.layers, self._pixels.get(layer, layer.data)
        look = layers.appearance(layer) | {"interpolation2d": layer.interpolation2d} | changes
        copy = Image(
            data, name=name, multiscale=layer.multiscale and layer not in self._pixels,
            metadata={ROLE: "temporary", COPY: True}, **look, **layers.geometry(layer),
        )  # fmt: skip
        copy.contrast_limits_range = layer.contrast_limits_range
        self._copies[copy] = self._copies.get(layer, layer)
        top = max(k for k, each in enumerate(listed) if isinstance(each, Image))
        with layers.undisturbed(self._viewer):
            listed.insert(top + 1, copy)
        self.link([layer, copy], LOOK)
        return copy

    def _data_for(self, copy: Image) -> Any:
        layer, axis = self._copies[copy], self._across(copy)
        data = self._pixels.get(layer, layer.data)
        if copy not in self._curtain or axis < 0:
            return data

        def cut(level: Any) -> Any:
            level = level if isinstance(level, np.ndarray) else da.asarray(level)
            end = max(1, round(self.share * level.shape[axis]))
            return level[(slice(None),) * axis + (slice(end),)]

        return [cut(level) for level in data] if copy.multiscale else cut(data)

    def _across(self, layer: Image) -> int:
        """Return a layer's axis that runs across the screen. It is negative if there is none."""
        return int(self._viewer.dims.displayed[-1] - self._viewer.dims.ndim + layer.ndim)

    def _reorder(self, order: Sequence[Layer]) -> None:
        """Put these layers in this order, in the places that they take up between them."""
        listed, rest = self._viewer.layers, iter(order)
        with layers.undisturbed(self._viewer):
            for place, layer in enumerate([next(rest) if e in order else e for e in listed]):
                if listed[place] is not layer:
                    listed.move(listed.index(layer), place)

    def _follow(self, event: Event) -> None:
        value = getattr(event.source, event.type)
        for versions, keys in self._links:
            for layer in versions if event.source in versions and event.type in keys else ():
                if getattr(layer, event.type) != value:
                    setattr(layer, event.type, value)

    def _change(self, target: object, key: str, value: object) -> None:
        now = getattr(target, key)
        _, before, _ = self._changed.get((id(target), key), (target, now, value))
        self._changed[id(target), key] = target, before, value
        if now != value:
            setattr(target, key, value)
