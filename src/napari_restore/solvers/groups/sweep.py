"""One pass over a volume, in tiles that threads filter apart and that are summed in order."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import product

import numpy as np
from scipy.ndimage import convolve1d

from ...core.arrays import Array, Volume
from ...core.compiled import aligned
from ...core.threads import in_order
from ...core.vectors import LANES
from .aggregation import Patch, Scratch, TileArrays, filter_tile
from .filters import Filter
from .matching import Search, most_runs, slack

TILE_SIDE = 160  # pixels, for flat grey patches. A tile then takes under a tenth of a second.
TILE_PLANES = 2
FOLLOW = 4  # pixels of motion from one frame to the next
TRAVEL = 24  # pixels of motion over the whole reach
# The least variance of any pattern in a patch, over that of the noisiest. A pattern that is taken
# for noiseless lets its noise through as hatching.
QUIETEST_PATTERN = 0.1
MIN_VARIANCE = 1e-6
TAPER = 1.5  # of the Kaiser window under which patches are summed

Region = tuple[slice, ...]


@dataclass(frozen=True)
class Pass:
    """The settings of one pass."""

    side: int  # of a patch
    members: int  # of a group
    step: int  # between references
    radius: int  # of the search
    threshold: float  # see `Filter`
    low_rank: bool = False
    handicap: float = 0.0  # for each voxel; see `Search`
    feedback: float = 1.0  # the pass filters the pilot plus this share of what that lacks


@dataclass(frozen=True)
class GroupProblem:
    """A noisy volume of (mixture, plane, y, x), and how its planes may be used together."""

    noisy: Volume
    variance: Volume
    covariances: Callable[[int], Array]
    strength: float
    depth: int
    reach: int
    corner: tuple[int, ...] = (0, 0, 0)  # its place in the image, whose grid all tiles share


class Sweep:
    """A pass, laid out for one volume."""

    def __init__(self, problem: GroupProblem, settings: Pass) -> None:
        self.problem, self.settings = problem, settings
        planes, height, width = problem.noisy.shape[1:]
        side, depth = min(settings.side, height, width), min(problem.depth, planes)
        self.patch_shape = (depth, side, side)
        self.reach = min(problem.reach, planes - depth)
        self.travel = min(FOLLOW * self.reach, TRAVEL)
        # A vector to spare, for the excess of a patch's last row.
        self.pitch = LANES * math.ceil(max(depth * side**2 + LANES, settings.members) / LANES)
        self.rule, self.levels = self._filter()
        self.taper = np.kaiser(side, TAPER)
        self.window = np.zeros((depth * side, LANES), np.float32)
        self.window[:, :side] = np.tile(np.outer(self.taper, self.taper), (depth, 1))

    def denoise(self, pilot: Volume, checkpoint: Callable[[], object]) -> Volume:
        """Subtract from the volume the weighted mean of all estimates of its noise."""
        noisy = self.problem.noisy
        if self.settings.feedback < 1:
            noisy = pilot + self.settings.feedback * (noisy - pilot)
        removed, weights = np.zeros((2, *pilot.shape), np.float32)
        for region, sums, shares in in_order(partial(self._tile, noisy, pilot), self._grids()):
            checkpoint()
            removed[region] += sums
            weights[region] += shares
        for axis, taps in enumerate((np.ones(self.patch_shape[0]), self.taper, self.taper), 1):
            weights = convolve1d(weights, taps, axis, mode="constant", origin=-(len(taps) // 2))
        removed /= weights
        return noisy - removed

    def _filter(self) -> tuple[Filter, Array]:
        """Build the filter for noise of variance one, and return each mixture's actual variance."""
        depth, side, _ = self.patch_shape
        settings, size = self.settings, depth * side**2
        covariances = self.problem.covariances(side)
        levels = covariances[:, 0, 0]
        correlations = covariances / levels[:, None, None]
        white = np.allclose(correlations, np.eye(side**2), atol=0.01)
        noise = np.zeros((len(levels), self.pitch, self.pitch), np.float32)
        for padded, correlation in zip(noise, correlations, strict=True):
            variances, patterns = np.linalg.eigh(correlation)
            variances = np.maximum(variances, QUIETEST_PATTERN * variances.max())
            factors = variances**-0.5 if settings.low_rank else variances
            padded[:size, :size] = np.kron(np.eye(depth), (patterns * factors) @ patterns.T)
        threshold = float(settings.threshold * (settings.feedback * self.problem.strength) ** 2)
        rule = Filter(settings.low_rank, threshold, white, noise)
        return rule, levels.astype(np.float32).reshape(-1, 1, 1, 1)

    def _grids(self) -> list[tuple[Array, ...]]:
        """List each tile's reference planes, rows and columns. Their patches cover the volume."""
        depth, side, _ = self.patch_shape
        step = min(self.settings.step, side)
        across = math.ceil(TILE_SIDE / step / math.sqrt(depth * len(self.problem.noisy)))
        axes = []
        for length, extent, stride, most, offset in zip(
            self.problem.noisy.shape[1:],
            self.patch_shape,
            ((depth + 1) // 2, step, step),
            (TILE_PLANES, across, across),
            self.problem.corner,
            strict=True,
        ):
            starts = np.union1d(
                np.arange(-offset % stride, length - extent, stride), [0, length - extent]
            )
            axes.append(np.array_split(starts, math.ceil(len(starts) / most)))
        return list(product(*axes))

    def _tile(
        self, noisy: Volume, pilot: Volume, grid: tuple[Array, ...]
    ) -> tuple[Region, Volume, Volume]:
        """Filter these references' groups. Return their region, and their sums over it."""
        aside = max(self.settings.radius, self.travel + LANES // 2)
        spans = [
            slice(max(starts[0] - margin, 0), starts[-1] + margin + extent)
            for starts, margin, extent in zip(
                grid, (self.reach, aside, aside), self.patch_shape, strict=True
            )
        ]
        region = (slice(None), *spans)
        shape, size = pilot[region].shape, pilot[region].size
        flat = np.zeros((len(TileArrays._fields), size + slack(shape[-1])), np.float32)
        tile, volumes = (
            TileArrays(*flat),
            TileArrays(*(array[:size].reshape(shape) for array in flat)),
        )
        volumes.pilot[:], volumes.noisy[:] = pilot[region], noisy[region]
        volumes.variance[:] = self.problem.variance[region] * self.levels
        np.maximum(tile.variance, MIN_VARIANCE, out=tile.variance)

        search, patch = self._layout(shape)
        references = tuple(starts - span.start for starts, span in zip(grid, spans, strict=True))
        planes, rows, columns = references
        filter_tile(tile, (planes, rows, columns), search, patch, self.rule, self._scratch(search))
        return region, volumes.removed, volumes.weights

    def _layout(self, shape: tuple[int, ...]) -> tuple[Search, Patch]:
        mixtures, planes, height, width = shape
        depth, side, _ = self.patch_shape
        first_patch = np.indices((mixtures, *self.patch_shape)).reshape(4, -1)
        voxels = np.asarray(np.ravel_multi_index(tuple(first_patch), shape))
        last = (planes - depth, height - side, width - side)
        radius, handicap = self.settings.radius, self.settings.handicap * len(voxels)
        search = Search(
            height, width, last, radius, self.reach, FOLLOW, self.travel, handicap, voxels
        )
        rows = voxels[::side].reshape(mixtures, -1).copy()
        return search, Patch(side, rows, self.window)

    def _scratch(self, search: Search) -> Scratch:
        runs = most_runs(search)
        matrices = aligned((5, self.pitch, self.pitch), np.float32)
        matrices[:] = 0
        return Scratch(
            aligned((runs, LANES), np.float32),
            np.empty(runs, np.intp),
            np.empty(self.settings.members, np.intp),
            matrices,
            np.zeros((3, self.pitch), np.float32),
        )
