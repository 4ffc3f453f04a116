"""The step that moves pixels, for drift and for channels at once."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...core.arrays import Array
from ...core.blocks import Block
from ...corrections.warping import longest_move, no_move, rigid_map, shifted_along, warped
from ...solvers.driver import Run
from ..base import AnyStep, Restored, Table
from ..needs import Needs, overlapping


@dataclass(frozen=True, eq=False)
class Moving(AnyStep):
    """Takes each pixel from where the frame's drift, and then the channel's map, put it."""

    shares_table = True

    shape: tuple[int, ...]  # of a whole plane
    series: str = "T"
    drift: Array | None = None  # as in `Drift.moves`
    overlay: Array | None = None  # a map
    depth: float = 0.0  # of the channel, in planes

    def joined(self, later: AnyStep) -> AnyStep | None:
        if isinstance(later, Moving) and self.drift is None and later.overlay is None:
            return replace(self, series=later.series, drift=later.drift)
        return None

    @property
    def table(self) -> Table:
        if self.drift is None:
            return {}
        z, y, x, angle = self.drift.T
        return {"frame": np.arange(len(z)), "z": z, "y": y, "x": x, "degrees": np.degrees(angle)}

    def apply(self, block: Block, run: Run) -> Restored:
        run.checkpoint()
        image = self._moved(block.data, block, np.inf)
        if block.missing is not None:
            gaps = self._moved(block.missing.astype(image.dtype), block, 0.0)
            image[gaps >= 0.5] = np.nan
        return Restored(image)

    def _moved(self, data: Array, block: Block, outside: float) -> Array:
        centre = (np.array(self.shape) - 1) / 2 - block.corner[1:]
        if self.series == "Z" and self.drift is not None:
            frames = block.origin["Z"] + np.arange(data.shape[1])
        else:
            frames = np.full(data.shape[1], block.origin.get(self.series, 0))
        drift = np.zeros((len(frames), 4)) if self.drift is None else self.drift[frames]
        depth = float(drift[0, 0]) + self.depth
        source = shifted_along(data, depth, 1, None) if depth else data
        image = np.empty_like(data)
        for colour, z in np.ndindex(data.shape[:2]):
            maps = [rigid_map(*drift[z, 1:]), *([] if self.overlay is None else [self.overlay])]
            image[colour, z] = warped(source[colour, z], maps, centre, outside=outside)
        from_middle = np.arange(len(frames)) + depth - (len(frames) - 1) / 2
        image[:, np.abs(from_middle) > len(frames) / 2] = outside
        return image

    @cached_property
    def needs(self) -> Needs:
        drift = np.zeros((1, 4)) if self.drift is None else self.drift
        down, across, angle = np.abs(drift[:, 1:]).max(axis=0)
        reach = math.hypot(down, across) + angle * math.hypot(*self.shape) / 2
        reach += longest_move(no_move() if self.overlay is None else self.overlay, self.shape)
        deep = float(np.abs(drift[:, 0]).max()) + abs(self.depth)
        overlap = overlapping(1.05 * reach + 3) | {"Z": math.ceil(deep) + 2 if deep else 0}
        axes = "SZYX" if deep else "SYX"
        return Needs(axes=axes, overlap=overlap, moves=True, keeps_constants=False, copies=8)
