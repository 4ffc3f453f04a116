"""The fast path for many small planes at once, where a call for each would cost more than it."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from ...core.arrays import Array, Metric, Volume
from ...core.compiled import aligned, kernel
from ...operators import gradient as grad
from ..iterates import Iterate, Stopping
from .primal_dual import BATCHES, error_bound, measures_from, schedule_of
from .sweeps import MEASURE_ROWS, SUMS, measure, sweep


def plane_iterates(
    target: Volume, weight: float | Array, metric: Metric, stopping: Stopping
) -> Iterator[Iterate]:
    """Iterate as `PrimalDual` does on each plane. A plane rests once it meets the tolerance."""
    depth, height, width = target.shape[1:]
    planes = np.ascontiguousarray(target.swapaxes(0, 1))[:, :, None]
    states = aligned((depth, 4, *planes.shape[1:]), target.dtype)
    states[:, 0], states[:, 2:] = planes, 0
    weights = np.empty((depth, 1, height if np.ndim(weight) else 1, width), target.dtype)
    weights[:, 0] = weight
    axis_weights, schedule = grad.axis_weights(planes[0], metric), schedule_of(opening=True)
    no_firmness = np.empty((0, 0, 0, 0), target.dtype)
    sums, active = np.zeros((depth, height, SUMS)), np.arange(depth)
    for count in stopping.batches(*BATCHES):
        steps = np.array(list(islice(schedule, count)), target.dtype)
        steps[:, 2] /= grad.squared_norm(axis_weights)
        sums[active], work = 0, np.zeros((1 + MEASURE_ROWS, width), target.dtype)
        _advance(active, sums, states, planes, no_firmness, weights, axis_weights, steps, work)
        totals = sums.sum(axis=1)
        bounds = [error_bound(own, planes[0]) for own in totals.tolist()]
        active = np.flatnonzero(np.greater(bounds, stopping.tolerance))
        measures = measures_from(totals.sum(axis=0).tolist(), max(bounds), float(steps[-1, 0]))
        yield Iterate(states[:, 0, :, 0].swapaxes(0, 1), measures, count)


@kernel
def _advance(
    active: Array, sums: Array, states: Array, planes: Array, firmness: Volume, weights: Array,
    metric: Array, steps: Array, work: Array,
) -> None:  # fmt: skip
    height, one = planes.shape[3], metric.dtype.type(1)
    for z in active:
        state, f = states[z], planes[z]
        u, ahead, p = state[0], state[1], state[2:]
        sweep(0, height, 0, 0, u, ahead, p, f, firmness, weights[z], metric, steps, work[0])
        measure(0, height, sums[z], u, p, f, weights[z], metric, one, work[1:])
