"""A saved result that is opened again: it gets back its steps, notes, check and raw data."""

from collections.abc import Sequence
from dataclasses import replace

import napari
from napari.layers import Image

from ...core.errors import InputError
from ...pipeline.restore import Result
from ..model.dataset import Product
from ..model.saved_run import ChannelRun
from ..model.steps import Steps
from . import results
from .acquisitions import ACQUISITION, stored_record
from .channel_recipes import recipe_of
from .channels import SOURCE, channel_layers, source_channel
from .checks import VALIDATION
from .differences import difference_of
from .layers import ROLE, SAVED, Selection, full_data
from .restoration import Finding, Outcome, Request, channel_names
from .workspace import workspace_of


def recognize(viewer: napari.Viewer, layer: Image) -> None:
    """Mark a layer that our reader found a recipe for, and its channels, as results."""
    for channel in channel_layers(layer, viewer.layers):
        saved: ChannelRun | None = channel.metadata.get(SAVED)
        if saved is not None and results.origin_of(channel) is None:
            steps = Steps.of(channel.metadata["recipe"])
            results.adopt(channel, _outcome(viewer, channel, channel), steps)
            channel.metadata.update({VALIDATION: saved.check} if saved.check else {})


def attach_raw(viewer: napari.Viewer, saved: Sequence[Image], raw: Sequence[Image]) -> None:
    """Make the saved channels the current result of the raw ones."""
    workspace, restored = workspace_of(viewer), []
    with workspace.arranging():
        for layer, source in zip(saved, raw, strict=True):
            if results.origin_of(layer) is None:  # it was saved as it was
                viewer.layers.remove(layer)
                continue
            # It belongs to the raw file's image from now on, but is still read from its own file.
            own, found, record = source_channel(layer), source_channel(source), stored_record(layer)
            if own and found:
                found = replace(found, open_files=(*found.open_files, *own.open_files))
                layer.metadata[ACQUISITION] = replace(
                    record, extras={**record.extras, SOURCE: found}
                )
            layer.metadata[ROLE] = "restored"
            viewer.layers.remove(layer)
            results.attach(viewer, layer, source, _outcome(viewer, layer, source))
            restored.append(layer)
    dataset = workspace.dataset_of(raw[0])
    steps = Steps().as_run(recipe_of([layer if layer in restored else None for layer in saved]))
    removed = tuple(filter(None, map(results.difference_of_result, restored)))
    for layer in restored:
        results.note_steps(layer, steps)
    with workspace.revising(dataset):
        dataset.history.record(steps, Product(tuple(restored), removed, size=0))


def check_raw(shapes: Sequence[tuple[int, ...]], saved: Sequence[Image]) -> None:
    """Refuse a raw file whose channels are not those of the result."""
    if list(shapes) != [full_data(layer).shape for layer in saved]:
        raise InputError(
            "That file has another size or other channels than the result, so it is not its raw "
            "data. Choose the file that the result was made from."
        )


def _outcome(viewer: napari.Viewer, layer: Image, source: Image) -> Outcome:
    recipe, data = layer.metadata["recipe"], full_data(layer)
    is_volume = "Z" in (recipe.axes or "") and source.ndim > 2
    part = Selection.of(viewer, source, "volume" if is_volume else "every")
    request = Request(part, recipe, lambda: None, dict, None)
    result = Result(data, recipe, None, 0, True, {}, layer.metadata[SAVED].notes)
    difference, limit = difference_of(part.data, data, part.axes)
    findings = tuple(Finding(name, None) for name in channel_names(part))
    return Outcome(
        request, result, difference, limit, 0.0, "", findings, None, range(len(findings))
    )
