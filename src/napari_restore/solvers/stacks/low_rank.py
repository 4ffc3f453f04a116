"""The low-rank estimate: a patch followed through many planes has few time courses.

The time courses are the leading eigenvectors of the planes' covariance, and only their images are
denoised (compare Buchanan and others, 2018). The data is weighted by its noise and never
transformed, so brightness stays unbiased however few the photons.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft

from ...core.arrays import Array
from ...core.compiled import NUMPY_COST_RATIO, bands
from ...core.threads import together
from ...noise.known import StackNoise
from ...noise.model import Spectrum, VarianceModel
from ...operators.averaging import local_mean
from ...operators.framelet import Framelet
from ..driver import Run
from ..shrinkage import THRESHOLD, band_levels, multiscale
from .layout import Axis, Canvas, Window
from .time_courses import denoise_time_courses

# The results in the benchmark `stacks_quality` change little for half or twice any of these.
PATCH, PATCH_OVERLAP = 42, 10  # pixels; with the framelet's margin a row fills three vectors
# Coarse bands count more in the covariance, which brings out faint cells: up to this much more,
# falling off as the spectrum of a Gaussian of this many pixels.
EMPHASIS, EMPHASIS_WIDTH = 8.0, 1.5
FILTER_SIZE = 7
MAX_EXCESS = 1.6  # in variance; beyond it, what fills all components is treated as motion
# Patches are handled together up to this size, which fits the cache. Threads wait for each other
# after every call of NumPy, so a few long calls are quicker than many short ones.
MAX_JOINT_VALUES = 2**18


class LowRank(NamedTuple):
    """Values for each plane, and for each position its rank as a share of the full rank."""

    planes: Array
    rank_share: Array


class _Scene(NamedTuple):
    """What does not change: the planes' mean on the canvas, and their noise there."""

    mean: Array
    deviation: Array


