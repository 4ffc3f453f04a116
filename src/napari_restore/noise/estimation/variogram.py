"""Noise whose grain spans several pixels: after enlarging, or along a slow detector's lines.

The variogram is the variance of differences, against their lag (Matheron, 1963). That of noise
levels off at its range, whereas a picture's goes on rising. Pixels one range apart have nearly
independent noise, so its level can be measured among them as in any other image.
"""

from collections.abc import Callable
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import optimize

from ...core.blocks import Samples
from ...core.ranks import median
from ..model import Spectrum

LAGS = (1, 2, 3, 4, 6, 8, 12)  # pixels, among which the range is sought
# The variogram's rise when the lag is doubled. It is 1 for white noise, about 2 for photographs,
# and 4 for anything smooth.
WHITE_RISE, SILL_RISE, SMOOTH_RISE = 1.25, 1.45, 2.3
HOLE_EFFECT = 0.65  # of its highest value so far; that of noise stays level
WIDTHS = (0.0, 0.5, 0.75, 1.0, 1.5, 2.0, 3.0, 4.0, 6.0)  # pixels, of the blurs that are summed
PIXELS = 70_000


class Grain(NamedTuple):
    """The range down and across, and the spectrum of unit noise with that variogram."""

    steps: tuple[int, int]
    spectrum: Spectrum
    is_blocky: bool  # most neighbours are equal, as after enlarging without interpolation

    @property
    def is_along_lines(self) -> bool:
        """Whether the noise of each row, or of each column, is its own."""
        return min(self.steps) == 1


def coarse_grain(samples: Samples) -> Grain | None:
    """Estimate the grain, if it is coarse along one axis and white along the other, or smooth."""
    volumes = [block.data for block in samples.cropped(PIXELS).blocks]
    if min(volumes[0].shape[2:]) < 5 * LAGS[-1]:
        return None

    @cache
    def variogram(down: int, across: int) -> float:
        # Differences along both axes at once cancel shading and straight edges.
        rows = (data[..., down::3, :] - data[..., :-down:3, :] for data in volumes)
        sizes = [np.abs(row[..., across:] - row[..., :-across]).ravel() for row in rows]
        return float(median(np.concatenate(sizes))) ** 2

    down = _range(lambda lag: variogram(lag, 5))
    across = _range(lambda lag: variogram(down or 1, lag))
    if not (down and across) or max(down, across) < 3:
        return None
    axes = ((lambda lag: variogram(lag, across), down), (lambda lag: variogram(down, lag), across))
    rises = [along(2) / along(1) if along(1) else np.inf for along, _ in axes]
    if WHITE_RISE < min(rises) < SMOOTH_RISE or not variogram(2 * down, across):
        return None
    if any(_is_periodic(along, step) for along, step in axes if step > 1):
        return None
    pairs = product(*(_gaussians(along, step) for along, step in axes))
    parts = tuple((u * v, rho_down, rho_across) for (u, rho_down), (v, rho_across) in pairs)
    return Grain((down, across), Spectrum(parts), min(rises) == np.inf)


def _range(variogram: Callable[[int], float]) -> int | None:
    return next((n for n in LAGS if 0 < variogram(2 * n) < SILL_RISE * variogram(n)), None)


def _is_periodic(variogram: Callable[[int], float], step: int) -> bool:
    """Look for the hole effect: the variogram of a grating falls again, towards its period."""
    lags = range(step, min(4 * step, 3 * LAGS[-1]) + 1, max(step // 3, 1))
    values = np.array([variogram(lag) for lag in lags])
    return bool((values < HOLE_EFFECT * np.maximum.accumulate(values)).any())


def _gaussians(variogram: Callable[[int], float], step: int) -> list[tuple[float, float]]:
    """Fit Gaussian correlations: each a share of the variance, and its value at a lag of one."""
    if step == 1:
        return [(1.0, 0.0)]
    lags = np.unique([1, 2, step // 2, step, 3 * step // 2, 2 * step])
    rho = np.array([np.exp(-1 / (4 * w**2)) if w else 0.0 for w in WIDTHS if w <= 0.75 * step])
    measured = np.array([variogram(int(lag)) for lag in lags]) / variogram(2 * step)
    weights = 1 / np.maximum(measured, 0.1)
    design = (1 - rho ** lags[:, None] ** 2) * weights[:, None]
    shares = optimize.nnls(design, measured * weights)[0]
    return [(float(s), float(a)) for s, a in zip(shares / shares.sum(), rho, strict=True) if s]
