"""Assembling the scenes of a CZI file from its planes and mosaic tiles."""

import math
from bisect import bisect_left
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from ...core.acquisition import Acquisition
from ...core.arrays import Array
from ..image_file import ImageFile, in_order
from ..lazy import Box, LazyArray, box_shape, box_slices
from ..vendor import hyperstack_axes, vendor_image
from . import metadata
from .subblocks import Subblock, full_size_subblocks, subblock_reader, time_stamps


def read_czi(path: Path) -> list[ImageFile]:
    """Read one image for each scene."""
    import czifile

    with czifile.CziFile(str(path)) as czi:
        blocks = full_size_subblocks(czi, path)
        root = ElementTree.fromstring(czi.metadata() or "<ImageDocument/>")
        steps = metadata.steps(root, time_stamps(czi))
    scenes = defaultdict(list)
    for block in blocks:  # grey and colour channels cannot share an array
        scenes[block.scene, block.sizes["S"]].append(block)
    images = []
    for (scene, _), members in sorted(scenes.items()):
        numbered = f"Scene {scene + 1}" if len(scenes) > 1 else None
        name = metadata.scene_name(root, scene) or numbered
        images.append(_scene(path, members, root, Acquisition(spacing=steps, name=name)))
    return images


def _scene(
    path: Path, blocks: list[Subblock], root: ElementTree.Element, known: Acquisition
) -> ImageFile:
    extent = {
        axis: range(
            min(block.start.get(axis, 0) for block in blocks),
            max(block.start.get(axis, 0) + block.sizes.get(axis, 1) for block in blocks),
        )
        for axis in dict.fromkeys([*blocks[0].sizes, *"CYX"])
    }
    axes = hyperstack_axes({axis: len(span) for axis, span in extent.items()})
    dtype = np.result_type(*{block.dtype for block in blocks})
    corner = tuple(extent[axis].start for axis in axes)
    shape = box_shape([extent[axis] for axis in axes])
    data = LazyArray(shape, dtype, _Mosaic(path, tuple(blocks), axes, corner, dtype))
    types = {block.start.get("C", 0): block.dtype for block in blocks}
    channels = tuple(
        metadata.channel(root, index, types.get(index, dtype))
        for index in extent["C"][: len(blocks)]  # a damaged header may claim billions
    )
    notes = []
    tiles = len({(block.start.get("Y"), block.start.get("X")) for block in blocks})
    if tiles > 1:
        notes.append(f"Its {tiles} tiles were placed where the file says, without blending.")
    if sum(math.prod(block.sizes.values()) for block in blocks) < data.size:
        notes.append("Parts of it were not acquired, and are read as 0.")
    record = Acquisition(axes=axes, spacing=known.spacing, channels=channels, name=known.name)
    return vendor_image(path, data, record, notes)


@dataclass(frozen=True)
class _Mosaic:
    """Reads a box from the blocks that touch it. Later tiles cover earlier ones, as in ZEN."""

    path: Path
    blocks: tuple[Subblock, ...]
    axes: str
    corner: tuple[int, ...]
    dtype: np.dtype[Any]

    def __call__(self, box: Box) -> Array:
        values = np.zeros(box_shape(box), self.dtype)
        with subblock_reader(self.path) as decode:
            for block in self.blocks:
                if overlap := self._overlap(block, box):
                    in_box, in_block = overlap
                    values[in_box] = self._arranged(decode(block), block)[in_block]
        return values

    def _overlap(self, block: Subblock, box: Box) -> tuple[Any, Any] | None:
        in_box, in_block = [], []
        for axis, corner, side in zip(self.axes, self.corner, box, strict=True):
            start = block.start.get(axis, 0) - corner
            stop = start + block.sizes.get(axis, 1)
            part = slice(bisect_left(side, start), bisect_left(side, stop))
            if not (shared := side[part]):
                return None
            in_box.append(part)
            in_block.append(range(shared[0] - start, shared[-1] - start + 1, side.step))
        return tuple(in_box), box_slices(in_block)

    def _arranged(self, pixels: Array, block: Subblock) -> Array:
        stored = pixels.reshape(tuple(block.sizes.values()))
        shape = [block.sizes.get(axis, 1) for axis in self.axes]
        return in_order(stored, list(block.sizes), self.axes).reshape(shape)
