"""Earlier runs that a result's own recipe cannot repeat, because it started from their result."""

from collections.abc import Sequence
from dataclasses import dataclass

from napari.layers import Image

from ...pipeline.recipe import Recipe, as_recipe

CHAIN = "restore_chain"  # its key in `layer.metadata`, so that it outlives the earlier layers


@dataclass(frozen=True)
class Chain:
    """The recipes of those runs, oldest first, and the name of the layer that they made."""

    before: tuple[Recipe, ...] = ()
    start: str = ""


def chain_after(source: Image) -> Chain:
    """Return the chain for a result that is made from this layer."""
    own = source.metadata.get("recipe")
    return (
        Chain((*_chain_of(source).before, own), source.name) if isinstance(own, Recipe) else Chain()
    )


def whole_recipe(layer: Image) -> Recipe:
    """Return every step that led to a restored layer. It is for reports, and may not replay."""
    recipes = [*_chain_of(layer).before, as_recipe(layer.metadata["recipe"])]
    steps = [step for recipe in recipes for step in recipe]
    request = [step for recipe in recipes for step in recipe.request]
    return Recipe(steps, request, recipes[-1].axes, recipes[-1].spacing, recipes[0].made_on)


def chain_notes(layers: Sequence[Image]) -> list[str]:
    """Warn if the layers' recipes leave out an earlier run."""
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
