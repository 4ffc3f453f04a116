"""Model (9) of Chumchob, Chen and Brito-Loeza on one grid: its equation, and two smoothers.

N(u) = -div(grad u / sqrt(|grad u|^2 + beta)) + alpha1 (u - z) + alpha2 (1 - z exp(-u)) = g, with
intensities from 0 to 1 and h = 1 on the finest grid. The paper prints (1 - z) exp(-u).
"""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array
from ...core.compiled import kernel

GLOBAL_RELAXATION, LOCAL_RELAXATION = 1.5, 1.6  # omega, as in the paper
INNER = 2  # sweeps with frozen coefficients, or local updates per pixel


@dataclass(frozen=True)
class Grid:
    """The equation for one plane."""

    data: Array  # z
    alpha1: float
    alpha2: float
    beta: float
    spacing: float = 1.0  # h

    def diffusivity(self, u: Array) -> Array:
        """Compute D = 1 / (h^2 sqrt(|grad u|^2 + beta)), the weight to the right and below."""
        out = np.empty_like(u)
        _diffusivity(out, u, self.spacing, self.beta)
        return out

    def residual(self, u: Array, right: Array | float = 0.0) -> Array:
        """Compute g - N(u)."""
        out = self._frozen_side(u, right)
        _subtract_linear_part(out, u, self.diffusivity(u), self.alpha1)
        return out

    def smooth_globally(
        self,
        u: Array,
        right: Array | float = 0.0,
        iterations: int = 1,
        relaxation: float | None = None,
        sweeps: int = INNER,
        inertia: float = 0.0,
    ) -> None:
        """Freeze D and the exponential, and relax (GFP). ``inertia`` is one over a time step.

        D is renewed at each iteration. The exponential, whose weight is small, stays for all.
        """
        side = self._frozen_side(u, right)
        if inertia:
            side += inertia * u
        work = np.empty((2, u.shape[1]))
        d = np.empty_like(u)
        for _ in range(iterations):
            _diffusivity(d, u, self.spacing, self.beta)
            _relax(u, d, side, self.alpha1 + inertia, relaxation or GLOBAL_RELAXATION, sweeps, work)

    def smooth_locally(
        self,
        u: Array,
        right: Array | float = 0.0,
        iterations: int = 1,
        relaxation: float | None = None,
    ) -> None:
        """Update each pixel with coefficients that follow it (LFP), in red-black order."""
        side = self.alpha1 * self.data - self.alpha2 + right
        numbers = self.alpha1, self.alpha2, self.beta, self.spacing, relaxation or LOCAL_RELAXATION
        for _ in range(iterations):
            _relax_locally(u, self.data, side, *numbers)

    def _frozen_side(self, u: Array, right: Array | float) -> Array:
        with np.errstate(over="ignore", invalid="ignore"):  # the driver reports a divergence
            side: Array = np.exp(-u)
            side *= self.alpha2
            side += self.alpha1
            side *= self.data
            side += right - self.alpha2
        return side


@kernel
def _diffusivity(out: Array, u: Array, h: float, beta: float) -> None:
    height, width = u.shape
    for y in range(height):
        row, below, target = u[y], u[min(y + 1, height - 1)], out[y]
        for x in range(width - 1):
            squares = (row[x + 1] - row[x]) ** 2 + (below[x] - row[x]) ** 2
            target[x] = 1 / (h * np.sqrt(squares + beta * h * h))
        target[-1] = 1 / (h * np.sqrt((below[-1] - row[-1]) ** 2 + beta * h * h))


@kernel
def _subtract_linear_part(out: Array, u: Array, d: Array, alpha: float) -> None:
    height, width = u.shape
    for y in range(height):
        up, down = max(y - 1, 0), min(y + 1, height - 1)
        row, above, below, here, over, target = u[y], u[up], u[down], d[y], d[up], out[y]
        for x in range(width):
            target[x] += (
                over[x] * (above[x] - row[x]) + here[x] * (below[x] - row[x]) - alpha * row[x]
            )
        for x in range(width - 1):
            target[x] += here[x] * (row[x + 1] - row[x])
        for x in range(width - 1):
            target[x + 1] += here[x] * (row[x] - row[x + 1])


@kernel
def _relax(
    u: Array, d: Array, side: Array, alpha: float, omega: float, sweeps: int, work: Array
) -> None:
    """Sweep in reading order. All but the pull of the left neighbour is done first, in vectors."""
    height, width = u.shape
    total, diagonal = work[0], work[1]
    for _, y in np.ndindex(sweeps, height):
        up, down = max(y - 1, 0), min(y + 1, height - 1)
        row, above, below, here, over, given = u[y], u[up], u[down], d[y], d[up], side[y]
        has_above, has_below = np.float64(y > 0), np.float64(y < height - 1)
        for x in range(width):
            a, b = has_above * over[x], has_below * here[x]
            total[x], diagonal[x] = given[x] + a * above[x] + b * below[x], alpha + a + b
        for x in range(width - 1):
            total[x] += here[x] * row[x + 1]
            diagonal[x] += here[x]
        for x in range(width - 1):
            diagonal[x + 1] += here[x]
        for x in range(width):
            diagonal[x] = omega / diagonal[x]
            total[x] = (1 - omega) * row[x] + diagonal[x] * total[x]
        for x in range(width - 1):
            diagonal[x + 1] *= here[x]
        value = row[0] = total[0]
        for x in range(width - 1):
            value = row[x + 1] = total[x + 1] + diagonal[x + 1] * value


@kernel
def _relax_locally(
    u: Array, z: Array, side: Array, alpha1: float, alpha2: float, beta: float, h: float,
    omega: float,
) -> None:  # fmt: skip
    height, width = u.shape
    floor = beta * h * h
    for parity, y in np.ndindex(2, height):
        up, down = max(y - 1, 0), min(y + 1, height - 1)
        for x in range((y + parity) % 2, width, 2):
            left, right = max(x - 1, 0), min(x + 1, width - 1)
            north, south, west, east, value = u[up, x], u[down, x], u[y, left], u[y, right], u[y, x]
            along_north, along_west = (u[up, right] - north) ** 2, (u[down, left] - west) ** 2
            has_south, has_east = y < down, x < right
            for _ in range(INNER):
                a = (y > 0) / (h * np.sqrt((value - north) ** 2 + along_north + floor))
                b = (x > 0) / (h * np.sqrt((value - west) ** 2 + along_west + floor))
                slope = has_south * (south - value) ** 2 + has_east * (east - value) ** 2
                c = 1 / (h * np.sqrt(slope + floor))
                total = side[y, x] + alpha2 * z[y, x] * np.exp(-value) + a * north + b * west
                total += c * (has_south * south + has_east * east)
                value = total / (alpha1 + a + b + c * has_south + c * has_east)
            u[y, x] += omega * (value - u[y, x])
