"""`validate`: measure what a recipe keeps, on the image itself."""

from collections.abc import Sequence
from typing import Any

from ...core.acquisition import Acquisition
from ...core.threads import one_blas_thread
from ...methods import Method
from ...methods.planting import BRIGHT, FAINT
from ...pipeline.executor import Executor
from ...pipeline.plan import plan, steps_for
from ...pipeline.recipe import Recipe, as_recipe
from ...pipeline.restore import open_source
from ...pipeline.source import Source
from ...pipeline.surveys import Surveys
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
    """Plant known spots and events in crops of an image, and see what a recipe keeps of them.

    A faint spot has a signal-to-noise ratio of 8, a bright one of 30, and a brief event is a faint
    spot that lasts one frame. Corrections are left out, since they change light on purpose.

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
    source = open_source(image, asked, Acquisition(axes=axes), spacing=spacing)
    with one_blas_thread():
        steps = [step for step in asked if not step.corrects]
        if len(steps) < len(asked):
            asked = Recipe(steps)
        chosen = plan(source, asked, {"psf": psf}, Run(), Surveys(source, Executor()))
    return validate_source(source, chosen, Run())


@one_blas_thread()
def validate_source(
    source: Source, recipe: Recipe, run: Run, ratios: Sequence[float] = (FAINT, BRIGHT)
) -> Validation:
    """Try a recipe whose values are all chosen, with spots of these signal-to-noise ratios."""
    channels = []
    for channel in range(source.layout.length("C")):
        steps = [step for step in steps_for(recipe, channel) if not step.corrects]
        # Lost wavelet coefficients cannot be cut to a crop.
        if steps and not recipe.masks_coefficients:
            channels.append(concluded(experiment(source, channel, steps, ratios, run), steps))
        else:
            channels.append(Validation())
    return joined(channels)
