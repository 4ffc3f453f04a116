"""The blocks of pixels in a CZI file, through either generation of czifile.

Python 3.11 gets czifile 2019, and later Pythons get its rewrite of 2026. Only this module knows.
"""

import struct
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError
from ..image_file import cut_short

SEGMENT_HEADER = struct.Struct("<16sqq")  # kind, bytes allocated, bytes used
UNCOMPRESSED, JPEG, LZW, JPEG_XR, ZSTD, ZSTD_WITH_HEADER = 0, 1, 2, 4, 5, 6
SPLIT_BYTES = b"\x03\x01\x01"  # the zstd header that says: all low bytes, then all high bytes


@dataclass(frozen=True)
class Subblock:
    """A plane or mosaic tile, and where it belongs. S stands for colour samples."""

    position: int  # in the file
    scene: int
    tile: int
    start: dict[str, int]
    sizes: dict[str, int]  # in the order stored
    dtype: np.dtype[Any]


def full_size_subblocks(czi: Any, path: Path) -> list[Subblock]:
    """List the blocks in the order in which they are drawn, without the reduced copies."""
    header = czi.header
    indexes = (
        header.directory_position,
        header.metadata_position,
        header.attachment_directory_position,
    )
    _check_complete(path, max(indexes))
    entries = czi.subblock_directory
    if header.file_part or any(entry.file_part for entry in entries):
        raise InputError("It is one part of a split CZI. Save it from ZEN as a single file.")
    _check_complete(path, max((entry.file_position for entry in entries), default=0))
    blocks = [_subblock(entry) for entry in entries if entry.shape == entry.stored_shape]
    if entries and not blocks:
        raise InputError("It holds only rescaled pixels. Export it from ZEN as OME-TIFF.")
    return sorted(blocks, key=lambda block: block.tile)


@contextmanager
def subblock_reader(path: Path) -> Iterator[Callable[[Subblock], Array]]:
    """Yield a function that decodes a block, with colours as RGB. The directory is not reread."""
    library = import_module("czifile.czifile")
    if hasattr(library, "CziSegment"):
        with library.CziFile(path) as czi:
            yield lambda block: library.CziSegment(czi, block.position).data().data()
    else:
        with library.FileHandle(path) as file:
            yield lambda block: _decode_2019(library.Segment(file, block.position).data(), block)


def time_stamps(czi: Any) -> list[float]:
    """Read the time of each frame in seconds, if the file has them attached."""
    if not czi.header.attachment_directory_position:
        return []
    for attachment in czi.attachments():
        if attachment.attachment_entry.name == "TimeStamps":
            raw = attachment.data(raw=True)
            _, count = struct.unpack_from("<ii", raw)
            return list(struct.unpack_from(f"<{count}d", raw, 8))
    return []


def _subblock(entry: Any) -> Subblock:
    letters = entry.dims if hasattr(entry, "dims") else entry.axes
    # The last axis holds the samples. Any S before it is the scene.
    start = dict(zip(letters[:-1], entry.start, strict=False))
    sizes = dict(zip(letters[:-1], entry.shape, strict=False))
    scene = start.pop("S", getattr(entry, "scene_index", 0))
    sizes.pop("S", None)
    return Subblock(
        position=entry.file_position,
        scene=max(scene, 0),
        tile=entry.mosaic_index or 0,
        start=start | {"S": 0},
        sizes=sizes | {"S": entry.shape[-1]},
        dtype=np.dtype(entry.dtype).base,
    )


def _decode_2019(segment: Any, block: Subblock) -> Array:
    """Add what czifile 2019 lacks: zstd, which ZEN now writes, and LZW under NumPy 2."""
    import imagecodecs

    if segment.compression in (UNCOMPRESSED, JPEG, JPEG_XR):
        return segment.data()
    raw = segment.data(raw=True)
    if segment.compression == LZW:
        plain = imagecodecs.lzw_decode(raw)
    elif segment.compression == ZSTD:
        plain = imagecodecs.zstd_decode(raw)
    elif segment.compression == ZSTD_WITH_HEADER:
        plain = imagecodecs.zstd_decode(raw[raw[0] :])
        if raw.startswith(SPLIT_BYTES):
            plain = np.frombuffer(plain, np.uint8).reshape(2, -1).T.tobytes()
    else:
        raise InputError(
            f"Its compression (number {segment.compression}) cannot be read. Save it from ZEN "
            "without compression."
        )
    samples = block.sizes["S"]
    pixels = np.frombuffer(plain, block.dtype).reshape(-1, samples)
    return pixels if samples == 1 else pixels[:, [2, 1, 0, 3][:samples]]  # stored as BGR(A)


def _check_complete(path: Path, position: int) -> None:
    """Follow the segments from this one on: the file must not end inside one."""
    end = path.stat().st_size
    with path.open("rb") as file:
        while True:
            file.seek(position)
            header = file.read(SEGMENT_HEADER.size)
            if len(header) < SEGMENT_HEADER.size:
                raise cut_short()
            kind, allocated, used = SEGMENT_HEADER.unpack(header)
            if not kind.startswith(b"ZISRAW") or allocated <= 0:
                return
            if position + len(header) + used > end:
                raise cut_short()
            position += len(header) + allocated
            if position >= end:
                return
