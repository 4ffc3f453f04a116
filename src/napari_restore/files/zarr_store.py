"""Plain zarr arrays, and the recipe that every zarr output carries."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from ..core.errors import InputError
from ..pipeline.axes import Layout
from .attributes import from_attributes, to_attributes
from .image_file import ImageFile, check_claim, with_guessed_axes

ATTRIBUTE = "napari_restore"  # holds the recipe


def is_zarr(path: Path) -> bool:
    """Say whether a folder is a zarr array or group."""
    return any((path / name).is_file() for name in ("zarr.json", ".zarray", ".zgroup"))


def check_array(path: Path, array: Any) -> None:
    """Refuse an array, or a chunk, of an impossible size."""
    for shape in (array.shape, array.chunks):
        check_claim(path, shape, array.dtype.itemsize)


def plain_image(path: Path, array: Any) -> ImageFile:
    """Open an array without reading it."""
    check_array(path, array)
    details = dict(array.attrs)
    names = (
        details.get("axes")
        or details.get("_ARRAY_DIMENSIONS")
        or getattr(array.metadata, "dimension_names", None)
    )
    axes = "".join(str(name)[0] for name in names or ()).upper()
    if len(axes) == array.ndim and {"Y", "X"} <= set(axes):
        return ImageFile(array, from_attributes(details, Layout.of(array.shape, axes).axes))
    guessed = with_guessed_axes(array)
    return replace(guessed, acquisition=from_attributes(details, guessed.axes))


def create_zarr(
    path: Path, like: ImageFile, dtype: Any, chunks: tuple[int, ...], document: Any
) -> Any:
    """Make an empty array that carries its acquisition and recipe."""
    import zarr  # slow to import

    attributes = to_attributes(like) | recipe_attribute(document)
    return zarr.create_array(
        path, shape=like.data.shape, dtype=dtype, chunks=chunks, attributes=attributes
    )


def recipe_attribute(document: Any) -> dict[str, Any]:
    """Build the attribute that holds a recipe, if there is one."""
    return {} if document is None else {ATTRIBUTE: document}


def stored_attribute(path: Path) -> Any:
    """Read the recipe that an output carries."""
    import zarr

    try:
        return zarr.open(path, mode="r").attrs[ATTRIBUTE]
    except (KeyError, ValueError, FileNotFoundError):
        raise InputError(
            "This folder carries no recipe. Choose one that napari-restore wrote."
        ) from None
