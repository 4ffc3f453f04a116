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
from ...corrections.field_cells import stretched, summed_up
from ...corrections.flat_images import doubts_about, unevenness
from ...corrections.masking import MaskedFrames
from ...corrections.shading import MIN_GAIN, is_shading, shading_in
from ...solvers.driver import Run
from ..base import AnyStep, ChannelData, Restored, Unchanged, rounded
from ..needs import Needs
from ..wording import Values, Wording
from .base import Correction

MAX_FIELDS = 512  # of a larger folder, every second or fourth is taken
COLOURS = (3, 4)  # lengths of a last axis that holds colours, and perhaps alpha


@dataclass(frozen=True, kw_only=True)
class FlatField(Correction):
    """Divide the signal by the illumination. The mean brightness and the dark level are kept.

    Without ``flat``, the illumination is estimated from the planes of the stack, or in a batch
    from the whole folder. That needs many fields in which the specimen lies at random.

    Parameters
    ----------
    flat
        An image of an even specimen, or one for each channel, as (channel, y, x). A colour
        image, (y, x, colour), corrects each colour.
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

    def __post_init__(self) -> None:
        for name in ("flat", "dark"):  # a setting has at most three axes
            given = getattr(self, name)
            if isinstance(given, np.ndarray) and given.ndim == 4 and given.shape[-1] in COLOURS:
                object.__setattr__(self, name, given.mean(axis=0))
        super().__post_init__()

    @property
    def wording(self) -> Wording:
        source = "estimated from the images" if self.field or self.flat is None else "image"
        action = f"shading was corrected by a flat field {source}"
        values: Values = {"dark level": self.dark if isinstance(self.dark, float) else None}
        return Wording(action, values, depth="")

    def prepare(self, data: ChannelData, run: Run) -> Sequence[AnyStep]:
        filled = self._estimated(data, run) if self.flat is None else self
        return [filled._step(data, run)]

    def _estimated(self, data: ChannelData, run: Run) -> "FlatField":
        shape, cells = _thinned(data.after(()).map_tiles(_cells_of, run))
        dark = None if self.dark is None else float(np.mean(self._dark_of(data, run)))
        found = shading_in(_measured(cells, run), shape, dark)
        run.notes.extend([found.note(self.key, dark is not None)])
        if not found.measurement.corrects:
            return replace(self, flat=1.0)
        level = rounded(found.dark) if self.dark is None else self.dark
        return replace(self, flat=found.gain.round(5), dark=level, field=shape)

    def _step(self, data: ChannelData, run: Run) -> AnyStep:
        if isinstance(self.flat, float):
            return Unchanged(self)
        shape, dark = data.recording.shape[1:], self._dark_of(data, run)
        if self.field is None:
            gain = self._gain_of_flat(data, dark, run)
        elif self.field == shape and np.ndim(self.flat) == 2:
            gain = stretched(np.array(self.flat, float), shape)[None]
        else:
            raise _other_size("estimated flat field", [int(n) for n in self.field], shape)
        return Division(self, np.where(gain > MIN_GAIN, gain, 1), dark)

    def _dark_of(self, data: ChannelData, run: Run) -> Array:
        return np.asarray(_exposures(self.dark or 0.0, "dark", data, run).mean(axis=0))

    def _gain_of_flat(self, data: ChannelData, dark: Array, run: Run) -> Array:
        exposures = _exposures(self.flat, "flat", data, run)
        signal = exposures.mean(axis=0) - dark
        is_lit = signal.mean(axis=(1, 2)) > 0
        if not is_lit.any():
            raise InputError("The flat image is no brighter than the dark. Are they swapped?")
        # A colour that the flat lacks is left as it is.
        gain = np.stack([c / c.mean() if c.mean() > 0 else np.ones_like(c) for c in signal])
        run.notes.tell(self.key, f"Uneven by {unevenness(gain):.0%}, as the flat image shows.")
        offset = 0.0
        if self.dark is None:
            text = "No dark level was given, so the camera's offset was taken as 0."
            run.notes.tell("no_dark", text)
            offset = data.after(()).samples.bulk()[0]  # the most that it can be
        for colour in np.flatnonzero(is_lit):
            for doubt in doubts_about(
                exposures[:, colour % exposures.shape[1]], signal[colour], offset
            ):
                run.notes.warn(self.key, doubt)
        return gain


@dataclass(frozen=True, eq=False)
class Division(AnyStep):
    """Holds the illumination and the dark level of one channel, as (colour, y, x)."""

    gain: Array
    offset: Array

    def apply(self, block: Block, run: Run) -> Restored:
        run.checkpoint()
        gain, offset = (
            each[:, None, *block.area].astype(block.data.dtype) for each in (self.gain, self.offset)
        )
        return Restored((block.data - offset) / gain + offset)

    @property
    def needs(self) -> Needs:
        return Needs.by_planes()


def _cells_of(block: Block) -> tuple[tuple[int, ...], Array]:
    planes = block.data[0] if len(block.data) == 1 else block.data.mean(axis=0)
    if block.missing is not None or block.unmeasured is not None:
        planes = np.where(block.measured.all(axis=0), planes, planes.dtype.type(np.nan))
    return planes.shape[1:], summed_up(planes)


def _measured(cells: Array, run: Run) -> Array:
    """Leave out blank fields and a field stop, which only show among all the images of a folder."""

    def block(channel: int, field: int) -> Block:
        plane = cells[None, field, :1]
        return Block(np.nan_to_num(plane), np.isnan(plane))

    fields = Recording(block, 1, len(cells), (1, *cells.shape[2:]), "Q")
    masked = MaskedFrames.of(fields, 0, run.checkpoint)
    if masked.outside is not None and is_shading(cells[:, 0].mean(axis=0), masked.outside):
        masked = replace(masked, outside=None)
    kept = cells[masked.usable]
    for field, number in zip(kept, masked.usable, strict=True):
        field[:, np.isnan(masked.read(number)[0])] = np.nan
    return kept


def _thinned(summaries: Iterable[tuple[tuple[int, ...], Array]]) -> tuple[tuple[int, ...], Array]:
    """Keep an evenly spaced subset of the fields that have the first one's size."""
    first: tuple[int, ...] = ()
    kept: list[Array] = []
    stride, seen = 1, 0
    for shape, planes in summaries:
        first = first or shape
        for plane in planes if shape == first else ():
            kept, seen = kept + [plane] * (seen % stride == 0), seen + 1
            if len(kept) > MAX_FIELDS:
                kept, stride = kept[::2], 2 * stride
    return first, np.array(kept)


