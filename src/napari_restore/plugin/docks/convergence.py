"""The convergence dock, which all methods share."""

from collections.abc import Callable
from pathlib import Path

import napari
from magicgui.widgets import ComboBox
from qtpy.QtCore import QEvent, QSize, Qt, QTimer
from qtpy.QtWidgets import (
    QDockWidget,
    QFileDialog,
    QHBoxLayout,
    QListWidget,
    QListWidgetItem,
    QMainWindow,
    QPushButton,
    QVBoxLayout,
    QWidget,
)

from ...files.tables import write_table
from ...solvers.iterates import CHANGE, ENERGY, ERROR_BOUND, RESIDUAL
from ..viewer.histories import PSNR, RunHistory, histories_of
from ..widgets.frame import Dock, find_dock, plain_label, row
from ..widgets.plot import Plot, swatch
from ..widgets.plots_dock import open_under_canvas, spare_side_docks

TITLE = "Convergence"
STOPPING_RULE = "best"
# The first that a run has is its stopping rule, and the one drawn unless another is chosen.
MEASURES = {
    ERROR_BOUND: "error bound",
    RESIDUAL: "residual",
    CHANGE: "relative change",
    ENERGY: "energy",
    PSNR: "PSNR (dB)",
}
REDRAW_MS = 100
NARROWEST_PLOT = 260  # pixels, with the axes
FEW_PASSES = 5  # so few points make no curve


class ConvergenceDock(Dock):
    """Plots a measure of every run so far, live."""

    def __init__(self, napari_viewer: napari.Viewer) -> None:
        super().__init__(napari_viewer)
        self._placing = QTimer(self)
        self._placing.setSingleShot(True)
        self._placing.timeout.connect(self._move_under_canvas)
        self.histories = histories_of(self.viewer)
        self.plot = Plot(self)
        named = [(words, key) for key, words in MEASURES.items()]
        self.measure = ComboBox(
            choices=[("stopping rule", STOPPING_RULE), *named], tooltip="What to plot."
        )
        self.across = ComboBox(choices=["iteration", "seconds"], tooltip="What to plot it against.")
        self.runs = QListWidget()
        self.runs.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.runs.setMinimumHeight(40)
        self.status = plain_label()
        buttons = [QPushButton(text) for text in ("Save PNG", "Save CSV", "Clear")]
        buttons[0].clicked.connect(lambda: self._ask(self.export_png, "png"))
        buttons[1].clicked.connect(lambda: self._ask(self.export_csv, "csv"))
        buttons[2].clicked.connect(lambda: self.histories.clear())
        side = QWidget()
        side.setFixedWidth(240)
        column = QVBoxLayout(side)
        column.setContentsMargins(0, 0, 0, 0)
        column.setSpacing(3)
        choices = row(self.measure.native, self.across.native)
        for widget in (choices, self.runs, self.status, row(*buttons)):
            column.addWidget(widget)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(4, 2, 4, 2)
        self.plot.setMinimumWidth(NARROWEST_PLOT)
        layout.addWidget(self.plot, 1)
        layout.addWidget(side)
        self._drawn: object = None
        self._timer = QTimer(self)
        self._timer.timeout.connect(self.redraw)
        self._timer.start(REDRAW_MS)
        self.runs.itemChanged.connect(self._ticked)
        self.redraw()

    def sizeHint(self) -> QSize:  # noqa: N802
        return QSize(500, 150)

    def event(self, event: QEvent) -> bool:
        if event.type() == QEvent.Type.ParentChange and self.parent() is not None:
            self._placing.start(0)
        return super().event(event)

    def _move_under_canvas(self) -> None:
        """Leave the narrow column in which napari's menu puts every dock."""
        frame, window = self.parent(), self.window()
        if isinstance(frame, QDockWidget) and isinstance(window, QMainWindow):
            window.addDockWidget(Qt.DockWidgetArea.BottomDockWidgetArea, frame)
            spare_side_docks(window)

    def release(self) -> None:
        self._timer.stop()
        super().release()

    def redraw(self) -> None:
        """Draw the runs, if anything has changed."""
        state = [(id(run), run.name, run.shown, len(run.records)) for run in self.histories]
        if self._drawn == (state, self.measure.value, self.across.value):
            return
        self._drawn = (state, self.measure.value, self.across.value)
        measure, across = self._plotted(), self.across.value
        self._list_runs()
        self.plot.clear()
        self.plot.setLogMode(y=measure not in (ENERGY, PSNR))
        self.plot.name_axes(across, MEASURES[measure])
        for number, history in enumerate(self.histories):
            x, y = history.curve(across, measure)
            if history.shown and x:
                self.plot.line(x, y, number, dots=len(x) < 30)
        lacking = "PSNR needs the true image." if measure == PSNR else "No run has this measure."
        self.status.setText(lacking if self.histories else "Runs appear here.")
        self.status.setVisible(not self.plot.listDataItems())

    def export_png(self, path: Path) -> None:
        """Save the plot with its list of runs."""
        if not self.grab().save(str(path), "PNG"):
            raise OSError(f"{path} cannot be written")

    def export_csv(self, path: Path) -> None:
        """Save every measure of every run."""
        rows = [
            {"run": history.name, **r} for history in self.histories for r in history.records[:]
        ]
        write_table(path, rows)

    def _plotted(self) -> str:
        if self.measure.value != STOPPING_RULE:
            return str(self.measure.value)
        drawn = [run for run in self.histories if run.shown and run.records]
        latest = drawn[-1].records[-1] if drawn else {}
        return next((key for key in MEASURES if key in latest), ERROR_BOUND)

    def _list_runs(self) -> None:
        names = [history.name for history in self.histories]
        if names == [self.runs.item(k).text() for k in range(self.runs.count())]:
            return
        self.runs.clear()
        for number, history in enumerate(self.histories):
            item = QListWidgetItem(swatch(number), history.name)
            item.setCheckState(Qt.CheckState.Checked if history.shown else Qt.CheckState.Unchecked)
            self.runs.addItem(item)
        self.runs.scrollToBottom()

    def _ticked(self, item: QListWidgetItem) -> None:
        for history in self.histories[self.runs.row(item) :][:1]:
            history.shown = item.checkState() == Qt.CheckState.Checked

    def _ask(self, export: Callable[[Path], None], suffix: str) -> None:
        name, _ = QFileDialog.getSaveFileName(self, "Save", f"convergence.{suffix}", f"*.{suffix}")
        try:
            if name:
                export(Path(name))
        except OSError as error:
            self.status.setText(f"Not saved: {error}. Choose another place.")
            self.status.show()


def is_worth_plotting(history: RunHistory) -> bool:
    """Say whether a run iterates towards a solution, rather than making a few passes."""
    return bool(history.records) and history.records[-1]["iteration"] > FEW_PASSES


def show_convergence(viewer: napari.Viewer) -> None:
    """Open the shared dock under the canvas, keeping in view what was in view."""
    if find_dock(viewer, ConvergenceDock) is None:
        open_under_canvas(viewer, ConvergenceDock, TITLE)
