"""Laying one picture's detail over another's: first by cross-correlation, then by least squares."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from ..core.arrays import Array
from ..core.ranks import median, quantile
from ..noise.impulses.filters import hot_and_dead
from ..operators.averaging import local_mean
from ..solvers.deconvolution.grids import binned
from .warping import shifted_along, terms, warped

STEP = 2  # pixels between the places that are compared; the detail is smooth enough for that
# Noise alone gives a peak of about 4.5 deviations of the correlation, somewhere in a plane.
SURE = 5.5
SETTLED, MOST_ROUNDS = 0.01, 12  # pixels, and rounds of least squares
SMALLEST_SIDE, BORDER = 16, 9.0  # pixels


def bin_size(shape: Sequence[int], most: int) -> int:
    """Give the binning that brings a plane down to about this many pixels a side."""
    return max(math.ceil(math.sqrt(shape[-2] * shape[-1]) / most - 0.25), 1)


def detail(volume: Array, size: int = 1, width: float = 1.0) -> Array:
    """Give each plane's band-passed square root, without the hot pixels that would pin it."""
    rows, columns = (n // size * size for n in volume.shape[1:])
    small = binned(volume[:, :rows, :columns], (1, size, size))
    low = quantile(small[:, ::4, ::4].ravel(), 0.01)
    light = small - low
    light /= float(np.abs(light[:, ::4, ::4]).mean()) or 1.0
    root = np.sqrt(np.maximum(light, 0) + 0.3, dtype=np.float32)[None]
    roughness = float(median(np.abs(np.diff(root[0, :, ::8])).ravel()))
    if roughness and (hot := hot_and_dead(root, 8 * roughness)).any():
        root = np.where(hot, (9 * local_mean(root, 1) - root) / 8, root)
    reach = round(6 * width)
    fine = ndimage.gaussian_filter(root, width, axes=(2, 3), truncate=3)
    band: Array = (fine - local_mean(local_mean(root, reach), reach))[0]
    return band


def sampled(plane: Array, placing: Array) -> Array:
    """Give detail at the places that are compared. Near the border it is NaN: it saw a mirror."""
    return warped(plane, [placing], step=STEP, margin=min(BORDER, min(plane.shape) / 10))


def peak(moved: Array, template: Array) -> tuple[Array, float]:
    """Give by how many pixels a plane lies beyond a template, and how many deviations say so."""
    taper = np.outer(*(np.hanning(n + 2)[1:-1] ** 0.25 for n in template.shape)).astype(np.float32)
    size = [fft.next_fast_len(n, real=True) for n in template.shape]
    first, second = (fft.rfft2(np.nan_to_num(each) * taper, size) for each in (moved, template))
    match = fft.irfft2(first * second.conj(), size)
    best, halves = np.unravel_index(match.argmax(), size), np.array(size) // 2
    return STEP * ((best + halves) % size - halves), float(match[best] / (match.std() or 1))


class Fit(NamedTuple):
    """How a plane lies over a template."""

    values: Array
    moved: Array  # the plane at the template's places, NaN where it does not reach
    likeness: float  # their correlation
    error: float  # the standard error of the first two values


class Template:
    """A plane's detail at every second place, and how it changes under a map's terms."""

    def __init__(self, values: Array, shape: Sequence[int], basis: Array) -> None:
        """``basis`` holds the (2, 6) change of the map for each value that is fitted."""
        self.values = values
        rows, columns = (STEP * np.arange(n) for n in values.shape)
        places = terms(rows, columns, shape).reshape(6, -1)
        self._moves = (basis.astype(np.float32) @ places).swapaxes(0, 1)  # (axis, value, place)

    def fit(self, plane: Array, start: Array, as_map: Callable[[Array], Array]) -> Fit:
        """Improve the values by Gauss and Newton's method (Lucas and Kanade, 1981)."""
        slopes = [(slope / STEP).ravel() for slope in np.gradient(self.values)]
        changes = slopes[0] * self._moves[0] + slopes[1] * self._moves[1]
        values, wanted, last = start.astype(float), self.values.ravel(), None
        usable = np.isfinite(changes[0] + wanted)
        changes, wanted = np.nan_to_num(changes), np.nan_to_num(wanted)
        for _ in range(MOST_ROUNDS):
            moved = sampled(plane, as_map(values))
            known = usable & np.isfinite(moved.ravel())
            seen, expected, design = (
                np.where(known, moved.ravel(), 0),
                wanted * known,
                changes * known,
            )
            gain = float(seen @ expected) / (float(expected @ expected) or 1)
            normal = (design @ design.T).astype(float)
            if gain <= 0 or not normal.any():
                return Fit(start, moved, 0.0, math.inf)
            left, inverse = expected - seen / gain, np.linalg.pinv(normal, 1e-7)
            move = inverse @ (design @ left)
            # Noise in the slopes makes every move too short alike. The last one shows by how much.
            ratio = 0.0 if last is None else float(np.clip(move @ last / (last @ last), -0.8, 0.8))
            values, last = values + move / (1 - ratio), move if last is None else None
            if np.abs(move).max() < SETTLED:
                break
        likeness = gain * math.sqrt(float(expected @ expected) / float(seen @ seen))
        # About three places share each draw of the noise.
        error = math.sqrt(3 * float(left @ left) / known.sum() * np.trace(inverse[:2, :2]))
        return Fit(values, moved, likeness, error)


def depth_shift(volume: Array, template: Array) -> float:
    """Give by how many planes a volume lies beyond a template. NaN marks what either lacks."""
    planes = [np.nan_to_num(each).reshape(len(each), -1) for each in (volume, template)]
    # Without what all planes share, such as haze, the match is sharper.
    planes = [each - each.mean(axis=0) for each in planes] if len(volume) > 3 else planes
    products, lags = planes[0] @ planes[1].T, np.arange(-(len(volume) // 2), len(volume) // 2 + 1)
    shift = float(lags[np.argmax([np.trace(products, -lag) for lag in lags])])
    planes = [np.nan_to_num(each).reshape(len(each), -1) for each in (volume, template)]
    slopes = np.gradient(planes[1], axis=0)
    for _ in range(MOST_ROUNDS):
        moved = shifted_along(planes[0], shift, 0, np.nan)
        known = np.isfinite(moved[:, 0])
        seen, expected, slope = (each[known].ravel() for each in (moved, planes[1], slopes))
        if seen @ expected <= 0 or not slope.any():
            break
        gain = np.linalg.norm(seen) / np.linalg.norm(expected)
        shift += float(np.clip(slope @ (expected - seen / gain) / (slope @ slope), -0.5, 0.5))
    return shift
