"""One tile's groups: gather each, estimate its noise, and add that up where the patches lie."""

import math
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.compiled import kernel
from ...core.vectors import LANES, full, load, store
from .filters import Filter, bayes_noise, low_rank_noise
from .matching import Search, match, select


class TileArrays(NamedTuple):
    """Flat float32 arrays of (mixture, plane, y, x), each with slack at its end."""

    pilot: Array  # in which patches are matched
    noisy: Array
    variance: Array
    removed: Array  # the weighted sum of the estimates of the noise
    weights: Array  # the sum of the weights of the patches that start at each voxel


class Patch(NamedTuple):
    """A patch's layout."""

    side: int
    rows: Array  # for each mixture, the index at which each row of the first patch starts
    window: Array  # each row's weights in the sum, filled up to a vector with zeros


class Scratch(NamedTuple):
    """What a thread works in."""

    distances: Array
    starts: Array
    members: Array
    matrices: Array
    vectors: Array


@kernel
def filter_tile(
    tile: TileArrays,
    references: tuple[Array, Array, Array],
    search: Search,
    patch: Patch,
    rule: Filter,
    scratch: Scratch,
) -> None:
    """Filter the group of each reference patch, on a grid of planes, rows and columns."""
    distances, starts, members, matrices, vectors = scratch
    mean, deviation, scale = vectors[0], vectors[1], vectors[2]
    size = patch.rows.shape[1] * patch.side
    for z in references[0]:
        for y in references[1]:
            for x in references[2]:
                runs = match(tile.pilot, search, z, y, x, distances, starts)
                count = select(distances, starts, runs, members)
                for mixture in range(len(patch.rows)):
                    group = (members, count, patch.rows[mixture], patch.side)
                    _mean_patch(tile.variance, group, mean)
                    for i in range(size):
                        deviation[i] = math.sqrt(mean[i])
                        scale[i] = np.float32(1) / deviation[i]
                    _gather(tile.noisy, group, mean, scale, matrices[1])
                    if rule.low_rank:
                        kept = low_rank_noise(matrices, count, size, rule, mixture)
                    else:
                        _gather(tile.pilot, group, mean, scale, matrices[0])
                        kept = bayes_noise(matrices, count, size, rule, mixture)
                    # A group that keeps few components keeps little noise.
                    weight = 1 / (1 + kept)
                    _scatter(matrices[0], group, deviation, patch.window, weight, tile)


Group = tuple[Array, int, Array, int]  # members, their number, a patch's rows and its side


@kernel
def _mean_patch(image: Array, group: Group, mean: Array) -> None:
    members, count, rows, side = group
    for row in range(len(rows)):
        total = full(0)
        for member in range(count):
            total += load(image, members[member] + rows[row])
        store(mean, row * side, total * full(1 / count))


@kernel
def _gather(image: Array, group: Group, mean: Array, scale: Array, out: Array) -> None:
    """Write the centred, scaled patches as rows. Each store overwrites the excess of the last.

    Only the group's brightness is taken out. Its mean patch, which papers take out, holds the
    noise that made the patches look alike: leaving that unfiltered costs 0.2 dB.
    """
    members, count, rows, side = group
    _mean_patch(image, group, mean)
    total = np.float32(0)
    for i in range(len(rows) * side):
        total += mean[i]
    centre = full(total / (len(rows) * side))
    for row in range(len(rows)):
        first, factor = rows[row], load(scale, row * side)
        for member in range(count):
            values = load(image, members[member] + first)
            store(out, member * len(out) + row * side, (values - centre) * factor)


@kernel
def _scatter(
    noise: Array, group: Group, deviation: Array, window: Array, weight: float, tile: TileArrays
) -> None:
    members, count, rows, side = group
    removed = tile.removed
    for member in range(count):
        tile.weights[members[member] + rows[0]] += weight
        for row in range(len(rows)):
            at, share = members[member] + rows[row], load(window, row * LANES) * full(weight)
            values = load(noise, member * len(noise) + row * side) * load(deviation, row * side)
            store(removed, at, load(removed, at) + values * share)
