"""Total variation, local or nonlocal, as the deblurring solvers use it.

A prior keeps its own dual p, with |p| <= 1 at each pixel. `ascend` is the dual step of the
primal-dual solver, and `pull` is the prior's part in one ADMM iteration.
"""

from collections.abc import Sequence

import numpy as np
from scipy import fft

from ...core.arrays import Array, Field, Metric, Volume
from ...core.compiled import kernel, over_rows, sum_over_rows
from ...operators import gradient as grad
from ...operators.gradient import add_gradient_row, ascend_row
from ...operators.nonlocal_gradient import NonlocalGradient


class LocalPrior:
    """TV with periodic forward differences, for one colour.

    Along each of the (z, y, x) axes, the last ``cut`` pixels carry no weight, so that opposite
    borders do not pull at each other.
    """

    relaxation = 1.8
    penalty = 10.0  # ADMM's r1

    def __init__(self, start: Volume, metric: Metric, cut: Sequence[int]) -> None:
        self._shares = tuple(np.ones(n, start.dtype) for n in start.shape[1:])
        for shares, count in zip(self._shares, cut, strict=True):
            shares[len(shares) - count :] = 1e-5
        self._metric, self._weights = metric, grad.axis_weights(start, metric)
        self.squared_norm = grad.squared_norm(self._weights)
        self._dual = grad.zero_field(start)
        self._split: Field | None = None
        self.value = 0.0  # at the image that was last given

    def symbol(self) -> Array:
        """Return what the prior adds to the spectrum of ADMM's linear system."""
        depth, height, width = self._dual.shape[2:]
        waves = np.ix_(fft.fftfreq(depth), fft.fftfreq(height), fft.rfftfreq(width))
        parts = zip(self._weights[::-1], waves, strict=True)
        return self.penalty * np.asarray(sum((2 * w * np.sin(np.pi * f)) ** 2 for w, f in parts))

    def pull(self, u: Volume) -> Volume:
        """Update the splitting variable, and return its part of the right-hand side."""
        if self._split is None:
            self._split = grad.gradient(u, self._metric, wrap=True)
        numbers = np.array([1, 1 / self.penalty, self.relaxation, -self.penalty], u.dtype)
        state = (self._split, self._dual, u, self._weights, self._shares, numbers)
        (self.value,) = sum_over_rows(_reflect, u, 1, *state, scratch=6)
        return grad.divergence(self._dual, self._metric, wrap=True)

    def ascend(self, u: Volume, step: float) -> Volume:
        """Step the dual along the gradient of u, and return the adjoint applied to it."""
        over_rows(
            _ascend, u, self._dual, u, u.dtype.type(step), self._shares, self._weights, scratch=2
        )
        return -grad.divergence(self._dual, self._metric, wrap=True)

    def measure(self, u: Volume) -> float:
        """Evaluate TV(u)."""
        slopes = grad.gradient(u, self._metric, wrap=True)
        return float(np.einsum("zyx,z,y,x->", np.linalg.norm(slopes, axis=0)[0], *self._shares))


class NonlocalPrior:
    """Nonlocal TV of one plane. No FFT diagonalizes it, so ADMM linearizes it."""

    relaxation = 1.0
    penalty = 5.0

    def __init__(self, operator: NonlocalGradient) -> None:
        self._operator = operator
        self.squared_norm = operator.squared_norm()
        self._dual = np.zeros_like(operator.roots)
        self.value = 0.0

    def symbol(self) -> Array:
        """Return what the prior adds to the spectrum of ADMM's linear system."""
        return np.array(self.penalty * self.squared_norm)

    def pull(self, u: Volume) -> Volume:
        """Update the dual, and return the prior's part of the right-hand side."""
        return self.penalty * self.squared_norm * u - self._step(u, self.penalty, 1.0)

    def ascend(self, u: Volume, step: float) -> Volume:
        """Step the dual along the gradient of u, and return the adjoint applied to it."""
        return self._step(u, step, 0.0)

    def measure(self, u: Volume) -> float:
        """Evaluate the nonlocal TV of u."""
        return float(np.linalg.norm(self._operator(u), axis=1).sum(dtype=np.float64))

    def _step(self, u: Volume, step: float, overshoot: float) -> Volume:
        out, operator = np.zeros_like(u), self._operator
        numbers, work = np.array([step, overshoot, 1], u.dtype), np.empty_like(self._dual[0])
        self.value = _nonlocal_step(
            out.ravel(), self._dual, u.ravel(), operator.roots, operator.targets, numbers, work
        )
        return out


