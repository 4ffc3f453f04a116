"""One request for each recipe that is compared, all on the same pixels."""

from collections.abc import Callable
from functools import partial
from typing import Any

import napari
import numpy as np
from napari.layers import Image, Layer

from ...pipeline.recipe import Recipe
from ...psf.measured import PsfImage
from .acquisitions import acquisition_of
from .layers import Selection, full_data
from .masks import mask_reader
from .restoration import InputsReader, Request, reference_of


def request_for(
    viewer: napari.Viewer, layer: Image, scope: str, recipe: Recipe, mask: Any, psf: Any
) -> Request:
    """Read the viewer for one recipe. The mask and the PSF are layers, arrays or None."""
    read_mask: Callable[[], Any] = lambda: mask  # noqa: E731
    if isinstance(mask, Layer):
        # Lost coefficients are not pixels, so other methods must not take them for a mask.
        is_foreign = "wavelet" in mask.metadata and not recipe.masks_coefficients
        mask = None if is_foreign else mask
        read_mask = mask_reader(mask, layer, recipe.masks_coefficients, viewer=viewer)
    lacks_psf = any("psf" in step.inputs and vars(step)["psf"] is None for step in recipe)
    read_inputs = _psf_reader(psf) if lacks_psf and psf is not None else dict
    part = Selection.of(viewer, layer, scope if layer.ndim > 2 else "every")
    return Request(part, recipe, read_mask, read_inputs, reference_of(layer), mask is not None)


def _psf_reader(psf: Any) -> InputsReader:
    if not isinstance(psf, Image):
        return partial(dict, psf=psf)
    data, record = full_data(psf), acquisition_of(psf)
    if psf.rgb:
        return lambda: {"psf": np.asarray(data)[..., :3].mean(axis=-1)}
    return lambda: {"psf": PsfImage(np.asarray(data), record)}
