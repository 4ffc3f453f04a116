"""The mean of each region in each frame of a movie, which is read a frame at a time."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial import ConvexHull

from ...core.arrays import Array

REACH = 1  # pixels each way around a point

# The rows and columns (2 x n) of each region's pixels, by its number. Regions may overlap.
Footprints = Mapping[int, Array]


@dataclass(frozen=True)
class Movie:
    """One channel and slice of an array, which may be lazy."""

    data: Any
    index: tuple[int, ...]  # on each axis before the rows; that of the frames is ignored
    time_axis: int
    corner: tuple[int, int] = (0, 0)  # of a cropped result, on the grid of the regions
    was_moved: bool = False  # so that its borders may be filled with zeros

    @property
    def plane_shape(self) -> tuple[int, ...]:
        """Rows and columns."""
        return tuple(self.data.shape[len(self.index) :][:2])

    def read(self, frame: int, *box: slice) -> Array:
        """Read part of a frame. Colour samples are averaged."""
        index = (*self.index[: self.time_axis], frame, *self.index[self.time_axis + 1 :])
        values = np.asarray(self.data[(*index, *box)], float)
        return values[..., :3].mean(axis=-1) if values.ndim > 2 else values


def around(point: Sequence[float], shape: Sequence[int]) -> Array:
    """Return the pixels around a point, as far as they lie in the plane."""
    steps = np.mgrid[-REACH : REACH + 1, -REACH : REACH + 1].reshape(2, -1)
    pixels: Array = np.round(point).astype(int)[:, None] + steps
    return pixels[:, _within(pixels, shape)]


def labelled(plane: Array) -> dict[int, Array]:
    """Return the pixels of each label."""
    pixels = np.array(np.nonzero(plane), np.int32)
    values = plane[tuple(pixels)]
    order = np.argsort(values, kind="stable")
    labels, starts = np.unique(values[order], return_index=True)
    return dict(zip(map(int, labels), np.split(pixels[:, order], starts[1:], 1), strict=False))


def through_time(painted: Sequence[Footprints]) -> Sequence[Footprints]:
    """Let labels that were each painted on one frame hold for all. Tracked labels stay."""
    merged = {number: pixels for frame in painted for number, pixels in frame.items()}
    return [merged] * len(painted) if len(merged) == sum(map(len, painted)) else painted


def region_means(
    movie: Movie, frames: Sequence[Footprints], on_frame: Callable[[int], None] = lambda _: None
) -> dict[int, Array]:
    """Average each region in each frame, leaving out missing and uncovered pixels.

    A mean is NaN where no pixel is left, and where a cropped result lacks part of the region.
    """
    numbers = sorted({number for regions in frames for number in regions})
    means = np.full((len(numbers), len(frames)), np.nan)
    for frame, regions in enumerate(frames):
        on_frame(frame)
        if not frame or regions is not frames[frame - 1]:
            pixels, owners = _gathered(movie, regions, numbers)
        if not owners.size:
            continue
        start = pixels.min(axis=1)
        box = map(slice, start.tolist(), (pixels.max(axis=1) + 1).tolist())
        values = movie.read(frame, *box)[tuple(pixels - start[:, None])]
        counted = np.isfinite(values)
        if movie.was_moved and (is_zero := values == 0).any():
            counted[is_zero] = covered(movie.read(frame), pixels[:, is_zero])
        sums, counts = (
            np.bincount(owners[counted], weights, len(numbers))
            for weights in (values[counted], None)
        )
        np.divide(sums, counts, out=means[:, frame], where=counts > 0)
    return dict(zip(numbers, means, strict=True))


def covered(plane: Array, pixels: Array) -> Array:
    """Tell which of these pixels a moved frame still covers.

    The fill is 0, but so is a pixel that caught no photon. A moved frame is convex, so the zeros
    within the convex hull of the other values are measurements.
    """
    lit = plane != 0
    rows = np.flatnonzero(lit.any(axis=1))
    if not rows.size:
        return np.zeros(pixels.shape[1], bool)
    first, last = lit[rows].argmax(axis=1), lit.shape[1] - 1 - lit[rows, ::-1].argmax(axis=1)
    # Each end of a row is given some area, so that a single row has a hull too.
    ends = [(rows + up, side) for up in (-0.1, 0.1) for side in (first - 0.1, last + 0.1)]
    inside = np.ones(pixels.shape[1], bool)
    for down, across, offset in ConvexHull(np.hstack(ends).T).equations:
        inside &= down * pixels[0] + across * pixels[1] + offset <= 0
    return inside


def _gathered(movie: Movie, regions: Footprints, numbers: list[int]) -> tuple[Array, Array]:
    """List the pixels of all regions on the movie's own grid, and the region of each."""
    pixels, owners = [np.zeros((2, 0), int)], [np.zeros(0, int)]
    for owner, number in enumerate(numbers):
        if number in regions:
            own = regions[number] - np.array(movie.corner)[:, None]
            if _within(own, movie.plane_shape).all():
                pixels.append(own)
                owners.append(np.full(own.shape[1], owner))
    return np.hstack(pixels), np.hstack(owners)


def _within(pixels: Array, shape: Sequence[int]) -> Array:
    return np.asarray(((pixels >= 0) & (pixels < np.array(shape)[:, None])).all(axis=0))
