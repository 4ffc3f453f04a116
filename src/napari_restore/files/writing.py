"""Writing a result, whole or part by part, in the format that its name asks for."""

import math
import shutil
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.errors import InputError
from .atomic import atomic
from .image_file import ImageFile
from .ngff import create_ome_zarr
from .pictures import write_picture
from .recipes import to_text
from .tiff.writing import create_tiff, tiff_notes
from .zarr_store import create_zarr

PICTURE_SUFFIXES = (".png", ".jpg", ".jpeg")
Write = Callable[[Any, Array], None]


def check_room(path: Path, like: ImageFile, dtype: np.dtype[Any]) -> None:
    """Refuse a result that the disk could not take."""
    needed, free = math.prod(like.data.shape) * dtype.itemsize, shutil.disk_usage(path.parent).free
    if needed > free:
        raise InputError(
            f"The result needs {needed / 1e9:,.2f} GB, but the disk has {free / 1e9:,.2f} GB free. "
            "Make room, or choose another folder."
        )


@contextmanager
def writer(
    path: Path,
    like: ImageFile,
    dtype: np.dtype[Any],
    chunks: tuple[int, ...],
    document: dict[str, Any] | None,
    plain_zarr: bool = False,
) -> Iterator[Write]:
    """Yield a function that stores values at an index. The file appears only once all went well.

    ``plain_zarr`` asks for a bare array, even under a name that ends in .ome.zarr.
    """
    with atomic(path) as draft:
        if path.name.lower().endswith(".ome.zarr") and not plain_zarr:
            with create_ome_zarr(draft, like, dtype, chunks, document) as write:
                yield write
        elif path.suffix.lower() == ".zarr":
            array, lock = create_zarr(draft, like, dtype, chunks, document), threading.Lock()

            def write_chunks(index: Any, values: Array) -> None:
                with lock:  # two parts may share a chunk
                    array[index] = values

            yield write_chunks
        else:
            yield create_tiff(draft, path.name, like, dtype, to_text(document) if document else "")


def output_notes(path: Path, like: ImageFile, dtype: np.dtype[Any]) -> tuple[str, ...]:
    """Say what would surprise someone who opens the output."""
    if path.suffix.lower() in (".zarr", *PICTURE_SUFFIXES):
        return ()
    return tiff_notes(path.name, like, np.dtype(dtype))


def write_image(
    path: Path, image: ImageFile, dtype: np.dtype[Any], document: dict[str, Any] | None
) -> tuple[str, ...]:
    """Save an image plane by plane, and return notes for the user."""
    if path.suffix.lower() in PICTURE_SUFFIXES:
        return write_picture(path, image)
    dtype = np.dtype(np.uint8 if np.dtype(dtype).kind == "b" else dtype)
    check_room(path, image, dtype)
    lengths = list(zip(image.axes, image.data.shape, strict=True))
    chunks = tuple(length if axis in "YXS" else 1 for axis, length in lengths)
    clipped = 0
    with writer(path, image, dtype, chunks, document) as write:
        for place in np.ndindex(*(1 if axis in "YXS" else length for axis, length in lengths)):
            index = tuple(slice(at, at + n) for at, n in zip(place, chunks, strict=True))
            values = np.asarray(image.data[index])
            if values.dtype != dtype:
                values, beyond = converted(values, dtype)
                clipped += beyond
            write(index, values)
    notes = output_notes(path, image, dtype)
    if clipped:
        notes += (f"{clipped:,} values were clipped to fit {dtype.name}.",)
    return notes


def converted(values: Array, dtype: np.dtype[Any]) -> tuple[Array, int]:
    """Round to a type, and count the values that it cannot hold."""
    if dtype.kind == "f":
        limit = np.finfo(dtype).max
        narrows = values.itemsize > dtype.itemsize
        beyond = int(np.count_nonzero(np.abs(values) > limit)) if narrows else 0
        return (values.clip(-limit, limit) if beyond else values).astype(dtype, copy=False), beyond
    whole, limits = np.rint(values, dtype=np.float64), np.iinfo(dtype)
    # The largest 64-bit integer is no float, and would be rounded up beyond the type.
    high = float(limits.max) if dtype.itemsize < 8 else np.nextafter(float(limits.max), 0)
    beyond = int(np.count_nonzero(~((whole >= limits.min) & (whole <= high))))
    return np.nan_to_num(whole).clip(limits.min, high).astype(dtype), beyond
