"""The mixtures of colours in which both the picture and its noise are uncorrelated.

Noise is seldom independent and equal in the colours: a grey image saved as RGB has it all in
common, and a composite of three stains has three different levels.
"""

import numpy as np
from scipy import linalg

from ...core.arrays import Array
from ...core.blocks import Samples
from ..model import Noise
from .octaves import opponent_colours
from .patches import ORDER, SIDE, cosine_bands, expected_power, flat_windows, noise_bands, quietest

PIXELS, STRIDE = 100_000, 4
# No mixture is taken for quieter than this share of the loudest's variance.
MIN_VARIANCE_SHARE = 0.003


def colour_basis(samples: Samples, noise: Noise | None) -> Array:
    """Compute a matrix whose rows mix the colours, so that each mixture has the modelled noise.

    With no measured noise to go by, the colours' noise is taken as independent and equal.
    """
    samples, colours = samples.cropped(PIXELS), len(samples.blocks[0].data)
    if noise is not None and len(noise.spectra) == colours:
        return opponent_colours(colours)
    parts = [
        (s.data[..., ::3, 3:] - s.data[..., ::3, :-3]).reshape(colours, -1) for s in samples.blocks
    ]
    differences = np.hstack([np.zeros((colours, 1)), *parts])
    differences /= np.abs(differences).max() or 1
    shared = (
        np.eye(colours)
        if noise is None or noise.variance_model.is_zero
        else _covariance(samples, noise)
    )
    axes: Array = linalg.eigh(differences @ differences.T, shared)[1].T[::-1]
    return axes


def _covariance(samples: Samples, noise: Noise) -> Array:
    """Estimate the covariance of the colours' noise, in units of the variance model."""
    colours, values = len(samples.blocks[0].data), samples.values()
    offset, level = float(np.median(values)), noise.variance_model.typical(values)
    parts = [np.empty((colours, 0, SIDE * SIDE))]
    for block in (s for s in samples.blocks if min(s.data.shape[2:]) >= SIDE):
        data = block.data if block.missing is None else np.where(block.missing, np.nan, block.data)
        even = noise.variance_model.scaled(offset, level).stabilize((data - offset) / level)
        parts.append(flat_windows(even, STRIDE).reshape(colours, -1, SIDE * SIDE))
    patches = np.concatenate(parts, axis=1)
    varies = np.ptp(patches, axis=2) > 0  # false too for a patch with a gap
    used = varies.any(axis=1)
    whole = varies[used].all(axis=0) & np.isfinite(patches).all(axis=(0, 2))
    if not used.any() or whole.sum() < 100:
        return np.eye(colours)
    spectra = cosine_bands(patches[:, whole]) / np.sqrt(expected_power(noise.correlation))
    bands = noise_bands(noise.correlation)
    busy = (spectra[used][..., ~bands & (ORDER > 0)] ** 2).mean(axis=2)
    score = (busy / (np.median(busy, axis=1, keepdims=True) + 1e-12)).sum(axis=0)
    quiet = spectra[:, quietest(score, 0.25)][..., bands].reshape(colours, -1)
    covariance = quiet @ quiet.T / quiet.shape[1]
    # Texture raises all colours alike, and the variance model already holds for the quietest.
    sizes, axes = np.linalg.eigh(covariance / max(covariance.diagonal()[used].min(), 1))
    return (axes * np.maximum(sizes, MIN_VARIANCE_SHARE * max(sizes[-1], 1))) @ axes.T
