"""One dock for the six corrections: a line for each, with what was found."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import napari
import numpy as np
from magicgui.widgets import LineEdit
from napari.layers import Image
from qtpy.QtCore import Qt

from ...core.arrays import few_values
from ...core.errors import InputError
from ...core.notes import Note
from ...core.progress import Callback, Monitor
from ...core.settings import specs
from ...methods import Auto, Deconvolve, Method, SubtractBackground, Unbleach
from ...pipeline.plan import Plan, prepare
from ...pipeline.recipe import Recipe
from ...solvers.driver import Run
from ..model.steps import Entry, Steps
from ..viewer.channels import channel_layers
from ..viewer.deliverables import dataset_channel_names
from ..viewer.layers import full_data
from ..viewer.restoration import Outcome, Request, channel_names
from ..viewer.results import origin_of
from ..viewer.together import joined
from ..widgets.channel_choice import ChannelChoice
from ..widgets.findings import in_brief
from ..widgets.frame import row
from ..widgets.measurements import Measurements
from ..widgets.pickers import LayerPicker, is_image
from .correction_plan import KINDS, CorrectionPlan, options_of
from .method import MethodDock

FLAT_HELP = "An image of an even specimen. Without one, the stack must hold many different fields."
DARK_HELP = "An image without light, or else the camera's offset as a number."
MEASURE_HELP = "Measure all six, ticked or not, and change nothing."
FINDING_WIDTH = 155  # pixels beside a tick box; the whole sentence is its tooltip


class CorrectionsDock(MethodDock):
    """Its ticks show and edit the chosen image's steps."""

    method = CorrectionPlan
    also_sets = KINDS
    rehearsed = Auto

    def __init__(self, napari_viewer: napari.Viewer) -> None:
        self.measurements: Measurements | None = None
        self._is_measuring = False
        self._listed: object = None  # the steps that the ticks were last set from
        self._as_listed: dict[str, Method] = {}  # what the controls asked for then
        super().__init__(napari_viewer)
        self.flat = LayerPicker(self, "flat", is_image, "from the stack")
        self.dark, self.dark_level = LayerPicker(self, "dark", is_image, "none"), LineEdit()
        self.dark_level.native.setPlaceholderText("or a number")
        self.form.advanced.add("Flat image", FLAT_HELP, self.flat.native)
        self.form.advanced.add(
            "Dark image", DARK_HELP, row(self.dark.native, self.dark_level.native)
        )
        for control in (self.flat.box, self.dark.box, self.dark_level):
            control.changed.connect(self.recipes.forget)
        self.reference = ChannelChoice(self.form, "reference_channel")
        self.image.box.changed.connect(self._offer_channels)
        self.reading.corrected.connect(self._offer_channels)
        self._offer_channels()
        self.measure_button = self.button("Measure only", MEASURE_HELP, self._measure)
        self.measurements = Measurements(self)
        self.body.addWidget(self.measure_button)
        self.preview.switch.hide()  # a correction needs the whole recording
        self.clear_findings()
        self.result_panel.refreshed.connect(self._follow_history)
        self.result_panel.refresh()

    def tick(self, keys: Iterable[str]) -> None:
        """Tick these methods, and no others."""
        wanted = set(keys)
        self.form.fill({key: key in wanted for key in ("auto", *(kind.key for kind in KINDS))})

    def is_own(self, entry: Entry) -> bool:
        return _tick_of(entry) is not None

    def edited(self, steps: Steps) -> Steps:
        """Keep a listed step, with its values, unless its tick or its options have changed."""
        plan: CorrectionPlan = self.form.settings()
        images = self._flat_and_dark() if plan.flat_field or self._is_measuring else ()
        if self._is_measuring:
            return Steps.of(Recipe(plan.corrections(*images)))
        wanted = {method.key: method for method in plan.steps(*images)}
        if not any(method.corrects for method in wanted.values()):
            raise InputError("Tick what to correct. Measure only shows what the image needs.")
        steps = steps.without(lambda e: e.is_on and _tick_of(e) not in (None, *wanted))
        listed = {_tick_of(entry) for entry in steps.entries if entry.is_on}
        for key, method in wanted.items():
            if key not in listed or method != self._as_listed.get(key):
                steps = steps.with_method(method)
        return steps

    def show_steps(self, steps: Steps) -> None:
        entries = [entry for entry in steps.entries if entry.is_on]
        for entry in entries:
            self.show_step(entry.asked[0])
        self.tick(filter(None, map(_tick_of, entries)))
        with suppress(InputError):  # a control holds what Run will refuse
            asked = self.form.settings().steps(*self._flat_and_dark() if self.measurements else ())
            self._as_listed = {method.key: method for method in asked}

    def show_step(self, step: Method) -> None:
        self.form.fill(options_of(step))

    def offer_step(self, kind: type[Method]) -> None:
        self.form.fill({kind.key: True})
        super().offer_step(kind)

    def _offer_channels(self, *_: object) -> None:
        layer = self.image.layer
        channels = [] if layer is None else channel_layers(layer, self.viewer.layers)
        self.reference.offer(dataset_channel_names(channels))

    def _follow_history(self) -> None:
        dataset, before = self.result_panel.dataset, self._listed
        if dataset is None or self.recipes.loaded is not None:
            return
        steps = dataset.history.steps
        self._listed = (id(dataset), steps)
        # On a new image without steps, the user's ticks stay.
        is_undone = isinstance(before, tuple) and before[0] == id(dataset)
        if self._listed != before and (steps or is_undone):
            last = self.recipes.last
            self.show_steps(steps)
            self.recipes.last = last

    def clear_findings(self) -> None:
        super().clear_findings()
        self._show_found([])
        if self.measurements is not None:
            self.measurements.show_found({}, [])

    def show_outcomes(self, outcomes: Sequence[Outcome]) -> None:
        self._show_found([note for each in outcomes for note in each.result.notes])
        if self.measurements is not None and self.isVisible():
            names, result = [f.channel for e in outcomes for f in e.findings], outcomes[0].result
            self.measurements.show_found(result.tables, result.recipe, names)

    def finish(self, added: list[Image], outcomes: list[Outcome]) -> None:
        super().finish(added, outcomes)
        if any(isinstance(step, SubtractBackground) for step in outcomes[0].result.recipe):
            for restored in added:  # the background is now at zero, and dark objects below it
                span, values = float(np.ptp(restored.contrast_limits)), few_values(restored.data)
                is_dark = np.nanmean(values) < np.nanmedian(values)
                restored.contrast_limits = (-span, span / 10) if is_dark else (0, span)
                if origin := origin_of(restored):
                    origin.shares_look = False

    def _flat_and_dark(self) -> tuple[Any, Any]:
        flat, dark = (self._planes(picker.layer) for picker in (self.flat, self.dark))
        level = specs(Unbleach)["background"].parse("dark", self.dark_level.value)
        return flat, level if dark is None else dark

    def _planes(self, layer: Image | None) -> Any:
        """Read a flat or dark layer: a plane per channel, if its file has the image's channels."""
        if layer is None:
            return None
        own = channel_layers(layer, self.viewer.layers)
        channels = channel_layers(self.image.required(), self.viewer.layers)
        if len(own) != len(channels) or len(own) == 1:
            return _plane(layer, keeps_colours=True)
        return np.stack([_plane(own[channels.index(each)]) for each in self.reading.layers()])

    def _measure(self) -> None:
        self.require_idle()
        self._is_measuring = True
        try:
            sources = self.reading.layers()
            requests = [self.request(layer=layer) for layer in sources]
        finally:
            self._is_measuring = False

        def done(measured: tuple[Plan, list[Note]]) -> None:
            assert self.measurements is not None
            self.describe(sources, [])
            self._show_found(measured[1])
            names = [name for each in requests for name in channel_names(each.selection)]
            self.measurements.show_found(measured[0].tables, measured[0].recipe, names)
            self.say("Measured. Tick what to correct, and press Run.")

        self.start(partial(_measured, requests), done, [*sources])

    def _show_found(self, notes: Sequence[Note]) -> None:
        for kind in KINDS:
            own = [note for note in notes if note.code == kind.key]
            box = self.form.controls[kind.key]
            fitted = box.native.fontMetrics().elidedText
            box.text = fitted(in_brief(own), Qt.TextElideMode.ElideRight, FINDING_WIDTH)
            box.native.setToolTip("\n".join(dict.fromkeys(own)) or kind.summary)


def _tick_of(entry: Entry) -> str | None:
    """Return the key of the box that stands for a line of the steps, if there is one."""
    if entry.method.corrects or isinstance(entry.method, Deconvolve):
        return entry.method.key
    return Auto.key if entry.does_the_job_of(Auto()) else None


def _plane(layer: Image, keeps_colours: bool = False) -> Any:
    """Return a layer as one plane: the mean, if it holds several exposures."""
    values = np.asarray(full_data(layer), np.float32)
    plane = values.reshape(-1, *values.shape[layer.ndim - 2 :]).mean(axis=0)
    return plane[..., :3].mean(axis=-1) if layer.rgb and not keeps_colours else plane


def _measured(requests: Sequence[Request], report: Callback) -> tuple[Plan, list[Note]]:
    sources, recipes = [each.source() for each in requests], [each.recipe for each in requests]
    run = Run(Monitor(report))
    return prepare(*joined(sources, recipes), {}, run), list(run.notes)
