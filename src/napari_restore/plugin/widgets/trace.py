"""The brightness through time at a point or in a shape, before and after."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Image, Points, Shapes
from qtpy.QtWidgets import QFileDialog, QPushButton

from ...core.arrays import Array
from ...core.progress import Callback, Progress, Stopped
from ...files.tables import write_columns
from ..viewer import layers
from ..viewer.acquisitions import axis_letters
from ..viewer.jobs import Job
from ..viewer.layers import ROLE, Region
from ..viewer.regions import inside_shapes
from ..viewer.results import source_of
from .frame import WorkDock
from .plot import Plot
from .plots_dock import Pane

REACH = 1  # pixels each way around the point
HELP = (
    "Plot the brightness through time, before and after, at a point that you can drag. Select a "
    "Shapes layer first to use its shapes."
)


def time_axis(layer: Image) -> int | None:
    """Give the axis of a movie's frames: T, or else one without a name."""
    letters, shape = axis_letters(layer), layers.full_data(layer).shape
    found = (k for wanted in "TQI" for k, a in enumerate(letters) if a == wanted and shape[k] > 1)
    return next(found, None)


class Trace:
    """A button, and the plot that it brings."""

    def __init__(self, dock: WorkDock, result: Callable[[], Image | None]) -> None:
        self._dock, self._viewer, self._result = dock, dock.viewer, result
        self.button, self.plot = QPushButton("Trace"), Plot(dock, "frame", "brightness", 100)
        self.button.setObjectName("trace")
        self.button.setToolTip(HELP)
        self.button.setCheckable(True)
        self.button.toggled.connect(self._toggled)
        self.plot.setToolTip("Grey is before, and colour after.")
        self.save_button = dock.button("Save trace", "Save the plotted values as CSV.", self._ask)
        self.pane = Pane(dock, "Trace", self.plot, self.save_button)
        self._curves: list[Array] = []
        self.place: Points | Shapes | None = None
        self.job: Job | None = None

    def close(self) -> None:
        """Take the point and the plot away."""
        self.button.setChecked(False)

    def update(self, *_: object) -> None:
        """Read both movies at the place."""
        after, place = self._result(), self.place
        if (
            place is None
            or after is None
            or place not in self._viewer.layers
            or not len(place.data)
        ):
            return
        if self.job is not None:
            self.job.cancel()
        pair = [each for each in (source_of(self._viewer, after), after) if each is not None]
        readers = [self._reader(layer, place) for layer in pair]
        self.job = Job(lambda report: [read(report) for read in readers])
        self.job.succeeded.connect(self._draw)
        self.job.failed.connect(partial(self._dock.say, problem=True))
        self.job.start()

    def save(self, path: Path) -> None:
        """Write the plotted values, with a row for each frame."""
        names = ("before", "after")[-len(self._curves) :]  # the raw layer may have been deleted
        columns = dict(zip(names, self._curves, strict=True))
        write_columns(path, {"frame": range(len(self._curves[0]))} | columns)
        self._dock.say(f"Saved {path.name}.")

    def _ask(self) -> None:
        name, _ = QFileDialog.getSaveFileName(self._dock, "Save the trace", "trace.csv", "*.csv")
        if name:
            self.save(Path(name))

    def _toggled(self, is_on: bool) -> None:
        viewer, after, (place, self.place) = self._viewer, self._result(), (self.place, None)
        if self.job is not None:
            self.job.cancel()
        if place is not None:
            place.events.data.disconnect(self._moved)
            if isinstance(place, Points) and place in viewer.layers:
                viewer.layers.remove(place)
        self.pane.set_shown(is_on)
        self.save_button.setEnabled(False)
        if is_on and after is not None:
            active = viewer.layers.selection.active
            self.place = active if isinstance(active, Shapes) else self._point_on(after)
            self.place.events.data.connect(self._moved)
            self._moved()

    def _moved(self, *_: object) -> None:
        self._dock.attempt(self.update)

    def _point_on(self, layer: Image) -> Points:
        """Give a flat layer, which shows in every frame."""
        shape = np.array(layers.full_data(layer).shape[: layer.ndim])
        size = float(np.abs(layer.scale[-1]) * shape[-2:].max() / 40)
        point: Points = self._viewer.add_points(
            [layer.data_to_world(shape // 2)[-2:]], name="trace", size=size, face_color="yellow",
            symbol="ring", metadata={ROLE: "temporary"}, units=layer.units[-2:],
        )  # fmt: skip
        point.mode = "select"
        return point

    def _reader(self, layer: Image, place: Points | Shapes) -> Callable[[Callback], Array]:
        at = layers.position(self._viewer, layer)
        if isinstance(place, Shapes):
            region = inside_shapes(self._viewer, layer, place)
        else:
            world = (*layer.data_to_world(at)[:-2], *place.data[-1])
            ends = zip(layer.world_to_data(world), layers.full_data(layer).shape, strict=False)
            near = [int(np.clip(round(value), 0, length - 1)) for value, length in ends]
            plane = range(layer.ndim)[-2:]
            region = Region({k: slice(max(near[k] - REACH, 0), near[k] + REACH + 1) for k in plane})
        index = [region.box.get(k, place) for k, place in enumerate(at)]
        return partial(
            _means, layers.full_data(layer), index, time_axis(layer) or 0, region.outside
        )

    def _draw(self, curves: list[Array]) -> None:
        self.job, self._curves = None, curves
        self.save_button.setEnabled(True)
        self.plot.clear()
        *before, after = curves
        for curve in before:
            self.plot.plot(curve, pen="#909090")
        self.plot.line(range(len(after)), after.tolist(), 0)


def _means(
    data: Any, index: list[Any], axis: int, outside: Array | None, report: Callback
) -> Array:
    means = []
    for frame in range(data.shape[axis]):
        if report(Progress("Reading", 0.0)):
            raise Stopped
        values = np.asarray(data[(*index[:axis], frame, *index[axis + 1 :])], float)
        means.append((values if outside is None else values[~outside]).mean())
    return np.array(means)
