"""A smooth background under separate objects."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from ...core.arrays import Array
from ...core.blocks import Block, Sampling
from ...core.errors import InputError
from ...core.recording import Recording
from ...core.settings import setting
from ...corrections.background import (
    RADIUS,
    SIDE,
    Scales,
    background_of,
    measure_background,
    objects_in,
    typical_plane,
)
from ...corrections.local_background import REACH, local_background
from ...corrections.masking import MaskedFrames
from ...corrections.surfaces import smoothed
from ...solvers.driver import Run
from ..base import AnyStep, ChannelData, Restored, Unchanged, rounded
from ..needs import UNCUT, Needs, overlapping
from ..wording import Wording
from .base import Correction, masked_frames

MAX_FRAME_VOXELS, MAX_UNCUT_PIXELS = 2**23, 2**22
REMEDY = "Set Radius to that of the largest object to keep."


@dataclass(frozen=True, kw_only=True)
class SubtractBackground(Correction):
    """Subtract from each plane a smooth surface through what lies between its objects.

    The background comes out at zero, with its noise on either side: nothing is clipped, and dark
    objects become negative.

    Parameters
    ----------
    radius
        Anything wider than twice this, in pixels, is background. By default, the broadest
        background that explains the image is taken.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_restore as nr
    >>> image = np.random.default_rng(0).normal(np.linspace(100, 140, 96), 2, (96, 96))
    >>> image[40:44, 40:44] += 50
    >>> result = nr.restore(image, nr.SubtractBackground()).image
    >>> bool(abs(np.median(result)) < 0.5 and result[40:44, 40:44].mean() > 47)
    True
    """

    key = "subtract_background"
    title = "Subtract background"
    summary = "Takes a broad, uneven background from under the objects."
    rank = 3
    chosen = ("radius", "noise")

    radius: float | None = setting(
        "number", None, "Radius", "Anything wider than twice this, in pixels, is background.",
        least=1, most=1000,
    )  # fmt: skip
    noise: float | None = setting(
        "number", None, "Noise", "What stands out of this is an object.", least=0, hidden=True
    )
    contrast: float | None = setting(
        "number", None, "Contrast", "That of the objects. Dark ones have less than 0.", hidden=True
    )
    grain: int | None = setting(
        "integer", None, "Grain", "Objects are sought in bins of this many pixels.", least=1,
        hidden=True,
    )  # fmt: skip
    knots: int | None = setting(
        "integer", None, "Knots", "The pixels between the knots of a fitted surface. With 0 "
        "nothing is subtracted, and without any a local mean is.", least=0, hidden=True,
    )  # fmt: skip
    field_stop: bool = setting(
        "flag", False, "Field stop", "What lies outside it is not fitted.", hidden=True
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.knots and not (self.contrast and self.grain and self.knots >= self.grain):
            raise InputError(
                "knots needs a contrast, and a finer grain. Leave all three automatic."
            )

    @property
    def wording(self) -> Wording:
        if self.knots == 0:
            return Wording("no background was subtracted", depth="")
        if self.knots:
            action = "a thin-plate spline fitted between the objects was subtracted as background"
            return Wording(action, {"knots every {} pixels": self.knots}, depth="")
        action = "the local mean between objects was subtracted as background"
        return Wording(action, {"radius {} pixels": self.radius}, depth="")

    @property
    def sampling(self) -> Sampling:
        return Sampling(side=SIDE)

    def prepare(self, data: ChannelData, run: Run) -> Sequence[AnyStep]:
        filled = self._measured(_frames(data, run), run) if self.has_automatic_values else self
        if filled.knots is None:
            return [LocalSubtraction.of(filled, is_dark=(filled.contrast or 0) < 0)]
        if not filled.knots:
            return [Unchanged(filled)]
        scales = Scales(*(getattr(filled, field.name) for field in fields(Scales)))
        outside = _frames(data, run).outside if filled.field_stop else None
        return [SurfaceSubtraction(filled, scales, math.prod(data.recording.shape[1:]), outside)]

    def _measured(self, frames: MaskedFrames, run: Run) -> "SubtractBackground":
        plane = typical_plane(frames)
        objects = None if plane is None else objects_in(plane)
        noise, contrast = (rounded(objects.noise), rounded(objects.contrast)) if objects else (0, 0)
        filled = replace(self, noise=noise, contrast=contrast, grain=None, knots=None)
        kind = "dark" if contrast < 0 else "bright"
        if self.radius:
            run.notes.tell(self.key, _local_text(kind, self.radius))
            return filled
        if plane is None or objects is None:
            run.notes.warn(self.key, f"No objects stand out. {REMEDY} Nothing was changed.")
            return replace(filled, radius=RADIUS, knots=0)
        run.checkpoint()
        scales, measurement = measure_background(plane, objects)
        note = measurement.note(
            self.key,
            f"Background of {{size}} of the {kind} objects' contrast, now under {{left}}.",
            "No background, to within {bound} of the objects' contrast.",
            "The background could not be told from the objects: they are too faint, or it is too "
            f"uneven or too little of it shows. {REMEDY}",
        )
        run.notes.extend([note])
        if measurement.corrects and not scales.knots:
            run.notes.tell(self.key, _local_text(kind, scales.radius))
            return replace(filled, radius=scales.radius)
        return replace(
            filled, radius=scales.radius, contrast=rounded(scales.contrast), grain=scales.grain,
            knots=scales.knots * measurement.corrects, field_stop=frames.outside is not None,
        )  # fmt: skip


def _local_text(kind: str, radius: float) -> str:
    return (
        f"Only {kind} objects up to {2 * radius:g} px wide were kept. Raise Radius for wider ones."
    )


def _frames(data: ChannelData, run: Run) -> MaskedFrames:
    """Mask the channel's frames or, if one is too large to hold, its samples."""
    recording = data.recording
    if math.prod(recording.shape) <= MAX_FRAME_VOXELS:
        return masked_frames(data, data.index, run)
    blocks = data.after(()).samples.blocks
    parts = Recording(lambda _, k: blocks[k], 1, len(blocks), blocks[0].data.shape[1:], "Q")
    return replace(MaskedFrames.of(parts, 0, run.checkpoint), outside=None)


