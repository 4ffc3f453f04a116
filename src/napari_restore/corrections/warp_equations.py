"""Lucas-Kanade equations in tiles: what each part of a frame says of its displacement."""

import math
from collections.abc import Callable

import numpy as np
from scipy import fft, ndimage

from ..core.arrays import Array
from ..core.blocks import spread
from ..core.compiled import kernel
from ..operators.averaging import local_mean
from .features import nan_binned
from .warping import displaced, spline_weights

TILE, MAX_TILES = 16, 16  # the least side in binned pixels, and the most tiles to a side
BACKGROUND = 8  # the radius of the two box filters whose result is subtracted
RINGS = 32  # of spatial frequency, in which the spectra of signal and noise are averaged
# Cycles per pixel; beyond it lie the errors of interpolation, and the camera's pattern.
FINEST = 0.25
SPECTRA = 8  # frames, from which the spectrum of noise and activity is estimated


def detail(plane: Array, size: int) -> Array:
    """Bin, even out the photon noise, and subtract the background. Gaps stay NaN."""
    plane = nan_binned(plane[None], size)[0]
    if not (known := np.isfinite(plane)).any():
        return np.full_like(plane, np.nan)
    smooth = ndimage.gaussian_filter(np.where(known, plane, 0), 1, truncate=3)
    if not known.all():
        smooth /= np.maximum(ndimage.gaussian_filter(known.astype("f4"), 1, truncate=3), 1e-3)
    low, middle = np.percentile(smooth[known][::7], [1, 50]).astype(np.float32)
    root = np.sqrt(np.maximum(np.where(known, smooth, middle) - low, 0) + (middle - low) / 2)
    background = _box(_box(root, BACKGROUND), BACKGROUND)
    if not known.all():
        support = _box(_box(known.astype("f4"), BACKGROUND), BACKGROUND)
        background = _box(_box(root * known, BACKGROUND), BACKGROUND) / np.maximum(support, 1e-3)
    return np.where(known, root - background, np.float32(np.nan))


def _box(plane: Array, radius: int) -> Array:
    mean: Array = local_mean(np.ascontiguousarray(plane)[None, None], radius)[0, 0]
    return mean


