"""A movie that was saved in numbered pieces, each of many frames."""

from collections.abc import Mapping
from pathlib import Path

from ...core.errors import InputError, naming
from ..image_file import ImageFile
from .completeness import Kind, Reader, odd_size
from .fields import PIECES, UNNAMED
from .names import Series


def piece_lengths(
    series: Series, first: ImageFile, kinds: Mapping[Path, Kind], read: Reader
) -> list[int]:
    """Count the frames at each step of the first axis. Return nothing if these are no pieces."""
    counted, inner = series.axes[0], first.axes[0]
    if counted == PIECES and inner not in "TIQ":
        raise InputError(
            f"{series.files[0].name} has the axes {first.axes}, so it is not a piece of a movie. "
            "Read its number as time instead."
        )
    if counted != PIECES and (inner != "T" or counted not in ("T", UNNAMED)):
        return []
    usual = tuple(first.data.shape), first.data.dtype.name
    frames_of = {kinds[series.files[0]]: usual[0][0]}  # one file of each kind is opened
    lengths: dict[object, int] = {}
    for place, file in zip(series.places, series.files, strict=True):
        if kinds[file] not in frames_of:
            with naming(file.name):
                data = read(file)[0].data
            shape = with_time_axis(tuple(data.shape), len(usual[0]))
            if (shape[1:], data.dtype.name) != (usual[0][1:], usual[1]):
                raise odd_size(file, (tuple(data.shape), data.dtype.name), usual)
            frames_of[kinds[file]] = shape[0]
        if lengths.setdefault(place[0], frames_of[kinds[file]]) != frames_of[kinds[file]]:
            raise InputError(
                f"{file.name} has {frames_of[kinds[file]]} frames, but the other files of its "
                f"piece have {lengths[place[0]]}. Copy it again, or open the files one by one."
            )
    *others, last = lengths.values()
    # Unlabelled movies may be trials or specimens. A size limit leaves only the last one short.
    if counted == UNNAMED and ("T" in series.axes or len(set(others)) != 1 or last >= others[0]):
        return []
    return [*others, last]


def with_time_axis(shape: tuple[int, ...], ndim: int) -> tuple[int, ...]:
    """Restore the axis that a piece of one frame is saved without."""
    return (1, *shape) if len(shape) == ndim - 1 else shape
