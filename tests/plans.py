"""A look at the plan behind a run."""

from napari_restore.core.acquisition import Acquisition
from napari_restore.pipeline.opening import open_source
from napari_restore.pipeline.plan import prepare
from napari_restore.pipeline.recipe import as_recipe
from napari_restore.solvers.driver import Run


def plan_of(image, method, axes=None, mask=None, **inputs):
    recipe = as_recipe(method)
    source = open_source(image, Acquisition(axes=axes), recipe, mask=mask)
    return prepare(source, recipe, inputs, Run())
