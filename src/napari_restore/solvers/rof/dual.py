"""The dual iterations of Chambolle, Levine and Lucier, for every scheme and boundary.

They minimize |u - f|^2 / 2 + weight * TV(u) through u = f - weight * Dt p, where D is minus the
gradient. Arrays carry a ring of ghost cells that holds the boundary condition.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import ISOTROPIC, Array, Metric, Volume
from ...core.compiled import kernel, over_rows, sum_over_rows
from ..iterates import CHANGE, ENERGY, ERROR_BOUND, Iterate, Stopping, relative_change

BATCH = 10  # iterations between measurements
RING = 2  # with Dirichlet borders p lives on the first ghost ring too, and looks one further
COARSEST = 4  # pixels a side
COARSE_LIMIT = 200_000  # iterations on one coarse grid, should it never reach the tolerance


@dataclass(frozen=True)
class ROFProblem:
    """One instance of the model."""

    data: Volume
    weight: float
    scheme: str = "standard"
    boundary: str = "neumann"
    metric: Metric = ISOTROPIC

    @property
    def axes(self) -> tuple[int, ...]:
        """The spatial axes, counted from the end."""
        return (-1, -2, -3) if self.data.shape[1] > 1 else (-1, -2)

    @property
    def neighbours(self) -> list[tuple[int, int]]:
        """The axis and direction of each component's difference."""
        directions = (1, -1) if self.scheme == "upwind" else (1,)
        return [(axis, direction) for axis in self.axes for direction in directions]


