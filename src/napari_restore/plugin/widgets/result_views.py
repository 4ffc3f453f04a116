"""The ways of seeing a result together with its raw data."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from magicgui.widgets import ComboBox
from napari.layers import Image
from napari.utils.events import Event
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QLabel, QPushButton

from ..viewer import results
from ..viewer.channels import channel_layers
from ..viewer.comparison import Cell, ComparisonView
from ..viewer.layers import full_data
from ..viewer.results import AFTER, BEFORE
from ..viewer.sections import Cut, Z, volume_axes
from .canvas_marks import CanvasMarks, Marks
from .curtain import Curtain
from .frame import WorkDock, row
from .side_views import SideViews

GRID_HELP = "Before and After next to each other. They zoom and scroll together."
LIMITS_HELP = (
    "Equal limits show how much brighter the peaks have become. With its own limits, each is "
    "easier to judge for sharpness."
)
LIMITS = {True: "Equal contrast limits", False: "Each has its own contrast limits"}
# The events of a layer that can change what is to be shown.
WATCHED = {"inserted", "removed", "reordered", "visible", "data", "scale", "translate"}
WATCHED |= set(results.LOOK)


class Arrangement(NamedTuple):
    """All that a view of the canvas is built from."""

    button: QPushButton | None  # side by side, the curtain, or neither
    before: list[Image]
    after: list[Image]  # or whatever is on screen, if neither
    linked: list[list[Image]]
    is_projection: bool
    places: list[object]  # of the layers and their pixels, which copies do not follow


class ResultViews:
    """Side by side, the curtain, and a volume's side views and projection.

    The result's layers stay switched on beneath all of them, and the raw data is shown through
    copies. So any other dock still finds the viewer in the state of After.
    """

    def __init__(self, dock: WorkDock, shown: Callable[[], list[Image]]) -> None:
        self._dock, self._viewer, self._results = dock, dock.viewer, shown
        self._view: ComparisonView | None = None
        self._arranged: Arrangement | None = None
        self._projections: list[Cut] = []
        self._is_busy = False
        self.changed: Callable[[], None] = lambda: None
        self._later = QTimer(dock)  # never in the middle of a change to the layer list
        self._later.setSingleShot(True)
        self._later.timeout.connect(self.update)
        self.side_by_side = QPushButton("Side by side")
        self.side_by_side.setObjectName("side_by_side")
        self.side_by_side.setToolTip(GRID_HELP)
        self.side_by_side.setCheckable(True)
        self.curtain, self.sides = Curtain(self._mark), SideViews(dock, self._soon)
        self.marks = CanvasMarks(dock, self.curtain.drag_to)
        choices = [("each its own limits", False), ("equal limits", True)]
        self.limits = ComboBox(choices=choices, name="limits", tooltip=LIMITS_HELP)
        self.limits_row = row(QLabel("Contrast"), self.limits.native)
        self.limits_row.layout().setStretch(1, 1)
        self.volume_row = row(self.sides.button, self.sides.projection)
        self._pairings = self.side_by_side, self.curtain.button
        self.buttons = (*self._pairings, self.sides.button, self.sides.projection)
        for button in self.buttons:
            button.toggled.connect(lambda is_on, button=button: self._toggled(button, is_on))
        self.limits.changed.connect(self._limits_chosen)
        dims = self._viewer.dims.events
        for emitter in (dims.point, dims.order, dims.ndisplay):
            dock.listen(emitter, self._soon)
        dock.listen(self._viewer.canvas.grid.events.enabled, self._soon)
        dock.listen(self._viewer.layers.events, self._layers_changed)

    @property
    def is_paired(self) -> bool:
        """Whether the canvas shows Before and After at once."""
        return any(button.isChecked() for button in self._pairings)

    def unpair(self) -> None:
        """Go back to one picture. A projection follows once it is known which that is."""
        if self.is_paired:
            self._quietly(self.curtain.close, partial(self.side_by_side.setChecked, False))
            self._quietly(self._leave, self._mark)
            self._soon()

    def close(self) -> None:
        """Put everything away."""
        self._quietly(self.sides.close, self.unpair)
        self.update()

    def refresh(self) -> None:
        """Offer the views that the result allows."""
        viewer, shown = self._viewer, self._results()
        has_raw = any(results.source_of(viewer, result) is not None for result in shown)
        for button in self._pairings:
            button.setEnabled(has_raw)
        self.volume_row.setVisible(_is_volume(shown))
        self.limits_row.setVisible(has_raw and any(map(results.has_choice_of_limits, shown)))
        with self.limits.changed.blocked():
            self.limits.value = all(map(results.shares_look, shown))
        self._soon()

    def update(self) -> None:
        """Bring the canvas and the side views into line with the buttons and the layers."""
        if not self._is_busy:
            self._later.stop()
            self._quietly(lambda: self._dock.attempt(self._update))
            self.changed()

    def _quietly(self, *actions: Callable[[], None]) -> None:
        was_busy, self._is_busy = self._is_busy, True
        try:
            for action in actions:
                action()
        finally:
            self._is_busy = was_busy

    def _soon(self) -> None:
        if not self._is_busy and any(button.isChecked() for button in self.buttons):
            self._later.start(0)

    def _layers_changed(self, event: Event) -> None:
        if event.type in WATCHED:
            self._soon()

    def _toggled(self, button: QPushButton, is_on: bool) -> None:
        if is_on and button in self._pairings:
            other = next(each for each in self._pairings if each is not button)
            self._quietly(lambda: other.setChecked(False), self._leave)
            results.show(self._viewer, self._results(), AFTER)
        self.update()
        if is_on and button is self.curtain.button:  # in view at any zoom
            self.curtain.drag_to(self._viewer.scene.camera.center[-1])

    def _limits_chosen(self, is_equal: bool) -> None:
        self._quietly(self._leave)  # its links would carry one's limits to the other
        for result in self._results():
            results.set_equal_limits(self._viewer, result, is_equal)
        self.update()

    def _displaced(self) -> None:
        self._quietly(self.unpair, lambda: self.sides.projection.setChecked(False))
        self.update()

    def _update(self) -> None:
        viewer, shown = self._viewer, self._results()
        versions = self._versions(shown)
        is_previewed = results.is_previewed(viewer)
        is_broken = is_previewed or (self._view is not None and not self._view.is_intact)
        if is_broken or BEFORE not in versions or results.view_of(viewer, shown) != AFTER:
            self.unpair()
        if is_previewed or (is_broken and self._arranged and not self._arranged.button):
            self.sides.projection.setChecked(False)
        if not _is_volume(shown):
            self.sides.close()
        self.sides.update(versions)
        wanted = self._arrangement(shown, versions)
        if is_broken or wanted != self._arranged:
            self._leave()
            if wanted is not None:
                self._arrange(wanted)
        elif self._view is not None and wanted is not None and wanted.is_projection:
            self._project(self._view)
        self._mark()

    def _versions(self, shown: list[Image]) -> dict[str, list[Image]]:
        """Return the channels that are switched on. One without a result is in both versions."""
        viewer = self._viewer
        restored = {results.source_of(viewer, result) or result: result for result in shown}
        raw = [layer for layer, result in restored.items() if layer is not result]
        channels = dict.fromkeys(
            [*(channel_layers(raw[0], viewer.layers) if raw else ()), *restored]
        )
        on = [e for e in channels if any(v.visible for v in results.versions_of(viewer, e))]
        after = {AFTER: [restored.get(layer, layer) for layer in on]}
        return {BEFORE: on} | after if raw and on else after

    def _arrangement(
        self, shown: list[Image], versions: dict[str, list[Image]]
    ) -> Arrangement | None:
        viewer, projected = self._viewer, self.sides.projected()
        button = next((each for each in self._pairings if each.isChecked()), None)
        before = versions[BEFORE] if button else []
        after = versions.get(results.view_of(viewer, shown) or "", [])
        is_projection = bool(after) and all(layer in projected for layer in before + after)
        if button is None and not is_projection:
            return None
        pairs = zip(before, after, strict=False)
        linked = [[a, b] for a, b in pairs if a is not b and results.shares_look(b)]
        places: list[object] = [viewer.dims.order]
        places += [(id(full_data(e)), tuple(e.scale), tuple(e.translate)) for e in before + after]
        return Arrangement(button, before, after, linked, is_projection, places)

    def _arrange(self, wanted: Arrangement) -> None:
        view = self._view = ComparisonView(self._viewer, self._displaced, keeps_adjustments=True)
        self._arranged = wanted
        if wanted.is_projection:
            self._project(view)
        for pair in wanted.linked:
            view.link(pair, results.LOOK)
        if wanted.button is self.side_by_side:
            view.side_by_side([Cell(wanted.before, True), Cell(wanted.after)], with_names=False)
        elif wanted.is_projection:
            view.cover(wanted.after)
        if wanted.button is self.curtain.button:
            self.curtain.draw(view, wanted.before)

    def _project(self, view: ComparisonView) -> None:
        if self._projections != self.sides.cuts:
            self._projections = self.sides.cuts
            view.substitute(self.sides.projected())

    def _leave(self) -> None:
        view, self._view, self._arranged, self._projections = self._view, None, None, []
        self.curtain.forget()
        if view is not None:
            view.leave()

    def _mark(self) -> None:
        shown, notes = self._results(), []
        if self.sides.projection.isChecked():
            is_shown = self._arranged is not None and self._arranged.is_projection
            done = "Maximum projection" if is_shown else "One slice: this view has no projection"
            notes.append("Projecting\N{HORIZONTAL ELLIPSIS}" if self.sides.is_reading else done)
        if self.is_paired or self.sides.button.isChecked():
            sources = [results.source_of(self._viewer, result) for result in shown]
            notes += [LIMITS[all(map(results.shares_look, shown))]] if any(sources) else []
        divider = self._view.divider() if self._view else None
        is_titled = self.side_by_side.isChecked() or divider is not None
        titles = (BEFORE, AFTER) if is_titled else ()
        self.marks.show(Marks(titles, ". ".join(notes), divider, self.sides.point))


def _is_volume(shown: list[Image]) -> bool:
    axes = volume_axes(shown[0]) if shown else None
    return axes is not None and full_data(shown[0]).shape[axes[Z]] > 1
