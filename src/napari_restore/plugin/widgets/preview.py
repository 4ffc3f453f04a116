"""The live preview: one layer that follows the controls, on what is visible of the slice."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

import napari
import numpy as np
from magicgui.widgets import CheckBox
from napari.layers import Image, Layer
from napari.utils.events import Event, EventEmitter
from qtpy.QtCore import QTimer

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.progress import Callback
from ...pipeline.preview import Previewer
from ...pipeline.recipe import Recipe
from ..viewer import layers
from ..viewer.jobs import Job
from ..viewer.layers import Selection
from ..viewer.preview_layer import PreviewLayer, covers
from ..viewer.regions import visible_area
from ..viewer.restoration import Request
from .frame import WorkDock
from .pickers import ImagePicker, LayerPicker

MAX_SIDE = 1024  # pixels along each axis, around the middle of the view
MAX_RAW_SIDE = 4096  # of the raw pixels around that, where the source itself must be hidden
SETTLE_MS = {"control": 10, "view": 120}


class Preview:
    """Runs while its box is ticked. A newer change cancels the older one."""

    def __init__(
        self, dock: WorkDock, image: ImagePicker, mask: LayerPicker, request: Callable[[], Request]
    ) -> None:
        self._dock, self._viewer = dock, dock.viewer
        self._image, self._mask, self._request = image, mask, request
        self.switch = CheckBox(text="Live preview", name="preview")
        self.switch.tooltip = (
            "Show the result on the visible part of this slice as you move a control."
        )
        self.job: Job | None = None
        self._shown = PreviewLayer(self._viewer)
        self._measured: tuple[object, Previewer] | None = None  # with what it holds for
        self._painted: EventEmitter | None = None
        self._timer = QTimer(dock)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(lambda: dock.attempt(self._start))
        self.switch.changed.connect(self._switched)
        dock.ended.connect(self._run_ended)
        for picker in (image, mask):
            picker.box.changed.connect(self.forget)
        camera, dims = self._viewer.scene.camera.events, self._viewer.dims.events
        for emitter in (camera.center, camera.zoom, dims.point, dims.order):
            dock.listen(emitter, self._view_moved)
        dock.listen(self._viewer.layers.events.removed, self._layer_removed)

    @property
    def layer(self) -> Image | None:
        """The layer that shows the preview, if there is one yet."""
        return self._shown.layer

    def forget(self, *_: object) -> None:
        """Measure the image anew, because an input has changed."""
        self._measured = None
        self.refresh()

    def refresh(self) -> None:
        """Restore again, because a control has moved."""
        self._schedule("control")

    def glimpse(self) -> None:
        """Show the plane on screen ahead of a long run, until that ends."""
        with suppress(InputError):  # the region is out of view
            self._start(is_glimpse=True)

    def _run_ended(self) -> None:
        if not self.switch.value:
            self._switched()

    def _view_moved(self, event: Event) -> None:
        self._schedule("view")

    def _schedule(self, cause: str) -> None:
        if self.job is not None:
            self.job.cancel()
            self.job = None
        if self.switch.value:
            self._timer.start(SETTLE_MS[cause])

    def _switched(self) -> None:
        self._timer.stop()
        self.forget()
        if not self.switch.value:
            self._watch_brush(None)
            self._shown.remove()

    def _layer_removed(self, event: Event) -> None:
        if event.value is self.layer or self._image.layer is None:
            self.switch.value = False

    def _watch_brush(self, mask: Layer | None) -> None:
        if self._painted is not None:
            self._painted.disconnect(self.forget)
        self._painted = None if mask is None else getattr(mask.events, "paint", mask.events.data)
        if self._painted is not None:
            self._painted.connect(self.forget)

    def _start(self, draft: bool = True, is_glimpse: bool = False) -> None:
        request, source = self._request(), self._image.required()
        self._watch_brush(self._mask.layer)
        part, (recipe, strength) = request.selection, _without_strength(request.recipe)
        key = (recipe, part.index, part.axes, part.acquisition.spacing, id(part.data))
        known = self._measured[1] if self._measured and self._measured[0] == key else None
        if known is None and not is_glimpse:
            self._dock.say("Measuring the image for the preview\N{HORIZONTAL ELLIPSIS}")
        in_view = _visible_box(self._viewer, source)
        box = _middle(_overlap(in_view, part), MAX_SIDE)
        around = box if covers(source) else _middle(in_view, MAX_RAW_SIDE)
        request = replace(request, recipe=recipe)
        self.job = Job(partial(_restore_box, request, known, box, around, strength, draft))
        if is_glimpse:  # the run itself reports progress, and any failure
            self.job.succeeded.connect(lambda made: self._shown.show(source, *made[1:]))
        else:
            self.job.succeeded.connect(partial(self._show, source, key, draft))
            self.job.failed.connect(partial(self._dock.say, problem=True))
        self.job.start()

    def _show(
        self, source: Image, key: object, draft: bool, made: tuple[Previewer, Array, list[int]]
    ) -> None:
        previewer, image, corner = made
        self.job, self._measured = None, (key, previewer)
        self._shown.show(source, image, corner)
        if draft and previewer.has_draft:
            self._dock.say("This is a quick preview. The final one follows\N{HORIZONTAL ELLIPSIS}")
            self._dock.attempt(partial(self._start, draft=False))
        else:
            self._dock.say(
                f'This is a preview of the visible part of "{source.name}". Press Run to restore '
                "all of it."
            )


def _without_strength(recipe: Recipe) -> tuple[Recipe, float]:
    """Take the strength out of a lone step, so that moving it does not measure the image again."""
    from_a_run = recipe.made_on is not None or recipe.request != tuple(recipe)
    if from_a_run or len(recipe) > 1:
        return recipe, 1.0  # intact, so that the pipeline can tell what it was measured on
    return Recipe([replace(recipe[0], strength=1.0)]), recipe[0].strength


def _visible_box(viewer: napari.Viewer, layer: Image) -> list[slice]:
    """Build a slice for each axis of a layer: one plane, and what the canvas shows of it."""
    area = visible_area(viewer, layer).box
    return [area.get(k, slice(at, at + 1)) for k, at in enumerate(layers.position(viewer, layer))]


def _overlap(box: list[slice], part: Selection) -> list[slice]:
    """Intersect a box with a selection."""
    shared = [
        slice(max(one.start, other.start or 0), min(one.stop, other.stop or one.stop))
        for one, other in zip(box, part.index, strict=True)
    ]
    if any(side.start >= side.stop for side in shared):
        raise InputError("The region is out of view. Move to it to see the preview.")
    return shared


def _middle(box: list[slice], largest: int) -> list[slice]:
    spares = (max(side.stop - side.start - largest, 0) // 2 for side in box)
    return [slice(s.start + spare, s.stop - spare) for s, spare in zip(box, spares, strict=True)]


def _among_raw(
    part: Selection, image: Array, corner: list[int], around: list[slice]
) -> tuple[Array, list[int]]:
    """Embed a restored crop in the raw pixels around it. Return the picture and its corner."""
    held = [slice(at, at + n) for at, n in zip(corner, image.shape, strict=False)]
    whole = [
        slice(min(one.start, other.start), max(one.stop, other.stop))
        for one, other in zip(held, around, strict=True)
    ]
    if whole == held and part.outside is None:
        return image, corner
    restored: Array | bool = True
    if part.outside is not None:
        # Length one stands for all of an axis.
        shape = [
            n if n > 1 else whole_length
            for n, whole_length in zip(part.outside.shape, part.data.shape, strict=True)
        ]
        restored = ~np.broadcast_to(part.outside, shape)[_relative(held, part.index)]
    picture = np.array(part.data[tuple(whole)], image.dtype)
    np.copyto(picture[_relative(held, whole)], image, where=restored)
    return picture, [side.start for side in whole]


def _relative(box: Sequence[slice], to: Sequence[slice]) -> tuple[slice, ...]:
    starts = (side.start or 0 for side in to)
    return tuple(slice(s.start - at, s.stop - at) for s, at in zip(box, starts, strict=True))


def _restore_box(
    request: Request,
    previewer: Previewer | None,
    box: list[slice],
    around: list[slice],
    strength: float,
    draft: bool,
    report: Callback,
) -> tuple[Previewer, Array, list[int]]:
    """Restore a box. Return the previewer for next time, the picture, and its corner's index."""
    part = request.selection
    if previewer is None:
        previewer = Previewer(request.source(), request.recipe, request.read_inputs(), report)
    origin = [at.start or 0 for at in part.index]
    colours = [slice(0, n) for n in part.data.shape[len(box) :]]
    image, index = previewer.restore(
        (*_relative(box, part.index), *colours), strength, report, draft
    )
    corner = [start + at.start for start, at in zip(origin, index, strict=False)]
    return previewer, *_among_raw(part, image, corner, around)
