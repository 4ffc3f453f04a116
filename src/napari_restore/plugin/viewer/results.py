"""Results in the viewer: adding and replacing them, and showing before, after or removed."""

import weakref
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import napari
import numpy as np
from napari.layers import Image, Layer

from ... import __version__
from ...methods import Deconvolve, SubtractBackground
from ..model.steps import Steps
from . import layers
from .acquisitions import ACQUISITION
from .chains import CHAIN, chain_after
from .channels import channel_layers
from .display import keep_thumbnail_true, signed_colormap
from .layers import COPY, REFERENCE, ROLE
from .restoration import Outcome
from .result_names import distinctions

BEFORE, AFTER, REMOVED = "Before", "After", "Removed"
LOOK = ("colormap", "contrast_limits", "gamma")
RESCALING = (Deconvolve, SubtractBackground)  # their results need contrast limits of their own
CHECKED_VALUES = 2**24  # of a result, to tell whether it was edited; the window waits for it


@dataclass(eq=False)
class Origin:
    """How a restored layer came about. It keeps no layer alive."""

    source: Callable[[], Image | None]
    difference: Callable[[], Image | None]
    outcome: Outcome
    tag: str  # the method, as it stands in the layer's name
    name: str  # the last that we gave it
    fingerprint: object
    shares_look: bool = True  # with its source
    steps: Steps = field(default_factory=Steps)  # as its history lists them; none for a trial
    own_limits: tuple[Any, Any] | None = None  # the source's and its own, while they are made equal


_ORIGINS: weakref.WeakKeyDictionary[Layer, Origin] = weakref.WeakKeyDictionary()


def origin_of(layer: Layer | None) -> Origin | None:
    """Look up the origin of a layer that a dock restored."""
    return None if layer is None else _ORIGINS.get(layer)


def source_of(viewer: napari.Viewer, restored: Layer | None) -> Image | None:
    """Find the layer that a result was made from, while that is in the viewer."""
    origin = origin_of(restored)
    return _present(viewer, origin.source) if origin else None


def first_source(viewer: napari.Viewer, layer: Image) -> Image:
    """Follow a result back through the layers that are still there. Any other is its own."""
    while (source := source_of(viewer, layer)) is not None:
        layer = source
    return layer


def versions_of(viewer: napari.Viewer, layer: Image) -> list[Image]:
    """List all layers that show a layer's channel: raw, restored or removed."""
    first = first_source(viewer, layer)
    difference = _present(viewer, _ORIGINS[first].difference) if first in _ORIGINS else None
    return _versions(viewer, first) + ([] if difference is None else [difference])


def results_of(viewer: napari.Viewer, source: Image) -> list[Image]:
    """List a layer's results, oldest first."""
    return [
        restored
        for restored, origin in _ORIGINS.items()
        if origin.source() is source and restored in viewer.layers
    ]


def result_beside(viewer: napari.Viewer, difference: Layer | None) -> Image | None:
    """Find the result that a difference layer belongs to."""
    pairs = ((layer, _ORIGINS[layer]) for layer in viewer.layers if layer in _ORIGINS)
    found = (layer for layer, origin in pairs if origin.difference() is difference)
    return None if difference is None else next(found, None)


def difference_of_result(restored: Layer) -> Image | None:
    """Return the layer that shows what a run removed, while it exists."""
    return origin.difference() if (origin := origin_of(restored)) else None


def shares_look(restored: Image) -> bool:
    """Say whether a result and its source are shown with the same contrast."""
    return _ORIGINS[restored].shares_look


def has_choice_of_limits(restored: Image) -> bool:
    """Say whether a result came with contrast limits of its own, as a deconvolved one does."""
    return not shares_look(restored) or _ORIGINS[restored].own_limits is not None


def set_equal_limits(viewer: napari.Viewer, restored: Image, is_equal: bool) -> None:
    """Show such a result and its source with limits that hold both, or each with its own again."""
    origin, source = _ORIGINS[restored], source_of(viewer, restored)
    if source is None:
        return
    if is_equal and not origin.shares_look:
        origin.own_limits = source.contrast_limits, restored.contrast_limits
        dark, bright = zip(*origin.own_limits, strict=True)
        source.contrast_limits = restored.contrast_limits = min(dark), max(bright)
        source.gamma, origin.shares_look = restored.gamma, True
    elif not is_equal and origin.own_limits is not None:
        source.contrast_limits, restored.contrast_limits = origin.own_limits
        origin.shares_look, origin.own_limits = False, None


def note_steps(restored: Image, steps: Steps) -> None:
    """Keep with a result the list of steps that made it."""
    _ORIGINS[restored].steps = steps


@contextmanager
def note_geometry(layer: Image) -> Iterator[None]:
    """Change a layer's grid without that counting as an edit of the result."""
    was_unedited = layer in _ORIGINS and is_unedited(layer)
    yield
    if was_unedited:
        _ORIGINS[layer].fingerprint = _fingerprint(layer)


