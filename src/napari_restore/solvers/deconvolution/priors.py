"""Roughness: the smoothed norm of a volume's first or second differences, summed over voxels."""

import math
from collections.abc import Sequence
from itertools import combinations_with_replacement

import numpy as np

from ...core.arrays import Array
from ...core.compiled import kernel

CHUNK = 512  # voxels whose differences stay in the first-level cache


class Roughness:
    """``sum(sqrt(|D u|^2 + softness^2))``, where D is the gradient or the Hessian.

    The volume is read as one long circular row, so that every neighbour is a fixed offset away.
    The sum is over the voxels where ``counted`` is true. ``scales`` weighs differences along z, y
    and x.
    """

    def __init__(
        self, order: int, counted: Array, scales: Sequence[float], softness: float
    ) -> None:
        grid, self._counted = counted.shape, counted.ravel()
        strides = (grid[1] * grid[2], grid[2], 1)
        axes = [(s, scale) for s, scale, n in zip(strides, scales, grid, strict=True) if n > 1]
        terms: list[tuple[tuple[int, ...], float]] = []
        if order == 1:
            signs = [-1, 1]
            terms += [((0, stride), scale) for stride, scale in axes]
        else:
            signs = [1, -1, -1, 1]
            for (a, scale_a), (b, scale_b) in combinations_with_replacement(axes, 2):
                if a == b:
                    terms.append(((-a, 0, 0, a), scale_a**2))
                else:  # the Hessian holds each mixed difference twice
                    terms.append(((0, a, b, a + b), math.sqrt(2) * scale_a * scale_b))
        offsets = np.array([at for at, _ in terms])
        self._halo = int(np.abs(offsets).max())
        self._offsets = offsets + self._halo
        self._taps = np.outer([scale for _, scale in terms], signs).astype(np.float32)
        self._softness = np.float32(softness)
        self._rows = np.zeros((3, math.prod(grid) + 2 * self._halo), np.float32)
        self._scratch = np.zeros((len(terms) + 1, CHUNK), np.float32)
        self.values = self._rows[0, self._halo : -self._halo].reshape(grid)  # u: write it here

    def derivatives(self) -> tuple[Array, Array]:
        """Compute the gradient at ``values`` and a diagonal bound on the curvature, both flat."""
        halo, (u, sums) = self._halo, (self._rows[0], self._rows[1:])
        u[:halo], u[-halo:] = u[-2 * halo : -halo], u[halo : 2 * halo]
        sums.fill(0)
        _accumulate(
            self._counted, u, sums[0], sums[1], self._offsets, self._taps, self._softness,
            self._scratch,
        )  # fmt: skip
        sums[:, halo : 2 * halo] += sums[:, -halo:]
        sums[:, -2 * halo : -halo] += sums[:, :halo]
        return sums[0, halo:-halo], sums[1, halo:-halo]


@kernel
def _accumulate(
    counted: Array, u: Array, gradient: Array, curvature: Array, offsets: Array, taps: Array,
    softness: np.float32, scratch: Array,
) -> None:  # fmt: skip
    size, (terms, width) = counted.size, offsets.shape
    weights = scratch[terms]
    for start in range(0, size, CHUNK):
        count = min(CHUNK, size - start)
        for i in range(count):
            weights[i] = softness * softness
        for term in range(terms):
            difference = scratch[term]
            for i in range(count):
                difference[i] = 0
            for k in range(width):
                tap, source = taps[term, k], u[start + offsets[term, k] :]
                for i in range(count):
                    difference[i] += tap * source[i]
            for i in range(count):
                weights[i] += difference[i] * difference[i]
        included = counted[start:]
        for i in range(count):
            weights[i] = np.float32(included[i]) / np.sqrt(weights[i])
        for term in range(terms):
            difference = scratch[term]
            for k in range(width):
                tap, at = taps[term, k], start + offsets[term, k]
                bound = tap * tap * np.float32(width)  # Gershgorin: all taps are equally large
                slopes, bends = gradient[at:], curvature[at:]
                for i in range(count):
                    slopes[i] += tap * difference[i] * weights[i]
                    bends[i] += bound * weights[i]
