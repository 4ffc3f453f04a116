"""Vertical stripes s in a plane f, by iteratively reweighted least squares.

    minimize  weight/2 sum_pixels log(1 + (d_x (f - s) / edge)^2) + 1/2 sum_columns Q(s / spread)

The first term is unidirectional TV (Bouali and Ladjal, 2011) with Cauchy's penalty for the absolute
value, so that the scene's edges have almost no influence. Q is the energy of an Ornstein-Uhlenbeck
process along a column, of unit variance and correlation length L:

    Q(s) = (s_top^2 + s_bottom^2) / 2 + integral (s^2 / L + L s'^2) / 2 dy

s is linear between knots a fraction of L apart, so an iteration is one pass over the plane and
tridiagonal solves on a few rows.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import solveh_banded

from ..core.arrays import Array
from ..core.compiled import kernel
from .iterates import CHANGE, ENERGY, Iterate, relative_change

KNOTS_PER_LENGTH = 4
CLOSEST_KNOTS = 4  # pixels
SWEEPS, RELAXATION = 2, 1.5  # of line over-relaxation, for each reweighting


@dataclass(frozen=True)
class StripeProblem:
    """A plane, in units of the stripes' standard deviation."""

    steps: Array  # d_x f
    trusted: Array  # like steps; true where both pixels are measurements
    spreads: Array  # the standard deviation of each column: 1, but more for a faulty one
    length: float  # L, in pixels; infinite for one offset per column
    edge: float
    weight: float

    @cached_property
    def knots(self) -> int:
        """The number of rows on which s is held."""
        spacing = max(self.length / KNOTS_PER_LENGTH, CLOSEST_KNOTS)
        return 1 + math.ceil((len(self.steps) - 1) / spacing)

    def prior(self) -> tuple[Array, float]:
        """Return Q's weights on each knot's square, and on that of each step between knots."""
        if self.knots == 1:
            return np.ones((1, 1)), 0.0
        spacing = (len(self.steps) - 1) / (self.knots - 1) / self.length
        squares = np.full((self.knots, 1), spacing / 2)
        squares[[0, -1]] = spacing / 4 + 1 / 2
        return squares, 1 / (2 * spacing)


def reweighted(problem: StripeProblem) -> Iterator[Iterate]:
    """Yield s on its knots. Each step lowers a quadratic that lies above the energy.

    The energy is not convex. The minimum nearest to s = 0 is the one wanted: deeper ones take in
    the scene's upright edges.
    """
    stripes = np.zeros((problem.knots, len(problem.spreads)))
    squares, coupling = problem.prior()
    real = problem.steps.dtype.type
    edge, stiffness = problem.edge, problem.spreads**-2.0
    while True:
        slopes = np.diff(stripes).astype(real)
        weights, pulls = np.zeros_like(slopes), np.zeros_like(slopes)
        misfit = _gather(problem.steps, problem.trusted, slopes, real(edge**-2), weights, pulls)
        sizes = (squares * stripes**2).sum(0) + coupling * (np.diff(stripes, axis=0) ** 2).sum(0)
        energy = (problem.weight * misfit + sizes @ stiffness) / 2

        before, scale = stripes.copy(), np.float64(problem.weight / edge**2)
        targets = scale * (pulls + weights * slopes)
        _relax(stripes, scale * weights, targets, squares * stiffness, coupling * stiffness)
        size = max(float(np.mean(stripes**2)), 1.0)
        change = relative_change(float(np.mean((stripes - before) ** 2)), size)
        yield Iterate(stripes, {ENERGY: float(energy), CHANGE: change})


def between_knots(stripes: Array, height: int, dtype: np.dtype) -> Array:
    """Interpolate s to every row."""
    position = np.linspace(0, len(stripes) - 1, height)
    above, knots = position.astype(int), stripes.astype(dtype)
    rows = np.diff(knots, axis=0, append=knots[-1:])[above]
    rows *= (position - above).astype(dtype)[:, None]
    rows += knots[above]
    return rows


def _relax(stripes: Array, weights: Array, targets: Array, squares: Array, coupling: Array) -> None:
    """Lower the quadratic by solving for the even rows of knots, then for the odd ones."""
    knots = len(stripes)
    right, left = np.pad(weights, ((0, 0), (0, 1))), np.pad(weights, ((0, 0), (1, 0)))
    neighbours = np.full((knots, 1), 2)
    neighbours[[0, -1]] = 1
    diagonal = right + left + squares + coupling * neighbours
    load = -np.diff(targets, prepend=0, append=0)
    sweeps, relaxation = (SWEEPS, RELAXATION) if knots > 1 else (1, 1.0)
    for first in list(range(min(knots, 2))) * sweeps:
        rows, padded = np.s_[first::2], np.pad(stripes, ((1, 1), (0, 0)))
        pull = load[rows] + coupling * (padded[:-2][rows] + padded[2:][rows])
        # End to end, the rows make one tridiagonal system.
        bands = np.stack([diagonal[rows].ravel(), -right[rows].ravel()])
        solved = solveh_banded(bands, pull.ravel(), lower=True, check_finite=False)
        stripes[rows] += relaxation * (solved.reshape(pull.shape) - stripes[rows])


@kernel
def _gather(
    steps: Array, trusted: Array, slopes: Array, sharpness: float, weights: Array, pulls: Array
) -> float:
    """Share each step's weight and weighted residual between its knots, and return the misfit."""
    height, width = steps.shape
    last, misfit = len(slopes) - 1, 0.0
    for y in range(height):
        position = y * last / max(height - 1, 1)
        above = int(position)
        below, share = min(above + 1, last), position - above
        product = 1.0  # one logarithm serves many pixels
        for x in range(width):
            if trusted[y, x]:
                r = steps[y, x] - (1 - share) * slopes[above, x] - share * slopes[below, x]
                penalty = 1 + sharpness * r * r
                w = 1 / penalty
                weights[above, x] += (1 - share) * w
                pulls[above, x] += (1 - share) * w * r
                weights[below, x] += share * w
                pulls[below, x] += share * w * r
                product *= penalty
                if product > 1e100:
                    misfit, product = misfit + math.log(product), 1.0
        misfit += math.log(product)
    return misfit
