"""The broad ground under small objects."""

import math

import numpy as np
from scipy import ndimage

from ..core.arrays import Array
from ..solvers.deconvolution.grids import binned, unbinned

CELLS_IN_RADIUS, LARGEST_CELL = 6, 16  # pixels; larger cells would not line up between tiles
OBJECT = 3.2  # deviations of the smoothed noise, above which a cell holds an object
ROUNDS = 4
REACH = 8  # radii, over which a pixel has any say in the ground
WIDTHS = 2 ** np.arange(0, 5.1, 0.5)  # pixels, of the objects that are looked for
RADIUS_PER_WIDTH, SMALLEST_RADIUS = 4, 10


def ground_of(plane: Array, radius: float, noise: float) -> Array:
    """Give the mean of the plane between its objects.

    An opening finds the objects. It lies under the true ground in noise, so it is only a start.
    """
    size = min(2 ** int(math.log2(max(radius / CELLS_IN_RADIUS, 1))), LARGEST_CELL)
    small, cells = binned(plane[None], (1, size, size))[0], radius / size
    smooth, limit = ndimage.gaussian_filter(small, 1), OBJECT * noise / size / (2 * math.pi**0.5)
    side = 2 * round(cells) + 1
    trend = _mean(smooth, 2 * cells)  # without it, the opening would cut the top off a dome
    opened = ndimage.grey_opening(smooth - trend, side)
    ground = trend + _mean(opened, cells) + np.float32(2 / 3 * limit)  # about as far as it sinks
    for _ in range(ROUNDS):
        is_clear = ~ndimage.maximum_filter(smooth - ground > limit, 3)
        weights = _mean(is_clear.astype(np.float32), cells)
        ground += _mean((small - ground) * is_clear, cells) / np.maximum(weights, 0.05)
    places = [np.arange(n) for n in (1, *plane.shape)]
    return unbinned(ground[None], (1, size, size), places, wraps=False)[0]


def _mean(values: Array, cells: float) -> Array:
    side = 2 * round(cells / 2) + 1
    return np.asarray(ndimage.uniform_filter(ndimage.uniform_filter(values, side), side))


def radius_for(plane: Array, noise: float) -> float:
    """Give a radius several times the size of the smallest objects that stand out (Lindeberg)."""
    heights, level, size = [], plane.astype(np.float32), 1
    for width in WIDTHS[max(min(plane.shape) / 8, 2) > WIDTHS]:
        if width / size >= 2 * 2**0.5:
            level, size = binned(level[None], (1, 2, 2))[0], 2 * size
        near, far = (ndimage.gaussian_filter(level, k * width / size) for k in (0.8, 1.25))
        blobs = near - far  # objects are few, whereas noise and the ground are everywhere
        heights.append(float(np.quantile(blobs, 0.999) - 4.6 * np.median(np.abs(blobs))))
        if len(heights) > 1 and heights[-1] < heights[-2] > 0:
            return max(RADIUS_PER_WIDTH * float(width) / 2**0.5, SMALLEST_RADIUS)
    return SMALLEST_RADIUS
