"""napari's reader for our formats: a layer for each channel of each scene."""

import re
import time
import traceback
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import replace
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
from napari.utils.notifications import show_info

from ...core.acquisition import MICROMETRE, SPATIAL, Acquisition, Channel
from ...core.errors import InputError
from ...files.image_file import ImageFile
from ...files.reading import is_image_file, is_plain_folder, read_folder, read_images
from ...files.recipes import from_document, read_document
from ...files.zarr_store import is_zarr
from ...pipeline.recipe import Recipe
from ..model.saved_run import ChannelRun, SavedRun
from .acquisitions import ACQUISITION
from .channel_recipes import split
from .channels import SOURCE, SourceChannel
from .display import colormap_of, contrast_limits_of
from .layers import RAW, SAVED

LayerData = tuple[Any, dict[str, Any], str]
TILE = 2048  # pixels along Y and X that are read at once
# Every drop and Open menu of napari goes through this function, and no script's viewer.open does.
NAPARI_OPEN = ("napari._qt.qt_viewer", "_qt_open")
NO_LAYERS = [(None,)]  # napari's mark for a read that has succeeded and adds nothing
JOINED = re.compile(r"\d+ files, from ")  # how the note on a stack of numbered files begins
_CONFIRMING = ContextVar("confirming_folders", default=False)


def get_reader(path: str | Sequence[str]) -> Callable[..., list[LayerData]] | None:
    """Offer to read one image file, one zarr folder, or one folder of numbered planes."""
    paths = [path] if isinstance(path, str) else path
    if len(paths) != 1 or not is_image_file(Path(paths[0])):
        return None
    return lambda _: _read_for_napari(Path(paths[0]))


@contextmanager
def confirming_folders() -> Iterator[None]:
    """Ask before a folder's files are joined, as after a drop on napari's window."""
    token = _CONFIRMING.set(True)
    try:
        yield
    finally:
        _CONFIRMING.reset(token)


def _read_for_napari(path: Path) -> list[Any]:
    if not is_plain_folder(path) or not _is_opened_by_hand():
        return read_layers(path)
    from ..widgets.folder_dialog import ask_for_pattern  # a script may have no Qt

    pattern = ask_for_pattern(path)
    return NO_LAYERS if pattern is None else read_layers(path, pattern=pattern)


def _is_opened_by_hand() -> bool:
    """napari does not tell a reader who is calling, and a script must never wait for a dialog."""
    callers = (
        (f.f_globals.get("__name__"), f.f_code.co_name) for f, _ in traceback.walk_stack(None)
    )
    return _CONFIRMING.get() or NAPARI_OPEN in callers


def read_layers(
    path: Path, tell: Callable[[str], object] | None = None, pattern: str = ""
) -> list[LayerData]:
    """Read a file's layers, and tell the user what its reader noted."""
    try:
        scenes = read_folder(path, pattern) if pattern else read_images(path)
        stored = _stored_run(path)
        layers = []
        for number, scene in enumerate(scenes, 1):
            name = scene.acquisition.name or f"{_stem(path)} {number}"
            title = name if len(scenes) > 1 else None
            title = title and (title if _stem(path) in title else f"{_stem(path)} {title}")
            own = _scene_layers(scene, number - 1, path, pattern, title, stored)
            for data, details, kind in own:
                details["visible"] &= number == 1  # scenes would be summed where they overlap
                layers.append((data, details, kind))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    # A plate has hundreds of stacks, so only the first says which files it was joined from.
    later = (note for scene in scenes[1:] for note in scene.notes if not JOINED.match(note))
    notes = list(dict.fromkeys((*scenes[0].notes, *later)))
    if len(scenes) > 1:
        notes.append(f"It holds {len(scenes)} scenes. Click a layer's eye to show the others.")
    if notes:
        (tell or show_info)(f"{path.name}: {' '.join(notes)}")
    return layers


def as_dask(data: Any, axes: str) -> Any:
    """Wrap an array so that it can be sliced, turned and stacked without being read."""
    if isinstance(data, da.Array):
        return data
    chunks = tuple(TILE if axis in "YXS" else 1 for axis in axes)
    empty = np.empty((0,) * len(axes), data.dtype)
    return da.from_array(data, chunks, name=False, meta=empty, fancy=False)


def _stem(path: Path) -> str:
    if path.is_dir() and not is_zarr(path):
        return path.resolve().name
    return path.stem.removesuffix(".ome")


