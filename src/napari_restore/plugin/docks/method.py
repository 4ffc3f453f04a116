"""The dock that every method gets, built from its dataclass."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, ClassVar, Self

import napari
from magicgui.widgets import CheckBox
from napari.layers import Image, Layer
from napari.utils.events import Event
from npe2 import PluginManifest
from npe2.manifest.utils import import_python_name
from qtpy.QtCore import Qt, QTimer
from qtpy.QtWidgets import QVBoxLayout

from ...analysis.validation.findings import in_all_channels
from ...core.errors import InputError
from ...core.notes import Caution
from ...core.progress import Progress
from ...core.settings import specs
from ...methods import Method
from ...pipeline.opening import depth_for
from ...pipeline.recipe import Recipe
from ..model.steps import Steps
from ..preparation import prepare_in_background
from ..viewer import results
from ..viewer.acquisitions import axis_letters
from ..viewer.chains import chain_notes
from ..viewer.channel_recipes import recipe_of
from ..viewer.channels import channel_layers, channel_number
from ..viewer.checks import is_checked, validation_of
from ..viewer.deliverables import outcomes_of, steps_text
from ..viewer.forecast import forecast, seconds_for
from ..viewer.histories import RunHistory, forget_runs, histories_of
from ..viewer.jobs import Work
from ..viewer.layers import ROLE, SAVED, Selection
from ..viewer.restoration import Outcome, Request, carry_out, reference_of, summary_of
from ..viewer.traces import time_axis
from ..widgets.check import Check
from ..widgets.dataset_picker import DatasetPicker
from ..widgets.findings import Findings, LayerNotes
from ..widgets.finishing import Handover
from ..widgets.frame import open_dock, plain_label, required, row, scrolling
from ..widgets.opener import ask_for_image
from ..widgets.pages import RESULT, SETTINGS, PageTabs
from ..widgets.pickers import NO_IMAGE
from ..widgets.plots_dock import Pane
from ..widgets.preview import Preview
from ..widgets.result_panel import ResultPanel
from ..widgets.tabs import PLUGIN
from ..widgets.view_switch import CHOSEN_STYLE
from .batch import BatchDock
from .controls import ControlsDock
from .convergence import is_worth_plotting, show_convergence

ONLY_REGION = " The result holds only the region. Before shows the whole image."
LONG_RUN = 7.0  # seconds, from which the plane on screen is shown first
TICK_TEXT_WIDTH = 290  # pixels, in a dock on a small screen
KEEP_HELP = "Add each result beside the earlier ones. Otherwise a run replaces its last result."


class MethodDock(ControlsDock):
    """It runs what its controls ask for, and has a second page for the steps and the result."""

    rehearsed: ClassVar[type[Method] | None] = None  # whose kernels it needs, if not its method's
    also_sets: ClassVar[tuple[type[Method], ...]] = ()  # further methods that are changed here
    estimates_time = True

    def __init__(self, napari_viewer: napari.Viewer) -> None:
        super().__init__(napari_viewer)
        self._told: object = None  # the results, and checks, that the findings are about
        self._described: list[object] = []  # the layers that the findings are about
        self._histories: list[RunHistory] = []
        self.findings, self.check = Findings(), Check(self)
        self.notes, self.details_pane = self.findings.notes, Pane(self, "Details", self.check.plot)
        self.findings.more.toggled.connect(self.details_pane.set_shown)
        self.preview = Preview(self, self.image, self.mask, self.request)
        self.recipes.opened.connect(self._show_recipe)
        self.recipes.changed.connect(self.preview.forget)
        self.scope.changed.connect(self.preview.forget)
        self.form.changed.connect(self.preview.refresh)
        self.keep = CheckBox(text="Keep results", name="keep", tooltip=KEEP_HELP)
        self._options = row(self.preview.switch.native, self.keep.native)
        self._add_result_page()
        self._offer_trace()
        for widget in (self.follows.native, self._options):
            self.footer.insertWidget(self.footer.count() - 1, widget)
        self.preview.switch.changed.connect(self._make_way_for_preview)
        for signal in (self.reading.changed, self.follows.changed):
            signal.connect(self.preview.forget)
        self.reading.corrected.connect(self.image_changed)
        self.image.box.changed.connect(self.image_changed)
        self.listen(self.viewer.layers.selection.events.active, self._return_to_raw)
        self._add_forecast()
        self.image_changed()
        self.result_panel.refreshed.connect(self._results_changed)
        self.result_panel.refresh()
        self._show_if_saved()
        prepare_in_background(self.rehearsed or self.method)

    def _add_result_page(self) -> None:
        handover = Handover(self._open_batch, self._apply_to_file)
        panel = self.result_panel = ResultPanel(self, self.image, self.findings, handover)
        layout = QVBoxLayout()
        layout.addWidget(panel)
        page = scrolling(layout)
        self.footer.insertWidget(1, page, 1)
        self.pages = PageTabs(self.controls_page, page)
        self.datasets = DatasetPicker(self, self.image)
        self.footer.insertWidget(0, self.pages)
        self.footer.insertWidget(0, self.datasets)
        self.pages.turned.connect(self._show_footer)
        self.ended.connect(self._forecast_soon)
        self.opener.opened.connect(self._show_if_saved)
        panel.run_asked.connect(lambda: self.attempt(self.run_again))
        panel.raw_asked.connect(lambda: self.attempt(self.opener.ask_for_raw))
        panel.steps.edited.connect(self._forget_loaded)
        panel.steps.opened.connect(lambda *step: self.attempt(lambda: self.open_step(*step)))

    def _offer_trace(self) -> None:
        trace = self.trace = self.result_panel.trace
        trace.chosen = lambda: self.image.layer
        trace.raw_button.setStyleSheet(CHOSEN_STYLE)
        self._options.layout().addWidget(trace.raw_button)
        for signal in (self.result_panel.refreshed, self.reading.corrected):
            signal.connect(self._follow_with_trace)

    def _follow_with_trace(self) -> None:
        """A movie that has a result is traced from the second page."""
        layer = self.image.layer
        is_movie = layer is not None and time_axis(layer) is not None
        self.trace.raw_button.setVisible(is_movie and not self.trace.has_result)
        self.trace.follow()

    def _add_forecast(self) -> None:
        self.forecast, self._forecasting = plain_label(), QTimer(self)
        self.footer.insertWidget(self.footer.indexOf(self.status), self.forecast)
        self._forecasting.setSingleShot(True)
        self._forecasting.timeout.connect(self._show_forecast)
        inputs = (self.image.box, self.scope, self.form, self.recipes, self.reading, self.follows)
        for signal in (each.changed for each in inputs):
            signal.connect(self._forecast_soon)
        self._forecast_soon()

    def _forecast_soon(self, *_: object) -> None:
        self._forecasting.start(0)

    def _show_forecast(self) -> None:
        try:
            self.forecast.setText(forecast([self.request(layer=e) for e in self.reading.layers()]))
        except InputError:  # Run says what is wrong
            self.forecast.clear()
        self._show_footer()

    def _show_footer(self) -> None:
        """Run belongs to the first page. Cancel shows on both."""
        is_setting, layer = not self.pages.shows_result, self.image.layer
        self.run_button.native.setVisible(is_setting or self.job is not None)
        self._options.setVisible(is_setting)
        is_raw = (
            layer is not None and layer in self.viewer.layers and self._past(layer).raw is layer
        )
        steps = self._past(layer).steps if layer is not None and is_raw else Steps()
        others = steps_text(steps.without(self.is_own).recipe())
        self.follows.text = self.fontMetrics().elidedText(
            f"Keep the other steps: {others}", Qt.TextElideMode.ElideRight, TICK_TEXT_WIDTH
        )
        self.follows.native.setVisible(is_setting and bool(others))
        is_done = self.status.text().startswith(("Done", "Stopped"))
        if is_setting and is_done:
            self.say("")
        self.forecast.setVisible(is_setting and bool(self.forecast.text()) and self.job is None)

    def start(self, work: Work, done: Callable[[Any], None], inputs: list[Layer | None]) -> None:
        super().start(work, done, inputs)
        self._show_footer()

    @classmethod
    def open(cls, viewer: napari.Viewer) -> Self:
        """Bring this dock to the front, making it if need be."""
        return open_dock(viewer, cls, cls.method.title)

    def image_changed(self) -> None:
        layer = self.image.layer
        if layer is None or layer.unique_id not in self._described:
            # Findings about another image would mislead.
            if self._described and self.job is None:
                self.say("")
            self.clear_findings()
            self._results_changed()
        super().image_changed()

    def clear_findings(self) -> None:
        """Clear the findings about the image."""
        self._described, self._told = [], None
        self.findings.clear()
        self.check.draw([])

    def describe(self, layers: list[Image], said: list[LayerNotes]) -> None:
        """Show the findings, for as long as one of these layers' channels is chosen."""
        self.clear_findings()
        channels = (each for layer in layers for each in channel_layers(layer, self.viewer.layers))
        self._described = [each.unique_id for each in channels]
        self.findings.tell(said)

    def run(self) -> None:
        chosen = self.reading.layers()
        requests = {self._start(layer).raw: self.request(layer=layer) for layer in chosen}
        self._launch(requests, self.steps())

    def run_again(self) -> None:
        """Run the chosen image's steps from the raw data, as that was read the last time."""
        self.require_idle()
        dataset = required(self.result_panel.dataset, NO_IMAGE)
        steps, requests = dataset.history.steps, {}
        for layer in dataset.channels:
            if (recipe := self._part_of(steps.recipe(), layer)) is None:
                continue
            earlier = self._past(layer).request
            is_volume = "Z" in (earlier.selection.axes if earlier else recipe.axes or "")
            scope = "volume" if is_volume and layer.ndim > 2 else "every"
            part = Selection.of(self.viewer, layer, scope if earlier else self._scope(layer, None))
            plain = Request(part, recipe, lambda: None, dict, reference_of(layer))
            if earlier:
                plain = replace(plain, read_mask=earlier.read_mask, has_mask=earlier.has_mask)
            requests[layer] = plain
        self._launch(requests, steps)

    def adopt(self, source: Image, request: Request, outcome: Outcome | None = None) -> None:
        """Put a run from elsewhere in the history. Without an outcome it is run here."""
        self.require_idle()
        steps = Steps.of(request.recipe)
        self._forget_loaded()
        self.image.choose(source)
        self.show_steps(steps)
        if outcome is None:
            self._launch({source: request}, steps)
        else:
            self.result_panel.put_away()
            self._finished([source], steps, self._settings_if_valid(), [outcome])

    def _launch(self, requests: dict[Image, Request], steps: Steps) -> None:
        sources, recipe = list(requests), steps.recipe()
        changed = recipe[-1].changed().items()
        changes = [f"{k}={v}" for k, v in changed if not specs(recipe[-1])[k].hidden]
        name = ", ".join([steps.tag, *changes, sources[0].name])
        self._histories = [RunHistory(name, sources[0].unique_id)]
        histories_of(self.viewer).extend(self._histories)
        self.check.cancel()
        self.result_panel.put_away()
        self.preview.switch.value = False  # it would hide the result
        work = partial(carry_out, list(requests.values()), self._histories[0])
        done = partial(self._finished, sources, steps, self._settings_if_valid())
        self.start(work, done, [*sources, self.mask.layer])
        assert self.job is not None
        self.job.failed.connect(partial(_forget_refused, self.viewer, self._histories))
        is_stack = sources[0].ndim > 2 and not any(step.corrects for step in recipe)
        is_long = seconds_for(list(requests.values())) > LONG_RUN
        if is_stack and is_long and not self.pages.shows_result:
            self.preview.glimpse()

    def show_progress(self, progress: Progress) -> None:
        super().show_progress(progress)
        self._plot_convergence()

    def open_other(self, kind: type[Method]) -> "MethodDock":
        """Open a method's dock on the same image, read in the same way, to edit the same steps."""
        dock = dock_for(kind).open(self.viewer)
        dock.require_idle()
        dock.recipes.forget()
        dock.image.choose(self.image.layer)
        dock.scope.value, dock.follows.value = self.scope.value, True
        dock.reading.channels.value = self.reading.channels.value
        dock.reading.region.value = self.reading.region.value
        dock.reading.shapes.choose(self.reading.shapes.layer)
        dock.mask.choose(self.mask.layer)
        dock.pages.setCurrentIndex(SETTINGS)
        return dock

    def open_step(self, kind: type[Method], step: Method | None) -> None:
        """Open the dock of a step that is to be changed, or of one that is to be added."""
        dock = self.open_other(kind)
        if step is None:
            dock.offer_step(kind)
            return
        layer, is_of_one = dock.image.required(), step.channel is not None and not step.corrects
        channels = channel_layers(self._past(layer).raw, self.viewer.layers)
        dock.reading.channels.value = "one" if is_of_one else "all"
        for each in channels if is_of_one else ():
            if channel_number(each, channels)[0] == step.channel:
                dock.image.choose(each)
        dock.show_step(step)
        dock.only_channel = step.channel if "C" in axis_letters(layer) else None
        dock.say("Change it and press Run. The other steps stay as they are.")

    def release(self) -> None:
        self.preview.switch.value = False
        self.check.cancel()
        self._forecasting.stop()
        self.result_panel.release()
        super().release()

    def finish(self, added: list[Image], outcomes: list[Outcome]) -> None:
        """Do what follows one of this dock's own runs."""
        is_part = self.reading.region.value != "whole"
        self.say(summary_of(outcomes) + (ONLY_REGION if is_part else ""))

    def show_outcomes(self, outcomes: Sequence[Outcome]) -> None:
        """Add to the findings about the results on screen."""

    def _results_changed(self) -> None:
        """Show the findings of the results on screen, whichever dock made them and whenever."""
        shown = self.result_panel.results()
        told = [(layer.unique_id, is_checked(layer)) for layer in shown]
        if shown and told != self._told:
            outcomes, checks = outcomes_of(shown), [validation_of(layer) for layer in shown]
            first = results.first_source(self.viewer, shown[0])
            of_file = [n for n in first.metadata.get("notes", ()) if isinstance(n, Caution)]
            of_file = of_file if ROLE not in first.metadata else []
            self.describe([first, *shown], [])
            said: list[LayerNotes] = [(e.findings, (*of_file, *e.result.notes)) for e in outcomes]
            self.findings.tell(said, in_all_channels(checks))
            self.check.draw(checks, [found.channel for each in outcomes for found in each.findings])
            self.show_outcomes(outcomes)
            self._told = told
        elif not shown and self._told:
            self.clear_findings()
        has_content = self.result_panel.has_content or bool(self._described)
        self.pages.setTabEnabled(RESULT, has_content)
        if not has_content:
            self.pages.setCurrentIndex(SETTINGS)
        self._forecast_soon()

    def _show_if_saved(self) -> None:
        if any(SAVED in layer.metadata for layer in self.result_panel.results()):
            self.result_panel.take_keys()
            self.pages.setCurrentIndex(RESULT)

    def _finished(
        self, sources: list[Image], steps: Steps, settings: object, outcomes: list[Outcome]
    ) -> None:
        self.preview.switch.value, self._loaded_steps = False, None
        is_current = settings == self._settings_if_valid()  # no control has moved meanwhile
        if self.image.layer not in sources:
            self.image.choose(sources[0])
        added = self.workspace.record(
            list(zip(sources, outcomes, strict=True)), steps, self.keep.value
        )
        self.recipes.last = recipe_of(added) if is_current else None
        self.recipes.warnings = chain_notes(added)
        self.result_panel.take_keys()
        self.pages.setCurrentIndex(RESULT)
        self._plot_convergence()
        self.check.start(added, lambda _: self.workspace.changed())
        self.finish(added, outcomes)

    def _plot_convergence(self) -> None:
        if self.opens_convergence and any(map(is_worth_plotting, self._histories)):
            self._histories = []  # so that the dock stays closed if the user closes it
            show_convergence(self.viewer)

    def _return_to_raw(self, event: Event) -> None:
        """Stay on the raw data when its current result is clicked: steps start there."""
        layer, dataset = self.image.layer, self.result_panel.dataset
        if event.value is layer and dataset is not None and layer in dataset.results:
            is_trial = layer in dataset.trial
            if is_trial or self._past(layer).raw is not layer:
                self.image.choose(results.source_of(self.viewer, layer))
                self.follows.value |= not is_trial

    def _make_way_for_preview(self, is_on: bool) -> None:
        if is_on and self.image.layer is not None:
            for channel in channel_layers(self.image.layer, self.viewer.layers):
                earlier = results.results_of(self.viewer, channel)[-1:]
                if results.view_of(self.viewer, earlier) or channel is self.image.layer:
                    results.show(self.viewer, earlier, results.BEFORE)

    def _open_batch(
        self, recipe: Recipe, folder: Path | None, warnings: list[str], pattern: str | None
    ) -> None:
        open_dock(self.viewer, BatchDock, "Batch").use_recipe(recipe, folder, warnings, pattern)

    def _apply_to_file(self, recipe: Recipe) -> None:
        def run() -> None:
            self.recipes.use(recipe.anew())
            self.run()

        if path := ask_for_image(self, "Apply the steps to a file"):
            self.opener.open(path, then=run)

    def _show_recipe(self, recipe: Recipe) -> None:
        steps = Steps.of(recipe)
        self.show_steps(steps)
        self.scope.value = "volume" if depth_for(recipe) == "volume" else "every"
        self.result_panel.revise(lambda dataset: dataset.history.edit(steps))
        self._loaded_steps = steps


def _forget_refused(viewer: napari.Viewer, runs: list[RunHistory], message: str) -> None:
    forget_runs(viewer, runs)


def dock_for(kind: type[Method]) -> type[MethodDock]:
    """Find the dock in which a method is set. The docks import this module, so it names none."""
    manifest = PluginManifest.from_distribution(PLUGIN).contributions
    widgets = {widget.command for widget in manifest.widgets or ()}
    names = (str(each.python_name) for each in manifest.commands or () if each.id in widgets)
    docks = (each for each in map(import_python_name, names) if issubclass(each, MethodDock))
    return next(each for each in docks if kind in (each.method, *each.also_sets))
