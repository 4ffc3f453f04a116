"""The papers' synthetic images, sampled at the centres of pixels on the unit square."""

import math

import numpy as np

from ...core.arrays import Array
from .pictures import WHITE

HALF_WIDTH = 0.25  # of the square and the disk
CHEEGER_RADIUS = 2 * HALF_WIDTH / (2 + math.sqrt(math.pi))  # of the square's rounded corners


def square(side: int, weight: float = 0.0) -> Array:
    """Return the white square on black, or its exact ROF solution at the paper's lambda.

    Each level line of the solution rounds the corners with one radius, and the value there
    falls by lambda over that radius.
    """
    depth = HALF_WIDTH - _from_centre(side)
    inside = np.minimum.outer(depth, depth) > 0
    a, b = (distance[inside] for distance in np.meshgrid(depth, depth))
    radius = np.minimum(a + b + np.sqrt(2 * a * b), CHEEGER_RADIUS)
    image = np.zeros((side, side))
    image[inside] = np.maximum(WHITE - weight / radius, 0)
    return image


def disk(side: int, weight: float = 0.0) -> Array:
    """Return the white disk on black, or its exact ROF solution, which is only darker."""
    return (_radius(side) < HALF_WIDTH) * max(WHITE - 2 * weight / HALF_WIDTH, 0.0)


def ring(side: int) -> Array:
    """Return a bright ring on grey. Chumchob and others print no size or levels for theirs."""
    return np.where(np.abs(_radius(side) - 35 / 128) < 12 / 128, 200.0, 50.0)


def _from_centre(side: int) -> Array:
    return np.abs((np.arange(side) + 0.5) / side - 0.5)


def _radius(side: int) -> Array:
    return np.hypot.outer(_from_centre(side), _from_centre(side))
