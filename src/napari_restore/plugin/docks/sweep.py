"""The dock that tries one parameter over a range."""

from dataclasses import dataclass, replace
from functools import partial

import napari
import numpy as np
import pyqtgraph as pg
from magicgui.widgets import ComboBox
from napari.layers import Image
from napari.utils.events import Event

from ...analysis.metrics import psnr
from ...analysis.scoring import estimated_errors, peak_of
from ...core.arrays import Array
from ...core.errors import InputError
from ...core.memory import free_memory
from ...core.progress import Callback, Progress, Stopped
from ...core.settings import Settings, setting, specs
from ...methods import METHODS, Method
from ...methods.base import AnyStep
from ...pipeline.recipe import Recipe
from ..viewer import layers
from ..viewer.layers import ROLE
from ..viewer.restoration import Request
from ..widgets.form import Form, Rows
from ..widgets.frame import WorkDock, plain_label
from ..widgets.pickers import ImagePicker
from ..widgets.plot import Plot
from .deblur import DeblurDock
from .method import dock_for

KERNEL_FIELDS = {"size": "PSF size", "angle": "PSF angle"}  # of the PSF that Deblur's dock builds
PSNR, ESTIMATED_ERROR, RMS_CHANGE = "PSNR (dB)", "estimated error", "RMS change"
MERIT_SIGN = {PSNR: 1, ESTIMATED_ERROR: -1, RMS_CHANGE: 0}  # a change is neither good nor bad
BYTES_PER_VALUE = 16  # a float64 result, and its copy in the stack


@dataclass(frozen=True, kw_only=True)
class Range(Settings):
    """The values to try."""

    first: float = setting("number", 0.4, "From", "The first value.", basic=True)
    last: float = setting("number", 2.5, "To", "The last value.", basic=True)
    steps: int = setting(
        "integer", 9, "Steps", "How many values. Positive ones rise by equal factors.", least=2,
        most=100, basic=True,
    )  # fmt: skip

    def values(self, whole: bool) -> list[float]:
        """List the values, with no repeats."""
        spaced = np.geomspace if min(self.first, self.last) > 0 else np.linspace
        exact = spaced(self.first, self.last, self.steps).tolist()
        return list(dict.fromkeys(round(v) if whole else float(f"{v:.3g}") for v in exact))


@dataclass(frozen=True)
class Swept:
    """A finished sweep."""

    method: type[Method]
    field: str
    values: list[float]
    stack: Array
    measure: str
    qualities: list[float]

    @property
    def label(self) -> str:
        """The parameter's name on screen."""
        known = specs(self.method)
        return known[self.field].label if self.field in known else KERNEL_FIELDS[self.field]


