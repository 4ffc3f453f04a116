"""The illumination, from many fields in which the specimen lies at random."""

from collections.abc import Sequence
from enum import Enum
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from ..core.arrays import Array
from ..solvers.deconvolution.grids import binned, unbinned

SIDE = 96  # cells along the longer side of a field
FEWEST_FIELDS = 8
# Of the longer side: detail that is coarse enough to outlast noise and small movements.
DETAIL = (1 / 40, 1 / 14)
SMOOTH_DEGREE = 4  # of a polynomial along each axis
SAME_PLACE = 0.25  # the correlation of two fields' detail, above which they show one specimen
SMOOTHINGS = (1 / 30, 1 / 15, 1 / 8)  # of the longer side
AS_GOOD = 1.1  # times the least error of prediction, which is itself uncertain
CLEAR = 5.0  # standard errors, by which the broad patterns of the fields must agree


class Doubt(Enum):
    """Why fields do not show the illumination."""

    FEW = f"With fewer than {FEWEST_FIELDS} fields, shading cannot be told from the specimen."
    SAME_PLACE = "The images show the same place, so shading cannot be told from the specimen."


class Shading(NamedTuple):
    """A small picture of the illumination, with a mean of one, and the value without light."""

    gain: Array
    dark: float
    is_clear: bool  # it is more than chance has made of the specimen

    @property
    def fall(self) -> float:
        """The share by which the dimmest part is darker than the brightest."""
        return float(1 - self.gain.min() / self.gain.max())


def cell_size(shape: Sequence[int]) -> int:
    """Give the side of the cells in which a field of this shape is summed up."""
    return -(-max(shape) // SIDE)


def shrunk(planes: Array) -> Array:
    """Give the cells of some fields."""
    size = cell_size(planes.shape[1:])
    return binned(planes, (1, size, size))


def stretched(small: Array, shape: Sequence[int]) -> Array:
    """Spread a picture of cells over a field of this shape."""
    sizes = [-(-n // k) for n, k in zip(shape, small.shape, strict=True)]
    places = [np.arange(n) for n in (1, *shape)]
    return unbinned(small[None].astype(np.float32), (1, *sizes), places, wraps=False)[0]


def shading_of(fields: Array, dark: float | None) -> Shading | Doubt:
    """Estimate the illumination from the cells of many fields."""
    if len(fields) < FEWEST_FIELDS:
        return Doubt.FEW
    fields = fields.astype(np.float64)
    if (step := _step_to_another_place(fields)) is None:
        return Doubt.SAME_PLACE
    dark = _dark_level(fields) if dark is None else dark
    return Shading(_gain(fields - dark, step), dark, _agreement(fields[::step] - dark) > CLEAR)


def _step_to_another_place(fields: Array) -> int | None:
    """Give a step between fields that show unrelated detail, if it leaves enough of them.

    In a folder of stacks or movies, it is about the length of one.
    """
    details = np.subtract(*(_smoothed(fields, share) for share in DETAIL)).reshape(len(fields), -1)
    # What a smooth illumination leaves in the detail is in every field, so it is taken out.
    down, across = (np.linspace(-1, 1, length) for length in fields.shape[1:])
    smooth = np.kron(*(legendre.legvander(axis, SMOOTH_DEGREE) for axis in (down, across)))
    details -= (details @ np.linalg.pinv(smooth).T) @ smooth.T
    details /= np.linalg.norm(details, axis=1, keepdims=True) + 1e-300
    alike = details @ details.T
    for lag in range(1, (len(fields) // FEWEST_FIELDS + 1) // 2 + 1):
        if np.quantile(np.diag(alike, lag), 0.75) < SAME_PLACE:
            return 2 * lag - 1  # broad patterns last longer than detail
    return None


def _agreement(fields: Array) -> float:
    """Give the mean correlation between two fields' broad patterns, in standard errors."""
    broad = binned(fields, (1, *(max(n // 12, 1) for n in fields.shape[1:])))
    ranks = broad.reshape(len(fields), -1).argsort(axis=1, kind="stable").argsort(axis=1)
    centred = (ranks - ranks.mean()) / (ranks.std() or 1)
    pairs = (centred @ centred.T / ranks.shape[1])[np.triu_indices(len(fields), 1)]
    return float(pairs.mean() * len(pairs) ** 0.5 / (pairs.std() + 1e-9))


def _gain(fields: Array, step: int) -> Array:
    """Fit by least squares, without the brightest specks at each place, and smooth that."""
    weighted = fields * fields.mean(axis=(1, 2), keepdims=True).clip(0)
    kept = np.minimum(weighted, np.quantile(weighted, 0.9, axis=0))
    halves = kept[:: 2 * step], kept[step :: 2 * step]  # which show different places
    mean, even, odd = (part.mean(axis=0) / (part.mean() or 1) for part in (kept, *halves))
    # The most smoothing under which half of the fields predict the others. All of them need less.
    errors = {each: float(np.var(_smoothed(even, 1.4 * each) - odd)) for each in SMOOTHINGS}
    share = max(each for each, error in errors.items() if error <= AS_GOOD * min(errors.values()))
    smooth = _smoothed(mean, share)
    return np.maximum(smooth / smooth.mean(), 0.02) if smooth.mean() > 0 else np.ones_like(mean)


def _smoothed(plane: Array, share: float = SMOOTHINGS[0]) -> Array:
    """Smooth so that a slope goes on to the border, where shading is steepest."""
    shape = plane.shape[-2:]
    down, across = (_local_fit(length, share * max(shape)) for length in shape)
    return np.asarray(down @ plane @ across.T)


def _local_fit(length: int, width: float) -> Array:
    """Give the matrix of a local linear regression with Gaussian weights."""
    distance = (np.arange(length) - np.arange(length)[:, None]) / width
    roots = np.exp(-(distance**2) / 4)
    powers = distance[..., None] ** np.arange(2)
    return np.asarray(np.linalg.pinv(powers * roots[..., None])[:, 0] * roots)


def _dark_level(fields: Array) -> float:
    """Dim and bright fields are shaded alike, so a line through them meets at the dark level."""
    dim, bright = (_smoothed(np.quantile(fields, share, axis=0)).ravel() for share in (0.1, 0.7))
    lowest, contrast = float(np.quantile(fields, 0.001)), bright - dim
    is_even = min(np.ptp(dim), np.ptp(contrast)) <= 1e-9 * np.abs(bright).max()  # but for rounding
    if is_even or np.corrcoef(dim, contrast)[0, 1] < 0.5:
        return min(lowest, 0.0)
    spread = np.cov(dim, contrast)
    slope = spread[0, 1] / spread[0, 0]
    return float(np.clip(dim.mean() - contrast.mean() / slope, min(lowest, 0), lowest))
