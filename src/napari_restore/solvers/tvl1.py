"""Yun's three models: minimize |u - f|_1 + rho TV(u) + R(u), with u = f on intact pixels.

R is lambda |u|^2 / 2 (ridge), lambda |L u|^2 / 2 (laplacian_squared) or lambda |L u|_2
(laplacian_norm), where L is the Laplacian with mirrored borders.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..core.arrays import ISOTROPIC, Array, Field, Metric, Volume
from ..core.compiled import kernel, sum_over_rows
from ..operators import gradient as grad
from ..operators.gradient import ascend_row, divergence_row, laplacian_row
from .iterates import CHANGE, ENERGY, Iterate, Stopping, relative_change

BATCH = 8  # iterations between measurements
# The primal step size at rho = 1 and lambda = 5, tuned against the true image, mostly on cameraman.
# It shrinks in proportion to whichever weight is the further above its value there.
PRIMAL_STEP_SIZE, TUNED_SMOOTHNESS = 0.012, 5
STEP_PRODUCT = 0.99  # tau * sigma * |operator|^2, which must stay under 1
PRINTED_GAMMA, LAMBDA_GAMMA = 1.25, 0.5  # of Algorithm 3, and its product with the printed lambda
# The paper's tolerances hold for steps down to half the printed ones, and this much damage or more.
STEP_LATITUDE, MIN_DAMAGE = 2, 0.01


@dataclass(frozen=True)
class TVL1Problem:
    """One instance, with intensities between about 0 and 1."""

    data: Volume  # f
    damaged: Array
    model: str
    tv_weight: float  # rho
    smoothness: float  # lambda
    fits_damaged: bool = True  # keep |u - f|_1, which pulls holes towards the impulses
    metric: Metric = ISOTROPIC

    def laplacian(self, u: Volume) -> Volume:
        """Apply L."""
        return grad.divergence(grad.gradient(u, self.metric), self.metric)

    def energy(self, u: Volume) -> float:
        """Evaluate the model's objective."""
        weights = grad.axis_weights(u, self.metric)
        state = (u, self.data, weights, u.dtype.type(1))
        misfit, variation, size, bending = sum_over_rows(_terms, u, 4, *state, scratch=4)
        penalty = {
            "ridge": size / 2,
            "laplacian_squared": bending / 2,
            "laplacian_norm": bending**0.5,
        }[self.model]
        return self.fits_damaged * misfit + self.tv_weight * variation + self.smoothness * penalty


def fixed_point(
    problem: TVL1Problem,
    alpha: float | None = None,
    beta: float | None = None,
    gamma: float | None = None,
) -> Iterator[Iterate]:
    """Run the paper's Algorithm 1, 2 or 3, whichever belongs to the model, from zero.

    Parameters that are not given keep their printed values in the products that matter. Algorithm
    2's printed alpha of 150 diverges on dense masks; the linearized bound on alpha replaces it.
    """
    f, rho, lam, model = problem.data, problem.tv_weight, problem.smoothness, problem.model
    norm = grad.squared_norm(grad.axis_weights(f, problem.metric))
    gamma = gamma or PRINTED_GAMMA
    if model == "ridge":
        usual_beta = 2 / (norm * rho)
        alpha, beta = alpha or 1e-4, beta or usual_beta
        slack, radius, step_share = 1 / (alpha * lam), 1 / (beta * lam), beta / usual_beta
    else:
        # beta follows rho, so that the radius of b stays the same. The Laplacian is taken
        # explicitly, so alpha must grow with its stiffness.
        def stable_alpha(beta: float, lambda_gamma: float) -> float:
            if model == "laplacian_squared":
                return (2 * (lam * norm**2) + norm * beta) / 3
            return 0.3 * norm * beta + 0.6 * (lambda_gamma * norm**2)

        usual_beta = 3.5 * rho / 2 if model == "laplacian_squared" else 250 * rho / 30
        beta = beta or usual_beta
        alpha = alpha or stable_alpha(beta, lam * gamma)
        slack, radius = 1 / alpha, rho / beta
        step_share = stable_alpha(usual_beta, LAMBDA_GAMMA) / alpha
    # The change is relative to the whole image, which a few damaged pixels barely move.
    sparsity = math.sqrt(float(problem.damaged.mean()) / MIN_DAMAGE) or 1.0
    step_share = min(1, STEP_LATITUDE * step_share) * min(1, sparsity)
    u = np.where(problem.damaged, 0, f)
    a, b, c = np.zeros_like(f), grad.zero_field(f), np.zeros_like(f)
    while True:
        if problem.fits_damaged:
            a = np.clip(a + u - f, -slack, slack)
        b += grad.gradient(u, problem.metric)
        b /= np.maximum(1, np.sqrt((b * b).sum(axis=0)) / radius)
        flow = grad.divergence(b, problem.metric)
        if model == "ridge":
            following = -alpha * a + rho * beta * flow
        else:
            if model == "laplacian_squared":
                c = problem.laplacian(u)
            else:
                c += problem.laplacian(u)
                c /= max(1, gamma * math.sqrt(_squares(c)))
            pull = lam * (gamma if model == "laplacian_norm" else 1) * problem.laplacian(c)
            following = u - a - (pull - beta * flow) / alpha
        before, u = u, np.where(problem.damaged, following, f)
        change = relative_change(_squares(u - before), _squares(u))
        yield Iterate(u, {ENERGY: problem.energy(u), CHANGE: change}, step_share=step_share)