def _exposures(given: Any, name: str, data: ChannelData, run: Run) -> Array:
    """Return this channel's part of a flat or dark image, as (exposure, colour, y, x)."""
    values, shape = np.asarray(given), data.recording.shape[1:]
    if values.ndim == 0:
        return np.broadcast_to(values, (1, 1, *shape))
    if values.shape[-2:] != shape:
        if values.shape[:-1] != shape or values.shape[-1] not in COLOURS:
            raise _other_size(f"{name} image", values.shape, shape)
        colours = np.moveaxis(values, -1, 0)[None, :3]
        is_colour = len(data.after(()).samples.blocks[0].data) == colours.shape[1]
        return colours if is_colour else colours.mean(axis=1, keepdims=True)
    values = values.reshape(-1, 1, *shape)
    is_by_channel = len(values) == data.recording.channels
    if len(values) > 1:
        use = "serve one channel each" if is_by_channel else "were averaged, as repeated exposures"
        run.notes.tell(f"{name}_planes", f"The {name} image's {len(values)} planes {use}.")
    return values[data.index][None] if is_by_channel else values


def _other_size(what: str, own: Iterable[int], shape: Iterable[int]) -> InputError:
    return InputError(
        f"The {what} is {size_text(own)}, but the image's planes are {size_text(shape)}. Record "
        "them with the same field of view and binning."
    )
