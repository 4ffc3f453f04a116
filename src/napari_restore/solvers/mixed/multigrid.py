"""The solvers of model (9): time marching, the smoothers alone, and nonlinear (FAS) multigrid."""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import Array
from ...operators.averaging import interpolate, restrict
from ..iterates import ENERGY, RESIDUAL, Iterate, Stopping
from .smoothers import Grid

SMOOTHINGS = 5  # before and after each coarse-grid correction
COARSEST = 4  # pixels a side
COARSEST_SMOOTHINGS = 20  # stand in for an exact solve on that grid
MEMORY = 5  # earlier cycles that Anderson acceleration mixes
TIME_STEP, IMPLICIT_SWEEPS = 1.0, 20  # of semi-implicit marching
# Iterations between measurements: the cheaper a solver's iteration, the more.
BATCHES = {"multigrid": 1, "explicit": 50, "semi_implicit": 2, "gfp": 5, "lfp": 5}


@dataclass(frozen=True)
class Cycle:
    """Algorithm 5.1, on grids of any size."""

    smoother: str = "gfp"
    visits: int = 1  # of each coarser grid: 1 is a V cycle, 2 a W cycle
    omega: float | None = None  # by default, the paper's for the smoother
    before: int = SMOOTHINGS  # nu 1
    after: int = SMOOTHINGS  # nu 2

    def work_units(self, side: int) -> float:
        """Count a cycle's smoothings as the paper does: one on the finest grid is a unit."""
        if side <= COARSEST:
            return 0.0
        return self.before + self.after + self.visits / 4 * self.work_units((side + 1) // 2)

    def __call__(self, grid: Grid, u: Array, right: Array | float = 0.0) -> None:
        if max(u.shape) <= COARSEST:
            grid.smooth_globally(u, right, COARSEST_SMOOTHINGS, relaxation=1.0)
            return
        smooth = grid.smooth_globally if self.smoother == "gfp" else grid.smooth_locally
        smooth(u, right, self.before, self.omega)
        coarse = replace(grid, data=restrict(grid.data), spacing=2 * grid.spacing)
        start = restrict(u)
        coarse_right, v = restrict(grid.residual(u, right)) - coarse.residual(start), start.copy()
        for _ in range(self.visits if max(v.shape) > COARSEST else 1):
            self(coarse, v, coarse_right)
        u += interpolate(v - start, u.shape)  # the paper prints the fine v here
        smooth(u, right, self.after, self.omega)


class Anderson:
    """Mixes the last cycles so that their updates cancel, and keeps the mix if it is better."""

    def __init__(self, grid: Grid, cycle: Cycle) -> None:
        self._grid, self._cycle = grid, cycle
        self._ends: deque[Array] = deque(maxlen=MEMORY + 1)
        self._updates: deque[Array] = deque(maxlen=MEMORY + 1)
        self._gram = np.empty((0, 0))

    def __call__(self, u: Array) -> None:
        before = u.copy()
        self._cycle(self._grid, u)
        self._ends.append(u.copy())
        self._updates.append(u - before)
        # The updates' inner products: drop those of a forgotten update, and add the newest's.
        forgotten = len(self._gram) + 1 - len(self._updates)
        gram = np.pad(self._gram[forgotten:, forgotten:], (0, 1))
        gram[-1] = gram[:, -1] = [_dot(update, self._updates[-1]) for update in self._updates]
        self._gram = gram
        if len(gram) < 2 or not (np.isfinite(gram).all() and gram.diagonal().all()):
            return
        scale = gram.diagonal() ** -0.5
        shares = scale * np.linalg.solve(
            gram * np.outer(scale, scale) + 1e-12 * np.eye(len(gram)), scale
        )
        mixed = np.zeros_like(u)
        for share, end in zip(shares / shares.sum(), self._ends, strict=True):
            mixed += share * end
        if _norm(self._grid.residual(mixed)) < _norm(self._grid.residual(u)):
            u[...] = mixed


def solve(
    grid: Grid, solver: str, cycle: Cycle, anderson: bool, stopping: Stopping
) -> Iterator[Iterate]:
    """Iterate from u = z. The residual is relative to the first."""

    def explicit(u: Array) -> None:
        # D is at most 1 / sqrt(beta), and marching is stable up to 2 over the largest eigenvalue.
        largest_eigenvalue = 8 / grid.beta**0.5 + grid.alpha1
        u += 1.9 / largest_eigenvalue * grid.residual(u)

    iterations: dict[str, Callable[[Array], None]] = {
        "multigrid": Anderson(grid, cycle) if anderson else lambda u: cycle(grid, u),
        "explicit": explicit,
        "semi_implicit": lambda u: grid.smooth_globally(
            u, sweeps=IMPLICIT_SWEEPS, inertia=1 / TIME_STEP
        ),
        "gfp": lambda u: grid.smooth_globally(u, relaxation=cycle.omega),
        "lfp": lambda u: grid.smooth_locally(u, relaxation=cycle.omega),
    }
    u = grid.data.copy()
    first = _norm(grid.residual(u)) or 1.0
    for count in stopping.batches(BATCHES[solver]):
        with np.errstate(all="ignore"):  # the driver reports a divergence
            for _ in range(count):
                iterations[solver](u)
            measures = {ENERGY: energy(grid, u), RESIDUAL: _norm(grid.residual(u)) / first}
        yield Iterate(u, measures, count)


def energy(grid: Grid, u: Array) -> float:
    """Evaluate the objective of model (9)."""
    fit = grid.alpha1 / 2 * (u - grid.data) ** 2 + grid.alpha2 * (u + grid.data * np.exp(-u))
    return float((1 / grid.diffusivity(u) + fit).sum())


def _dot(a: Array, b: Array) -> float:
    return float(np.einsum("ij,ij->", a, b))  # BLAS would start threads of its own


def _norm(a: Array) -> float:
    return float(_dot(a, a) ** 0.5)
