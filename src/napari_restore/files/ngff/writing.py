"""Writing an OME-NGFF 0.5 image: a pyramid, its calibration and its channels."""

import math
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ...core.acquisition import MICROMETRE, Channel
from ...core.arrays import Array
from ..attributes import to_attributes
from ..colours import BLACK, GREYS
from ..image_file import ImageFile
from ..zarr_store import recipe_attribute
from .folding import ATTRIBUTE, Folding
from .reading import TYPES

CHUNK_SIDE = 1024  # pixels; 4 MB of float32, which a viewer fetches without a pause
COARSEST_SIDE = 256  # pixels; the pyramid ends at about the size of a thumbnail
PRIMARIES = {"red": (255, 0, 0), "green": (0, 255, 0), "blue": (0, 0, 255)}


@contextmanager
def create_ome_zarr(
    path: Path, like: ImageFile, dtype: Any, chunks: tuple[int, ...], document: Any
) -> Iterator[Callable[[Any, Array], None]]:
    """Yield a function that stores values at an index of ``like``. The pyramid is built on exit."""
    import zarr  # slow to import

    folding = Folding(like.axes, tuple(int(length) for length in like.data.shape))
    group = zarr.create_group(path, zarr_format=3)
    plane_chunk = [max(1, min(chunks[like.axes.index(axis)], CHUNK_SIDE)) for axis in "YX"]

    def new_level(number: int, shape: tuple[int, ...]) -> Any:
        return group.create_array(
            str(number),
            shape=shape,
            dtype=dtype,
            chunks=(*[1] * (len(shape) - 2), *map(min, plane_chunk, shape[-2:])),
            dimension_names=[axis.lower() for axis in folding.groups],
        )

    levels = [new_level(0, folding.stored_shape)]
    lock = threading.Lock()  # two parts may share a chunk

    def write(index: Any, values: Array) -> None:
        with lock:
            folding.write(levels[0], index, values)

    yield write
    while max(levels[-1].shape[-2:]) > COARSEST_SIDE:
        *outer, rows, columns = levels[-1].shape
        levels.append(new_level(len(levels), (*outer, math.ceil(rows / 2), math.ceil(columns / 2))))
        _halve(levels[-2], levels[-1])
    ome = {
        "version": "0.5",
        "multiscales": [_multiscale(like, folding, len(levels))],
        "omero": {"channels": list(_omero_channels(like, folding, levels[-1]))},
    }
    ours = to_attributes(like) | {"shape": list(folding.shape)}
    group.attrs.update({"ome": ome, ATTRIBUTE: ours} | recipe_attribute(document))


def _halve(fine: Any, coarse: Any) -> None:
    """Average 2 x 2 pixels, a band of rows at a time."""
    band = coarse.chunks[-2]
    for plane in np.ndindex(fine.shape[:-2]):
        for top in range(0, coarse.shape[-2], band):
            rows = fine[(*plane, slice(2 * top, 2 * (top + band)))]
            even = np.pad(rows, [(0, length % 2) for length in rows.shape], "edge")
            with np.errstate(invalid="ignore"):  # infinities of both signs
                mean = sum(even[y::2, x::2] / 4 for y, x in np.ndindex(2, 2))
            rounded = mean if rows.dtype.kind == "f" else np.rint(mean)
            coarse[(*plane, slice(top, top + band))] = np.asarray(rounded, rows.dtype)


def _multiscale(like: ImageFile, folding: Folding, levels: int) -> dict[str, Any]:
    record = like.acquisition
    steps = dict(record.spacing)
    if [like.axes[at] for at in folding.groups.get("T", ())] != ["T"]:
        steps.pop("T", None)  # the stored axis is not time alone
    axes = []
    for axis in folding.groups:
        described = {"name": axis.lower(), "type": TYPES[axis.lower()]}
        if axis in steps and (axis == "T" or record.unit == MICROMETRE):
            described["unit"] = "second" if axis == "T" else "micrometer"
        axes.append(described)
    step = np.array([steps.get(axis, 1.0) for axis in folding.groups], float)
    origin = np.array([record.origin.get(axis, 0.0) for axis in folding.groups], float)
    datasets = []
    for level in range(levels):
        scale = step * [2**level if axis in "YX" else 1 for axis in folding.groups]
        centre = origin + (scale - step) / 2  # of the first pixel, which covers several fine ones
        transforms = [
            {"type": "scale", "scale": scale.tolist()},
            {"type": "translation", "translation": centre.tolist()},
        ]
        datasets.append({"path": str(level), "coordinateTransformations": transforms})
    named = {"name": record.name} if record.name else {}
    return named | {"axes": axes, "datasets": datasets, "type": "mean"}


def _omero_channels(like: ImageFile, folding: Folding, coarsest: Any) -> Iterator[dict[str, Any]]:
    lengths = dict(zip(folding.axes, folding.shape, strict=True))
    samples = lengths.get("S", 1)
    for stored, (index, sample) in enumerate(np.ndindex(lengths.get("C", 1), samples)):
        channel = like.acquisition.channel(index)
        if samples - like.alpha == 3 and sample < 3:
            name, colour = list(PRIMARIES.items())[sample]
            channel = Channel(
                name=name, colours=(BLACK, colour), display_range=channel.display_range
            )
        middle = tuple(
            stored if axis == "C" else length // 2
            for axis, length in zip(folding.groups, coarsest.shape[:-2], strict=False)
        )
        plane = np.asarray(coarsest[(*middle, ...)], float)
        finite = plane[np.isfinite(plane)]
        low, high = (finite.min(), finite.max()) if finite.size else (0, 1)
        start, end = channel.display_range or (low, high)
        window = {"min": min(low, start), "max": max(high, end), "start": start, "end": end}
        dark, *_, bright = channel.colours or GREYS
        inverted = sum(dark) > sum(bright)
        yield ({"label": channel.name} if channel.name else {}) | {
            "active": not (like.alpha and sample == samples - 1),
            "color": bytes(dark if inverted else bright).hex().upper(),
            "inverted": inverted,
            "window": {key: float(value) for key, value in window.items()},
        }
