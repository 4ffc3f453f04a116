"""Between a file's one recipe and the recipes of its channels' layers."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

from napari.layers import Image

from ...methods import Method
from ...pipeline.recipe import MadeOn, Recipe, steps_for
from .channels import source_channel

Item = TypeVar("Item")


def recipe_of(channels: Sequence[Image | None], axis: int | None = None) -> Recipe:
    """Join the recipes of an image's channels, numbered as in their file. None has no steps."""
    layers = {number: layer for number, layer in enumerate(channels) if layer is not None}
    recipes = [layer.metadata["recipe"] for layer in layers.values()]
    if len(channels) == 1 or "C" in (recipes[0].axes or ""):  # the latter covers all channels
        first: Recipe = recipes[0]
        return first
    numbers, count = list(layers), len(channels)
    if axis is None:
        axis = (recipes[0].axes or "YX").index("Y")  # where a hyperstack has its channels
    sources = [source for layer in layers.values() if (source := source_channel(layer))]
    if len(sources) == len(layers):
        numbers, count = [source.index for source in sources], sources[0].count
        axis = axis if sources[0].axis is None else sources[0].axis
    return merged(dict(zip(numbers, recipes, strict=True)), count, axis)


def part_for(recipe: Recipe, channel: int, count: int) -> Recipe | None:
    """Return one channel's part of a recipe, or None if it has no step for that channel."""
    own = split(recipe, count)[channel]
    if own is None or all(method.channel is None for method in own):
        return own
    steps, request = (steps_for(each, channel) for each in (own, own.request))
    return Recipe(steps, request or None, own.axes, own.spacing, own.made_on) or None


def merged(recipes: Mapping[int, Recipe], count: int, axis: int) -> Recipe:
    """Join recipes, keyed by channel, for an image with ``count`` channels along ``axis``."""
    first = next(iter(recipes.values()))
    steps = _numbered(recipes)
    request = _numbered({channel: recipe.request for channel, recipe in recipes.items()})
    if len(recipes) == count and all(r.request == first.request for r in recipes.values()):
        request = list(first.request)  # chosen anew, it then suits any number of channels
    axes = first.axes and "".join(_inserted(first.axes, axis, "C"))
    made_on = None
    if first.made_on is not None:
        summaries = {c: r.made_on.channels[0] for c, r in recipes.items() if r.made_on}
        shape = _inserted(first.made_on.shape, axis, count)
        made_on = MadeOn(shape, tuple(summaries.get(channel) for channel in range(count)))
    return Recipe(steps, request, axes, first.spacing, made_on)


def split(recipe: Recipe, count: int) -> list[Recipe | None]:
    """Split a recipe among a file's channels, with None for any that was left alone."""
    if not recipe.axes or "C" not in recipe.axes or recipe.made_on is None:
        return [recipe] * count
    channels = list(range(len(recipe.made_on.channels)))
    if len(channels) != count:  # the file holds only some channels of the original
        channels = [channel for channel in channels if steps_for(recipe, channel)]
    if len(channels) != count:
        return [recipe] * count
    shape = tuple(n for n, a in zip(recipe.made_on.shape, recipe.axes, strict=False) if a != "C")
    return [
        Recipe(
            steps_for(recipe, channel),
            steps_for(recipe.request, channel) or None,
            recipe.axes.replace("C", ""),
            recipe.spacing,
            MadeOn(shape, (recipe.made_on.channels[channel],)),
        )
        or None
        for channel in channels
    ]


def _numbered(steps: Mapping[int, Sequence[Method]]) -> list[Method]:
    return [replace(step, channel=channel) for channel, own in steps.items() for step in own]


def _inserted(items: Sequence[Item], at: int, item: Item) -> tuple[Item, ...]:
    return (*items[:at], item, *items[at:])
