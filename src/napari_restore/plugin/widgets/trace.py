"""The brightness of points, shapes or labels through time, before and after."""

import weakref
from collections.abc import Callable
from pathlib import Path

import numpy as np
from napari.layers import Image, Labels, Layer, Points, Shapes
from napari.utils.events import Event, EventEmitter
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QFileDialog, QPushButton, QVBoxLayout, QWidget

from ...analysis.traces.normalizing import DELTA, FRAP, MEAN, Normalization
from ...analysis.traces.table import Traces
from ...core.arrays import Array
from ...core.errors import InputError
from ...core.progress import Progress
from ...files.portable_names import portable
from ...files.tables import write_table
from ..viewer.acquisitions import axis_letters
from ..viewer.channels import channel_layers
from ..viewer.deliverables import file_of
from ..viewer.jobs import Job, explain
from ..viewer.results import versions_of
from ..viewer.trace_marks import RegionNames, add_outlines, add_ring, raise_to_top
from ..viewer.traces import Reading, kind_of, slice_index, trace_reader, versions
from ..viewer.traces import time_axis as time_axis
from .frame import WorkDock, plain_label, required, set_message
from .plot import COLOURS, Plot
from .plots_dock import Pane
from .trace_controls import TraceControls

HELP = (
    "Plot the brightness through time at a ring that you can drag, or in each point, shape or "
    "label of a layer: as the mean, as ΔF/F, or normalized for FRAP."
)
DRAW_HELP = "Draw ellipses on the image, one for each curve."
SAVE_HELP = "Save the plotted values as CSV, with a row for each region and frame."
NOT_READY = "There is no trace to save yet. Wait until the plot shows one."
AXIS_NAMES = {MEAN: "mean", DELTA: DELTA, FRAP: "normalized"}
GEOMETRY = ("scale", "translate", "rotate", "shear", "affine", "units")

MovieGetter = Callable[[], Image | None]


