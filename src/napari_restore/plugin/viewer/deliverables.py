"""What leaves the viewer after a run: the layers to save, one recipe, a paragraph and a report."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import napari
import numpy as np
from napari.layers import Image

from ... import __version__
from ...analysis.methods_text import methods_text
from ...analysis.report import ChannelReport, report_html
from ...core.acquisition import numbered_channel
from ...methods import Method
from ...pipeline.recipe import steps_for
from .acquisitions import acquisition_of, axis_letters
from .chains import whole_recipe
from .channels import (
    channel_layers,
    channel_name,
    channel_number,
    same_grid,
    short_name,
)
from .checks import validation_of
from .layers import FILE, full_data
from .restoration import Outcome, names_in
from .results import first_source, lacks_raw, origin_of


def all_channels(viewer: napari.Viewer, results: Sequence[Image]) -> list[Image]:
    """Complete results with the image's other channels, as they are."""
    by_source = {first_source(viewer, result): result for result in results}
    sources = channel_layers(next(iter(by_source)), viewer.layers)
    if any(lacks_raw(result) for result in results):
        return sources
    if any(source in results or source not in sources for source in by_source):
        return list(results)  # a source was deleted
    channels = (by_source.get(source, source) for source in sources)
    return [layer for layer in channels if same_grid(layer, results[0])]


def outcomes_of(layers: Sequence[Image]) -> list[Outcome]:
    """Collect the runs behind those of the layers that are results, with their checks' notes."""
    outcomes = []
    for layer in layers:
        if origin := origin_of(layer):
            result = origin.outcome.result
            checked = replace(result, notes=(*result.notes, *validation_of(layer).notes))
            outcomes.append(replace(origin.outcome, result=checked))
    return outcomes


def raw_type(viewer: napari.Viewer, results: Sequence[Image]) -> np.dtype[Any]:
    """Find a type that holds the values of the images that the first runs started from."""
    types = []
    for first in (first_source(viewer, result) for result in results):
        origin = origin_of(first)  # if the raw layer was deleted
        types.append((origin.outcome.request.selection.data if origin else full_data(first)).dtype)
    return np.result_type(*types)


def steps_text(recipe: Sequence[Method]) -> str:
    """Name a recipe's steps in order. Those of several channels are named once."""
    channels = dict.fromkeys(step.channel or 0 for step in recipe)
    lists = (" \N{RIGHTWARDS ARROW} ".join(s.title for s in steps_for(recipe, c)) for c in channels)
    return "; ".join(dict.fromkeys(lists))


def dataset_channel_names(channels: Sequence[Image]) -> list[str]:
    """Name an image's channels, in the order of its file."""
    if not channels:
        return []
    if "C" in (letters := axis_letters(channels[0])):
        return names_in(
            acquisition_of(channels[0]), full_data(channels[0]).shape[letters.index("C")]
        )
    numbers = [channel_number(layer, channels) for layer in channels]
    named = {k: short_name(channel_name(e)) for (k, _), e in zip(numbers, channels, strict=True)}
    return [named.get(index, numbered_channel(index)) for index in range(numbers[0][1])]


def file_of(viewer: napari.Viewer, result: Image) -> Path | None:
    """Find the file that a result's raw image was opened from."""
    first = first_source(viewer, result)
    path = first.source.path or first.metadata.get(FILE)
    return Path(path) if path else None


def paragraph_for(results: Sequence[Image]) -> str:
    """Write the methods text, with every run that led to each result."""
    recipes = {short_name(channel_name(result)): whole_recipe(result) for result in results}
    checks = {short_name(channel_name(result)): validation_of(result) for result in results}
    return methods_text(recipes, __version__, checks)


def report_for(title: str, outcomes: Sequence[Outcome], paragraph: str) -> str:
    """Render the report's page. It reads pixels, so it belongs in a worker."""
    channels = []
    for outcome in outcomes:
        part, result = outcome.request.selection, outcome.result
        before, axis = part.cut(part.data), part.axes.find("C")
        for index, (name, diagnosis) in enumerate(outcome.findings):
            pair, notes = (before, result.image), result.notes
            if len(outcome.findings) > 1:
                own = (*[slice(None)] * axis, slice(index, index + 1))
                pair = before[own], result.image[own]
                notes = tuple(note for note in notes if note.channel in (None, index))
            colours = part.acquisition.channel(index).colours
            channels.append(ChannelReport(name, colours, *pair, part.axes, diagnosis, notes))
    return report_html(title, channels, paragraph)
