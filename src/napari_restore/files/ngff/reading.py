"""Finding the images in a zarr folder, and what OME-NGFF 0.1 to 0.5 says about them."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import count, takewhile
from pathlib import Path
from typing import Any

import numpy as np

from ...core.acquisition import MICROMETRE, SPATIAL, Acquisition, Channel
from ...core.errors import InputError
from ..attributes import from_attributes
from ..colours import ramp_to
from ..image_file import ImageFile
from ..lazy import LazyArray
from ..units import micrometres, seconds
from ..zarr_store import check_array, plain_image
from .folding import ATTRIBUTE, ORDER, Folding

TYPES = {"t": "time", "c": "channel", "z": "space", "y": "space", "x": "space"}


def read_zarr(path: Path) -> list[ImageFile]:
    """Open a plain array, or the finest level of each image, series or field of a well."""
    import zarr  # slow to import

    node = zarr.open(path.resolve(), mode="r")
    if not isinstance(node, zarr.Group):
        return [plain_image(path, node)]
    if images := list(_images(path, node, "")):
        return images
    arrays = dict(node.arrays())
    if len(arrays) != 1:
        raise InputError(f"It is a group of {len(arrays)} arrays. Give the folder of one of them.")
    return [plain_image(path, *arrays.values())]


def _ome(group: Any) -> dict[str, Any]:
    attributes = dict(group.attrs)
    return attributes.get("ome", attributes)  # nested since version 0.5


def _images(path: Path, group: Any, place: str) -> Iterator[ImageFile]:
    ome = _ome(group)
    for multiscale in ome.get("multiscales", ()):
        image = _image(path, group, multiscale)
        if place:
            name = image.acquisition.name
            label = f"{place} ({name})" if name and name != place else place
            image = replace(image, acquisition=replace(image.acquisition, name=label))
        yield image
    for child in _children(group, ome):
        yield from _images(path, group[child], f"{place}/{child}".lstrip("/"))


def _children(group: Any, ome: dict[str, Any]) -> list[str]:
    if "plate" in ome:
        return [well["path"] for well in ome["plate"]["wells"]]
    if "well" in ome:
        return [field["path"] for field in ome["well"]["images"]]
    if "bioformats2raw.layout" in ome:
        listed = _ome(group["OME"]).get("series") if "OME" in group else None
        return listed or list(takewhile(group.__contains__, map(str, count())))
    return []


def _image(path: Path, group: Any, multiscale: dict[str, Any]) -> ImageFile:
    level = multiscale["datasets"][0]
    array = group[level["path"]]
    check_array(path, array)
    if ours := group.attrs.get(ATTRIBUTE):
        folding = Folding(ours["axes"], tuple(ours["shape"]))
        if folding.stored_shape == array.shape:
            unfolded = LazyArray(folding.shape, array.dtype, partial(folding.read, array))
            data = array if "".join(folding.groups) == folding.axes else unfolded
            return ImageFile(data, from_attributes(ours, folding.axes))

    listed = multiscale.get("axes") or ORDER.lower()[-array.ndim :]
    axes = [axis if isinstance(axis, dict) else {"name": axis} for axis in listed]
    letters = _letters(axes)
    scale, shift = np.ones(len(axes)), np.zeros(len(axes))
    transforms = [
        *level.get("coordinateTransformations", ()),
        *multiscale.get("coordinateTransformations", ()),
    ]
    for transform in transforms:
        factor = transform.get("scale", 1)
        scale, shift = scale * factor, shift * factor + transform.get("translation", 0)
    units = {a: axis.get("unit", "") for a, axis in zip(letters, axes, strict=True)}
    factors, unit, notes = _conversions(units if transforms else {})
    steps, origin = (
        {a: float(values[letters.index(a)] * factor) for a, factor in factors.items()}
        for values in (np.abs(scale), shift)
    )
    record = Acquisition(
        axes=letters,
        spacing={axis: step for axis, step in steps.items() if step > 0},
        unit=unit,
        origin={axis: at for axis, at in origin.items() if at},
        channels=tuple(map(_channel, _ome(group).get("omero", {}).get("channels", ()))),
        alpha=False,
        name=multiscale.get("name") or None,
    )
    return ImageFile(array, record, notes)


def _letters(axes: list[dict[str, Any]]) -> str:
    """An axis's type gives its meaning. Its name only tells the spatial axes apart."""
    names = [axis["name"].lower() for axis in axes]
    types = [axis.get("type") or TYPES.get(name) for axis, name in zip(axes, names, strict=True)]
    space = [name.upper() for name, kind in zip(names, types, strict=True) if kind == "space"]
    if len(space) not in (2, 3):
        raise InputError(
            f"An image has 2 or 3 axes of type 'space', but this has {len(space)}. Export it again."
        )
    expected = SPATIAL[-len(space) :]
    spatial = iter(space if sorted(space) == sorted(expected) else expected)
    others: dict[str | None, str] = {"time": "T", "channel": "C"}
    return "".join(next(spatial) if kind == "space" else others.pop(kind, "Q") for kind in types)


def _conversions(units: dict[str, str]) -> tuple[dict[str, float], str, tuple[str, ...]]:
    """Find the factor for each axis whose step can be used, the unit of length, and notes."""
    lengths = {axis: unit for axis, unit in units.items() if axis in SPATIAL}
    factors = {axis: size for axis, name in lengths.items() if (size := micrometres(name))}
    unit = MICROMETRE if factors else ""
    if not factors and len(set(lengths.values())) == 1:  # the ratios still hold
        factors, unit = dict.fromkeys(lengths, 1.0), lengths["X"]
    if duration := seconds(units.get("T", "")):
        factors["T"] = duration
    notes = tuple(
        f"The step along {axis} was left out, because its unit ({name or 'none'}) is not known."
        for axis, name in units.items()
        if axis not in factors and (axis in SPATIAL or (axis == "T" and name))
    )
    return factors, unit, notes


def _channel(omero: dict[str, Any]) -> Channel:
    ramp, window = ramp_to(omero.get("color")), omero.get("window", {})
    return Channel(
        name=omero.get("label") or None,
        colours=ramp[::-1] if ramp and omero.get("inverted") else ramp,
        display_range=(window["start"], window["end"]) if {"start", "end"} <= set(window) else None,
    )
