"""The two containers of a FluoView image. Each maps the names of its parts to their bytes."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from io import BytesIO
from itertools import islice
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
from oiffile import CompoundFile, SettingsFile

from ...core.errors import InputError
from ..foreign import BIO_FORMATS
from ..image_file import cut_short

OIB_INDEX = "OibInfo.txt"


def parse_settings(content: bytes) -> dict[str, Any]:
    """Parse a settings file into sections of keys and values."""
    return SettingsFile(BytesIO(content))


@dataclass(frozen=True)
class OifFolder:
    """An `.oif` file, whose parts are files in a folder beside it."""

    path: Path  # of the folder
    sizes: dict[str, int]  # of each part, in bytes

    @classmethod
    def of(cls, oif: Path) -> tuple["OifFolder", bytes]:
        """List the parts, and read the main settings."""
        folder = oif.with_name(f"{oif.name}.files")
        if not folder.is_dir():
            raise InputError(
                f"Its pixels are in the folder {folder.name}, which is missing. Put that folder "
                "beside it, under exactly that name."
            )
        parts = (part for part in folder.iterdir() if not part.name.startswith("."))
        return cls(folder, {part.name: part.stat().st_size for part in parts}), oif.read_bytes()

    @contextmanager
    def opened(self) -> Iterator[Any]:
        """Yield a function that reads a part."""
        yield lambda name: (self.path / name).read_bytes()


@dataclass(frozen=True)
class OibArchive:
    """An `.oib` file, whose parts are the streams of an OLE compound file."""

    path: Path
    sizes: dict[str, int]
    streams: dict[str, str]  # where each part is stored

    @classmethod
    def of(cls, path: Path) -> tuple["OibArchive", bytes]:
        """List the parts, and read the main settings."""
        with _GuardedCompoundFile(path) as file:
            file.check_sectors(path.stat().st_size)
            stored = {PurePosixPath(stream).name: stream for stream in file.files()}
            if OIB_INDEX not in stored:
                raise InputError(
                    f"It is damaged, or not an Olympus file. Copy it again. Or: {BIO_FORMATS}."
                )
            index = parse_settings(file.read(OIB_INDEX))["OibSaveInfo"]
            streams = {
                PurePosixPath(name).name: stored[key]
                for key, name in index.items()
                if key.startswith("Stream")
            }
            sizes = {name: file.direntry(at).stream_size for name, at in streams.items()}
            return cls(path, sizes, streams), file.read(stored[index["MainFileName"]])

    @contextmanager
    def opened(self) -> Iterator[Any]:
        """Yield a function that reads a part."""
        with _GuardedCompoundFile(self.path) as file:
            yield lambda name: file.read(self.streams[name])


class _GuardedCompoundFile(CompoundFile):
    """Checks the chains of sectors, which oiffile trusts.

    One flipped bit can close a chain into a loop that fills the memory, or lead it into the
    pixels of another plane.
    """

    def _sec_chain(self, secid: int, /) -> Any:
        return _finite(super()._sec_chain(secid), len(self._fat))

    def _mini_sec_chain(self, secid: int, /) -> Any:
        return _finite(super()._mini_sec_chain(secid), len(self._minifat))

    def check_sectors(self, file_size: int) -> None:
        """Refuse a file in which a sector lies beyond the end, or is linked to twice."""
        starts = [
            entry.sector_start
            for entry in map(self.direntry, self.files())
            if entry.stream_size >= self.mini_stream_cutoff_size
        ]
        links = np.array([*self._fat, *starts], np.int64)
        links = links[links <= self.MAXREGSECT]
        stored = file_size // self.sec_size - 1  # the header takes the place of one sector
        if (links >= stored).any() or len(np.unique(links)) < len(links):
            raise cut_short()

    def read(self, stream: str) -> bytes:
        """Read a whole stream."""
        content = self.open_file(stream).getvalue()
        if len(content) != self.direntry(stream).stream_size:
            raise cut_short()
        return content


def _finite(chain: Iterator[bytes], sectors: int) -> Iterator[bytes]:
    yield from islice(chain, sectors)
    if next(chain, None) is not None:
        raise cut_short()
