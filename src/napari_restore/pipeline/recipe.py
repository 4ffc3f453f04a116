"""A recipe: methods in order, and what is needed to run them again."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from ..core.errors import InputError
from ..methods import Auto, Method


class ChannelSummary(NamedTuple):
    """A channel's rough noise level, and the range of its values."""

    noise: float
    low: float
    high: float


class MadeOn(NamedTuple):
    """The image on which a recipe's automatic values were chosen."""

    shape: tuple[int, ...]
    channels: tuple[ChannelSummary | None, ...]  # None where every value was missing


class Recipe(tuple[Method, ...]):
    """A tuple of steps, with the request and the image from which they came."""

    request: tuple[Method, ...]  # the steps as asked for, automatic values still open
    axes: str | None
    spacing: tuple[float, ...] | None
    made_on: MadeOn | None

    def __new__(
        cls,
        steps: Iterable[Method] = (),
        request: Iterable[Method] | None = None,
        axes: str | None = None,
        spacing: Sequence[float] | None = None,
        made_on: MadeOn | None = None,
    ) -> "Recipe":
        recipe = super().__new__(cls, steps)
        recipe.request = tuple(recipe if request is None else request)
        recipe.axes = axes
        recipe.spacing = None if spacing is None else tuple(spacing)
        recipe.made_on = made_on
        return recipe

    @property
    def masks_coefficients(self) -> bool:
        """Whether a mask marks wavelet coefficients, and not pixels."""
        return any(step.masks_coefficients for step in self)

    def anew(self) -> "Recipe":
        """Return the recipe as it was asked for, so that automatic values are chosen again."""
        return Recipe(self.request, None, self.axes, self.spacing, self.made_on)


def steps_for(recipe: Sequence[Method], channel: int) -> list[Method]:
    """Return the entries of a recipe that apply to a channel."""
    own = (each for each in recipe if each.channel in (None, channel))
    return [each if each.channel is None else replace(each, channel=None) for each in own]


def as_recipe(method: Any) -> Recipe:
    """Accept a method, a sequence of methods, or None for the default."""
    if isinstance(method, Recipe):
        return method
    if method is None:
        method = Auto()
    steps = method if isinstance(method, Sequence) and not isinstance(method, str) else [method]
    for step in steps:
        if not isinstance(step, Method):
            example = step.__name__ if isinstance(step, type) else "Auto"
            raise InputError(
                f"{step!r:.60} is not a method object. Give one such as {example}(), with the "
                "brackets, or a list of them."
            )
    if not steps:
        raise InputError("The recipe has no steps. Give at least one method.")
    return Recipe(steps)
