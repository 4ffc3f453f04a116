"""Drift and jitter."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.notes import Caution, Note, listed, number_text
from ...core.recording import Recording
from ...core.settings import choice
from ...corrections.deformation import MIN_FRAMES, MIN_SIDE, measure_deformation
from ...corrections.drift import Drift, measure_drift
from ...corrections.findings import Conclusion, Measurement
from ...corrections.warping import NodeGrid
from ...solvers.driver import Run
from ..base import AnyStep, ChannelData, Unchanged
from ..wording import Values, Wording
from .base import Correction, check_reference, masked_frames, reference_setting
from .moving import Moving

# Standard errors, in voxels, above which a result carries a warning: from noise, and from parts of
# the field that move on their own. These limits were chosen on the development trials.
MAX_NOISE, MAX_DISAGREEMENT = 0.35, 0.9
MIN_SUPPORT = 6  # cells of the field; halves of fewer are not independent
MAX_WARP_LEFT = 0.4  # pixels, above which a corrected warp carries a warning
MAX_NAMED_FRAMES = 5  # in a note


@dataclass(frozen=True, kw_only=True)
class Stabilize(Correction):
    """Register every frame to the first, along T, or along Z if there is no T.

    Frames are matched by their detail, to a fraction of a pixel, and volumes along Z too. Where
    the drift cannot be measured, nothing is moved and a warning says so. The shifts are measured
    again whenever the recipe is run, and are in the result's ``tables``. Uncovered pixels are 0.

    Parameters
    ----------
    model : {"shift", "rigid", "nonrigid"}
        Whether frames may also turn, or deform. "nonrigid" needs a T axis. It also removes
        the specimen's own flow and growth. If it finds no warp, it uses shifts and says so.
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
    microseconds = 0.08

    model: str = choice(
        "Motion", "Whether the specimen only shifts, or also turns or deforms. Removing warps "
        "also removes the specimen's own flow and growth.",
        {"shift": "shifts", "rigid": "shifts and turns", "nonrigid": "shifts and warps"},
    )  # fmt: skip
    reference_channel: int = reference_setting("The channel that is followed.")

    @property
    def wording(self) -> Wording:
        action = "frames were registered to the first by cross-correlation and least squares"
        if self.model == "nonrigid":
            action += ", and any warp that was detected was removed by Lucas-Kanade registration"
        number = self.reference_channel + 1 if self.reference_channel else None
        values: Values = {"model": self.model, "reference channel": number}
        return Wording(action, values, depth="")

    def prepare(self, data: ChannelData, run: Run) -> Sequence[AnyStep]:
        if (moves := self.moves(data, run)) is None:
            return [Unchanged(self)]
        warp = self._motion(data, run)[1] if self.model == "nonrigid" else None
        return [Moving(self, data.recording.shape[1:], data.recording.series, moves, warp=warp)]

    def moves(self, data: ChannelData, run: Run) -> Array | None:
        """Measure, once for all channels, where the specimen lies in each frame."""
        return self._motion(data, run)[0]

    def _motion(self, data: ChannelData, run: Run) -> tuple[Array | None, NodeGrid | None]:
        key = (self.key, self.model, self.reference_channel)
        return data.once(key, partial(self._measure, data), run)

    def _measure(self, data: ChannelData, run: Run) -> tuple[Array | None, NodeGrid | None]:
        recording, warps = data.recording, self.model == "nonrigid"
        check_reference(self.reference_channel, recording)
        if not self.series_of(recording, run):
            return None, None
        if warps and recording.series == "Z":
            raise InputError(
                "Warps are removed only along time: between slices, the specimen's own shape would "
                "pass for one. Choose shifts as the motion, or if this is a movie, name its T axis."
            )
        masked = masked_frames(data, self.reference_channel, run)
        share = 0.5 if warps else 1.0
        drift = measure_drift(masked, self.model == "rigid", report=lambda s: run.report(share * s))
        in_depth = drift.depth is not None and drift.depth.corrects
        moves: Array = drift.moves * np.repeat([in_depth, drift.measurement.corrects], [1, 3])
        notes, grid = [self._finding(drift, moves), *_remarks(drift, moves, recording)], None
        if warps:
            warp, grid = measure_deformation(masked, drift, lambda s: run.report((1 + s) / 2))
            if grid is None:
                notes.append(_fallback(warp))
            else:
                shifts = grid.moves.mean(axis=(2, 3), keepdims=True)
                moves[:, 1:3], grid = shifts[..., 0, 0], replace(grid, moves=grid.moves - shifts)
                # The warp's error estimate replaces the warnings about a single shift for the
                # field.
                kept = [n for n in notes if n.code not in (self.key, "uncertain_drift")]
                notes = [*self._warp_findings(warp, drift, moves, recording), *kept]
        run.notes.extend(notes)
        return moves, grid

    def _warp_findings(
        self, warp: Measurement, drift: Drift, moves: Array, recording: Recording
    ) -> Iterator[Note]:
        reach = number_text(np.linalg.norm(moves[:, 1:3], axis=1).max(), 2)
        found = f"Deforms {{size}} and drifts {reach} px, now still to about {{left}}."
        yield warp.note(self.key, f"{found} {_along_z(drift)}".strip(), "", "")
        yield Note("Any flow or growth of the specimen itself was removed with the warp.", "warp")
        if recording.shape[0] > 1:
            yield Note("All planes of a volume were given the warp of their average.", "warp")
        if warp.left > MAX_WARP_LEFT:
            yield Caution(
                f"Parts of the field may still move by about {number_text(warp.left, 2)} px: they "
                "are faint or empty, or move on their own. Play the result before measuring.",
                "uncertain_warp",
            )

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
        if along_z := _along_z(drift):
            found, steady = f"{found} {along_z}", f"{along_z} Sideways, it is {steady.lower()}"
        doubt = (
            "Drift could not be measured: the frames have too little in common, or their parts "
            "move apart. Choose a brighter or steadier reference channel, or denoise first."
        )
        return drift.measurement.note(self.key, found, steady, doubt)


def _along_z(drift: Drift) -> str:
    if drift.depth is None or not drift.depth.corrects:
        return ""
    return drift.depth.note("", "Drifts {size} along Z, now under {left}.", "", "")


def _fallback(warp: Measurement) -> Note:
    """Say why no warp was corrected."""
    if warp.conclusion is Conclusion.NOT_MEASURED:
        return Caution(
            "A warp could not be measured, so Stabilize fell back to shifts. That takes at least "
            f"{MIN_FRAMES} frames of {MIN_SIDE} px a side, whose detail lasts and moves "
            "smoothly. Choose a brighter or steadier reference channel.",
            "warp",
        )
    text = "No warp was found, to within {bound}, so Stabilize fell back to shifts."
    return warp.note("warp", "", text, "")


def _remarks(drift: Drift, moves: Array, recording: Recording) -> Iterator[Note]:
    """Name the frames and directions to which the main note does not apply."""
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
    named = [str(frame) for frame in islice(frames, MAX_NAMED_FRAMES)]
    more = len(frames) - len(named)
    return listed([*named, f"{more} more"] if more else named)
