"""Locating unmeasured regions, and keeping methods from using or changing them."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ...core.arrays import Array, Volume
from ...core.blocks import Block, Samples
from ...core.notes import Note
from ...operators.fill import smooth_fill
from .shapes import solid_regions, strokes, widened, with_lettering

# Heuristic values, checked on sharp and soft lettering over real micrographs and photographs.
PUNCTUATION_REACH = 8  # pixels from a letter, within which a dot belongs to the text
SOFT_INK = 0.6  # such a dot is this much nearer to the ink than its surroundings are


class UnmeasuredMasks(NamedTuple):
    """Where a block holds no measurement."""

    written: Array  # fill and lettering, which say nothing about the specimen
    saturated: Array  # the specimen is at least this bright


@dataclass(frozen=True)
class Unmeasured:
    """The values that mark an image's unmeasured regions."""

    fill: tuple[float, ...] = ()  # of solid regions: padding and bars, with any text on them
    ink: tuple[float, ...] = ()  # of text that is drawn on the picture itself
    saturation: float | None = None

    def __bool__(self) -> bool:
        return bool(self.fill or self.ink) or self.saturation is not None

    def marks(self, block: Block) -> UnmeasuredMasks:
        """Find the regions in a block. Values that are missing belong to none."""
        data, known = block.data, True if block.missing is None else ~block.missing
        written = saturated = np.zeros(data.shape, bool)
        for value in self.fill:
            written = written | solid_regions((data == value).all(axis=0) & known)
        if written.any():
            written = with_lettering(written)
        for value in self.ink:
            written = written | _text(data, value, strokes((data == value) & known & ~written))
        if self.saturation is not None:
            saturated = strokes((data == self.saturation) & known) & ~written
        return UnmeasuredMasks(written & known, saturated)

    def bridged(self, block: Block) -> tuple[Block, UnmeasuredMasks]:
        """Continue the image across fill and lettering, so that they leave no edges."""
        marks = self.marks(block)
        unmeasured = marks.written | marks.saturated
        if not unmeasured.any():
            return block, marks
        data = _continued(block.data, marks.written)
        return replace(block, data=data, unmeasured=unmeasured), marks

    def put_back(self, restored: Volume, recorded: Volume, marks: UnmeasuredMasks) -> Volume:
        """Put back the recorded fill and lettering, and keep saturated regions from darkening."""
        # Noise alone lifts thin, ragged clusters to the limit, and those should come down.
        solid = solid_regions(marks.saturated)
        keep = marks.written | (solid & (restored < recorded))
        return np.where(keep, recorded, restored)

    def masked_in(self, samples: Samples) -> Samples:
        """Return samples in which fill and lettering count as missing."""
        if not (self.fill or self.ink):
            return samples
        blocks, marks = zip(*(self.bridged(block) for block in samples.blocks), strict=True)
        return replace(samples, blocks=blocks).with_missing([found.written for found in marks])

    def sentences(self) -> list[Note]:
        """Describe the fill and lettering in a note."""
        if not (self.fill or self.ink):
            return []
        values = " or ".join(f"{value:g}" for value in sorted({*self.fill, *self.ink}))
        fill = "zero fill" if 0 in self.fill else "padding"
        text = (
            f"Regions that are exactly {values} were taken for {fill}, or for burnt-in text and "
            "bars. They are no measurement, and are left as they are."
        )
        return [Note(text, "unmeasured")]


def _text(data: Volume, ink: float, letters: Array) -> Array:
    """Add to letters their dots and soft edges, which are only partly covered with ink."""
    if not letters.any():
        return letters
    away = np.abs(data - data.dtype.type(ink))
    side = 2 * PUNCTUATION_REACH + 1
    inked = away < SOFT_INK * ndimage.uniform_filter(away, (1, 1, side, side))
    text: Array = letters | (inked & widened(letters, PUNCTUATION_REACH))
    return text


def _continued(data: Volume, holes: Array) -> Volume:
    """Mirror the picture into the holes, noise and all, across the nearest edge."""
    if not holes.any():
        return data
    filled, empty = data.copy(), np.asarray(holes.all(axis=(2, 3)))
    for c, z in np.argwhere(holes.any(axis=(2, 3)) & ~empty):
        plane, hole = filled[c, z], holes[c, z]
        nearest = ndimage.distance_transform_edt(hole, return_distances=False, return_indices=True)
        last = np.array(hole.shape)[:, None] - 1
        rows, columns = np.clip(2 * nearest[:, hole] - np.array(np.nonzero(hole)), 0, last)
        plane[hole] = plane[nearest[0, rows, columns], nearest[1, rows, columns]]
    blank = empty & ~empty.all(axis=1, keepdims=True)  # these are filled from the other planes
    if blank.any():
        return smooth_fill(filled, np.broadcast_to(blank[..., None, None], data.shape))
    return filled