def low_rank_residual(
    planes: Array, canvas: Canvas, axes: Sequence[Axis], noise: StackNoise, is_series: bool,
    ridge: float, run: Run,
) -> LowRank:  # fmt: skip
    """Compute the estimate's residual. ``axes`` are the canvas's rows and columns.

    In a series, each plane follows the last, so the time courses can be denoised too. ``ridge``
    shrinks them; 1 is the prior that each has unit length.
    """
    total, count = np.zeros(canvas.shape, np.float32), np.zeros(canvas.shape, np.float32)
    cuts = [(slice(*band),) for band in bands(canvas.shape[0], planes.size // NUMPY_COST_RATIO)]

    def add_up(band: slice) -> None:
        for own, place in canvas.places(band):
            total[band][place[1:]] += planes[own].sum(axis=0)
            count[band][place[1:]] += len(planes[own])

    together(add_up, cuts)
    mean = np.where(count > 0, total, total.sum() / count.sum()) / np.maximum(count, 1)
    still = _denoised_mean(mean, np.maximum(count, 1), noise)
    scene = _Scene(mean, np.sqrt(noise.variance(local_mean(still[None, None], 1)[0, 0])))
    rows, columns = (axis.windows(PATCH, PATCH_OVERLAP) for axis in axes)

    def strip(row: Window, part: Run) -> LowRank:
        part.checkpoint()
        own_scene = _Scene(*(plane[row.at] for plane in scene))
        # Where a plane does not cover the canvas it equals the mean, which adds no component.
        changes = np.zeros((len(planes), *own_scene.mean.shape), np.float32)
        for own, place in canvas.places(row.at):
            np.subtract(planes[own], own_scene.mean[place[1:]], out=changes[place])
        return _denoised_changes(changes, own_scene, row, columns, noise, is_series, ridge)

    removed, rank_share = np.empty_like(planes), np.zeros(canvas.shape, np.float32)

    def subtract_still(band: slice) -> None:
        for own, place in canvas.places(band):
            np.subtract(planes[own], still[band][place[1:]], out=removed[own])

    together(subtract_still, cuts)
    for row, found in zip(rows, run.each(strip, rows), strict=True):
        rank_share[row.at] += found.rank_share
        for own, place in canvas.places(row.at) if found.rank_share.any() else ():
            removed[own] -= found.planes[place]
    return LowRank(removed, rank_share)


def _denoised_mean(mean: Array, count: Array, noise: StackNoise) -> Array:
    (levels,) = band_levels((noise.spectrum,), FILTER_SIZE, 1)[0] / FILTER_SIZE**2
    framelet = Framelet(mean, FILTER_SIZE)
    variance = noise.variance(local_mean(mean[None, None], 1)[0, 0]) / count
    pilot = framelet.shrink(mean, THRESHOLD**2 * levels, None, variance)
    return framelet.shrink(mean, levels, pilot, noise.variance(pilot) / count)


def _denoised_changes(
    changes: Array, scene: _Scene, row: Window, columns: Sequence[Window], noise: StackNoise,
    is_series: bool, ridge: float,
) -> LowRank:  # fmt: skip
    """Estimate the changes in one row of patches, weighted for adding to the other rows."""
    depth, height, _ = changes.shape
    count = max(MAX_JOINT_VALUES // changes[:, :, columns[0].at].size, 1)
    matrices: list[Array] = []
    scales: list[Array] = []
    images: list[Array] = []
    for first in range(0, len(columns), count):
        batch, own_scales = _in_unit_noise(changes, scene, columns[first : first + count], noise)
        components = _temporal_components(batch, height, noise.spectrum)
        matrices += list(batch)
        scales += list(own_scales)
        images += [own.T @ matrix for own, matrix in zip(components, batch, strict=True)]
    found = LowRank(np.zeros(changes.shape, np.float32), np.zeros_like(scene.mean))
    ranks = [len(own) for own in images]
    if not any(ranks):
        return found
    stacked, cuts = np.concatenate(images).reshape(1, sum(ranks), height, -1), np.cumsum(ranks)[:-1]
    levels = band_levels((noise.spectrum,), FILTER_SIZE, 1)
    *_, last = multiscale(stacked, VarianceModel(1.0), levels, 1.0, None)
    images = np.split(last.image.reshape(sum(ranks), -1), cuts)
    # The clean images give better time courses.
    fits = [
        np.linalg.solve(own @ own.T + ridge * depth * np.eye(len(own), dtype=np.float32), own)
        for own in images
    ]
    time_courses = np.concatenate(
        [fit @ matrix.T for fit, matrix in zip(fits, matrices, strict=True)]
    )
    if is_series:
        # The images are smooth, so they pick up the noise of sums over a few pixels.
        coarse_noise = 4 * noise.spectrum.band_variances(1, 4).item() ** 0.5
        lengths = np.concatenate([np.linalg.norm(fit, axis=1) for fit in fits])
        time_courses = denoise_time_courses(time_courses, coarse_noise * lengths)
    parts = zip(columns, np.split(time_courses, cuts), images, scales, strict=True)
    for (at, across), own, image, scale in parts:
        if len(own):
            weights = np.outer(row.weights, across)
            patch = (scale * own.T) @ (image * (weights * scene.deviation[:, at]).ravel())
            found.planes[:, :, at] += patch.reshape(depth, height, -1)
            found.rank_share[:, at] += weights * (len(own) / depth)
    return found


def _in_unit_noise(
    changes: Array, scene: _Scene, columns: Sequence[Window], noise: StackNoise
) -> tuple[Array, Array]:
    """Return a matrix of planes by pixels for each patch, and the divisor of each of its planes."""
    deviations = np.stack([scene.deviation[:, at] for at, _ in columns])
    patches = np.empty((len(columns), len(changes), *deviations.shape[1:]), np.float32)
    for patch, deviation, (at, _) in zip(patches, deviations, columns, strict=True):
        np.divide(changes[:, :, at], deviation, out=patch)
    matrices = patches.reshape(*patches.shape[:2], -1)
    # Planes that are brighter here than the others are noisier too.
    brightness = matrices @ (deviations.reshape(len(columns), -1, 1) / deviations[0].size)
    brightness += np.array([scene.mean[:, at].mean() for at, _ in columns])[:, None, None]
    variance = noise.variance(brightness)
    scales = np.sqrt(variance / variance.mean(axis=1, keepdims=True))
    matrices /= scales
    return matrices, scales


def _temporal_components(matrices: Array, height: int, spectrum: Spectrum) -> list[Array]:
    """Find each covariance's eigenvectors whose eigenvalues exceed those of pure noise."""
    count, depth, width = *matrices.shape[:2], matrices.shape[2] // height
    down, across, gains, (first, second, third) = _emphasis(height, width, spectrum)
    rows = (matrices.reshape(count, -1, width) @ across.T).reshape(count, depth, height, -1)
    coarse = (down @ rows).reshape(count, depth, -1) * gains
    # Marchenko and Pastur's edge, N + 2 sqrt(N T) + T, for N bands that have unequal variances.
    edge = first + 2 * np.sqrt(depth * second) + depth * third / second
    values, vectors = np.linalg.eigh(matrices @ matrices.mT + coarse @ coarse.mT)
    # The edge is sharp, so noise a tenth above its model would pass for signal. The lower
    # quartile of the eigenvalues shows such an excess. The lowest is that of the removed mean.
    quartile = first - 0.81 * np.sqrt(depth * second)
    excess = np.clip(values[:, [(depth + 2) // 4]] / max(quartile, first / 2), 1, MAX_EXCESS)
    return [own[:, kept] for own, kept in zip(vectors, values > excess * edge, strict=True)]


@lru_cache(maxsize=16)
def _emphasis(height: int, width: int, spectrum: Spectrum) -> tuple[Array, Array, Array, Array]:
    """Return the coarse cosines down and across, their gains, and three moments of the noise."""
    down, across = (
        fft.dct(np.eye(n, dtype=np.float32), norm="ortho", axis=0)[: n // 3 + 1]
        for n in (height, width)
    )
    rows, columns = np.ogrid[: len(down), : len(across)]
    frequencies = np.pi**2 * ((rows / height) ** 2 + (columns / width) ** 2)
    extra, weights = EMPHASIS * np.exp(-frequencies * EMPHASIS_WIDTH**2), np.ones((height, width))
    weights[: len(down), : len(across)] += extra
    side = max(height, width)
    nearest = np.ix_(*(np.arange(n) * side // n for n in (height, width)))
    weights *= spectrum.band_variances(side)[nearest]
    moments = np.array([(weights**power).sum() for power in (1, 2, 3)])
    return down, across, np.sqrt(extra, dtype=np.float32).ravel(), moments
