"""The time course that most patches of a field share.

Every part of the series is compared with every other, so no frame is the reference, and a
specimen that moves is as far from each end. A cell that fires or leaves is an outlier.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..core.arrays import Array

GROUPS = 16  # of successive frames
MAX_PATCHES = 256
MIN_SPREAD = 0.005  # of the patches' ratios between two groups
OUTLIER_SIGMAS = 1.5  # standard deviations, at which a patch has a quarter of its weight
MIN_LEVEL = 0.01  # of the usual level: a dimmer patch is ignored
MIN_ERROR = 0.002  # of the ratio between two groups


class TimeCourse(NamedTuple):
    """A time course. The last axis runs over the frames."""

    levels: Array
    halves: Array  # the same from halves of the field, as (way of halving, 2, frame)


def shared_time_course(values: Array, noise: Array, places: Array) -> TimeCourse | None:
    """Follow values of (frame, patch), given each patch's noise variance and place."""
    usual = values.mean(axis=0, dtype=float)
    # A patch is weighted by its intensity, unless that is lost in noise.
    reliance = usual**2 / (usual**2 + 4 * noise + 1e-300)
    is_lit = usual > np.maximum(2 * np.sqrt(noise / len(values)), MIN_LEVEL * usual.max())
    lit = np.argsort(-reliance * usual * is_lit, kind="stable")[: min(is_lit.sum(), MAX_PATCHES)]
    if not len(lit):
        return None
    unit, reliance = usual[lit].max(), reliance[lit]
    groups = np.array_split(values[:, lit], min(GROUPS, len(values)))
    means = np.array([group.mean(axis=0, dtype=float) for group in groups]) / unit
    noise = noise[lit] / unit**2
    first, second = np.triu_indices(len(groups), 1)
    design = np.eye(len(groups))[second] - np.eye(len(groups))[first]
    of_means = noise * len(groups) / len(values)
    pair = _Ratios(means[first], means[second], of_means, of_means, reliance)
    ratios = pair.medians()
    for _ in range(3):
        weights = pair.weights(ratios)
        scale = 1 / np.sqrt(pair.variance(ratios, weights))
        solver = np.linalg.pinv(design * scale[:, None]) * scale
        logs = solver @ np.log(pair.ratios(pair.weights(pair.ratios(weights))))
        ratios = np.exp(design @ logs)
    shares = (weights * (pair.before + pair.after).clip(0)).sum(axis=0)
    halves = np.array(list(_halves(places[lit], shares)))
    parts = np.concatenate([np.ones((1, len(lit))), *halves])
    levels = np.exp(np.log(pair.ratios(pair.weights(ratios), parts)) @ solver.T)
    frames = []
    for group, mean, level in zip(groups, means, levels.T, strict=True):
        own = _Ratios(mean[None], group / unit, 0 * noise, noise, reliance)
        ratios = own.medians()
        for _ in range(2):
            ratios = own.ratios(weights := own.weights(ratios))
        frames.append(level[:, None] * own.ratios(weights, parts))
    found = np.concatenate(frames, axis=1)
    return TimeCourse(found[0], found[1:].reshape(len(halves), 2, -1))


class _Ratios(NamedTuple):
    """Pairs of rows of patches, between each of which one ratio is sought."""

    before: Array
    after: Array
    noise_before: Array
    noise_after: Array
    reliance: Array

    def medians(self) -> Array:
        votes = self.reliance * np.sqrt(self.before.clip(1e-12) * self.after.clip(1e-12))
        found = _weighted_quantile(self.after / self.before.clip(1e-12), votes, 0.5)
        return found.clip(MIN_LEVEL**2, MIN_LEVEL**-2)

    def _compared(self, ratios: Array) -> tuple[Array, Array]:
        root = np.sqrt(ratios)[:, None]
        before, after = self.before * root, self.after / root
        return after - before, (np.abs(after) + np.abs(before)) / 2 + 1e-12

    def weights(self, ratios: Array) -> Array:
        change, size = self._compared(ratios)
        noise = np.outer(ratios, self.noise_before) + np.outer(1 / ratios, self.noise_after)
        # A third of the patches suffice for the spread, since most cells may be active.
        third = _weighted_quantile(np.abs(change) / size, self.reliance * size, 1 / 3)
        allowed = ((third / 0.43).clip(MIN_SPREAD)[:, None] * size) ** 2 + noise
        return np.asarray(self.reliance / (1 + change**2 / (OUTLIER_SIGMAS**2 * allowed)) ** 2)

    def ratios(self, weights: Array, parts: Array | None = None) -> Array:
        parts = np.ones(weights.shape[1]) if parts is None else parts
        before, after = (parts @ (weights * each).T for each in (self.before, self.after))
        least = MIN_LEVEL**2 * (np.abs(before) + np.abs(after)) + 1e-300
        return np.asarray(np.maximum(after, least) / np.maximum(before, least))

    def variance(self, ratios: Array, weights: Array) -> Array:
        """Estimate that of each ratio's logarithm."""
        change, size = self._compared(ratios)
        found = ((weights * change) ** 2).sum(axis=1) / (weights * size).sum(axis=1) ** 2
        return np.asarray(found + MIN_ERROR**2)


def _weighted_quantile(values: Array, weights: Array, share: float) -> Array:
    order, rows = np.argsort(values), np.arange(len(values))
    sums = weights.take(order + values.shape[1] * rows[:, None]).cumsum(axis=1)
    return np.asarray(values[rows, order[rows, (sums < share * sums[:, -1:]).sum(axis=1)]])


def _halves(places: Array, weights: Array) -> Iterator[tuple[Array, Array]]:
    """Cut the field into four strips of equal weight, in four directions, and pair them off."""
    for direction in ((1, 0.01), (0.01, 1), (1, 0.99), (1, -0.99)):
        order = np.argsort(places @ direction)
        ends = np.append(0, np.take_along_axis(weights, order, -1).cumsum()) / weights.sum()
        strips = np.diff((4 * ends - np.arange(4)[:, None]).clip(0, 1)) + 1e-9
        strips = (strips / strips.sum(axis=0))[:, np.argsort(order)]
        yield from ((strips[0] + other, 1 - strips[0] - other) for other in strips[1:])