class Trace:
    """A button for a result, another for a movie without one, and the plot that they bring."""

    def __init__(self, dock: WorkDock, result: MovieGetter) -> None:
        self._dock, self._viewer, self._result = dock, dock.viewer, result
        self.chosen: MovieGetter = result  # the dock's image, which need not have a result
        self.button, self.raw_button = self._switch("trace"), self._switch("trace_raw")
        self.plot, self.caption = Plot(dock, "frame", "mean"), plain_label()
        self.draw_button = dock.button("Draw", DRAW_HELP, self._start_drawing)
        self.save_button = dock.button("Save trace", SAVE_HELP, self._ask)
        self.controls = TraceControls(dock, self.draw_button, self.save_button)
        captioned = QWidget()
        column = QVBoxLayout(captioned)
        column.setContentsMargins(0, 0, 0, 0)
        column.setSpacing(0)
        column.addWidget(self.plot, 1)
        column.addWidget(self.caption)
        self.pane = Pane(dock, "Trace", captioned, self.controls)
        self.pane.layout().setStretch(0, 1)
        self.place: Layer | None = None  # the layer with the regions, while the plot is open
        self.job: Job | None = None
        self._ring: Points | None = None
        self._names, self._is_open = RegionNames(self._viewer), False
        self._links: list[EventEmitter] = []
        self._grid: MovieGetter = lambda: None  # the movie that was last read
        self._state: object = None  # what was last read
        self._index: tuple[int, ...] = ()  # and in which slice
        self._sliders: object = None  # where they stood when the labels were last drawn
        self._reading: Reading | None = None
        self._plotted: tuple[Traces, Normalization] | None = None
        self._later = QTimer(dock)  # napari is still arranging its layers when it tells of them
        self._later.setSingleShot(True)
        self._later.timeout.connect(self.follow)
        self.controls.changed.connect(self._draw)
        self.controls.regions.box.changed.connect(self._read_soon)
        dock.listen(self._viewer.dims.events.point, self._slider_moved)
        for emitter in (self._viewer.layers.events.removed, self._viewer.layers.events.renamed):
            dock.listen(emitter, self._follow_soon)
        dock.released.connect(self._shut)

    def close(self) -> None:
        """Take the plot of a result away. That of a raw movie stays, and shows the next result."""
        self.button.setChecked(False)

    def follow(self, *_: object) -> None:
        """Read again if the image, its result, the slice or the layer of regions is another."""
        if not self._is_open:
            return
        viewer, shown, last = self._viewer, self._versions(), self._grid()
        grid = next(iter(shown.values()), None)
        is_other = (
            last is not None
            and last in viewer.layers
            and grid not in channel_layers(last, viewer.layers)
        )
        if grid is None or is_other or (self._ring is not None and self._ring not in viewer.layers):
            self._shut()
            return
        if self.raw_button.isChecked() and self.has_result:
            self.button.setChecked(True)
            self.raw_button.setChecked(False)
            for layer in (self.place, self._names.layer):
                raise_to_top(viewer, layer)
        if self.place is not (self.controls.regions.layer or self._ring) or self.place is None:
            self._take_place(grid)
        named = [(e.unique_id, e.name, axis_letters(e)) for e in shown.values()]
        self._index = slice_index(viewer, grid)
        state = named, getattr(self.place, "unique_id", None), self._index
        if state != self._state:
            self._state, self._grid = state, weakref.ref(grid)
            self._listen_to([*shown.values(), self.place])
            self.update()

    @property
    def has_result(self) -> bool:
        """Whether the chosen image has a result that is a movie."""
        return (result := self._result()) is not None and time_axis(result) is not None

    def update(self, *_: object) -> None:
        """Read the movies in the background. Until then there is nothing to see or to save."""
        self._forget()
        if self.place is None or not (shown := self._versions()):
            return
        self._say("Reading\N{HORIZONTAL ELLIPSIS}")
        try:
            self.job = Job(trace_reader(self._viewer, shown, self.place))
        except Exception as error:
            self._failed(explain(error))
            return
        self.job.progressed.connect(self._show_progress)
        self.job.succeeded.connect(self._was_read)
        self.job.failed.connect(self._failed)
        self.job.start()

    def save(self, path: Path) -> None:
        """Write the plotted values, with a row for each region and frame."""
        traces, how = required(self._plotted, NOT_READY)
        write_table(path, traces.rows(how))
        self._dock.say(f"Saved {path.name}.")

    def _ask(self) -> None:
        self._dock.require_idle()
        traces, how = required(self._plotted, NOT_READY)
        file = file_of(self._viewer, required(self._grid(), NOT_READY))
        parts = (traces.data_set, traces.channel, traces.slice and f"slice {traces.slice}", "trace")
        stem = portable(" ".join(dict.fromkeys(filter(None, parts))))
        start = (file.parent if file else Path()) / f"{stem}.csv"
        name, _ = QFileDialog.getSaveFileName(self._dock, "Save the trace", str(start), "*.csv")
        if not name:
            return
        path = Path(name if name.lower().endswith(".csv") else f"{name}.csv")
        if path != Path(name) and path.exists():  # the dialog asked only about the typed name
            raise InputError(f"{path.name} exists already. Type its whole name to replace it.")
        self._dock.start(
            lambda _: write_table(path, traces.rows(how)),
            lambda _: self._dock.say(f"Saved {path.name}."),
            [],
        )

    def _switch(self, name: str) -> QPushButton:
        button = QPushButton("Trace")
        button.setObjectName(name)
        button.setToolTip(HELP)
        button.setCheckable(True)
        button.toggled.connect(self._toggled)
        return button

    def _versions(self) -> dict[str, Image]:
        """Return the chosen channel's movies. The result may be that of another channel."""
        viewer, layer, result = self._viewer, self.chosen(), self._result()
        if layer is None or layer not in viewer.layers:
            return {}
        if result is not None and self.has_result and layer in versions_of(viewer, result):
            layer = result
        return {} if time_axis(layer) is None else versions(viewer, layer)

    def _shut(self) -> None:
        self.raw_button.setChecked(False)
        self.close()

    def _toggled(self) -> None:
        is_on = self.button.isChecked() or self.raw_button.isChecked()
        if is_on == self._is_open:
            return
        if is_on and kind_of(active := self._viewer.layers.selection.active):
            self.controls.regions.choose(active)
        self._is_open = is_on
        self.pane.set_shown(is_on)
        if is_on:
            self.follow()
            return
        self._forget()
        self._listen_to([])
        self.place, self._state, self._grid = None, None, lambda: None
        self._remove_marks()

    def _read_soon(self) -> None:
        self._forget()
        self._state = None
        self._follow_soon()

    def _slider_moved(self) -> None:
        grid = self._grid()
        is_present = grid is not None and grid in self._viewer.layers
        if is_present and slice_index(self._viewer, grid) != self._index:
            self._read_soon()

    def _follow_soon(self, *_: object) -> None:
        if self._is_open:
            self._later.start(0)

    def _take_place(self, grid: Image) -> None:
        self._is_open = False  # adding and removing layers must not lead back here
        try:
            self._remove_marks()
            if (place := self.controls.regions.layer) is None:
                place = self._ring = add_ring(self._viewer, grid)
            raise_to_top(self._viewer, place)
            self.place = place
            self.controls.number_from(place)
            if not place.visible:  # setting it deselects the user's tool
                place.visible = True
        finally:
            self._is_open = True

    def _remove_marks(self) -> None:
        ring, self._ring = self._ring, None
        self._names.clear()
        if ring is not None and ring in self._viewer.layers:
            self._viewer.layers.remove(ring)

    def _start_drawing(self) -> None:
        shapes = self.controls.regions.layer
        if not isinstance(shapes, Shapes):
            shapes = add_outlines(self._viewer, required(self._grid(), NOT_READY))
            self.controls.regions.choose(shapes)
            self.follow()
        self._viewer.layers.selection.active = shapes
        shapes.mode = "add_ellipse"

    def _listen_to(self, layers: list[Layer | None]) -> None:
        for emitter in self._links:
            emitter.disconnect(self._edited)
        self._links, self._sliders = [], self._viewer.dims.point
        for layer in (each for each in layers if each is not None):
            painting = ("paint", "set_data") if isinstance(layer, Labels) else ()
            self._links += [getattr(layer.events, name) for name in ("data", *GEOMETRY, *painting)]
        for emitter in self._links:
            emitter.connect(self._edited)

    def _edited(self, event: Event) -> None:
        if event.type == "set_data":  # all that tells of an undo in Labels, but sliders send it too
            before, self._sliders = self._sliders, self._viewer.dims.point
            if before != self._sliders:
                return
        if str(getattr(event, "action", "")) not in ("adding", "changing", "removing"):
            self.update()

    def _forget(self) -> None:
        if self.job is not None:
            self.job.cancel()
        self.job = self._reading = None
        self._draw()

    def _show_progress(self, progress: Progress) -> None:
        self._say(f"{progress.stage}: {progress.fraction:.0%}")

    def _failed(self, message: str) -> None:
        self.job = None
        self._names.clear()
        self._say(message)

    def _was_read(self, reading: Reading) -> None:
        self.job, self._reading = None, reading
        self.controls.offer(reading[0].regions, reading[0].frame_count)
        self._draw()

    def _say(self, text: str, problem: bool = False) -> None:
        set_message(self.caption, text, problem)

    def _draw(self) -> None:
        self._plotted = None
        self.save_button.setEnabled(False)
        self.plot.clear()
        self.plot.setTitle(None)
        if self._reading is None:
            return
        (traces, tops), how = self._reading, self.controls.normalization()
        self._name_regions(tops, how)
        try:
            how, cautions = traces.settled(how)
        except InputError as error:
            self._say(str(error), problem=True)
            return
        self._plot(traces, how)
        self.controls.show_baseline(how.baseline)
        which = "Pale is before." if len(traces.means) > 1 else ""
        if self.has_result and "after" not in traces.means:
            which = "There is no result here."
        self._say(" ".join(filter(None, (traces.caption(how), which, *cautions))))
        self._plotted = traces, how
        self.save_button.setEnabled(True)

    def _plot(self, traces: Traces, how: Normalization) -> None:
        is_timed = traces.seconds is not None
        times = (
            np.arange(traces.frame_count) if traces.seconds is None else traces.seconds
        ).tolist()
        *earlier, latest = traces.curves(how).values()
        for curves in (*earlier, latest):
            for number, curve in curves.items():
                self.plot.line(times, curve.tolist(), number - 1, pale=curves is not latest)
        self.plot.name_axes("seconds" if is_timed else "frame", AXIS_NAMES[how.measure])
        names, listed = traces.regions, list(latest) if len(latest) <= len(COLOURS) else []
        self.plot.name_curves([names[k] for k in listed], [k - 1 for k in listed])
        self.plot.enableAutoRange()

    def _name_regions(self, tops: dict[int, Array], how: Normalization) -> None:
        if (grid := self._grid()) is None or (self.place is self._ring and len(tops) == 1):
            self._names.clear()
            return
        roles = {k: "" if how.role(k) == "signal" else f" {how.role(k)}" for k in tops}
        colours = [COLOURS[(k - 1) % len(COLOURS)] for k in tops]
        self._names.show(grid, {f"{k}{roles[k]}": top for k, top in tops.items()}, colours)
