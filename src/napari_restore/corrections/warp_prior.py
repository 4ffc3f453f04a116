"""A Gaussian-process prior on warps, fitted to the tiles' equations, and the test for a warp."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from ..core.arrays import Array
from ..core.threads import in_order
from .warp_equations import TileEquations

# Of the covariance down and across, in tiles. The flat ones are rows that slip during a scan.
WIDTHS = ((1.4, 1.4), (2, 2), (3, 3), (4.5, 4.5), (8, 8), (1, 64), (2, 64), (4, 64), (2, 8))


def likeliest_prior(equations: TileEquations, seen: Array) -> "WarpPrior":
    """Choose the smoothness with the most marginal likelihood."""
    priors = in_order(partial(WarpPrior, equations, seen), WIDTHS)
    return max(priors, key=lambda prior: prior.evidence)


class WarpPrior:
    """A smoothness, with the strength and the noise that have the most marginal likelihood."""

    def __init__(self, equations: TileEquations, seen: Array, widths: Sequence[float]) -> None:
        self.tiles, design = equations.tiles, equations.design
        down, across = (
            _smooth_modes(n, width) for n, width in zip(self.tiles.shape, widths, strict=True)
        )
        modes = np.kron(down, across)
        self.modes = np.kron(np.eye(2), modes[:, (modes**2).sum(axis=0) > 1e-2])
        self.shift = np.kron(np.eye(2), np.ones((self.tiles.count, 1)))
        self.whole = np.linalg.qr(design @ self.shift)[0]
        self.factor, data = self._local((design @ self.modes).T).T, self._local(seen)
        values, vectors = np.linalg.eigh(self.factor.T @ self.factor)
        values = np.maximum(values, 1e-12 * values.max() + 1e-30)
        power = ((data @ self.factor @ vectors) ** 2).mean(axis=0) / values
        free = max(int(seen.any(axis=0).sum()) - 2, 1)
        ratios = np.geomspace(1e-2, 1e6, 60)[:, None] / values.max()
        explained = (power * (1 - 1 / (1 + ratios * values))).sum(axis=1)
        noises = np.maximum((data**2).sum(axis=1).mean() - explained, 1e-30) / free
        scores = -free * np.log(noises) - np.log1p(ratios * values).sum(axis=1)
        best = scores.argmax()
        self.evidence, self.noise, self.ratio = scores[best], noises[best], ratios[best, 0]
        # The standard error of a displacement that 3 x 3 average tiles share.
        information = 9 * np.mean((design**2).sum(axis=0))
        self.resolution = math.sqrt(2 * self.noise / information) if information else math.inf

    def _local(self, seen: Array) -> Array:
        local: Array = seen - seen @ self.whole @ self.whole.T
        return local

    def t_statistic(self, seen: Array) -> float:
        """Predict each tile from those that do not touch it: one firing cell cannot do that."""
        each = np.indices(self.tiles.shape).reshape(2, -1)
        data, places = self._local(seen), np.tile(each, 2)
        factor = self.factor
        inner = factor.T @ factor + np.eye(factor.shape[1]) / self.ratio
        precision = np.eye(len(factor)) - factor @ np.linalg.solve(inner, factor.T)
        scaled, predicted = data @ precision, data.copy()
        for place in each.T:
            distance = np.abs(places - place[:, None]).max(axis=0)
            near = np.flatnonzero(distance <= 1)
            rest = np.linalg.solve(precision[np.ix_(near, near)], scaled[:, near].T)
            predicted[:, distance == 0] -= rest[distance[near] == 0].T
        norms = np.linalg.norm(data, axis=1) * np.linalg.norm(predicted, axis=1)
        agreement = (data * predicted).sum(axis=1) / np.maximum(norms, 1e-30)
        return float(agreement.mean() * math.sqrt(len(data)) / max(agreement.std(ddof=1), 1e-9))

    def solver(self, design: Array) -> tuple[Array, float]:
        """Return the matrix from observations to nodes, and the nodes' RMS posterior error."""
        basis = np.hstack([self.modes * math.sqrt(self.ratio), self.shift * 10 / self.noise**0.5])
        factor = design @ basis
        weights = basis @ np.linalg.inv(factor.T @ factor + np.eye(basis.shape[1]))
        return weights @ factor.T, math.sqrt(2 * self.noise * (weights * basis).sum(axis=1).mean())


def _smooth_modes(count: int, width: float) -> Array:
    """Return a square root of the Gaussian covariance of a row of nodes."""
    at = np.arange(count)
    values, vectors = np.linalg.eigh(np.exp(-0.5 * ((at[:, None] - at) / width) ** 2))
    modes: Array = vectors * np.sqrt(np.maximum(values, 0))
    return modes
