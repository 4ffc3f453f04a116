"""`detect`: find damaged pixels."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core.acquisition import Acquisition
from ..core.arrays import Array
from ..core.errors import InputError, size_text
from ..core.memory import free_memory
from ..core.progress import Callback, Monitor
from ..core.settings import from_mapping
from ..methods import TVL1
from ..methods.base import Unchanged
from ..methods.needs import Needs, overlapping
from ..methods.tvl1 import OVERLAP
from ..noise.impulses.detection import Detection
from ..pipeline.source import Source
from ..pipeline.tiles import Tile, Tiling, within
from ..solvers.driver import Run


def detect(
    image: ArrayLike, detector: str = "auto", *, axes: str | None = None, **settings: Any
) -> Array:
    """Find damaged pixels. NaN and infinity are always marked.

    Parameters
    ----------
    image
        An array of real numbers.
    detector
        auto, extreme (salt and pepper), adaptive_median, centre_weighted (random values),
        hot_pixels, range or non_finite.
    axes
        A letter for each axis, as in `restore`.
    **settings
        The fields of `Detection`, such as ``lower`` and ``upper``, between which range marks the
        values, and ``grow``, which widens every mark by so many pixels.

    Returns
    -------
    ndarray of bool
        Shaped like the image, and true where a value is damaged.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_restore as nr
    >>> image = np.random.default_rng(0).normal(100, 5, (64, 64))
    >>> image[10, 20] = 4095
    >>> np.argwhere(nr.detect(image)).tolist()
    [[10, 20]]
    """
    detection = from_mapping(Detection, {"detector": detector, **settings}, "detect")
    return find_damage(Source(image, Acquisition(axes=axes)), detection)[0]


def find_damage(
    source: Source, detection: Detection, callback: Callback | None = None
) -> tuple[Array, list[Detection]]:
    """Mark the damage, and return the mask with the detector that each channel got."""
    layout = source.layout
    if math.prod(layout.shape) > free_memory():
        raise InputError(f"A mask of {size_text(layout.shape)} does not fit in memory. Crop it.")
    sampled = (source.sample(channel) for channel in range(layout.length("C")))
    chosen = [detection.decided(s) if s.blocks else Detection(detector="none") for s in sampled]
    mask = np.zeros(layout.shape, bool)
    # Planes are judged one by one, in the tiles in which they would be repaired.
    planes = Source(source.image, replace(source.acquisition, axes=layout.axes.replace("Z", "Q")))
    needs = Needs(overlap=overlapping(OVERLAP + detection.grow))
    tiling = Tiling(planes, [Unchanged(TVL1(), needs)])

    def mark(tile: Tile, run: Run) -> None:
        run.checkpoint()
        block = planes.read(tile.read).block
        marked = chosen[layout.channel_of(tile.read)].find(block)
        marked = detection.grown(marked if block.missing is None else marked | block.missing)
        keep = planes.layout.by_axis(within(tile.write, tile.read))
        planes.layout.to_volume(mask[tile.write])[: layout.colours] = marked[
            ..., keep["Y"], keep["X"]
        ]

    tiles = [tile for channel in range(len(chosen)) for tile in tiling.tiles(channel)]
    Run(Monitor(callback), stage="Detecting", share=(0.0, 1.0)).for_each(mark, tiles)
    return mask, chosen
