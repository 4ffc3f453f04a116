"""Finding the spots in a picture of beads, and measuring each with a Gaussian."""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage, optimize

from ..core.arrays import Array
from ..core.ranks import MAD_TO_DEVIATION

FWHM_PER_SIGMA = math.sqrt(8 * math.log(2))
# Heuristic values, checked on simulated fields and on real confocal and wide-field beads.
SMOOTHING = 1.0  # pixels, before peaks are looked for
PEAK_SIGMAS = 6  # noise alone does not reach this in a large stack
MIN_SPOT_HEIGHT = 0.05  # of the brightest spot; the first Airy ring has 0.02
MAX_SPOTS = 40
HOT_NEIGHBOURS = 0.2  # of a hot pixel; a spot 1.4 pixels wide gives two neighbours more


class Spot(NamedTuple):
    """A Gaussian over a level, with (z, y, x) lengths in voxels."""

    centre: Array
    widths: Array  # at half the height
    height: float

    def drawn(self, shape: tuple[int, ...]) -> Array:
        """Evaluate the Gaussian on a grid."""
        z, y, x = (
            np.exp(-0.5 * (FWHM_PER_SIGMA * (np.arange(n) - at) / width) ** 2)
            for n, at, width in zip(shape, self.centre, self.widths, strict=True)
        )
        drawn: Array = self.height * z[:, None, None] * np.outer(y, x)
        return drawn


def robust_deviation(values: Array) -> float:
    """Estimate the standard deviation robustly, from the median absolute deviation."""
    return MAD_TO_DEVIATION * float(np.median(np.abs(values - np.median(values))))


def without_hot_pixels(picture: Array) -> Array:
    """Replace pixels that are far brighter than their neighbours. The background must be zero."""
    floor = max(PEAK_SIGMAS * robust_deviation(picture), 0.01 * picture.max())
    places = np.argwhere(picture > floor)
    padded = np.pad(picture, ((0, 0), (1, 1), (1, 1)), "reflect")
    z, y, x = places.T
    around = [padded[z, y + dy, x + dx] for dy, dx in np.ndindex(3, 3) if (dy, dx) != (1, 1)]
    ranked = np.sort(around, axis=0)
    hot = ranked[-2] < HOT_NEIGHBOURS * picture[z, y, x]
    cleaned = picture.copy()
    cleaned[z[hot], y[hot], x[hot]] = ranked[3:5, hot].mean(axis=0)
    return cleaned


def find_spots(picture: Array) -> list[Spot]:
    """Find the spots of a picture whose background is zero, the brightest first."""
    smooth = ndimage.gaussian_filter(picture, SMOOTHING, mode="constant")
    top = smooth.max(axis=0)
    # The brightest spot may be noise itself; a tight crop holds no background but on its rim.
    noise = min(robust_deviation(smooth), 2 * robust_deviation(smooth[:, [1, -2]]))
    floor = max(PEAK_SIGMAS * noise, MIN_SPOT_HEIGHT * top.max(), 0)
    peaks = np.argwhere((top == ndimage.maximum_filter(top, 3)) & (top > floor))
    peaks = peaks[np.argsort(-top[tuple(peaks.T)], kind="stable")][: 4 * MAX_SPOTS]
    spots, taken = [], np.zeros(top.shape, bool)
    for y, x in peaks:
        parts = ndimage.label(top > top[y, x] / 2)[0]
        core = parts == parts[y, x]
        is_shoulder = taken[core].any()
        taken[y, x] = True
        if not is_shoulder:
            z = int(smooth[:, y, x].argmax())
            depth = np.count_nonzero(smooth[:, y, x] > top[y, x] / 2)
            widths = np.array([depth, core.any(axis=1).sum(), core.any(axis=0).sum()], float)
            spots.append(fitted(picture, Spot(np.array([z, y, x], float), widths, top[y, x])))
        if len(spots) == MAX_SPOTS:
            break
    return spots


def fitted(picture: Array, guess: Spot) -> Spot:
    """Fit a Gaussian to the surroundings of a guess, by least squares."""
    first = np.maximum(np.round(guess.centre - guess.widths - 1), 0).astype(int)
    last = np.round(guess.centre + guess.widths + 2).astype(int)
    part = picture[tuple(map(slice, first, last))] / guess.height

    start = np.array([*(guess.centre - first), *guess.widths, 1])
    low = np.array([-1, -1, -1, 0.5, 0.5, 0.5, 0])
    high = np.array([*part.shape, *(4 * guess.widths + 1), np.inf])
    free = np.array([n > 1 for n in picture.shape] * 2 + [True])

    def spot(values: Array) -> Spot:
        every = start.copy()
        every[free] = values
        return Spot(every[:3], every[3:6], every[6])

    solution = optimize.least_squares(
        lambda values: (spot(values).drawn(part.shape) - part).ravel(),
        np.clip(start, low, high)[free], bounds=(low[free], high[free]), max_nfev=20, ftol=1e-5,
    )  # fmt: skip
    best = spot(solution.x)
    return Spot(best.centre + first, best.widths, float(best.height * guess.height))
