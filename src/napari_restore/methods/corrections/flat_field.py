"""Uneven illumination."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.blocks import Block
from ...core.errors import InputError, size_text
from ...core.recording import Recording
from ...core.settings import setting
from ...corrections.shading import Doubt, shading_of, shrunk, stretched
from ...solvers.driver import Run
from ..base import AnyStep, ChannelData, Restored, Unchanged, rounded
from ..needs import Needs
from ..wording import Values, Wording
from .base import Correction

MOST_FIELDS = 512  # of a larger folder, every second or fourth is taken
SMALLEST_FALL = 0.03
DIMMEST = 0.02  # of the mean illumination; what is darker holds too little light to restore
REMEDY = "Nothing was changed. Give a flat image, or many different fields."


@dataclass(frozen=True, kw_only=True)
class FlatField(Correction):
    """Divide the light by the illumination. The mean brightness and the dark level stay.

    Without ``flat``, the illumination is estimated from the planes of the stack, or in a batch
    from the whole folder. That needs many fields in which the specimen lies at random.

    Parameters
    ----------
    flat
        An image of an even specimen, or one for each channel, as (channel, y, x).
    dark
        An image without light, or its level as a number.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_restore as nr
    >>> light = np.outer(np.ones(8), np.linspace(0.5, 1.5, 8))
    >>> method = nr.FlatField(flat=100 + 900 * light, dark=100)
    >>> bool(np.allclose(nr.restore(100 + 40 * light, method).image, 140))
    True
    """

    key = "flat_field"
    title = "Flat field"
    summary = "Evens out the illumination, from a flat image or from many fields."
    rank = 1
    chosen = ("flat",)
    measures_folder = True

    flat: Any = setting("image", None, "Flat", "An image of an even specimen.", hidden=True)
    dark: Any = setting("image", None, "Dark", "An image without light, or its level.", hidden=True)
    field: tuple[float, ...] | None = setting(
        "numbers", None, "Field", "The plane over which an estimated flat is stretched.", count=2,
        least=1, hidden=True,
    )  # fmt: skip

    @property
    def wording(self) -> Wording:
        source = "estimated from the images" if self.field or self.flat is None else "image"
        action = f"shading was corrected by a flat field {source}"
        values: Values = {"dark level": self.dark if isinstance(self.dark, float) else None}
        return Wording(action, values, depth="")

    def prepare(self, data: ChannelData, run: Run) -> Sequence[AnyStep]:
        filled = self
        if self.flat is None:
            filled = self._estimated(data.after(()).map_tiles(_shrunk_planes, run), run)
        return [filled._step(data.recording, data.index, run)]

    def _estimated(
        self, summaries: Iterable[tuple[tuple[int, ...], Array]], run: Run
    ) -> "FlatField":
        shape, fields = _thinned(summaries)
        dark = None if self.dark is None else float(np.mean(self.dark))
        found = shading_of(fields, dark)
        if isinstance(found, Doubt):
            run.notes.warn(self.key, f"{found.value} {REMEDY}")
        elif not found.is_clear or found.fall < SMALLEST_FALL:
            run.notes.tell(self.key, "The illumination is even, so nothing was changed.")
        else:
            run.notes.tell(self.key, f"The light falls off by {found.fall:.0%}.")
            level = rounded(found.dark) if self.dark is None else self.dark
            return replace(self, flat=found.gain.round(5), dark=level, field=shape)
        return replace(self, flat=1.0)

    def _step(self, recording: Recording, channel: int, run: Run) -> AnyStep:
        if isinstance(self.flat, float):
            return Unchanged(self)
        shape = recording.shape[1:]
        dark = _plane_of(self.dark or 0.0, "dark", recording, channel, run)
        if self.field is None:
            light = _plane_of(self.flat, "flat", recording, channel, run) - dark
            if not light.mean() > 0:
                raise InputError("The flat image is no brighter than the dark. Are they swapped?")
            gain = light / light.mean()
            fall = 1 - np.quantile(gain, 0.002) / np.quantile(gain, 0.998)
            run.notes.tell(self.key, f"The light falls off by {fall:.0%}.")
            if self.dark is None:
                text = "No dark level was given, so the camera's offset was taken as 0."
                run.notes.tell("no_dark", text)
        elif self.field == shape and np.ndim(self.flat) == 2:
            gain = stretched(np.array(self.flat, float), shape)
        else:
            raise _other_size("estimated flat field", [int(n) for n in self.field], shape)
        return Division(self, np.where(gain > DIMMEST, gain, 1), np.broadcast_to(dark, shape))


@dataclass(frozen=True, eq=False)
class Division(AnyStep):
    """Holds the illumination and the dark level of one channel, at full size."""

    gain: Array
    offset: Array

    def apply(self, block: Block, run: Run) -> Restored:
        run.checkpoint()
        dtype = block.data.dtype
        gain, offset = (each[block.area].astype(dtype) for each in (self.gain, self.offset))
        return Restored((block.data - offset) / gain + offset)

    @property
    def needs(self) -> Needs:
        return Needs.by_planes()


def _shrunk_planes(block: Block) -> tuple[tuple[int, ...], Array]:
    return block.data.shape[2:], shrunk(block.data.mean(axis=0))


def _thinned(summaries: Iterable[tuple[tuple[int, ...], Array]]) -> tuple[tuple[int, ...], Array]:
    """Keep evenly spread fields of the first size."""
    first: tuple[int, ...] = ()
    kept: list[Array] = []
    stride, seen = 1, 0
    for shape, planes in summaries:
        first = first or shape
        for plane in planes if shape == first else ():
            kept, seen = kept + [plane] * (seen % stride == 0), seen + 1
            if len(kept) > MOST_FIELDS:
                kept, stride = kept[::2], 2 * stride
    return first, np.array(kept)


def _plane_of(given: Any, name: str, recording: Recording, channel: int, run: Run) -> Array:
    values, shape = np.asarray(given), recording.shape[1:]
    if values.ndim and values.shape[-2:] != shape:
        raise _other_size(f"{name} image", values.shape, shape)
    if values.ndim < 3:
        return values
    is_by_channel = len(values) == recording.channels
    if len(values) > 1:
        use = "serve one channel each" if is_by_channel else "were averaged, as repeated exposures"
        run.notes.tell(f"{name}_planes", f"The {name} image's {len(values)} planes {use}.")
    return np.asarray(values[channel] if is_by_channel else values.mean(axis=0))


def _other_size(what: str, own: Iterable[int], shape: Iterable[int]) -> InputError:
    return InputError(
        f"The {what} is {size_text(own)}, but the image's planes are {size_text(shape)}. Record "
        "them with the same field of view and binning."
    )