def adopt(saved: Image, outcome: Outcome, steps: Steps) -> None:
    """Register a layer as a result whose raw data is not open."""
    _ORIGINS[saved] = Origin(_nothing, _nothing, outcome, steps.tag, "", None, steps=steps)


def lacks_raw(restored: Image) -> bool:
    """Say whether a result came from a file, and has not been given its raw data."""
    return _ORIGINS[restored].source is _nothing


def _nothing() -> None:
    return None


def attach(viewer: napari.Viewer, saved: Image, source: Image, outcome: Outcome) -> None:
    """Put an adopted result over its raw channel. No later run removes it."""
    difference = _add_difference(viewer, source, outcome, saved.name)
    viewer.layers.append(saved)
    links = weakref.ref(source), weakref.ref(difference)
    shares_look = not any(isinstance(step, RESCALING) for step in outcome.result.recipe)
    tag = _ORIGINS[saved].tag
    _ORIGINS[saved] = Origin(*links, outcome, tag, "", _fingerprint(saved), shares_look)
    _pass_look(saved, saved, source)


def withdraw(viewer: napari.Viewer, restored: Sequence[Image]) -> None:
    """Take results off the layer list, unless the user has changed or used them."""
    for layer in (
        each for each in restored if each in viewer.layers and not _is_user_modified(viewer, each)
    ):
        set_equal_limits(viewer, layer, False)
        if (source := source_of(viewer, layer)) is not None and layer.visible:
            _pass_look(layer, layer, source)
        was_on = any(each.visible for each in _versions(viewer, source or layer))
        for each in (_present(viewer, _ORIGINS[layer].difference), layer):
            if each is not None:
                viewer.layers.remove(each)
        if source is not None and was_on:
            source.visible = not any(e.visible for e in _versions(viewer, source)[1:])


def show_only(viewer: napari.Viewer, channels: Sequence[Image], shown: Sequence[Image]) -> None:
    """Show these results, and the raw data of the channels that have none among them."""
    by_source = {source_of(viewer, result): result for result in shown}
    for channel in channels:
        if (result := by_source.get(channel)) is not None and channel.visible:
            _pass_look(result, channel, result)
        for layer in _versions(viewer, channel):
            layer.visible = layer is by_source.get(channel, channel)


def add_results(
    viewer: napari.Viewer, made: Sequence[tuple[Image, Outcome]], tag: str, keep: bool
) -> list[Image]:
    """Add each source's result and hidden difference, in place of the last unless that is kept."""
    added = []
    for source, outcome in made:
        for earlier in results_of(viewer, source):
            set_equal_limits(viewer, earlier, False)
            if earlier.visible and not source.visible:
                _pass_look(earlier, earlier, source)
        last = [each for each in results_of(viewer, source) if _ORIGINS[each].tag == tag][-1:]
        was_on = any(layer.visible for layer in _versions(viewer, source))
        if last and not keep and _size(_ORIGINS[last[0]].outcome) <= _size(outcome):
            withdraw(viewer, last)
        added.append(_add(viewer, source, outcome, tag))
        added[-1].visible = was_on  # a channel that was switched off stays so
        _name_apart(viewer, source, tag)
    return added


def show(viewer: napari.Viewer, results: Sequence[Image], view: str) -> None:
    """Show one version of each channel that is switched on, with the look of the last shown."""
    channels = [(result, versions_of(viewer, result)) for result in results]
    switched_on = [pair for pair in channels if any(layer.visible for layer in pair[1])]
    for result, versions in switched_on or channels:
        source, difference = source_of(viewer, result), _ORIGINS[result].difference
        wanted = {BEFORE: source, AFTER: result, REMOVED: _present(viewer, difference)}[view]
        if source is not None and source.visible != result.visible:
            _pass_look(result, *((source, result) if source.visible else (result, source)))
        for layer in versions:
            layer.visible = layer is (result if wanted is None else wanted)
    if results:
        _uncover(viewer, results[0])


def _uncover(viewer: napari.Viewer, result: Image) -> None:
    """Hide the other images that lie over what is shown of this one, such as its beads."""
    channels = channel_layers(first_source(viewer, result), viewer.layers)
    own = {version for channel in channels for version in versions_of(viewer, channel)}
    is_over = False
    for layer in viewer.layers:
        is_over |= layer in own and layer.visible
        is_other = isinstance(layer, Image) and layer.metadata.get(ROLE) != "temporary"
        if is_over and is_other and layer not in own:
            layer.visible = False


def is_previewed(viewer: napari.Viewer) -> bool:
    """Say whether a preview stands in for a layer."""
    images = (layer.metadata for layer in viewer.layers if isinstance(layer, Image))
    return any(each.get(ROLE) == "temporary" and COPY not in each for each in images)


def view_of(viewer: napari.Viewer, results: Sequence[Image]) -> str | None:
    """Name the view that is on screen, or None if it is none of the three."""
    shown = set()
    if is_previewed(viewer):
        return None
    for result in results:
        views = {source_of(viewer, result): BEFORE, result: AFTER}
        views[_present(viewer, _ORIGINS[result].difference)] = REMOVED
        shown |= {views.get(each) for each in versions_of(viewer, result) if each.visible}
    return shown.pop() if len(shown) == 1 else None


