"""Point-spread functions of simple shapes: a Gaussian, a disk and a straight motion."""

import math

import numpy as np

from ..core.arrays import Array

SHAPES = {"gaussian": "Gaussian", "disk": "disk (out of focus)", "motion": "straight motion"}
SIZE_HELP = (
    "In pixels: the Gaussian's standard deviation, the disk's radius or the motion's length."
)
ANGLE_HELP = "The direction of the motion, in degrees anticlockwise from horizontal."
GAUSSIAN_REACH = 3.5  # standard deviations; a thousandth of the integral lies beyond


def built_psf(shape: str, size: float, angle: float = 0.0, width: int | None = None) -> Array:
    """Return an odd, centred kernel that sums to one. A Gaussian is cut to an odd `width`."""
    if shape == "motion":
        kernel = _motion(size, math.radians(angle))
    elif shape == "gaussian":
        kernel = _gaussian(size, width // 2 if width else GAUSSIAN_REACH * size)
    else:
        kernel = _disk(size)
    normalized: Array = kernel / kernel.sum()
    return normalized


def _offsets(radius: float) -> Array:
    return np.arange(-math.ceil(radius), math.ceil(radius) + 1, dtype=float)


def _gaussian(sigma: float, radius: float) -> Array:
    profile = np.exp(-0.5 * (_offsets(radius) / sigma) ** 2)
    return np.outer(profile, profile)


def _disk(radius: float) -> Array:
    distance = np.hypot.outer(_offsets(radius), _offsets(radius))
    return np.clip(radius + 0.5 - distance, 0, 1)


def _motion(length: float, angle: float) -> Array:
    """Weight each pixel by its distance from a segment."""
    half = max(length - 1, 0) / 2
    y, x = np.meshgrid(_offsets(half + 1), _offsets(half + 1), indexing="ij")
    along = x * math.cos(angle) - y * math.sin(angle)
    across = x * math.sin(angle) + y * math.cos(angle)
    distance = np.hypot(np.maximum(np.abs(along) - half, 0), across)
    kernel = np.clip(1 - distance, 0, 1).round(12)  # so that rounding leaves no row nearly empty
    return kernel[np.ix_(_within(kernel.any(axis=1)), _within(kernel.any(axis=0)))]


def _within(used: Array) -> Array:
    """Mark everything from the first true value to the last."""
    inside: Array = np.maximum.accumulate(used) & np.maximum.accumulate(used[::-1])[::-1]
    return inside
