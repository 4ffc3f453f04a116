"""Detecting noise-free drawings: strokes on an exactly constant background."""

import numpy as np
from scipy import ndimage

from ...core.arrays import Array
from ...core.blocks import Samples
from ...core.ranks import median
from .patches import SIDE, flat_windows

# Heuristic values, not fitted to data.
PIXELS = 270_000
QUICK_STRIDE = 7  # the stride of a quick first test for a constant background
MIN_BACKGROUND = 0.5  # of all pixels
# Padding and masks leave noisy patches without background. Between strokes, nearly all hold some.
PATCH_BACKGROUND, MAX_FILLED = 0.25, 0.05
MAX_ALONE = 0.02  # of the marked pixels: strokes are connected, whereas clipped noise is scattered


def is_drawing(samples: Samples) -> bool:
    """Return whether all that differs from a constant background is thin, connected strokes."""
    volumes = [b.data for b in samples.cropped(PIXELS).blocks if min(b.data.shape[2:]) >= SIDE]
    shares = [_foreground(data[..., ::QUICK_STRIDE, ::QUICK_STRIDE]).mean() for data in volumes]
    if not volumes or np.mean(shares) > 1 - MIN_BACKGROUND / 2:
        return False
    marks = [_foreground(data) for data in volumes]
    marked = sum(int(part.sum()) for part in marks)
    density = marked / sum(part.size for part in marks)
    if not 0 < density < 1 - MIN_BACKGROUND:
        return False
    background = 1 - np.concatenate([flat_windows(part, SIDE // 2).mean(axis=1) for part in marks])
    if np.sum(background < PATCH_BACKGROUND) >= MAX_FILLED * np.sum(background < 1):
        return False
    around = np.ones((1, 1, 3, 3), bool)
    around[..., 1, 1] = False
    alone = sum(int((part & ~ndimage.binary_dilation(part, around)).sum()) for part in marks)
    by_chance = (1 - density) ** 8  # crowded photons touch each other too
    return alone < min(MAX_ALONE, by_chance / 2) * marked


def _foreground(data: Array) -> Array:
    marked: Array = data != median(data.reshape(*data.shape[:2], 1, 1, -1))
    return marked
