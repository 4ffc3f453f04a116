"""Missing pixels."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..arrays import Array
from ..operators.fill import CELL, best_plane, hole_boxes
from ..scene import Scene, Survey
from ..solvers.constraints import KnownPixels
from ..solvers.driver import Run
from .base import Method, Restored
from .sparse import SparseInpainting

Box = tuple[slice, slice]
MOSAIC_WIDTH = 500


@dataclass(frozen=True, kw_only=True)
class Inpaint(SparseInpainting):
    """Fill masked and NaN pixels so that the image has few framelet coefficients.

    Known pixels come back exactly. A larger strength gives a plainer fill. The run stops when the
    relative change falls under ``tolerance``. Shen, Xu and Zeng, "Wavelet Inpainting with the l0
    Sparse Regularization" (2016).

    >>> restore(image, Inpaint(), mask=scratches)
    """

    key = "inpaint"
    title = "Inpaint"
    summary = "Fills in what you paint over, and NaN pixels. All other pixels stay as they are."
    fills_nan = True

    def choose(self, survey: Survey, run: Run) -> tuple[Method, ...]:
        value_range = self.value_range or survey.varying_colours().bulk()
        holes = survey.cropped(10**5).scenes[0].missing
        scattered = False
        if holes is not None and holes.mean() > 0.05:
            solid = ndimage.minimum_filter(holes, (1, 1, 7, 7))
            scattered = holes.mean() < 0.9 and solid.mean() < 0.001 + holes.mean() ** 49
        return (self.filled(value_range, 1e-3, 4) if scattered else self.filled(value_range, 5e-4),)

    def apply(self, scene: Scene, run: Run) -> Restored:
        filled = 0 if scene.missing is None else int(np.count_nonzero(scene.missing[run.kept]))
        run.count("{} marked or missing values were filled.", filled, even_none=True)
        if scene.missing is None:
            return Restored(scene.data)
        image, holes = scene.data.copy(), scene.missing[0, 0]
        boxes = hole_boxes(holes)
        inner = [box for box in boxes if _is_surrounded(holes[box])]
        groups = [[box] for box in boxes if box not in inner] + [inner] * bool(inner)
        for number, branch in enumerate(run.branches(len(groups))):
            branch.region, branch.place = run.region, run.place
            self._fill(image, holes, groups[number], branch)
        return Restored(image)

    def _fill(self, image: Array, holes: Array, boxes: list[Box], run: Run) -> None:
        """Solve for several boxes at once, laid side by side, so that work follows the holes."""
        plane, units = image[0, 0], self.units
        places, shape = _mosaic([holes[box].shape for box in boxes])
        data, free, trends = np.zeros(shape, plane.dtype), np.zeros(shape, bool), []
        for box, place in zip(boxes, places, strict=True):
            data[place], free[place] = units.inward(plane[box]), holes[box]
            trends.append(_ramp(data[place], free[place]))
            data[place] -= trends[-1]

        def present(mosaic: Array) -> Array:
            for box, place, trend in zip(boxes, places, trends, strict=True):
                np.copyto(plane[box], units.outward(mosaic[place] + trend), where=holes[box])
            return image

        self.solve(KnownPixels(data, free), data, present, run)

    @property
    def halo(self) -> int | None:
        return 64


def _is_surrounded(holes: Array) -> bool:
    """Say whether no filter that touches a hole reaches the edge of its box."""
    margin = CELL // 2
    return bool(holes[margin:-margin, margin:-margin].sum() == holes.sum())


def _ramp(data: Array, holes: Array) -> Array | float:
    """Give the plane that a box mostly consists of, or 0. Mirrored borders would bend it."""
    if _is_surrounded(holes):
        return 0.0
    trend, step = best_plane(data, ~holes), max(data.shape) // 200 + 1
    return (
        trend if (data - trend)[::step, ::step].std() < 0.3 * trend[::step, ::step].std() else 0.0
    )


def _mosaic(shapes: list[tuple[int, ...]]) -> tuple[list[Box], tuple[int, int]]:
    """Put rectangles on shelves, the tallest first. Gives their places and the whole's size."""
    places: dict[int, Box] = {}
    top = bottom = left = right = 0
    for k in sorted(range(len(shapes)), key=lambda k: -shapes[k][0]):
        height, width = shapes[k]
        if left + width > max(MOSAIC_WIDTH, right):
            top, left = bottom, 0
        places[k] = (slice(top, top + height), slice(left, left + width))
        left, bottom, right = left + width, max(bottom, top + height), max(right, left + width)
    return [places[k] for k in range(len(shapes))], (bottom, right)
