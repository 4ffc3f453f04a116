"""The convex model of speckle: minimize weight * TV(w) + sum(w + z exp(-w)), for w = log u."""

import math
from collections.abc import Iterator

import numpy as np

from ..arrays import Metric, Volume
from .driver import CHANGE, ENERGY, Iterate, Stopping
from .rof_primal_dual import PrimalDual

BATCH = 8


def log_domain(
    data: Volume, start: Volume, weight: float, metric: Metric, stopping: Stopping
) -> Iterator[Iterate]:
    """Run the ROF iteration on a quadratic model of the fit, renewed after each batch.

    This is (7) of Chumchob, Chen and Brito-Loeza. The model's curvature is at least its expected
    value, 1, so dark outliers cannot make a step overshoot. The change is the RMS step of w in a
    batch, and so relative to the brightness.
    """
    solver = PrimalDual(start, weight, metric)
    w, target, ratio = solver.image, solver.target, np.empty_like(data)
    solver.firmness, before = np.empty_like(data), np.empty_like(data)
    _write_ratio(ratio, data, w)
    for count in stopping.batches(BATCH):
        np.maximum(ratio, 1, out=solver.firmness)
        np.subtract(ratio, 1, out=target)
        target /= solver.firmness
        target += w
        before[...] = w
        solver.advance(count)
        solver.measures()
        _write_ratio(ratio, data, w)
        before -= w
        before *= before
        energy = solver.variation + _total(w) + _total(ratio)
        yield Iterate(w, {ENERGY: energy, CHANGE: math.sqrt(_total(before) / w.size)}, count)


def _write_ratio(out: Volume, data: Volume, w: Volume) -> None:
    np.divide(data, np.exp(w, out=out), out=out)


def _total(volume: Volume) -> float:
    return float(volume.sum(axis=-1).sum(dtype=np.float64))
