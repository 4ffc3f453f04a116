"""Which values are fill, lettering or saturation, decided from the edges of their regions."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.blocks import Samples, spread
from .regions import Unmeasured
from .shapes import (
    LETTER_GAP,
    MIN_LETTER,
    solid_regions,
    straight_share,
    strokes,
    widened,
    with_lettering,
)

# Heuristic values, checked on real micrographs and photographs with and without fill and lettering.
EXAMINED_PLANES, EXAMINED_PIXELS = 4, 2**20  # whichever is more
ROUNDING = 1e-4  # of an edge's contrast: less noise than this is the arithmetic's
FLAT_RUN = 8  # equal pixels in a row that make their value a candidate
MIN_BESIDE = 16  # pixels along the regions' edges
MAX_LONE = 0.003  # of the pixels: more lone ones, of ink or in fill, are counts or impulses
MAX_BREAKS = 0.1  # per pixel of fill along the border; impulses on 6% of the pixels make more
# What was written ends at once, or after one interpolated pixel, whereas light fades. These are
# shares of the contrast five pixels out that must be reached two pixels out.
SUDDEN_FILL, SUDDEN_WHITE = 0.65, 0.9
MAX_LETTERED_ROWS = 0.3  # the share of the rows that captions with soft edges may reach
MIN_STRAIGHT_SHARE = 0.4  # the least share of a bar's outline that runs along rows and columns
# The least share of the image's border that padding of any other shape covers.
MIN_BORDER_SHARE = 0.1
WIDEST_DEAD_LINE = 3  # pixels
DEAD_LENGTHS = (0.2, 0.5)  # shares of a column and of a row; a scale bar lies along a row


class _Edge(NamedTuple):
    """What surrounds the regions of one value."""

    adjacent: float  # the median distance from that value, in the next pixels of a row
    near: float  # two pixels out
    far: float  # and five pixels out
    noise: float  # the typical difference between neighbours that no slope explains

    def is_sudden(self, share: float) -> bool:
        """Return whether the picture begins at once, with this share of its contrast."""
        return self.near > max(share * self.far, self.noise)


def find_unmeasured(samples: Samples) -> Unmeasured:
    """Decide which values, if any, were written into a noisy image or clipped in it."""
    planes = _examined_planes(samples)
    if planes is None:
        return Unmeasured()
    lowest, highest = float(planes.min()), float(planes.max())
    fill, ink, saturation = [], [], None
    written = np.zeros(planes.shape[1:], bool)
    for value in _flat_values(planes[0]):
        held = _without_dead_lines((planes == value).all(axis=0)) & ~written
        if _lone_share(~held) > MAX_LONE or _is_broken_on_border(held):
            continue
        regions = with_lettering(solid_regions(held))
        edge = _edge(planes, value, regions, written) if _is_bar_or_padding(regions) else None
        if edge and edge.is_sudden(SUDDEN_WHITE if value == highest else SUDDEN_FILL):
            fill.append(value)
            written |= regions
    is_pure = ((planes == lowest) | (planes == highest)).all(axis=0) & ~written  # as ink is
    for value in (lowest, highest):
        held = is_pure & (planes == value).any(axis=0)
        if np.count_nonzero(held) < MIN_LETTER:
            continue
        held = _without_dead_lines(held)
        if _lone_share(held) > MAX_LONE or (value == lowest and _is_broken_on_border(held)):
            continue
        marks = strokes(held)
        edge = _edge(planes, value, marks, written)
        if edge and _is_ink(edge, marks):
            ink.append(value)
        elif edge and value == highest and value not in fill:
            saturation = value
    return Unmeasured(tuple(fill), tuple(ink), saturation)


def _examined_planes(samples: Samples) -> Array | None:
    """Pick a few planes that are not constant, as (colour, plane, y, x)."""
    shape = samples.blocks[0].data.shape[2:]
    if min(shape) <= LETTER_GAP:
        return None
    alike = [block.data for block in samples.blocks if block.data.shape[2:] == shape]
    planes = [data[:, z] for data in alike for z in range(data.shape[1])]
    varying = [plane for plane in planes if plane.min() < plane.max()]
    count = max(EXAMINED_PLANES, EXAMINED_PIXELS // (shape[0] * shape[1]))
    return np.stack(spread(varying, count), axis=1) if varying else None


def _edge(planes: Array, value: float, regions: Array, written: Array) -> _Edge | None:
    """Measure around regions. Without noise there is no edge: flat parts are the picture's own."""
    if not regions.any():
        return None
    inner = widened(regions, 1) | written
    outer = widened(regions, 5) & ~inner
    near = np.abs(planes[:, widened(regions, 2) & ~inner] - value).max(axis=0)
    far = np.abs(planes[:, outer & ~widened(regions, 4)] - value).max(axis=0)
    bends = []
    for lines, used in ((planes, outer), (planes.swapaxes(2, 3), outer.swapaxes(1, 2))):
        z, y, x = np.nonzero(used[..., :-2] & used[..., 1:-1] & used[..., 2:])
        bend = lines[:, z, y, x] - 2 * lines[:, z, y, x + 1] + lines[:, z, y, x + 2]
        bends.append(np.abs(bend).max(axis=0))
    if min(len(near), len(far), sum(map(len, bends))) < MIN_BESIDE:
        return None
    noise = float(np.median(np.concatenate(bends))) / 3**0.5
    # A mark may lie so far from the picture that their contrast says nothing about rounding.
    if noise <= ROUNDING * min(np.median(far), np.median(np.abs(planes[:, outer]))):
        return None
    beside = (np.roll(regions, 1, axis=2) | np.roll(regions, -1, axis=2)) & ~regions
    adjacent = np.abs(planes[:, beside] - value).max(axis=0) if beside.any() else near
    first, second, fifth = (float(np.median(ring)) for ring in (adjacent, near, far))
    return _Edge(first, second, fifth, noise)


