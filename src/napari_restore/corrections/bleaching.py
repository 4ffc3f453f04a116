"""How the light of a recording fades or flickers."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import optimize

from ..core.arrays import Array
from ..solvers.deconvolution.grids import binned

QUANTILES = np.linspace(0.02, 0.9, 23)
FINE, COARSE = 48, 12  # cells along a side: for the quantiles, and for the ratios between frames
TIMES = np.geomspace(0.04, 20, 16)  # of the decays that are summed, in lengths of the recording
AT_REST = 0.05  # the scatter of the cells' ratios, under which the specimen has not moved


class Light(NamedTuple):
    """Each frame's brightness, summed up in three ways."""

    means: Array
    quantiles: Array
    cells: Array

    @classmethod
    def of(cls, volumes: Iterable[Array]) -> "Light":
        """Sum up the frames as they come."""
        rows = []
        for volume in volumes:
            plane = volume.mean(axis=0, dtype=np.float64)[None]
            fine = binned(plane, [1, *(max(n // FINE, 1) for n in plane.shape[1:])])
            coarse = binned(fine, [1, *(max(n // COARSE, 1) for n in fine.shape[1:])])
            rows.append((plane.mean(), np.quantile(fine, QUANTILES), coarse.ravel()))
        return cls(*map(np.array, zip(*rows, strict=True)))

    def background(self) -> float:
        """Give the value that does not change when the light does."""
        order, count = np.argsort(self.means), max(len(self.means) // 10, 1)
        dim, bright = (self.quantiles[at].mean(axis=0) for at in (order[:count], order[-count:]))
        darkest, change = float(dim[0]), bright - dim
        # A scene without contrast cannot tell an offset from light.
        if np.ptp(bright) <= 0.5 * change.mean() or not np.ptp(bright):
            return min(darkest, 0.0)
        slope, intercept = np.polyfit(bright, change, 1)
        return (
            float(np.clip(-intercept / slope, min(darkest, 0), darkest)) if slope > 0 else darkest
        )

    def levels(self, background: float) -> Array:
        """Give each frame's light. A response in part of a specimen at rest does not count."""
        light, cells = self.means - background, self.cells - background
        usual = cells.mean(axis=0)
        lit = usual > max(usual.mean(), 0) / 2
        if lit.sum() < COARSE:
            return np.asarray(light)
        ratios = cells[:, lit] / usual[lit]
        typical = np.median(ratios, axis=1)
        scatter = np.median(np.abs(ratios - typical[:, None]))
        return np.asarray(typical * light.mean() if scatter < AT_REST else light)


def smooth_decay(levels: Array) -> Array:
    """Fit a constant and decaying exponentials. Responses rise above it, and count for little."""
    times = np.linspace(0, 1, len(levels))
    design = np.column_stack([np.ones(len(levels)), np.exp(-times[:, None] / TIMES)])
    scaled, weights = levels / levels.max(), np.ones(len(levels))
    scatter = max(float(np.median(np.abs(np.diff(scaled, 2)))) if len(levels) > 2 else 0, 0.004)
    for _ in range(20):
        curve = design @ optimize.nnls(design * weights[:, None], scaled * weights, maxiter=500)[0]
        weights = 1 / np.sqrt(
            1 + ((scaled - curve) / np.where(scaled > curve, 2, 4) / scatter) ** 2
        )
    return np.asarray(curve * levels.max())
