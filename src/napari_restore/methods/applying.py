"""Applying one step to a block, in the parts that it can take."""

import math

import numpy as np

from ..core.arrays import Array
from ..core.blocks import Block
from ..selection.scores import Candidate
from ..solvers.driver import Run
from .base import AnyStep, Restored
from .needs import BATCH_VALUES


def run_step(step: AnyStep, block: Block, run: Run) -> Restored:
    """Apply one step, to volumes, planes or colours one by one if it cannot take them together."""
    (colours, depth), needs = block.data.shape[:2], step.needs
    joined = needs.joined(block.depth_axis)
    is_small = block.data.size < BATCH_VALUES and block.frames == 1
    is_batch = needs.batches_planes and is_small and not joined
    by_colour, by_plane = colours if "S" in needs.axes else 1, 1
    if joined or is_batch:
        by_plane = depth if joined == block.depth_axis else depth // block.frames
    if (by_colour, by_plane) == (colours, depth):
        return _run_whole(step, block, run, is_batch)
    parts = [
        np.s_[c : c + by_colour, z : z + by_plane]
        for c in range(0, colours, by_colour)
        for z in range(0, depth, by_plane)
    ]
    image, damaged = np.empty_like(block.data), np.zeros(block.data.shape, bool)

    def run_part(index: tuple[slice, ...], branch: Run) -> bool:
        image[index], found = _run_whole(step, block.part(index), branch, is_batch)
        if found is not None:
            damaged[index] = found
        return found is not None

    return Restored(image, damaged if sum(run.each(run_part, parts)) else None)


def as_candidate(step: AnyStep) -> Candidate:
    """Wrap a step as the function of a block that `selection` scores."""
    return lambda block, run: run_step(step, block, run).image


def _run_whole(step: AnyStep, block: Block, run: Run, is_batch: bool) -> Restored:
    if run.monitor.stopped or (block.missing is not None and block.missing.all()):
        return Restored(block.data)
    # A row for each colour, or in a batch for each colour of each plane.
    rows = block.data.reshape(math.prod(block.data.shape[: 1 + is_batch]), -1)
    constant = _are_constant(rows) & step.needs.keeps_constants
    if constant.all():
        return Restored(block.data)
    image, damaged = step.apply(block, run)
    image = np.ascontiguousarray(image, dtype=block.data.dtype)
    if constant.any() and image is not block.data:
        image.reshape(rows.shape)[constant] = rows[constant]
    return Restored(image, damaged)


def _are_constant(rows: Array) -> Array:
    constant: Array = (rows[:, :: rows.shape[1] // 100 | 1] == rows[:, :1]).all(axis=1)  # sampled
    for row in np.flatnonzero(constant):
        constant[row] = (rows[row] == rows[row, 0]).all()
    return constant
