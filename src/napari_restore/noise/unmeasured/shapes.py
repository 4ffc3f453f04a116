"""Morphology of masks of pixels that share one value, along their last two axes."""

import numpy as np
from scipy import ndimage

from ...core.arrays import Array

# Heuristics, in pixels. Noise that gives a value to a third of them fills 25 once in 10^12.
SOLID_SHAPES = ((5, 5), (1, 25), (25, 1))
STRAIGHT_RUN = 10
MIN_LETTER = 6
LETTER_GAP = 11  # the widest stroke on a bar, or gap in a line of text, that is taken in


def solid_regions(held: Array) -> Array:
    """Keep what is joined to a square or a line too large to be chance."""
    seeds = np.zeros(held.shape, bool)
    for height, width in SOLID_SHAPES:
        corners = _runs(_runs(held, width).swapaxes(-1, -2), height).swapaxes(-1, -2)
        seeds[..., : corners.shape[-2], : corners.shape[-1]] |= corners
    if not seeds.any():
        return seeds
    labels, count = _labelled(held, connectivity=1)
    is_solid = np.zeros(count + 1, bool)
    is_solid[labels[seeds]] = True
    regions: Array = is_solid[labels]
    return regions


def strokes(held: Array) -> Array:
    """Keep what is joined to enough other pixels to be a letter."""
    if not held.any():
        return held
    labels = _labelled(held, connectivity=2)[0][held]
    kept = held.copy()
    kept[held] = np.bincount(labels)[labels] >= MIN_LETTER
    return kept


def with_lettering(regions: Array) -> Array:
    """Take in what lies between regions: text of any shade on a bar, and soft edges of letters."""
    reach = LETTER_GAP // 2
    # Without a margin, a strip between a region and the image's border would be taken in too.
    padded = np.pad(regions, [(0, 0)] * (regions.ndim - 2) + [(reach, reach)] * 2, "edge")
    return ~widened(~widened(padded, reach), reach)[..., reach:-reach, reach:-reach]


def straight_share(regions: Array) -> float:
    """Compute the share of the regions' outline that lies in long runs along rows or columns."""
    straight = outline = 0
    for mask in (regions, regions.swapaxes(-1, -2)):
        edges = mask[..., 1:, :] != mask[..., :-1, :]
        outline += int(np.count_nonzero(edges))
        straight += int(np.count_nonzero(_runs(edges, STRAIGHT_RUN)))
    return straight / max(outline, 1)


def widened(mask: Array, reach: int) -> Array:
    """Dilate by a square. Shifts are far quicker here than a maximum filter."""
    for _ in range(2):
        mask = mask.swapaxes(-1, -2)
        wider = mask.copy(order="K")
        for shift in range(1, reach + 1):
            wider[..., shift:] |= mask[..., :-shift]
            wider[..., :-shift] |= mask[..., shift:]
        mask = wider
    return mask


def _runs(mask: Array, length: int) -> Array:
    """Mark where this many set pixels begin along the last axis."""
    covered = 1
    while covered < length:
        shift = min(covered, length - covered)
        mask, covered = mask[..., shift:] & mask[..., :-shift], covered + shift
    return mask


def _labelled(mask: Array, connectivity: int) -> tuple[Array, int]:
    in_planes = np.zeros((3,) * mask.ndim, bool)
    in_planes[(1,) * (mask.ndim - 2)] = ndimage.generate_binary_structure(2, connectivity)
    labels, count = ndimage.label(mask, in_planes)
    return labels, count