class SweepDock(WorkDock):
    """Adds a stack to scroll through, a plot of quality, and a button that adopts a value."""

    def __init__(self, napari_viewer: napari.Viewer) -> None:
        super().__init__(napari_viewer)
        self.image, rows = ImagePicker(self), Rows()
        self.method = ComboBox(
            choices=[(kind.title, kind) for kind in METHODS.values() if not kind.corrects],
            name="method",
        )
        self.field = ComboBox(choices=self._fields, name="parameter")
        self.method.changed.connect(lambda: self.field.reset_choices())
        rows.add("Image", "The layer whose current slice is restored.", self.image.native)
        rows.add("Method", "Its other settings are taken from its own dock.", self.method.native)
        rows.add("Parameter", "The setting that varies.", self.field.native)
        self.form, self.plot = Form(Range(), rows), Plot(self, height=150)
        self.adopt_button = self.button(
            "Adopt", "Put the value shown into the method's dock.", self._adopt
        )
        self.plot.hide()
        self.adopt_button.hide()
        self.swept: Swept | None = None
        self.layer: Image | None = None
        self._source: Image | None = None
        self._marker = pg.InfiniteLine(pen="#888888")
        summary = plain_label("Tries a range of values on this slice. Scroll through the results.")
        for widget in (summary, self.form, self.plot, self.adopt_button):
            self.body.addWidget(widget)
        self.listen(self.viewer.dims.events.point, self._scrolled)
        self.listen(self.viewer.layers.events.removed, self._forget)

    def _fields(self, _: ComboBox) -> list[tuple[str, str]]:
        numeric = specs(self.method.value).items()
        names = [
            (s.label, n) for n, s in numeric if s.kind in ("number", "integer") and not s.hidden
        ]
        if self.method.value is DeblurDock.method:
            names += [(label, name) for name, label in KERNEL_FIELDS.items()]
        return sorted(names, key=lambda entry: entry[1] != "strength")

    def run(self) -> None:
        layer, kind, field = self.image.required(), self.method.value, self.field.value
        dock = dock_for(kind).open(self.viewer)
        if self.parent() is not None:
            self.parent().raise_()
        dock.image.choose(layer)
        request = dock.request("slice")
        step = dock.form.settings()
        if isinstance(dock, DeblurDock) and field in KERNEL_FIELDS:
            values = self.form.settings().values(whole=False)
            steps = [replace(step, psf=kernel) for kernel in dock.built_kernels(field, values)]
            request = replace(request, read_inputs=dict)
        else:
            values = self.form.settings().values(whole=specs(kind)[field].kind == "integer")
            steps = [replace(step, **{field: value}) for value in values]
        work = partial(_sweep, request, steps, field, values)
        self.start(work, partial(self._finish, layer, request), [layer])

    def _finish(self, source: Image, request: Request, swept: Swept) -> None:
        placed = dict(request.selection.geometry)
        for key, first in (
            ("scale", 1),
            ("translate", 0),
            ("axis_labels", swept.field),
            ("units", "pixel"),
        ):
            placed[key] = (first, *placed[key])
        placed["rotate"], placed["affine"] = (_widened(placed[key]) for key in ("rotate", "affine"))
        placed["shear"] = np.concatenate([np.zeros(source.ndim), placed["shear"]])
        metadata = {ROLE: "sweep", "parameter": swept.field, "values": swept.values}
        name = f"{source.name} {swept.method.key} sweep"
        self.swept = None
        self.layer = self.viewer.add_image(
            swept.stack, name=name, metadata=metadata, **layers.appearance(source), **placed
        )
        self.swept, self._source = swept, source
        self.plot.clear()
        self.plot.setLogMode(x=min(swept.values) > 0)
        self.plot.name_axes(swept.label, swept.measure)
        self.plot.line(swept.values, swept.qualities, 0, dots=True)
        self.plot.addItem(self._marker)
        self.plot.show()
        self.adopt_button.show()
        merit = np.nan_to_num(swept.qualities) * MERIT_SIGN[swept.measure]
        best = int(merit.argmax())
        self.viewer.dims.set_point(self.viewer.dims.ndim - self.layer.ndim, best)
        self._scrolled()
        verdict = f"The best is {swept.values[best]:g}. " if merit.any() else ""
        self.say(f"{verdict}Move the slider under the image to see the others.")

    @property
    def shown(self) -> float:
        """The value of the result on screen."""
        assert self.swept is not None
        return self.swept.values[layers.position(self.viewer, self.layer)[0]]

    def _scrolled(self, event: Event | None = None) -> None:
        if self.swept is not None and self.layer in self.viewer.layers:
            self._marker.setValue(
                np.log10(self.shown) if min(self.swept.values) > 0 else self.shown
            )
            self.adopt_button.setText(f"Adopt {self.swept.label} = {self.shown:g}")

    def _forget(self, event: Event) -> None:
        if event.value is self.layer:
            self.swept = self.layer = self._source = None
            self.adopt_button.hide()

    def _adopt(self) -> None:
        assert self.swept is not None
        dock = dock_for(self.swept.method).open(self.viewer)
        dock.image.choose(self._source)
        of_kernel = isinstance(dock, DeblurDock) and self.swept.field in KERNEL_FIELDS
        (dock.builder if of_kernel else dock.form).fill({self.swept.field: self.shown})


def _widened(matrix: Array) -> Array:
    """Extend a transform by a leading axis, which it leaves unchanged."""
    wide = np.eye(len(matrix) + 1)
    wide[1:, 1:] = matrix
    return wide


def _sweep(
    request: Request, steps: list[Method], field: str, values: list[float], report: Callback
) -> Swept:
    part = request.selection
    data, reference = part.cut(part.data), part.cut(request.reference)
    if BYTES_PER_VALUE * len(steps) * float(np.prod(data.shape)) > free_memory():
        raise InputError(
            "So many results would not fit in memory. Take fewer steps, or crop the image."
        )
    data, results, ready = np.asarray(data), [], list[AnyStep]()
    for number, step in enumerate(steps):
        progress = Progress(f"Value {number + 1} of {len(steps)}", (number + 0.5) / len(steps))
        single = replace(request, recipe=Recipe([step]))
        result, plan = single.restore(lambda _, progress=progress: report(progress))  # type: ignore[misc]
        if report(progress) or plan is None:
            raise Stopped
        results.append(result)
        ready += plan.steps[0]
    if reference is not None:
        peak = peak_of(reference)
        measure, qualities = PSNR, [psnr(reference, r.image, data_range=peak) for r in results]
    elif all(len(result.recipe) == 1 and result.recipe[0].denoises for result in results):
        measure, qualities = ESTIMATED_ERROR, estimated_errors(request.source(), ready)
    else:
        changes = (np.nan_to_num(result.image - data, posinf=0, neginf=0) for result in results)
        measure, qualities = RMS_CHANGE, [float(np.sqrt(np.mean(c**2))) for c in changes]
    return Swept(
        type(steps[0]), field, values, np.stack([r.image for r in results]), measure, qualities
    )
