"""Weighted differences between each pixel and the pixels with the most similar patches."""

import numpy as np
from scipy import ndimage

from ..core.arrays import Array
from ..core.compiled import kernel

SEARCH = 5  # the radius of the window in which similar patches are sought
ADJACENT = ((0, 1), (1, 0), (0, -1), (-1, 0))
# Power iteration approaches the norm from below, so its result gets a margin. Both are heuristic.
POWER_ITERATIONS, NORM_MARGIN = 20, 1.1


class NonlocalGradient:
    """(grad u)(x, y) = sqrt(w(x, y)) (u(y) - u(x)), for w = exp(-patch distance / h^2)."""

    def __init__(self, guide: Array, patch_radius: int, h: float, best: int, adjacent: int) -> None:
        pixels = np.arange(guide.size, dtype=np.int32).reshape(guide.shape)
        self.targets = np.repeat(pixels.reshape(-1, 1), adjacent + best, axis=1)
        distances = np.full(self.targets.shape, np.inf, guide.dtype)
        for offset in np.ndindex(2 * SEARCH + 1, 2 * SEARCH + 1):
            shift = (offset[0] - SEARCH, offset[1] - SEARCH)
            if shift == (0, 0):
                continue
            back = (-shift[0], -shift[1])
            squares = (np.roll(guide, back, (0, 1)) - guide) ** 2
            patches = ndimage.gaussian_filter(
                squares, patch_radius, mode="wrap", radius=patch_radius
            )
            if shift in ADJACENT[:adjacent]:  # always a neighbour, in a slot of its own
                slots = (ADJACENT.index(shift), ADJACENT.index(shift) + 1)
            else:  # competes for the slots that follow
                slots = (adjacent, adjacent + best)
            others = np.roll(pixels, back, (0, 1)).ravel()
            _keep_nearest(distances, self.targets, patches.ravel(), others, *slots)
        distances /= -2 * h * h
        self.roots = np.exp(distances, out=distances)

    def __call__(self, u: Array) -> Array:
        flat = u.ravel()
        return self.roots * (flat[self.targets] - flat[:, None])

    def adjoint(self, p: Array) -> Array:
        """Apply the transpose. Returns a flat image."""
        out = np.zeros(len(p), p.dtype)
        _scatter(out, p, self.roots, self.targets)
        return out

    def squared_norm(self) -> float:
        """Estimate the squared operator norm by power iteration, from above."""
        u = np.random.default_rng(0).normal(size=len(self.roots)).astype(self.roots.dtype)
        size = 0.0
        for _ in range(POWER_ITERATIONS):
            u = self.adjoint(self(u))
            size = float(np.linalg.norm(u))
            u /= size or 1
        return NORM_MARGIN * size or 1.0


@kernel
def _keep_nearest(
    distances: Array, targets: Array, new: Array, others: Array, first: int, end: int
) -> None:
    """Insert a candidate into each pixel's sorted slots."""
    for pixel in range(new.size):
        slot = end - 1
        if slot < first or new[pixel] >= distances[pixel, slot]:
            continue
        while slot > first and distances[pixel, slot - 1] > new[pixel]:
            distances[pixel, slot] = distances[pixel, slot - 1]
            targets[pixel, slot] = targets[pixel, slot - 1]
            slot -= 1
        distances[pixel, slot], targets[pixel, slot] = new[pixel], others[pixel]


@kernel
def _scatter(out: Array, p: Array, roots: Array, targets: Array) -> None:
    for pixel in range(p.shape[0]):
        for k in range(p.shape[1]):
            flow = roots[pixel, k] * p[pixel, k]
            out[targets[pixel, k]] += flow
            out[pixel] -= flow
