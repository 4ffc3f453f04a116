"""The background at a radius that the user gives."""

import math

import numpy as np
from scipy import ndimage

from ..core.arrays import Array
from ..operators.averaging import binned, unbinned

CELLS_IN_RADIUS, MAX_CELL = 6, 16  # pixels; larger cells would not line up between tiles
OBJECT_SIGMAS = 3.2  # deviations of the smoothed noise, above which a cell holds an object
ROUNDS = 4
REACH = 8  # radii, over which a pixel influences the background


def local_background(plane: Array, radius: float, noise: float) -> Array:
    """Estimate the mean of the plane between its bright objects.

    An opening finds the objects. It lies under the background in noise, so it is only a start.
    """
    size = min(2 ** int(math.log2(max(radius / CELLS_IN_RADIUS, 1))), MAX_CELL)
    small, cells = binned(plane[None], (1, size, size))[0], radius / size
    smooth = ndimage.gaussian_filter(small, 1)
    limit = OBJECT_SIGMAS * noise / size / (2 * math.pi**0.5)
    side = 2 * round(cells) + 1
    trend = _mean(smooth, 2 * cells)  # without it, the opening would cut the top off a dome
    opened = ndimage.grey_opening(smooth - trend, side)
    level = trend + _mean(opened, cells) + np.float32(2 / 3 * limit)  # about as far as it sinks
    for _ in range(ROUNDS):
        is_clear = ~ndimage.maximum_filter(smooth - level > limit, 3)
        weights = _mean(is_clear.astype(np.float32), cells)
        level += _mean((small - level) * is_clear, cells) / np.maximum(weights, 0.05)
    places = [np.arange(n) for n in (1, *plane.shape)]
    return unbinned(level[None], (1, size, size), places, wraps=False)[0]


def _mean(values: Array, cells: float) -> Array:
    side = 2 * round(cells / 2) + 1
    return np.asarray(ndimage.uniform_filter(ndimage.uniform_filter(values, side), side))
