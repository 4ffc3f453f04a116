"""What its file says about a layer that napari's own reader opened, which keeps only pixels."""

from dataclasses import replace
from functools import lru_cache
from pathlib import Path

from napari.layers import Image

from ...core.acquisition import Acquisition
from ...core.errors import InputError
from ...files.reading import is_image_file, read_images

OWN_READER = (None, "napari", "builtins")
WITHOUT_HEADER = (".png", ".jpg", ".jpeg", ".npy")  # they name neither axes nor sizes


def record_in_file(layer: Image) -> Acquisition:
    """Read the record of the layer's file. It is empty unless the file has the layer's shape."""
    if not layer.source.path or layer.source.reader_plugin not in OWN_READER:
        return Acquisition()
    shape = tuple(layer.data.shape)
    for stored_shape, record in _headers(Path(layer.source.path), layer.unique_id):
        if record.axes and (axes := _matched(record.axes, stored_shape, shape, layer.rgb)):
            return replace(record, axes=axes)
    return Acquisition()


@lru_cache(maxsize=256)
def _headers(path: Path, _layer: object) -> list[tuple[tuple[int, ...], Acquisition]]:
    """Read once for each layer: the file may be replaced, and then opened again."""
    try:
        if path.suffix.lower() in WITHOUT_HEADER or not is_image_file(path):
            return []
        return [(tuple(scene.data.shape), scene.acquisition) for scene in read_images(path)]
    except (InputError, OSError):  # the layer is still good, and its axes can be typed in
        return []


def _matched(axes: str, stored: tuple[int, ...], shape: tuple[int, ...], rgb: bool) -> str | None:
    """Match a file's letters to the layer's axes. Some readers drop axes of length one."""
    if stored != shape:
        if [n for n in stored if n > 1] != [n for n in shape if n > 1]:
            return None
        letters = (letter for letter, n in zip(axes, stored, strict=True) if n > 1)
        axes = "".join(next(letters) if n > 1 else "Q" for n in shape)
    if rgb:
        return axes if axes.endswith("S") else None
    return axes.replace("S", "Q" if "C" in axes else "C")
