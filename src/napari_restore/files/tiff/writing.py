"""Creating a TIFF file: ImageJ's flavour where that can hold the image, else OME."""

import json
import math
import os
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from ...core.arrays import Array
from ...pipeline.axes import Layout
from ..image_file import ImageFile
from . import imagej, ome
from .pages import HYPERSTACK, PageLayout
from .private_tags import DETAILS_TAG, RECIPE_TAG, details_text

CLASSIC_BYTES = 3.9e9  # beyond this, BigTIFF, which ImageJ does not read
DESCRIPTION_TAG, STAND_IN_TAG = 270, 271  # neighbours, so that the tags stay in order
OME_ENDINGS = (".ome.tif", ".ome.tiff")


def create_tiff(
    path: Path, name: str, like: ImageFile, dtype: np.dtype[Any], recipe: str
) -> Callable[[Any, Array], None]:
    """Write all but the pixels, and return a function that stores values at an index.

    ``name`` is what the file will be called in the end, and ``recipe`` may be empty.
    """
    pages = PageLayout.of(tuple(like.data.shape), like.axes)
    stored = _stored_dtype(name, dtype).newbyteorder("<")
    descriptions, tags = _headers(name, pages, like, stored, recipe)
    tags += [(STAND_IN_TAG, "s", 0, text, True) for text in descriptions[1:]]
    tags.append((DETAILS_TAG, "s", 0, details_text(like.acquisition, pages.borrowed), True))
    if recipe:
        tags.append((RECIPE_TAG, "s", 0, recipe, True))
    steps = like.acquisition.steps_along("XY") or (1, 1)
    location = tifffile.imwrite(
        path, shape=pages.stored_shape, dtype=stored, byteorder="<", returnoffset=True,
        bigtiff=_is_big(pages, stored), description=descriptions[0], metadata=None, ome=False,
        resolution=(1 / steps[0], 1 / steps[1]), resolutionunit="NONE", extratags=tags,
        software=f"napari-restore {version('napari-restore')}", **_sample_options(pages, like),
    )  # fmt: skip
    assert location is not None  # the pixels are uncompressed
    offset, size = location
    if len(descriptions) > 1:
        _renumber_stand_in(path)
    if hasattr(os, "posix_fallocate"):  # a full disk under a mapped file would kill the process
        with path.open("rb+") as file:
            os.posix_fallocate(file.fileno(), offset, size)

    def write(index: Any, values: Array) -> None:
        pages.as_given(np.memmap(path, stored, "r+", offset, pages.stored_shape))[index] = values

    return write


def tiff_notes(name: str, like: ImageFile, dtype: np.dtype[Any]) -> tuple[str, ...]:
    """Say what would surprise someone who opens the file."""
    pages, stored = PageLayout.of(tuple(like.data.shape), like.axes), _stored_dtype(name, dtype)
    notes = []
    if stored != dtype.newbyteorder("="):
        notes.append(f"OME-TIFF has no {dtype.name} values, so they were saved as {stored.name}.")
    if stored.name not in ome.TYPES:
        notes.append(f"Fiji cannot open {dtype.name} values. For Fiji, save as 32-bit float.")
    elif not _is_hyperstack(pages, stored) and not name.lower().endswith(OME_ENDINGS):
        kind = f"{stored.name} colour" if "S" in pages.roles else "this kind of"
        notes.append(
            f"ImageJ's format cannot hold {kind} data, so the result is an OME-TIFF. In Fiji, "
            "open it with File > Import > Bio-Formats."
        )
    if "*" in pages.roles:
        notes.append(f"Its {pages.length('*')} positions are separate series of the file.")
    return tuple(notes)


def _renumber_stand_in(path: Path) -> None:
    """Make it the second description, which tifffile reads but does not write."""
    with tifffile.TiffFile(path) as tiff:
        offset = tiff.pages.first.tags[STAND_IN_TAG].offset
    with path.open("rb+") as file:
        file.seek(offset)
        file.write(DESCRIPTION_TAG.to_bytes(2, "little"))


def _stored_dtype(name: str, dtype: np.dtype[Any]) -> np.dtype[Any]:
    if dtype.kind == "b":
        return np.dtype(np.uint8)
    if name.lower().endswith(OME_ENDINGS) and dtype.name not in ome.TYPES:
        return np.result_type(dtype, np.float32)
    return dtype.newbyteorder("=")


def _is_big(pages: PageLayout, dtype: np.dtype[Any]) -> bool:
    return math.prod(pages.shape) * dtype.itemsize > CLASSIC_BYTES


def _is_hyperstack(pages: PageLayout, dtype: np.dtype[Any]) -> bool:
    return imagej.can_hold(pages, dtype) and not _is_big(pages, dtype)


def _headers(
    name: str, pages: PageLayout, like: ImageFile, dtype: np.dtype[Any], recipe: str
) -> tuple[list[str], list[Any]]:
    """Build the file's descriptions, and the tags that go with them."""
    acquisition = like.acquisition
    if dtype.name not in ome.TYPES:
        return [_plain_header(pages, like)], []
    if name.lower().endswith(OME_ENDINGS) or not _is_hyperstack(pages, dtype):
        return [ome.header(pages, acquisition, dtype, recipe)], []
    description, tags = imagej.header(pages, acquisition, recipe)
    if list(pages.stack_axes) == sorted(pages.stack_axes, key=HYPERSTACK.index):
        return [description], tags
    # Two descriptions, as Micro-Manager writes them: ImageJ takes the last and opens a
    # hyperstack, while other readers take the first and find the axes in their own order.
    return [ome.header(pages, acquisition, dtype, recipe), description], tags


def _plain_header(pages: PageLayout, like: ImageFile) -> str:
    """Build tifffile's own description, for types that neither ImageJ nor OME has."""
    roles = [role for role in "*" + HYPERSTACK + pages.plane_axes if role in pages.roles]
    steps = like.acquisition.spacing
    fields = {
        "shape": [pages.length(role) for role in roles],
        "axes": "".join(roles).replace("*", "Q"),
        "spacing": steps.get("Z"),
        "finterval": steps.get("T"),
        "unit": like.acquisition.unit,
    }
    return json.dumps({key: value for key, value in fields.items() if value})


def _sample_options(pages: PageLayout, like: ImageFile) -> dict[str, Any]:
    if "S" not in pages.roles:
        return {"photometric": "minisblack"}
    colours = Layout(pages.shape, like.axes, like.acquisition.alpha).colours
    has_alpha = colours < pages.length("S")
    unnamed = 0 if colours == 3 else colours - 1
    return {
        "photometric": "rgb" if colours == 3 else "minisblack",
        "planarconfig": "contig" if pages.plane_axes == "YXS" else "separate",
        "extrasamples": ("unspecified",) * unnamed + ("unassalpha",) * has_alpha or None,
    }
