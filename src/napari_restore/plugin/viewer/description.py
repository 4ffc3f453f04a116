"""How an image is read, in words, and the user's corrections of it."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace

import napari
import numpy as np
from napari.layers import Image, Layer

from ...core.acquisition import MICROMETRE
from ...core.errors import InputError
from ...core.notes import number_text
from .acquisitions import (
    ACQUISITION,
    UNNAMED,
    VOXEL_SIZE,
    acquisition_of,
    axis_letters,
    stored_record,
)
from .layers import full_data, restored_axes

OWN_GRID = "restore_own_grid"  # in `layer.metadata`: its scale and units before any were typed
COUNTED = {"T": "time points", "Z": "slices", UNNAMED: "planes of unknown kind"}


def describe(layer: Image, channel_layers: int = 1) -> str:
    """Describe a layer in a line, such as "17 slices, 2 channels, 0.09 µm pixels"."""
    record, letters = acquisition_of(layer), axis_letters(layer)
    lengths = list(zip(letters, full_data(layer).shape, strict=False))
    parts = [
        f"{n} {COUNTED.get(letter, 'images')}"
        for letter, n in lengths
        if letter not in "CYX" and n > 1
    ]
    channels = channel_layers * dict(lengths).get("C", 1)
    if channels > 1:
        parts.append(f"{channels} channels")
    if layer.rgb:
        parts.append("colour")
    parts = parts or ["One plane"]
    if steps := record.micrometres_along("YX"):
        sizes = " x ".join(dict.fromkeys(number_text(step) for step in steps))
        parts.append(f"{sizes} {MICROMETRE} pixels")
    else:
        parts.append("pixel size unknown")
    if "Z" in letters and (depth := record.micrometres_along("Z")):
        parts.append(f"{number_text(depth[0])} {MICROMETRE} between slices")
    line = ", ".join(parts)
    return line[0].upper() + line[1:]


def rolled_note(viewer: napari.Viewer, layer: Image, scope: str | None = "every") -> str:
    """Say which planes are restored, if they are not the image's own. Without a scope they are."""
    letters = axis_letters(layer)
    shown = "".join(letters[k] for k in restored_axes(viewer, layer, scope)) if scope else "YX"
    if set(shown) == {"Y", "X"}:
        return ""
    planes = "side views" if UNNAMED in shown else f"{shown} planes"
    return f"The axes are rolled, so the {planes} on screen are restored, not the YX planes."


def correct_axes(layer: Image, typed: str) -> None:
    """Name a layer's axes, for every dock, for its sliders and for saving."""
    letters = re.sub(r"[\s,]", "", typed.upper()).removesuffix("S" * layer.rgb)
    named = letters.replace(UNNAMED, "")
    is_complete = len(letters) == layer.ndim and {"Y", "X"} <= set(named) <= set("TCZYX")
    if not is_complete or len(set(named)) < len(named):
        sizes = " x ".join(map(str, full_data(layer).shape[: layer.ndim]))
        raise InputError(
            f"The image is {sizes}, so its axes need {layer.ndim} different letters, with Y and X "
            "among them: T for time, C for channels, Z for depth, Q for anything else."
        )
    record, before = stored_record(layer), axis_letters(layer)
    layer.metadata[ACQUISITION] = replace(record, axes=letters + "S" * layer.rgb)
    layer.metadata["axes"] = letters
    layer.axis_labels = tuple(
        label if new == old else new
        for label, old, new in zip(layer.axis_labels, before, letters, strict=True)
    )


def correct_voxel_size(layer: Image, typed: str) -> None:
    """Set a layer's steps in micrometres, Z first. With no text, its own apply again."""
    spatial = [letter for letter in "ZYX" if letter in axis_letters(layer)]
    words = re.findall(r"[^\s,;x×]+", re.sub(r"[uµμ]m", " ", typed))  # noqa: RUF001
    try:
        steps = [float(word) for word in words]
    except ValueError:
        steps = [math.nan]
    if len(steps) in (1, len(spatial) - 1):  # square pixels
        steps.append(steps[-1])
    # "0,5" is more likely a decimal comma than two sizes; its zero is refused here.
    if len(steps) not in (0, 2, len(spatial)) or not all(0 < step < math.inf for step in steps):
        raise InputError(
            f"The voxel size needs a number above zero for each of {', '.join(spatial)}, in "
            f"micrometres, such as {', '.join(['0.3', '0.1', '0.1'][-len(spatial) :])}."
        )
    set_voxel_size(layer, dict(zip(spatial[::-1], steps[::-1], strict=False)))


def set_voxel_size(layer: Image, steps: Mapping[str, float]) -> None:
    """Keep steps in micrometres, by letter, and show the layer in those proportions."""
    scale, units = map(list, layer.metadata.setdefault(OWN_GRID, (layer.scale, layer.units)))
    layer.metadata[VOXEL_SIZE] = dict(steps)
    for axis, letter in enumerate(axis_letters(layer)):
        if letter in steps:
            scale[axis], units[axis] = math.copysign(steps[letter], scale[axis]), MICROMETRE
    regrid(layer, scale, units)


def regrid(layer: Layer, scale: Sequence[float], units: Sequence[object]) -> None:
    """Change a layer's steps. Its corner stays on the same pixel of its image."""
    scale, units = scale[-layer.ndim :], units[-layer.ndim :]
    layer.translate = np.divide(layer.translate, layer.scale) * scale
    layer.scale, layer.units = scale, units


@contextmanager
def keeping_overlays(viewer: napari.Viewer, image: Image) -> Iterator[None]:
    """Move what was drawn on an image's grid with it, if the grid changes."""
    scale, units = tuple(image.scale), image.units
    yield
    for layer in viewer.layers:
        was_alike = (tuple(layer.scale), layer.units) == (
            scale[-layer.ndim :],
            units[-layer.ndim :],
        )
        if was_alike and not isinstance(layer, Image):
            regrid(layer, list(image.scale), image.units)
