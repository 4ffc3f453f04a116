"""Checks on a denoised crop's residual: whether the noise was removed, and nothing else."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..core.arrays import Array, Volume
from ..core.blocks import Block
from ..core.notes import Caution
from ..noise.model import Noise

# The limits were set on the development specimens of the random trials.
MAX_CONTRAST_LOST = 0.06  # above it, objects mostly lost over a tenth of their intensity
BACKGROUND_WIDTH = 16  # pixels: broader shapes, such as haze or a field stop, are not objects
MAX_WEIGHT = 0.5  # of the noise: brighter objects count for no more than this
MAX_GRAIN_KEPT = 0.7
STRONG_GRAIN = 0.05  # of the range
FINEST, COARSER = (1, -2, 1), (1, 0, -2, 0, 1)
# The most by which the coarser exceeds the finest in grain: 1 for white noise.
MAX_WHITE_RATIO = 1.2
# Noise that is correlated as much as this along both axes has the spectrum of blurred texture. If
# it is noise, the denoiser removes most of the level that was measured; of texture, about half.
# Textured photographs under such noise look the same, and lose up to 4 dB at half the strength.
SMOOTH_NOISE, MIN_NOISE_REMOVED = 0.5, 0.7
MIN_VALUES, MAX_PLANES = 500, 8


class Removed(NamedTuple):
    """Statistics of what a denoiser removed from a crop. The defaults cause no warning."""

    contrast_lost: float = 0.0  # roughly, the share of the objects' contrast that is in it
    grain_kept: float = 0.0  # the share of the finest differences that is not, if they are strong
    may_be_texture: bool = False

    def cautions(self) -> Iterator[Caution]:
        """Yield the reasons not to trust the result."""
        if self.may_be_texture:
            yield Caution(
                "This noise cannot be told from fine texture in a single plane. Look at what was "
                "removed, and halve Strength if it shows the specimen.",
                "noise_or_texture",
            )
        elif self.grain_kept > MAX_GRAIN_KEPT:
            yield Caution(
                "Most of the grain is left, because it does not look like the noise that was "
                "measured. If it is not the specimen's, raise Strength, or Destripe it first.",
                "grain_kept",
            )
        if self.contrast_lost > MAX_CONTRAST_LOST:
            yield Caution(
                "The noise is so strong that faint objects lose some of their contrast with it. "
                "Find them in the result, but measure their brightness in the raw image.",
                "contrast_lowered",
            )


def examine_removed(crop: Block, denoised: Volume, noise: Noise, span: float) -> Removed:
    """Compare a crop with its result. ``span`` is the range of the image's values."""
    planes = np.s_[:, :: math.ceil(crop.data.shape[1] / MAX_PLANES)]
    given, known = crop.data[planes], crop.measured[planes]
    if np.count_nonzero(known) < MIN_VALUES or min(known.shape[2:]) < len(COARSER) or not span:
        return Removed()
    before, after = (each.astype(np.float64) / span for each in (given, denoised[planes]))
    level = noise.variance_model.typical(given[known]) / span
    correlation = noise.correlation
    is_smooth = correlation.share * min(correlation.down, correlation.across) > SMOOTH_NOISE
    # The other estimators have seen the spectrum level off, as only that of noise does. In a
    # stack, the changes between planes bound the noise.
    is_ambiguous = is_smooth and noise.estimator == "patches" and crop.data.shape[1] == 1
    return Removed(
        _contrast_lost(before, after, known),
        max(_grain_kept(before, after, known, axis) for axis in (2, 3)),
        bool(is_ambiguous and (before - after)[known].std() < MIN_NOISE_REMOVED * level),
    )


def _contrast_lost(before: Array, after: Array, known: Array) -> float:
    """Regress what was removed on the result's objects. Smoothing takes most noise from both."""

    def smoothed(values: Array, width: float) -> Array:
        total, weight = (
            ndimage.gaussian_filter(each, (0, 0, width, width))[known]
            for each in (values * known, 1.0 * known)
        )
        means: Array = total / weight
        return means

    # Hot pixels and bright debris are kept whole, and would outweigh the faint objects.
    objects = ndimage.median_filter(after, (1, 1, 3, 3))
    contrast = smoothed(objects, 1) - smoothed(objects, BACKGROUND_WIDTH)
    most = MAX_WEIGHT * (before - after)[known].std()
    weights = contrast.clip(-most, most)
    return abs(float(smoothed(before - after, 1) @ weights / (contrast @ weights or math.inf)))


def _grain_kept(before: Array, after: Array, known: Array, axis: int) -> float:
    """Compare the roughness along an axis, if what is left is strong and as fine as noise."""
    inner = np.delete(ndimage.minimum_filter1d(known, 5, axis), [0, 1, -2, -1], axis)
    if not inner.any():
        return 0.0

    def roughness(values: Array, stencil: tuple[int, ...]) -> float:
        differences = np.delete(ndimage.convolve1d(values, stencil, axis), [0, 1, -2, -1], axis)
        return float(differences[inner].std() / np.linalg.norm(stencil))

    given, left = roughness(before, FINEST), roughness(after, FINEST)
    is_grain = given > STRONG_GRAIN and roughness(after, COARSER) < MAX_WHITE_RATIO * left
    return left / given if is_grain else 0.0
