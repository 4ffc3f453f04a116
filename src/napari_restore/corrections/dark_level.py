"""Estimating the camera's offset from the noise, which decides how much of a background is signal.

Photon noise grows in proportion to the light, so the line of variance against brightness reaches
zero at the offset, or below it by the variance of the read noise (the photon transfer curve).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from ..core.arrays import Array
from .findings import error_from_halves

BLOCK = 4  # cells along the side of a square, in which a variance is measured
# In electrons squared, with their shares: most cameras, and those that are noisy or binned.
READ_VARIANCES = {6.0: 0.95, 30.0: 0.05}
NONLINEARITY = 0.05  # of the line's reach, by which texture and the camera may bend it
MODEL_FAILURE_CHANCE = 0.003  # the chance that the noise follows no such line, as after denoising
# Two offsets are common: none, and all of the background. Each is as likely as a range this wide.
COMMON_PHOTONS = 100.0
LEVELS = 200


class Offsets(NamedTuple):
    """Candidate dark levels, and the probability of each."""

    levels: Array
    chances: Array


def possible_offsets(
    cells: Array, halvings: Sequence[Array], highest: float, may_be_unlit: bool, pixels: int
) -> Offsets:
    """Weigh the offsets up to ``highest``, the dimmest background, from (field, 2, y, x) cells.

    Each cell is the mean of so many ``pixels``.
    """
    lowest = min(highest, 0.0)
    levels = highest - (highest - lowest) * np.linspace(0, 1, LEVELS) ** 2
    widths = np.abs(np.gradient(levels)) if highest > lowest else np.ones(LEVELS)
    chances = widths / widths.sum()
    chances[0] += may_be_unlit
    if line := _transfer_line(cells, halvings):
        gain, zero, error = line[0] * pixels, *line[1:]
        error, above = np.hypot(error, NONLINEARITY * (highest - zero)), levels - zero
        widths[[0, -1]] += COMMON_PHOTONS * gain * np.array([may_be_unlit, 1])
        chances *= MODEL_FAILURE_CHANCE
        for variance, share in READ_VARIANCES.items():  # exponential, plus a Gaussian error
            read = variance * gain
            density = special.log_ndtr(above / error - error / read) + (error / read) ** 2 / 2
            chances += share * widths * np.exp(density - above / read) / read
    return Offsets(levels, chances / chances.sum())


def _transfer_line(cells: Array, halvings: Sequence[Array]) -> tuple[float, float, float] | None:
    """Fit the line. Returns its slope, the brightness of no variance, and the error of that."""
    rows, columns = (length // BLOCK for length in cells.shape[2:])
    blocks = cells[..., : rows * BLOCK, : columns * BLOCK].reshape(
        -1, 2, rows, BLOCK, columns, BLOCK
    )
    values, noise = blocks.transpose(1, 3, 5, 0, 2, 4).reshape(2, BLOCK, BLOCK, len(cells), -1)
    mean, variance = values.mean(axis=(0, 1), dtype=float), np.square(noise).mean(axis=(0, 1))
    known = np.isfinite(mean + variance)
    if not known.any() or not (typical := float(variance[known].mean())) > 0:
        return None
    # Texture leaks into the variance where the picture is steep, so steepness gets its own term.
    steepness = sum(
        np.square(np.subtract(*values.swapaxes(0, axis).reshape(2, -1, *mean.shape).mean(axis=1)))
        for axis in (0, 1)
    )
    centre, unit = mean[known].mean(), typical**0.5
    terms = np.stack([known, (mean - centre) / unit, steepness / typical], axis=-1)
    terms[~known], variance = 0, np.where(known, variance / typical, 0)
    expected = np.ones_like(variance)
    for _ in range(4):  # a variance is as uncertain as it is large, and a cosmic ray is left out
        weighted = (terms * ((variance < 8 * expected) / expected**2)[..., None]).swapaxes(1, 2)
        left, right = weighted @ terms, weighted @ variance[..., None]
        fit = np.linalg.pinv(left.sum(axis=0)) @ right.sum(axis=0)[:, 0]
        expected = np.maximum(terms @ fit, 0.05)

    def slope(chosen: Array) -> float:
        level, rise, _ = np.linalg.pinv(left[chosen].sum(axis=0)) @ right[chosen].sum(axis=0)[:, 0]
        return float(rise / level) if level > 0 else np.nan

    whole = slope(np.ones(len(cells), bool))
    error = error_from_halves((slope(half), slope(~half)) for half in halvings)
    if not whole > 3 * error:
        return None
    return float(fit[1] * unit), float(centre - unit / whole), float(unit * error / whole**2)
