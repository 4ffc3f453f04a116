"""The convergence dock, which all methods share."""

from collections.abc import Callable, Sequence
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
NO_RUNS = "Runs appear here."
STOPPING_RULE = "best"
# The first that a run has is its stopping rule.
MEASURES = {
    ERROR_BOUND: "error bound",
    RESIDUAL: "residual",
    CHANGE: "relative change",
    ENERGY: "energy",
    PSNR: "PSNR (dB)",
}
# For runs with different rules, best first. Energies of different models do not compare.
SHARED = (PSNR, CHANGE, RESIDUAL)
REDRAW_MS = 100
MIN_PLOT_WIDTH = 260  # pixels, with the axes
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
            choices=[("automatic", STOPPING_RULE), *named],
            tooltip="What to plot. Automatic is the stopping rule, or a measure that all share.",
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
        self.plot.setMinimumWidth(MIN_PLOT_WIDTH)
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
        ticked, across = [run for run in self.histories if run.shown], self.across.value
        measure = self.measure.value
        if measure == STOPPING_RULE:
            measure = shared_measure([run for run in ticked if run.records])
        self._list_runs()
        self.plot.clear()
        self.plot.setLogMode(y=measure not in (ENERGY, PSNR))
        self.plot.name_axes(across, MEASURES.get(measure, "own stopping rule"))
        missing = []
        for run in ticked:
            x, y = run.curve(across, measure or _stopping_rule(run))
            if x:
                self.plot.line(x, y, self.histories.index(run), dots=len(x) < 30)
            else:
                missing.append(run)
        self.status.setText(_why_not_drawn(missing, measure) if self.histories else NO_RUNS)
        self.status.setVisible(bool(self.status.text()))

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

    def _list_runs(self) -> None:
        items = map(self.runs.item, range(self.runs.count()))
        listed = [(item.text(), item.checkState() == Qt.CheckState.Checked) for item in items]
        if listed == [(history.name, history.shown) for history in self.histories]:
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


def shared_measure(runs: Sequence[RunHistory]) -> str | None:
    """Choose a measure that all these runs have. None means that each needs its own."""
    rules = {_stopping_rule(run) for run in runs} or {ERROR_BOUND}
    if len(rules) == 1:
        return rules.pop()
    common = set.intersection(*(run.measures for run in runs))
    return next((key for key in SHARED if key in common), None)


def _stopping_rule(run: RunHistory) -> str:
    latest = run.records[-1] if run.records else {}
    return next((key for key in MEASURES if key in latest), ERROR_BOUND)


def _why_not_drawn(runs: Sequence[RunHistory], measure: str | None) -> str:
    if not runs:
        return ""
    if measure == PSNR and all(run.records for run in runs):
        why = "PSNR needs the true image"
    else:
        why = "no such measure" if any(run.records for run in runs) else "no iterations"
    return f"Not drawn ({why}): {runs[0].name if len(runs) == 1 else f'{len(runs)} runs'}."


def is_worth_plotting(history: RunHistory) -> bool:
    """Say whether a run iterates towards a solution, rather than making a few passes."""
    return bool(history.records) and history.records[-1]["iteration"] > FEW_PASSES


def show_convergence(viewer: napari.Viewer) -> None:
    """Open the shared dock under the canvas, keeping in view what was in view."""
    if find_dock(viewer, ConvergenceDock) is None:
        open_under_canvas(viewer, ConvergenceDock, TITLE)
