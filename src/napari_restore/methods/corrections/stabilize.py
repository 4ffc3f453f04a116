"""Drift and jitter."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice

import numpy as np

from ...core.arrays import Array
from ...core.notes import Caution, Note, listed, number_text
from ...core.recording import Recording
from ...core.settings import choice
from ...corrections.drift import Drift, measure_drift
from ...corrections.findings import Conclusion
from ...solvers.driver import Run
from ..base import AnyStep, ChannelData, Unchanged
from ..wording import Values, Wording
from .base import Correction, check_reference, masked_frames, reference_setting
from .moving import Moving

# Standard errors, in voxels, above which a result carries a warning: from noise, and from parts of
# the field that move on their own. These limits were chosen on the development trials.
MAX_NOISE, MAX_DISAGREEMENT = 0.35, 0.9
MIN_SUPPORT = 6  # cells of the field; halves of fewer are not independent
MOST_NAMED = 5  # frames in a note


@dataclass(frozen=True, kw_only=True)
class Stabilize(Correction):
    """Register every frame to the first, along T, or along Z if there is no T.

    Frames are matched by their detail, to a fraction of a pixel, and volumes along Z too. Where
    the drift cannot be measured, nothing is moved and a warning says so. The shifts are measured
    again whenever the recipe is run, and are in the result's ``tables``. Uncovered pixels are 0.

    Parameters
    ----------
    model : {"shift", "rigid"}
        Whether frames may also turn.
    reference_channel
        The channel that is measured. All channels follow it.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_restore as nr
    >>> scene = np.random.default_rng(0).poisson(50, (64, 80))
    >>> movie = np.stack([scene[:, shift : shift + 64] for shift in (6, 4, 0)])
    >>> nr.restore(movie, nr.Stabilize(), axes="TYX").tables["stabilize"]["x"].round()
    array([0., 2., 6.])
    """

    key = "stabilize"
    title = "Stabilize"
    summary = "Takes drift and jitter out of a movie."
    rank = 5
    follows_frames = True

    model: str = choice(
        "Motion", "Whether the specimen only shifts, or turns too.",
        {"shift": "shifts", "rigid": "shifts and turns"},
    )  # fmt: skip
    reference_channel: int = reference_setting("The channel that is followed.")

    @property
    def wording(self) -> Wording:
        action = "frames were registered to the first by cross-correlation and least squares"
        number = self.reference_channel + 1 if self.reference_channel else None
        values: Values = {"model": self.model, "reference channel": number}
        return Wording(action, values, depth="")

    def prepare(self, data: ChannelData, run: Run) -> Sequence[AnyStep]:
        if (moves := self.moves(data, run)) is None:
            return [Unchanged(self)]
        return [Moving(self, data.recording.shape[1:], data.recording.series, moves)]

    def moves(self, data: ChannelData, run: Run) -> Array | None:
        """Measure, once for all channels, where the specimen lies in each frame."""
        key = (self.key, self.model, self.reference_channel)
        return data.once(key, partial(self._moves, data), run)

    def _moves(self, data: ChannelData, run: Run) -> Array | None:
        check_reference(self.reference_channel, data.recording)
        if not self.series_of(data.recording, run):
            return None
        masked = masked_frames(data, self.reference_channel, run)
        drift = measure_drift(masked, self.model == "rigid", report=run.report)
        in_depth = drift.depth is not None and drift.depth.corrects
        moves: Array = drift.moves * np.repeat([in_depth, drift.measurement.corrects], [1, 3])
        run.notes.extend([self._finding(drift, moves), *_remarks(drift, moves, data.recording)])
        return moves

    def _finding(self, drift: Drift, moves: Array) -> Note:
        found, steady = "Drifts {size}, now under {left}.", "Steady to within {bound}."
        if drift.only_jitter:
            reach = number_text(np.linalg.norm(moves[:, 1:3], axis=1).max(), 2)
            found = (
                f"Jitters {{size}}, now under {{left}}. Frames were moved by up to {reach} px, "
                f"of which slow drift is uncertain by {number_text(drift.disagreement, 2)} px."
            )
        if degrees := float(np.degrees(np.ptp(moves[:, 3]))):
            found += f" It turns by {number_text(degrees, 2)} degrees."
        if drift.depth is not None and drift.depth.corrects:
            along_z = drift.depth.note(self.key, "Drifts {size} along Z, now under {left}.", "", "")
            found, steady = f"{found} {along_z}", f"{along_z} Sideways, it is {steady.lower()}"
        doubt = (
            "Drift could not be measured: the frames have too little in common, or their parts "
            "move apart. Choose a brighter or steadier reference channel, or denoise first."
        )
        return drift.measurement.note(self.key, found, steady, doubt)


def _remarks(drift: Drift, moves: Array, recording: Recording) -> Iterator[Note]:
    """Name the frames and directions of which the finding does not hold."""
    if drift.depth is not None and drift.depth.error > MAX_NOISE:
        yield Caution(
            "Drift along Z is uncertain: the planes are too faint or too alike. Check the result "
            "from the side.",
            "uncertain_depth",
        )
    if drift.measurement.conclusion is Conclusion.NOT_MEASURED:
        return
    left = drift.measurement.left
    if drift.noise > MAX_NOISE or max(drift.disagreement, left) > MAX_DISAGREEMENT:
        error = number_text(max(drift.noise, drift.disagreement, left), 2)
        yield Caution(
            f"Each frame's position is uncertain by about {error} px: the frames are faint, or "
            "their parts move on their own. Choose a brighter or steadier reference channel.",
            "uncertain_drift",
        )
    elif drift.support < MIN_SUPPORT:
        yield Caution(
            "Some frames were placed by one small object, whose own motion would pass for drift. "
            "Check the result, or choose a reference channel that shows more.",
            "uncertain_drift",
        )
    if drift.unmatched:
        yield Caution(
            f"Frames that match no other were placed between their neighbours: "
            f"{_numbers(drift.unmatched)}. Check them before measuring.",
            "unmatched_frames",
        )
    if drift.breaks:
        yield Caution(
            f"The specimen was lost at frame {_numbers(drift.breaks)}, so the frames before and "
            "after may not line up. Stabilize those parts one by one.",
            "lost_specimen",
        )
    if drift.blank:
        text = f"Blank frames were placed between their neighbours: {_numbers(drift.blank)}."
        yield Note(text, "blank_frames")
    if len(gone := np.flatnonzero((np.abs(moves[:, 1:3]) >= recording.shape[1:]).any(axis=1))):
        text = f"Frames that share nothing with the first one's view are empty: {_numbers(gone)}."
        yield Note(text, "out_of_view")


def _numbers(frames: Collection[int]) -> str:
    named = [str(frame) for frame in islice(frames, MOST_NAMED)]
    more = len(frames) - len(named)
    return listed([*named, f"{more} more"] if more else named)
