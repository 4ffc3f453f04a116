"""The dock that every method gets, built from its dataclass."""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, ClassVar, Self

import napari
from magicgui.widgets import CheckBox, ComboBox
from napari.layers import Image, Layer
from napari.utils.events import Event
from qtpy.QtCore import QTimer

from ...analysis.validation.findings import Validation, in_all_channels
from ...core.errors import InputError
from ...core.progress import Progress
from ...core.settings import specs
from ...methods import Method
from ...pipeline.opening import depth_for
from ...pipeline.recipe import Recipe
from ..preparation import prepare_in_background
from ..viewer import results
from ..viewer.acquisitions import axis_letters
from ..viewer.chains import chain_notes
from ..viewer.channel_recipes import split
from ..viewer.channels import channel_layers, source_channel
from ..viewer.deliverables import recipe_of
from ..viewer.forecast import forecast, seconds_for
from ..viewer.histories import RunHistory, histories_of
from ..viewer.layers import ROLE, SCOPES, full_data
from ..viewer.masks import mask_reader
from ..viewer.restoration import InputsReader, Outcome, Request, carry_out, reference_of, summary_of
from ..widgets.check import Check
from ..widgets.findings import Findings, LayerNotes
from ..widgets.form import Form, Rows
from ..widgets.frame import WorkDock, open_dock, plain_label, row
from ..widgets.opener import OPEN_HELP, Opener
from ..widgets.pickers import ImagePicker, LayerPicker, is_mask
from ..widgets.preview import Preview
from ..widgets.reading import ReadingControls
from ..widgets.recipe_bar import RecipeBar
from ..widgets.result_panel import ResultPanel
from .batch import BatchDock
from .convergence import is_worth_plotting, show_convergence

MASK_HELP = "Labels, Shapes or a black-and-white image that marks the damaged pixels."
SCOPE_HELP = (
    "Every slice restores each plane with the same values. As a volume also uses the planes above "
    "and below, weighted by the layer's scale. Either way, a denoiser may draw on a movie's "
    "neighbouring frames."
)
ONLY_REGION = " The result holds only the region. Before shows the whole image."
LONG_RUN = 7.0  # seconds, from which the plane on screen is shown first
KEEP_HELP = "Add each result beside the earlier ones. Otherwise a run replaces its last result."


@dataclass(frozen=True)
class Adjustment:
    """One step of an earlier run, which a dock's controls stand for."""

    layer: object  # its unique id
    recipe: Recipe
    index: int
    tag: str  # of the result that it replaces
    channel: str

    def with_step(self, step: Method) -> Recipe:
        """Give the recipe with new values for that step, in its own channel only."""
        steps = list(self.recipe)
        steps[self.index] = replace(step, channel=steps[self.index].channel)
        recipe = self.recipe
        return Recipe(steps, recipe.request, recipe.axes, recipe.spacing, recipe.made_on)


