"""The offset of the odd rows, which a bidirectional scan records on its way back."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import fft

from ..core.arrays import Array

LONGEST, FINEST = 16, 50  # pixels each way, and steps in a pixel
GROUPS = 8  # of rows, whose disagreement gives the error
BAND = (0.7, 8.0)  # pixels: the Gaussians between which detail is compared
ALIKE = 5.0  # standard errors by which adjacent rows must resemble each other
SMALLEST_SIDE = 2 * GROUPS + 2


class LineOffset(NamedTuple):
    """How far to the right the odd rows lie, in pixels."""

    offset: float
    error: float


def line_offset(planes: Iterable[Array]) -> LineOffset | None:
    """Match each odd row to the two beside it. None if rows do not resemble each other."""
    sums, width = 0.0, 0
    for plane in planes:
        if min(plane.shape) < SMALLEST_SIDE:
            return None
        width, rows = plane.shape[1], (plane - plane.mean(axis=1, keepdims=True))
        rows = rows / (float(np.abs(rows).mean()) or 1.0) * np.hanning(width) ** 0.5
        spectra = fft.rfft(rows.astype(np.float32))
        products = spectra[1:-1:2] * (spectra[:-2:2] + spectra[2::2]).conj()
        sums += np.array([group.sum(axis=0) for group in np.array_split(products, GROUPS)])
    fine, coarse = (np.exp(-2 * (np.pi * each * fft.rfftfreq(width)) ** 2) for each in BAND)
    reach = FINEST * min(LONGEST, width // 4)
    steps = np.arange(-reach, reach + 1)
    matches = fft.irfft(sums * (fine - coarse) ** 2, FINEST * width)[:, steps]
    best = matches.sum(axis=0).argmax()
    # With few photons, each group's match at the peak scatters as it does everywhere.
    unshared = (matches - matches.mean(axis=0)) / (np.abs(matches).max() or 1.0)
    chance = np.sqrt(np.median(unshared**2) / 0.455 / GROUPS) * np.abs(matches).max()
    if not matches[:, best].mean() > ALIKE * chance:
        return None
    # Rings and halos give two peaks, one on either side of the true offset.
    total = matches.sum(axis=0)
    around = min(best, len(steps) - 1 - best)
    near = total[best - around : best + around + 1]
    if total @ total[::-1] > near @ near[::-1]:
        return LineOffset(0.0, 0.0)
    without = steps[(matches.sum(axis=0) - matches).argmax(axis=1)] / FINEST  # the jackknife
    return LineOffset(float(steps[best]) / FINEST, float(without.std() * (GROUPS - 1) ** 0.5))
