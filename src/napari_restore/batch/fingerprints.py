"""What an output records of its input and settings, so that a later run can recognize them."""

import hashlib
import json
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ..files.image_file import ImageFile
from ..files.recipes import read_document
from ..psf.measured import PsfImage
from ..psf.microscope import Microscope
from .file_job import FileJob

DIGITS = 32  # of a SHA-256
READ_BYTES = 2**24  # between two chances to cancel
SYSTEM_FILES = (".DS_Store", "Thumbs.db", "desktop.ini")


def document_of(output: Path) -> dict[str, Any]:
    """Read the recipe that an output carries, as plain data; nothing for any other file."""
    with suppress(Exception):  # each format fails in its own way on a foreign or damaged file
        if output.suffix in (".tif", ".zarr"):
            document = dict(read_document(output))
            return document | {"source": dict(document["source"])}
    return {}


def carries_recipe(path: Path) -> bool:
    """Say whether an image is a result, of a batch or saved from the viewer."""
    with suppress(Exception):  # a damaged file is reported when its turn comes
        if path.is_dir() or path.suffix.lower() in (".tif", ".tiff"):
            return bool(read_document(path)["steps"])
    return False


def origin_of(output: Path) -> dict[str, Any]:
    """Read the name and the fingerprints that an output carries."""
    return dict(document_of(output).get("source", {}))


def files_of(path: Path, images: Sequence[ImageFile]) -> list[Path]:
    """List an input, then the other files of its set."""
    members = {member.resolve(): member for image in images for member in image.members}
    return [path.absolute(), *(members[key] for key in sorted(members.keys() - {path.resolve()}))]


def fingerprint_of_input(paths: Sequence[Path], checkpoint: Callable[[], None]) -> str:
    """Hash every byte of some files and zarr folders, wherever they lie."""
    digest = hashlib.sha256()
    for name, path in _files(paths):
        digest.update(os.fsencode(f"{name}\0{path.stat().st_size}\0"))
        with path.open("rb") as file:
            while part := file.read(READ_BYTES):
                digest.update(part)
                checkpoint()
    return digest.hexdigest()[:DIGITS]


def sizes_and_dates(paths: Sequence[Path]) -> int:
    """Compute a number that changes when files are written to. It holds within one run only."""
    statuses = (path.stat() for _, path in _files(paths))
    return hash(tuple((status.st_size, status.st_mtime_ns) for status in statuses))


def fingerprint_of_settings(job: FileJob) -> str:
    """Hash what decides the output. Defaults are left out, so that methods can gain fields."""
    recipe, options = job.recipe, job.options
    steps = [(step.key, step.changed()) for step in recipe]
    asked = [steps, recipe.axes, recipe.spacing, options.dtype, options.depth, options.axes]
    asked.append(options.format)  # zarr and OME-Zarr can share a name
    asked += [options.name_pattern] * bool(options.name_pattern)
    text = json.dumps(asked, sort_keys=True, default=lambda stored_image: stored_image.name)
    digest = hashlib.sha256(text.encode())
    for name, given in sorted({"mask": job.mask, **job.inputs}.items()):
        if given is not None:
            array = np.asarray(given)
            digest.update(f"{name} {array.shape} {array.dtype}".encode())
            digest.update(repr(given).encode() if array.dtype == object else array.tobytes())
        # Outputs of other methods were first signed without the PSF's voxel size, and must resume.
        if isinstance(given, PsfImage) and any(isinstance(step, Microscope) for step in recipe):
            digest.update(repr(sorted(given.acquisition.spacing.items())).encode())
    return digest.hexdigest()[:DIGITS]


def is_system_file(path: Path) -> bool:
    """Say whether a file is one that the Finder or Explorer leaves in the folders it shows."""
    return path.name in SYSTEM_FILES or path.name.startswith("._")


def _files(paths: Sequence[Path], within: str = "") -> Iterator[tuple[str, Path]]:
    """List each file with its name, in an order that is the same on every system."""
    for path in sorted(paths, key=lambda path: path.name):
        name = f"{within}/{path.name}"
        if path.is_dir():
            yield from _files([part for part in path.iterdir() if not is_system_file(part)], name)
        else:
            yield name, path
