"""The fast path for total-variation denoising: standard scheme, Neumann borders."""

import math
from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from ...core.arrays import ISOTROPIC, Array, Metric, Volume, few_values
from ...core.compiled import aligned, bands, in_bands, sum_over_rows
from ...core.threads import together
from ...operators import gradient as grad
from ..iterates import CHANGE, ENERGY, ERROR_BOUND, Iterate, Stopping, relative_change
from .sweeps import MEASURE_ROWS, SUMS, measure, sweep

BATCHES = (12, 12, 4, 4, 8)  # iterations per pass over memory; most runs need 24 or a few more
PLOTTED, PLOTTED_SIZE = 3, 2e6  # iterations between a plot's points, in small images only
# The opening has no momentum, which allows far larger step sizes (Zhu and Chan, 2008). It would
# diverge in the end, but saves a third of the iterations. Each entry is as `schedule_of` yields
# it, and the numbers were fitted on three grey images.
OPENING = [(2 / (1 + 0.41 * k), 0.0, 3.3 + k) for k in range(20)]
AFTER_OPENING, FIRST_STEP_SIZE = 0.1, 0.7  # the primal step size after an opening, and without one
# tau * sigma * |grad|^2. The proof asks for 1, but the iteration is stable up to 4/3, and the
# error bound holds whatever the step sizes.
STEP_PRODUCT = 1.3
ACCELERATION = 0.35  # gamma; any value up to the energy's convexity, 1, converges
ROUNDING_MARGIN = 6  # how far a tolerance must lie above the level where rounding stalls the bound


class PrimalDual:
    """Minimize |u - f|^2 / 2 + sum(weight * |grad u|), with colours coupled.

    Chambolle and Pock (2011), Algorithm 2, after a quicker opening. ``weight`` (mu) is a number, or
    one per pixel with the axes (z, y, x). ``target`` (f) may be rewritten between two calls of
    `advance`, and ``firmness`` set to weight the fit pixel by pixel, which the error bound does not
    allow for.
    """

    def __init__(
        self,
        target: Volume,
        weight: float | Array,
        metric: Metric = ISOTROPIC,
        opening: bool = True,
    ) -> None:
        self.target = target
        state = aligned((5 if target.shape[1] > 1 else 4, *target.shape), target.dtype)
        self.image, self._ahead, self.dual = state[0], state[1], state[2:]
        in_bands(np.copyto, self.image, target)
        in_bands(lambda part: part.fill(0), self.dual)
        self.firmness = np.empty((0, 0, 0, 0), target.dtype)
        self._schedule, self._last_step_size = schedule_of(opening), FIRST_STEP_SIZE
        self.variation = 0.0  # the weighted TV, when last measured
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
        schedule = np.array(list(islice(self._schedule, count)), u.dtype)
        schedule[:, 2] /= grad.squared_norm(self._metric)
        self._last_step_size = float(schedule[-1, 0])
        data = (self.target, self.firmness, self.weights)
        state = (u, self._ahead, self.dual, *data, self._metric, schedule)
        cuts = bands(height, u.size * count // 4, thinnest=2 * count + 2)
        trapezoids = [(top, end, int(top > 0), -int(end < height)) for top, end in cuts]
        wedges = [(top, top, -1, 1) for top, _ in cuts[1:]]
        for shapes in filter(None, (trapezoids, wedges)):
            together(sweep, [(*shape, *state, aligned(u.shape[3:], u.dtype)) for shape in shapes])

    def measures(self) -> dict[str, float]:
        """Compute the energy, the next step's change and a certified bound on the RMS error."""
        u = self.image
        state = (u, self.dual, self.target, self.weights, self._metric)
        sums = sum_over_rows(measure, u, SUMS, *state, u.dtype.type(1), scratch=MEASURE_ROWS)
        self.variation = sums[0]
        return measures_from(sums, error_bound(sums, u), self._last_step_size)

    def iterates(self, stopping: Stopping, watched: bool) -> Iterator[Iterate]:
        """Advance by batches. A ``watched`` run reports within them too, but stops as any other."""
        for left in stopping.batches(*BATCHES):
            while left:
                count = min(left, PLOTTED) if watched and self.image.size < PLOTTED_SIZE else left
                left -= count
                self.advance(count)
                yield Iterate(self.image, self.measures(), count, may_stop=not left)


def error_bound(sums: Sequence[float], like: Volume) -> float:
    """Bound the RMS error, from the sums of `measure`.

    With v = f + div p, the duality gap G bounds (|u - u*|^2 + |v - u*|^2) / 2, and so
    |u - u*| <= sqrt(G - d^2 / 4) + d / 2 for d = |u - v|. For u = v this is the bound (28) of
    Chambolle, Levine and Lucier.
    """
    _, slack, _, apart, _ = sums
    bound = math.sqrt(max(slack, 0) + apart / 4) + math.sqrt(apart) / 2
    return bound / math.sqrt(like.size) + float(np.finfo(like.dtype).eps)


def measures_from(sums: Sequence[float], bound: float, step_size: float) -> dict[str, float]:
    """Convert the sums of `measure` to the measures that the driver records."""
    variation, _, misfit, apart, size = sums
    change = relative_change(apart, size) * step_size / (1 + step_size)
    return {ENERGY: misfit / 2 + variation, CHANGE: change, ERROR_BOUND: bound}


def schedule_of(opening: bool) -> Iterator[tuple[float, float, float]]:
    """Yield each iteration's primal step size, momentum, and dual step size times |grad|^2."""
    yield from OPENING if opening else ()
    step_size = AFTER_OPENING if opening else FIRST_STEP_SIZE
    while True:
        momentum = 1 / math.sqrt(1 + 2 * ACCELERATION * step_size)
        yield step_size, momentum, STEP_PRODUCT / (step_size * momentum)
        step_size *= momentum


def needs_double(data: Volume, weight: float, tolerance: float) -> bool:
    """Return whether rounding would stall the bound, as it does near sqrt(weight |u| epsilon)."""
    typical = float(np.abs(few_values(data)).mean())
    return tolerance < ROUNDING_MARGIN * math.sqrt(weight * typical * np.finfo(data.dtype).eps)
