"""What both variants share: a header of one size, and then uncompressed sections."""

import math
import struct
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.notes import Caution
from ..image_file import cut_short, in_order
from ..lazy import Box, LazyArray, box_shape, box_slices

HEADER_BYTES = 1024
DELTAVISION_MARKS, DELTAVISION_AT = (b"\xa0\xc0", b"\xc0\xa0"), 96
MRC_MARK, MRC_AT = b"MAP", 208
AXIS_ORDER_AT, EXTENDED_AT = 64, 92
LONGEST_SIDE = 2**20  # below the number that a TIFF's first four bytes spell
LAST_MODE = 101  # the highest code for a type of pixel
COMPLEX_MODES = (3, 4)


def is_deltavision(start: bytes) -> bool:
    """Recognize a DeltaVision file by its first bytes."""
    is_marked = start.startswith(DELTAVISION_MARKS, DELTAVISION_AT)
    return is_marked and not start.startswith(MRC_MARK, MRC_AT) and bool(byte_order(start))


def is_mrc(start: bytes) -> bool:
    """Recognize an MRC file by its first bytes. Older programs leave out the word MAP."""
    if len(start) < EXTENDED_AT or not (order := byte_order(start)):
        return False
    sides = sorted(struct.unpack_from(f"{order}3i", start, AXIS_ORDER_AT))
    return start.startswith(MRC_MARK, MRC_AT) or sides in ([1, 2, 3], [0, 0, 0])


def byte_order(start: bytes) -> str:
    """Find the byte order in which the sizes and the mode make sense, or else return "".

    The machine stamp is of no use: programs disagree on it, and some write none.
    """
    sizes = {}
    for order in "<>":
        x, y, z, mode = struct.unpack_from(f"{order}4I", start)
        if min(x, y) > 0 and max(x, y) < LONGEST_SIDE and mode <= LAST_MODE:
            sizes[order] = x * y * z
    return min(sizes, key=sizes.__getitem__, default="")  # swapped, 256 would be 65,536


def read_header(path: Path) -> bytes:
    """Read the part of the header that every file has."""
    with path.open("rb") as file:
        header = file.read(HEADER_BYTES)
    if len(header) < HEADER_BYTES:
        raise cut_short()
    return header


def unsupported_mode(mode: int) -> InputError:
    """Build the error for a type of pixel that cannot be restored."""
    if mode in COMPLEX_MODES:
        return InputError(
            "It holds complex numbers, as a Fourier transform or an OTF does. Choose an image."
        )
    return InputError(
        f"Its type of pixel (MRC mode {mode}) is not supported. Save it as 32-bit float."
    )


@dataclass(frozen=True)
class Sections:
    """The pixels of a file, after ``extended`` more bytes of header."""

    path: Path
    extended: int
    dtype: np.dtype[Any]
    shape: tuple[int, ...]  # sections, rows, columns and, for colour, samples
    is_packed: bool = False  # two pixels to a byte, the first in the low four bits

    def __post_init__(self) -> None:
        if self.extended < 0 or min(self.shape) < 1 or self._surplus_bytes() < 0:
            raise cut_short()

    def open(self, numbers: Array, stacked: str, axes: str) -> LazyArray:
        """Arrange sections as an image with ``axes``. ``stacked`` names those of ``numbers``."""
        stored = stacked + "YXS"[: len(self.shape) - 1]
        sizes = dict(zip(stored, numbers.shape + self.shape[1:], strict=True))
        read = _BoxReader(self, numbers, stored, axes)
        return LazyArray(tuple(sizes[axis] for axis in axes), self.dtype.newbyteorder("="), read)

    def read(self, numbers: Array, window: tuple[slice, ...]) -> Array:
        """Copy a window of some sections. Windows cannot move a file that stays mapped."""
        offset = HEADER_BYTES + self.extended
        mapped = np.memmap(self.path, self.dtype, "r", offset, self._stored_shape())
        if not self.is_packed:
            return np.asarray(mapped[numbers, window[0], window[1]], self.dtype.newbyteorder("="))
        columns = np.arange(self.shape[2])[window[1]]
        pairs = np.asarray(mapped[numbers, window[0]])[..., columns // 2]
        values: Array = (pairs >> (4 * (columns % 2)).astype(np.uint8)) & 15
        return values

    def surplus_notes(self) -> list[str]:
        """Name what the file holds beyond the sections that its header counts."""
        surplus = self._surplus_bytes()
        if more := surplus // self._section_bytes():
            text = (
                f"Its header counts {self.shape[0]:,} sections, but the file is long enough for "
                f"{more:,} more, which were not read. If the recording was interrupted, save it "
                "again from the program that wrote it."
            )
            return [Caution(text, "uncounted_sections")]
        return [f"The {surplus:,} bytes after its last section were not read."] * (surplus > 0)

    def _stored_shape(self) -> tuple[int, ...]:
        """Each packed row is filled up to a whole byte."""
        return (*self.shape[:2], (self.shape[2] + 1) // 2) if self.is_packed else self.shape

    def _section_bytes(self) -> int:
        return math.prod(self._stored_shape()[1:]) * self.dtype.itemsize

    def _surplus_bytes(self) -> int:
        counted = HEADER_BYTES + self.extended + self.shape[0] * self._section_bytes()
        return self.path.stat().st_size - counted


@dataclass(frozen=True)
class _BoxReader:
    sections: Sections
    numbers: Array
    stored: str
    axes: str

    def __call__(self, box: Box) -> Array:
        wanted = dict(zip(self.axes, box, strict=True))
        window = box_slices([wanted.get(axis, range(1)) for axis in self.stored])
        depth = self.numbers.ndim
        values = self.sections.read(self.numbers[window[:depth]], window[depth:])
        return in_order(values, self.stored, self.axes).reshape(box_shape(box))
