"""Temporal averaging that preserves what each frame measures.

Volumes hold mixtures of colours with independent noise, and ``variance`` is that of each voxel.
"""

from collections.abc import Callable, Iterable, Sequence

import numpy as np
from scipy import ndimage

from ..core.arrays import Array, Volume
from ..noise.model import Spectrum
from ..operators.averaging import local_mean

# Two frames are compared in means over squares, fine for what moves and coarse for faint events.
# Each row has the squares' radius, the radius over which their squared differences are pooled, and
# the multiples of pure noise between which the other frame's weight falls from one to zero.
# Set on simulated movies, and on real repeated frames, whose noise is never exactly as modelled.
COMPARISONS = ((1, 5, 2.2, 3.5), (4, 5, 4.0, 8.0))
# Contrast under this share of the noise's variance says little about a change in illumination.
FAINT_CONTRAST = 0.25
BRIGHTNESS_WIDTH = 49  # pixels; a mean this wide brings back a 2400th of white noise's variance


def still_mean(
    frame: Volume,
    others: Iterable[Volume],
    variance: Volume,
    spectra: Sequence[Spectrum],
    checkpoint: Callable[[], object],
) -> tuple[Volume, Volume]:
    """Average one frame with the others, wherever they differ from it by noise alone.

    Returns the mean, and the share of the noise's variance that is left in each of its pixels.
    """
    shift, deviation = np.zeros_like(frame), np.sqrt(2 * local_mean(variance, 1))
    weights, squares = np.ones_like(frame[:1]), np.ones_like(frame[:1])
    pure_noise = [_variance_of_means(spectra, row[0]).astype(frame.dtype) for row in COMPARISONS]
    for other in others:
        checkpoint()
        difference = _change(frame, other, variance)
        scores = difference / deviation
        weight = np.ones_like(weights)
        for (radius, pooled, same, changed), noise in zip(COMPARISONS, pure_noise, strict=True):
            energy = local_mean(local_mean(scores, radius) ** 2 / noise, pooled).max(axis=0)
            weight *= np.clip((changed - energy) / (changed - same), 0, 1)
        shift += weight * difference
        weights += weight
        squares += weight**2
    return frame + shift / weights, squares / weights**2


def with_brightness_of(frame: Volume, result: Volume) -> Volume:
    """Restore the frame's wide local means to a result. Mirrored borders keep the sum exactly."""
    lost = ndimage.uniform_filter(frame - result, BRIGHTNESS_WIDTH, mode="reflect", axes=(2, 3))
    restored: Volume = result + lost
    return restored


def _change(frame: Volume, other: Volume, variance: Volume) -> Volume:
    """Subtract two frames, and remove what bleaching or a flickering lamp explains."""

    def mean(values: Volume) -> Volume:
        means: Volume = values.mean(axis=(2, 3), keepdims=True)
        return means

    difference, scene = other - frame, (other + frame) / 2
    difference -= mean(difference)
    scene -= mean(scene)
    smooth = local_mean(scene, 2)
    slope = mean(smooth * difference) / (mean(smooth * scene) + FAINT_CONTRAST * mean(variance))
    change: Volume = difference - slope * scene
    return change


def _variance_of_means(spectra: Sequence[Spectrum], radius: int) -> Array:
    """Compute the variance of unit noise's mean over a square, shaped to divide a volume."""
    variances = [spectrum.band_variances(1, 2 * radius + 1) for spectrum in spectra]
    return np.maximum(np.reshape(variances, (-1, 1, 1, 1)), 1e-12)
