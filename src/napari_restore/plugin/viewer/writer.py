"""napari's writer for our formats: one layer, or the channels of one image together."""

import math
import os
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
from napari.layers import Image
from napari.utils.notifications import show_warning
from numpy.typing import DTypeLike

from ...analysis.validation.findings import Validation
from ...core.acquisition import Acquisition, Channel
from ...core.arrays import Array
from ...core.errors import InputError, size_text
from ...core.notes import Note
from ...core.progress import Callback, Progress, Stopped
from ...files.atomic import is_same_file
from ...files.image_file import ImageFile
from ...files.recipes import to_document
from ...files.writing import PICTURE_SUFFIXES, write_image
from ...pipeline.recipe import Recipe
from ..model.saved_run import ChannelRun, SavedRun
from .acquisitions import UNNAMED, acquisition_of, axis_letters
from .chains import chain_notes
from .channel_recipes import recipe_of
from .channels import SOURCE, channel_name, same_grid, source_channel
from .checks import VALIDATION
from .layers import RAW, ROLE, SAVED, full_data
from .reader import LayerData, as_dask

HYPERSTACK_ORDER = "TZCYXS"
ONE_BY_ONE = "Select only the channels of one image, or save the layers one by one."


class _ReportingArray:
    """Reports how much of an array the writer has read, and stops it when asked to."""

    def __init__(self, data: Any, report: Callback) -> None:
        self._data, self._report, self._values_read = data, report, 0
        self.shape, self.dtype, self.ndim = data.shape, data.dtype, data.ndim

    def __getitem__(self, index: Any) -> Array:
        values = np.asarray(self._data[index])
        self._values_read += values.size
        if self._report(Progress("Saving", min(self._values_read / math.prod(self.shape), 1.0))):
            raise Stopped
        return values


def write_layers(path: str, layer_data: Sequence[LayerData]) -> list[str]:
    """Save what napari hands over, and tell the user what was noted."""
    try:
        notes = save_layers(path, [Image(data, **state) for data, state, _ in layer_data])
    except InputError as error:  # napari takes any ValueError for "no writer", and drops its text
        raise OSError(str(error)) from error
    if notes:
        show_warning(f"{Path(path).name}: {' '.join(notes)}")
    return [path]


def save_layers(
    path: str | os.PathLike[str],
    layers: Sequence[Image],
    dtype: DTypeLike | None = None,
    callback: Callback | None = None,
) -> tuple[str, ...]:
    """Write layers as the channels of one file, and return notes for the user.

    The name's ending chooses the format. Without ``dtype``, the layers' own type is kept. If
    ``callback`` returns True, `Stopped` is raised, and whatever had that name stays as it was.
    """
    path = Path(path)
    _check_together(layers)
    _check_target(path, layers)
    if all(sources := [source_channel(layer) for layer in layers]):
        indices = [source.index for source in sources if source]
        layers = [layers[k] for k in np.argsort(indices)]
    letters, axis_notes = _named_axes(layers[0])
    image = _image_of(layers, letters)
    recipe, recipe_notes = _recipe_of(layers, image.axes)
    document = to_document(recipe) | _saved_run(layers).to_entry() if recipe else None
    kind = np.dtype(image.data.dtype if dtype is None else dtype).newbyteorder("=")
    kind = np.dtype(np.uint8) if kind.kind == "b" else kind
    if callback is not None:
        image = replace(image, data=_ReportingArray(image.data, callback))
    try:
        notes = write_image(path, image, kind, document)
    except OSError as error:
        raise InputError(
            f"{path} cannot be written ({error.strerror}). Choose another place."
        ) from None
    return (*axis_notes, *_geometry_notes(layers[0]), *recipe_notes, *notes)


def _check_together(layers: Sequence[Image]) -> None:
    if not layers or not all(isinstance(layer, Image) for layer in layers):
        raise InputError("Only image layers can be saved in this way. Select one or more of them.")
    for number, layer in enumerate(layers):
        for earlier in layers[:number]:
            if reason := _why_apart(earlier, layer):
                raise InputError(f'"{earlier.name}" and "{layer.name}" {reason}. {ONE_BY_ONE}')


def _why_apart(first: Image, second: Image) -> str | None:
    """Say why two layers are not two channels of one image, or return None if they are."""
    shapes = [full_data(layer).shape for layer in (first, second)]
    if shapes[0] != shapes[1]:
        return f"differ in size ({size_text(shapes[0])} and {size_text(shapes[1])})"
    if not same_grid(first, second) or axis_letters(first) != axis_letters(second):
        return "differ in their pixel size, position or axes"
    if "C" in axis_letters(first):
        return "each have channels of their own"
    if (first.metadata.get(ROLE) == "difference") != (second.metadata.get(ROLE) == "difference"):
        return "are an image and a map of differences"
    one, other = source_channel(first), source_channel(second)
    if one and other and one.image != other.image:
        return "come from different images"
    if one.index == other.index if one and other else channel_name(first) == channel_name(second):
        return "are two versions of the same channel"
    return None