Prior = LocalPrior | NonlocalPrior


@kernel
def _reflect(
    top: int, bottom: int, sums: Array, split: Field, out: Field, u: Volume, metric: Array,
    shares: tuple[Array, ...], numbers: Array, work: Array,
) -> None:  # fmt: skip
    """With P the shrinkage: split += relaxation (grad u - P split), out = -r1 (2 P - I) split."""
    one, reach, relaxation, factor = numbers[0], numbers[1], numbers[2], numbers[3]
    old, new, slopes = work[3], work[4], work[5]
    for y in range(top, bottom):
        for z in range(u.shape[1]):
            work[:] = 0
            share, across = min(shares[0][z], shares[1][y]), shares[2]
            add_gradient_row(work[0], work[1], work[2], u, 0, z, y, one, metric, True)
            for k in range(split.shape[0]):
                grad.add_squares_row(old, split[k, 0, z, y])
                grad.add_squares_row(slopes, work[k])
            variation = one - one
            for x in range(old.size):
                radius = reach * min(share, across[x])
                old[x] = one - radius / np.sqrt(max(old[x], radius * radius))
                variation += min(share, across[x]) * np.sqrt(slopes[x])
            sums[y, 0] += variation
            for k in range(split.shape[0]):
                row, slope = split[k, 0, z, y], work[k]
                for x in range(row.size):
                    row[x] += relaxation * (slope[x] - old[x] * row[x])
                    new[x] += row[x] * row[x]
            for x in range(new.size):
                radius = reach * min(share, across[x])
                new[x] = factor * (one - (radius + radius) / np.sqrt(max(new[x], radius * radius)))
            for k in range(split.shape[0]):
                row, target = split[k, 0, z, y], out[k, 0, z, y]
                for x in range(row.size):
                    target[x] = new[x] * row[x]


@kernel
def _ascend(
    top: int,
    bottom: int,
    p: Field,
    u: Volume,
    step: float,
    shares: tuple[Array, ...],
    metric: Array,
    work: Array,
) -> None:
    for y in range(top, bottom):
        for z in range(u.shape[1]):
            for x in range(u.shape[3]):
                work[1, x] = min(shares[0][z], shares[1][y], shares[2][x])
            ascend_row(p, u, z, y, step, work[1], metric, True, work[0])


@kernel
def _nonlocal_step(
    out: Array, p: Array, u: Array, roots: Array, targets: Array, numbers: Array, trial: Array
) -> float:
    """Step and project p, and scatter p + overshoot (p - old p). Returns the TV of u."""
    step, overshoot, one, total = numbers[0], numbers[1], numbers[2], 0.0
    for pixel in range(u.size):
        length = slope = leaving = one - one
        for k in range(trial.size):
            difference = roots[pixel, k] * (u[np.uint32(targets[pixel, k])] - u[pixel])
            trial[k] = p[pixel, k] + step * difference
            length += trial[k] * trial[k]
            slope += difference * difference
        shrink = one / np.sqrt(max(length, one))
        for k in range(trial.size):
            new = trial[k] * shrink
            flow = roots[pixel, k] * (new + overshoot * (new - p[pixel, k]))
            p[pixel, k] = new
            out[np.uint32(targets[pixel, k])] += flow
            leaving += flow
        out[pixel] -= leaving
        total += np.sqrt(slope)
    return total
