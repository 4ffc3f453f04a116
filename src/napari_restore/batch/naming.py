"""The names of a batch's outputs, chosen so that none replaces an input or another output."""

import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Mapping
from pathlib import Path

from ..core.errors import InputError
from ..files.atomic import is_same_file
from ..files.portable_names import portable
from ..files.series import Series

ENDINGS = {"tif": ".tif", "zarr": ".zarr", "ome-tiff": ".ome.tif", "ome-zarr": ".ome.zarr"}
# A microscope's file often lies beside its export of the same stem, which keeps the plain name.
# IMOD's tilt series and tomogram share a stem too.
MICROSCOPE_SUFFIXES = (
    ".czi", ".nd2", ".lif", ".lsm", ".dv", ".r3d", ".ims", ".oib", ".oif", ".stk",
    ".mrc", ".mrcs", ".st", ".ali", ".rec", ".map",
)  # fmt: skip


class OutputNames:
    """Names the outputs of ``images``, which gives each input's output folder.

    A plan that would lose a file is refused at once.
    """

    def __init__(
        self,
        images: Mapping[Path, Path],
        file_format: str,
        stacks: Mapping[Path, Series] | None = None,
    ) -> None:
        stacks = stacks or {}
        self._stems = {path: portable(series.name) for path, series in stacks.items()}
        self._folders, self._ending = images, ENDINGS[file_format]
        self._inputs: set[object] = set()
        self._owners: dict[str, Path] = {}
        self._suffixes: dict[str, set[str]] = defaultdict(set)  # of the inputs with each stem
        for path, folder in images.items():
            stem = self._stems.get(path, path.stem)
            self._suffixes[_folded(folder / stem)].add(path.suffix.lower())
        self.protect(images)
        self.protect(file for series in stacks.values() for file in series.files)
        for path, folder in images.items():
            output = self.of(path)
            other = self._owners.setdefault(_folded(output), path)
            if other != path:
                raise InputError(f"{other} and {path} would both become {output.name}. Rename one.")
            if any(is_same_file(path, up) for up in (folder, *folder.resolve().parents)):
                raise _overwrites_input(output)
            self.check(output)

    def of(self, path: Path, scene: int = 1) -> Path:
        """Name the output of a file's scene, counted from 1."""
        stem, folder = self._stems.get(path, path.stem), self._folders[path]
        is_shared = len(self._suffixes[_folded(folder / stem)]) > 1
        if is_shared and path.suffix.lower() in MICROSCOPE_SUFFIXES:
            stem += f"_{path.suffix[1:]}"
        if self._ending.startswith(".ome") and stem.lower().endswith(".ome"):
            stem = Path(stem).stem
        if scene > 1:
            stem += f"_{scene}"
            # An input keeps its own stem, so the second scene of a.czi gives way to a_2.czi.
            while _folded(folder / f"{stem}{self._ending}") in self._owners:
                stem += "_scene"
        return folder / f"{stem}{self._ending}"

    def table_stem(self, output: Path) -> Path:
        """Return what the names of an output's tables start with: a, for a.tif or a.ome.tif."""
        stem = output.with_suffix("")
        plain = stem.with_suffix(output.suffix)
        if stem.suffix.lower() == ".ome" and _folded(plain) not in self._owners:
            return stem.with_suffix("")
        return stem  # a.ome.tif leaves the short name to an a.tif beside it

    def protect(self, inputs: Iterable[Path]) -> None:
        """Add files that no output may replace."""
        self._inputs |= {_identity(path) for path in inputs if path.exists()}

    def check(self, output: Path) -> None:
        """Refuse an output that is an input, under whatever name."""
        if output.exists() and _identity(output) in self._inputs:
            raise _overwrites_input(output)


def _overwrites_input(output: Path) -> InputError:
    return InputError(f"{output} would overwrite an input. Choose another output folder.")


def _folded(path: Path) -> str:
    """Normalize a name as the disks of macOS and Windows compare it."""
    return unicodedata.normalize("NFC", str(path)).casefold()


def _identity(path: Path) -> object:
    status = path.stat()
    return (status.st_dev, status.st_ino) if status.st_ino else _folded(path.resolve())
