"""How an image is read under a recipe: one rule for its axes, and one for its spacing."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..core.acquisition import SPATIAL, Acquisition
from ..core.blocks import spread
from ..core.notes import Caution, Note
from .axes import Layout
from .recipe import Recipe
from .source import NAME_AXES, Source, as_real_array

SAME_VOXEL_SHAPE = 1.1  # a judgement: proportions within this factor need no warning
OTHER_VOXELS = Caution(
    "The voxels of this image have another shape than the recipe's, which was used. Have the "
    "recipe's values chosen anew (--anew) to use the image's.",
    "other_voxels",
)
# Damage is seldom most of an image, whereas an inverted mask nearly always is.
SUSPECT_MASK_SHARE = 0.5
# How much is read of a mask that is not in memory.
MASK_PLANES, MASK_PLANE_PIXELS = 16, 2**22


def open_source(
    image: Any,
    acquisition: Acquisition,
    recipe: Recipe,
    *,
    mask: Any = None,
    spacing: Sequence[float] | None = None,
    depth: str = "named",
) -> Source:
    """Validate an image for a script, a dock or a batch.

    The image's own axes hold, and the recipe's serve where it has none. ``depth`` says whether Z
    is restored as it is "named", as a "volume", in "planes", or as the recipe was made ("auto").
    The caller's ``spacing`` comes first, then the one for which the recipe's values were chosen.
    """
    image, notes = as_real_array(image, "image"), []
    if acquisition.axes is None and _axes_fit(recipe, image.shape):
        acquisition = replace(acquisition, axes=recipe.axes)
        same_shape = recipe.made_on is not None and recipe.made_on.shape == tuple(image.shape)
        if len(image.shape) > 2 and not same_shape:
            text = f"The axes were taken from the recipe, as {recipe.axes}. {NAME_AXES}"
            notes.append(Note(text, "axes_from_recipe"))
    named = Layout.of(image.shape, acquisition.axes).axes
    axes = _axes_under(depth_for(recipe) if depth == "auto" else depth, named, recipe)
    if axes != named:
        acquisition = replace(acquisition, axes=axes)
    if spacing is None:
        spacing = _spacing(acquisition, axes, recipe, notes)
    source = Source(
        image, acquisition, mask=mask, masks_coefficients=recipe.masks_coefficients,
        spacing=spacing, notes=notes, sliced_axis=named.find("Z") if "Z" not in axes else -1,
    )  # fmt: skip
    source.notes += tuple(_mask_notes(source))
    return source


def depth_for(recipe: Recipe) -> str:
    """Say how the image on which a recipe was made had its depth restored."""
    return "named" if recipe.axes is None else "volume" if "Z" in recipe.axes else "planes"


def _axes_under(depth: str, axes: str, recipe: Recipe) -> str:
    # The volumes of a movie drift and bleach as wholes.
    has_whole_frames = "T" in axes and any(method.follows_frames for method in recipe)
    if depth == "planes" and not has_whole_frames:
        return axes.replace("Z", "Q")
    unnamed = max(axes.rfind("Q"), axes.rfind("I"))
    if depth == "volume" and "Z" not in axes and unnamed >= 0:
        return f"{axes[:unnamed]}Z{axes[unnamed + 1 :]}"
    return axes


def _spacing(
    acquisition: Acquisition, axes: str, recipe: Recipe, notes: list[Note]
) -> tuple[float, ...] | None:
    spatial, made_for = ([a for a in each if a in SPATIAL] for each in (axes, recipe.axes or axes))
    own, stored = acquisition.steps_along(spatial), recipe.spacing
    if stored is None or made_for != spatial or len(stored) != len(spatial):
        return own
    if own is None:
        return stored
    if any(method.has_automatic_values for method in recipe):
        return own
    ratios = np.divide(own, stored)
    if ratios.max() > SAME_VOXEL_SHAPE * ratios.min():
        notes.append(OTHER_VOXELS)
    return stored


def _axes_fit(recipe: Recipe, shape: Sequence[int]) -> bool:
    """Say whether a recipe's axes, which were meant for another image, make sense for this one."""
    if recipe.axes is None or len(recipe.axes) != len(shape):
        return False
    if recipe.axes.endswith("S"):
        return shape[-1] <= 8
    looks_like_colour = len(shape) > 2 and shape[-1] in (3, 4)
    as_narrow = recipe.made_on is not None and recipe.made_on.shape[-1:] == (shape[-1],)
    return as_narrow or not looks_like_colour


def _mask_notes(source: Source) -> list[Note]:
    if source.mask is None or (share := _marked_share(source.mask)) <= SUSPECT_MASK_SHARE:
        return []
    what = "wavelet coefficients" if source.masks_coefficients else "image"
    return [
        Caution(
            f"The mask marks {share:.0%} of the {what} as damaged, so most of the result is "
            "filled in, not measured. If it marks the good part instead, invert it.",
            "mask_inverted",
        )
    ]


def _marked_share(mask: Any) -> float:
    if isinstance(mask, np.ndarray):
        return float(np.count_nonzero(mask) / mask.size)
    stride = math.ceil(math.sqrt(math.prod(mask.shape[-2:]) / MASK_PLANE_PIXELS))
    planes = spread(list(np.ndindex(*mask.shape[:-2])), MASK_PLANES)
    parts = (np.asarray(mask[*plane, ::stride, ::stride]) for plane in planes)
    return float(np.mean([_marked_share(part) for part in parts]))
