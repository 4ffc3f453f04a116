"""Which layers are the channels of one image."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from napari.layers import Image, Layer

from .acquisitions import stored_record
from .layers import ROLE, full_data

# A key of the record's extras, so that whatever is made from a layer inherits it.
SOURCE = "source_channel"


@dataclass(frozen=True)
class SourceChannel:
    """Where in its file our reader found a layer."""

    image: str  # shared by the channels of one scene, and new each time that it is opened
    index: int
    count: int
    axis: int | None  # of the channels in the file's array, if the other axes kept their order
    layer_name: str
    offset: Mapping[str, float]  # the part of the origin that the layer's position leaves out
    open_files: tuple[Path, ...]  # those that the viewer goes on reading, plane by plane
    title: str = ""  # of its image, in the list of data sets
    file: Path | None = None
    scene: int = 0
    opened: float = 0.0  # when, which orders that list
    name_pattern: str = ""  # by which the user had a folder's numbered files joined


def source_channel(layer: Image) -> SourceChannel | None:
    """Look up the file's channel that a layer shows, or was made from."""
    source = stored_record(layer).extras.get(SOURCE)
    return source if isinstance(source, SourceChannel) else None


def same_grid(first: Image, second: Image) -> bool:
    """Say whether two layers' pixels lie exactly over each other."""
    if first is second:
        return True
    if first.rgb != second.rgb or full_data(first).shape != full_data(second).shape:
        return False
    corners = [np.zeros(first.ndim), *np.diag(full_data(first).shape[: first.ndim])]
    places = [[layer.data_to_world(corner) for corner in corners] for layer in (first, second)]
    return first.units == second.units and bool(np.allclose(places[0], places[1], rtol=1e-9))


def channel_layers(layer: Image, layers: Iterable[Layer]) -> list[Image]:
    """Find all channels of the image that a layer belongs to, in order, itself included.

    A result goes with the results of the other channels, never with its input.
    """
    role = layer.metadata.get(ROLE)
    alike = [
        other
        for other in layers
        if isinstance(other, Image) and other.metadata.get(ROLE) == role and same_grid(layer, other)
    ]
    if layer not in alike or role not in (None, "restored", "damaged"):
        return [layer]
    if source := source_channel(layer):
        return _of_the_same_scene(layer, source, alike)
    if layer.rgb:
        return [layer]
    return _of_another_reader(layer, [other for other in alike if not source_channel(other)])


def _of_the_same_scene(layer: Image, source: SourceChannel, alike: list[Image]) -> list[Image]:
    versions: dict[int, list[Image]] = {}
    for other in alike:
        if (found := source_channel(other)) and found.image == source.image:
            versions.setdefault(found.index, []).append(other)
    # A channel may have been copied or restored twice: second results go with second results.
    version = versions[source.index].index(layer)
    return [found[min(version, len(found) - 1)] for _, found in sorted(versions.items())]


def _of_another_reader(layer: Image, alike: list[Image]) -> list[Image]:
    def from_its_file(one: Image) -> list[Image]:
        path = one.source.path
        return [other for other in alike if path and other.source.path == path]

    if len(together := from_its_file(layer)) > 1:
        return together
    loose = [other for other in alike if len(from_its_file(other)) <= 1]
    blended = [other for other in loose if other.blending == "additive"]
    if blended and (below := loose[: loose.index(blended[0])]):
        # When napari splits an image, it colours the lowest channel but does not blend it.
        blended = [lowest for lowest in below[-1:] if lowest.colormap.name != "gray"] + blended
    if layer not in blended:
        return [layer]
    # Results carry their input's name, so a repeated name is another result of one channel.
    by_name = {channel_name(other): other for other in blended} | {channel_name(layer): layer}
    return list(by_name.values())


def channel_name(layer: Image) -> str:
    """Return the name of the channel that a layer shows, or was made from."""
    return stored_record(layer).channel(0).name or str(layer.name)


def short_name(name: str) -> str:
    """Drop the file's name from that of a channel which has none of its own."""
    return re.sub(r"^.+ channel (\d+)$", r"Channel \1", name)


def channel_number(layer: Image, channels: Sequence[Image]) -> tuple[int, int]:
    """Return a channel's index in its file, and how many the file has."""
    source = source_channel(layer)
    return (source.index, source.count) if source else (channels.index(layer), len(channels))
