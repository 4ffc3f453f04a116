"""The clean image of an experiment: a sample, or a grey copy of the user's."""

from collections.abc import Callable

import numpy as np
from skimage import data

from ...core.arrays import Array
from ...core.errors import InputError
from . import synthetic
from .pictures import WHITE, recognize

SHAPE_SIDE = 128  # the coarsest grid of Chambolle, Levine and Lucier
LUMA = (0.299, 0.587, 0.114)  # ITU-R BT.601, by which the usual grey copies were made

SAMPLES: dict[str, Callable[[], Array]] = {
    "photograph": lambda: data.camera().reshape(256, 2, 256, 2).mean(axis=(1, 3)),
    "square": lambda: synthetic.square(SHAPE_SIDE),
    "disk": lambda: synthetic.disk(SHAPE_SIDE),
    "ring": lambda: synthetic.ring(256),
}


def as_grey(plane: Array) -> Array:
    """Return a grey copy from 0 to 255, the scale for which the papers' parameters hold.

    An 8-bit picture keeps its values, as does one of the papers'. Any other is stretched.
    """
    grey = plane[..., :3] @ np.array(LUMA) if plane.ndim == 3 else plane.astype(np.float64)
    if not np.isfinite(grey).all():
        raise InputError(
            "The image has missing values, so it cannot serve as the truth. Choose another image."
        )
    if not np.ptp(grey):
        raise InputError("The image is blank here. Choose another slice, or another image.")
    if plane.dtype == np.uint8 or recognize(grey):
        return grey
    return np.asarray(WHITE * ((grey - grey.min()) / np.ptp(grey)))
