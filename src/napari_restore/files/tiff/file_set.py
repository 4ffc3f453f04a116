"""Finding the files over which an OME-TIFF is spread, and how tifffile is to open them."""

from pathlib import Path
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

import tifffile

from ...core.errors import InputError
from . import micromanager, ome, scanimage
from .claims import check_index, check_planes


class FileSet(NamedTuple):
    """What must be known before tifffile looks for the images."""

    options: dict[str, Any]  # tifffile's
    members: tuple[Path, ...] = ()  # none for a file that stands alone
    notes: tuple[str, ...] = ()


def file_set(path: Path) -> FileSet:
    """Find the set that a file belongs to. One that lacks a file, or is absurd, is refused."""
    with tifffile.TiffFile(path) as tiff:
        xml, is_indexed = tiff.ome_metadata, micromanager.has_index(tiff)
        if is_indexed:
            check_index(tiff)
        if not xml:
            return FileSet(scanimage.options(tiff))
    options, root = {}, ome.parsed(xml)
    if (pointer := root.find("BinaryOnly")) is not None:
        master = path.parent / pointer.get("MetadataFile", "")
        if not master.is_file():
            note = (
                f"It belongs to a set whose description, {master.name}, is not in its folder. "
                "It was read alone, without calibration."
            )
            return FileSet({"is_ome": False}, notes=(note,))
        is_tiff = master.suffix.lower() not in (".ome", ".xml")
        xml = tifffile.tiffcomment(master) if is_tiff else master.read_text(encoding="utf-8")
        root = ome.parsed(str(xml))
        # Without the master's own UUID, tifffile looks for every plane by its file's name.
        root.attrib.pop("UUID", None)
        options["omexml"] = ome.as_text(root)
    names = ome.other_files(root)
    if is_indexed and path.name not in names:
        note = "It was renamed, so it was read without the other files of its acquisition."
        return FileSet(options, notes=(note,) if len(names) > 1 else ())
    if pointer is None and (own := _uuid_before_renaming(path, root)):
        root.set("UUID", own)
        options["omexml"], names = ome.as_text(root), set()
    members = _members(path, names - {path.name})
    if not is_indexed:
        check_planes(root, path, members)
    return FileSet(options, members)


def _uuid_before_renaming(path: Path, root: Element) -> str | None:
    """Recognize a file that has no UUID, and puts all planes in one file that is not there."""
    files = {(element.text, element.get("FileName", "")) for element in root.iter("UUID")}
    if "UUID" in root.attrib or len(files) != 1:
        return None
    ((uuid, name),) = files
    return None if (path.parent / name).is_file() else uuid


def _members(path: Path, others: set[str]) -> tuple[Path, ...]:
    if absent := sorted(name for name in others if not (path.parent / name).is_file()):
        raise InputError(
            f"It is one of a set of OME-TIFF files, and {absent[0]} is not in its folder. Copy "
            "the whole set, and keep the files' names."
        )
    return tuple(sorted({path, *(path.parent / name for name in others)})) if others else ()
