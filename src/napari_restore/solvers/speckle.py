"""The convex model of speckle: minimize weight * TV(w) + sum(w + z exp(-w)), for w = log u."""

import math
from collections.abc import Iterator

import numpy as np

from ..core.arrays import Array, Metric, Volume
from ..core.compiled import kernel, sum_over_rows
from .iterates import CHANGE, ENERGY, Iterate, Stopping
from .rof.primal_dual import PrimalDual

BATCH = 8  # iterations between renewals of the quadratic model


def log_domain(
    data: Volume, start: Volume, weight: float, metric: Metric, stopping: Stopping
) -> Iterator[Iterate]:
    """Run the ROF iteration on a quadratic model of the fit, renewed after each batch.

    This is (7) of Chumchob, Chen and Brito-Loeza. The model's curvature is at least its expected
    value, 1, so dark outliers cannot make an update overshoot. The change is that of w in a
    batch, as an RMS, and so relative to the brightness.
    """
    solver = PrimalDual(start, weight, metric, opening=False)
    w, target = solver.image, solver.target
    solver.firmness, before = np.empty_like(data), np.empty_like(data)
    before[...] = w

    def renew() -> list[float]:
        return sum_over_rows(_renew, w, 2, w, before, target, solver.firmness, data)

    renew()
    for count in stopping.batches(BATCH):
        solver.advance(count)
        solver.measures()
        fit, moved = renew()
        yield Iterate(w, {ENERGY: solver.variation + fit, CHANGE: math.sqrt(moved / w.size)}, count)


def _renew(
    top: int, bottom: int, sums: Array, w: Volume, before: Volume, target: Volume,
    firmness: Volume, data: Volume,
) -> None:  # fmt: skip
    """Expand the fit around w. Sums each row's fit, and its squared change since the last time."""
    np.exp(w[:, :, top:bottom], out=target[:, :, top:bottom])  # a kernel's exp has no vectors
    _expand(top, bottom, sums, w, before, target, firmness, data)


@kernel
def _expand(
    top: int, bottom: int, sums: Array, w: Volume, before: Volume, target: Volume,
    firmness: Volume, data: Volume,
) -> None:  # fmt: skip
    """``target`` comes in holding exp(w)."""
    one = np.float32(1)
    for c, z, row in np.ndindex(w.shape[0], w.shape[1], bottom - top):
        y = top + row
        now, last, aim, firm = w[c, z, y], before[c, z, y], target[c, z, y], firmness[c, z, y]
        given = data[c, z, y]
        fit = moved = now[0] - now[0]
        for x in range(now.size):
            moved += (now[x] - last[x]) ** 2
            last[x] = now[x]
        for x in range(now.size):
            ratio = given[x] / aim[x]
            fit += now[x] + ratio
            firm[x] = max(ratio, one)
            aim[x] = now[x] + (ratio - one) / firm[x]
        sums[y, 0] += fit
        sums[y, 1] += moved
