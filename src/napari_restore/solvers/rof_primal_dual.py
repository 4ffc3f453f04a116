"""The fast path for total-variation denoising: standard scheme, Neumann borders."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from ..arrays import ISOTROPIC, Array, Field, Metric, Volume
from ..operators import gradient as grad
from ..operators.compiled import aligned, bands, in_bands, kernel, sum_over_rows, together
from ..operators.gradient import add_gradient_row, add_squares_row, ascend_row, divergence_row
from .driver import CHANGE, ENERGY, ERROR_BOUND, Iterate, relative_change

BATCHES = (16, 16, 8)  # iterations per pass over memory; most runs need 32 or a few more
FIRST_STEP = 0.7
# tau * sigma * |grad|^2. The proof asks for 1, but the iteration is stable up to 4/3, and the
# error bound holds whatever the steps.
STEP_PRODUCT = 1.3
ACCELERATION = 0.35  # gamma; any value up to the energy's convexity, 1, converges


class PrimalDual:
    """Minimize |u - f|^2 / 2 + sum(weight * |grad u|), with colours coupled.

    Chambolle and Pock (2011), Algorithm 2. ``weight`` (mu) is a number, or one per pixel with
    the axes (z, y, x). ``target`` (f) may be rewritten between two calls of `advance`, and
    ``firmness`` set to weight the fit pixel by pixel, which the error bound does not allow for.
    """

    def __init__(self, target: Volume, weight: float | Array, metric: Metric = ISOTROPIC) -> None:
        self.target = target
        state = aligned((5 if target.shape[1] > 1 else 4, *target.shape), target.dtype)
        self.image, self._ahead, self.dual = state[0], state[1], state[2:]
        in_bands(np.copyto, self.image, target)
        in_bands(lambda part: part.fill(0), self.dual)
        self.firmness = np.empty((0, 0, 0, 0), target.dtype)
        self.step = FIRST_STEP
        self.variation = 0.0  # the weighted TV, when last measured
        self._momentum = 1.0
        self._metric = grad.axis_weights(target, metric)
        uniform = np.ndim(weight) == 0
        shape = (1, 1, target.shape[3])
        self.weights = np.full(shape, weight, target.dtype) if uniform else np.asarray(weight)

    def advance(self, count: int) -> None:
        """Make ``count`` iterations in one pass over memory.

        Each band does the rows that need nothing from its neighbours, a trapezoid that narrows
        by a row per iteration. The wedges between bands follow. Every value is computed once,
        from the same inputs, however the rows are cut.
        """
        u, height = self.image, self.image.shape[2]
        steps = np.empty((count, 3), u.dtype)
        reach = STEP_PRODUCT / grad.squared_norm(self._metric)
        for row in steps:
            self._momentum = 1 / math.sqrt(1 + 2 * ACCELERATION * self.step)
            following = self.step * self._momentum
            row[:] = self.step, self._momentum, reach / following
            self.step = following
        data = (self.target, self.firmness, self.weights)
        state = (u, self._ahead, self.dual, *data, self._metric, steps)
        cuts = bands(height, u.size * count // 4, thinnest=2 * count + 2)
        trapezoids = [(top, end, int(top > 0), -int(end < height)) for top, end in cuts]
        wedges = [(top, top, -1, 1) for top, _ in cuts[1:]]
        for shapes in filter(None, (trapezoids, wedges)):
            together(_sweep, [(*shape, *state, aligned(u.shape[3:], u.dtype)) for shape in shapes])

    def measures(self) -> dict[str, float]:
        """Give the energy, the last step's size and a certified bound on the RMS error.

        With v = f + div p, the duality gap G bounds (|u - u*|^2 + |v - u*|^2) / 2, and so
        |u - u*| <= sqrt(G - d^2 / 4) + d / 2 for d = |u - v|. For u = v this is the bound (28) of
        Chambolle, Levine and Lucier.
        """
        u = self.image
        state = (u, self._ahead, self.dual, self.target, self.weights, self._metric)
        variation, slack, misfit, apart, step, size = sum_over_rows(
            _measure, u, 6, *state, u.dtype.type(1), scratch=6
        )
        self.variation = variation
        bound = math.sqrt(max(slack, 0) + apart / 4) + math.sqrt(apart) / 2
        return {
            ENERGY: misfit / 2 + variation,
            CHANGE: relative_change(step / self._momentum**2, size),
            ERROR_BOUND: bound / math.sqrt(u.size) + float(np.finfo(u.dtype).eps),
        }

    def iterates(self, batches: Iterable[int]) -> Iterator[Iterate]:
        """Advance by each batch in turn."""
        for count in batches:
            self.advance(count)
            yield Iterate(self.image, self.measures(), count)


def needs_double(data: Volume, weight: float, tolerance: float) -> bool:
    """Say whether rounding would stall the bound, as it does near sqrt(weight |u| epsilon)."""
    typical = float(np.abs(data.ravel()[:: data.size // 500 | 1]).mean())
    return tolerance < 6 * math.sqrt(weight * typical * np.finfo(data.dtype).eps)


@kernel
def _sweep(
    top: int, bottom: int, top_slope: int, bottom_slope: int, u: Volume, ahead: Volume, p: Field,
    f: Volume, firmness: Volume, weights: Array, metric: Array, steps: Array, work: Array,
) -> None:  # fmt: skip
    """Move a front down the rows, each iteration a row behind the last, so rows stay in cache."""
    count = steps.shape[0]
    for front in range(top - count, bottom + 2 * count + 1):
        for k in range(count):
            y, first, end = front - k, top + top_slope * k, bottom + bottom_slope * k
            if first <= y < end:
                _descend(u, ahead, p, f, firmness, y, steps[k, 0], steps[k, 1], metric, work)
            if first - (top_slope < 0) <= y - 1 < end - (bottom_slope < 0):
                _ascend(p, ahead, weights, y - 1, steps[k, 2], metric, work)


@kernel
def _descend(
    u: Volume, ahead: Volume, p: Field, f: Volume, firmness: Volume, y: int, step: float,
    momentum: float, metric: Array, work: Array,
) -> None:  # fmt: skip
    rate = step / (np.float32(1) + step)
    for c in range(u.shape[0]):
        for z in range(u.shape[1]):
            divergence_row(work, p, c, z, y, metric, False)
            row, row_ahead, data = u[c, z, y], ahead[c, z, y], f[c, z, y]
            if firmness.size:
                firm = firmness[c, z, y]
                for x in range(work.size):
                    pull = work[x] + firm[x] * (data[x] - row[x])
                    change = step * pull / (np.float32(1) + step * firm[x])
                    row_ahead[x] = row[x] + change + momentum * change
                    row[x] += change
                continue
            for x in range(work.size):
                change = rate * (work[x] + data[x] - row[x])
                value = row[x] + change
                row[x] = value
                row_ahead[x] = value + momentum * change


@kernel
def _ascend(
    p: Field, u: Volume, weights: Array, y: int, step: float, metric: Array, work: Array
) -> None:
    colours, depth, height, width = u.shape
    for z in range(depth):
        radii = weights[z % weights.shape[0], y % weights.shape[1]]
        if colours > 1 or depth > 1:
            ascend_row(p, u, z, y, step, radii, metric, False, work)
            continue
        # The same for a grey plane, in one loop.
        row, below = u[0, 0, y], u[0, 0, min(y + 1, height - 1)]
        across, down, sx, sy = p[0, 0, 0, y], p[1, 0, 0, y], step * metric[0], step * metric[1]
        last = width - 1
        for x in range(last):
            a = across[x] + sx * (row[x + 1] - row[x])
            b = down[x] + sy * (below[x] - row[x])
            shrink = radii[x] / np.sqrt(max(a * a + b * b, radii[x] * radii[x]))
            across[x], down[x] = a * shrink, b * shrink
        down[last] = min(
            max(down[last] + sy * (below[last] - row[last]), -radii[last]), radii[last]
        )


@kernel
def _measure(
    top: int, bottom: int, sums: Array, u: Volume, ahead: Volume, p: Field, f: Volume,
    weights: Array, metric: Array, one: float, work: Array,
) -> None:  # fmt: skip
    squares, pairing, flow, zero = work[3], work[4], work[5], one - one
    for y in range(top, bottom):
        for z in range(u.shape[1]):
            squares[:] = 0
            pairing[:] = 0
            misfit = apart = step = size = variation = slack = zero
            for c in range(u.shape[0]):
                for k in range(p.shape[0]):
                    work[k][:] = 0
                add_gradient_row(work[0], work[1], work[2], u, c, z, y, one, metric, False)
                for k in range(p.shape[0]):
                    slope, dual = work[k], p[k, c, z, y]
                    add_squares_row(squares, slope)
                    for x in range(slope.size):
                        pairing[x] += slope[x] * dual[x]
                divergence_row(flow, p, c, z, y, metric, False)
                row, row_ahead, data = u[c, z, y], ahead[c, z, y], f[c, z, y]
                for x in range(row.size):
                    misfit += (row[x] - data[x]) ** 2
                    apart += (row[x] - data[x] - flow[x]) ** 2
                    step += (row_ahead[x] - row[x]) ** 2
                    size += row[x] ** 2
            radii = weights[z % weights.shape[0], y % weights.shape[1]]
            for x in range(radii.size):
                length = radii[x] * np.sqrt(squares[x])
                variation += length
                slack += abs(length - pairing[x])  # never negative but for rounding
            for k, value in enumerate((variation, slack, misfit, apart, step, size)):
                sums[y, k] += value
