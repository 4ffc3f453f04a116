"""Bleaching and flicker."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array
from ...core.blocks import Block
from ...core.notes import number_text
from ...core.settings import choice, setting
from ...corrections.bleaching import NEGLIGIBLE, Fading, measure_fading
from ...corrections.findings import COVERAGE, Conclusion
from ...solvers.driver import Run
from ..base import AnyStep, ChannelData, Restored, Table, Unchanged
from ..needs import Needs
from ..wording import Wording
from .base import Correction, masked_frames
from .stabilize import Stabilize


@dataclass(frozen=True, kw_only=True)
class Unbleach(Correction):
    """Scale every frame of each channel to the intensity of the first.

    Only the signal above the background is scaled. The curve is measured again whenever the recipe
    is run, and is in the result's ``tables``.

    Parameters
    ----------
    model : {"smooth", "frames"}
        A smooth decay, which leaves real responses; or a factor for each frame, against flicker.
        That also takes out whatever the whole field does at once.
    background
        The value that does not bleach, such as the camera's offset.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_restore as nr
    >>> movie = 100 + np.multiply.outer(0.9 ** np.arange(10), np.pad(np.full((8, 8), 50), 8))
    >>> result = nr.restore(movie, nr.Unbleach(), axes="TYX").image
    >>> round(result[-1].min()), round(result[-1].max())
    (100, 150)
    """

    key = "unbleach"
    title = "Unbleach"
    summary = "Makes up for bleaching or flicker."
    rank = 2
    follows_frames = True

    model: str = choice(
        "Fading", "A smooth curve leaves real responses. A factor for each frame removes flicker, "
        "and also whatever the whole field does at once.",
        {"smooth": "smooth bleaching", "frames": "flicker too"},
    )  # fmt: skip
    background: float | None = setting(
        "number",
        None,
        "Camera offset",
        "The value that does not bleach, such as the camera's offset.",
    )

    @property
    def wording(self) -> Wording:
        by = "a fitted sum of exponentials" if self.model == "smooth" else "a factor for each frame"
        action = f"bleaching of the signal above the background was corrected by {by}"
        return Wording(action, {"background": self.background}, depth="")

    def prepare(self, data: ChannelData, run: Run) -> Sequence[AnyStep]:
        recording = data.recording
        if not self.series_of(recording, run):
            return [Unchanged(self)]
        if recording.is_depth:
            text = "Along Z, bleaching cannot be told from the specimen. If it is time, name it T."
            run.notes.warn(self.key, text)
            return [Unchanged(self)]
        stabilize = next((each for each in data.request if isinstance(each, Stabilize)), None)
        moves = stabilize.moves(data, run) if stabilize else None
        masked = masked_frames(data, data.index, run)
        fading = measure_fading(masked, self.model == "frames", moves, run.report)
        self._tell(fading, run)
        background = fading.background if self.background is None else self.background
        curve = np.ones(recording.frames)
        if fading.measurement.corrects:
            curve = fading.curve
            text = f"The background, which was left as it is, is {number_text(background, 4)}."
            run.notes.detail("unbleached_background", text)
        fill = masked.regions.fill
        return [Rescaling(self, recording.series, background, fading.intensity, curve, fill)]

    def _tell(self, fading: Fading, run: Run) -> None:
        found, has_flicker = fading.measurement, fading.flicker > NEGLIGIBLE
        verb = "Fades by"
        if has_flicker:
            verb = "Fades and flickers by up to" if fading.fade > fading.flicker else "Flickers by"
        doubt = (
            "Bleaching could not be measured: the specimen is too faint, or its parts change in "
            "different ways. If it drifts, add Stabilize; or crop to cells that stay in view."
        )
        if COVERAGE * found.error <= found.tolerance < found.left:
            doubt = (
                "Bleaching could not be told from other changes: the specimen grows, responds or "
                "loses focus, or only the medium fades. Correct a steady stretch of the movie."
            )
        corrected = f"{verb} {{size}}, now level to within {{left}}."
        steady = (
            "No bleaching, to within {bound}." if fading.response else "Steady to within {bound}."
        )
        run.notes.extend([found.note(self.key, corrected, steady, doubt)])
        if not fading.response or found.conclusion is Conclusion.NOT_MEASURED:
            return
        change = f"{'rise' if fading.response > 0 else 'fall'} of {abs(fading.response):.0%}"
        text = f"A lasting {change} from frame {fading.onset}"
        if fading.flicker and found.corrects:
            remedy = 'If it is a response, choose "smooth bleaching".'
            run.notes.warn("lasting_change", f"{text} was removed with the flicker. {remedy}")
        else:
            run.notes.tell("lasting_change", f"{text} is not bleaching, and was kept.")


@dataclass(frozen=True, eq=False)
class Rescaling(AnyStep):
    """Divides each frame's signal above the background by the bleaching curve."""

    series: str
    background: float
    levels: Array
    curve: Array
    fill: tuple[float, ...]  # values that were never recorded, and stay as they are

    def apply(self, block: Block, run: Run) -> Restored:
        run.checkpoint()
        data, number = block.data, block.data.dtype.type
        gain = 1 / self.curve[block.origin[self.series]]
        image = data * number(gain)
        image += number(self.background * (1 - gain))
        for value in self.fill:
            np.copyto(image, data, where=data == value)
        return Restored(image)

    @property
    def table(self) -> Table:
        return {"frame": np.arange(len(self.curve)), "light": self.levels, "curve": self.curve}

    @property
    def needs(self) -> Needs:
        return Needs.by_planes()
