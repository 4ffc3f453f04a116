"""The likeliest illumination behind a noisy estimate of it.

Optics mostly tilt the light, or let it fall away from an axis, whereas a specimen's chance pattern
has every shape alike. So each shape is kept as far as it stands above the noise (a Wiener filter),
averaged over how strong the shading may be. A precise estimate stays as it is.
"""

import numpy as np

from ..core.arrays import Array
from .field_cells import corners_and_edges

STRENGTHS = (0.005, 0.02, 0.05, 0.1, 0.2)  # RMS of the logarithm, all equally likely
# Of that strength: two tilts, a dome, two saddles, and each finer shape.
USUAL, FINER = (0.7, 0.7, 1.0, 0.3, 0.3), 0.3


def likeliest(gain: Array, known: Array, noise: float) -> tuple[Array, float]:
    """Return the expected illumination and its error, from a positive ``gain``.

    That error and the ``noise`` are the RMS of the corners and edges against the middle.
    """
    shapes = _shapes(known)
    logarithm = np.log(gain) - np.log(gain[known]).mean()
    found = shapes[:, known] @ logarithm[known] / known.sum()
    areas = corners_and_edges(shapes, known)
    effects = areas[:, 1:] - areas[:, :1]
    variance = noise**2 / (np.mean(np.sum(effects**2, axis=0)) + 1e-12) + 1e-12  # of each shape
    expected = np.outer(STRENGTHS, [*USUAL, FINER]) ** 2
    totals = expected[:, :-1] + variance
    misfits = np.sum(found**2 / totals + np.log(totals), axis=1)
    chances = np.exp((misfits.min() - misfits) / 2)
    chances /= chances.sum()
    kept = expected / (expected + variance)
    mean = chances @ kept
    between = ((kept - mean)[:, :-1] * found) @ effects
    within = variance * kept[:, :-1] @ effects**2
    result = mean[-1] * logarithm + np.tensordot((mean[:-1] - mean[-1]) * found, shapes, 1)
    return np.exp(result), float(np.mean(chances @ (between**2 + within))) ** 0.5


def _shapes(known: Array) -> Array:
    """Return the shapes of USUAL, orthonormal over the known cells and without a mean."""
    y, x = np.meshgrid(*(np.arange(n) - (n - 1) / 2 for n in known.shape), indexing="ij")
    terms = np.stack([np.ones_like(x), x, y, x * x + y * y, x * y, x * x - y * y])
    triangle = np.linalg.qr(terms[:, known].T / known.sum() ** 0.5, "r")
    return np.tensordot(np.linalg.pinv(triangle).T, terms, 1)[1:]