class DualIteration:
    """The state of "projected" (13), "semi_implicit" (12), or "fista": (13) with momentum."""

    def __init__(self, problem: ROFProblem, update: str) -> None:
        self.problem, self.update = problem, update
        data = problem.data
        ring = [RING if axis in problem.axes else 0 for axis in range(-4, 0)]
        self._inside = tuple(slice(r, r + n) for r, n in zip(ring, data.shape, strict=True))
        self._data = np.pad(data, [(r, r) for r in ring])
        self._image = self._data.copy()
        self.dual = np.zeros((len(problem.neighbours), *self._data.shape), data.dtype)
        self._ahead = self.dual.copy() if update == "fista" else self.dual
        self._pace = 1.0
        self._offsets = np.zeros((len(problem.neighbours), 3), np.int64)
        for k, (axis, direction) in enumerate(problem.neighbours):
            self._offsets[k, axis] = direction
        self._metric = np.array([problem.metric[-1 - a] for a, _ in problem.neighbours], data.dtype)
        self._ring = np.array(ring[1:])
        # The printed sums omit the ghost ring, and with it the jumps over the top and left borders.
        self._margin = np.maximum(self._ring - (problem.boundary == "dirichlet"), 0)

    @property
    def image(self) -> Volume:
        """The image of the last measured dual."""
        return self._image[self._inside]

    def start_from(self, coarse: "DualIteration") -> None:
        """Inject the dual of the half-size problem, as in (27), and project it."""
        problem = self.problem
        coarse._extend_dual(coarse.dual)
        for k, neighbour in enumerate(problem.neighbours):
            for shifted in (False, True):
                values = coarse.dual[k]
                for axis in problem.axes:
                    fine = np.arange(self.dual.shape[axis]) - RING
                    fine -= neighbour[1] if shifted and axis == neighbour[0] else 0
                    values = values.take(fine // 2 + RING, axis=axis, mode="clip")
                self.dual[k] += values / 2
        self.dual /= np.maximum(1, np.sqrt((self.dual**2).sum(axis=(0, 1))))
        self._clear_unused()
        self._ahead[...] = self.dual

    def advance(self, count: int) -> None:
        """Make ``count`` iterations with the step size h^2 / 8, or h^2 / 16 if upwind."""
        number = self._data.dtype.type
        tau = number(1 / (4 * float(self._metric @ self._metric) * self.problem.weight))
        upwind, implicit = self.problem.scheme == "upwind", self.update == "semi_implicit"
        for _ in range(count):
            self._form_image(self._ahead)
            pace = (1 + math.sqrt(1 + 4 * self._pace**2)) / 2
            momentum = number((self._pace - 1) / pace if self.update == "fista" else 0)
            state = (self.dual, self._ahead, self._image, self._offsets, self._metric, self._margin)
            rows = self.dual.shape[0] * self.dual.shape[1] + 1
            (uphill,) = sum_over_rows(
                _update_dual, self._image, 1, *state, tau, momentum, upwind, implicit, scratch=rows
            )
            self._pace = 1.0 if uphill > 0 else pace  # restart: O'Donoghue and Candes (2015)

    def measures(self) -> dict[str, float]:
        """Compute the energy and the bound (28), whose printed sign is wrong for this p."""
        before = self.image.copy()
        self._form_image(self.dual)
        u, weight = self.image, self.problem.weight
        state = (self.dual, self._image, self._offsets, self._metric, self._margin)
        variation, slack = sum_over_rows(
            _measure, self._image, 2, *state, self.problem.scheme == "upwind", scratch=2
        )
        misfit, moved, size = (
            float(np.square(part).sum(dtype=np.float64))
            for part in (u - self.problem.data, u - before, u)
        )
        return {
            ENERGY: misfit / 2 + weight * variation,
            CHANGE: relative_change(moved, size),
            ERROR_BOUND: math.sqrt(weight * slack / u.size) + float(np.finfo(u.dtype).eps),
        }

    def _form_image(self, dual: Array) -> None:
        self._extend_dual(dual)
        weights = self._metric * self._data.dtype.type(self.problem.weight)
        image = self._image
        over_rows(_primal, image, image, self._data, dual, self._offsets, weights, self._ring)
        if self.problem.boundary != "dirichlet":
            self._extend(image)

    def _extend_dual(self, dual: Array) -> None:
        if self.problem.boundary == "periodic":
            self._extend(dual)

    def _extend(self, array: Array) -> None:
        for axis in self.problem.axes:
            lines = array.swapaxes(0, axis)
            first, last = RING, -RING - 1
            sources = (last, first) if self.problem.boundary == "periodic" else (first, last)
            lines[first - 1], lines[last + 1] = lines[sources[0]], lines[sources[1]]

    def _clear_unused(self) -> None:
        """Zero p wherever the boundary condition leaves no difference."""
        for axis in self.problem.axes:
            lines, margin = self.dual.swapaxes(0, axis), self._margin[axis]
            lines[:margin] = lines[-margin:] = 0
        if self.problem.boundary == "neumann":
            for k, (axis, direction) in enumerate(self.problem.neighbours):
                self.dual[k].swapaxes(0, axis)[-RING - 1 if direction > 0 else RING] = 0


def dual_iterates(
    problem: ROFProblem, update: str, multiscale: bool, stopping: Stopping
) -> Iterator[Iterate]:
    """Solve the problem, first on coarser grids if asked.

    Coarse iterations count as the fraction of a fine one that they cost, as in the paper.
    """
    levels = [problem]
    while multiscale and min(levels[-1].data.shape[-2:]) >= 2 * COARSEST:
        coarser = _halve(levels[-1])
        if coarser.axes != problem.axes:
            break
        levels.append(coarser)
    state, spent = None, 0.0
    for level in reversed(levels):
        state, coarse = DualIteration(level, update), state
        if coarse is not None:
            state.start_from(coarse)
        if level is problem:
            break
        share = level.data.size / problem.data.size
        for _ in range(COARSE_LIMIT // BATCH):
            if spent + BATCH * share > stopping.limit / 2:
                break
            state.advance(BATCH)
            spent += BATCH * share
            yield Iterate(problem.data, {}, BATCH * share, may_stop=False)
            if state.measures()[ERROR_BOUND] <= stopping.tolerance:
                break
    assert state is not None
    yield Iterate(problem.data, {}, math.ceil(spent) - spent, may_stop=False)
    for count in replace(stopping, limit=stopping.limit - math.ceil(spent)).batches(BATCH):
        state.advance(count)
        measures = state.measures()
        yield Iterate(state.image, measures, count)


def _halve(problem: ROFProblem) -> ROFProblem:
    data = problem.data
    for axis in problem.axes:
        even = np.arange(0, data.shape[axis], 2)
        data = (data.take(even, axis=axis) + data.take(even + 1, axis=axis, mode="clip")) / 2
    return replace(problem, data=data, weight=problem.weight / 2)


@kernel
def _primal(
    top: int, bottom: int, u: Volume, f: Volume, p: Array, offsets: Array, weights: Array,
    ring: Array,
) -> None:  # fmt: skip
    left, right = ring[2], u.shape[3] - ring[2]
    for c in range(u.shape[0]):
        for z in range(ring[0], u.shape[1] - ring[0]):
            for y in range(max(top, ring[1]), min(bottom, u.shape[2] - ring[1])):
                row, data = u[c, z, y, left:right], f[c, z, y, left:right]
                for x in range(row.size):
                    row[x] = data[x]
                for k in range(p.shape[0]):
                    dz, dy, dx, weight = offsets[k, 0], offsets[k, 1], offsets[k, 2], weights[k]
                    here, behind = p[k, c, z, y, left:], p[k, c, z - dz, y - dy, left - dx :]
                    for x in range(row.size):
                        row[x] -= weight * (here[x] - behind[x])


@kernel
def _update_dual(
    top: int, bottom: int, sums: Array, p: Array, ahead: Array, u: Volume, offsets: Array,
    metric: Array, margin: Array, tau: float, momentum: float, upwind: bool, implicit: bool,
    work: Array,
) -> None:  # fmt: skip
    components, colours = p.shape[:2]
    left, width = margin[2], u.shape[3] - 2 * margin[2]
    zero, one, scale = tau - tau, np.float32(1), work[-1]
    floor = zero if upwind else zero - np.float32(np.inf)
    for y in range(max(top, margin[1]), min(bottom, u.shape[2] - margin[1])):
        for z in range(margin[0], u.shape[1] - margin[0]):
            scale[:] = 0
            for n in range(components * colours):
                k, c = n // colours, n % colours
                dz, dy, dx, rate = offsets[k, 0], offsets[k, 1], offsets[k, 2], tau * metric[k]
                row, beyond = u[c, z, y, left:], u[c, z + dz, y + dy, left + dx :]
                start, proposed = ahead[k, c, z, y, left:], work[n]
                for x in range(width):
                    move = rate * (row[x] - beyond[x])
                    proposed[x] = max(start[x] + move, floor)
                    scale[x] += (max(move, floor) if implicit else proposed[x]) ** 2
            for x in range(width):
                length = np.sqrt(scale[x])
                scale[x] = one / (one + length if implicit else max(one, length))
            uphill = zero
            for n in range(components * colours):
                k, c = n // colours, n % colours
                old, start, proposed = p[k, c, z, y, left:], ahead[k, c, z, y, left:], work[n]
                if momentum == 0:
                    for x in range(width):
                        old[x] = start[x] = proposed[x] * scale[x]
                    continue
                for x in range(width):
                    new = proposed[x] * scale[x]
                    uphill += (start[x] - new) * (new - old[x])
                    start[x] = new + momentum * (new - old[x])
                    old[x] = new
            sums[y, 0] += uphill


@kernel
def _measure(
    top: int, bottom: int, sums: Array, p: Array, u: Volume, offsets: Array, metric: Array,
    margin: Array, upwind: bool, work: Array,
) -> None:  # fmt: skip
    left, width = margin[2], u.shape[3] - 2 * margin[2]
    squares, pairing, zero = work[0], work[1], metric[0] - metric[0]
    floor = zero if upwind else zero - np.float32(np.inf)
    for y in range(max(top, margin[1]), min(bottom, u.shape[2] - margin[1])):
        for z in range(margin[0], u.shape[1] - margin[0]):
            squares[:] = 0
            pairing[:] = 0
            for k in range(p.shape[0]):
                dz, dy, dx = offsets[k, 0], offsets[k, 1], offsets[k, 2]
                for c in range(p.shape[1]):
                    row, beyond = u[c, z, y, left:], u[c, z + dz, y + dy, left + dx :]
                    dual, weight = p[k, c, z, y, left:], metric[k]
                    for x in range(width):
                        difference = weight * (row[x] - beyond[x])
                        squares[x] += max(difference, floor) ** 2
                        pairing[x] += difference * dual[x]
            variation = slack = 0.0
            for x in range(width):
                variation += np.sqrt(squares[x])
                slack += abs(np.sqrt(squares[x]) - pairing[x])
            sums[y, 0] += variation
            sums[y, 1] += slack
