"""The noise in a group of patches.

Patches are rows, less their brightness and over the noise's deviation. With the noisy patches Y,
the pilot's P and the noise's covariance S, the noise in Y is estimated in one of two ways:

- Bayes (Lebrun, Buades and Morel, 2013): Y (P'P + c S)^-1 c S.
- Low rank: H Y, where H = c (Y S^-1 Y' + c I)^-1 takes the share h = c / (l + c) of a component of
  energy l. Replacing H by 3 H^2 - 2 H^3 a few times makes that a smooth threshold at l = c, for a
  fraction of the cost of eigenvalues.
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.compiled import kernel
from .matrices import combine, invert, multiply, trace

# Of the trace, added to the diagonal. It keeps the inverse within float32's precision.
RIDGE = 2e-6
SHARPENINGS = 4  # h then falls from 0.9 to 0.1 between l = 0.7 c and 1.45 c


class Filter(NamedTuple):
    """How a group is filtered."""

    low_rank: bool
    threshold: float  # c, over the energy that noise alone gives a component
    white: bool  # whether S is the identity
    noise: Array  # for each mixture, S; for low rank, the square root of its inverse


@kernel
def low_rank_noise(work: Array, count: int, size: int, rule: Filter, mixture: int) -> float:
    """Put the noise of Y = work[1] into work[0], and return the number of components kept.

    There are ``count`` patches of ``size`` voxels. Three more matrices of ``work`` are spare.
    """
    noisy, share, square, cube = work[1], work[2], work[3], work[4]
    whitened = noisy
    if not rule.white:
        whitened = cube
        multiply(noisy, rule.noise[mixture], whitened, (count, size, size), False)
    for patch in range(count):
        for voxel in range(size):
            square[np.uintp(voxel), np.uintp(patch)] = whitened[np.uintp(patch), np.uintp(voxel)]
    multiply(whitened, square, share, (count, size, count), False)
    combine(1 / (rule.threshold * size), share, 0.0, share, share, count)
    _invert_with_ridge(share, count, 1.0, square)
    for _ in range(SHARPENINGS):
        multiply(share, share, square, (count, count, count), False)
        multiply(share, square, cube, (count, count, count), False)
        combine(3.0, square, -2.0, cube, share, count)
    multiply(share, noisy, work[0], (count, count, size), False)
    return max(count - trace(share, count), 0.0)


@kernel
def bayes_noise(work: Array, count: int, size: int, rule: Filter, mixture: int) -> float:
    """Do as `low_rank_noise`, with the pilot's patches in work[0]."""
    pilot, noisy, share, spare = work[0], work[1], work[2], work[3]
    noise = rule.noise[mixture]
    multiply(pilot, pilot, share, (size, count, size), True)
    combine(1 / (rule.threshold * count), share, 1.0, noise, share, size)
    _invert_with_ridge(share, size, 0.0, spare)
    if not rule.white:
        multiply(share, noise, spare, (size, size, size), False)
        share = spare
    multiply(noisy, share, work[0], (count, size, size), False)
    return max(size - trace(share, size), 0.0)


@kernel
def _invert_with_ridge(matrix: Array, size: int, ridge: float, spare: Array) -> None:
    ridge += RIDGE * trace(matrix, size)
    for i in range(size):
        matrix[i, i] += ridge
    invert(matrix, size, spare)
    combine(-1.0, matrix, 0.0, matrix, matrix, size)
