"""The page of a method's dock that shows the chosen image's steps and result."""

from collections.abc import Callable

from napari.layers import Image
from napari.utils.events import Event
from qtpy.QtCore import QTimer, Signal
from qtpy.QtWidgets import QVBoxLayout, QWidget

from ...pipeline.recipe import Recipe
from ..model.dataset import Dataset
from ..model.steps import Steps
from ..viewer import results
from ..viewer.channel_recipes import recipe_of
from ..viewer.channels import channel_layers
from ..viewer.deliverables import dataset_channel_names, outcomes_of
from ..viewer.reopening import recognize
from ..viewer.workspace import workspace_of
from .findings import Findings
from .finishing import Finishing, Handover
from .frame import WorkDock, row
from .pickers import ImagePicker
from .result_views import ResultViews
from .step_list import StepList
from .trace import Trace, time_axis
from .view_switch import CHOSEN_STYLE, ViewSwitch

RAW_HELP = "With the raw file, Before works and a step can be changed."
AGAIN_HELP = "The steps have changed. Run them from the raw data."
UNDO_KEY, REDO_KEY = "Control-Z", "Control-Shift-Z"


class ResultPanel(QWidget):
    """It is the same in every dock, whichever of them made the result."""

    refreshed = Signal()
    run_asked, raw_asked = Signal(), Signal()

    def __init__(
        self, dock: WorkDock, image: ImagePicker, findings: Findings, handover: Handover
    ) -> None:
        super().__init__()
        self._dock, self._viewer, self._image = dock, dock.viewer, image
        self._workspace, self._is_deleting = workspace_of(dock.viewer), False
        self.steps, self.switch = StepList(dock), ViewSwitch(dock, self.results)
        self.finishing = Finishing(dock, self.results, self._pending_recipe, handover)
        self.views, self.trace = ResultViews(dock, self.results), Trace(dock, self.chosen)
        self.curtain = self.views.curtain
        self._pairings = row(self.views.side_by_side, self.curtain.button, self.trace.button)
        self.again_button = dock.button("Run again", AGAIN_HELP, self.run_asked.emit)
        self.raw_button = dock.button("Find the raw file", RAW_HELP, self.raw_asked.emit)
        for extra in (*self.views.buttons, self.trace.button):
            extra.setStyleSheet(CHOSEN_STYLE)
        self.switch.before_showing = self.views.unpair
        self.switch.is_overlaid = lambda: self.views.is_paired
        self.views.changed = self.switch.refresh
        self.steps.edited.connect(lambda steps: self.revise(lambda d: d.history.edit(steps)))
        self.steps.undone.connect(self.undo)
        self.steps.redone.connect(self.redo)
        self._keys = {UNDO_KEY: lambda _: self.undo(), REDO_KEY: lambda _: self.redo()}
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.setSpacing(6)
        for widget in (
            *(self.steps, self.again_button, self.raw_button, findings.brief, self.switch.native),
            *(self._pairings, self.views.volume_row, self.views.limits_row),
            *(self.finishing, findings),
        ):
            column.addWidget(widget)
        self._after_deleting = QTimer(self)  # napari moves the selection after its event
        self._after_deleting.setSingleShot(True)
        self._after_deleting.timeout.connect(self._step_off_difference)
        dock.listen(self._viewer.layers.events.removing, self._layer_removing)
        dock.listen(self._viewer.layers.events.removed, self._layer_removed)
        dock.listen(self._workspace.changed, self.refresh)
        image.box.changed.connect(self.refresh)

    @property
    def dataset(self) -> Dataset[Image] | None:
        """The chosen image's."""
        layer = self._image.layer
        is_present = layer is not None and layer in self._viewer.layers
        return self._workspace.dataset_showing(layer) if is_present else None

    def results(self) -> list[Image]:
        """Return a result for each channel of the chosen image that has one."""
        viewer, chosen, dataset = self._viewer, self._image.layer, self.dataset
        if dataset is None:
            return []
        current = [layer for layer in dataset.results if layer in viewer.layers]
        if current and (chosen in current or chosen in dataset.channels):
            return current
        # The user has chosen an earlier result, or one whose raw data is not open.
        return [each for each in channel_layers(chosen, viewer.layers) if results.origin_of(each)]

    def chosen(self) -> Image | None:
        """Return the result of the chosen channel, or else of the first."""
        shown, layer = self.results(), self._image.layer
        own = (r for r in shown if layer in results.versions_of(self._viewer, r))
        return next(own, shown[0] if shown else None)

    def revise(self, change: Callable[[Dataset[Image]], None]) -> None:
        """Change the history, and show what it then gives."""

        def revised() -> None:
            self._dock.require_idle()
            if (dataset := self.dataset) is not None:
                self.put_away()
                self._image.choose(results.source_of(self._viewer, self._image.layer))
                with self._workspace.revising(dataset):
                    change(dataset)
                self.take_keys()
                self._dock.say("")

        self._dock.attempt(revised)

    def undo(self) -> None:
        """Take back the last run or edit."""
        self.revise(lambda dataset: None if dataset.trial else dataset.history.undo())

    def redo(self) -> None:
        """Bring it back."""
        self.revise(lambda dataset: dataset.history.redo())

    def put_away(self) -> None:
        """Close the views and the trace."""
        self.views.close()
        self.trace.close()

    def take_keys(self) -> None:
        """Take the keys over from any other dock. A layer's own, as in Labels, come first."""
        self.switch.take_keys()
        for key, action in self._keys.items():
            self._viewer.bind_key(key, action, overwrite=True)

    def release(self) -> None:
        """Disconnect from the viewer."""
        self.put_away()
        self.switch.release()
        for key, action in self._keys.items():
            if action in self._viewer.keymap.values():
                self._viewer.bind_key(key, None, overwrite=True)

    def refresh(self, *_: object) -> None:
        """Show the steps, and the buttons that have something to act on."""
        if self._workspace.is_arranging:  # it says so when it is done
            return
        if (layer := self._image.layer) is not None and layer in self._viewer.layers:
            recognize(self._viewer, layer)
        dataset, shown, chosen = self.dataset, self.results(), self.chosen()
        history = dataset.history if dataset else None
        is_current = bool(dataset and not dataset.trial and tuple(shown) == dataset.results)
        steps = history.steps if history and is_current else Steps()
        if shown and not is_current:
            steps = Steps.of(recipe_of(shown))
        names = dataset_channel_names(dataset.channels if dataset else [])
        self.steps.show_steps(steps, lambda k: names[k % len(names)], len(names), is_current)
        self.steps.undo_button.setEnabled(
            bool(dataset and (dataset.trial or dataset.history.can_undo))
        )
        self.steps.redo_button.setEnabled(bool(history and history.can_redo))
        is_pending = bool(history and is_current and history.is_pending)
        if not is_pending:
            self.steps.show_findings([n for each in outcomes_of(shown) for n in each.result.notes])
        self.again_button.setVisible(is_pending)
        self.finishing.set_stale(is_pending, self.again_button)
        self.raw_button.setVisible(chosen is not None and results.lacks_raw(chosen))
        for widget in (self.switch.native, self._pairings, self.finishing):
            widget.setVisible(chosen is not None)
        if chosen is None:
            self.trace.close()
            if not self._is_deleting:  # napari may be about to delete the views' copies too
                self.views.close()
        self.views.refresh()
        self.trace.button.setVisible(chosen is not None and time_axis(chosen) is not None)
        self.switch.refresh()
        self.refreshed.emit()

    @property
    def has_content(self) -> bool:
        """Whether there is a result, a step, or something to redo."""
        return bool(self.results() or self.steps.steps or self.steps.redo_button.isEnabled())

    def _pending_recipe(self) -> Recipe | None:
        return None if self.again_button.isHidden() else self.steps.steps.recipe()

    def _layer_removing(self) -> None:
        self._is_deleting = not self._workspace.is_arranging

    def _layer_removed(self, event: Event) -> None:
        if not self._workspace.is_arranging:
            results.uncover_source(self._viewer, event.value)
        self._after_deleting.start(0)

    def _step_off_difference(self) -> None:
        self._is_deleting = False
        viewer, active = self._viewer, self._viewer.layers.selection.active
        if (result := results.result_beside(viewer, active)) and not active.visible:
            source = results.source_of(viewer, result)
            viewer.layers.selection.active = result
            self._image.choose(result if source is None else source)
        if result := results.result_beside(viewer, self._image.layer):
            self._image.choose(result)
        self.refresh()
