"""Following a specimen through a series of frames."""

import math
from collections.abc import Callable, Sequence
from copy import copy
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..core.arrays import Array
from ..core.threads import in_order
from .matching import STEP, SURE, Fit, Template, bin_size, depth_shift, detail, peak, sampled
from .warping import UNIT, no_move, rigid_map, shifted_along, warped

MEMORY = 0.85  # the share of the template that outlasts a frame, so that it follows changes
AS_GOOD = 0.9  # of the likeness to that template: above it, the specimen has not changed
TRIED = 8  # frames, spread over the series, that tell whether it has
PRECISE = 0.1  # pixels, of standard error
SIDE = 512  # pixels, to which larger frames are binned
KEPT_VALUES = 2**25  # of the frames' detail; a longer recording is read twice
# The values are the shift down and across, and the arc that a turn makes at `UNIT` pixels.
TURN = [[0, 0, 1, 0, 0, 0], [0, -1, 0, 0, 0, 0]]
BASIS = np.array([rigid_map(1, 0, 0), rigid_map(0, 1, 0), TURN])


class Drift(NamedTuple):
    """Where the specimen lies in each frame, relative to the first."""

    moves: Array  # (frame, 4): along Z, Y and X in voxels, and the angle in radians
    unsure: int  # frames that matched nothing, and were taken to lie as the one before
    error: float  # the typical standard error, in pixels
    likeness: float = 0.0  # the typical correlation of a frame with the others
    changes: bool = False  # frames are more like the last few than like all the others


def follow(
    read: Callable[[int], Array], frames: Sequence[int], turns: bool,
    checkpoint: Callable[[], None],
) -> Drift:  # fmt: skip
    """Follow the finest detail, or coarser detail where noise leaves that in doubt."""
    fine = follow_detail(read, frames, turns, checkpoint, SIDE, 1.0)
    # The misfit of a specimen that changes is no noise, and coarser detail changes as well.
    if (fine.error < PRECISE or fine.changes) and not fine.unsure:
        return fine
    coarse = follow_detail(read, frames, turns, checkpoint, SIDE, 2.0)
    return coarse if (coarse.unsure, coarse.error) < (fine.unsure, fine.error) else fine


def follow_detail(
    read: Callable[[int], Array], frames: Sequence[int], turns: bool,
    checkpoint: Callable[[], None], side: int, width: float,
) -> Drift:  # fmt: skip
    """Match each frame to those before it, and then to all the others."""
    first = read(frames[0])
    size = bin_size(first.shape, side)

    @lru_cache(maxsize=max(KEPT_VALUES * size**2 // first[0].size, 1))
    def plane_of(frame: int) -> Array:
        return detail(read(frame).mean(axis=0, keepdims=True), size, width)[0]

    shape, basis = plane_of(frames[0]).shape, BASIS[: 2 + turns]
    running = Template(sampled(plane_of(frames[0]), no_move()), shape, basis)
    total, count = np.nan_to_num(running.values), np.isfinite(running.values).astype(np.float32)
    fits, unsure = [Fit(np.zeros(len(basis)), np.empty(0), 0.0, 0.0)], set()
    for number, plane in enumerate(in_order(plane_of, frames[1:]), 1):
        checkpoint()
        start = fits[-1].values.copy()
        jump, certainty = peak(sampled(plane, _as_map(start)), running.values)
        start[:2] += jump + _as_map(start)[:, 1:3] @ jump / UNIT
        if certainty < SURE:
            unsure.add(number)
            fits.append(fits[-1])
            continue
        fit = running.fit(plane, start, _as_map)
        fits.append(fit._replace(moved=np.empty(0)))
        covered = np.isfinite(fit.moved)
        change = np.where(covered, fit.moved - running.values, 0)
        running.values += np.float32(max(1 / (number + 1 - len(unsure)), 1 - MEMORY)) * change
        total, count = total + np.nan_to_num(fit.moved), count + covered

    def again(number: int) -> Fit:
        plane, fit = plane_of(frames[number]), fits[number]
        own = sampled(plane, _as_map(fit.values))
        others = count - np.isfinite(own)
        template = copy(running)
        template.values = (total - np.nan_to_num(own)) / np.where(others > 0, others, np.nan)
        return template.fit(plane, fit.values, _as_map)._replace(moved=np.empty(0))

    def refitted(numbers: Sequence[int]) -> dict[int, Fit]:
        found = {}
        for number, fit in zip(numbers, in_order(again, numbers), strict=True):
            checkpoint()
            found[number] = fit
        return found

    sure = [number for number in range(len(frames)) if number not in unsure]
    changes = False
    if len(sure) > 2:
        tried = sure[1 :: math.ceil(len(sure) / TRIED)]
        better = refitted(tried)
        before = np.median([fits[number].likeness for number in tried])
        after = np.median([fit.likeness for fit in better.values()])
        changes = bool(after < AS_GOOD * before)
        if not changes:
            better |= refitted([number for number in sure if number not in better])
            fits = [better.get(number, fit) for number, fit in enumerate(fits)]
    values = np.array([np.pad(fit.values, (0, 3 - len(basis))) for fit in fits])
    depths = np.zeros(len(frames))
    if len(first) > 2:
        depths = _depths(lambda k: detail(read(frames[k]), size), values, checkpoint)
    values -= values[0]
    moves = np.column_stack([depths, size * values[:, :2], values[:, 2] / UNIT])
    error, likeness = np.median([(fit.error, fit.likeness) for fit in fits[1:]], axis=0).tolist()
    return Drift(moves, len(unsure), size * error, likeness, changes)


def _as_map(values: Array) -> Array:
    return rigid_map(values[0], values[1], values[2] / UNIT if len(values) > 2 else 0.0)


def _depths(
    volume_of: Callable[[int], Array], values: Array, checkpoint: Callable[[], None]
) -> Array:
    """Follow volumes along Z, once their places in the plane are known."""

    def placed(number: int) -> Array:
        maps = [_as_map(values[number])]
        return np.stack([warped(plane, maps, step=STEP) for plane in volume_of(number)])

    template, depths = placed(0), [0.0]
    for number, volume in enumerate(in_order(placed, range(1, len(values))), 1):
        checkpoint()
        depths.append(depth_shift(volume, template))
        change = shifted_along(volume, depths[-1], 0, np.nan) - template
        template += np.float32(max(1 / (number + 1), 1 - MEMORY)) * np.nan_to_num(change)
    return np.array(depths)
