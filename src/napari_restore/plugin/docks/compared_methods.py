"""The part of Compare that runs several methods, shows their grid and adopts one."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from magicgui.widgets import ComboBox
from napari.layers import Image
from napari.utils.events import Event
from qtpy.QtCore import QTimer, Signal
from qtpy.QtWidgets import QVBoxLayout, QWidget

from ...analysis.ranking import ERROR, Published, best_of
from ...core.errors import InputError
from ...core.notes import Caution, number_text
from ...methods import Method
from ..viewer.histories import RunHistory, forget_runs, histories_of
from ..viewer.layers import Selection
from ..viewer.method_runs import MethodRuns, ScoredRun, run_all
from ..viewer.restoration import Request
from ..viewer.run_grid import ERRORS, REMOVED, RESULTS, RunGrid
from ..widgets.form import Rows
from ..widgets.frame import WorkDock, find_dock, plain_label, required
from ..widgets.score_table import ScoreTable
from .convergence import is_worth_plotting, show_convergence
from .method import dock_for

OFF = "off"
CONTENTS = {
    RESULTS: "results",
    ERRORS: "error maps",
    REMOVED: "what was removed",
    OFF: "the viewer as it was",
}
LEGENDS = {
    ERRORS: "Result minus truth. Red is too bright and blue too dark, up to {} in every map.",
    REMOVED: "Input minus result. Red was taken away and blue added, up to {} in every map.",
}
NO_TRUTH = "No true image is known. The error is estimated, and the spots are planted test spots."


class ComparedMethods(QWidget):
    """The switch over the grid, and the Adopt button. The dock places both, and owns the table."""

    tabulated = Signal(object, object)  # the rows, and the columns that there is no room for

    def __init__(self, dock: WorkDock, table: ScoreTable) -> None:
        super().__init__()
        self._dock, self._table, self._viewer = dock, table, dock.viewer
        self.runs: list[ScoredRun] = []
        self._source: Image | None = None
        self._histories: dict[str, RunHistory] = {}
        self.grid = RunGrid(self._viewer, self.put_away)
        self.content, rows = ComboBox(choices=self._contents, name="show"), Rows()
        rows.add("Show", "What the grid shows. Maps share one scale.", self.content.native)
        self.legend = plain_label()
        self.adopt_button = dock.button(
            "Adopt", "Put the selected row's result in the image's history.", self.adopt
        )
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(rows)
        layout.addWidget(self.legend)
        self._later, self._fitting = self._timer(self._check_grid), self._timer(self.grid.fit)
        self.content.changed.connect(lambda: dock.attempt(self._show_grid))
        table.itemSelectionChanged.connect(self._selected)
        events = self._viewer.layers.events
        for emitter in (events.inserted, events.removed, events.reordered):
            dock.listen(emitter, self._layers_changed)
        dock.released.connect(self.forget)
        self.forget()

    def start(
        self, source: Image, requests: Mapping[str, Request], published: Published | None
    ) -> None:
        """Run the requests in place of the last comparison."""
        self.forget()
        forget_runs(self._viewer, self._histories.values())
        self._histories = {label: RunHistory(label, source.unique_id) for label in requests}
        work = partial(run_all, requests, self._histories, published)
        self._dock.start(work, partial(self._finish, source, published), [source])

    def put_away(self) -> None:
        """Leave the grid, and keep the results."""
        with self.content.changed.blocked():
            self.content.value = OFF
        self.legend.hide()
        self.grid.leave()

    def forget(self) -> None:
        """Leave the grid, and release the results."""
        self.put_away()
        if self.runs:
            self.tabulated.emit([], ())
        self.runs, self._source = [], None
        self.hide()
        self.adopt_button.hide()

    def adopt(self) -> None:
        """Hand the selected result to its method's dock. One slice stands for a run on all."""
        run = required(self._chosen(), "Click the row of the result to adopt.")
        source, request = required(self._source, "Compare the methods again."), run.outcome.request
        self.put_away()
        dock = dock_for(type(request.recipe[-1])).open(self._viewer)
        if request.selection.is_whole:
            dock.adopt(source, request, run.outcome)
        else:
            dock.adopt(source, replace(request, selection=Selection.of(self._viewer, source)))
        self._dock.say(f"Adopted {run.label}. Undo, in its dock, takes it back.")

    def settings_of(self, kind: type[Method]) -> Method:
        """Read a method's own dock."""
        dock = required(
            find_dock(self._viewer, dock_for(kind)),
            f'The dock "{kind.title}" is not open. Open it and set it, or untick that variant.',
        )
        return dock.method_for(dock.image.layer)

    def _finish(self, source: Image, published: Published | None, made: MethodRuns) -> None:
        refusals = " ".join(f"{label} did not run. {why}" for label, why in made.refusals.items())
        if not made.runs:
            raise InputError(refusals)
        self.runs, self._source = made.runs, source
        rows = [{"method": run.label, **run.figures} for run in self.runs]
        hidden = {"iterations"} if ERROR in rows[0] else {"SNR"}
        if published is not None:
            hidden = {"PSNR", "SSIM", "SNR"} - {published.measure}
        self.tabulated.emit(rows, tuple(hidden))
        best = best_of([run.figures for run in self.runs])
        if best is not None or len(rows) == 1:
            self._table.selectRow(best or 0)
        self._selected()
        self.show()
        self.adopt_button.show()
        self._plot([self._histories[run.label] for run in self.runs])
        with self.content.changed.blocked():
            self.content.native.clear()  # or a new entry would come last
            self.content.reset_choices()
            self.content.value = RESULTS
        self._show_grid()
        self._fitting.start(0)  # once the plot under the canvas has taken its room
        self._dock.say(" ".join([*self._verdict(best), refusals]).strip(), problem=bool(refusals))

    def _verdict(self, best: int | None) -> list[str]:
        first, said = self.runs[0], []
        if best is not None:
            merit = "lowest estimated error" if first.error is None else "smallest error"
            said.append(f"{self.runs[best].label} has the {merit}.")
        if first.error is None:
            said.append(NO_TRUTH)
        if any(run.outcome.request.has_mask for run in self.runs):
            said.append("They were given the mask.")
        if unfinished := [run.label for run in self.runs if not run.outcome.result.converged]:
            said.append(f"Stopped at the limit: {'; '.join(unfinished)}.")
        return said

    def _plot(self, own: list[RunHistory]) -> None:
        """Draw these runs alone. Earlier ones stay listed, to be ticked again."""
        if any(map(is_worth_plotting, own)):
            for history in histories_of(self._viewer):
                history.shown = False
            histories_of(self._viewer).extend(own)
            show_convergence(self._viewer)

    def _contents(self, _: ComboBox) -> list[tuple[str, str]]:
        has_truth = any(run.error for run in self.runs)
        return [(words, key) for key, words in CONTENTS.items() if has_truth or key != ERRORS]

    def _show_grid(self) -> None:
        if (content := self.content.value) == OFF or self._source is None:
            self.put_away()
            return
        self.grid.show(self._source, self.runs, content)
        self.legend.setText(LEGENDS.get(content, "").format(number_text(self.grid.limit, 2)))
        self.legend.setVisible(content in LEGENDS)

    def _chosen(self) -> ScoredRun | None:
        rows = self._table.selectionModel().selectedRows()
        return self.runs[rows[0].row()] if rows and self.runs else None

    def _selected(self) -> None:
        run = self._chosen()
        text = "Adopt" if run is None else f"Adopt {run.label}"
        self.adopt_button.setText(text if len(text) < 32 else "Adopt this row")
        if run is not None:
            cautions = [note for note in run.outcome.result.notes if isinstance(note, Caution)]
            self._dock.say(" ".join([f"{run.label}:", *cautions]) if cautions else "")

    def _timer(self, action: Callable[[], Any]) -> QTimer:
        timer = QTimer(self)
        timer.setSingleShot(True)
        timer.timeout.connect(action)
        return timer

    def _layers_changed(self, event: Event) -> None:
        if self.runs:
            self._later.start(0)

    def _check_grid(self) -> None:
        if self._source not in self._viewer.layers:
            self.forget()
        elif self.grid.is_broken:
            self.put_away()
