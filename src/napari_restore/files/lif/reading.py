"""The series of a LIF file. Pixels are never compressed, so any part can be mapped."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from ...core.acquisition import Acquisition
from ...core.arrays import Array
from ...core.errors import InputError
from ..image_file import ImageFile, cut_short
from ..lazy import Box, LazyArray, box_shape, box_slices
from ..units import micrometres, seconds
from ..vendor import hyperstack_axes, vendor_image
from .channels import read_channels

DESCRIPTION = "Data/Image/ImageDescription"
# By DimID. After T: emission, rotation, two kinds of time slice, excitation, mosaic tile, loop.
LETTERS = dict(enumerate("XYZTEANQFML", start=1))
TILE = "M"
RGB_TAGS = ["1", "2", "3"]  # the ChannelTag of red, green and blue


def read_lif(path: Path) -> list[ImageFile]:
    """Read one image for each series, and for each tile of a mosaic that was not merged."""
    import liffile

    with liffile.LifFile(path) as file:
        unread = [series.path for series in file.images if not _has_pixels(series)]
        images = [
            image for series in file.images if _has_pixels(series) for image in _tiles(path, series)
        ]
    if not unread:
        return images
    note = f"Raw FLIM data and empty series cannot be read: {', '.join(unread)}."
    if not images:
        raise InputError(f"{note} Export them from LAS X as images.")
    return [replace(images[0], notes=(*images[0].notes, note)), *images[1:]]


def _has_pixels(series: Any) -> bool:
    memory = series.xml_element.find("Memory")
    return not series.is_flim and memory is not None and int(memory.get("Size", 0)) > 0


def _tiles(path: Path, series: Any) -> Iterator[ImageFile]:
    element, block = series.xml_element, series.memory_block
    dimensions = {
        LETTERS.get(int(dimension.get("DimID")), "U"): dimension
        for dimension in element.iterfind(f"{DESCRIPTION}/Dimensions/DimensionDescription")
    }
    sizes = {axis: int(found.get("NumberOfElements")) for axis, found in dimensions.items()}
    strides = {axis: int(found.get("BytesInc")) for axis, found in dimensions.items()}
    described = element.findall(f"{DESCRIPTION}/Channels/ChannelDescription")
    rgb = sorted(channel.get("ChannelTag", "0") for channel in described) == RGB_TAGS
    if rgb:  # usually stored as blue, green, red
        described.sort(key=lambda channel: channel.get("ChannelTag"))
    offsets = [int(channel.get("BytesInc")) for channel in described]
    types = tuple(_type(channel) for channel in described)

    last = sum((sizes[axis] - 1) * strides[axis] for axis in sizes) + max(offsets)
    if last >= block.size or block.offset < 0 or block.offset + block.size > path.stat().st_size:
        raise cut_short()

    channel_axis = "S" if rgb else "C"
    tiles = sizes.pop(TILE, 1)
    sizes[channel_axis] = len(described)
    axes = hyperstack_axes(sizes)
    shape = tuple(sizes.get(axis, 1) for axis in axes)
    record = Acquisition(
        axes=axes,
        spacing={axis: _step(axis, dimensions[axis]) for axis in "TZYX" if axis in dimensions},
        channels=() if rgb else read_channels(element, described),
    )
    for tile in range(tiles):
        start = block.offset + tile * strides.get(TILE, 0)
        pixels = _Pixels(
            path=path,
            starts=tuple(start + offset for offset in offsets),
            types=types,
            shape=tuple(sizes.get(axis, 1) for axis in axes if axis != channel_axis),
            strides=tuple(strides.get(axis, 0) for axis in axes if axis != channel_axis),
            channel_axis=axes.index(channel_axis) if channel_axis in axes else None,
        )
        name = series.path if tiles == 1 else f"{series.path}, tile {tile + 1}"
        data = LazyArray(shape, np.result_type(*types), pixels)
        yield vendor_image(path, data, replace(record, name=name))


def _type(channel: Element) -> np.dtype[Any]:
    bits = int(channel.attrib["Resolution"])
    size = next(size for size in (1, 2, 4, 8) if bits <= 8 * size)
    return np.dtype(f"<{'f' if channel.get('DataType') == '1' else 'u'}{size}")


def _step(axis: str, dimension: Element) -> float:
    """Length runs from the centre of the first element to that of the last."""
    unit = (seconds if axis == "T" else micrometres)(dimension.get("Unit", ""))
    gaps = int(dimension.attrib["NumberOfElements"]) - 1
    return abs(float(dimension.get("Length", 0))) * unit / gaps if unit and gaps else 0.0


@dataclass(frozen=True)
class _Pixels:
    """Reads a box. Each channel has its own start and type, and all share shape and strides."""

    path: Path
    starts: tuple[int, ...]
    types: tuple[np.dtype[Any], ...]
    shape: tuple[int, ...]
    strides: tuple[int, ...]
    channel_axis: int | None

    def __call__(self, box: Box) -> Array:
        sides = list(box)
        channels = range(1) if self.channel_axis is None else sides.pop(self.channel_axis)
        mapped = np.memmap(self.path, mode="r")
        views: list[Array] = [
            np.ndarray(self.shape, self.types[at], mapped, self.starts[at], self.strides)
            for at in channels
        ]
        parts = [view[box_slices(sides)] for view in views]
        stacked = np.stack(parts, self.channel_axis or 0, dtype=np.result_type(*self.types))
        return stacked.reshape(box_shape(box))
