"""A quick run of the corrections' estimators on a few frames, to suggest those that apply."""

from collections.abc import Iterator

import numpy as np

from ..core.notes import Offer
from ..core.recording import Recording
from ..core.threads import both
from .bleaching import measure_fading
from .deformation import measure_deformation
from .drift import measure_drift
from .lines import measure_offset
from .masking import MaskedFrames
from .matching import MIN_SIDE
from .shading import shading_of

FRAMES, SIDE = 16, 160
CLEAR_OFFSET, CLEAR_WARP, CLEAR_DRIFT = 0.5, 0.5, 2.0  # pixels
CLEAR_FADE, CLEAR_FALL = 0.1, 0.2  # shares of the intensity
SAME_FIELD = 0.25  # the correlation between frames, under which they show different places
OFFER = "The Corrections dock mends that."
WARP_OFFER = (
    'It also changes shape. Setting Motion to "shifts and warps" holds it still, but removes its '
    "own flow and growth too."
)


def hints(recording: Recording) -> Iterator[Offer]:
    """Name the faults of a recording's first channel."""
    if min(recording.shape[1:]) < MIN_SIDE:
        return
    count = min(FRAMES, recording.frames) if recording.series != "Z" else 1
    places = np.linspace(0, recording.frames - 1, count + 2 * (count == 1)).round().astype(int)
    _, lines = measure_offset([MaskedFrames.of(recording, 0, frames=places[1::5].tolist() or [0])])
    if lines.corrects and lines.size > CLEAR_OFFSET:
        text = f"Every second scan line is shifted by {lines.size:.1f} px. {OFFER}"
        yield Offer(text, "align_lines")
    if count > 2:
        masked = MaskedFrames.of(recording, 0, frames=places.tolist())
        yield from _in_series(masked, recording.series == "T")


def _in_series(masked: MaskedFrames, is_time: bool) -> Iterator[Offer]:
    drift = measure_drift(masked, side=SIDE)
    if len(drift.unmatched) > len(masked.frames) / 4 or drift.correlation < SAME_FIELD:
        shading = shading_of(masked).measurement
        if shading.corrects and shading.size > CLEAR_FALL:
            yield Offer(f"There is shading: the illumination is uneven. {OFFER}", "flat_field")
        return
    if not is_time:
        return
    found = drift.measurement
    if found.corrects and found.size > CLEAR_DRIFT and not drift.breaks:
        # The two are offered together, so bleaching is measured on registered frames.
        every = np.arange(masked.recording.frames)
        moves = np.column_stack([np.interp(every, masked.frames, own) for own in drift.moves.T])
        warp, fading = both(
            lambda: measure_deformation(masked, drift).measurement,
            lambda: measure_fading(masked, moves=moves),
        )
        text = f"The specimen drifts by about {found.size:.0f} px. {OFFER}"
        yield Offer(
            f"{text} {WARP_OFFER}" if warp.corrects and warp.size > CLEAR_WARP else text,
            "stabilize",
        )
    else:
        fading = measure_fading(masked)
    if fading.measurement.corrects and fading.fade > CLEAR_FADE:
        text = f"The signal fades by about {fading.fade:.0%}, as by bleaching. {OFFER}"
        yield Offer(text, "unbleach")
