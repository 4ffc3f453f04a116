"""The image in an `.oib` or `.oif` file, read plane by plane."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from io import BytesIO
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import tifffile

from ...core.acquisition import Acquisition, Channel
from ...core.arrays import Array
from ...core.errors import InputError
from ..image_file import ImageFile, cut_short, in_order
from ..lazy import Box, LazyArray, box_shape, box_slices
from ..tiff.integrity import quietly
from ..vendor import hyperstack_axes, vendor_image
from .metadata import Sections, plane_time, read_channel, row_axis, voxel_size
from .planes import REMEDY, PlaneGrid, arrange_planes

if TYPE_CHECKING:
    from .containers import OibArchive, OifFolder

LINE_SCAN_NOTE = "This is a line scan: its rows are repeats of one line, not positions along Y."


def read_oib(path: Path) -> list[ImageFile]:
    """Open an `.oib` file."""
    from .containers import OibArchive

    return [_image(*OibArchive.of(path))]


def read_oif(path: Path) -> list[ImageFile]:
    """Open an `.oif` file, with the folder beside it."""
    from .containers import OifFolder

    folder, settings = OifFolder.of(path)
    members = (path, *(folder.path / name for name in sorted(folder.sizes)))
    return [replace(_image(folder, settings), members=members)]


def _image(container: "OibArchive | OifFolder", settings: bytes) -> ImageFile:
    from .containers import parse_settings

    main = parse_settings(settings)
    grid = arrange_planes(container.sizes, main)
    with container.opened() as read:

        def settings_in(name: str) -> Sections:
            return parse_settings(read(name)) if name in container.sizes else {}

        with quietly(), tifffile.TiffFile(BytesIO(read(grid.name_at()))) as tiff:
            page = tiff.pages.first
            shape, dtype, compressed = page.shape, page.dtype, page.compression != 1
        channels = _channels(main, grid, settings_in)
        spacing = voxel_size(main) | {"T": _interval(grid, settings_in)}
    if dtype is None or len(shape) != 2 or not all(shape):
        raise cut_short()
    _check_plane_sizes(
        container.sizes, grid, 0 if compressed else math.prod(shape) * dtype.itemsize
    )

    lengths = {axis: len(numbers) for axis, numbers in grid.numbers.items() if len(numbers) > 1}
    rows, notes = row_axis(main), grid.notes
    if rows not in "YZ":
        rows, notes, spacing = "Y", (*notes, LINE_SCAN_NOTE), spacing | {"Y": 0.0}
    stored = "".join(lengths) + rows + "X"
    sizes = dict(zip(stored, (*lengths.values(), *shape), strict=True))
    if len(sizes) < len(stored):
        raise cut_short()
    axes = hyperstack_axes(sizes)
    planes = _Planes(container, grid, stored, axes, shape, dtype)
    data = LazyArray(tuple(sizes.get(axis, 1) for axis in axes), dtype, planes)
    record = Acquisition(axes=axes, spacing=spacing, channels=channels)
    return vendor_image(container.path, data, record, notes)


def _channels(
    main: Sections, grid: PlaneGrid, settings_in: Callable[[str], Sections]
) -> tuple[Channel, ...]:
    channels = []
    for at, number in enumerate(grid.numbers.get("C", [1])):
        name = grid.name_at(C=at)
        plane = settings_in(_settings_name(name))
        table = plane.get("LUT Parameter", {}).get("LUTFileName", f"LUT{number}")
        lut = settings_in(f"{name.rpartition('_')[0]}_{table}.lut")
        channels.append(read_channel(main, number, plane, lut))
    return tuple(channels)


def _interval(grid: PlaneGrid, settings_in: Callable[[str], Sections]) -> float:
    """Measure the mean seconds per frame. The planned interval is 0 for a free-running scan."""
    steps = len(grid.numbers.get("T", ())) - 1
    if steps < 1:
        return 0.0
    first, last = (settings_in(_settings_name(grid.name_at(T=at))) for at in (0, -1))
    return (plane_time(last) - plane_time(first)) / steps if first and last else 0.0


def _settings_name(plane: str) -> str:
    return f"{plane.rpartition('.')[0]}.pty"


def _check_plane_sizes(sizes: dict[str, int], grid: PlaneGrid, least_bytes: int) -> None:
    """Refuse a truncated plane now, and not halfway through a run."""
    for name in grid.names.values():
        if sizes[name] <= least_bytes:
            raise InputError(f"Its plane {name} is incomplete. {REMEDY}")


@dataclass(frozen=True)
class _Planes:
    """Reads a box, plane by plane."""

    container: "OibArchive | OifFolder"
    grid: PlaneGrid
    stored: str  # the axes that span several planes, then those of a plane
    axes: str
    shape: tuple[int, ...]  # of a plane
    dtype: np.dtype[Any]

    def __call__(self, box: Box) -> Array:
        wanted = dict(zip(self.axes, box, strict=True))
        sides = [wanted.get(axis, range(1)) for axis in self.stored]
        values = np.empty(box_shape(sides), self.dtype)
        with self.container.opened() as read, quietly():
            for at in np.ndindex(values.shape[:-2]):
                place = zip(self.stored, sides, at, strict=False)
                name = self.grid.name_at(**{axis: side[step] for axis, side, step in place})
                values[at] = self._decoded(read(name))[box_slices(sides[-2:])]
        return in_order(values, self.stored, self.axes).reshape(box_shape(box))

    def _decoded(self, content: bytes) -> Array:
        with tifffile.TiffFile(BytesIO(content)) as tiff:
            page = tiff.pages.first
            if (page.shape, page.dtype) != (self.shape, self.dtype):
                raise cut_short()
            return page.asarray()
