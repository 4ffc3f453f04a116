"""Choosing the few crops of a channel on which a recipe is tried."""

from collections.abc import Sequence

import numpy as np

from ...core.blocks import Block, Samples, spread
from ...methods.base import AnyStep
from ...noise.model import Noise
from ...noise.neighbours import planes_to_compare
from ...pipeline.source import Source, has_known_values
from ...selection.crops import SEARCHED_BLOCKS, busiest

CELLS = {0: 6, 1: 4, 2: 3}  # objects along a side, by the number of axes that are joined


def crop_depths(source: Source, steps: Sequence[AnyStep], noise: Noise) -> tuple[int, int]:
    """Count the frames and planes that a crop needs, to be treated as the whole image is."""
    layout, lengths = source.layout, []
    for axis, length in zip(layout.grid_axes[:2], layout.grid, strict=False):
        wanted = [planes_to_compare(noise.plane_correlation) if axis == layout.depth_axes else 1]
        wanted += [step.needs.trial_depth(axis, layout.depth_axes) for step in steps]
        lengths.append(min(max(wanted), length))
    return lengths[0], lengths[1]


def crops_of(
    source: Source, channel: int, samples: Samples, depths: tuple[int, int], cell: int
) -> list[Block]:
    """Read a crop where there is most detail, and one at the middle of a sample."""
    layout = source.layout
    side = cell * CELLS[sum(depth > 3 for depth in depths)]
    detailed = busiest(spread(samples.blocks, SEARCHED_BLOCKS), 1, 2 * cell)
    crops = []
    for sample in (detailed, samples.blocks[len(samples.blocks) // 2]):
        centre = dict(sample.origin)
        for axis in sample.depth_axis + "YX":
            centre[axis] = centre.get(axis, 0) + sample.length(axis) // 2
        box = {}
        for axis, size, n in zip(layout.grid_axes, (*depths, side, side), layout.grid, strict=True):
            start = int(np.clip(centre.get(axis, 0) - size // 2, 0, max(n - size, 0)))
            box[axis] = slice(start, min(start + size, n))
        crops.append(source.read(layout.boxed(next(layout.indices(channel)), box)).block)
    return list(filter(has_known_values, crops))
