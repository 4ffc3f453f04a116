"""Drift and jitter."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...core.arrays import Array
from ...core.notes import listed, number_text
from ...core.recording import Recording
from ...core.settings import choice
from ...corrections.drift import Drift, follow
from ...corrections.matching import SMALLEST_SIDE
from ...solvers.driver import Run
from ..base import AnyStep, ChannelData, Unchanged
from ..wording import Values, Wording
from .base import Correction, check_reference, reference_setting
from .moving import Moving

# Drift must exceed this many standard errors, and this many voxels, to be worth interpolating.
SIGNIFICANT, SMALLEST = 2.5, 0.05


@dataclass(frozen=True, kw_only=True)
class Stabilize(Correction):
    """Register every frame to the first, along T, or along Z if there is no T.

    Frames are matched by their detail, to a fraction of a pixel, and volumes along Z too. The
    shifts are measured again whenever the recipe is run, and are in the result's ``tables``.
    Uncovered pixels are 0.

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
        values: Values = {"model": self.model, "reference channel": self.reference_channel or None}
        return Wording(action, values, depth="")

    def prepare(self, data: ChannelData, run: Run) -> Sequence[AnyStep]:
        if (moves := self.moves(data, run)) is None:
            return [Unchanged(self)]
        return [Moving(self, data.recording.shape[1:], data.recording.series, moves)]

    def moves(self, data: ChannelData, run: Run) -> Array | None:
        """Measure, once for all channels, where the specimen lies in each frame."""
        key = (self.key, self.model, self.reference_channel)
        return data.once(key, partial(self._moves, data.recording), run)

    def _moves(self, recording: Recording, run: Run) -> Array | None:
        check_reference(self.reference_channel, recording)
        if not self.series_of(recording, run):
            return None
        drift = Drift(np.zeros((recording.frames, 4)), recording.frames, 0.0)
        if min(recording.shape[1:]) >= SMALLEST_SIDE:
            read = partial(recording.read, self.reference_channel)
            drift = follow(read, range(recording.frames), self.model == "rigid", run.checkpoint)
        return self._worth_making(drift, recording, run)

    def _worth_making(self, drift: Drift, recording: Recording, run: Run) -> Array:
        if 2 * drift.unsure >= recording.frames:
            run.notes.warn(
                self.key,
                "The frames have too little in common to follow, so none was moved. Choose a "
                "brighter reference channel, or denoise first.",
            )
            return 0 * drift.moves
        if drift.unsure:
            text = (
                f"Frames that matched no other, and were moved as the one before: {drift.unsure}."
            )
            run.notes.warn("unmatched_frames", text)
        least = max(SIGNIFICANT * drift.error, SMALLEST)
        spreads = drift.moves.std(axis=0) * [1, 1, 1, max(recording.shape[1:]) / 4]
        moves: Array = drift.moves * np.repeat(
            [spreads[0] > SMALLEST, np.linalg.norm(spreads[1:]) > least], [1, 3]
        )
        planes, degrees = np.abs(moves[:, 0]).max(), np.degrees(np.ptp(moves[:, 3]))
        found = [f"{number_text(np.linalg.norm(moves[:, 1:3], axis=1).max(), 2)} px"]
        found += [f"{number_text(planes, 2)} planes"] if planes else []
        found += [f"{number_text(degrees, 2)} degrees"] if degrees else []
        still = "No drift was found, so nothing was moved."
        run.notes.tell(self.key, f"Drifts {listed(found)}." if moves.any() else still)
        return moves