def _check_target(path: Path, layers: Sequence[Image]) -> None:
    if path.suffix.lower() not in (".tif", ".tiff", ".zarr", *PICTURE_SUFFIXES):
        raise InputError(f"End the name {path.name} in .tif, .ome.tif, .ome.zarr, .png or .jpg.")
    if path.suffix.lower() in PICTURE_SUFFIXES and len(layers) > 1:
        raise InputError("A PNG or JPEG holds one picture. Save several channels as .tif.")
    for layer in layers:
        source = source_channel(layer)
        if source and any(is_same_file(path, file) for file in source.open_files):
            raise InputError(
                f"The viewer reads {path.name} as you browse it. Save under another name."
            )


def _named_axes(layer: Image) -> tuple[str, list[str]]:
    """Assign letters to the axes without one, since Fiji knows only depth, time and channels."""
    letters, notes = list(axis_letters(layer)), []
    for axis in reversed(range(layer.ndim)):
        is_time = layer.units[axis].is_compatible_with("second")
        free = [letter for letter in ("T" if is_time else "ZT") if letter not in letters]
        if letters[axis] == UNNAMED and free:
            letters[axis] = free[0]
            notes.append(
                f"The axis of length {full_data(layer).shape[axis]} has no name, and was saved as "
                f"{'time' if free[0] == 'T' else 'depth'}. To change that, label it T, Z or C."
            )
    return "".join(letters), notes


def _image_of(layers: Sequence[Image], letters: str) -> ImageFile:
    """Stack the layers, unread, in the order of an ImageJ hyperstack."""
    records = [acquisition_of(layer, letters) for layer in layers]
    record, axes = records[0], str(records[0].axes)
    arrays = [as_dask(full_data(layer), axes) for layer in layers]
    data, channels = arrays[0], record.channels
    if "C" not in axes:
        channels = tuple(map(_channel_of, layers, records))
    if len(layers) > 1:
        data, axes = da.stack(arrays), "C" + axes
    order = sorted(range(len(axes)), key=lambda k: HYPERSTACK_ORDER.find(axes[k]))
    origin = dict(record.origin)
    if source := source_channel(layers[0]):
        origin |= {axis: origin.get(axis, 0) + shift for axis, shift in source.offset.items()}
    record = replace(
        record,
        origin=origin,
        axes="".join(axes[k] for k in order),
        channels=channels,
        alpha=layers[0].rgb and data.shape[-1] == 4,
        extras={key: value for key, value in record.extras.items() if key != SOURCE},
    )
    return ImageFile(data.transpose(order), record)


def _channel_of(layer: Image, record: Acquisition) -> Channel:
    """Return a layer's channel, under the layer's name if the user has changed that."""
    source, name = source_channel(layer), re.sub(r" \[\d+\]$", "", layer.name)  # napari's count
    is_renamed = source and ROLE not in layer.metadata and name != source.layer_name
    return replace(record.channel(0), name=layer.name) if is_renamed else record.channel(0)


def _recipe_of(layers: Sequence[Image], axes: str) -> tuple[Recipe | None, list[str]]:
    """Join the layers' recipes, with channels numbered as in the file that they came from."""
    made = [e if isinstance(e.metadata.get("recipe"), Recipe) else None for e in layers]
    read_as = {layer.metadata["recipe"].axes for layer in made if layer is not None}
    if len(read_as) > 1:
        return None, [
            "The channels were restored along different axes, which one recipe cannot record, so "
            "the file has none. To keep the recipes, save the layers one by one."
        ]
    return (recipe_of(made, axes.find("C")), chain_notes(layers)) if read_as else (None, [])


def _saved_run(layers: Sequence[Image]) -> SavedRun:
    """Describe the runs behind the layers, with their raw file if the recipe starts from that."""
    first, runs = layers[0].metadata, []
    for layer in layers:
        check, own = layer.metadata.get(VALIDATION), layer.metadata
        notes = own[SAVED].notes if SAVED in own else own.get("notes", ()) if ROLE in own else ()
        told = tuple(note for note in notes if isinstance(note, Note))
        runs.append(ChannelRun(told, check if isinstance(check, Validation) else None))
    source = source_channel(layers[0])
    if RAW in first and ROLE not in first:  # a saved result that is saved again
        return replace(first[RAW], channels=tuple(runs))
    if source is None:
        return SavedRun(channels=tuple(runs))
    raw = None if chain_notes(layers) else source.file
    return SavedRun(raw.name if raw else None, source.scene, tuple(runs), source.name_pattern)


def _geometry_notes(layer: Image) -> list[str]:
    is_plain = (
        np.allclose(layer.rotate, np.eye(layer.ndim))
        and not np.any(layer.shear)
        and np.allclose(layer.affine.affine_matrix, np.eye(layer.ndim + 1))
        and all(step > 0 for step in layer.scale)
    )
    if is_plain:
        return []
    return ["The pixels were saved as they are, without the layer's rotation, flip or transform."]
