"""`validate`: measure what a recipe keeps, on the image itself."""

from collections.abc import Sequence
from typing import Any

from ...core.acquisition import Acquisition
from ...core.threads import one_blas_thread
from ...methods import Method
from ...pipeline.channel_data import Inputs
from ...pipeline.opening import open_source
from ...pipeline.plan import Plan, prepare
from ...pipeline.recipe import Recipe, as_recipe
from ...pipeline.source import Source
from ...selection.planting import BRIGHT, FAINT
from ...solvers.driver import Run
from .experiment import experiment
from .findings import Validation, concluded, joined

CURVE = (4.0, FAINT, 16.0, BRIGHT)


def validate(
    image: Any,
    recipe: Method | Sequence[Method] | None,
    *,
    axes: str | None = None,
    spacing: Sequence[float] | None = None,
    psf: Any = None,
) -> Validation:
    """Plant known spots, cells and events in crops of an image, and see what a recipe keeps.

    A faint spot has a signal-to-noise ratio of 8, a bright one of 30, and a brief event is a faint
    spot that lasts one frame. A cell has a ratio of 10; in a movie, that is the peak of its
    transients. Corrections are left out, since they change intensities on purpose.

    Parameters
    ----------
    image
        The raw image. Only a few crops of it are read.
    recipe
        A result's recipe, or methods whose automatic values are then chosen first.
    axes, spacing, psf
        As in `restore`.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_restore as nr
    >>> image = np.random.default_rng(0).normal(100, 5, (128, 128))
    >>> found = nr.validate(image, nr.FrameletDenoise())
    >>> round(found.kept["bright_spot"], 1), round(found.noise_left, 1)
    (0.9, 0.1)
    """
    asked = as_recipe(recipe)
    source = open_source(image, Acquisition(axes=axes), asked, spacing=spacing)
    return check(plan_without_corrections(source, asked, {"psf": psf}, Run()), Run())


def plan_without_corrections(source: Source, recipe: Recipe, inputs: Inputs, run: Run) -> Plan:
    """Prepare only what `check` tries."""
    tried = [method for method in recipe if not method.corrects]
    return prepare(source, Recipe(tried) if len(tried) < len(recipe) else recipe, inputs, run)


def check(plan: Plan, run: Run, ratios: Sequence[float] = (FAINT, BRIGHT)) -> Validation:
    """Try the steps of a plan, with spots of these signal-to-noise ratios."""
    return joined([check_channel(plan, channel, run, ratios) for channel in range(len(plan.steps))])


@one_blas_thread()
def check_channel(plan: Plan, channel: int, run: Run, ratios: Sequence[float]) -> Validation:
    """Try the steps of one channel."""
    steps = [step for step in plan.steps[channel] if not step.method.corrects]
    if not steps or plan.recipe.masks_coefficients:  # lost coefficients cannot be cut to a crop
        return Validation()
    evidence = experiment(plan, channel, steps, ratios, run)
    return concluded(evidence, [step.method for step in steps])