def _is_ink(edge: _Edge, marks: Array) -> bool:
    """Tell lettering from small, saturated spots. Both can have soft edges, but spots scatter."""
    is_hard = edge.adjacent > SUDDEN_WHITE * edge.far
    is_in_lines = marks.any(axis=(0, 2)).mean() < MAX_LETTERED_ROWS
    return edge.is_sudden(SUDDEN_WHITE) and bool(is_hard or is_in_lines)


def _is_bar_or_padding(regions: Array) -> bool:
    """Tell those from clipped highlights and shadows, which have the specimen's shapes."""
    border = np.hstack([regions[:, 0], regions[:, -1], regions[:, :, 0], regions[:, :, -1]])
    return bool(border.mean() > MIN_BORDER_SHARE) or straight_share(regions) > MIN_STRAIGHT_SHARE


def _is_broken_on_border(held: Array) -> bool:
    """Return whether impulses have struck a frame too thin to show them as lone pixels."""
    lines = (held[:, 0], held[:, -1], held[:, :, 0], held[:, :, -1])
    breaks = sum(np.count_nonzero(np.diff(line)) for line in lines)
    return bool(breaks > MAX_BREAKS * sum(np.count_nonzero(line) for line in lines))


def _without_dead_lines(held: Array) -> Array:
    """Leave out thin lines that cross the picture. They are stripes, which can be repaired."""
    reach = WIDEST_DEAD_LINE
    for axis, length in zip((1, 2), DEAD_LENGTHS, strict=True):
        is_line = (held.mean(axis=axis) > length).T
        is_dead = np.zeros_like(is_line)
        is_dead[reach:-reach] = is_line[reach:-reach] & ~is_line[: -2 * reach]
        is_dead[reach:-reach] &= ~is_line[2 * reach :]
        held = held & ~np.expand_dims(is_dead.T, axis)
    return held


def _flat_values(planes: Array) -> list[float]:
    """Find the two values that most often run along a row or a column, the commoner first."""
    found = []
    for lines in (planes, planes.swapaxes(1, 2)):
        # Registration may leave no more than the first or the last line.
        lines = np.concatenate([lines[:, ::3], lines[:, -1:]], axis=1)
        runs = lines[..., : lines.shape[2] // FLAT_RUN * FLAT_RUN].reshape(-1, FLAT_RUN)
        runs = runs[runs[:, 0] == runs[:, -1]]
        found.append(runs[(runs == runs[:, :1]).all(axis=1), 0])
    values, counts = np.unique(np.concatenate(found), return_counts=True)
    return [float(value) for value in values[np.argsort(-counts)[:2]]]


def _lone_share(mask: Array) -> float:
    """Return the share of all pixels that are set while their four neighbours are not."""
    beside = mask[:, :-2, 1:-1] | mask[:, 2:, 1:-1] | mask[:, 1:-1, :-2] | mask[:, 1:-1, 2:]
    return float(np.count_nonzero(mask[:, 1:-1, 1:-1] & ~beside) / mask.size)
