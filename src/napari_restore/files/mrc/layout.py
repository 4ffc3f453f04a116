"""What both variants share: a header of one size, and then uncompressed sections."""

import math
import struct
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError
from ..image_file import cut_short, in_order
from ..lazy import Box, LazyArray, box_shape, box_slices

HEADER_BYTES = 1024
DELTAVISION_MARKS, DELTAVISION_AT = (b"\xa0\xc0", b"\xc0\xa0"), 96
MRC_MARK, MRC_AT = b"MAP", 208
LONGEST_SIDE = 2**20  # below the number that a TIFF's first four bytes spell
LAST_MODE = 101  # the highest code for a type of pixel


def is_deltavision(start: bytes) -> bool:
    """Recognize a DeltaVision file by its first bytes."""
    return start.startswith(DELTAVISION_MARKS, DELTAVISION_AT) and _starts_with_sizes(start)


def is_mrc(start: bytes) -> bool:
    """Recognize an MRC file by its first bytes."""
    return start.startswith(MRC_MARK, MRC_AT) and _starts_with_sizes(start)


def _starts_with_sizes(start: bytes) -> bool:
    """The marks are short and lie deep in the file, where any format may have them by chance."""
    headers = (struct.unpack_from(f"{order}4I", start) for order in "<>")
    return any(max(x, y) < LONGEST_SIDE and mode <= LAST_MODE for x, y, _, mode in headers)


def sections(
    path: Path, extended: int, dtype: np.dtype[Any], sizes: Mapping[str, int], axes: str
) -> LazyArray:
    """Open the pixels after ``extended`` more bytes of header. ``sizes`` are in stored order."""
    if dtype.kind not in "uif":
        raise InputError(
            "It holds complex numbers, as a Fourier transform or an OTF does. Choose an image."
        )
    offset = HEADER_BYTES + extended
    end = offset + math.prod(sizes.values()) * dtype.itemsize
    if extended < 0 or min(sizes.values()) < 1 or end > path.stat().st_size:
        raise cut_short()
    read = _Sections(path, offset, dtype, dict(sizes), axes)
    return LazyArray(tuple(sizes[axis] for axis in axes), dtype.newbyteorder("="), read)


@dataclass(frozen=True)
class _Sections:
    """Maps the file only while a box is read, since Windows cannot move a mapped file."""

    path: Path
    offset: int
    dtype: np.dtype[Any]
    sizes: dict[str, int]
    axes: str

    def __call__(self, box: Box) -> Array:
        wanted = dict(zip(self.axes, box, strict=True))
        window = box_slices([wanted.get(axis, range(1)) for axis in self.sizes])
        mapped = np.memmap(self.path, self.dtype, "r", self.offset, tuple(self.sizes.values()))
        values = np.array(mapped[window], self.dtype.newbyteorder("="))
        return in_order(values, list(self.sizes), self.axes).reshape(box_shape(box))
