"""The runs that led to a layer, where one run started from the result of another."""

from collections.abc import Sequence
from dataclasses import dataclass

from napari.layers import Image

from ...pipeline.recipe import Recipe, as_recipe
from .restoration import Request

CHAIN = "restore_chain"  # its key in `layer.metadata`, so that it outlives the earlier layers


@dataclass(frozen=True)
class Chain:
    """The recipes of the runs before a layer's own, oldest first."""

    replayable: tuple[Recipe, ...] = ()  # those that one recipe can repeat with the layer's own
    before: tuple[Recipe, ...] = ()  # those that it cannot
    start: str = ""  # the name of the layer that the former start from


def chain_after(source: Image, is_replayable: bool) -> Chain:
    """Give the chain for a result that is made from this layer."""
    own, chain = source.metadata.get("recipe"), _chain_of(source)
    if not isinstance(own, Recipe):
        return Chain()
    if is_replayable:
        return Chain((*chain.replayable, own), chain.before, chain.start)
    return Chain((), (*chain.before, *chain.replayable, own), source.name)


def replay_together(earlier: Request, later: Request) -> bool:
    """Say whether one recipe can stand for a run and for another on its result.

    A recipe reads its image in one way, covers all of it, and has one mask, which its first step
    and every step that repairs see.
    """
    first, second = earlier.selection, later.selection
    lengths = zip(second.index, second.data.shape, strict=False)
    covers_all = all(len(range(length)[part]) == length for part, length in lengths)
    sees_mask_again = earlier.has_mask and any(step.repairs for step in later.recipe)
    # Within one recipe, every correction is measured on the raw image.
    corrects_twice = all(any(s.corrects for s in each.recipe) for each in (earlier, later))
    return (
        not corrects_twice
        and first.axes == second.axes
        and first.acquisition.spacing == second.acquisition.spacing
        and covers_all
        and first.outside is None
        and second.outside is None
        and not (later.has_mask or sees_mask_again or earlier.recipe.masks_coefficients)
    )


def replayable_recipe(layer: Image) -> Recipe:
    """Give the recipe that makes a restored layer, from as far back as one recipe can."""
    return _joined([*_chain_of(layer).replayable, as_recipe(layer.metadata["recipe"])])


def runs_before(layer: Image) -> int:
    """Count the earlier runs that `replayable_recipe` covers."""
    return len(_chain_of(layer).replayable)


def whole_recipe(layer: Image) -> Recipe:
    """Give every step that led to a restored layer. It is for telling, and may not replay."""
    return _joined([*_chain_of(layer).before, replayable_recipe(layer)])


def chain_notes(layers: Sequence[Image]) -> list[str]:
    """Warn if the replayable recipes leave out an earlier run."""
    starts = [f'"{chain.start}"' for layer in layers if (chain := _chain_of(layer)).before]
    if not starts:
        return []
    return [
        f"The recipe starts from {' and '.join(starts)}, not from the raw image: the earlier "
        "runs cannot be replayed in one recipe with it."
    ]


def _chain_of(layer: Image) -> Chain:
    chain: Chain = layer.metadata.get(CHAIN, Chain())
    return chain


def _joined(recipes: Sequence[Recipe]) -> Recipe:
    if len(recipes) == 1:
        return recipes[0]
    steps = [step for recipe in recipes for step in recipe]
    request = [step for recipe in recipes for step in recipe.request]
    return Recipe(steps, request, recipes[-1].axes, recipes[-1].spacing, recipes[0].made_on)
