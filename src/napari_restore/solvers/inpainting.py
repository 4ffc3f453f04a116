"""Sparse inpainting (Shen, Xu and Zeng, 2016), for intensities from 0 to 255.

The l0 model is (8): minimize |z - D u|^2 / (2 beta) + |z|_0 over the planes u that a constraint
allows. The paper iterates on y = W u; W is orthogonal, so iterating on u is the same. Unlike the
printed models, none here penalizes the local mean: the paper's tables cannot be reached if it is.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from ..core.arrays import Array
from ..core.compiled import kernel
from ..operators import gradient as grad
from ..operators.framelet import Framelet
from .constraints import Constraint, KnownCoefficients, KnownPixels
from .iterates import CHANGE, ENERGY, Iterate

TYPICAL = 128  # changes are relative to this grey, so that an offset does not count
FIRST_BETA, PAPER_SIZE = 256.0, 7  # where Algorithm 2 starts, with filters of this length
RHO, INNER_TOLERANCE = 0.5, 0.01  # Algorithm 2 multiplies beta by the one at a change of the other
MIN_ALPHA, MIN_BETA = 0.499, 1.0  # the paper's smallest; steps shrink with either
WARM_UP = 10  # the convex solvers barely move until their duals have grown
CONVEX_STEP = 8.0  # the primal step size of the l1 model, in grey levels; a heuristic
TV_START_STEP = 16.0  # a longer step, for a start that need not converge


@dataclass(frozen=True)
class L0Scheme:
    """One of the paper's five iterations on model (8)."""

    name: str  # adaptive, accelerated, fixed_point, pama or fbsa
    alpha: float
    beta: float
    patience: int  # iterations per beta at least
    first_beta: float = FIRST_BETA
    rho: float = RHO
    inner_tolerance: float = INNER_TOLERANCE


def l0(
    constraint: Constraint, start: Array, framelet: Framelet, scheme: L0Scheme
) -> Iterator[Iterate]:
    """Iterate. With alpha = 1, which the proof does not cover, z is never stored."""
    name, alpha, u, ahead = scheme.name, scheme.alpha, start, start.copy()
    first = scheme.first_beta * (PAPER_SIZE / framelet.size) ** 2
    beta = max(first, scheme.beta) if name == "adaptive" else scheme.beta
    z = framelet.analyse(u) if alpha < 1 or name in ("fbsa", "pama") else None
    pace, since, unknowns = 1.0, 0, max(constraint.unknowns, 1)
    step_share = min(1, alpha / MIN_ALPHA) * min(1, alpha * beta / (MIN_ALPHA * MIN_BETA))
    is_first = True
    del start
    while True:
        if z is None:
            new, cost = framelet.threshold(ahead, math.sqrt(2 * beta), 2 * scheme.beta)
            new = constraint.project(new)
            if is_first and isinstance(constraint, KnownPixels):
                framelet.confine(constraint.holes)
            is_first = False
        else:
            stale = framelet.synthesise(z) if name == "fbsa" else None
            z += alpha * (framelet.analyse(ahead) - z)
            z[1:] *= np.abs(z[1:]) > math.sqrt(2 * alpha * beta)
            new = framelet.synthesise(z) if stale is None else stale
            new = constraint.project(u + alpha * (new - u) if name in ("fbsa", "pama") else new)
            apart = (framelet.analyse(new) - z)[framelet.centred]
            nonzero = int(np.count_nonzero(z[1:][framelet.centred]))
            cost = _squares(apart) + 2 * scheme.beta * nonzero
        following = (1 + math.sqrt(1 + 4 * pace**2)) / 2
        momentum = (pace - 1) / following if name in ("adaptive", "accelerated") else 0
        before, u, since = u, np.ascontiguousarray(new), since + 1
        moved = _extrapolate(ahead, u, before, u.dtype.type(momentum))
        change = math.sqrt(moved / unknowns) / TYPICAL
        pace, last = following, beta == scheme.beta
        measures = {ENERGY: cost / (2 * scheme.beta), CHANGE: change}
        yield Iterate(
            u, measures, may_stop=last and since >= scheme.patience, step_share=step_share
        )
        if not last and change < scheme.inner_tolerance and since >= scheme.patience:
            beta, pace, since = max(beta * scheme.rho, scheme.beta), 1.0, 0


