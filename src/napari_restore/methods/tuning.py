"""Finding a denoiser's weight without the true image."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy import optimize

from ..arrays import Array
from ..errors import InputError
from ..noise.model import Noise
from ..scene import Scene, Survey
from ..solvers.driver import Run
from .base import Method

Family = Callable[[float], Method]  # a weight -> the method with that weight

TRIAL_PIXELS = 270_000
PROBE = 0.1  # the probe's size, as a share of the noise
STRIDE = math.log(1.5)  # between the weights that are tried
WIDEST = 9  # strides from the start


def least_risk(family: Family, survey: Survey, noise: Noise, run: Run) -> float:
    """Give the weight that minimizes Stein's unbiased estimate of the squared error.

    The divergence is measured with one random probe (Ramani, Blu and Unser, 2008) that has the
    noise's own law and grain.
    """
    scenes = survey.cropped(TRIAL_PIXELS // survey.scenes[0].data.shape[0]).scenes
    sigma, random = noise.law.typical(survey.values()), np.random.default_rng(0)
    law, probes = noise.law.scaled(0, sigma), []
    for scene in scenes:
        signs = (2 * random.integers(0, 2, scene.data.shape) - 1).astype(scene.data.dtype)
        size = np.sqrt(law.variance(scene.data / sigma)) * _varies(scene)
        probes.append(noise.grain.colour(signs) * size)

    def risk(weight: float) -> float:
        method, total = family(weight), 0.0
        for scene, probe in zip(scenes, probes, strict=True):
            first = run.trial()
            result = method.apply(scene, first).image
            shaken = replace(scene, data=scene.data + PROBE * sigma * probe)
            # The same iterations for both, or their difference would measure the stopping rule.
            response = method.apply(shaken, run.trial(first.iterations)).image - result
            terms = ((result - scene.data) / sigma) ** 2 + 2 * probe * (response / (PROBE * sigma))
            total += _known_sum(terms, scene)
        return total

    # Trials stop early, where a weight still smooths a little less than it will in the end.
    return 0.96 * valley(risk, 0.7 * sigma)


def valley(cost: Callable[[float], float], start: float) -> float:
    """Walk downhill from a positive start by a fixed factor, then fit a parabola."""
    costs: dict[int, float] = {}

    def at(k: int) -> float:
        if k not in costs:
            costs[k] = cost(start * math.exp(k * STRIDE))
        return costs[k]

    best = 0
    for direction in (1, -1):
        while abs(best) < WIDEST and at(best + direction) < at(best):
            best += direction
    curvature = at(best - 1) - 2 * at(best) + at(best + 1)
    shift = (at(best - 1) - at(best + 1)) / (2 * curvature) if curvature > 0 else 0.0
    return start * math.exp((best + min(max(shift, -0.5), 0.5)) * STRIDE)


def matching_residual(family: Family, survey: Survey, sigma: float, run: Run) -> float:
    """Give the weight whose result lies at an RMS distance ``sigma`` from the data."""
    if sigma == 0:
        return 0.0
    scenes = survey.scenes
    most = _rms([s.data - s.data.mean(axis=(1, 2, 3), keepdims=True) for s in scenes], scenes)
    if most == 0:
        return 0.0
    if sigma >= most and family(sigma).keeps_constants:
        raise InputError(
            f"The noise level {sigma:g} is more than the image varies in all ({most:.3g}). "
            "Give a smaller level, in the image's own units, or leave it automatic."
        )

    def excess(log_ratio: float) -> float:
        method = family(sigma * math.exp(log_ratio))
        removed = [method.apply(s, run.trial()).image - s.data for s in scenes]
        return _rms(removed, scenes) / sigma - 1

    low, high = -2.0, 0.0  # a pixel moves by at most 7 times the weight
    while excess(high) < 0:
        low, high = high, high + 1
        if high > 14:
            raise InputError(f"No weight removes noise of level {sigma:g}. Give a smaller level.")
    return sigma * math.exp(optimize.brentq(excess, low, high, xtol=2e-3))


def _varies(scene: Scene) -> Array:
    """Mark the colours that hold anything, and so any noise."""
    varies: Array = np.ptp(scene.data, axis=(1, 2, 3), keepdims=True) > 0
    return varies


def _known_sum(terms: Array, scene: Scene) -> float:
    return float(terms.sum(dtype=np.float64, where=scene.missing is None or ~scene.missing))


def _rms(parts: Sequence[Array], scenes: Sequence[Scene]) -> float:
    pairs = list(zip(parts, scenes, strict=True))
    total = sum(_known_sum(np.square(part, dtype=np.float64), scene) for part, scene in pairs)
    return math.sqrt(total / sum(_known_sum(np.ones_like(part), scene) for part, scene in pairs))
