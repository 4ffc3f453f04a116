"""Choosing the few crops of a channel on which a recipe is tried."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from ...core.blocks import Block, Samples
from ...methods import Method
from ...pipeline.source import Source, has_known_values

CELLS = {0: 7, 1: 4, 2: 3}  # objects along a side, by the number of axes that are joined
MOST_PLANES, MOST_VOLUMES = 25, 10
SMOOTHING = 4  # pixels, over which slopes are taken


def crop_depths(source: Source, steps: Sequence[Method]) -> tuple[int, int]:
    """Give the frames and the planes that a crop needs, to be treated as the whole image is."""
    layout, lengths = source.layout, []
    for axis, length in zip(layout.grid_axes[:2], layout.grid, strict=False):
        wanted = [3 if axis == layout.depth_axes else 1]  # enough to see what repeats
        for needs in (step.needs for step in steps if axis in step.needs.joined(layout.depth_axes)):
            if pieces := needs.pieces_along(axis, layout.depth_axes):
                wanted.append(pieces.longest)
            else:
                most = MOST_VOLUMES if needs.joins_volumes else MOST_PLANES
                wanted.append(int(min(2 * needs.overlap_along(axis) + 1, most)))
        lengths.append(min(max(wanted), length))
    return lengths[0], lengths[1]


def crops_of(
    source: Source, channel: int, samples: Samples, depths: tuple[int, int], cell: int
) -> list[Block]:
    """Read a crop at the steepest edge of a bright structure, and one at the middle of a sample."""
    layout = source.layout
    side = cell * CELLS[sum(depth > 3 for depth in depths)]
    _, edge, block = max(map(_steepest, samples.blocks), key=lambda found: found[0])
    other = samples.blocks[len(samples.blocks) // 2]
    middle = tuple(length // 2 for length in other.data.shape[1:])
    crops = []
    for sample, (plane, *place) in ((block, edge), (other, middle)):
        centre = dict(sample.origin)
        for axis, step in zip((sample.depth_axis, "Y", "X"), (plane, *place), strict=True):
            centre[axis] = centre.get(axis, 0) + step
        box = {}
        for axis, size, n in zip(layout.grid_axes, (*depths, side, side), layout.grid, strict=True):
            start = int(np.clip(centre.get(axis, 0) - size // 2, 0, max(n - size, 0)))
            box[axis] = slice(start, min(start + size, n))
        crops.append(source.read(layout.boxed(next(layout.pieces(channel)), box)).block)
    return list(filter(has_known_values, crops))


def _steepest(block: Block) -> tuple[float, tuple[int, ...], Block]:
    plane = int(block.data[..., ::4, ::4].std(axis=(0, 2, 3)).argmax())
    slopes = ndimage.gaussian_gradient_magnitude(block.data[:, plane].mean(axis=0), SMOOTHING)
    place = np.unravel_index(slopes.argmax(), slopes.shape)
    return float(slopes.max()), (plane, *map(int, place)), block
