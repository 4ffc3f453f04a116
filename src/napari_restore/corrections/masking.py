"""Which values of a recording are measurements of the specimen. Every estimate honours this."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import ndimage

from ..core.arrays import Array
from ..core.blocks import Block, Samples, spread
from ..core.recording import Recording
from ..core.threads import in_order
from ..noise.impulses.filters import hot_and_dead
from ..noise.unmeasured import Unmeasured, find_unmeasured
from ..noise.unmeasured.shapes import straight_share, strokes
from .field_stop import outside_field_stop
from .findings import SIGNIFICANCE

SURVEYED_FRAMES = 8  # in which what stands still is sought
CELLS = 24  # along a side of the grid on which a frame's contrast is measured
BLANK_CONTRAST = 0.15  # of the contrast of the frames around it, under which a frame shows nothing
# Times the noise variance of the frames around it, from light with no contrast.
FLOODED_VARIANCE = 2.0
# Shares of the picture, and of the outline of fill.
MIN_CONNECTED_SHARE, MIN_STRAIGHT_SHARE = 0.9, 0.7
MAX_INK = 0.2  # of a frame
KEPT_BYTES = 2**22  # of masked frames, since small ones take longest to mask for their size
SPIKE_HEIGHT = 8.0  # typical differences between neighbours, by which a hot pixel stands out


@dataclass(frozen=True)
class MaskedFrames:
    """One channel's frames, with NaN for missing values, fill, lettering and saturation, for hot
    pixels and cosmic rays, and for what lies outside a field stop."""

    recording: Recording
    channel: int
    frames: Sequence[int]
    regions: Unmeasured
    outside: Array | None  # a plane
    checkpoint: Callable[[], None]
    spike: float = 0.0  # by which a lone pixel must stand out to be a defect; 0 if none is sought

    @classmethod
    def of(
        cls, recording: Recording, channel: int, checkpoint: Callable[[], None] = lambda: None,
        frames: Sequence[int] | None = None,
    ) -> "MaskedFrames":  # fmt: skip
        """Survey a few of the frames. An earlier registration leaves most fill in the last."""
        frames = range(recording.frames) if frames is None else frames
        surveyed = sorted({*spread(frames, SURVEYED_FRAMES - 1), frames[-1]})
        blocks = [_middle_plane(recording.block(channel, frame)) for frame in surveyed]
        masked = cls(recording, channel, frames, _written_regions(blocks), None, checkpoint)
        masked = replace(masked, spike=_spike_height([masked.of_block(b)[0] for b in blocks]))
        return replace(masked, outside=outside_field_stop([masked.of_block(b)[0] for b in blocks]))

    def read(self, frame: int) -> Array:
        """Return a frame as (z, y, x), with its colours averaged. It must not be written to."""
        if (volume := self._kept.get(frame)) is None:
            volume = self.of_block(self.recording.block(self.channel, frame))
            if (len(self._kept) + 1) * volume.nbytes <= KEPT_BYTES:
                self._kept[frame] = volume
        return volume

    @cached_property
    def _kept(self) -> dict[int, Array]:
        return {}

    def of_block(self, block: Block) -> Array:
        """Mask whole planes of this channel, however they were read."""
        values: Array = block.data[0] if len(block.data) == 1 else block.data.mean(axis=0)
        masks = [block.missing, *(self.regions.marks(block) if self.regions else ())]
        if self.spike:
            masks.append(hot_and_dead(np.ascontiguousarray(values)[None], self.spike))
        for marks in (*(each.any(axis=0) for each in masks if each is not None), self.outside):
            if marks is not None and marks.any():
                values = np.where(marks, values.dtype.type(np.nan), values)
        return values

    @cached_property
    def usable(self) -> list[int]:
        """The frames that show something: not dark, not empty and not flooded with light."""
        found = in_order(
            lambda k: frame_statistics(projected(self.read(k))), self.frames, 2, self.checkpoint
        )
        return not_blank(self.frames, list(found))


def not_blank(frames: Sequence[int], statistics: Sequence[tuple[float, float, float]]) -> list[int]:
    """List the frames that show something, from the `frame_statistics` of each."""
    table, shown = np.array(statistics), np.arange(len(frames))
    for is_blank in (_is_empty, _is_dark, _is_flooded):
        shown = shown[~is_blank(*table[shown].T)] if len(shown) else shown
    return [frames[k] for k in shown.tolist()]


def projected(volume: Array) -> Array:
    """Average a masked volume along Z, without the planes that were never recorded."""
    if len(volume) > 1:
        shown = np.fmin.reduce(volume, axis=(1, 2)) < np.fmax.reduce(volume, axis=(1, 2))
        volume = (volume if shown.all() or not shown.any() else volume[shown]).mean(axis=0)[None]
    plane: Array = volume[0]
    return plane


def _is_empty(levels: Array, variances: Array, errors: Array) -> Array:
    empty: Array = np.isnan(levels)
    return empty


def _is_dark(levels: Array, variances: Array, errors: Array) -> Array:
    usual, doubt = _around(variances, 80), SIGNIFICANCE * errors
    dark: Array = (variances - doubt < BLANK_CONTRAST**2 * usual) & (variances + doubt < usual / 2)
    return dark


def _is_flooded(levels: Array, variances: Array, errors: Array) -> Array:
    """A specimen that lights up gains contrast with its intensity. Stray light adds only noise."""
    usual = _around(variances, 50)
    added = levels - np.maximum(_around(levels, 20), np.median(levels))
    flooded: Array = (
        (added > SIGNIFICANCE * np.sqrt(np.maximum(usual, errors)))
        & (errors > FLOODED_VARIANCE * _around(errors, 20))
        & (variances - SIGNIFICANCE * errors < FLOODED_VARIANCE * usual)
    )
    return flooded


def _around(values: Array, percentile: int) -> Array:
    """Return a percentile of the nearby frames' values, which follows slow bleaching."""
    width = min(max(len(values) // 2, 5), 101) | 1
    usual: Array = ndimage.percentile_filter(values, percentile, width, mode="mirror")
    return usual


def _written_regions(blocks: Sequence[Block]) -> Unmeasured:
    """Find fill and lettering. Objects on a black background are not a picture within fill: fill
    has straight edges, or else leaves the picture in one large connected region."""
    regions = find_unmeasured(Samples(blocks))

    def is_fill(value: float) -> bool:
        marks = (Unmeasured(fill=(value,)).marks(block).written[0, 0] for block in blocks)
        written = next((each for each in marks if each.any() and not each.all()), None)
        if written is None:
            return False
        areas = np.bincount(ndimage.label(~written)[0].ravel())[1:]
        is_whole = areas.max() > max(MIN_CONNECTED_SHARE * areas.sum(), written.size / 4)
        return bool(is_whole) or straight_share(written) > MIN_STRAIGHT_SHARE

    def is_ink(value: float) -> bool:
        return bool(np.median([np.mean(block.data == value) for block in blocks]) < MAX_INK)

    fill, ink = filter(is_fill, regions.fill), filter(is_ink, regions.ink)
    regions = replace(regions, fill=tuple(fill), ink=tuple(ink))
    if regions.saturation is None:
        return replace(regions, saturation=_still_maximum(blocks))
    return regions


def _still_maximum(blocks: Sequence[Block]) -> float | None:
    """Return the highest value, if a patch holds it exactly while the rest of the image is noisy.

    This finds a bar on a black background, where no noise beside it shows that it was written.
    """
    planes = [block.data[0, 0] for block in blocks if np.ptp(block.data[0, 0])]
    if len(planes) < 3:
        return None
    highest = max(float(plane.max()) for plane in planes)
    if not strokes(np.logical_and.reduce([plane == highest for plane in planes])).any():
        return None
    between = (planes[0] > planes[0].min()) & (planes[0] < highest)
    is_noisy = 2 * np.count_nonzero(between & (planes[0] != planes[1])) > between.sum()
    return highest if is_noisy else None


def _middle_plane(block: Block) -> Block:
    middle = block.data.shape[1] // 2
    plane = block.part(np.s_[:, middle : middle + 1])
    return replace(plane, data=plane.data.copy()) if middle else plane  # a view keeps the volume


def _spike_height(planes: Sequence[Array]) -> float:
    """Estimate how far noise can lift a pixel. Only unequal neighbours count, so that single
    photons on a black background are not taken for defects."""
    steps = np.concatenate([np.abs(np.diff(p[:: max(len(p) // 32, 1)])).ravel() for p in planes])
    unequal = steps[steps > 0]
    return SPIKE_HEIGHT * float(np.median(unequal)) if unequal.size else 0.0


def frame_statistics(plane: Array) -> tuple[float, float, float]:
    """Estimate a frame's mean, the specimen's variance and its error. NaN if it is constant.

    Even and odd rows share the specimen but not their noise, so their covariance is its variance.
    """
    is_known = np.isfinite(plane)
    known = plane if is_known.all() else plane[is_known]
    if not known.size or known.min() == known.max():
        return np.nan, np.nan, np.nan
    level = float(known.mean())
    plane = plane - level if known is plane else np.where(is_known, plane - level, 0)
    side = 2 * max(min(plane.shape) // (2 * CELLS), 1)
    rows, columns = (length // side for length in plane.shape)
    if rows * columns < CELLS:
        return level, float(plane.var()), 0.0
    cells = plane[: rows * side, : columns * side].reshape(rows, side // 2, 2, columns, side)
    even, odd = (cells.sum(axis=1) @ np.full(side, 2 / side**2)).swapaxes(0, 1)
    noise = float(np.mean((even - odd) ** 2)) / 2
    return level, float(np.mean(even * odd)), noise / even.size**0.5
