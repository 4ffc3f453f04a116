"""Results in the viewer: adding and replacing them, and showing before, after or removed."""

import weakref
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import napari
import numpy as np
from napari.layers import Image, Layer

from ... import __version__
from . import layers
from .acquisitions import ACQUISITION
from .chains import CHAIN, chain_after, replay_together
from .channels import channel_layers
from .display import signed_colormap
from .layers import REFERENCE, ROLE
from .restoration import Outcome
from .result_names import distinctions
from .thumbnails import keep_thumbnail_true

BEFORE, AFTER, REMOVED = "Before", "After", "Removed"
LOOK = ("colormap", "contrast_limits", "gamma")
CHECKED_VALUES = 2**24  # of a result, to tell whether it was edited; the window waits for it


@dataclass(eq=False)
class Origin:
    """How a restored layer came about. It keeps no layer alive."""

    source: weakref.ref[Image]
    difference: weakref.ref[Image]
    outcome: Outcome
    tag: str  # the method, as it stands in the layer's name
    name: str  # the last that we gave it
    fingerprint: object
    shares_look: bool = True  # with its source


_ORIGINS: weakref.WeakKeyDictionary[Layer, Origin] = weakref.WeakKeyDictionary()


def origin_of(layer: Layer | None) -> Origin | None:
    """Give the origin of a layer that a dock restored."""
    return None if layer is None else _ORIGINS.get(layer)


def source_of(viewer: napari.Viewer, restored: Layer | None) -> Image | None:
    """Give the layer that a result was made from, while that is in the viewer."""
    origin = origin_of(restored)
    return _present(viewer, origin.source) if origin else None


def first_source(viewer: napari.Viewer, layer: Image) -> Image:
    """Follow a result back through the layers that are still there. Any other gives itself."""
    while (source := source_of(viewer, layer)) is not None:
        layer = source
    return layer


def all_results_of(viewer: napari.Viewer, source: Image) -> list[Image]:
    """Give a layer's results, their results and so on, oldest first."""
    made = set(_versions(viewer, source)) - {source}
    return [restored for restored in _ORIGINS if restored in made]


def versions_of(viewer: napari.Viewer, layer: Image) -> list[Image]:
    """Give all layers that show a layer's channel: raw, restored or removed."""
    first = first_source(viewer, layer)
    difference = _present(viewer, _ORIGINS[first].difference) if first in _ORIGINS else None
    return _versions(viewer, first) + ([] if difference is None else [difference])


def results_of(viewer: napari.Viewer, source: Image) -> list[Image]:
    """Give a layer's results, oldest first."""
    return [
        restored
        for restored, origin in _ORIGINS.items()
        if origin.source() is source and restored in viewer.layers
    ]


def result_beside(viewer: napari.Viewer, difference: Layer | None) -> Image | None:
    """Give the result that a difference layer belongs to."""
    pairs = ((layer, _ORIGINS[layer]) for layer in viewer.layers if layer in _ORIGINS)
    found = (layer for layer, origin in pairs if origin.difference() is difference)
    return None if difference is None else next(found, None)


def add_results(
    viewer: napari.Viewer, made: Sequence[tuple[Image, Outcome]], tag: str, keep: bool
) -> list[Image]:
    """Add each source's result and hidden difference, in place of the last unless that is kept."""
    added = []
    for source, outcome in made:
        for earlier in results_of(viewer, source):
            if earlier.visible and not source.visible:
                _pass_look(earlier, earlier, source)
        last = [each for each in results_of(viewer, source) if _ORIGINS[each].tag == tag][-1:]
        was_on = any(layer.visible for layer in _versions(viewer, source))
        if last and not keep and _may_replace(viewer, last[0], outcome):
            for layer in (_present(viewer, _ORIGINS[last[0]].difference), last[0]):
                if layer is not None:
                    viewer.layers.remove(layer)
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


def view_of(viewer: napari.Viewer, results: Sequence[Image]) -> str | None:
    """Give the view that is on screen, or None if it is none of the three."""
    shown = set()
    if any(isinstance(e, Image) and e.metadata.get(ROLE) == "temporary" for e in viewer.layers):
        return None  # a preview or a curtain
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
        CHAIN: chain_after(source, _continues(source, outcome)),
        "version": __version__,
        "notes": result.notes,
        "seconds": outcome.seconds,
    }
    if request.reference is not None:
        metadata[REFERENCE] = request.selection.cut(request.reference)
    signed = layers.difference_appearance(outcome.limit)
    is_one_of_several = len(channel_layers(source, viewer.layers)) > 1
    if is_one_of_several:  # each in its own colour, so that all are seen at once
        signed |= {"colormap": signed_colormap(source.colormap), "blending": "additive"}
    difference = viewer.add_image(
        outcome.difference, name=f"{name} difference", visible=False, cache=False,
        metadata={ROLE: "difference"}, **signed, **placed,
    )  # fmt: skip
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


def _may_replace(viewer: napari.Viewer, restored: Image, outcome: Outcome) -> bool:
    """Spare a result that is larger, or was renamed, edited, moved or restored further."""
    origin = _ORIGINS[restored]
    is_larger = _restored_values(origin.outcome) > _restored_values(outcome)
    is_touched = restored.name != origin.name or not _is_unedited(restored)
    return not (is_larger or is_touched or results_of(viewer, restored))


def _restored_values(outcome: Outcome) -> float:
    outside = outcome.request.selection.outside
    return outcome.result.image.size * (1 if outside is None else 1 - float(outside.mean()))


def _continues(source: Image, outcome: Outcome) -> bool:
    """Say whether a run on a layer can be replayed in one recipe with the run that made it."""
    origin = origin_of(source)
    return (
        origin is not None
        and _is_unedited(source)
        and replay_together(origin.outcome.request, outcome.request)
    )


def _is_unedited(restored: Image) -> bool:
    origin = _ORIGINS[restored]
    is_same_array = restored.data is origin.outcome.result.image
    return is_same_array and _fingerprint(restored) == origin.fingerprint


def _fingerprint(restored: Image) -> object:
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
    """Give a layer and all that was made from it, which would sum or cover each other."""
    versions = [source]
    for result in results_of(viewer, source):
        difference = _present(viewer, _ORIGINS[result].difference)
        versions += _versions(viewer, result) + ([] if difference is None else [difference])
    return versions


def _present(viewer: napari.Viewer, reference: weakref.ref[Image]) -> Any:
    layer = reference()
    return layer if layer is not None and layer in viewer.layers else None
