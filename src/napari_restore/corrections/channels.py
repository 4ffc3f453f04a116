"""The map that lays one channel over another."""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Array
from .matching import STEP, SURE, Fit, Template, bin_size, depth_shift, detail, peak, sampled
from .warping import TERMS, longest_move, no_move, warped

MODELS = {"shift": 1, "affine": 3, "quadratic": 6}  # with the terms that each has
SIDE = 1024  # pixels, to which larger planes are binned
WIDTHS = (4.0, 2.0, 1.0)  # of the detail: a coarse match brings the finer one within reach
# The correlation of the finest detail: 0.8 and more for beads, and under 0.2 for unlike stains.
ALIKE = 0.3
SAME = 0.6  # under this, a richer model would bend one stain into the shape of another
# A richer model must explain this share of what is left, and differ by this many pixels.
BETTER, DIFFERENT = 0.02, 0.15


class Overlay(NamedTuple):
    """Where a channel lies, relative to the reference."""

    map: Array
    depth: float  # in planes
    model: str


def overlay(volume: Array, reference: Array, model: str) -> Overlay | None:
    """Fit a model, or for "auto" the simplest that serves. None if they have nothing in common."""
    size = bin_size(reference.shape, SIDE)
    pair = [each.mean(axis=0, keepdims=True) for each in (volume, reference)]
    levels = [[detail(each, size, width)[0] for each in pair] for width in WIDTHS]
    matches = (peak(*(each[::STEP, ::STEP] for each in level)) for level in levels)
    jump, certainty = max(matches, key=lambda match: match[1])
    if certainty < SURE:
        return None
    fits = {name: _fitted(levels, jump, count) for name, count in MODELS.items()}
    best = "shift"
    for name in list(MODELS)[1:]:
        left, was_left = (1 - fits[each].likeness ** 2 for each in (name, best))
        change = longest_move(
            _as_map(fits[name].values) - _as_map(fits[best].values), pair[0].shape[1:]
        )
        is_better = left < (1 - BETTER) * was_left and change > DIFFERENT
        best = name if is_better and fits[name].likeness > SAME else best
    if fits[best].likeness < ALIKE:
        return None
    model = best if model == "auto" else model
    found, depth = _as_map(fits[model].values), 0.0
    if len(volume) > 2:
        moved = np.stack([warped(plane, [found], step=STEP) for plane in detail(volume, size)])
        depth = depth_shift(moved, detail(reference, size)[:, ::STEP, ::STEP])
    return Overlay(found * float(size) ** np.array([1, 0, 0, -1, -1, -1]), depth, model)


def _fitted(levels: list[list[Array]], jump: Array, count: int) -> Fit:
    basis = np.eye(2 * TERMS).reshape(-1, TERMS, 2).swapaxes(1, 2)[: 2 * count]
    values = np.pad(jump.astype(float), (0, 2 * count - 2))
    for plane, reference in levels:
        fit = Template(sampled(reference, no_move()), reference.shape, basis).fit(
            plane, values, _as_map
        )
        values = fit.values
    return fit


def _as_map(values: Array) -> Array:
    return np.pad(values, (0, 2 * TERMS - len(values))).reshape(TERMS, 2).T