def primal_dual(problem: TVL1Problem, start: Volume, stopping: Stopping) -> Iterator[Iterate]:
    """Run Chambolle and Pock's iteration. Its change is the RMS over the damaged pixels."""
    f, rho, lam, number = problem.data, problem.tv_weight, problem.smoothness, start.dtype.type
    weights = grad.axis_weights(f, problem.metric)
    norm = grad.squared_norm(weights)
    bending = lam / TUNED_SMOOTHNESS if problem.model == "laplacian_squared" else 0
    step_size = PRIMAL_STEP_SIZE / max(rho, bending)
    share = 1.0 if problem.model == "ridge" else 0.5  # of STEP_PRODUCT that TV gets
    tv_step = STEP_PRODUCT * share / (norm * step_size)
    bend_step = STEP_PRODUCT * (1 - share) / (norm**2 * step_size)
    u, ahead, p, c = start, start.copy(), grad.zero_field(f), np.zeros_like(f)
    radii, count = np.full(f.shape[3], rho, f.dtype), int(problem.damaged.sum()) or 1
    shrink = 1.0  # the projection of c, applied when c is next read
    ridge = 1 / (1 + step_size * lam) if problem.model == "ridge" else 1
    for batch in stopping.batches(BATCH):
        for _ in range(batch):
            dual_factors = np.array([tv_step, bend_step, shrink], f.dtype)
            (size,) = sum_over_rows(
                _ascend, u, 1, p, c, ahead, radii, weights, dual_factors, scratch=1
            )
            if problem.model == "laplacian_norm":
                shrink = lam / max(lam, math.sqrt(size))
            else:
                shrink = lam / (lam + bend_step)
            slack = step_size * ridge if problem.fits_damaged else 0
            factors = np.array([step_size, shrink, ridge, slack], f.dtype)
            state = (u, ahead, p, c, f, problem.damaged, weights, factors, number(0))
            (moved,) = sum_over_rows(_descend, u, 1, *state, scratch=2)
        yield Iterate(u, {ENERGY: problem.energy(u), CHANGE: math.sqrt(moved / count)}, batch)


def _squares(array: Array) -> float:
    return float(np.square(array).sum(dtype=np.float64))


@kernel
def _ascend(
    top: int, bottom: int, sums: Array, p: Field, c: Volume, u: Volume, radii: Array,
    metric: Array, dual_factors: Array, work: Array,
) -> None:  # fmt: skip
    bend, bend_step, shrink = work[0], dual_factors[1], dual_factors[2]
    for y in range(top, bottom):
        for z in range(u.shape[1]):
            ascend_row(p, u, z, y, dual_factors[0], radii, metric, False, bend)
            for k in range(u.shape[0]):
                laplacian_row(bend, u, k, z, y, metric)
                row, size = c[k, z, y], shrink - shrink
                for x in range(row.size):
                    row[x] = shrink * row[x] + bend_step * bend[x]
                    size += row[x] * row[x]
                sums[y, 0] += size


@kernel
def _descend(
    top: int, bottom: int, sums: Array, u: Volume, ahead: Volume, p: Field, c: Volume, f: Volume,
    damaged: Array, metric: Array, factors: Array, zero: float, work: Array,
) -> None:  # fmt: skip
    flow, bend = work[0], work[1]
    step_size, shrink, ridge, slack = factors[0], factors[1], factors[2], factors[3]
    for y in range(top, bottom):
        for k, z in np.ndindex(u.shape[0], u.shape[1]):
            divergence_row(flow, p, k, z, y, metric, False)
            laplacian_row(bend, c, k, z, y, metric)
            row, row_ahead, data, free = u[k, z, y], ahead[k, z, y], f[k, z, y], damaged[k, z, y]
            moved = zero
            for x in range(row.size):
                value = ridge * (row[x] + step_size * (flow[x] - shrink * bend[x]))
                value -= min(max(value - data[x], -slack), slack)
                change = value - row[x] if free[x] else zero
                row[x] += change
                row_ahead[x] = row[x] + change
                moved += change * change
            sums[y, 0] += moved


@kernel
def _terms(
    top: int, bottom: int, sums: Array, u: Volume, f: Volume, metric: Array, one: float, work: Array
) -> None:
    for y in range(top, bottom):
        for k, z in np.ndindex(u.shape[0], u.shape[1]):
            work[:] = 0
            grad.add_gradient_row(work[0], work[1], work[2], u, k, z, y, one, metric, False)
            laplacian_row(work[3], u, k, z, y, metric)
            row, data = u[k, z, y], f[k, z, y]
            misfit = variation = size = bending = one - one
            for x in range(row.size):
                misfit += abs(row[x] - data[x])
                variation += np.sqrt(work[0, x] ** 2 + work[1, x] ** 2 + work[2, x] ** 2)
                size += row[x] ** 2
                bending += work[3, x] ** 2
            for n, value in enumerate((misfit, variation, size, bending)):
                sums[y, n] += value
