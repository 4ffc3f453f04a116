"""One run for all channel layers of an image."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.progress import Callback
from ...pipeline.channel_data import Inputs
from ...pipeline.plan import Plan
from ...pipeline.recipe import Recipe
from ...pipeline.restore import Result, restore_source
from ...pipeline.source import Source
from .channel_recipes import merged, split


class _Stacked:
    """Arrays of one shape along a new first axis, read only where they are sliced."""

    def __init__(self, arrays: Sequence[Any]) -> None:
        self._arrays, self.dtype = arrays, np.result_type(*(each.dtype for each in arrays))
        self.shape = (len(arrays), *arrays[0].shape)

    def __getitem__(self, index: tuple[slice, ...]) -> Array:
        parts = [np.asarray(each[index[1:]]) for each in self._arrays[index[0]]]
        return np.stack(parts, dtype=self.dtype)


def joined(sources: Sequence[Source], recipes: Sequence[Recipe]) -> tuple[Source, Recipe]:
    """Stack the channels into one source, with one recipe."""
    first, recipe = sources[0], recipes[0]
    if len(sources) == 1:
        return first, recipe
    channels = tuple(source.acquisition.channel(0) for source in sources)
    record = replace(first.acquisition, axes="C" + first.layout.axes, channels=channels)
    if recipe.made_on is not None or any(each != recipe for each in recipes):
        recipe = merged(dict(enumerate(recipes)), len(recipes), 0)
    image = _Stacked([source.image for source in sources])
    sliced = first.sliced_axis + (first.sliced_axis >= 0)
    return Source(
        image,
        record,
        mask=first.mask,
        masks_coefficients=first.masks_coefficients,
        spacing=first.spacing,
        notes=first.notes,
        sliced_axis=sliced,
    ), recipe


def restore_together(
    sources: Sequence[Source], recipes: Sequence[Recipe], inputs: Inputs, report: Callback
) -> tuple[list[Result], Plan | None]:
    """Restore the channels in one run, and split the result among them."""
    whole, plan = restore_source(*joined(sources, recipes), inputs, report, may_use_disk=True)
    if len(sources) == 1:
        return [whole], plan
    return [
        replace(
            whole,
            image=whole.image[index],
            recipe=recipe or recipes[index],
            mask=None if whole.mask is None else whole.mask[index],
            notes=tuple(note.about(None) for note in whole.notes if note.channel in (None, index)),
        )
        for index, recipe in enumerate(split(whole.recipe, len(sources)))
    ], plan