class TileGrid:
    """The tiles of a binned frame. A node lies at the centre of each."""

    def __init__(self, *plane: int) -> None:
        counts = [min(n // TILE, MAX_TILES) for n in plane]
        edges = [np.linspace(0, n, k + 1).round() for n, k in zip(plane, counts, strict=True)]
        self.shape, self.count = tuple(counts), math.prod(counts)
        self.centres = [(at[1:] + at[:-1] - 1) / 2 for at in edges]
        self._members = [
            np.repeat(np.eye(len(at) - 1, dtype="f4"), np.diff(at).astype(int), 1) for at in edges
        ]
        self._splines = [
            spline_weights(at, np.arange(n)).astype("f4")
            for at, n in zip(self.centres, plane, strict=True)
        ]

    def sums(self, values: Array) -> Array:
        """Sum the last two axes over each tile."""
        total: Array = self._members[0] @ values @ self._members[1].T
        return total.reshape(*values.shape[:-2], -1)

    def warp(self, image: Array, shift: Array, nodes: Array) -> Array:
        """Undo a frame's shift and the displacements of its nodes."""
        moves = (nodes.reshape(2, *self.shape) + shift[:, None, None]).astype("f4")
        offsets = self._splines[0] @ moves @ self._splines[1].T
        return displaced(image, offsets)


class TileEquations:
    """The mean of the warped frames, and each tile's equations, scaled to equal noise."""

    def __init__(self, moved: Array, tiles: TileGrid) -> None:
        known, self.tiles = np.isfinite(moved), tiles
        cover = known.sum(axis=0, dtype=np.uint16).astype(np.float32)
        residual = np.where(known, moved, np.float32(0))
        self.mean = residual.sum(axis=0) / np.maximum(cover, 1)
        residual -= self.mean
        residual *= known
        variance = _box(np.einsum("kij,kij->ij", residual, residual) / np.maximum(cover, 1), 2)
        inside = ndimage.minimum_filter(cover, 3) > len(moved) / 3
        floor = np.median(variance[inside]) if inside.any() else np.float32(0)
        floor = max(floor, 1e-3 * variance.mean(), np.float32(1e-30))  # a black background has none
        # Cells that fire vary most, and so count least.
        self.weight = inside * floor / np.maximum(variance, floor)
        split = (residual[::2].sum(axis=0) - residual[1::2].sum(axis=0)) / np.maximum(cover, 1)
        pair, taper = np.stack([self.mean, split]), _box(inside.astype("f4"), 3) * inside
        changes = np.stack([residual[k] for k in spread(range(len(moved)), SPECTRA)]) * taper
        gain, noise = _matched_filter(self.mean * taper, changes, len(moved))
        spectra = fft.rfft2(pair)
        filtered = (fft.irfft2(spectra * g, split.shape) for g in (gain, gain * noise**0.5))
        slopes, matched, coloured = (
            np.stack(np.gradient(each, axis=(1, 2)), axis=1) for each in (pair, *filtered)
        )
        self._matched = self.weight * matched[0]

        def products(first: Array, second: Array) -> Array:
            sums = np.moveaxis(tiles.sums(self.weight * first[:, None] * second), -1, 0)
            symmetric: Array = (sums + sums.swapaxes(1, 2)).astype(float) / 2
            return symmetric

        # The template's own noise has slopes too, which say nothing of motion.
        normal = products(matched[0], slopes[0]) - products(matched[1], slopes[1])
        covariance = products(coloured[0], coloured[0])
        least = 1e-6 * covariance.max() + 1e-30
        self._whiten = _blocks(covariance, lambda v: np.maximum(v, least) ** -0.5)
        self.design = self._whiten @ _blocks(normal, lambda v: np.maximum(v, 0))

    def observe(self, frame: Array, nodes: Array) -> Array:
        """Return ``design @ warp`` plus noise, from a frame that these nodes have moved."""
        error = np.empty_like(frame)
        _error(error, frame, self.mean, self.weight)
        sums = self.tiles.sums(self._matched * error).ravel()
        seen: Array = self._whiten @ sums + self.design @ nodes
        return seen


@kernel
def _error(out: Array, frame: Array, mean: Array, weight: Array) -> None:
    """Subtract a frame from the template, at equal contrast: bleaching and flicker change that."""
    shared, own = 0.0, 1e-300
    for i in range(frame.shape[0]):
        for j in range(frame.shape[1]):
            if not np.isnan(frame[i, j]):
                weighted = weight[i, j] * mean[i, j]
                shared += weighted * frame[i, j]
                own += weighted * mean[i, j]
    scale = np.float32(1 / min(max(shared / own, 0.7), 3.0))  # a poor match also lowers it
    for i in range(frame.shape[0]):
        for j in range(frame.shape[1]):
            out[i, j] = 0 if np.isnan(frame[i, j]) else mean[i, j] - scale * frame[i, j]


def _matched_filter(template: Array, changes: Array, frames: int) -> tuple[Array, Array]:
    """Weigh each spatial frequency by how well the template knows it, over how much it changes.

    So a wave of activity, which is broad, counts little. Also returns the changes' spectrum.
    """
    rows, columns = template.shape
    radius = 2 * RINGS * np.hypot(fft.fftfreq(rows)[:, None], fft.rfftfreq(columns))
    ring = np.minimum(radius.round().astype(int), RINGS).ravel()

    def power(planes: Array) -> Array:
        sums = np.bincount(ring, (np.abs(fft.rfft2(planes)) ** 2).mean(axis=0).ravel())
        means: Array = sums / np.maximum(np.bincount(ring), 1) + 1e-30
        return means

    noise = power(changes)
    known = np.maximum(1 - noise / frames / power(template[None]), 0)
    noise = 1 + noise / noise[round(2 * RINGS * FINEST)]
    gain, noise = (np.interp(radius, range(RINGS + 1), each) for each in (known / noise, noise))
    return gain.astype("f4"), noise.astype("f4")


def _blocks(matrices: Array, function: Callable[[Array], Array]) -> Array:
    """Apply a function to each tile's symmetric 2 x 2 matrix, and join them into one matrix."""
    values, vectors = np.linalg.eigh(matrices)
    each = np.einsum("nik,nk,njk->ijn", vectors, function(values), vectors)
    return np.block([[np.diag(entry) for entry in row] for row in each])
