"""Fields of view binned into cells, and smooth surfaces over those cells."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import product

import numpy as np
from numpy.polynomial import legendre

from ..core.arrays import Array
from ..operators.averaging import binned, unbinned

SIDE = 96  # cells along the longer side of a field
BEND = (1, -2, 1)  # along both axes, this leaves the noise and little of what the optics resolve


def cell_size(shape: Sequence[int]) -> int:
    """Return the side of the cells in which a field of this shape is binned."""
    return -(-max(shape) // SIDE)


def summed_up(planes: Array) -> Array:
    """Return (field, 2, y, x): each cell's mean, and a sample of that mean's noise."""
    size = cell_size(planes.shape[1:])
    bends = planes
    for axis, length in enumerate(planes.shape[1:], 1):
        first = np.arange(0, length, size).clip(0, max(length - 3, 0))
        taps = (bends.take(first + k, axis, mode="clip") * tap for k, tap in enumerate(BEND))
        bends = sum(taps, np.zeros((), planes.dtype))
    noise = bends / (size * np.dot(BEND, BEND))
    return np.stack([binned(planes, (1, size, size)), noise], axis=1, dtype=np.float32)


def stretched(small: Array, shape: Sequence[int]) -> Array:
    """Spread a picture of cells over a field of this shape."""
    sizes = [-(-n // k) for n, k in zip(shape, small.shape, strict=True)]
    places = [np.arange(n) for n in (1, *shape)]
    return unbinned(small[None].astype(np.float32), (1, *sizes), places, wraps=False)[0]


@lru_cache(32)
def polynomials(shape: tuple[int, ...], degree: int) -> Array:
    """Return the Legendre polynomials up to a total degree as (term, y, x), the lowest first."""
    down, across = (legendre.legvander(np.linspace(-1, 1, n), degree).T for n in shape)
    powers = [(k, total - k) for total in range(degree + 1) for k in range(total + 1)]
    return np.stack([np.outer(down[i], across[j]) for i, j in powers])


def fitted(planes: Array, known: Array, degree: int) -> Array:
    """Fit a polynomial to the known cells of each plane."""
    terms = polynomials(known.shape, degree)
    own = terms[:, known]
    return np.tensordot(planes[..., known] @ own.T @ np.linalg.pinv(own @ own.T), terms, 1)


def smoothed(planes: Array, share: float) -> Array:
    """Smooth by a share of the longer side. A slope goes on to the border, as shading does."""
    shape = planes.shape[-2:]
    down, across = (_local_fit(n, share * max(shape)).astype(planes.dtype) for n in shape)
    return np.asarray(down @ planes @ across.T)


@lru_cache(32)
def _local_fit(length: int, width: float) -> Array:
    """Return the matrix of a local linear regression with Gaussian weights."""
    distance = (np.arange(length) - np.arange(length)[:, None]) / width
    roots = np.exp(-(distance**2) / 4)
    powers = distance[..., None] ** np.arange(2)
    return np.asarray(np.linalg.pinv(powers * roots[..., None])[:, 0] * roots)


def quantiles(fields: Array, shares: Sequence[float]) -> Array:
    """Return quantiles along the first axis, without NaN. It is far quicker than NumPy's own."""
    ordered, last = np.sort(fields, axis=0), np.isfinite(fields).sum(axis=0) - 1
    ranks = np.multiply.outer(shares, last.clip(0))
    below, above = (
        np.take_along_axis(ordered, r(ranks).astype(int), 0) for r in (np.floor, np.ceil)
    )
    return np.asarray(below + (above - below) * (ranks % 1))


def corners_and_edges(planes: Array, known: Array) -> Array:
    """Return the means in the middle, then in those corners and edges that were measured."""
    rows, columns = ([np.array_split(np.arange(n), 5)[k] for k in (2, 0, 4)] for n in known.shape)
    areas = np.zeros((9, *known.shape))
    for area, (down, across) in zip(areas, product(rows, columns), strict=True):
        area[np.ix_(down, across)] = 1
    is_shown = (areas * known).sum(axis=(1, 2)) > areas.sum(axis=(1, 2)) / 5
    areas = (areas[is_shown] if is_shown.sum() > 1 else np.ones_like(areas)) * known
    return np.tensordot(planes, areas / areas.sum(axis=(1, 2), keepdims=True), ((-2, -1), (1, 2)))


def against_middle(planes: Array, known: Array) -> Array:
    """Return those means as shares more than the middle's."""
    means = corners_and_edges(planes, known)
    return np.asarray(means / means[..., :1] - 1)
