"""What a solver yields, when it is stopped, and the record that is kept of it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain, repeat

import numpy as np

from ..core.arrays import Array

ENERGY = "energy"
CHANGE = "relative_change"
ERROR_BOUND = "error_bound"
RESIDUAL = "residual"
ROUNDING = 1e-7  # a smaller relative change is lost in single precision


@dataclass(frozen=True)
class Iterate:
    """What a solver yields. ``image`` is its live state, valid until it is resumed."""

    image: Array
    measures: dict[str, float]
    iterations: float = 1  # since the last yield; fractional on coarse grids
    may_stop: bool = True  # false while the solver still works on an easier problem
    step_share: float = 1.0  # its step size, over the one for which the tolerance is meant

    def distance(self, measure: str) -> float:
        """Return the measure scaled to full steps, since short steps change little anywhere."""
        value = self.measures.get(measure, math.inf)
        return max(value, ROUNDING) / self.step_share if self.step_share < 1 else value


@dataclass(frozen=True)
class Stopping:
    """Stop when a measure falls to a tolerance, or at the limit."""

    measure: str
    tolerance: float
    limit: int

    def batches(self, *sizes: int) -> Iterator[int]:
        """Split the allowed iterations into runs between measurements. The last size repeats."""
        left = self.limit
        for size in chain(sizes, repeat(sizes[-1])):
            if left <= 0:
                return
            yield min(size, left)
            left -= size

    def share_done(self, iterations: float, first: float | None, value: float) -> float:
        """Estimate the progress: by the limit, or by the measure's fall on a log scale."""
        share = iterations / self.limit
        if first and 0 < self.tolerance < value < first < math.inf:
            share = max(share, math.log(first / value) / math.log(first / self.tolerance))
        return min(share, 1.0)


@dataclass
class Record:
    """The solvers' convergence history."""

    iterations: float = 0.0
    converged: bool = True
    entries: list[dict[str, float]] = field(default_factory=list)

    @property
    def history(self) -> dict[str, Array]:
        """One array per measure, NaN where an iterate did not report it."""
        names = dict.fromkeys(name for entry in self.entries for name in entry)
        return {n: np.array([entry.get(n, np.nan) for entry in self.entries]) for n in names}

    def absorb(self, part: "Record", with_entries: bool) -> None:
        """Merge in the record of a part that was solved on its own."""
        self.iterations = max(self.iterations, part.iterations)
        self.converged &= part.converged
        self.entries += part.entries if with_entries else []


def relative_change(change_squared: float, size_squared: float) -> float:
    """Compute the norm of a change over the norm of the iterate, from their squares."""
    return math.sqrt(change_squared / size_squared) if size_squared else math.sqrt(change_squared)
