"""The small parts of a channel on which candidates are tried."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np
from scipy import ndimage

from ..core.arrays import Volume
from ..core.blocks import Block, Samples, spread
from ..operators.averaging import local_mean

SEAM = 4  # pixels on each side of a seam, in which smoothing mixes unrelated patches
SEARCHED_BLOCKS = 8
STACK_PLANES = 8
STACK_SHARE, STACK_SIDES = 0.05, (64, 128)  # of the image's pixels, and the limits on the crop


def detail(data: Volume) -> Volume:
    """Band-pass each plane, to leave out both the noise and the background."""
    smooth = local_mean(data, 2)
    band: Volume = smooth - local_mean(smooth, 8)
    return band


def busiest(
    blocks: Sequence[Block], depth: int, side: int, background: float | None = None
) -> Block:
    """Crop the place with the most detail, since that is where a wrong choice does harm.

    It lies around a block's middle plane, and a series of volumes keeps all its planes. With a
    ``background``, which stands in for missing values, every plane is searched.
    """
    searches_depth = background is not None
    crops = []
    for block in blocks:
        shape = block.data.shape[1:]
        size = np.minimum((depth if block.frames == 1 else shape[0], side, side), shape)
        first = 0 if searches_depth else shape[0] // 2
        searched = block.data[:, [first]]
        if background is not None:
            searched = np.where(block.measured, block.data, block.data.dtype.type(background))
        amount = np.abs(detail(searched)).sum(axis=0)
        # A window of half the size, so that a lone object ends up in the middle of the crop.
        sums = ndimage.uniform_filter(amount, size // 2 | 1, mode="constant")
        centre = np.add(np.unravel_index(sums.argmax(), sums.shape), (first, 0, 0))
        corner = np.clip(centre - size // 2, 0, shape - size).tolist()
        box = [slice(start, start + n) for start, n in zip(corner, size.tolist(), strict=True)]
        inside = amount[box[0] if searches_depth else 0, box[1], box[2]]
        crops.append((float(inside.sum()), block, box))
    _, block, box = max(crops, key=lambda crop: crop[0])
    return block.part((slice(None), *box))


def detailed_crop(samples: Samples, depth: int = STACK_PLANES, side: int = 0) -> Block:
    """Return the `busiest` crop of the samples, by default of a size that the image affords."""
    affordable = np.clip(math.sqrt(STACK_SHARE * samples.image_pixels / STACK_PLANES), *STACK_SIDES)
    return busiest(spread(samples.blocks, SEARCHED_BLOCKS), depth, side or int(affordable))


def as_series(samples: Samples) -> Samples:
    """Join the volumes that were sampled at one place in several frames."""
    places = defaultdict(list)
    for block in samples.blocks:
        places[*(at for axis, at in block.origin.items() if axis != "T")].append(block.data)
    first = samples.blocks[0]
    if len(places) == len(samples.blocks) or first.depth_axis != "Z" or first.data.shape[1] == 1:
        return samples
    blocks = [
        Block(np.concatenate(own, axis=1), depth_axis="TZ", frames=len(own))
        for own in places.values()
    ]
    return replace(samples, blocks=blocks)


def patchwork(samples: Samples, count: int, side: int) -> Samples:
    """Lay about ``count`` evenly spread patches side by side, so that a trial is one small solve.

    The seams count as missing. Small samples, volumes, movies and planes with missing values
    come back as they are.
    """
    blocks, pixels = samples.blocks, count * side**2
    is_plain = all(
        block.missing is None and block.data.shape[1] == 1 and min(block.data.shape[2:]) >= side
        for block in blocks
    )
    if not is_plain or sum(block.data[0].size for block in blocks) < 2 * pixels:
        return samples
    places = [_corners(block.data.shape[2:], math.isqrt(count), side) for block in blocks]
    count = min(count, len(blocks) * min(map(len, places)))
    across = math.isqrt(count)
    count, patches = count // across * across, []
    for number in range(count):
        # The place moves on from patch to patch, or a movie would show the same one throughout.
        owner = (2 * number + 1) * len(blocks) // (2 * count)
        top, left = places[owner][number % len(places[owner])]
        patches.append(blocks[owner].data[:, 0, top : top + side, left : left + side])
    chosen = np.stack(patches)
    chosen = chosen[np.argsort(chosen.mean(axis=(1, 2, 3)))]  # so that the seams are faint
    grid = chosen.reshape(-1, across, *chosen.shape[1:]).transpose(2, 0, 3, 1, 4)
    data = np.ascontiguousarray(grid).reshape(len(grid), 1, -1, across * side)
    rows, columns = ((np.arange(n) + SEAM) % side < 2 * SEAM for n in data.shape[2:])
    seams = np.broadcast_to(rows[:, None] | columns, data.shape).copy()
    return replace(samples, blocks=[Block(data, seams, blocks[0].metric)], complete=False)


def _corners(shape: Sequence[int], most: int, side: int) -> list[tuple[int, ...]]:
    """Spread up to ``most`` by ``most`` squares evenly over a plane."""
    counts = [min(most, length // side) for length in shape]
    starts = (
        [(2 * k + 1) * length // (2 * count) - side // 2 for k in range(count)]
        for length, count in zip(shape, counts, strict=True)
    )
    return list(product(*starts))