def l1(constraint: Constraint, start: Array, framelet: Framelet) -> Iterator[Iterate]:
    """Minimize |D u|_1, model (42), by Chambolle and Pock's iteration."""
    u, unknowns, count = start, max(constraint.unknowns, 1), 0
    bands = previous = framelet.analyse(u)
    dual = np.zeros_like(bands)
    while True:
        dual[1:] += (2 * bands[1:] - previous[1:]) / CONVEX_STEP
        np.clip(dual, -1, 1, out=dual)
        before, u = u, constraint.project(u - CONVEX_STEP * framelet.synthesise(dual))
        previous, bands, count = bands, framelet.analyse(u), count + 1
        energy = float(np.abs(bands[1:][framelet.centred]).sum(dtype=np.float64))
        change = math.sqrt(_squares(u - before) / unknowns) / TYPICAL
        yield Iterate(u, {ENERGY: energy, CHANGE: change}, may_stop=count > WARM_UP)


def total_variation(
    constraint: Constraint, start: Array, weight: float = 0.0, step_size: float = CONVEX_STEP / 2
) -> Iterator[Iterate]:
    """Minimize TV(u), model (43), in the same way.

    With a weight, the known coefficients are fitted and not imposed: that is model (2), whose
    energy is reported over the weight.
    """
    u, unknowns, count = start, start.size if weight else max(constraint.unknowns, 1), 0
    slopes = previous = grad.gradient(u[None, None])
    dual = np.zeros_like(slopes)
    while True:
        # The two step sizes multiply to 1 / 8, one over the gradient's squared norm.
        dual += (2 * slopes - previous) / (8 * step_size)
        dual /= np.maximum(1, np.sqrt(np.square(dual).sum(axis=0)))
        before, u, fit = u, u + step_size * grad.divergence(dual)[0, 0], 0.0
        if weight and isinstance(constraint, KnownCoefficients):
            u = constraint.project(u, pull=step_size / (step_size + weight))
            fit = constraint.misfit**2 / (2 * weight)
        else:
            u = constraint.project(u)
        previous, slopes, count = slopes, grad.gradient(u[None, None]), count + 1
        energy = fit + float(np.sqrt(np.square(slopes).sum(axis=0)).sum(dtype=np.float64))
        change = math.sqrt(_squares(u - before) / unknowns) / TYPICAL
        yield Iterate(u, {ENERGY: energy, CHANGE: change}, may_stop=count > WARM_UP)


def l0_from_total_variation(
    constraint: Constraint, start: Array, framelet: Framelet, scheme: L0Scheme, iterations: int
) -> Iterator[Iterate]:
    """Take some steps on the TV model first. They fill in coarse coefficients, at which l0 is poor.

    Their energy is another model's, and is not reported.
    """
    for iterate in islice(total_variation(constraint, start, step_size=TV_START_STEP), iterations):
        start = iterate.image
        yield Iterate(start, {CHANGE: iterate.measures[CHANGE]}, may_stop=False)
    yield from l0(constraint, start, framelet, scheme)


@kernel
def _extrapolate(ahead: Array, u: Array, before: Array, momentum: float) -> float:
    """Make FISTA's step beyond u, and return the squared norm of u's change."""
    total = 0.0
    for y in range(len(u)):
        row, last, out, squares = u[y], before[y], ahead[y], momentum - momentum
        for x in range(row.size):
            change = row[x] - last[x]
            out[x] = row[x] + momentum * change
            squares += change * change
        total += squares
    return total


def _squares(array: Array) -> float:
    return float(np.square(array).sum(axis=-1).sum(dtype=np.float64))
