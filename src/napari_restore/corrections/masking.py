"""Which values of a recording are measurements of the specimen. Every estimate honours this."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import ndimage
from skimage.morphology import convex_hull_image

from ..core.arrays import Array
from ..core.blocks import Block, Samples, spread
from ..core.recording import Recording
from ..core.threads import in_order
from ..noise.unmeasured import Unmeasured, find_unmeasured
from .findings import SIGNIFICANCE

SURVEYED_FRAMES, SURVEYED_SIDE = 8, 256  # in which what stands still is sought
CELLS = 24  # along a side of the grid on which a frame's contrast is measured
BLANK = 0.15  # of the contrast of the frames around it, under which a frame shows nothing
# A field stop leaves a convex area lit, and at least this share of the frame on either side.
MIN_CONVEXITY, MIN_LIT, MIN_DARK = 0.97, 0.3, 0.02
RIM = 4  # surveyed pixels, over which its edge may still dim the light


@dataclass(frozen=True)
class MaskedFrames:
    """One channel's frames, with NaN for missing values, fill, lettering and saturation, and for
    what lies outside a field stop."""

    recording: Recording
    channel: int
    frames: Sequence[int]
    regions: Unmeasured
    outside: Array | None  # a plane
    checkpoint: Callable[[], None]

    @classmethod
    def of(
        cls, recording: Recording, channel: int, checkpoint: Callable[[], None] = lambda: None,
        frames: Sequence[int] | None = None,
    ) -> "MaskedFrames":  # fmt: skip
        """Survey a few of the frames. An earlier registration leaves most fill in the last."""
        frames = range(recording.frames) if frames is None else frames
        surveyed = sorted({*spread(frames, SURVEYED_FRAMES - 1), frames[-1]})
        blocks = [_middle_plane(recording.block(channel, frame)) for frame in surveyed]
        masked = cls(recording, channel, frames, find_unmeasured(Samples(blocks)), None, checkpoint)
        return replace(masked, outside=_outside_field_stop([masked.of_block(b)[0] for b in blocks]))

    def read(self, frame: int) -> Array:
        """Return a frame as (z, y, x), with its colours averaged. It must not be written to."""
        return self.of_block(self.recording.block(self.channel, frame))

    def of_block(self, block: Block) -> Array:
        """Mask whole planes of this channel, however they were read."""
        values: Array = block.data[0] if len(block.data) == 1 else block.data.mean(axis=0)
        masks = [block.missing, *(self.regions.marks(block) if self.regions else ())]
        for marks in (*(each.any(axis=0) for each in masks if each is not None), self.outside):
            if marks is not None and marks.any():
                values = np.where(marks, values.dtype.type(np.nan), values)
        return values

    @cached_property
    def usable(self) -> list[int]:
        """The frames that show something: not dark, not empty and not flooded with light."""
        found = in_order(lambda k: _variance(self.read(k)), self.frames, 2, self.checkpoint)
        variances, errors = np.array(list(found)).T
        shown = np.flatnonzero(np.isfinite(variances))
        if not len(shown):
            return []
        variances, errors = variances[shown], errors[shown]
        # Bleaching lowers the contrast too, but slowly.
        width = min(max(len(shown) // 2, 5), 101) | 1
        usual = ndimage.percentile_filter(variances, 80, width, mode="mirror")
        may_be_blank = variances < BLANK**2 * usual + SIGNIFICANCE * errors
        is_dimmer = variances + SIGNIFICANCE * errors < usual / 2
        return [self.frames[k] for k in shown[~(may_be_blank & is_dimmer)]]


def _middle_plane(block: Block) -> Block:
    middle = block.data.shape[1] // 2
    return block.part(np.s_[:, middle : middle + 1])


def _variance(volume: Array) -> tuple[float, float]:
    """Estimate the specimen's variance in a frame, and its error. They are NaN if it is constant.

    Even and odd rows share the specimen but not their noise, so their covariance is its variance.
    """
    plane = volume[0] if len(volume) == 1 else volume.mean(axis=0)
    known = plane[np.isfinite(plane)]
    if not known.size or known.min() == known.max():
        return np.nan, np.nan
    plane = np.nan_to_num(plane - known.mean())
    side = 2 * max(min(plane.shape) // (2 * CELLS), 1)
    rows, columns = (length // side for length in plane.shape)
    if rows * columns < CELLS:
        return float(plane.var()), 0.0
    cells = plane[: rows * side, : columns * side].reshape(rows, side // 2, 2, columns, side)
    even, odd = cells.sum(axis=1).sum(axis=-1, dtype=np.float64).swapaxes(0, 1) / (side**2 / 2)
    return float(np.mean(even * odd)), float(np.mean((even - odd) ** 2) / 2 / even.size**0.5)


def _outside_field_stop(planes: Sequence[Array]) -> Array | None:
    """Find an unlit border around a convex area that is lit all over and stands still."""
    shape = planes[0].shape
    planes = [plane for plane in planes if np.isfinite(plane).any()]
    if not planes or min(shape) < 8 * RIM:
        return None
    step = max(min(shape) // SURVEYED_SIDE, 1)
    filled = [np.nan_to_num(p[::step, ::step], nan=float(np.nanmedian(p))) for p in planes]
    smooth = ndimage.gaussian_filter(np.stack(filled), (0, 1.5, 1.5))
    typical = np.median(smooth, axis=0)
    corners = [typical[y, x] for y in (np.s_[:4], np.s_[-4:]) for x in (np.s_[:4], np.s_[-4:])]
    dark = min(float(np.median(corner)) for corner in corners)
    middle = typical[tuple(slice(n // 4, n - n // 4) for n in typical.shape)]
    level = (dark + float(np.quantile(middle, 0.1))) / 2
    lit = ndimage.binary_opening(typical > level, iterations=2, border_value=1)
    if not MIN_LIT < lit.mean() < 1 - MIN_DARK:
        return None
    hull = convex_hull_image(lit)
    beyond = ~ndimage.binary_dilation(hull, iterations=RIM)
    if lit.sum() < MIN_CONVEXITY * hull.sum() or beyond.mean() < MIN_DARK / 2:
        return None
    # Shading goes on falling, and a specimen that drifts lights the border in some frames.
    is_level = np.ptp(np.quantile(typical[beyond], [0.1, 0.9])) < level - dark
    if not is_level or np.mean((smooth[:, beyond] > 2 * level - dark).mean(axis=1) > 0.02) > 0.3:
        return None
    inside = ndimage.binary_erosion(hull, iterations=RIM, border_value=1)
    outside: Array = ~inside.repeat(step, axis=0).repeat(step, axis=1)[: shape[0], : shape[1]]
    return outside
