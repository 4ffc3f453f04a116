"""Detecting from a fit's residual that the kernel is not the image's blur.

A kernel that is too wide, or turned, removes detail that the image still has. No estimate can
explain that detail, so it stays in the residual as a pattern, where noise would be white.
"""

import numpy as np
from scipy import ndimage

from ...core.arrays import Array, Volume

SMOOTHING = 1.0  # pixels
WHITE_GAIN = 2 * np.pi**0.5 * SMOOTHING  # that smoothing divides white noise by this
# Set on five images under Gaussian, disk and motion blurs with two levels of noise. With the true
# kernel the pattern stayed under 1.1; with a wrong one that did harm it was mostly above 1.35.
PATTERN_OVER_NOISE, PATTERN_OVER_RESIDUAL = 1.3, 1.2
MIN_PIXELS = 1000  # with fewer, chance alone comes near those limits


def has_pattern(residual: Volume, trusted: Array) -> bool:
    """Say whether a residual, in units of the noise, holds more than noise."""
    count = np.count_nonzero(trusted)
    if count < MIN_PIXELS:
        return False
    kept = np.where(trusted, residual, 0)
    smooth = ndimage.gaussian_filter(kept, SMOOTHING, axes=(2, 3), mode="constant")
    pattern = WHITE_GAIN * (np.square(smooth).sum(dtype=float) / count) ** 0.5
    size = (np.square(kept).sum(dtype=float) / count) ** 0.5
    return bool(pattern > max(PATTERN_OVER_NOISE, PATTERN_OVER_RESIDUAL * size))
