"""Whether a photograph is shaken or out of focus.

Smoothing flattens a sharp edge far more than a blurred one. So the steepest slopes after a little
and after more smoothing give the width of the sharpest edges, in each direction.
"""

import math

import numpy as np
from scipy import ndimage

from ..core.arrays import Array
from ..core.blocks import Samples
from ..core.ranks import quantile

FINE, COARSE = 1.0, 2.5  # the two smoothings, as standard deviations in pixels
DIFFERENCE_VARIANCE = 1 / 3  # of the smoothing that a central difference adds by itself
DIRECTIONS = np.arange(8) * np.pi / 8
EDGE_QUANTILE = 0.998  # the quantile of the slopes that stands for the sharpest edges
MARGIN = 8  # pixels at the border, where smoothing sees mirrored data
MIN_SIDE, MAX_SIDE = 96, 1024

# Fine over coarse slope: at least 1.55 on 30 sharp photographs, and mostly under 1.4 once they are
# blurred by a disc or a line 9 pixels wide. This limit is an edge with a deviation of 2 pixels.
MIN_SHARPNESS = 1.43
MIN_ANISOTROPY = 1.25  # that ratio across a shake, over the ratio along it
# A specimen on an empty field is a micrograph, and as soft as diffraction makes it.
EMPTY_FIELD, FIELD_BAND = 0.5, 0.15  # this share of the pixels lies in this share of the range


def find_blur(samples: Samples) -> str | None:
    """Classify a blurred photograph as "shake" or "defocus". Return None for anything else."""
    data = samples.blocks[len(samples.blocks) // 2].data
    if not _may_be_photograph(samples) or min(data.shape[2:]) < MIN_SIDE:
        return None
    top, left = (max(length - MAX_SIDE, 0) // 2 for length in data.shape[2:])
    grey = data[:, 0, top : top + MAX_SIDE, left : left + MAX_SIDE].mean(axis=0)
    fine, coarse = _steepest_slopes(grey, FINE), _steepest_slopes(grey, COARSE)
    if not coarse.all():
        return None
    sharpness = fine / coarse
    if sharpness.min() > MIN_SHARPNESS:
        return None
    if sharpness.max() > MIN_ANISOTROPY * sharpness.min():
        return "shake"
    return None if _has_empty_field(samples.values(5_000)) else "defocus"


def _may_be_photograph(samples: Samples) -> bool:
    """Return whether it is one uncalibrated plane, in colour or within the range of 8 bits."""
    colours, depth = samples.blocks[0].data.shape[:2]
    is_stack = depth > 1 or (samples.complete and len(samples.blocks) > 1)
    if is_stack or samples.acquisition.steps_along("YX") is not None:
        return False
    return colours > 1 or max(map(abs, samples.bulk())) < 1.2 * 255  # noise may reach beyond white


def _steepest_slopes(plane: Array, smoothing: float) -> Array:
    smooth = ndimage.gaussian_filter(plane, np.sqrt(smoothing**2 - DIFFERENCE_VARIANCE), truncate=3)
    at, before, after = (slice(MARGIN + shift, shift - MARGIN, 2) for shift in (0, -1, 1))
    down = (smooth[after, at] - smooth[before, at]) / 2
    across = (smooth[at, after] - smooth[at, before]) / 2
    return np.array([
        quantile(np.abs(math.cos(angle) * down + math.sin(angle) * across), EDGE_QUANTILE)
        for angle in DIRECTIONS
    ])  # fmt: skip


def _has_empty_field(values: Array) -> bool:
    ordered = np.sort(values)
    count = int(EMPTY_FIELD * len(ordered))
    narrowest = (ordered[count:] - ordered[:-count]).min()
    return bool(narrowest < FIELD_BAND * (ordered[-1] - ordered[0]))
