"""Bleaching and flicker."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...core.arrays import Array
from ...core.blocks import Block
from ...core.notes import number_text
from ...core.settings import choice, setting
from ...core.threads import in_order
from ...corrections.bleaching import Light, smooth_decay
from ...solvers.driver import Run
from ..base import AnyStep, ChannelData, Restored, Table, Unchanged
from ..needs import Needs
from ..wording import Wording
from .base import Correction

SMALLEST_CHANGE = 0.01  # of the light
SIGNIFICANT = 2.0  # times the scatter about the curve
FAINTEST = 0.02  # of the brightest frame; a darker one would be amplified beyond use


@dataclass(frozen=True, kw_only=True)
class Unbleach(Correction):
    """Bring every frame of each channel back to the light of the first.

    Only the light above the background is scaled. The curve is measured again whenever the recipe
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
        action = f"bleaching of the light above the background was corrected by {by}"
        return Wording(action, {"background": self.background}, depth="")

    def prepare(self, data: ChannelData, run: Run) -> Sequence[AnyStep]:
        recording, channel = data.recording, data.index
        if not self.series_of(recording, run):
            return [Unchanged(self)]
        if recording.is_depth:
            text = "Along Z, bleaching cannot be told from the specimen. If it is time, name it T."
            run.notes.warn(self.key, text)
            return [Unchanged(self)]
        frames = range(recording.frames)
        light = Light.of(in_order(partial(recording.read, channel), frames, 2, run.checkpoint))
        background = light.background() if self.background is None else self.background
        levels, curve = light.levels(background), np.ones(recording.frames)
        if levels.max() > 0:
            levels = levels / levels.max()
            curve = self._curve(levels, run)
        else:
            run.notes.tell(self.key, "There is no light above the background to correct.")
        text = f"The background, which was left as it is, is {number_text(background, 4)}."
        run.notes.detail("unbleached_background", text)
        return [Rescaling(self, recording.series, background, levels / curve[0], curve / curve[0])]

    def _curve(self, levels: Array, run: Run) -> Array:
        curve = smooth_decay(levels)
        fade, scatter = 1 - curve[-1] / curve[0], float(np.median(np.abs(levels / curve - 1)))
        flicker = float(np.abs(levels / curve - 1).max())
        said = (
            [f"Fades by {fade:.0%}"] if fade > max(SMALLEST_CHANGE, SIGNIFICANT * scatter) else []
        )
        if self.model == "frames" and flicker > SMALLEST_CHANGE:
            said.append(f"{'flickers' if said else 'Flickers'} by up to {flicker:.0%}")
            curve = np.where(levels > FAINTEST, levels, curve)  # the shutter was closed
        steady = "The light is steady, so nothing was changed."
        run.notes.tell(self.key, f"{' and '.join(said)}." if said else steady)
        return np.maximum(curve, FAINTEST) if said else np.full(len(levels), curve[0])


@dataclass(frozen=True, eq=False)
class Rescaling(AnyStep):
    """Divides each frame's light by its place on a curve."""

    series: str
    background: float
    levels: Array
    curve: Array

    def apply(self, block: Block, run: Run) -> Restored:
        run.checkpoint()
        data, number = block.data, block.data.dtype.type
        gain = 1 / self.curve[block.origin[self.series]] - 1
        return Restored(data + number(gain) * (data - number(self.background)))

    @property
    def table(self) -> Table:
        return {"frame": np.arange(len(self.curve)), "light": self.levels, "curve": self.curve}

    @property
    def needs(self) -> Needs:
        return Needs.by_planes()
