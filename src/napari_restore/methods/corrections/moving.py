"""The step that moves pixels, for drift and for channels at once."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...core.arrays import Array
from ...core.blocks import Block
from ...corrections.warping import NodeGrid, longest_move, no_move, rigid_map, shifted_along, warped
from ...solvers.driver import Run
from ..base import AnyStep, Restored, Table
from ..needs import Needs, overlapping

TABLE_POINTS = 5  # to a side, at which the table holds the warp


@dataclass(frozen=True, eq=False)
class Moving(AnyStep):
    """Resamples each frame once, for its drift and the channel's map together."""

    shares_table = True

    shape: tuple[int, ...]  # of a whole plane
    series: str = "T"
    drift: Array | None = None  # as in `Drift.moves`
    overlay: Array | None = None  # a map
    depth: float = 0.0  # of the channel, in planes
    warp: NodeGrid | None = None  # what each frame moves by beyond its drift

    def joined(self, later: AnyStep) -> AnyStep | None:
        if isinstance(later, Moving) and self.drift is None and later.overlay is None:
            return replace(self, series=later.series, drift=later.drift, warp=later.warp)
        return None

    @property
    def table(self) -> Table:
        if self.drift is None:
            return {}
        z, y, x, angle = self.drift.T
        table = {"frame": np.arange(len(z)), "z": z, "y": y, "x": x, "degrees": np.degrees(angle)}
        return table if self.warp is None else table | _warp_columns(self.warp, self.shape)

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
            plane, offsets = source[colour, z], None
            if self.warp is not None:
                places = zip(block.corner[1:], plane.shape, strict=True)
                offsets = self.warp.at(int(frames[z]), *(at + np.arange(n) for at, n in places))
            image[colour, z] = warped(plane, maps, centre, outside=outside, offsets=offsets)
        from_middle = np.arange(len(frames)) + depth - (len(frames) - 1) / 2
        image[:, np.abs(from_middle) > len(frames) / 2] = outside
        return image

    @cached_property
    def needs(self) -> Needs:
        drift = np.zeros((1, 4)) if self.drift is None else self.drift
        down, across, angle = np.abs(drift[:, 1:]).max(axis=0)
        reach = math.hypot(down, across) + angle * math.hypot(*self.shape) / 2
        reach += longest_move(no_move() if self.overlay is None else self.overlay, self.shape)
        reach += 0 if self.warp is None else self.warp.reach(self.shape)
        deep = float(np.abs(drift[:, 0]).max()) + abs(self.depth)
        overlap = overlapping(1.05 * reach + 3) | {"Z": math.ceil(deep) + 2 if deep else 0}
        axes = "SZYX" if deep else "SYX"
        return Needs(axes=axes, overlap=overlap, moves=True, keeps_constants=False, copies=8)


def _warp_columns(warp: NodeGrid, shape: tuple[int, ...]) -> dict[str, Array]:
    """Tabulate a warp's RMS length, and its parts at a few points, as ``warp_y_ROW_COLUMN``."""
    rows, columns = (
        ((np.arange(TABLE_POINTS) + 0.5) * n / TABLE_POINTS).astype(int) for n in shape
    )
    moves = warp.at(slice(None), rows, columns)
    return {"warp": np.sqrt(2 * np.mean(warp.moves**2, axis=(1, 2, 3)))} | {
        f"warp_{'yx'[axis]}_{rows[i]}_{columns[j]}": moves[:, axis, i, j]
        for i, j, axis in np.ndindex(TABLE_POINTS, TABLE_POINTS, 2)
    }
