"""The order of corrections among other steps.

Defects of the detector go first. Denoising and deconvolution come next, while the noise still
follows the camera's noise model. Factors on the brightness follow, and pixels are moved last, and
once.
"""

import math
from collections.abc import Sequence

from ..methods import Method
from .recipe import Recipe


def may_be_reordered(recipe: Recipe) -> bool:
    """Say whether the order may change: values that were chosen in one order replay only in it."""
    is_new = recipe.made_on is None or any(step.has_automatic_values for step in recipe)
    return is_new and any(step.corrects for step in recipe)


def in_right_order(steps: Sequence[Method]) -> list[Method]:
    """Sort corrections by their rank. The other steps keep their order among themselves."""
    others = [step for step in steps if not step.corrects]
    leading = next((k for k, step in enumerate(others) if not step.repairs), math.inf)
    repairs = [step for k, step in enumerate(others) if k < leading]
    rest = [*(step for step in steps if step.corrects), *others[len(repairs) :]]
    return [*repairs, *sorted(rest, key=lambda step: step.rank)]