@dataclass(frozen=True, eq=False)
class SurfaceSubtraction(AnyStep):
    """Fits a surface to each plane's background, and subtracts it."""

    scales: Scales
    pixels: int  # of a whole plane
    outside: Array | None  # the field stop, in a whole plane

    def apply(self, block: Block, run: Run) -> Restored:
        run.checkpoint()
        plane, known = block.data[0, 0], block.measured[0, 0]
        outside = None if self.outside is None else self.outside[block.area]
        seen = known if outside is None else known & ~outside
        # Knots lie on the grid of the whole plane, wherever a tile begins.
        top, left = (at % max(self.scales.knots, RADIUS // 4) for at in block.corner[1:])
        masked = plane if seen.all() else np.where(seen, plane, np.nan)
        if top or left:
            masked = np.pad(masked, ((top, 0), (left, 0)), constant_values=np.nan)
        background = background_of(masked, self.scales)[top:, left:]
        if outside is not None and outside.any():  # unlit, so it has a level of its own
            background = np.where(outside, smoothed(plane, self.scales.grain), background)
        return Restored(block.data - background)

    @property
    def needs(self) -> Needs:
        # The surface is one fit, so only a whole plane gives exactly the same pixels.
        reach = max(3 * self.scales.radius, 5 * self.scales.knots)
        overlap = overlapping(UNCUT if self.pixels <= MAX_UNCUT_PIXELS else reach)
        return Needs(axes="YX", overlap=overlap, copies=8)


@dataclass(frozen=True, eq=False)
class LocalSubtraction(AnyStep):
    """Subtracts from each plane the local mean between its objects."""

    radius: float
    noise: float
    is_dark: bool

    def apply(self, block: Block, run: Run) -> Restored:
        run.checkpoint()
        sign = -1 if self.is_dark else 1
        background = sign * local_background(sign * block.data[0, 0], self.radius, self.noise)
        return Restored(block.data - background)

    @property
    def needs(self) -> Needs:
        overlap = overlapping(REACH * self.radius)
        return Needs(axes="YX", overlap=overlap, keeps_constants=not self.noise, copies=8)
