"""The controls that every method gets from its dataclass, and the run that they ask for."""

from dataclasses import replace
from typing import Any, ClassVar

import napari
from magicgui.widgets import CheckBox, ComboBox
from napari.layers import Image, Layer
from napari.utils.events import Event

from ...core.errors import InputError
from ...methods import Method
from ...pipeline.recipe import Recipe
from ..model.steps import Entry, Steps
from ..viewer import results
from ..viewer.acquisitions import axis_letters
from ..viewer.channel_recipes import part_for
from ..viewer.channels import channel_layers, channel_number
from ..viewer.layers import ROLE, SCOPES, full_data
from ..viewer.masks import mask_reader
from ..viewer.restoration import InputsReader, Request, reference_of
from ..viewer.starts import Past, can_follow, past_of
from ..viewer.workspace import workspace_of
from ..widgets.form import Form, Rows
from ..widgets.frame import WorkDock, plain_label, required, row
from ..widgets.opener import OPEN_HELP, Opener
from ..widgets.pickers import ImagePicker, LayerPicker, is_mask
from ..widgets.reading import ReadingControls
from ..widgets.recipe_bar import RecipeBar

MASK_HELP = "Labels, Shapes or a black-and-white image that marks the damaged pixels."
SCOPE_HELP = (
    "Every slice restores each plane with the same values. As a volume also uses the planes above "
    "and below, weighted by the layer's scale. Either way, a denoiser may draw on a movie's "
    "neighbouring frames."
)
FOLLOWS_HELP = (
    "Add this step to those of the result. Otherwise it starts a new list, from raw data."
)
DENOISED = (
    "This saved result is already denoised. To change how, press Find the raw file under Steps and "
    "result."
)


