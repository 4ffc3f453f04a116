"""Numbered files as one image, of which only the files that are indexed are read."""

from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise
from pathlib import Path
from typing import Any

import numpy as np

from ...core.acquisition import MICROMETRE, Acquisition, Channel
from ...core.arrays import Array
from ...core.errors import InputError, naming
from ..image_file import ImageFile
from ..lazy import Box, LazyArray, box_shape, box_slices
from .completeness import Reader, check_sizes, file_kind, odd_size, steps_of
from .fields import PIECES, UNNAMED
from .names import Series
from .pieces import piece_lengths, with_time_axis

MEANINGS = {"T": "time points", "Z": "slices", "C": "channels", UNNAMED: "steps", PIECES: "pieces"}
UNNAMED_NOTE = (
    "The names do not say whether the numbers are depths or times. To say so, give the axes, such "
    "as ZYX or TYX."
)
NO_Z_STEP = "The files do not give the Z step. Enter it before you restore them as a volume."
WELLS_NOTE = (
    "C01, C02 and so on were read as channels. If they are wells, read the folder again with them "
    "as separate images (--name-pattern)."
)
MAX_JITTER = 0.2  # of a step; names round their depths and times


def read_series(series: Series, read: Reader) -> list[ImageFile]:
    """Open a stack. ``read`` opens one file, and the first file gives the calibration."""
    series = replace(series, files=tuple(file.absolute() for file in series.files))
    files = series.files
    with naming(files[0].name):
        first, *others = read(files[0])
    if {*files} <= {*first.members}:  # an OME-TIFF set describes itself better than its names do
        return [first, *others]
    may_be_pieces = series.axes[0] == first.axes[0] == "T"
    numbered = set(series.axes[may_be_pieces:]) - {UNNAMED}
    if others or {*first.members} & {*files[1:]} or numbered & set(first.axes):
        raise InputError(
            f"{files[0].name} already holds several images along what its name numbers, so the "
            "files cannot be stacked. Open them one by one."
        )
    lengths = tuple(map(len, steps_of(series)))
    kinds = {file: file_kind(file, read) for file in files}
    record, shape = first.acquisition, tuple(first.data.shape)
    if "C" in series.axes:
        # Each channel's first file, which lie side by side since C is the last axis.
        channels = zip(files, series.channel_names or [""] * lengths[-1], strict=False)
        record = replace(record, channels=tuple(_channel(*pair, read) for pair in channels))
    if frames := piece_lengths(series, first, kinds, read):
        planes = _Files(files, lengths, shape[1:], first.data.dtype, read, tuple(frames))
        axes, lengths = "T" + series.axes[1:], (sum(frames), *lengths[1:])
        record = replace(record, axes=axes + first.axes[1:], name=series.name)
        how = "joined end to end, as the pieces of one movie"
        # What the first piece says of its unnamed planes no longer holds.
        inherited = tuple(note for note in first.notes if first.axes[0] == "T" or "TYX" not in note)
    else:
        check_sizes(kinds)
        planes, axes = _Files(files, lengths, shape, first.data.dtype, read), series.axes
        record = replace(record, axes=axes + first.axes, name=series.name)
        how, inherited = "read as one stack", first.notes
    notes = [f"{len(files)} files, from {files[0].name}, were {how}: {_counts(axes, lengths)}."]
    for axis, coordinates in sorted(series.coordinates.items()):
        if len(coordinates) > 1 and not (frames and axis == "T"):
            record = _with_step(record, axis, coordinates, notes)
    notes += [UNNAMED_NOTE] * (UNNAMED in axes) + [WELLS_NOTE] * series.may_be_wells
    notes += [NO_Z_STEP] * ("Z" in axes and "Z" not in record.spacing)
    data = LazyArray(lengths + planes.shape, planes.dtype, planes)
    members = _with_parts(files, read) if first.members else files
    return [ImageFile(data, record, (*notes, *inherited), members)]


