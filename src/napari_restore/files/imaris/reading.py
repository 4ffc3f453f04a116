"""The image in an Imaris file: one padded ZYX array for each time point and channel."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...core.acquisition import Acquisition
from ...core.arrays import Array
from ...core.errors import InputError, size_text
from ..foreign import HDF5
from ..image_file import ImageFile, cut_short, in_order
from ..lazy import Box, LazyArray, box_shape
from ..vendor import hyperstack_axes, mean_interval, vendor_image
from .chunks import filters_of, read_box
from .metadata import Section, calibration, channel_from, section_of, time_stamps

FINEST = "DataSet/ResolutionLevel 0"
STORED = "TCZYX"


def read_imaris(path: Path) -> list[ImageFile]:
    """Open the finest level of the pyramid."""
    with _opened(path) as file:
        if FINEST not in file:
            raise InputError(
                f"It is an HDF5 file without an Imaris image, or it is damaged. {HDF5}, or copy it "
                "again."
            )
        level, image = file[FINEST], section_of(file["DataSetInfo/Image"])
        # The arrays are counted, since the header can list channels that were deleted.
        count = len(level["TimePoint 0"])
        first = [level[f"TimePoint 0/Channel {c}"] for c in range(count)]
        sizes = {"T": _complete_time_points(level, count), "C": count} | _volume_size(first, image)
        dtype = np.result_type(*(channel["Data"].dtype for channel in first))
        info = file["DataSetInfo"]
        described = [section_of(info.get(f"Channel {c}")) for c in range(count)]
        times = time_stamps(section_of(info.get("TimeInfo")), sizes["T"])
        listed = sum(str(name).startswith("Channel ") for name in info)
        notes = _discrepancies(sizes, image, listed, len(level))
    if dtype.kind not in "uif":
        raise cut_short()
    spacing, origin = calibration(image, sizes)
    axes = hyperstack_axes(sizes)
    record = Acquisition(
        axes=axes,
        spacing=spacing | {"T": mean_interval(times)},
        origin=origin,
        channels=tuple(channel_from(channel, image) for channel in described),
    )
    data = LazyArray(tuple(sizes[axis] for axis in axes), dtype, _Volumes(path, axes, dtype))
    return [vendor_image(path, data, record, notes)]


def imaris_times(path: Path) -> list[float]:
    """Return the seconds from the first time point to each."""
    with _opened(path) as file:
        return time_stamps(section_of(file.get("DataSetInfo/TimeInfo")), len(file[FINEST]))


def _opened(path: Path) -> Any:
    import h5py

    # Network drives often refuse locks, and reading needs none.
    return h5py.File(path, "r", locking=False)


def _complete_time_points(level: Any, channels: int) -> int:
    """Count the time points that have every channel. Only the last ones may be incomplete."""
    frames = (level[f"TimePoint {t}"] for t in range(len(level)))
    complete = [all(f"Channel {c}/Data" in frame for c in range(channels)) for frame in frames]
    count = sum(complete)
    if not (channels and count and all(complete[:count])):
        raise cut_short()
    return count


def _volume_size(channels: list[Any], image: Section) -> dict[str, int]:
    """Read the size from the attributes, since the arrays are padded to whole chunks."""
    shapes = set()
    for channel in channels:
        own, data = section_of(channel), channel["Data"]
        shape = tuple(int(own.get(f"ImageSize{axis}") or image[axis]) for axis in "ZYX")
        if not all(0 < n <= padded for n, padded in zip(shape, data.shape, strict=True)):
            raise cut_short()
        filters_of(data)
        shapes.add(shape)
    if len(shapes) != 1:
        raise cut_short()
    return dict(zip("ZYX", shapes.pop(), strict=True))


def _discrepancies(sizes: dict[str, int], image: Section, channels: int, times: int) -> list[str]:
    """Describe where the header and the pixels disagree."""
    notes = []
    if channels > sizes["C"]:
        notes.append(
            f"Its header lists {channels} channels, but it holds {sizes['C']}. Check their names "
            "and wavelengths."
        )
    if times > sizes["T"]:
        notes.append(
            f"The acquisition stopped early: {sizes['T']} of {times} time points are complete, and "
            "only those are read."
        )
    if any(image.get(axis, str(sizes[axis])) != str(sizes[axis]) for axis in "ZYX"):
        held = size_text([sizes[axis] for axis in "ZYX"])
        notes.append(f"It holds {held} voxels, but its header disagrees. Check the voxel size.")
    return notes


@dataclass(frozen=True)
class _Volumes:
    """Reads a box, one time point and channel after another."""

    path: Path
    axes: str
    dtype: np.dtype[Any]

    def __call__(self, box: Box) -> Array:
        wanted = dict(zip(self.axes, box, strict=True))
        sides = tuple(wanted.get(axis, range(1)) for axis in STORED)
        values = np.empty(box_shape(sides), self.dtype)
        with _opened(self.path) as file:
            for t, c in np.ndindex(values.shape[:2]):
                data = file[f"{FINEST}/TimePoint {sides[0][t]}/Channel {sides[1][c]}/Data"]
                values[t, c] = read_box(data, sides[2:]).reshape(values.shape[2:])
        return in_order(values, STORED, self.axes).reshape(box_shape(box))
