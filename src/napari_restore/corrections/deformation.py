"""Tissue that changes shape: Lucas-Kanade equations in tiles, under a Gaussian-process prior.

A sample of frames gives the template, the prior, and the test of whether there is a warp at all.
The other frames are then read a few at a time.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage

from ..core.arrays import Array
from ..core.blocks import spread
from ..core.threads import in_order
from .drift import Drift
from .findings import Measurement
from .masking import MaskedFrames, projected
from .warp_equations import TILE, TileEquations, TileGrid, detail
from .warp_prior import likeliest_prior
from .warping import NodeGrid, spline_weights

SIDE, MIN_SIDE = 384, 4 * TILE  # pixels; larger frames are binned
SAMPLE, MIN_FRAMES = 48, 8
MAX_ROUNDS, STEP_TOLERANCE = 10, 0.08  # a step of this many binned pixels, RMS, is the last
MIN_T = 5.0  # Student's t over frames, of distant tiles predicting each other
# A correction may leave this many binned pixels, or else this share of the warp.
TOLERANCE, SHARE_LEFT = 1.0, 0.6
NEGLIGIBLE = 0.15  # pixels
CHECKED_FRAMES, BLOCK, SEARCH = 12, 24, 6  # for the residual motion; the last two in binned pixels
# A block of about 50 independent values matches by chance with a correlation under MIN_CORRELATION.
# Noise changes its misfit by less than MAX_MISFIT_RATIO, a chi-square of 12.
MIN_CORRELATION, MAX_MISFIT_RATIO = 0.55, 1.25
UNKNOWN = Measurement(size=0, error=math.inf, left=0, tolerance=TOLERANCE, unit="px")


class Deformation(NamedTuple):
    """Where each part of the first frame lies in every frame."""

    measurement: Measurement
    grid: NodeGrid | None = None  # only if there is a warp to correct; it includes the shifts


class _Sample:
    """Some frames in memory, with the present estimate of their warps."""

    def __init__(self, masked: MaskedFrames, frames: Sequence[int], shifts: Array) -> None:
        shape = masked.recording.shape[1:]
        self.masked = masked
        self.binning = min(math.ceil(max(shape) / SIDE), min(shape) // MIN_SIDE)
        self.tiles = TileGrid(*(n // self.binning for n in shape))
        self.shifts = dict(zip(masked.frames, shifts / self.binning, strict=True))
        # Evenly spaced frames could all fall on one phase of a heartbeat.
        self.frames = sorted(np.random.default_rng(0).permutation(frames)[:SAMPLE].tolist())
        self.images = list(in_order(self.read, self.frames, meanwhile=masked.checkpoint))
        self.register(np.zeros((len(self.frames), 2 * self.tiles.count)))

    def read(self, frame: int) -> Array:
        self.masked.checkpoint()
        return detail(projected(self.masked.read(frame)), self.binning)

    def register(self, nodes: Array) -> None:
        """Warp the frames, and form the equations anew."""
        self.masked.checkpoint()

        def move(k: int) -> Array:
            return self.tiles.warp(self.images[k], self.shifts[self.frames[k]], nodes[k])

        self.nodes, self.moved = nodes, np.stack([*in_order(move, range(len(nodes)))])
        self.equations = TileEquations(self.moved, self.tiles)
        self.observations = np.stack([*map(self.equations.observe, self.moved, nodes)])

    def follow(self, frame: int, gain: Array) -> Array:
        """Fit the nodes of a frame that is not in the sample."""
        image, nodes = self.read(frame), np.zeros(2 * self.tiles.count)
        for _ in range(MAX_ROUNDS):
            moved = self.tiles.warp(image, self.shifts[frame], nodes)
            before, nodes = nodes, gain @ self.equations.observe(moved, nodes)
            if _rms(nodes - before) < STEP_TOLERANCE:
                break
        return nodes


def _matched(masked: MaskedFrames, drift: Drift) -> list[int]:
    return sorted(set(masked.frames) - set(drift.unmatched) - set(drift.blank))


def _sample_of(masked: MaskedFrames, drift: Drift) -> _Sample | None:
    """Return None if there is too little to measure."""
    frames = _matched(masked, drift)
    if len(frames) < MIN_FRAMES or min(masked.recording.shape[1:]) < MIN_SIDE:
        return None
    sample = _Sample(masked, frames, drift.moves[:, 1:3])
    return sample if sample.observations.any() else None


def measure_deformation(
    masked: MaskedFrames, drift: Drift, report: Callable[[float], None] = lambda share: None
) -> Deformation:
    """Refine the drift of ``masked.frames`` into warps."""
    if (sample := _sample_of(masked, drift)) is None:
        return Deformation(UNKNOWN)
    frames = _matched(masked, drift)
    binning, prior = sample.binning, likeliest_prior(sample.equations, sample.observations)
    if not (t := prior.t_statistic(sample.observations)) > MIN_T:
        return _no_warp(sample, prior.resolution)
    shifted = sample.moved
    for turn in range(MAX_ROUNDS):
        report(turn / MAX_ROUNDS * len(sample.frames) / len(frames))
        if turn == 2:  # the template is now sharp
            prior = likeliest_prior(sample.equations, sample.observations)
        nodes = sample.observations @ prior.solver(sample.equations.design)[0].T
        nodes -= nodes.mean(axis=0)
        step = _rms(nodes - sample.nodes)
        sample.register(nodes)
        if not sample.observations.any():
            return Deformation(UNKNOWN)
        if turn >= 2 and step < 2 * STEP_TOLERANCE:  # one more step follows the loop
            break
    gain, uncertainty = prior.solver(sample.equations.design)
    nodes = sample.observations @ gain.T
    amount = binning * math.sqrt(2 * nodes.reshape(len(nodes), 2, -1).var(axis=-1).mean())
    # A fit to noise adds about as much motion as it removes, and one to a travelling wave of
    # brightness blurs the tissue.
    if amount < binning * uncertainty or not _is_sharper(sample.moved, shifted):
        sample.register(np.zeros_like(nodes))
        return _no_warp(sample, max(uncertainty, prior.resolution))
    left = binning * math.hypot(uncertainty, _residual_motion(sample))
    measurement = Measurement(
        size=amount, error=amount / t, left=left,
        tolerance=max(binning * TOLERANCE, SHARE_LEFT * amount), negligible=NEGLIGIBLE, unit="px",
    )  # fmt: skip
    if not measurement.corrects:
        return Deformation(measurement)
    found = dict(zip(sample.frames, nodes, strict=True))
    others = [frame for frame in frames if frame not in found]
    for frame, own in zip(others, in_order(lambda k: sample.follow(k, gain), others), strict=True):
        found[frame] = own
        report(len(found) / len(frames))
    # Frames that could not be matched lie between their neighbours.
    columns = np.array([found[frame] for frame in frames]).T
    every = np.column_stack([np.interp(masked.frames, frames, column) for column in columns])
    moves = binning * every.reshape(-1, 2, *sample.tiles.shape) + drift.moves[:, 1:3, None, None]
    down, across = ((at + 0.5) * binning - 0.5 for at in sample.tiles.centres)
    return Deformation(measurement, _from_first(NodeGrid(moves, down, across)))


def _no_warp(sample: _Sample, error: float) -> Deformation:
    """Rule a warp out, if the error is small enough and a second look agrees."""
    error, left, tolerance = (
        sample.binning * px for px in (error, _residual_motion(sample), TOLERANCE)
    )
    return Deformation(replace(UNKNOWN, error=error, left=left, tolerance=tolerance))


def _rms(nodes: Array) -> float:
    return math.sqrt(2 * np.mean(nodes**2))


def _is_sharper(after: Array, before: Array) -> bool:
    """Whether the frames share more of their finest detail, which a warp moves and a wave lacks."""
    known = np.isfinite(after) & np.isfinite(before)

    def shared(frames: Array) -> float:
        halves = (np.where(known[k::2], frames[k::2], 0).sum(axis=0) for k in (0, 1))
        even, odd = (ndimage.laplace(half) for half in halves)
        return float(np.sum(even * odd, where=is_whole))

    cover = known.sum(axis=0)
    is_whole = ndimage.minimum_filter(cover, 3) == ndimage.maximum_filter(cover, 3)
    return shared(after) > shared(before)


def _from_first(grid: NodeGrid) -> NodeGrid:
    """Turn displacements from the average shape into displacements from the first frame."""
    nodes = np.stack(np.meshgrid(grid.rows, grid.columns, indexing="ij")).reshape(2, -1)
    moves = grid.moves.reshape(len(grid.moves), 2, -1)
    places = nodes
    for _ in range(5):  # inverts the first frame's warp
        down, across = map(spline_weights, (grid.rows, grid.columns), places)
        weights = (down[:, :, None] * across[:, None]).reshape(len(down), -1)
        places = nodes - moves[0] @ weights.T
    return replace(grid, moves=((moves - moves[0]) @ weights.T).reshape(grid.moves.shape))


def _residual_motion(sample: _Sample) -> float:
    """Match blocks of the registered frames to the other frames' mean, by exhaustive search.

    Returns their RMS distance. This needs no slopes and no prior, and so finds warps that are too
    large or too fine for the fit. A block counts as moved if that beats the noise.
    """
    count, wide, lags = len(sample.moved), BLOCK + 2 * SEARCH, 2 * SEARCH + 1
    mean, weight = sample.equations.mean, sample.equations.weight

    def blocks(plane: Array, side: int) -> Array:
        padded = np.pad(plane, (side - BLOCK) // 2)
        return sliding_window_view(padded, (side, side))[::BLOCK, ::BLOCK].reshape(-1, side, side)

    def correlated(small: Array, large: Array) -> Array:
        product = fft.rfft2(small, (wide, wide)).conj() * fft.rfft2(large)
        sums: Array = fft.irfft2(product, (wide, wide))[:, :lags, :lags].reshape(len(small), -1)
        return sums

    squares = ((np.indices((lags, lags)) - SEARCH) ** 2).sum(axis=0).ravel()

    def squared_distances(k: int) -> Array:
        known = np.isfinite(sample.moved[k])
        frame = np.where(known, sample.moved[k], 0)
        others = blocks(mean + known * (mean - frame) / (count - 1), wide)
        own, weights = blocks(frame, BLOCK), blocks(weight * known, BLOCK)
        energy = correlated(weights, others**2) * (weights * own**2).sum(axis=(1, 2))[:, None]
        match = correlated(weights * own, others) / np.sqrt(
            np.maximum(energy, 1e-6 * energy.max() + 1e-30)
        )
        best = match.max(axis=1)
        is_clear = (best > MIN_CORRELATION) & (weights.mean(axis=(1, 2)) > 0.1)
        # Of the places that match as well as the best, within the noise, the nearest counts.
        misfit = 1 - np.maximum(match, 0) ** 2
        is_as_good = misfit <= MAX_MISFIT_RATIO * np.maximum(
            misfit.min(axis=1, keepdims=True), 0.01
        )
        return np.where(is_as_good, squares, squares.max()).min(axis=1)[is_clear]

    found = np.concatenate([*in_order(squared_distances, spread(range(count), CHECKED_FRAMES))])
    return math.sqrt(found.mean()) if found.size else 0.0
