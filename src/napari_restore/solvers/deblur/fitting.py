"""Minimize prior(u) + sum over trusted pixels of phi(A u - g), with u in a box.

Ma, Ng, Yu and Zeng (2013). phi is Huber's function, which has their L1 term and the squared error
as its two limits.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array, Volume
from ...core.compiled import kernel, sum_over_rows
from ...operators.blur import PeriodicBlur
from ..iterates import CHANGE, ENERGY, Iterate, relative_change
from .priors import NonlocalPrior, Prior

BOX_PENALTY = 1.0  # ADMM's r3
FIRST_PENALTY = 100.0  # r2 starts here and doubles: one setting then suits all weights
DOUBLE_EVERY = 8
HIGHEST_PENALTY = 1e5
LARGEST = 1e12  # stands for infinity in kernels


@dataclass(frozen=True)
class DeblurProblem:
    """One colour, with intensities of order one."""

    data: Volume  # g
    trusted: Array  # K
    blur: PeriodicBlur  # A
    box: tuple[float, float]
    slope: float = LARGEST  # lambda: phi's slope far from zero
    curvature: float = LARGEST  # mu: its curvature near zero
    closeness: Volume | None = None  # a factor on the curvature for each pixel

    @property
    def curvatures(self) -> Volume | float:
        """The curvature at each pixel, or the one that holds for all."""
        return self.curvature if self.closeness is None else self.curvature * self.closeness


def admm(
    problem: DeblurProblem, prior: Prior, start: Volume, penalty_share: float = 1.0
) -> Iterator[Iterate]:
    """Run over-relaxed ADMM, whose linear step is exact through the FFT.

    ``penalty_share`` scales the last r2, which changes the pace and not the minimizer.
    """
    blur, g, u = problem.blur, problem.data, start
    blurred = blur(u)
    fit, boxed = np.where(problem.trusted, 0, blurred - g), u.copy()
    last = penalty_share * _last_penalty(problem)
    penalty = before = min(FIRST_PENALTY, last)
    symbol = (prior.symbol() + BOX_PENALTY).astype(g.dtype)
    symbol = np.ascontiguousarray(np.broadcast_to(symbol, blur.response.shape))
    closeness = np.ones_like(g[:, :1, :1]) if problem.closeness is None else problem.closeness
    done = 0
    while True:
        if done and done % DOUBLE_EVERY == 0:
            penalty = min(2 * penalty, last)
        numbers = [prior.relaxation * (done > 0), *problem.box, problem.slope, problem.curvature]
        numbers += [before, penalty, BOX_PENALTY, 0]
        side = prior.pull(u)
        state = (side, blurred, fit, boxed, u, g, problem.trusted, closeness)
        (misfit,) = sum_over_rows(_reflect, u, 1, *state, np.array(numbers, g.dtype))
        spectrum, fitted = blur.on_pair(blur.transform, side, blurred)
        flat = spectrum.ravel(), fitted.ravel(), blur.response.ravel(), symbol.ravel()
        _solve(*flat, g.dtype.type(penalty))
        del side, blurred, state
        previous, (u, blurred) = u, blur.on_pair(blur.invert, spectrum, fitted)
        del spectrum, fitted, flat
        done, before = done + 1, penalty
        measures = {ENERGY: prior.value + misfit, CHANGE: _change(u, previous)}
        yield Iterate(u, measures, may_stop=penalty == last and done > 2 * DOUBLE_EVERY)


def _last_penalty(problem: DeblurProblem) -> float:
    """Choose the r2 at which doubling ends. It follows whichever weight of the fit is in force."""
    per_slope = 200 if problem.slope > 30 else 30  # empirical; the minimizer does not depend on it
    return min(HIGHEST_PENALTY, problem.curvature, per_slope * problem.slope)


def primal_dual(
    problem: DeblurProblem, prior: Prior, start: Volume, step: float
) -> Iterator[Iterate]:
    """Run the paper's scheme (4.6) with the primal step t_u.

    The divergence is minus the adjoint of the gradient; the paper prints the opposite sign. Its
    dual steps void the convergence theorem for nonlocal TV, which gets valid ones here.
    """
    u, ahead, q = start, start, np.zeros_like(start)
    prior_step = fit_step = 1 / (prior.squared_norm * step)
    if isinstance(prior, NonlocalPrior):
        # Convergence needs the two dual steps' shares of the bound to sum to less than 1.
        prior_step, fit_step = 0.1 * prior_step, 0.89 / step
    limit = problem.trusted * u.dtype.type(problem.slope)
    while True:
        q += fit_step * (problem.blur(ahead) - problem.data)
        q = np.clip(q / (1 + fit_step / problem.curvatures), -limit, limit)
        descent = problem.blur.adjoint(q) + prior.ascend(ahead, prior_step)
        previous, u = u, np.clip(u - step * descent, *problem.box)
        ahead = 2 * u - previous
        yield Iterate(u, {CHANGE: _change(u, previous)})


def energy(problem: DeblurProblem, prior: Prior, u: Volume) -> float:
    """Evaluate the objective."""
    size = (np.abs(problem.blur(u) - problem.data) * problem.trusted).astype(np.float64)
    inner = np.minimum(size, problem.slope / problem.curvatures)
    return prior.measure(u) + float((problem.curvatures * inner * (size - inner / 2)).sum())


def _change(u: Volume, previous: Volume) -> float:
    return relative_change(*sum_over_rows(_step_and_size, u, 2, u, previous))


@kernel
def _step_and_size(top: int, bottom: int, sums: Array, u: Volume, previous: Volume) -> None:
    for y in range(top, bottom):
        for z in range(u.shape[1]):
            row, old = u[0, z, y], previous[0, z, y]
            step = size = row[0] - row[0]
            for x in range(row.size):
                step += (row[x] - old[x]) ** 2
                size += row[x] ** 2
            sums[y, 0] += step
            sums[y, 1] += size


@kernel
def _reflect(
    top: int, bottom: int, sums: Array, side: Volume, blurred: Volume, fit: Volume, boxed: Volume,
    u: Volume, g: Volume, trusted: Array, closeness: Volume, numbers: Array,
) -> None:  # fmt: skip
    """Update the splits of the fit and the box. ``blurred`` becomes the fit's right-hand side."""
    relaxation, low, high, slope, usual, before, penalty, box_penalty, zero = numbers
    for y in range(top, bottom):
        for z in range(u.shape[1]):
            fits, boxes, data, known = fit[0, z, y], boxed[0, z, y], g[0, z, y], trusted[0, z, y]
            out, model, row, misfit = side[0, z, y], blurred[0, z, y], u[0, z, y], zero
            factors = closeness[0, z % closeness.shape[1], y % closeness.shape[2]]
            for x in range(row.size):
                curvature = usual * factors[x]
                old_share = curvature / (curvature + before)
                share = curvature / (curvature + penalty)
                limit, residual = slope if known[x] else zero, model[x] - data[x]
                inner = min(abs(residual), limit / curvature)
                misfit += curvature * inner * (abs(residual) - np.float32(0.5) * inner)
                dual = min(max(old_share * fits[x], -limit / before), limit / before)
                split = fits[x] + relaxation * (residual - fits[x] + dual)
                # The multiplier keeps its size when the penalty grows.
                dual = min(max(old_share * split, -limit / before), limit / before)
                split += dual * (before / penalty) - dual
                dual = min(max(share * split, -limit / penalty), limit / penalty)
                fits[x], model[x] = split, data[x] + split - dual - dual
            for x in range(row.size):
                split = boxes[x] + relaxation * (row[x] - min(max(boxes[x], low), high))
                inside = min(max(split, low), high)
                boxes[x] = split
                out[x] += box_penalty * (inside + inside - split)
            sums[y, 0] += misfit


@kernel
def _solve(spectrum: Array, fitted: Array, response: Array, symbol: Array, penalty: float) -> None:
    """Turn the two right-hand sides into the spectra of u and of A u."""
    for k in range(spectrum.size):
        a = response[k]
        scale = np.float32(1) / (symbol[k] + penalty * (a.real * a.real + a.imag * a.imag))
        solved = (spectrum[k] + penalty * a.conjugate() * fitted[k]) * scale
        spectrum[k], fitted[k] = solved, a * solved
