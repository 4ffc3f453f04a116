"""Between a file's one recipe and the recipes of its channels' layers."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

from ...methods import Method
from ...pipeline.recipe import MadeOn, Recipe, steps_for

Item = TypeVar("Item")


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
    """Give each of a file's channels its part of the recipe, or None if it was left alone."""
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