def describe_series(series: Series) -> str:
    """Summarize a stack from its names alone, or name the file that it lacks."""
    try:
        return f"{series.name}: {_counts(series.axes, tuple(map(len, steps_of(series))))}"
    except InputError as error:
        return f"{series.name}: {error}"


def _with_parts(files: tuple[Path, ...], read: Reader) -> tuple[Path, ...]:
    """Add the files in which each keeps its pixels, as an `.oif` does in its folder."""
    parts = (part for file in files for part in read(file)[0].members)
    return tuple(dict.fromkeys((*files, *parts)))


def _counts(axes: str, lengths: tuple[int, ...]) -> str:
    return ", ".join(f"{n} {MEANINGS[axis]}" for axis, n in zip(axes, lengths, strict=True))


def _with_step(
    record: Acquisition, axis: str, coordinates: list[float], notes: list[str]
) -> Acquisition:
    """Take the frame interval or the Z step from the names, unless the files have their own."""
    even, step = np.linspace(coordinates[0], coordinates[-1], len(coordinates), retstep=True)
    unit = "s" if axis == "T" else MICROMETRE
    if np.abs(even - coordinates).max() > MAX_JITTER * step:
        steps = np.diff(coordinates)
        notes.append(
            f"By their names, the {MEANINGS[axis]} are unevenly spaced: from {steps.min():g} to "
            f"{steps.max():g} {unit} apart. Check that no file is missing."
        )
        return record
    if axis in record.spacing or (axis == "Z" and "X" in record.spacing and record.unit != unit):
        return record
    notes.append(f"By their names, the {MEANINGS[axis]} are {step:g} {unit} apart.")
    spacing = {**record.spacing, axis: float(step)}
    return replace(record, spacing=spacing, unit=unit if axis == "Z" else record.unit)


def _channel(file: Path, name: str, read: Reader) -> Channel:
    with naming(file.name):
        channel = read(file)[0].acquisition.channel(0)
    # One plane's display range would not suit the stack.
    return replace(channel, name=channel.name or name or None, display_range=None)


@dataclass(frozen=True)
class _Files:
    """Reads a box, file by file."""

    files: tuple[Path, ...]
    lengths: tuple[int, ...]  # of the axes that the names give
    shape: tuple[int, ...]  # of one file, or of one frame of a piece
    dtype: np.dtype[Any]
    read: Reader
    frames: tuple[int, ...] = ()  # of each piece, if the first axis joins a movie's pieces

    def __call__(self, box: Box) -> Array:
        across, within = box[: len(self.lengths)], box_slices(box[len(self.lengths) :])
        values = np.empty(box_shape(box), self.dtype)
        for step, target, frames in self._along_first_axis(across[0]):
            for at in np.ndindex(box_shape(across[1:])):
                data = self._open([step, *(s[k] for s, k in zip(across[1:], at, strict=True))])
                has_time = len(data.shape) > len(self.shape)
                values[(target, *at)] = data[(frames, *within) if has_time else within]
        return values

    def _along_first_axis(self, wanted: range) -> Iterator[tuple[int, slice, slice]]:
        """Yield each step that is needed, its place in the box, and the frames to take of it."""
        if not self.frames:
            yield from ((step, slice(k, k + 1), slice(None)) for k, step in enumerate(wanted))
        for step, (start, stop) in enumerate(pairwise(accumulate(self.frames, initial=0))):
            target = slice(bisect_left(wanted, start), bisect_left(wanted, stop))
            if own := wanted[target]:
                yield step, target, slice(own[0] - start, own[-1] - start + 1, own.step)

    def _open(self, place: list[int]) -> Any:
        file = self.files[int(np.ravel_multi_index(place, self.lengths))]
        with naming(file.name):
            data = self.read(file)[0].data
        shape, usual = tuple(data.shape), self.shape
        if self.frames:
            shape, usual = with_time_axis(shape, len(usual) + 1), (self.frames[place[0]], *usual)
        if (shape, data.dtype.name) != (usual, self.dtype.name):
            raise odd_size(file, (shape, data.dtype.name), (usual, self.dtype.name))
        return data
