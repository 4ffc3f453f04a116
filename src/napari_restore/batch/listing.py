"""Finding the images among files and folders, and saying what is passed over."""

from collections.abc import Sequence
from pathlib import Path

from ..core.errors import InputError
from ..files.atomic import DRAFT, is_same_file
from ..files.foreign import oif_of, why_not_read
from ..files.image_file import ImageFile
from ..files.reading import SUFFIXES, is_single_image, read_images
from ..files.series import Series, is_thumbnail, read_series, series_among
from ..files.zarr_store import is_zarr
from .fingerprints import carries_recipe, is_system_file, origin_of
from .report import CONTACT_SHEET, FOLDER_VALUES, REPORT, SUBFOLDERS, first_few

SUBFOLDER = "It is a subfolder. Tick Include subfolders (--recursive) to restore what it holds."
HIDDEN = "It is hidden: its name begins with a dot."
OTHER_KIND = "It is not a kind of image that can be read. If it is an image, export it as OME-TIFF."
THUMBNAIL = "It is a thumbnail of another image."
EARLIER_RESULT = "It is the result of an earlier run."
RESTORED = "It was already restored: it carries a recipe. To restore it again, give it by its name."


class Listing:
    """The inputs of a batch that writes into ``results``."""

    def __init__(
        self,
        inputs: Sequence[Path],
        results: Path,
        recursive: bool,
        series: bool = False,
        pattern: str = "",
    ) -> None:
        self.images: dict[Path, Path] = {}  # each with the folder that its outputs go to
        self.passed_over: dict[Path, str] = {}  # each with the reason
        self.stacks: dict[Path, Series] = {}  # by the first file, which stands for all of them
        self._results, self._recursive = results, recursive
        self._seen: set[Path] = set()
        for given in inputs:
            if self._is_new(given):
                if given.is_dir() and not is_zarr(given):
                    self._add_folder(given, results)
                else:
                    self.images[given] = results
        named = {given.resolve() for given in inputs}
        self.passed_over = {
            p: why for p, why in self.passed_over.items() if p.resolve() not in named
        }
        self._drop_earlier_results(named)
        if series or pattern:
            self._join_numbered_files(pattern)
        if not self.images:
            raise InputError(self._nothing_found())

    def read(self, path: Path) -> list[ImageFile]:
        """Open one of the images."""
        if path in self.stacks:
            return read_series(self.stacks[path], read_images)
        return read_images(path.absolute())  # a worker has a current folder of its own

    def _join_numbered_files(self, pattern: str) -> None:
        for path in list(filter(is_thumbnail, self.images)):
            self.passed_over[path] = THUMBNAIL
            del self.images[path]
        for series in series_among(filter(Path.is_file, self.images), pattern):
            self.stacks[series.files[0]] = series
            for path in series.files[1:]:
                del self.images[path]

    def _is_new(self, path: Path) -> bool:
        """Count a thing once, however many links lead to it."""
        is_new = path.resolve() not in self._seen
        self._seen.add(path.resolve())
        return is_new

    def _add_folder(self, folder: Path, results: Path) -> None:
        try:
            paths = sorted(folder.iterdir())
        except OSError as error:
            raise InputError(
                f"The folder {folder} cannot be opened ({error.strerror}). Check its permissions."
            ) from None
        for path in paths:
            if self._is_housekeeping(path):
                continue
            if path.name.startswith("."):
                self.passed_over[path] = HIDDEN
            elif is_single_image(path):
                if self._is_new(path):
                    self.images[path] = results
            elif not path.is_dir():
                self.passed_over[path] = why_not_read(path) or OTHER_KIND
            elif not self._recursive:
                self.passed_over[path] = SUBFOLDER
            elif self._is_new(path):
                self._add_folder(path, results / path.name)

    def _is_housekeeping(self, path: Path) -> bool:
        is_report = path.name in (REPORT, CONTACT_SHEET, SUBFOLDERS)
        is_report |= path.match(FOLDER_VALUES.format("*"))
        ours = is_report or DRAFT.fullmatch(path.name) or is_same_file(path, self._results)
        return bool(ours or oif_of(path)) or is_system_file(path)

    def _drop_earlier_results(self, named: set[Path]) -> None:
        """A result is an input only if it is named, and not even then if this batch makes it."""
        names = {path.name for path in self.images}
        for path, folder in list(self.images.items()):
            made_from = origin_of(path).get("name") if is_same_file(path.parent, folder) else None
            if made_from != path.name and made_from in names:
                self.passed_over[path] = EARLIER_RESULT
            elif path.resolve() not in named and carries_recipe(path):
                self.passed_over[path] = RESTORED
            else:
                continue
            del self.images[path]

    def _nothing_found(self) -> str:
        text = f"No images were found. Give files, or a folder that holds {', '.join(SUFFIXES)}."
        if self.passed_over:
            text += f" Passed over: {first_few([path.name for path in self.passed_over])}."
        if SUBFOLDER in self.passed_over.values():
            text += " To look in subfolders, tick Include subfolders (--recursive)."
        if RESTORED in self.passed_over.values():
            text += " Results of napari-restore are restored again only if you give their names."
        foreign = (
            f" {path.name}: {why}" for path in self.passed_over if (why := why_not_read(path))
        )
        return text + next(foreign, "")