def _stored_run(path: Path) -> tuple[Recipe, SavedRun] | None:
    if is_zarr(path) or path.suffix.lower() in (".tif", ".tiff"):
        with suppress(InputError, OSError):  # most files have none
            document = read_document(path)
            return from_document(document), SavedRun.in_document(document)
    return None


def _scene_layers(
    scene: ImageFile, number: int, path: Path, pattern: str, title: str | None,
    stored: tuple[Recipe, SavedRun] | None,
) -> list[LayerData]:  # fmt: skip
    channels, record, channel_axis = _channels_first(scene)
    count, image = len(channels), uuid.uuid4().hex
    recipes = split(stored[0], count) if stored else [None] * count
    listed = (title or _stem(path), path, number, time.monotonic(), pattern)
    letters, rgb = str(record.axes)[1:].removesuffix("S"), "S" in str(record.axes)
    opacity = count - 1 if scene.alpha and not rgb else None  # as in a grey PNG
    offset: Mapping[str, float] = {}
    if title is not None:  # at their stage positions, scenes would be specks on an empty canvas
        offset, record = record.origin, replace(record, origin={})
    is_lazy = not isinstance(scene.data, np.ndarray)
    open_files = tuple(file.resolve() for file in (path, *scene.members) if is_lazy)
    layers = []
    for index in range(count):
        data, channel = channels[index], record.channel(index)
        name = _layer_name(channel, index, count, _stem(path), title)
        source = SourceChannel(image, index, count, channel_axis, name, offset, open_files, *listed)
        own = replace(record.only_channel(index), extras={**record.extras, SOURCE: source})
        metadata = {"axes": letters, ACQUISITION: own, "notes": scene.notes}
        if stored and recipes[index] is not None:
            runs = stored[1].channels
            own_run = runs[index] if len(runs) == count else ChannelRun()
            metadata |= {"recipe": recipes[index], SAVED: own_run, RAW: stored[1]}
        colours = count - (opacity is not None)
        details = _placement(record, letters) | {
            "name": name,
            "rgb": rgb,
            "colormap": "gray" if rgb else colormap_of(channel, index, colours),
            "contrast_limits": contrast_limits_of(channel, data, rgb),
            "blending": "additive" if colours > 1 else "translucent",
            "visible": index != opacity,
            "metadata": metadata,
        }
        layers.append((data, details, "image"))
    return layers


def _channels_first(scene: ImageFile) -> tuple[Any, Acquisition, int | None]:
    """Turn a scene to C...YX or C...YXS, and say which of its axes held the channels."""
    axes, data = scene.axes, scene.data
    if not isinstance(data, np.ndarray):
        data = as_dask(data, axes)
    rgb = "S" in axes and data.shape[axes.index("S")] - scene.alpha == 3
    last = "YXS" if rgb else "YX"
    # Samples that are not red, green and blue are shown as channels.
    across = [axes.index(axis) for axis in "CS" if axis in axes and axis not in last]
    kept = [k for k, axis in enumerate(axes) if k not in across and axis not in last]
    kept += [axes.index(axis) for axis in last]
    turned = data.transpose(across + kept)
    planes = [turned[index] for index in np.ndindex(turned.shape[: len(across)])]
    record = replace(
        scene.acquisition, axes="C" + "".join(axes[k] for k in kept), alpha=rgb and scene.alpha
    )
    if len(across) > 1:
        samples = turned.shape[1]
        repeated = tuple(channel for channel in record.channels for _ in range(samples))
        record = replace(record, channels=repeated)
    return planes, record, across[0] if len(across) == 1 and kept == sorted(kept) else None


def _layer_name(channel: Channel, index: int, count: int, stem: str, title: str | None) -> str:
    if count == 1:
        return title or stem
    if channel.name:
        return f"{title or stem} {channel.name}"
    return f"{title or stem} channel {index + 1}"


def _placement(record: Acquisition, letters: str) -> dict[str, Any]:
    unit_of = dict.fromkeys(SPATIAL, MICROMETRE if record.unit == MICROMETRE else "pixel")
    unit_of["T"] = "second"
    steps = {axis: step for axis, step in record.spacing.items() if axis in unit_of}
    return {
        "axis_labels": tuple(letters),
        "scale": [steps.get(axis, 1) for axis in letters],
        "translate": [record.origin.get(axis, 0) if axis in steps else 0 for axis in letters],
        "units": [unit_of[axis] if axis in steps else "pixel" for axis in letters],
    }