def uncover_source(viewer: napari.Viewer, deleted: Layer) -> None:
    """Show a deleted result's source again, if nothing else of that channel is shown."""
    source = source_of(viewer, deleted)
    if source is not None and deleted.visible:
        source.visible |= not any(layer.visible for layer in _versions(viewer, source))


def _add(viewer: napari.Viewer, source: Image, outcome: Outcome, tag: str) -> Image:
    request, result = outcome.request, outcome.result
    placed, name = request.selection.geometry, f"{source.name} {tag}"
    metadata = layers.inherited(source) | {
        ROLE: "restored",
        ACQUISITION: request.selection.acquisition_as_named,
        "recipe": result.recipe,
        CHAIN: chain_after(source),
        "version": __version__,
        "notes": result.notes,
        "seconds": outcome.seconds,
    }
    if request.reference is not None:
        metadata[REFERENCE] = request.selection.cut(request.reference)
    difference = _add_difference(viewer, source, outcome, name)
    is_one_of_several = len(channel_layers(source, viewer.layers)) > 1
    look = layers.appearance(source)
    restored = viewer.add_image(result.image, name=name, metadata=metadata, **look, **placed)
    if is_one_of_several and source.blending != "additive":  # on top, it would cover the others
        for layer in (restored, difference):
            viewer.layers.move(viewer.layers.index(layer), viewer.layers.index(source) + 1)
    if restored.rgb:
        keep_thumbnail_true(restored)
    _ORIGINS[restored] = Origin(
        weakref.ref(source), weakref.ref(difference), outcome, tag, restored.name,
        _fingerprint(restored),
    )  # fmt: skip
    return restored


def _add_difference(viewer: napari.Viewer, source: Image, outcome: Outcome, name: str) -> Image:
    signed = layers.difference_appearance(outcome.limit)
    if len(channel_layers(source, viewer.layers)) > 1:  # each in its colour, to see all at once
        signed |= {"colormap": signed_colormap(source.colormap), "blending": "additive"}
    difference: Image = viewer.add_image(
        outcome.difference, name=f"{name} difference", visible=False, cache=False,
        metadata={ROLE: "difference"}, **signed, **outcome.request.selection.geometry,
    )  # fmt: skip
    return difference


def _name_apart(viewer: napari.Viewer, source: Image, tag: str) -> None:
    alike = [each for each in results_of(viewer, source) if _ORIGINS[each].tag == tag]
    requests = [_ORIGINS[each].outcome.request for each in alike]
    for restored, words in zip(alike, distinctions(requests), strict=True):
        origin = _ORIGINS[restored]
        if words and restored.name == origin.name:
            restored.name = f"{source.name} {tag} {words}"
            origin.name = restored.name
            if (difference := origin.difference()) is not None:
                difference.name = f"{restored.name} difference"


def _is_user_modified(viewer: napari.Viewer, restored: Image) -> bool:
    """Say whether a result was renamed, edited, moved or restored further."""
    is_touched = restored.name != _ORIGINS[restored].name or not is_unedited(restored)
    return is_touched or bool(results_of(viewer, restored))


def _size(outcome: Outcome) -> float:
    outside = outcome.request.selection.outside
    return outcome.result.image.size * (1 if outside is None else 1 - float(outside.mean()))


def is_unedited(restored: Image) -> bool:
    """Say whether a result still has the pixels and the place that its run gave it."""
    origin = _ORIGINS[restored]
    is_same_array = restored.data is origin.outcome.result.image
    return is_same_array and _fingerprint(restored) == origin.fingerprint


def _fingerprint(restored: Image) -> object:
    if not isinstance(restored.data, np.ndarray):  # a file that is read as it is browsed
        return None
    # An odd stride does not keep to the same few columns of an image of even width.
    values = restored.data.reshape(-1)[:: restored.data.size // CHECKED_VALUES | 1]
    if isinstance(values, np.memmap):  # that would read the whole file
        values = restored.data.reshape(-1)[:CHECKED_VALUES]
    place = restored.data_to_world(np.arange(1, restored.ndim + 1))
    return zlib.crc32(np.ascontiguousarray(values).data), tuple(place)


def _pass_look(result: Image, shown: Image, hidden: Image) -> None:
    if _ORIGINS[result].shares_look:
        for key in LOOK:
            if getattr(hidden, key) != getattr(shown, key):
                setattr(hidden, key, getattr(shown, key))


def _versions(viewer: napari.Viewer, source: Image) -> list[Image]:
    """List a layer and all that was made from it, which would sum or cover each other."""
    versions = [source]
    for result in results_of(viewer, source):
        difference = _present(viewer, _ORIGINS[result].difference)
        versions += _versions(viewer, result) + ([] if difference is None else [difference])
    return versions


def _present(viewer: napari.Viewer, reference: Callable[[], Image | None]) -> Any:
    layer = reference()
    return layer if layer is not None and layer in viewer.layers else None
