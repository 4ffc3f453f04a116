"""Channels that do not overlay."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError, size_text
from ...core.notes import Caution, Note, number_text
from ...core.recording import Recording
from ...core.settings import choice, setting
from ...corrections.channels import MODELS, overlay
from ...corrections.matching import SMALLEST_SIDE
from ...corrections.warping import TERMS, longest_move
from ...solvers.driver import Run
from ..base import AnyStep, ChannelData, Unchanged
from ..wording import Values, Wording
from .base import Correction, check_reference, reference_setting
from .moving import Moving

FRAMES = 8  # that are averaged
SMALLEST = 0.1  # voxels: a smaller move is not worth interpolating
ROW = 1 + 2 * TERMS


@dataclass(frozen=True, kw_only=True)
class AlignChannels(Correction):
    """Lay every channel over the reference channel, in the plane and along Z.

    The channels must show some of the same things. The maps stay in the recipe, so one that is
    made on a picture of beads can be replayed on images of the same size. Uncovered pixels are 0.

    Parameters
    ----------
    model : {"auto", "shift", "affine", "quadratic"}
        How a channel may be displaced. By default, the simplest that serves.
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
        if self.maps is not None and (np.shape(self.maps)[1:] != (ROW,) or not self.field):
            raise InputError(
                f"maps needs {ROW} numbers a channel, and field. Leave both automatic."
            )

    @property
    def wording(self) -> Wording:
        action = "channels were registered by cross-correlation and least squares"
        values: Values = {"model": self.model, "reference channel": self.reference_channel}
        return Wording(action, values, depth="")

    def prepare(self, data: ChannelData, run: Run) -> Sequence[AnyStep]:
        filled, recording = self, data.recording
        if self.maps is None:
            key = (self.key, self.model, self.reference_channel)
            maps = data.once(key, partial(self._measure, recording), run)
            filled = replace(self, maps=maps, field=recording.shape[1:])
        return [filled._step(recording, data.index)]

    def _measure(self, recording: Recording, run: Run) -> Array:
        check_reference(self.reference_channel, recording)
        maps = np.zeros((recording.channels, ROW))
        if recording.channels == 1:
            run.notes.tell(self.key, "There is one channel, so nothing was moved.")
            return maps
        reference = _typical_volume(recording, self.reference_channel)
        for channel in sorted(set(range(recording.channels)) - {self.reference_channel}):
            run.checkpoint()
            maps[channel], note = self._map(_typical_volume(recording, channel), reference)
            run.notes.extend([note.about(channel)])
        return maps.round(5)

    def _map(self, volume: Array, reference: Array) -> tuple[Array, Note]:
        shape, row = reference.shape[1:], np.zeros(ROW)
        found = overlay(volume, reference, self.model) if min(shape) >= SMALLEST_SIDE else None
        if found is None:
            text = (
                "It has too little in common with the reference, and was not moved. Align a "
                "picture of beads, and use that recipe."
            )
            return row, Caution(text, self.key)
        distance = longest_move(found.map, shape)
        row[0] = found.depth * (abs(found.depth) > SMALLEST)
        row[1:] = found.map.ravel() * (distance > SMALLEST)
        if not row.any():
            return row, Note("It overlays already, and was not moved.", self.key)
        deep = f" and {number_text(abs(row[0]), 2)} planes" if row[0] else ""
        return row, Note(f"Off by {number_text(distance, 2)} px{deep} ({found.model}).", self.key)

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


def _typical_volume(recording: Recording, channel: int) -> Array:
    """Give a Z stack whole, or the mean of a movie's first frames."""
    if recording.series == "Z":
        return np.concatenate([recording.read(channel, z) for z in range(recording.frames)])
    frames = range(min(recording.frames, FRAMES))
    return np.asarray(sum(recording.read(channel, frame) for frame in frames)) / len(frames)
