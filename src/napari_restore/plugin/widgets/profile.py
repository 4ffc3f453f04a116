"""A line whose ends can be dragged, and the plot of several layers along it."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from napari.layers import Image, Points, Vectors
from napari.utils.events import Event
from qtpy.QtCore import QTimer
from scipy import ndimage

from ...core.arrays import Array
from ..viewer import layers
from ..viewer.coordinates import mapped, on_screen, pixels_at, to_screen
from ..viewer.jobs import Job
from ..viewer.layers import ROLE
from .frame import WorkDock
from .plot import Plot


class Profile:
    """The line and its plot.

    The ends are Points, because napari's first Shapes layer can freeze the window as it compiles.
    """

    def __init__(self, dock: WorkDock, chosen: Callable[[], list[Image]]) -> None:
        self._dock, self._viewer, self._chosen = dock, dock.viewer, chosen
        self.plot = Plot(dock, "distance (pixels)", "value", height=130)
        self.plot.hide()
        self.ends: Points | None = None
        self.job: Job | None = None
        self._line: Vectors | None = None
        self._soon = QTimer(dock)
        self._soon.setSingleShot(True)
        self._soon.timeout.connect(self._lay_anew)
        dock.listen(self._viewer.dims.events.point, self._slice_moved)
        dock.listen(self._viewer.dims.events.order, self._axes_rolled)

    def show(self, over: Image) -> None:
        """Lay a line across the middle of a layer."""
        self.hide()
        viewer, shown = self._viewer, layers.shown_axes(self._viewer, over)
        down, across = (layers.full_data(over).shape[axis] - 1 for axis in shown)
        ends = np.tile(np.array(layers.position(viewer, over), float), (2, 1))
        ends[:, shown] = [[down / 2, across * share] for share in (0.25, 0.75)]
        size, placed = max(down, across, 1) / 60, layers.geometry(over)
        if shown == [over.ndim - 2, over.ndim - 1]:  # a flat layer shows on every slice
            units = viewer.layers.units or over.units
            ends = mapped(to_screen(viewer, over), ends)[:, -2:]
            size, placed = float(np.linalg.norm(ends[1] - ends[0])) / 30, {"units": units[-2:]}
        marks = {"metadata": {ROLE: "temporary"}, **placed}
        self._line = self._viewer.add_vectors(
            ndim=ends.shape[1],
            name="profile line",
            edge_color="yellow",
            edge_width=size / 5,
            vector_style="line",
            **marks,
        )
        self.ends = self._viewer.add_points(
            ends, name="profile ends", size=size, face_color="yellow", **marks
        )
        self.ends.mode = "select"
        self.ends.events.data.connect(self.update)
        self.plot.show()
        self.update()

    def hide(self) -> None:
        """Remove the line and the plot."""
        if self.job is not None:
            self.job.cancel()
        own, self.ends, self._line, self.job = (self.ends, self._line), None, None, None
        for layer in own:
            if layer is not None and layer in self._viewer.layers:
                self._viewer.layers.remove(layer)
        self.plot.hide()

    def _axes_rolled(self, event: Event) -> None:
        self._soon.start(0)  # the order also changes in the middle of deleting a layer

    def _lay_anew(self) -> None:
        if (
            self.ends is not None
            and self.ends in self._viewer.layers
            and (chosen := self._chosen())
        ):
            self.show(chosen[0])

    def _slice_moved(self, event: Event) -> None:
        ends, viewer = self.ends, self._viewer
        if ends is None or ends not in viewer.layers or ends.ndim > viewer.dims.ndim:
            return
        if ends.ndim > 2 and len(ends.data) >= 2:
            ends.data = pixels_at(viewer, ends, self._in_world(ends))
        else:
            self.update()

    def _in_world(self, ends: Points) -> Array:
        """Map the line's ends to the world, on the slice that is shown."""
        viewer = self._viewer
        world = mapped(to_screen(viewer, ends), ends.data[:2])
        shown = [axis - viewer.dims.ndim for axis in viewer.dims.displayed[-2:]]
        return on_screen(viewer, world[:, shown])

    def update(self, event: Event | None = None) -> None:
        """Read the chosen layers along the line."""
        if self.ends is None or self._line is None or len(self.ends.data) < 2:
            return
        chosen = [layer for layer in self._chosen() if layer in self._viewer.layers]
        if not chosen or any(layer not in self._viewer.layers for layer in (self.ends, self._line)):
            return  # they are being deleted
        if self._viewer.dims.ndim < max(layer.ndim for layer in (self.ends, *chosen)):
            return
        if self._viewer.dims.ndim - min(self._viewer.dims.displayed[-2:]) > self.ends.ndim:
            return  # the axes are being rolled, and a new line follows
        if self.job is not None:
            self.job.cancel()
        first, last = self.ends.data[:2]
        self._line.data = np.array([[first, last - first]])
        readers, world = [], self._in_world(self.ends)
        for layer in chosen:
            ends = pixels_at(self._viewer, layer, world)
            across = np.setdiff1d(range(layer.ndim), layers.shown_axes(self._viewer, layer))
            ends[:, across] = np.take(layers.position(self._viewer, layer), across)
            readers.append(partial(_read_along, layers.full_data(layer), ends, layer.rgb))
        self.job = Job(lambda _: [read() for read in readers])
        self.job.succeeded.connect(self._draw)
        self.job.failed.connect(partial(self._dock.say, problem=True))
        self.job.start()

    def _draw(self, curves: list[Array]) -> None:
        self.job = None
        self.plot.clear()
        for number, values in enumerate(curves):
            self.plot.line(range(len(values)), values.tolist(), number)


def _read_along(data: Any, ends: Array, colour: bool) -> Array:
    last = np.array(data.shape[: ends.shape[1]]) - 1
    ends = np.round(ends, 6)  # so that rounding errors do not push an end off the image
    low = np.clip(np.floor(ends.min(axis=0)), 0, last).astype(int)
    high = np.clip(np.ceil(ends.max(axis=0)), 0, last).astype(int)
    box = np.asarray(data[tuple(slice(a, b + 1) for a, b in zip(low, high, strict=True))], float)
    path = np.linspace(ends[0] - low, ends[1] - low, int(np.linalg.norm(ends[1] - ends[0])) + 1).T
    return ndimage.map_coordinates(
        box[..., :3].mean(axis=-1) if colour else box, path, order=1, cval=np.nan
    )
