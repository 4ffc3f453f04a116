"""The deconvolution dock: the optics as the layer knows them, or a picture of beads."""

from collections.abc import Hashable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import napari
import numpy as np
from magicgui.widgets import ComboBox, LineEdit
from napari.layers import Image

from ...core.acquisition import Acquisition
from ...core.errors import InputError
from ...core.settings import specs
from ...methods import Deconvolve, Method
from ...methods.deconvolve.optics_fields import (
    known_optics,
    recorded_optics,
    value_text,
    widths_text,
)
from ...pipeline.recipe import Recipe, steps_for
from ...psf.measured import PsfImage, prepared_psf
from ...psf.microscope import Microscope, assumptions, completed, lacking
from ...psf.optics import psf_widths, sampled_psf
from ..viewer.acquisitions import UNNAMED, VOXEL_SIZE, acquisition_of, axis_letters, cropped
from ..viewer.channels import channel_layers
from ..viewer.description import correct_axes, set_voxel_size
from ..viewer.layers import Selection, full_data
from ..viewer.opening import add_beads
from ..viewer.restoration import InputsReader, Outcome, Request
from ..viewer.results import origin_of
from ..widgets.frame import PROBLEM_COLOUR, row
from ..widgets.opener import ask_for_image, read_in_background
from ..widgets.pickers import LayerPicker, is_image
from ..widgets.psf_view import SIDE, PsfView, ShownPsf
from ..widgets.voxel_fields import VoxelFields
from .method import MethodDock

PSF_HELP = "Computed from the optics below, or measured on a layer that shows beads or a PSF."
OPTICS = specs(Microscope)
WAVELENGTHS = ("emission", "excitation")
# What the controls that belong to an image hold while they are empty.
TYPED = dict.fromkeys(("na", "immersion", "voxel_size", "pinhole", *WAVELENGTHS), "") | {
    "microscope": None
}
UNNAMED_LETTERS = UNNAMED + "I"
STACK_KINDS = {"depth: a Z stack": "Z", "time: a movie": "T"}
STACK_HELP = "The file does not say what its planes are. A Z stack is deconvolved as a volume."
UNITS = {
    "emission": "nm", "excitation": "nm", "voxel_size": "µm", "sample_depth": "µm",
    "sheet_thickness": "µm", "pinhole": "Airy units",
}  # fmt: skip
SHOWN_PERCENTILE, SHOWN_VALUES = 99.9, 10**6  # of a result, for its upper contrast limit
NEEDED_STYLE = f"border: 1px solid {PROBLEM_COLOUR}"
SHOWN_WIDTHS = 4  # the pictures span this many of the PSF's widths, or depths


