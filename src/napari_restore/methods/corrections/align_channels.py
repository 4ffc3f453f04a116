"""Channels that do not overlay."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError, size_text
from ...core.notes import Note
from ...core.recording import Recording
from ...core.settings import choice, setting
from ...corrections.channels import MODELS, Overlay, measure_overlay
from ...corrections.matching import bin_size
from ...corrections.warping import TERMS
from ...solvers.driver import Run
from ..base import AnyStep, ChannelData, Unchanged
from ..wording import Values, Wording
from .base import Correction, check_reference, reference_setting
from .excerpts import binned_frames
from .moving import Moving

SIDE = 1024  # pixels, to which larger planes are binned
REMEDY = "Align a picture of beads, and use that recipe."
MAP_LENGTH = 1 + 2 * TERMS


@dataclass(frozen=True, kw_only=True)
class AlignChannels(Correction):
    """Register every channel to the reference channel, in the plane and along Z.

    The channels must show some of the same things. The maps stay in the recipe, so one that is
    made on a picture of beads can be replayed on images of the same size. Uncovered pixels are 0.

    Parameters
    ----------
    model : {"auto", "shift", "affine", "quadratic"}
        How a channel may be displaced. By default, the simplest that fits.
    reference_channel
        The channel that stays where it is.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_restore as nr
    >>> scene = np.random.default_rng(0).poisson(50, (64, 80))
    >>> result = nr.restore([scene[:, 2:66], scene[:, :64]], nr.AlignChannels(), axes="CYX")
    >>> bool(np.abs(result.image[1] - result.image[0])[:, :60].mean() < 1)
    True
    """

    key = "align_channels"
    title = "Align channels"
    summary = "Lays the channels over each other, from beads or from the specimen."
    rank = 4
    chosen = ("maps",)

    model: str = choice(
        "Displacement", "A shift is the same everywhere. Affine adds magnification and rotation, "
        "and quadratic the distortion of an image splitter.",
        {"auto": "automatic", **{name: name for name in MODELS}},
    )  # fmt: skip
    reference_channel: int = reference_setting("The channel that stays where it is.")
    maps: Any = setting("array", None, "Maps", "A Z shift and a map for each channel.", hidden=True)
    field: tuple[float, ...] | None = setting(
        "numbers", None, "Field", "The plane that the maps are for.", count=2, hidden=True
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.maps is not None and (np.shape(self.maps)[1:] != (MAP_LENGTH,) or not self.field):
            raise InputError(
                f"maps needs {MAP_LENGTH} numbers a channel, and field. Leave both automatic."
            )

    @property
    def wording(self) -> Wording:
        action = "channels were registered by cross-correlation and least squares"
        values: Values = {"model": self.model, "reference channel": self.reference_channel + 1}
        return Wording(action, values, depth="")

    def prepare(self, data: ChannelData, run: Run) -> Sequence[AnyStep]:
        filled, recording = self, data.recording
        if self.maps is None:
            key = (self.key, self.model, self.reference_channel)
            maps = data.once(key, partial(self._measure, data), run)
            filled = replace(self, maps=maps, field=recording.shape[1:])
        return [filled._step(recording, data.index)]

    def _measure(self, data: ChannelData, run: Run) -> Array:
        recording = data.recording
        check_reference(self.reference_channel, recording)
        maps = np.zeros((recording.channels, MAP_LENGTH))
        if recording.channels == 1:
            run.notes.tell(self.key, "There is one channel, so nothing was moved.")
            return maps
        size = bin_size(recording.shape, SIDE)
        reference = binned_frames(data, self.reference_channel, size, run)
        for channel in sorted(set(range(recording.channels)) - {self.reference_channel}):
            frames = binned_frames(data, channel, size, run)
            found = measure_overlay(frames, reference, self.model, size)
            maps[channel, 1:] = found.map.ravel() * found.measurement.corrects
            if found.depth_measurement and found.depth_measurement.corrects:
                maps[channel, 0] = found.depth
            run.notes.extend(note.about(channel) for note in self._notes(found))
        return maps.round(5)

    def _notes(self, found: Overlay) -> Iterator[Note]:
        yield found.measurement.note(
            self.key,
            f"Off by {{size}} ({found.model}), now under {{left}}.",
            "Overlays to within {bound}.",
            f"It has too little in common with the reference. {REMEDY}",
        )
        if found.depth_measurement:
            yield found.depth_measurement.note(
                self.key,
                "Off along Z by {size}, now under {left}.",
                "Overlays along Z to within {bound}.",
                f"Its shift along Z could not be measured. {REMEDY}",
            )

    def _step(self, recording: Recording, channel: int) -> AnyStep:
        maps, shape = np.array(self.maps), recording.shape[1:]
        if len(maps) != recording.channels:
            raise InputError(
                f"The channels were aligned on an image with {len(maps)} of them, but this one has "
                f"{recording.channels}. Record the beads with the same channels."
            )
        plane = maps[channel, 1:].reshape(2, TERMS)
        if self.field and shape != self.field and plane[:, 1:].any():
            raise InputError(
                f"The channels were aligned on {size_text(map(int, self.field))} pixels, but this "
                f"image has {size_text(shape)}. Record the beads with the same field of view."
            )
        is_volume = recording.shape[0] > 1 or recording.series == "Z"
        depth = float(maps[channel, 0]) * is_volume
        if not (plane.any() or depth):
            return Unchanged(self)
        return Moving(self, shape, overlay=plane, depth=depth)