class ControlsDock(WorkDock):
    """Image, mask and scope, and the method's own controls."""

    method: ClassVar[type[Method]]
    no_mask: ClassVar[str] = "none"  # what happens without a mask
    depth_letters: ClassVar[str] = "Z"  # a stack along one of these starts as a volume
    follows_rolled_axes: ClassVar[bool] = True  # it restores the planes that are on screen
    opens_convergence: ClassVar[bool] = False  # by itself, as the five papers' docks do

    def __init__(self, napari_viewer: napari.Viewer) -> None:
        super().__init__(napari_viewer)
        self.workspace = workspace_of(self.viewer)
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
        self.only_channel: int | None = None  # of a layer with a C axis, while its step is changed
        self._loaded_steps: Steps | None = None
        self._scope_set_for: object = None
        self.mask = LayerPicker(self, "mask", is_mask, self.no_mask)
        self.scope = ComboBox(choices=[(words, key) for key, words in SCOPES.items()], name="scope")
        self.scope.changed.connect(self._tell_scope)
        self._tell_scope()
        self.inputs.add("Slices", SCOPE_HELP, self.scope.native)
        if self.method.repairs:
            self.inputs.add("Damaged pixels", MASK_HELP, self.mask.native)
        self.add_inputs()
        self.form = Form(self.method(), self.inputs)
        if not self.method.repairs:
            self.form.advanced.add("Damaged pixels", MASK_HELP, self.mask.native)
            self.form.more.show()
        self.summary = plain_label(self.method.summary)
        for widget in (self.summary, self.form):
            self.body.addWidget(widget)
        self.recipes = RecipeBar(self, self.form, self.mask, self.self_contained)
        self.follows = CheckBox(
            value=not self.opens_convergence, name="follows", tooltip=FOLLOWS_HELP
        )
        self.follows.native.setMinimumWidth(1)  # a long list must not widen the dock
        self.form.advanced.layout().addRow(self.recipes.native)
        self.recipes.was_reset.connect(self._forget_loaded)
        self.listen(self.viewer.layers.events.inserted, self._layer_added)

    def image_changed(self) -> None:
        """Fit the controls to the chosen image."""
        layer, self.only_channel = self.image.layer, None
        if layer is not None and self.recipes.loaded is None:
            self._choose_scope(layer)
        self.inputs.show_row(self.scope.native, layer is not None and layer.ndim > 2)
        for other in self.viewer.layers:
            self.offer(other)

    def add_inputs(self) -> None:
        """Add the rows that one method needs besides its fields."""

    def is_own(self, entry: Entry) -> bool:
        """Say whether the controls stand for this line of the steps."""
        return entry.does_the_job_of(self.method())

    def method_for(self, layer: Image | None) -> Method:
        """Return what the controls ask for a channel."""
        method: Method = self.form.settings()
        return method

    def edited(self, steps: Steps) -> Steps:
        """Put what the controls ask for into a list of steps."""
        layer = self.image.layer
        covered = [] if layer is None else self.reading.layers()
        methods = [self.method_for(each) for each in covered] or [self.method_for(None)]
        if layer is not None and self.only_channel is not None:
            count = full_data(layer).shape[axis_letters(layer).index("C")]
            return steps.with_method(replace(methods[0], channel=self.only_channel), count)
        channels = [] if layer is None else channel_layers(layer, self.viewer.layers)
        if len(covered) == len(channels) and len(set(methods)) == 1:
            return steps.with_method(methods[0])
        for each, method in zip(covered, methods, strict=True):
            number, count = channel_number(each, channels)
            steps = steps.with_method(replace(method, channel=number), count)
        return steps

    def steps(self, scope: str | None = None) -> Steps:
        """Return the list that Run would run."""
        if self.recipes.loaded is not None:
            return Steps.of(self.recipes.loaded)
        layer = self.image.layer
        base = Steps() if layer is None else self._start(layer, scope).steps
        return self.edited(self._loaded_steps or base)

    def recipe(self, scope: str | None = None) -> Recipe:
        """Return a loaded recipe as it is, or else the recipe of the steps."""
        return self.recipes.loaded or self.steps(scope).recipe()

    def _tell_scope(self, *_: object) -> None:
        self.reading.follow_scope(self.scope.value if self.follows_rolled_axes else None)

    def _past(self, layer: Image) -> Past:
        return past_of(self.workspace, layer)

    def _scope(self, layer: Image, scope: str | None) -> str:
        return scope or (self.scope.value if layer.ndim > 2 else "every")

    def _start(self, layer: Image, scope: str | None = None) -> Past:
        """Decide which layer a run reads for a channel, and which steps come with this dock's."""
        past = self._past(layer)
        if self.recipes.loaded is not None or self._loaded_steps is not None:
            return Past(past.raw if past.result is not layer else layer, Steps())
        if past.raw is layer and not self.follows.value:
            own = past.steps.without(lambda entry: not self.is_own(entry))
            return Past(layer, own if own.entries == past.steps.entries else Steps(own.entries))
        earlier, is_listed = past.request, any(map(self.is_own, past.steps.entries))
        if past.result is None or earlier is None or is_listed:
            return past
        part = self.reading.selection(past.raw, self._scope(layer, scope))
        if can_follow(earlier, part, self.mask.layer is not None):
            return past
        return Past(past.result, Steps())

    def self_contained(self) -> Recipe:
        """Return the recipe, with any inputs that it needs in order to be saved."""
        return self.recipe()

    def inputs_reader(self) -> InputsReader:
        """Make a function that reads the method's extra inputs."""
        return dict

    def stored_input(self, name: str) -> Any:
        """Look up an extra input, such as the PSF, that came with a recipe, or None."""
        if self.recipes.loaded is None:
            return self.form.hidden.get(name)
        own = (getattr(step, name) for step in self.recipes.loaded if isinstance(step, self.method))
        return next((value for value in own if value is not None), None)

    def request(self, scope: str | None = None, layer: Image | None = None) -> Request:
        """Read the controls and the viewer, for one channel: by default, the chosen layer."""
        layer = self.image.required() if layer is None else layer
        start, recipe = self._start(layer, scope), self.recipe(scope)
        saved = results.origin_of(start.raw)
        if saved and results.lacks_raw(start.raw) and any(map(self._denoises, saved.steps.entries)):
            raise InputError(DENOISED)
        selection = self.reading.selection(start.raw, self._scope(layer, scope))
        read_mask = mask_reader(
            self.mask.layer, start.raw, recipe.masks_coefficients, viewer=self.viewer
        )
        own = required(
            self._part_of(recipe, layer),
            f'The recipe has no step for "{layer.name}". Set Channels to "this layer only", and '
            "choose another.",
        )
        has_mask, reference = self.mask.layer is not None, reference_of(start.raw)
        request = Request(selection, own, read_mask, self.inputs_reader(), reference, has_mask)
        earlier = start.request
        if earlier and earlier.has_mask and not has_mask and start.steps.without(self.is_own):
            return replace(request, read_mask=earlier.read_mask, has_mask=True)
        return request

    def _denoises(self, entry: Entry) -> bool:
        return entry.method.denoises and entry.does_the_job_of(self.method())

    def _part_of(self, recipe: Recipe, layer: Image) -> Recipe | None:
        if "C" in axis_letters(layer):
            return recipe
        return part_for(recipe, *channel_number(layer, channel_layers(layer, self.viewer.layers)))

    def offer_step(self, kind: type[Method]) -> None:
        """Get ready to add a step."""
        self.say("Press Run to add this step. It is put where it belongs.")

    def show_step(self, step: Method) -> None:
        """Fill in the controls from a step of a recipe."""
        self.form.show_settings(replace(step, channel=None))
        if step.changed().keys() - {"strength", "channel"}:
            self.form.more.expand(animate=False)

    def show_steps(self, steps: Steps) -> None:
        """Fill in the controls from a loaded list."""
        own = [entry for entry in steps.entries if entry.method.key == self.method.key]
        if len(own) == 1 and len(own[0].methods) == 1:
            self.show_step(own[0].method)

    def _choose_scope(self, layer: Image) -> None:
        """Start each kind of stack as its axes suggest, and leave the user's choice alone after."""
        letters = axis_letters(layer)
        kind = letters, full_data(layer).shape
        if kind != self._scope_set_for:
            self._scope_set_for = kind
            self.scope.value = "volume" if set(letters) & set(self.depth_letters) else "every"

    def _forget_loaded(self, *_: object) -> None:
        self.recipes.forget()
        self._loaded_steps = None

    def _settings_if_valid(self) -> object:
        try:
            return self.recipes.loaded or self.form.settings()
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
