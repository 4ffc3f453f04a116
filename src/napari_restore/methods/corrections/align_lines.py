"""Odd rows that a bidirectional scan has shifted."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

from ...core.blocks import Block, spread
from ...core.recording import Recording
from ...core.settings import setting
from ...corrections.lines import line_offset
from ...corrections.warping import shifted_along
from ...solvers.driver import Run
from ..base import AnyStep, ChannelData, Restored
from ..needs import Needs
from ..wording import Wording
from .base import Correction

FRAMES, PLANES = 16, 4  # that are measured, of each channel
SIGNIFICANT, SMALLEST = 3.0, 0.08  # standard errors, and pixels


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
            offset = data.once(self.key, partial(self._measure, data.recording), run)
        return [LineShift.of(replace(self, offset=offset))]

    def _measure(self, recording: Recording, run: Run) -> float:
        found = line_offset(
            plane
            for frame in spread(range(recording.frames), FRAMES)
            for channel in range(recording.channels)
            for plane in spread(list(recording.read(channel, frame)), PLANES)
        )
        if found is None:
            text = "The rows have too little in common to align. Type the offset, if you know it."
            run.notes.warn(self.key, text)
        elif abs(found.offset) < max(SIGNIFICANT * found.error, SMALLEST):
            run.notes.tell(self.key, "The rows line up, so nothing was moved.")
        else:
            run.notes.tell(self.key, f"Every second row is off by {abs(found.offset):.2f} px.")
            return found.offset
        return 0.0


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