class MethodDock(WorkDock):
    """Image, mask and scope, the method's own controls, and Run."""

    method: ClassVar[type[Method]]
    no_mask: ClassVar[str] = "none"  # what happens without a mask
    depth_letters: ClassVar[str] = "Z"  # a stack along one of these starts as a volume
    opens_convergence: ClassVar[bool] = False  # by itself, as the five papers' docks do
    rehearsed: ClassVar[type[Method] | None] = None  # whose kernels it needs, if not its method's
    estimates_time = True

    def __init__(self, napari_viewer: napari.Viewer) -> None:
        super().__init__(napari_viewer)
        self.image = ImagePicker(self)
        self.inputs = Rows()
        self.opener = Opener(self, self.image)
        chooser = row(self.image.native, self.opener.button)
        chooser.layout().setStretch(0, 1)
        self.inputs.add("Image", "The layer to restore. It is never changed.", chooser)
        self.opener.button.setToolTip(OPEN_HELP)
        # Each wavelet coefficient bears on a wide area, so their mask cannot be cut to a region.
        has_regions = not self.method.masks_coefficients
        self.reading = ReadingControls(self.viewer, self.image, self.inputs, has_regions)
        self._adjustment: Adjustment | None = None
        self._scope_set_for: object = None
        self._described: list[object] = []  # the layers that the findings are about
        self._histories: list[RunHistory] = []
        self.mask = LayerPicker(self, "mask", is_mask, self.no_mask)
        self.scope = ComboBox(choices=[(words, key) for key, words in SCOPES.items()], name="scope")
        self.inputs.add("Slices", SCOPE_HELP, self.scope.native)
        if self.method.repairs:
            self.inputs.add("Damaged pixels", MASK_HELP, self.mask.native)
        self.add_inputs()
        self.form = Form(self.method(), self.inputs)
        if not self.method.repairs:
            self.form.advanced.add("Damaged pixels", MASK_HELP, self.mask.native)
            self.form.more.show()
        self.summary, self.findings = plain_label(self.method.summary), Findings()
        self.notes, self.check = self.findings.notes, Check(self)
        self.findings.details.addWidget(self.check.plot)
        for widget in (self.summary, self.form, self.findings):
            self.body.addWidget(widget)
        self.recipes = RecipeBar(self, self.form, self.mask, self.self_contained)
        self.preview = Preview(self, self.image, self.mask, self.request)
        self.recipes.opened.connect(self._show_recipe)
        self.recipes.changed.connect(self.preview.forget)
        self.scope.changed.connect(self.preview.forget)
        self.form.changed.connect(self.preview.refresh)
        self.form.advanced.layout().addRow(self.recipes.native)
        self.keep = CheckBox(text="Keep results", name="keep", tooltip=KEEP_HELP)
        self.result_panel = ResultPanel(self, self.image, self._open_batch)
        self.footer.insertWidget(self.footer.indexOf(self.status), self.result_panel)
        self.footer.insertWidget(self.footer.indexOf(self.result_panel), self.findings.brief)
        options = row(self.preview.switch.native, self.keep.native)
        self.footer.insertWidget(self.footer.count() - 1, options)
        self.preview.switch.changed.connect(self._make_way_for_preview)
        self.reading.changed.connect(self.preview.forget)
        self.reading.corrected.connect(self.image_changed)
        for signal in (self.image.box.changed, self.reading.channels.changed):
            signal.connect(self._stop_adjusting)
        self.image.box.changed.connect(self.image_changed)
        self.listen(self.viewer.layers.events.inserted, self._layer_added)
        self.listen(self.viewer.layers.selection.events.active, self._return_to_raw)
        self._add_forecast()
        self.image_changed()
        self.result_panel.refresh()
        prepare_in_background(self.rehearsed or self.method)

    def _add_forecast(self) -> None:
        self.forecast, self._forecasting = plain_label(), QTimer(self)
        self.footer.insertWidget(self.footer.indexOf(self.status), self.forecast)
        self._forecasting.setSingleShot(True)
        self._forecasting.timeout.connect(self._show_forecast)
        inputs = (self.image.box, self.scope, self.form, self.recipes, self.reading)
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
        self.forecast.setVisible(bool(self.forecast.text()) and self.job is None)

    @classmethod
    def open(cls, viewer: napari.Viewer) -> Self:
        """Bring this dock to the front, making it if need be."""
        return open_dock(viewer, cls, cls.method.title)

    def add_inputs(self) -> None:
        """Add the rows that one method needs besides its fields."""

    def image_changed(self) -> None:
        """Fit the controls to the chosen image."""
        layer = self.image.layer
        if layer is None or layer.unique_id not in self._described:
            # What was said of another image would mislead.
            if self._described and self.job is None:
                self.say("")
            self.clear_findings()
        if layer is not None and self.recipes.loaded is None:
            self._choose_scope(layer)
        self.inputs.show_row(self.scope.native, layer is not None and layer.ndim > 2)
        for other in self.viewer.layers:
            self.offer(other)

    def clear_findings(self) -> None:
        """Take back what was said of the image."""
        self._described = []
        self.findings.clear()
        self.check.draw([])

    def describe(self, layers: list[Image], said: list[LayerNotes]) -> None:
        """Show the findings, for as long as one of these layers' channels is chosen."""
        self.clear_findings()
        channels = (each for layer in layers for each in channel_layers(layer, self.viewer.layers))
        self._described = [each.unique_id for each in channels]
        self.findings.tell(said)

    def recipe(self) -> Recipe:
        """Give the loaded recipe as it is, or else the step that the controls ask for."""
        if self._adjustment is not None:
            return self._adjustment.with_step(self.form.settings())
        return self.recipes.loaded or Recipe([self.form.settings()])

    def recipe_for(self, layer: Image) -> Recipe:
        """Give a channel layer its part of the recipe."""
        recipe = self.recipe()
        if "C" in axis_letters(layer):
            return recipe
        channels, source = channel_layers(layer, self.viewer.layers), source_channel(layer)
        index = source.index if source else channels.index(layer)
        own = split(recipe, source.count if source else len(channels))[index]
        if own is None:
            raise InputError(
                f'The recipe has no step for "{layer.name}". Set Channels to "this layer only", '
                "and choose another."
            )
        return own

    def self_contained(self) -> Recipe:
        """Give the recipe with whatever else a saved recipe must hold."""
        return self.recipe()

    def inputs_reader(self) -> InputsReader:
        """Give a function that reads the method's extra inputs."""
        return dict

    def stored_input(self, name: str) -> Any:
        """Give an extra input, such as the PSF, that came with a recipe, or None."""
        if self.recipes.loaded is None:
            return self.form.hidden.get(name)
        own = (getattr(step, name) for step in self.recipes.loaded if isinstance(step, self.method))
        return next((value for value in own if value is not None), None)

    def request(self, scope: str | None = None, layer: Image | None = None) -> Request:
        """Read the controls and the viewer, for one channel: by default, the chosen layer."""
        layer = self.image.required() if layer is None else layer
        scope = scope or (self.scope.value if layer.ndim > 2 else "every")
        selection, recipe = self.reading.selection(layer, scope), self.recipe_for(layer)
        read_mask = mask_reader(
            self.mask.layer, layer, recipe.masks_coefficients, viewer=self.viewer
        )
        read_inputs, has_mask = self.inputs_reader(), self.mask.layer is not None
        return Request(selection, recipe, read_mask, read_inputs, reference_of(layer), has_mask)

    def run(self) -> None:
        sources = self.reading.layers()
        requests = [self.request(layer=layer) for layer in sources]
        recipe, tag = self.recipe(), self.tag_of(self.recipe())
        changed = recipe[0].changed().items()
        changes = [f"{k}={v}" for k, v in changed if not specs(recipe[0])[k].hidden]
        self._histories = [
            RunHistory(", ".join([tag, *changes, each.name]), each.unique_id) for each in sources
        ]
        histories_of(self.viewer).extend(self._histories)
        self.check.cancel()
        self.result_panel.put_away()
        self.clear_findings()
        self.preview.switch.value = False  # it would hide the result
        work = partial(carry_out, requests, self._histories)
        self.start(work, partial(self._finished, sources, recipe, tag), [*sources, self.mask.layer])
        self._forecasting.stop()
        self.forecast.hide()
        is_stack = self.image.required().ndim > 2 and not any(step.corrects for step in recipe)
        if is_stack and seconds_for(requests) > LONG_RUN:
            self.preview.glimpse()

    def show_progress(self, progress: Progress) -> None:
        super().show_progress(progress)
        self._plot_convergence()

    def adjust(self, adjustment: Adjustment) -> None:
        """Let the controls stand for one step of the chosen layer's earlier run."""
        self.reading.channels.value = "one"
        self.show_step(adjustment.recipe[adjustment.index])
        self._adjustment = adjustment
        self.summary.setText(
            f"Adjusting this step for {adjustment.channel}. Run repeats the other steps as they "
            "were, and changes no other channel."
        )

    def show_step(self, step: Method) -> None:
        """Fill in the controls from a step of a recipe."""
        self.form.show_settings(replace(step, channel=None))
        self.form.more.expand(animate=False)

    def release(self) -> None:
        self.preview.switch.value = False
        self.check.cancel()
        self._forecasting.stop()
        self.result_panel.release()
        super().release()

    def finish(self, sources: list[Image], added: list[Image], outcomes: list[Outcome]) -> None:
        """Say what a run found and did."""
        said: list[LayerNotes] = [(each.findings, each.result.notes) for each in outcomes]
        self.describe(sources, said)
        self.check.start(added, partial(self._checked, self._described, said))
        is_part = self.reading.region.value != "whole"
        self.say(summary_of(outcomes) + (ONLY_REGION if is_part else ""))

    def _checked(self, of: list[object], said: list[LayerNotes], found: list[Validation]) -> None:
        if of is self._described:  # she has not turned to another image meanwhile
            pairs = zip(said, found, strict=True)
            checked = [(own, (*notes, *each.notes)) for (own, notes), each in pairs]
            self.findings.tell(checked, in_all_channels(found))
            self.check.draw(found)

    def _finished(
        self, sources: list[Image], recipe: Recipe, tag: str, outcomes: list[Outcome]
    ) -> None:
        self.preview.switch.value = False
        made = list(zip(sources, outcomes, strict=True))
        added = results.add_results(self.viewer, made, tag, self.keep.value)
        self.result_panel.present(added)
        is_current = recipe == self._recipe_if_valid()  # no control has moved meanwhile
        self.recipes.last = recipe_of(added) if is_current else None
        self.recipes.warnings = chain_notes(added)
        self._plot_convergence()
        self.finish(sources, added, outcomes)

    def _plot_convergence(self) -> None:
        if self.opens_convergence and any(map(is_worth_plotting, self._histories)):
            self._histories = []  # so that the dock stays closed if the user closes it
            show_convergence(self.viewer)

    def _choose_scope(self, layer: Image) -> None:
        """Start each kind of stack as its axes suggest, and leave the user's choice alone after."""
        letters = axis_letters(layer)
        kind = letters, full_data(layer).shape
        if kind != self._scope_set_for:
            self._scope_set_for = kind
            self.scope.value = "volume" if set(letters) & set(self.depth_letters) else "every"

    def _return_to_raw(self, event: Event) -> None:
        """Take a click on this method's own result as a wish to redo it, not to do it twice."""
        layer, recipe = self.image.layer, self._recipe_if_valid()
        origin, source = results.origin_of(layer), results.source_of(self.viewer, layer)
        own_tags = (self.method.key, recipe and self.tag_of(recipe))
        if event.value is layer and source is not None and origin and origin.tag in own_tags:
            self.image.choose(source)

    def _make_way_for_preview(self, is_on: bool) -> None:
        if is_on and self.image.layer is not None:
            for channel in channel_layers(self.image.layer, self.viewer.layers):
                earlier = results.results_of(self.viewer, channel)[-1:]
                if results.view_of(self.viewer, earlier) or channel is self.image.layer:
                    results.show(self.viewer, earlier, results.BEFORE)

    def _stop_adjusting(self, *_: object) -> None:
        chosen = results.source_of(self.viewer, self.image.layer) or self.image.layer
        adjustment = self._adjustment
        is_same = adjustment and chosen and adjustment.layer == chosen.unique_id
        if not is_same or self.reading.channels.value == "all":
            self._adjustment = None
            self.summary.setText(self.method.summary)

    def _open_batch(self, recipe: Recipe, folder: Path | None, warnings: list[str]) -> None:
        open_dock(self.viewer, BatchDock, "Batch").use_recipe(recipe, folder, warnings)

    def _show_recipe(self, recipe: Recipe) -> None:
        self._adjustment = None
        self.summary.setText(self.method.summary)
        if [type(step) for step in recipe] == [self.method]:
            self.show_step(recipe[0])
        self.scope.value = "volume" if depth_for(recipe) == "volume" else "every"

    def tag_of(self, recipe: Recipe) -> str:
        """Give the word for a recipe in the names of its results."""
        if self._adjustment is not None:
            return self._adjustment.tag
        return "+".join(dict.fromkeys(step.key for step in recipe))

    def _recipe_if_valid(self) -> Recipe | None:
        try:
            return self.recipe()
        except InputError:
            return None

    def _layer_added(self, event: Event) -> None:
        self.offer(event.value)

    def offer(self, layer: Layer) -> None:
        """Select a mask that was made for the chosen image, and drop one made for another."""
        if not self.method.repairs or self.image.layer is None or isinstance(layer, Image):
            return
        if layer.metadata.get(ROLE) == "mask":
            suits = ("wavelet" in layer.metadata) == self.method.masks_coefficients
            if suits and layer.metadata.get("image") == self.image.layer.unique_id:
                self.mask.choose(layer)
            elif self.mask.layer is layer:
                self.mask.choose(None)
