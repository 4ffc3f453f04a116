"""Smooth surfaces through the unmasked parts of a plane."""

from functools import lru_cache

import numpy as np
from scipy import fft, linalg, ndimage, sparse

from ..core.arrays import Array

STIFFNESS = 0.004  # of the plate, against a cell that is wholly seen: it bends within about a cell
SLACK = 1e-7  # keeps the system regular where too little is seen to fix a plane


def cell_sums(values: Array, size: int) -> Array:
    """Sum over square cells. The last along an axis may be smaller."""
    for _ in "yx":
        sums = values[::size].astype(np.float32)
        for k in range(1, size):
            rows = values[k::size]
            sums[: len(rows)] += rows
        values = sums.T
    return np.ascontiguousarray(values)


def cell_means(values: Array, size: int) -> Array:
    """Average what is not NaN over square cells."""
    sums = cell_sums(values, size)
    if np.isfinite(sums).all():
        counts = (np.minimum(n - np.arange(0, n, size), size) for n in values.shape)
        return np.asarray(sums / np.outer(*counts).astype(np.float32))
    known = np.isfinite(values)
    with np.errstate(invalid="ignore"):
        return np.asarray(cell_sums(np.where(known, values, 0), size) / cell_sums(known, size))


def smoothed(values: Array, width: float) -> Array:
    """Smooth with a Gaussian, leaving NaN where it is."""
    known = np.isfinite(values)
    if known.all():
        return np.asarray(ndimage.gaussian_filter(values, width, truncate=3))
    pair = np.stack([np.where(known, values, 0), known])
    sums, weights = ndimage.gaussian_filter(pair, (0, width, width), truncate=3)
    return np.asarray(sums / np.where(known, weights, np.nan))


def enlarged(cells: Array, size: int, shape: tuple[int, ...]) -> Array:
    """Interpolate from the cells' centres to every place, by Keys's cubic."""
    down, across = (_interpolation(n, size) for n in shape)
    return np.asarray(down @ (across @ cells.astype(np.float32).T).T)


@lru_cache(32)
def _interpolation(length: int, size: int) -> sparse.csr_array:
    count, places = -(-length // size), (np.arange(length) + 0.5) / size - 0.5
    taps = np.floor(places).astype(int)[:, None] + np.arange(-1, 3)
    t = np.abs(places[:, None] - taps)
    weights = np.where(t < 1, (1.5 * t - 2.5) * t * t + 1, ((2.5 - 0.5 * t) * t - 4) * t + 2)
    # Beyond the ends the cells go on in a straight line, so that a slope stays a slope.
    ends = taps.clip(0, count - 1)
    beyond, inner = np.abs(taps - ends), (ends - np.sign(taps - ends)).clip(0, count - 1)
    values = np.c_[weights * (1 + beyond), -weights * beyond].astype(np.float32)
    index = np.arange(length).repeat(8), np.c_[ends, inner].ravel()
    matrix = sparse.csr_array((values.ravel(), index), (length, count))
    matrix.eliminate_zeros()
    return matrix


def thin_plate(values: Array, seen: Array, size: int, start: Array) -> Array:
    """Fit a thin plate, with a knot in each cell, to the values that are seen.

    It continues slopes and domes across masked areas (Duchon, 1977). The ``start`` is a rough
    fit, which tells how a cell's centre differs from the part of it that is seen.
    """
    weights = cell_sums(seen, size) / size**2
    if not weights.any():
        return start
    knots = cell_means(start, size).astype(float)
    is_wide = weights.shape[1] > weights.shape[0]  # the band is as wide as two rows
    order = np.transpose if is_wide else np.asarray
    bands = _bending(*order(weights).shape).copy()
    bands[0] += order(weights).ravel() + SLACK
    factor = linalg.cholesky_banded(bands, overwrite_ab=True, lower=True, check_finite=False)
    for _ in range(2):
        misfit = np.where(seen, values - enlarged(knots, size, values.shape), 0)
        pull = order((weights + SLACK) * knots + cell_sums(misfit, size) / size**2)
        solved = linalg.cho_solve_banded((factor, True), pull.ravel(), check_finite=False)
        knots = order(solved.reshape(pull.shape))
    return enlarged(knots, size, values.shape)


@lru_cache(8)
def _bending(rows: int, columns: int) -> Array:
    """Return the lower bands of the matrix of a plate's bending energy."""

    def squared(length: int, order: int) -> sparse.csr_array:
        difference = np.diff(np.eye(length), order, axis=0)
        return sparse.csr_array(difference.T @ difference)

    terms = (
        w * sparse.kron(squared(rows, k), squared(columns, 2 - k), "csr")
        for k, w in enumerate((1, 2, 1))
    )
    energy = sparse.tril(sum(terms)).tocoo()
    bands = np.zeros((min(2 * columns + 1, rows * columns), rows * columns), order="F")
    bands[energy.row - energy.col, energy.col] = STIFFNESS * energy.data
    return bands


def gentle_part(values: Array, size: int, steep: float) -> Array:
    """Integrate a plane's gentle slopes, and leave out its edges (Horn, 1974).

    Its level is arbitrary. A step between neighbours that is well over ``steep`` is an edge.
    """
    steps = np.zeros((2, *values.shape), np.float32)
    steps[0, :-1], steps[1, :, :-1] = np.diff(values, axis=0), np.diff(values, axis=1)
    steps[0, -1] = steps[1, :, -1] = np.nan
    known = np.isfinite(steps).all(axis=0)
    steps = np.where(known, steps / np.float32(steep), 0)
    left = steps
    for leeway in (8, 3, 1):  # lenient at first, since the whole background may be steep
        weights = known / (1 + (left[0] ** 2 + left[1] ** 2) / leeway**2) ** 2
        sums = np.stack([cell_sums(each, size) for each in (*(weights * steps), weights)])
        sums = ndimage.gaussian_filter(sums, (0, *[0.6 * leeway**0.5] * 2))
        slopes = sums[:2] / (sums[2] + 1e-3 * size**2)
        if leeway > 1:
            left = steps - np.stack([enlarged(each, size, values.shape) for each in slopes])
    return enlarged(steep * size * _integrated(*slopes), size, values.shape)


def _integrated(down: Array, across: Array) -> Array:
    """Find the surface whose slopes are nearest to these, by Poisson's equation."""
    flows = (down[1:] + down[:-1]) / 2, (across[:, 1:] + across[:, :-1]) / 2
    sources = sum(np.diff(flow, axis=k, prepend=0, append=0) for k, flow in enumerate(flows))
    gains = np.add.outer(*(2 * np.cos(np.pi * np.arange(n) / n) - 2 for n in down.shape))
    gains[0, 0] = np.inf
    return np.asarray(fft.idctn(fft.dctn(sources) / gains))
