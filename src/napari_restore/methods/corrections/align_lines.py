"""Odd rows that a bidirectional scan has shifted."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

from ...core.blocks import Block
from ...core.settings import setting
from ...corrections.lines import measure_offset
from ...corrections.warping import shifted_along
from ...solvers.driver import Run
from ..base import AnyStep, ChannelData, Restored
from ..needs import Needs
from ..wording import Wording
from .base import Correction
from .excerpts import middle_frames


@dataclass(frozen=True, kw_only=True)
class AlignLines(Correction):
    """Shift the odd rows back, by one offset for the whole recording.

    Parameters
    ----------
    offset
        How far to the right the odd rows lie, in pixels. Rows count from 0.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_restore as nr
    >>> image = np.tile(np.random.default_rng(0).random(64), (64, 1))
    >>> image[1::2] = np.roll(image[1::2], 2, axis=1)
    >>> round(nr.restore(image, nr.AlignLines()).recipe[0].offset)
    2
    """

    key = "align_lines"
    title = "Align lines"
    summary = "Straightens the jagged edges that a bidirectional scan leaves."
    rank = -1
    chosen = ("offset",)

    offset: float | None = setting(
        "number", None, "Line offset", "How far to the right every second row lies, in pixels.",
        least=-100, most=100,
    )  # fmt: skip

    @property
    def wording(self) -> Wording:
        action = "the line offset of the bidirectional scan was corrected"
        return Wording(action, {"{} pixels": self.offset}, depth="")

    def prepare(self, data: ChannelData, run: Run) -> Sequence[AnyStep]:
        offset = self.offset
        if offset is None:
            offset = data.once(self.key, partial(self._measure, data), run)
        return [LineShift.of(replace(self, offset=offset))]

    def _measure(self, data: ChannelData, run: Run) -> float:
        channels = [middle_frames(data, k, run) for k in range(data.recording.channels)]
        offset, measurement = measure_offset(channels)
        note = measurement.note(
            self.key,
            "Every second row is off by {size}, now under {left}.",
            "The rows line up to within {bound}.",
            "The rows have too little in common to align. Type the offset, if you know it.",
        )
        run.notes.extend([note])
        return offset if measurement.corrects else 0.0


@dataclass(frozen=True, eq=False)
class LineShift(AnyStep):
    """Moves the odd rows."""

    offset: float

    def apply(self, block: Block, run: Run) -> Restored:
        if not self.offset:
            return Restored(block.data)
        run.checkpoint()
        image, first = block.data.copy(), 1 - block.corner[1] % 2
        # Zeros at the ends of every second row would be a new jagged edge.
        image[:, :, first::2] = shifted_along(image[:, :, first::2], self.offset, 3, outside=None)
        return Restored(image)

    @property
    def needs(self) -> Needs:
        return Needs.by_planes(overlap=abs(self.offset) + 2)
