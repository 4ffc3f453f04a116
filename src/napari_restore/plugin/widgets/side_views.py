"""A volume's side views and projections: the point that is picked, and reading them."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from napari.layers import Image
from qtpy.QtWidgets import QPushButton

from ...core.arrays import Array
from ..viewer.coordinates import mapped, on_screen, pixels_at, to_screen
from ..viewer.jobs import Job
from ..viewer.layers import full_data
from ..viewer.sections import Cut, PickedView, set_picked_view, volume_axes, voxel_steps
from .frame import WorkDock
from .plots_dock import Pane
from .side_pictures import SidePictures

SIDES_HELP = "XZ and YZ views, before and after, through the point that you click on the picture."
PROJECTION_HELP = "The brightest value along the line of sight, in place of a single slice."
CLICK_SLACK = 3  # pixels of the screen that the mouse may move in a click


class SideViews:
    """Two buttons, and the pictures under the canvas. ``changed`` asks for `update`."""

    def __init__(self, dock: WorkDock, changed: Callable[[], None]) -> None:
        self._dock, self._viewer, self._changed = dock, dock.viewer, changed
        self.button, self.projection = QPushButton("Side views"), QPushButton("Max projection")
        for button, name, help in (
            (self.button, "side_views", SIDES_HELP),
            (self.projection, "projection", PROJECTION_HELP),
        ):
            button.setObjectName(name)
            button.setToolTip(help)
            button.setCheckable(True)
        self.pictures = SidePictures()
        self.pane = Pane(dock, "Side views", self.pictures)
        self.job: Job | None = None
        self.point: tuple[float, ...] | None = None
        self._whole: Image | None = None
        self._picked: Array | None = None  # as an index of `_whole`, so a new voxel size keeps it
        self._cuts: dict[Image, Cut] = {}  # those that have been read
        self._read: dict[Image, dict[int, Array]] = {}
        self._is_current, self._published = False, PickedView()
        self.button.toggled.connect(self._toggled)
        self.pictures.clicked.connect(self._pick_from_side)

    def close(self) -> None:
        """Put both away."""
        self.button.setChecked(False)
        self.projection.setChecked(False)

    def pick(self, point: Sequence[float]) -> None:
        """Pass the views through the voxel nearest to a point of the world."""
        if self._whole is not None:
            self._picked = pixels_at(self._viewer, self._whole, point)
            self._changed()

    def update(self, versions: Mapping[str, Sequence[Image]]) -> None:
        """Follow these layers, the sliders and the point."""
        chosen = list(dict.fromkeys(layer for own in versions.values() for layer in own))
        is_projection = self.projection.isChecked()
        if not chosen or not (is_projection or self.button.isChecked()):
            self._forget()
            return
        viewer, whole = self._viewer, chosen[0]
        index = self._index_in(whole)
        point = self._in_world(whole, index)
        self.point = point if self.button.isChecked() else None
        self._publish(PickedView(self.point, is_projection))
        found = {layer: Cut.of(viewer, layer, point, is_projection) for layer in chosen}
        cuts = {layer: cut for layer, cut in found.items() if cut is not None}
        self._is_current = all(self._cuts.get(layer) == cut for layer, cut in cuts.items())
        if not self._is_current:
            self.pictures.caption.setText("Reading\N{HORIZONTAL ELLIPSIS}")
            self._start(cuts)
            return
        self._cuts, self._read = cuts, {layer: self._read[layer] for layer in cuts}
        if self.button.isChecked():
            at, (steps, is_known) = np.take(index, volume_axes(whole) or ()), voxel_steps(whole)
            self.pictures.draw(versions, self._read, whole, steps, at.tolist())
            where = f"Through x {at[2]}, y {at[1]}. Click a picture to move the point."
            scale = "True proportions." if is_known else "The Z step is unknown: not to scale."
            what = "Maximum projections." if is_projection else where
            self.pictures.caption.setText(f"{what} {scale} Scroll to zoom.")

    @property
    def cuts(self) -> list[Cut]:
        """What has been read."""
        return list(self._cuts.values())

    @property
    def is_reading(self) -> bool:
        """Whether what is on screen is about to be replaced."""
        return self.job is not None and not self._is_current

    def projected(self) -> dict[Image, Array]:
        """Return each layer's projection along the line of sight, in the layer's own shape."""
        dims, found = self._viewer.dims, {}
        for layer, cut in self._cuts.items() if self.projection.isChecked() else ():
            shown = [axis - dims.ndim + layer.ndim for axis in dims.displayed]
            hidden = [k for k, axis in enumerate(cut.axes) if axis not in shown]
            if len(hidden) == 1 and dims.ndisplay == 2 and None in cut.index:
                found[layer] = cut.spread(self._read[layer][hidden[0]], hidden[0])
        return found

    def _start(self, cuts: dict[Image, Cut]) -> None:
        if self.job is None:  # else it is asked for again when that one ends
            self.job = Job(lambda report: [cut.read(report) for cut in cuts.values()])
            self.job.succeeded.connect(partial(self._finished, cuts))
            self.job.failed.connect(self._failed)
            self.job.start()

    def _finished(self, cuts: dict[Image, Cut], pictures: list[dict[int, Array]]) -> None:
        self.job, self._cuts, self._read = None, cuts, dict(zip(cuts, pictures, strict=True))
        self._changed()

    def _failed(self, message: str) -> None:
        self.close()
        self._dock.say(message, problem=True)

    def _forget(self) -> None:
        if self.job is not None:
            self.job.cancel()
        self.job, self.point, self._whole, self._cuts, self._read = None, None, None, {}, {}
        self._picked = None
        self.pictures.clear()
        self._publish(PickedView())

    def _publish(self, view: PickedView) -> None:
        if view != self._published:  # an idle dock must not clear another's
            set_picked_view(self._viewer, view)
        self._published = view

    def _index_in(self, whole: Image) -> Array:
        """Return the point's voxel: as picked in the plane on screen, and else at the sliders."""
        viewer, shape = self._viewer, np.array(full_data(whole).shape[: whole.ndim])
        if self._picked is None or len(self._picked) != whole.ndim:
            centre = on_screen(viewer, [viewer.scene.camera.center[-2:]])[0]
            self._picked = pixels_at(viewer, whole, centre)
        index = pixels_at(viewer, whole, viewer.dims.point)
        shown = np.isin(range(viewer.dims.ndim)[-whole.ndim :], viewer.dims.displayed)
        index = np.clip(np.round(np.where(shown, self._picked, index)), 0, shape - 1).astype(int)
        self._whole, self._picked = whole, index
        return index

    def _in_world(self, whole: Image, index: Array) -> tuple[float, ...]:
        own = mapped(to_screen(self._viewer, whole), index).tolist()
        return (*self._viewer.dims.point[: -whole.ndim], *own)

    def _toggled(self, is_on: bool) -> None:
        self.pane.set_shown(is_on)
        callbacks = self._viewer.mouse_drag_callbacks
        (callbacks.append if is_on else callbacks.remove)(self._on_mouse)

    def _on_mouse(self, _: object, event: Any) -> Iterator[None]:
        pressed, point, is_left = np.array(event.pos), event.position, event.button == 1
        yield
        while event.type == "mouse_move":
            yield
        if is_left and np.abs(event.pos - pressed).max() <= CLICK_SLACK:  # a drag pans
            self.pick(point)

    def _pick_from_side(self, moved: dict[int, int]) -> None:
        if self._whole is None:
            return
        whole, dims = self._whole, self._viewer.dims
        index, axes = self._index_in(whole), volume_axes(whole) or ()
        for axis, at in moved.items():
            index[axes[axis]] = np.clip(at, 0, full_data(whole).shape[axes[axis]] - 1)
        point = self._in_world(whole, index)
        for axis in dims.not_displayed:
            dims.set_point(axis, point[axis])
        self.pick(point)
