"""Shading from the specimen's contrast, which needs neither a background nor the camera's offset.

Shading multiplies every contrast, so the histogram of the logarithms shifts from place to place.
Each step of that histogram measures the shift. The generalized method of moments weighs the steps
by their covariance, so that the objects' number at a place cancels, and their brightness counts.
"""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from ..core.arrays import Array
from .field_cells import polynomials

WIDTHS = (1.0, 2.5)  # of the Gaussians, in cells: for spots and edges, and for dim, broad objects
STRIDE = 2  # smoothed cells, of which one is read
NOISE_FLOOR = 4.0  # standard deviations. Shading does not multiply what is fainter: it is noise.
STEPS, WIDEST_RANGE = 4, 12.0  # of each histogram, and its top over its bottom
TOP = 0.995  # the quantile at which a histogram ends, so that debris counts as one more object
POOL = 4  # values along the side of a square, whose histograms are added up
COVERED = 0.95  # of the widest filter
ROUNDS = 4
RIDGE = 0.02  # of each variance, since their matrix is itself estimated


def fit_contrast(signal: Array, noise: Array) -> Array | None:
    """Fit the logarithm of the illumination to (field, y, x) cells without their background.

    Returns each field's vote for the five varying terms of a quadratic. Their mean is the fit.
    """
    found = list(_slopes(signal, noise))
    shape = signal.shape[1:]
    terms = polynomials(shape, 4)[1:, ::STRIDE, ::STRIDE].astype(np.float32)
    # Beside a border a filter sees less, and finds another contrast.
    covered = ndimage.gaussian_filter(np.isfinite(signal).mean(axis=0), WIDTHS[-1], mode="constant")
    known = (np.isfinite(signal) & (covered > COVERED * covered.max()))[:, ::STRIDE, ::STRIDE]
    if not found or not known.any():
        return None
    counts = _pooled(known.astype(np.float32))
    pooled = (_pooled(terms * known.any(axis=0)) / _pooled(known.any(axis=0) + 1e-9)).T
    # Centred in each field, so that a field's own brightness says nothing.
    centres = counts @ pooled / counts.sum(axis=1, keepdims=True).clip(1)
    design = pooled - centres[:, None]
    inverse = np.linalg.pinv(np.einsum("kc,kci,kcj->ij", counts, design[..., :5], design[..., :5]))
    norms = np.sqrt(np.einsum("kc,kci->i", counts, design**2)) + 1e-9
    mean = np.zeros(5, np.float32)
    for _ in range(ROUNDS):
        shading = np.tensordot(mean, terms[:5], 1)
        sums, slopes = [], []
        for logarithms, step in found:
            places = np.where(known, logarithms - shading, -np.inf) / step
            for k in range(STEPS):
                rise = (places - k).clip(0, 1)
                sums.append(_pooled(rise))
                slopes.append(np.count_nonzero((rise > 0) & (rise < 1)) / step / counts.sum())
        moments = np.stack(sums, axis=1) @ design  # (field, step, term)
        spread = ((moments - moments.mean(axis=0)) / norms).swapaxes(0, 1).reshape(len(sums), -1)
        covariance = spread @ spread.T
        covariance += RIDGE * np.diag(np.diag(covariance))
        weights = np.linalg.pinv(covariance, 1e-6, hermitian=True) @ slopes
        if not weights @ slopes > 0:
            return None
        votes = len(signal) * (weights / (weights @ slopes)) @ moments[..., :5] @ inverse
        votes += mean
        mean = votes.mean(axis=0).astype(np.float32)
    return np.asarray(votes, float)


def _slopes(signal: Array, noise: Array) -> Iterator[tuple[Array, float]]:
    """Yield the logarithms of slopes over their histogram's bottom, and the width of a step."""
    known = np.isfinite(signal)
    filled, noise = np.where(known, signal, 0), np.nan_to_num(noise[:, ::STRIDE, ::STRIDE])
    for width in WIDTHS:
        identities = (np.eye(n, dtype=np.float32) for n in known.shape[1:])
        down, across = (ndimage.gaussian_filter1d(each, width, 0) for each in identities)
        smooth = down @ filled @ across.T
        if not known.all():
            smooth /= np.maximum(down @ known.astype(np.float32) @ across.T, 1e-6)
        slopes = np.hypot(
            *(each[:, ::STRIDE, ::STRIDE] for each in np.gradient(smooth, axis=(1, 2)))
        )
        top = float(np.median(np.quantile(slopes, TOP, axis=(1, 2))))
        if not top > 0:
            continue
        # The noise is taken on the objects, where it is largest.
        level = float(np.sqrt(np.mean(np.square(noise[slopes > top / 3], dtype=float))))
        bottom = max(NOISE_FLOOR * level / (np.sqrt(8 * np.pi) * width**2), top / WIDEST_RANGE)
        if 1.3 * bottom < top:
            logarithms = np.log(np.maximum(slopes / float(bottom), 1e-9))
            yield logarithms, float(np.log(top / bottom)) / STEPS


def _pooled(planes: Array) -> Array:
    """Add up squares, and put them in a row."""
    down, across = (
        np.equal.outer(np.arange(-(-n // POOL)), np.arange(n) // POOL).astype(np.float32)
        for n in planes.shape[-2:]
    )
    return np.asarray(down @ planes @ across.T).reshape(*planes.shape[:-2], -1)
