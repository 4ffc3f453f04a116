"""Large TIFF images, read as they are indexed."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.memory import free_memory
from ..lazy import Box, LazyArray, box_shape, box_slices


def lazy_series(path: Path, options: Mapping[str, Any], number: int, series: Any) -> LazyArray:
    """Open the series of this number, in a file that tifffile opened with these options."""
    holder = series.keyframe.parent  # in a set of files, it may be another one
    if series.dataoffset is not None and Path(holder.filehandle.path) == path.resolve():
        stored = series.dtype.newbyteorder(holder.byteorder)
        read = partial(_read_uncompressed, path, stored, series.dataoffset, series.shape)
    else:
        read = partial(_read_chunks, path, options, number)
    return LazyArray(series.shape, series.dtype.newbyteorder("="), read)


def stacked(parts: Sequence[Any]) -> Any:
    """Join arrays of one shape and type along a new first axis. Lazy ones stay unread."""
    if not any(isinstance(part, LazyArray) for part in parts):
        return np.stack(parts)
    return LazyArray((len(parts), *parts[0].shape), parts[0].dtype, partial(_read_parts, parts))


def cropped(data: Any, axis: int, kept: range) -> Any:
    """Keep a run of positions along one axis. A lazy array stays unread."""
    if not isinstance(data, LazyArray):
        return data.take(kept, axis)
    shape = (*data.shape[:axis], len(kept), *data.shape[axis + 1 :])
    return LazyArray(shape, data.dtype, partial(_read_shifted, data, axis, kept.start))


def regrouped(planes: Any, lengths: Sequence[int], strides: Sequence[int]) -> Any:
    """Unfold the first axis into several, along each of which planes lie a stride apart."""
    if not lengths:
        return planes[0]
    read = partial(_read_regrouped, planes, tuple(strides))
    data = LazyArray((*lengths, *planes.shape[1:]), planes.dtype, read)
    return data if isinstance(planes, LazyArray) else data[...]


def mapped(data: Any, convert: Callable[[Array], Array]) -> Any:
    """Convert each value: now, or for a lazy array when it is read."""
    if not isinstance(data, LazyArray):
        return convert(data)
    dtype = convert(np.zeros(0, data.dtype)).dtype
    return LazyArray(data.shape, dtype, partial(_read_converted, data, convert))


def whole(data: Any, reason: str) -> Array:
    """Read all of an image that cannot be interpreted in parts."""
    working_copies = 8  # three colours for each index of a palette, or floats for bytes
    if working_copies * data.size * data.dtype.itemsize > free_memory():
        raise InputError(
            f"Because of its {reason} it must be read whole, and it does not fit in memory. "
            "Save it again from Fiji."
        )
    return np.asarray(data[...])


def _read_uncompressed(
    path: Path, dtype: np.dtype[Any], offset: int, shape: tuple[int, ...], box: Box
) -> Array:
    pixels = np.memmap(path, dtype, "r", offset, shape)
    return np.array(pixels[box_slices(box)], dtype.newbyteorder("="))


def _read_chunks(path: Path, options: Mapping[str, Any], number: int, box: Box) -> Array:
    import zarr  # slow to import

    with tifffile.TiffFile(path, **options) as tiff, tiff.series[number].aszarr(level=0) as store:
        values = np.asarray(zarr.open_array(store, mode="r")[box_slices(box)])
    return values.astype(values.dtype.newbyteorder("="), copy=False)


def _read_parts(parts: Sequence[Any], box: Box) -> Array:
    return np.stack([parts[number][box_slices(box[1:])] for number in box[0]])


def _read_shifted(data: LazyArray, axis: int, shift: int, box: Box) -> Array:
    side = range(box[axis].start + shift, box[axis].stop + shift, box[axis].step)
    return data.read((*box[:axis], side, *box[axis + 1 :]))


def _read_regrouped(planes: Any, strides: tuple[int, ...], box: Box) -> Array:
    outer, within = box[: len(strides)], box_slices(box[len(strides) :])
    numbers = sum(stride * at for stride, at in zip(strides, np.ix_(*outer), strict=True))
    # Each read may open the file anew, so it takes all planes along the longest side.
    longest = int(np.argmax(box_shape(outer)))
    step = strides[longest] * outer[longest].step
    values = np.empty(box_shape(box), planes.dtype)
    runs, targets = np.moveaxis(np.asarray(numbers), longest, 0), np.moveaxis(values, longest, 0)
    for index in np.ndindex(runs.shape[1:]):
        run = runs[:, *index]
        targets[:, *index] = planes[run[0] : run[-1] + 1 : step, *within]
    return values


def _read_converted(data: LazyArray, convert: Callable[[Array], Array], box: Box) -> Array:
    return convert(data.read(box))
