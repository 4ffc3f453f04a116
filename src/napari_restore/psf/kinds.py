"""Telling a picture of beads from a kernel that is ready for use."""

import numpy as np
from scipy import ndimage

from ..core.arrays import Array
from .spots import robust_deviation

# Heuristic thresholds, checked on computed kernels and on simulated and real beads.
MIN_PICTURE = 9  # pixels along each side
MIN_BACKGROUND = 1e-4  # of the peak: a background below this is none
MIN_SPECKS = 10  # single lit pixels, as noise leaves them on a background clipped at zero
MIN_SPOT = 9  # pixels
MIN_FIELD = 48  # pixels along each side, for beads without a background
SPOT_OUTLINE = 0.05  # of the peak
MIN_SEPARATION = 4  # times the diameter of a spot's outline


def shows_beads(kernel: Array) -> bool:
    """Return whether this is a recording, with a background or with several beads."""
    if min(kernel.shape[1:]) < MIN_PICTURE:
        return False
    return _has_background(kernel) or _has_clipped_noise(kernel) or _has_scattered_spots(kernel)


def _has_background(kernel: Array) -> bool:
    """Look for a rim that is level, where the tails of a computed kernel would still fall."""
    turned = kernel.swapaxes(1, 2)
    outer, inner = (
        np.concatenate([kernel[:, [k, -1 - k], 1:-1], turned[:, [k, -1 - k], 1:-1]], axis=2)
        for k in (0, 1)
    )
    level, noise = float(np.median(outer)), robust_deviation(np.diff(outer)) / 2**0.5
    height = float(kernel.max()) - level
    # The fourth differences of white noise are 8.4 times the noise; those of smooth tails vanish.
    rough = robust_deviation(np.diff(outer, 4)) > 6 * noise > 0
    flat = abs(np.median(inner) - level) <= max(0.6 * noise, 0.02 * abs(level))
    if rough and noise > MIN_BACKGROUND * height:
        return bool(flat or abs(level) > 5 * noise)
    return bool(
        flat and abs(level) > max(MIN_BACKGROUND * height, 5 * noise) and height > 8 * noise
    )


def _has_clipped_noise(kernel: Array) -> bool:
    """Look for a spot among specks, which is what subtracting a noisy background leaves."""
    lit = kernel[len(kernel) // 2] > kernel.min()
    sizes = np.bincount(ndimage.label(lit, np.ones((3, 3)))[0].ravel())[1:]
    has_spot = sizes.size and sizes.max() >= MIN_SPOT
    speckled = np.count_nonzero(lit[1:] != lit[:-1]) > lit.size / 4 and lit.size > 400
    return bool(has_spot and (np.count_nonzero(sizes <= 2) >= MIN_SPECKS or speckled))


def _has_scattered_spots(kernel: Array) -> bool:
    """Look for spots far apart. The lobes of a kernel lie close, or around its centre."""
    top = kernel.max(axis=0)
    parts = ndimage.label(top > SPOT_OUTLINE * top.max(), np.ones((3, 3)))[0]
    sizes = np.bincount(parts.ravel())[1:]
    labels = 1 + np.flatnonzero(sizes >= MIN_SPOT)
    if len(labels) < 2 or min(top.shape) < MIN_FIELD:
        return False
    centres = np.array(ndimage.center_of_mass(top, parts, labels))
    # A kernel of two lobes has one of them, their midpoint or its centroid in the middle.
    candidates = np.array([*centres, centres.mean(axis=0), ndimage.center_of_mass(top)])
    centred = (np.abs(candidates - np.array(top.shape) // 2).max(axis=1) < 1).any()
    extent = float(np.linalg.norm(np.ptp(centres, axis=0)))
    diameter = 2 * (np.median(sizes[labels - 1]) / np.pi) ** 0.5
    return bool(extent > MIN_SEPARATION * diameter and (len(labels) > 2 or not centred))
