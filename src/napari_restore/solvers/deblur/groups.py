"""Deblurring with the non-local denoiser as the prior, from the total-variation result."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ...core.arrays import Array, Volume
from ..groups.prior import group_prior
from ..iterates import Iterate
from .fitting import DeblurProblem
from .stages import Stages

# Tuned on cameraman and house under three blurs. Levels are in 255ths of the range.
ROUNDS, CONJUGATE_STEPS = 20, 10
LAST_LEVEL, LEVEL_POWER = 4.5, 0.25  # the denoiser ends at LAST_LEVEL * noise ** LEVEL_POWER
FIRST_OVER_LAST = 3.2
PULL = 0.25  # towards the denoised image, over what the two noise levels alone would give
MIN_NOISE = 1e-4  # of the range; single precision cannot fit more closely
CG_TOLERANCE = 1e-8  # the fall of the squared residual at which conjugate gradients stop


def grouped(
    colours: Sequence[Stages], weight: float, basis: Array | None, corner: tuple[int, ...]
) -> Iterator[Iterate]:
    """Fit each colour with TV, then denoise them together and refit them in turn.

    A larger ``weight`` is smoother. ``basis`` and ``corner`` are those of `group_prior`.
    """
    image = np.concatenate([stages.problem.data for stages in colours])
    for colour, stages in enumerate(colours):
        for iterate in stages.iterates():
            image[colour] = iterate.image[0]
            yield replace(iterate, image=image)
    noise = max(colours[0].noise, MIN_NOISE)
    weights = [stages.squared_weights() for stages in colours]

    def fit(target: Volume, level: float) -> Volume:
        for c, stages in enumerate(colours):
            own, pull = np.s_[c : c + 1], weight * PULL * (noise / level) ** 2
            image[own] = nearest_fit(stages.problem, weights[c], target[own], pull, image[own])
        return image.copy()

    last = LAST_LEVEL * (255 * noise) ** LEVEL_POWER / 255
    levels = np.geomspace(FIRST_OVER_LAST * last, last, ROUNDS).tolist()
    yield from group_prior(image.copy(), fit, levels, with_dual=False, basis=basis, corner=corner)


def nearest_fit(
    problem: DeblurProblem, weights: Volume, target: Volume, pull: float, start: Volume
) -> Volume:
    """Minimize sum(weights (A u - g)^2) + pull |u - target|^2 by conjugate gradients.

    The preconditioner is the exact inverse for equal weights.
    """
    blur, u = problem.blur, start.copy()
    inverse = 1 / (float(weights.mean()) * np.abs(blur.response) ** 2 + pull)
    residual = blur.adjoint(weights * (problem.data - blur(u))) + pull * (target - u)
    direction, size, enough = np.zeros_like(u), 1.0, 0.0
    for _ in range(CONJUGATE_STEPS):
        scaled = blur.invert(inverse * blur.transform(residual))
        previous, size = size, float(np.sum(residual * scaled, dtype=np.float64))
        enough = enough or CG_TOLERANCE * size
        if size <= enough:
            break
        direction = scaled + size / previous * direction
        mapped = blur.adjoint(weights * blur(direction)) + pull * direction
        step = size / float(np.sum(direction * mapped, dtype=np.float64))
        u += step * direction
        residual -= step * mapped
    return u
