"""What the corrections share."""

from dataclasses import dataclass
from typing import Any

from ...core.errors import InputError
from ...core.recording import Recording
from ...core.settings import setting
from ...corrections.masking import MaskedFrames
from ...solvers.driver import Run
from ..base import ChannelData, Method


@dataclass(frozen=True, kw_only=True)
class Correction(Method):
    """A step that is never chosen unasked. It says what it found in a note under its own key."""

    corrects = True

    strength: float = setting("number", 1.0, "Strength", "It has no effect.", above=0, hidden=True)

    def series_of(self, recording: Recording, run: Run) -> bool:
        """Return whether there are frames to compare. If not, a note says why."""
        if not recording.is_single:
            raise InputError(
                f"{self.title} follows one series of frames, but the image has a further axis, "
                "such as one of positions. Correct the positions one by one."
            )
        if recording.frames < 2:
            run.notes.tell(self.key, "There is only one frame, so nothing was changed.")
        return recording.frames > 1


def masked_frames(data: ChannelData, channel: int, run: Run) -> MaskedFrames:
    """Return a channel's raw frames under the one mask that all corrections share."""
    return data.once(
        ("masked frames", channel),
        lambda shared: MaskedFrames.of(data.recording, channel, shared.checkpoint),
        run,
    )


def reference_setting(help: str) -> Any:
    """Declare ``reference_channel``."""
    text = f"{help} This is its index: 0 is Channel 1."
    return setting("integer", 0, "Reference channel", text, least=0)


def check_reference(channel: int, recording: Recording) -> None:
    """Refuse a reference channel that the image does not have."""
    if channel >= recording.channels:
        raise InputError(
            f"The reference channel is {channel}, but the channels run from 0 to "
            f"{recording.channels - 1}. Choose one of those."
        )
