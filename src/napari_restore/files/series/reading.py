"""Numbered files as one image, of which only the files that are indexed are read."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ...core.acquisition import Channel
from ...core.arrays import Array
from ...core.errors import InputError, naming
from ..image_file import ImageFile
from ..lazy import Box, LazyArray, box_shape, box_slices
from .completeness import Reader, check_sizes, odd_size, steps_of
from .names import UNNAMED, Series

MEANINGS = {"T": "time points", "Z": "slices", "C": "channels", UNNAMED: "steps"}
UNNAMED_NOTE = (
    "The names do not say whether the numbers are depths or times. To say so, give the axes, such "
    "as ZYX or TYX."
)
NO_Z_STEP = "The files do not give the Z step. Enter it before you restore them as a volume."


def read_series(series: Series, read: Reader) -> list[ImageFile]:
    """Open a stack. ``read`` opens one file, and the first file gives the calibration."""
    files = tuple(file.absolute() for file in series.files)
    with naming(files[0].name):
        first, *others = read(files[0])
    if {*files} <= {*first.members}:  # an OME-TIFF set describes itself better than its names do
        return [first, *others]
    if others or first.members or set(first.axes) & set(series.axes) - {UNNAMED}:
        raise InputError(
            f"{files[0].name} already holds several images along what its name numbers, so the "
            "files cannot be stacked. Open them one by one."
        )
    steps = steps_of(series)
    check_sizes(series, read)
    lengths, record = tuple(map(len, steps)), first.acquisition
    planes = _Files(files, lengths, tuple(first.data.shape), first.data.dtype, read)
    if "C" in series.axes:
        # Each channel's first file, which lie side by side since C is the last axis.
        channels = zip(files, steps[-1], strict=False)
        record = replace(record, channels=tuple(_channel(*pair, read) for pair in channels))
    record = replace(record, axes=series.axes + first.axes, name=series.name)
    counts = ", ".join(f"{n} {MEANINGS[a]}" for a, n in zip(series.axes, lengths, strict=True))
    notes = [f"{len(files)} files, from {files[0].name}, were read as one stack: {counts}."]
    notes += [UNNAMED_NOTE] * (UNNAMED in series.axes)
    notes += [NO_Z_STEP] * ("Z" in series.axes and "Z" not in record.spacing)
    data = LazyArray(lengths + planes.shape, planes.dtype, planes)
    return [ImageFile(data, record, (*notes, *first.notes), files)]


def _channel(file: Path, step: int | str, read: Reader) -> Channel:
    with naming(file.name):
        channel = read(file)[0].acquisition.channel(0)
    name = channel.name or (step.lstrip("0123456789") if isinstance(step, str) else None)
    # One plane's display range would not suit the stack.
    return replace(channel, name=name or None, display_range=None)


@dataclass(frozen=True)
class _Files:
    """Reads a box, file by file."""

    files: tuple[Path, ...]
    lengths: tuple[int, ...]  # of the axes that the names give
    shape: tuple[int, ...]  # of one file
    dtype: np.dtype[Any]
    read: Reader

    def __call__(self, box: Box) -> Array:
        across, within = box[: len(self.lengths)], box_slices(box[len(self.lengths) :])
        values = np.empty(box_shape(box), self.dtype)
        for at in np.ndindex(box_shape(across)):
            place = [side[step] for side, step in zip(across, at, strict=True)]
            file = self.files[int(np.ravel_multi_index(place, self.lengths))]
            with naming(file.name):
                data = self.read(file)[0].data
            kind, usual = (tuple(data.shape), data.dtype.name), (self.shape, self.dtype.name)
            if kind != usual:
                raise odd_size(file, kind, usual)
            values[at] = data[within]
        return values
