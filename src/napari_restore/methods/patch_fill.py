"""Refilling holes from similar patches, which inpainting and impulse removal share."""

import math
from dataclasses import dataclass
from typing import Any, Protocol, Self

import numpy as np
from scipy.ndimage import gaussian_filter

from ..core.arrays import Array, Volume
from ..core.blocks import Block, Samples
from ..core.errors import InputError
from ..core.settings import setting
from ..noise.estimation.colours import colour_basis
from ..operators.fill import CELL, filled, hole_boxes
from ..solvers.driver import Run
from ..solvers.groups.prior import PRIOR_PASSES, group_prior
from ..solvers.iterates import CHANGE, Stopping
from .base import rounded

PASSES = 24
COST = 6  # in non-local denoisings of the same area
# The last and the first level, over the local error of interpolating a pixel. Tuned on cameraman
# and house, under text and 50% to 90% of loss. One level for the whole image is too low for the
# shot noise of bright cells.
LEVELS = (0.6, 3.0)
ERROR_SIGMA = 5.0  # pixels: the deviation of the Gaussian over which that error is averaged
FLOOR = 0.5  # its least value, over that of the whole image
RADIUS = 7  # pixels that are interpolated from; at 90% of loss, about twenty of them are known
MEASURED_PIXELS = 300_000
CONTEXT = max(each.radius + each.side for each in PRIOR_PASSES)  # pixels around a hole
OVERLAP = 2 * CONTEXT
COPIES = 20

Box = tuple[slice, ...]


def levels_setting(**details: Any) -> Any:
    """Declare the range over which the prior's noise level falls."""
    help = (
        "The noise levels at which the non-local fill ends and starts, over the error with which "
        "neighbours predict the intact pixels nearby; multiplied by the strength."
    )
    return setting(
        "numbers", None, "Non-local levels", help, above=0, count=2, ascending=True, **details
    )


def floor_setting(**details: Any) -> Any:
    """Declare the least local error."""
    help = "That error is never taken for less than this, in the image's units."
    return setting("number", None, "Least error", help, least=0, **details)


def basis_setting() -> Any:
    """Declare the mixtures of colours in which patches are filtered."""
    return setting("array", None, "Colour basis", "Decorrelates the colours.", hidden=True)


class PriorRequest(Protocol):
    """A method with those fields."""

    @property
    def strength(self) -> float: ...
    @property
    def prior_levels(self) -> tuple[float, ...] | None: ...
    @property
    def prior_floor(self) -> float | None: ...
    @property
    def basis(self) -> Any: ...


@dataclass(frozen=True)
class PatchFill:
    """Improves a first fill, with the non-local denoiser as the prior."""

    prior_levels: tuple[float, ...]  # the last and the first
    prior_floor: float
    basis: Any

    @classmethod
    def measured(cls, asked: PriorRequest, samples: Samples) -> Self:
        """Choose what the request leaves open, from samples in which all damage is masked."""
        samples, colours = samples.cropped(MEASURED_PIXELS), len(samples.blocks[0].data)
        floor, basis = asked.prior_floor, asked.basis
        if floor is None:
            floor = rounded(FLOOR * _typical_error(samples.varying_colours()))
        if colours > 1 and np.shape(basis) != (colours, colours):
            basis = colour_basis(filled(samples), None).round(6).tolist()
        if colours > 1 and np.linalg.matrix_rank(basis) < colours:
            raise InputError("basis must be a square matrix with an inverse. Leave it automatic.")
        levels = (rounded(asked.strength * level) for level in asked.prior_levels or LEVELS)
        return cls(tuple(levels), floor, basis)

    def refill(self, image: Volume, holes: Array, block: Block, run: Run) -> None:
        """Change the holes of the block's filled image in place, plane by plane."""
        if not self.prior_floor or run.monitor.stopped:
            return
        # Where a whole plane is lost, there are no patches to learn from.
        planes = [z for z in block.wanted if not holes[:, z].all()]
        in_any_colour = np.asarray(holes.any(axis=0))
        parts = [(z, *pair) for z in planes for pair in _surroundings(in_any_colour[z])]
        levels = self.prior_floor * np.geomspace(self.prior_levels[1], self.prior_levels[0], PASSES)
        first_fill = image.copy()  # boxes overlap

        def solve(where: tuple[int, Box, Box], part: Run) -> None:
            z, own, context = where
            start, free = (each[:, z : z + 1, *context] for each in (first_fill, holes))
            iterates = group_prior(
                start,
                lambda target, _: np.where(free, target, start),
                levels.tolist(),
                variance=self._local_variance(start, ~free),
                basis=np.array(self.basis) if len(start) > 1 else None,
                corner=(0, block.corner[1] + context[0].start, block.corner[2] + context[1].start),
                checkpoint=part.checkpoint,
            )
            inner = (
                slice(at.start - around.start, at.stop - around.start)
                for at, around in zip(own, context, strict=True)
            )
            inside = (slice(None), slice(None), *inner)

            def present(denoised: Volume) -> Volume:
                np.copyto(image[:, z : z + 1, *own], denoised[inside], where=free[inside])
                return image

            part.drive(iterates, Stopping(CHANGE, math.inf, PASSES), present)

        run.for_each(solve, parts)

    def _local_variance(self, image: Volume, known: Array) -> Volume:
        """Return the mean squared interpolation error near each pixel, over the floor's square."""
        errors, usable = _interpolation_errors(image / np.float64(self.prior_floor), known)
        sums, weights = (
            gaussian_filter(each.mean(axis=0), ERROR_SIGMA, axes=(1, 2))
            for each in (errors**2, usable)
        )
        variance: Volume = np.maximum(sums / np.maximum(weights, 1e-6), 1)[None]
        return variance


def _typical_error(samples: Samples) -> float:
    """Return the RMS interpolation error, in which a few extreme pixels do not count."""
    limits, parts = samples.bulk(), []
    for block in samples.blocks:
        errors, usable = _interpolation_errors(np.clip(block.data, *limits), block.measured)
        parts.append(errors[usable])
    pooled = np.concatenate(parts)
    return float(np.sqrt(np.mean(pooled**2))) if pooled.size else 0.0


def _interpolation_errors(image: Volume, known: Array) -> tuple[Volume, Array]:
    """Predict each known value from the others by Shepard's method, and mark those that can be."""
    from scipy.signal import fftconvolve  # slow to import

    offsets = np.arange(-RADIUS, RADIUS + 1.0) ** 2
    distances = np.add.outer(offsets, offsets)
    distances[RADIUS, RADIUS] = np.inf
    kernel = distances[None, None] ** -2
    data = (image - image.mean(axis=(2, 3), dtype=np.float64, keepdims=True)) * known
    sums, weights = (fftconvolve(each, kernel, "same", (2, 3)) for each in (data, 1.0 * known))
    least = kernel[0, 0, 0, 0] / 2
    usable = known & (weights > least)
    return (data - sums / np.maximum(weights, least)) * usable, usable


def _surroundings(holes: Array) -> list[tuple[Box, Box]]:
    """Pair boxes of holes with their context, or take the whole plane if that is less work."""

    def widened(box: Box) -> Box:
        margin = CONTEXT - CELL
        return tuple(slice(max(at.start - margin, 0), at.stop + margin) for at in box)

    pairs: list[tuple[Box, Box]] = [(box, widened(box)) for box in hole_boxes(holes)]
    if sum(holes[context].size for _, context in pairs) < holes.size:
        return pairs
    whole = tuple(slice(0, length) for length in holes.shape)
    return [(whole, whole)]