class DeconvolveDock(MethodDock):
    """Deconvolution. What a layer records shows in grey, and never becomes a typed value."""

    method = Deconvolve
    follows_rolled_axes = False
    depth_letters = "Z" + UNNAMED_LETTERS

    def __init__(self, napari_viewer: napari.Viewer) -> None:
        self._typed: dict[Hashable, dict[str, Any]] = {}  # the optics, for each layer
        self._shown_layer: Hashable = None
        self.voxel: VoxelFields | None = None
        super().__init__(napari_viewer)
        self.voxel = VoxelFields(self.form.controls["voxel_size"], NEEDED_STYLE)
        self.form.show_as("voxel_size", self.voxel)
        self.inputs.layout().addRow(self.psf_view)
        for signal in (self.form.changed, self.recipes.changed, self.scope.changed):
            signal.connect(self._show_optics)
        self.psf.box.changed.connect(self._psf_changed)
        self.stack_kind.changed.connect(self._stack_kind_changed)
        self._show_optics()

    def add_inputs(self) -> None:
        self.stack_kind = ComboBox(choices=list(STACK_KINDS.items()), name="stack_kind")
        self.inputs.add("Depth or time?", STACK_HELP, self.stack_kind.native)
        self.psf, self.psf_view = LayerPicker(self, "psf", is_image, "optics"), PsfView()
        self.beads_button = self.button("Open beads", "", self._ask_for_beads)
        self.inputs.add("PSF", PSF_HELP, row(self.psf.native, self.beads_button))

    def open_beads(self, path: Path) -> None:
        """Take a file as the PSF. The image stays the one that it was."""
        add = partial(add_beads, self.viewer, path)
        read_in_background(self, path, lambda layers: self.psf.choose(add(layers)[0]))

    def image_changed(self) -> None:
        super().image_changed()
        layer = self.image.layer
        self.inputs.show_row(self.stack_kind.native, layer is not None and _is_unnamed(layer))
        if layer is not None and self.recipes.loaded is None:
            self._swap_typed(layer)
        self._show_optics()

    def run(self) -> None:
        layer = self.image.required()
        if self.recipes.loaded is None:
            self._calibrate(layer, self.form.settings().voxel_size)
        super().run()

    def inputs_reader(self) -> InputsReader:
        layer = self.psf.layer
        if layer is None or self.stored_input("psf") is not None:
            return dict
        if layer is self.image.layer:
            raise InputError("The PSF is the image itself. Choose a picture of beads.")
        data, colour, record = full_data(layer), layer.rgb, acquisition_of(layer)
        record = replace(record, axes=axis_letters(layer))
        if colour:
            return lambda: {"psf": PsfImage(np.asarray(data)[..., :3].mean(axis=-1), record)}
        return lambda: {"psf": PsfImage(np.asarray(data), record)}

    def method_for(self, layer: Image | None) -> Method:
        """Each channel has the wavelengths that were typed for it, or else its recorded ones."""
        method = super().method_for(layer)
        if layer is None or layer is self.image.layer:
            return method
        typed = self._typed.get(layer.unique_id, {})
        own = {name: OPTICS[name].parse(name, typed.get(name, "")) for name in WAVELENGTHS}
        return replace(method, **own)

    def request(self, scope: str | None = None, layer: Image | None = None) -> Request:
        layer = self.image.required() if layer is None else layer
        request, scope = super().request(scope, layer), self._scope(layer, scope)
        # The optics blur along the microscope's axes, whichever of them are on screen.
        part, raw = request.selection, self._start(layer, scope).raw
        upright = Selection.of(self.viewer, raw, scope, upright=True)
        if upright.axes == part.axes:
            return request
        if scope != "slice":  # keep the region
            record = cropped(upright.acquisition, part.index)
            upright = replace(
                part, axes=upright.axes, acquisition=record, sliced_axis=upright.sliced_axis
            )
        return replace(request, selection=upright)

    def self_contained(self) -> Recipe:
        step, given = self.form.settings(), self.inputs_reader()()
        if not given:
            return Recipe([step])
        return Recipe([replace(step, psf=prepared_psf(given["psf"], self._voxel_steps())[0])])

    def finish(self, added: list[Image], outcomes: list[Outcome]) -> None:
        """Widen the contrast: the sharpened peaks would saturate the input's display range."""
        super().finish(added, outcomes)
        for restored in added:
            values = restored.data.flat[:: restored.data.size // SHOWN_VALUES | 1]
            peak = float(np.nanpercentile(values, SHOWN_PERCENTILE))
            if peak > restored.contrast_limits[1] and (origin := origin_of(restored)):
                restored.contrast_limits = (restored.contrast_limits[0], peak)
                origin.shares_look = False
        self.result_panel.refresh()  # to offer the choice of limits

    def release(self) -> None:
        self.psf_view.cancel()
        super().release()

    def _psf_changed(self) -> None:
        self.form.fill({"psf": None})  # in place of one that a recipe brought

    def _ask_for_beads(self) -> None:
        if path := ask_for_image(self, "Open a picture of beads"):
            self.open_beads(path)

    def _stack_kind_changed(self) -> None:
        self.scope.value = "volume" if self.stack_kind.value == "Z" else "every"

    def _calibrate(self, layer: Image, steps: tuple[float, ...] | None) -> None:
        """Store the typed calibration with the image's layers, for other docks and for Save."""
        is_volume = layer.ndim > 2 and self.scope.value == "volume"
        for channel in channel_layers(layer, self.viewer.layers):
            letters = axis_letters(channel)
            if _is_unnamed(channel) and (is_volume or self.stack_kind.value == "T"):
                at = max(letters.rfind(letter) for letter in UNNAMED_LETTERS)
                named = letters[:at] + ("Z" if is_volume else "T") + letters[at + 1 :]
                with suppress(InputError):  # only the user can name its further axes
                    correct_axes(channel, named)
        if steps:
            typed = layer.metadata.get(VOXEL_SIZE, {}) | dict(zip("XYZ", steps[::-1], strict=False))
            self.reading.calibrate(lambda each: set_voxel_size(each, typed))
        self.reading.refresh()

    def _swap_typed(self, layer: Image) -> None:
        """Keep what was typed with its layer, so that it overrides nothing in the next file."""
        before, self._shown_layer = self._shown_layer, layer.unique_id
        if before in (None, layer.unique_id):
            return
        typed = self._typed[before] = {name: self.form.controls[name].value for name in TYPED}
        channels = channel_layers(layer, self.viewer.layers)
        is_same_image = before in (channel.unique_id for channel in channels)
        recorded = recorded_optics(acquisition_of(layer), is_volume=False)
        for name, value in typed.items():
            # The objective is likely the same as before, if the new image does not say.
            stays = is_same_image or (name != "voxel_size" and name not in recorded)
            kept = value if stays and name not in WAVELENGTHS else TYPED[name]
            own = self._typed.get(layer.unique_id, {})
            is_own = name in WAVELENGTHS or not is_same_image
            self.form.controls[name].value = own.get(name, kept) if is_own else kept

    def _record(self) -> Acquisition:
        layer = self.image.required()
        scope = self.scope.value if layer.ndim > 2 else "every"
        return Selection.of(self.viewer, layer, scope, upright=True).acquisition

    def _voxel_steps(self) -> tuple[float | None, ...]:
        record = self._record()
        return tuple((record.micrometres_along(axis) or (None,))[0] for axis in "ZYX")

    def _show_optics(self) -> None:
        is_measured = self.psf.layer is not None or self.stored_input("psf") is not None
        is_measured = is_measured and not self.form.controls["fits_beads"].value
        for name in OPTICS:
            self.form.set_offered(name, not is_measured)
        if self.image.layer is None:
            self.psf_view.say("")
            return
        try:
            if self.voxel is not None:
                self.voxel.show_recorded(self._voxel_steps(), "Z" in str(self._record().axes))
            if is_measured:
                self._show_measured()
            else:
                self._show_computed()
        except InputError as error:
            self.psf_view.say(str(error), problem=True)

    def _show_measured(self) -> None:
        stored, read, steps = self.stored_input("psf"), self.inputs_reader(), self._voxel_steps()
        self.psf_view.compute(lambda: _measured(stored or read()["psf"], steps))

    def _show_computed(self) -> None:
        record, recipe = self._record(), self.recipes.loaded or [self.form.settings()]
        channels = []
        for index in range(max(len(record.channels), 1)):
            steps = (step for step in steps_for(recipe, index) if isinstance(step, Microscope))
            given, own = next(steps, Microscope()), record.only_channel(index)
            channels.append(known_optics(given, own, "Z" in str(record.axes)))
        needed = dict.fromkeys(name for optics in channels for name in lacking(optics))
        for name in OPTICS:
            hints = dict.fromkeys(_hint(optics, name) for optics in channels)
            self._mark(name, " / ".join(hints), name in needed)
        if needed:
            self.psf_view.say(
                "The file does not record all the optics. Fill in the red fields.", True
            )
        else:
            which = "The first channel's PSF" if len(channels) > 1 else "The PSF"
            first, *_ = map(completed, channels)  # every channel's optics are checked
            self.psf_view.compute(partial(_computed, first, which))

    def _mark(self, name: str, hint: str, needed: bool) -> None:
        """Show what a control stands for while it is left empty."""
        control = self.form.controls[name]
        if isinstance(control, LineEdit):
            control.native.setPlaceholderText(hint)
            control.native.setStyleSheet(NEEDED_STYLE if needed else "")
        elif OPTICS[name].kind == "choice":
            control.native.setItemText(0, hint if control.value is None else "automatic")


def _is_unnamed(layer: Image) -> bool:
    letters = set(axis_letters(layer))
    return "Z" not in letters and bool(letters & set(UNNAMED_LETTERS))


def _hint(optics: Microscope, name: str) -> str:
    unit = f" {UNITS[name]}" if name in UNITS else ""
    if name in lacking(optics):
        return f"needed, in{unit}" if unit else "needed"
    if (value := getattr(optics, name)) is not None:
        return f"{value_text(value)}{unit} (recorded)"
    if not OPTICS[name].applies({"microscope": optics.microscope or "widefield"}):
        return "not used"
    assumed = assumptions(optics).get(name)
    return "automatic" if assumed is None else f"{value_text(assumed[0])}{unit} (assumed)"


def _computed(optics: Microscope, which: str) -> ShownPsf:
    """Draw the PSF finely, whatever the voxel size."""
    (depth, width), is_volume = psf_widths(optics), len(optics.voxel_size or ()) == 3
    step = SHOWN_WIDTHS * (depth if is_volume else width) / SIDE
    shape = (SIDE + 1,) * (3 if is_volume else 2)
    kernel = sampled_psf(replace(optics, voxel_size=(step,) * len(shape)), shape)
    return ShownPsf(kernel.reshape(-1, *shape[-2:]), 1, f"{which} is {widths_text(optics)}.")


def _measured(given: Any, steps: tuple[float | None, ...]) -> ShownPsf:
    kernel, notes = prepared_psf(given, steps)
    z_step, _, x_step = steps
    return ShownPsf(kernel, z_step / x_step if z_step and x_step else 1, " ".join(notes))
