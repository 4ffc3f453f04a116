"""Finding a denoiser's weight without the true image."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy import optimize

from ..core.arrays import Array
from ..core.blocks import Block, Samples
from ..core.errors import InputError
from ..core.notes import number_text
from ..core.patchwork import patchwork
from ..noise.estimation.blurred import quantization_step
from ..noise.model import Noise
from ..operators.fill import smooth_fill
from ..solvers.driver import Run
from .applying import run_step
from .base import Method

Family = Callable[[float], Method]  # a weight -> the method with that weight

TRIAL_PIXELS = 270_000
# Many small patches stand for a plane better than a few large crops. On the classic images and
# the real frames, these chose weights as good as the whole plane did.
PATCHES, PATCH_SIDE = 49, 32
PROBE = 0.1  # the probe's size, as a share of the noise
STRIDE = math.log(1.5)  # between the weights that are tried
WIDEST = 9  # strides from the start
FIRST_WEIGHT = 0.7  # times the noise level
# Trials stop early, where a weight still smooths a little less than it will in the end.
EARLY_STOP_FACTOR = 0.96
BLIND_STRENGTHS = (0.4, 4.0)  # the limits of a strength that is found on hidden pixels


class Risk:
    """Stein's unbiased estimate of a method's squared error, but for a constant.

    The divergence is measured with one random probe (Ramani, Blu and Unser, 2008) that has the
    noise's own variance and correlation.
    """

    def __init__(self, samples: Samples, noise: Noise, run: Run) -> None:
        self._blocks = samples.cropped(TRIAL_PIXELS // samples.blocks[0].data.shape[0]).blocks
        values = samples.values()
        self._run, self.sigma = run, noise.variance_model.typical(values)
        variance_model = noise.variance_model.scaled(0, self.sigma)
        # Where the noise is a step or two of a coarse scale, many neighbours tie. A small probe
        # would measure the response at those ties, which is not the response to a whole step.
        step = quantization_step(values)
        self._probe_size = float(np.clip(step / 2, PROBE * self.sigma, self.sigma))
        random = np.random.default_rng(0)
        self._probes = []
        for block in self._blocks:
            signs = (
                2 * random.integers(0, 2, block.data.shape, np.int8).astype(block.data.dtype) - 1
            )
            size = np.sqrt(variance_model.variance(block.data / self.sigma)) * _varies(block)
            self._probes.append(noise.correlation.colour(signs) * size)

    def __call__(self, method: Method) -> float:
        def risk_of(number: int, first: Run) -> float:
            block, probe = self._blocks[number], self._probes[number]
            result = run_step(method, block, first).image
            shaken = replace(block, data=block.data + self._probe_size * probe)
            # The same iterations for both, or their difference would measure the stopping rule.
            response = run_step(method, shaken, first.trial(first.record.iterations)).image - result
            terms = ((result - block.data) / self.sigma) ** 2
            return _known_sum(terms + 2 * probe * (response / self._probe_size), block)

        return sum(self._run.trial().each(risk_of, range(len(self._blocks))))

    def rms_error(self, method: Method) -> float:
        """Give the estimate with its constant, in the image's units."""
        count = sum(_known_sum(np.ones_like(block.data), block) for block in self._blocks)
        return self.sigma * math.sqrt(max(self(method) / count - 1, 0))


def least_risk(family: Family, samples: Samples, noise: Noise, run: Run) -> float:
    """Give the weight with the least estimated squared error."""
    if samples.blocks[0].depth_axis not in family(1.0).needs.axes:
        samples = samples.planes()
    risk = Risk(patchwork(samples, PATCHES, PATCH_SIDE), noise, run)
    start, near = FIRST_WEIGHT * risk.sigma, (-1, 0, 1)  # nearly always all that are needed
    risks = run.trial().each(lambda k, _: risk(family(start * math.exp(k * STRIDE))), near)
    known = dict(zip(near, risks, strict=True))
    return EARLY_STOP_FACTOR * valley(lambda weight: risk(family(weight)), start, known)


def best_when_blind(family: Family, samples: Samples, run: Run) -> float:
    """Give the strength that best predicts pixels which it was not shown. Needs no noise model.

    This is the self-supervision of Batson and Royer (2019), and holds for any white noise.
    """
    trials = []
    for block in samples.cropped(TRIAL_PIXELS // 2).blocks:
        hidden = np.zeros(block.data.shape, bool)
        hidden[..., 1::3, 1::3] = True
        blind = smooth_fill(block.data, hidden)
        trials.append((block, replace(block, data=blind), hidden))

    def error(strength: float) -> float:
        method = family(strength)
        return sum(
            _known_sum(
                ((run_step(method, blind, run.trial()).image - block.data) * hidden) ** 2,
                block,
            )
            for block, blind, hidden in trials
        )

    return float(np.clip(valley(error, 1.0), *BLIND_STRENGTHS))


def valley(
    cost: Callable[[float], float], start: float, known: Mapping[int, float] | None = None
) -> float:
    """Walk downhill from a positive start by a fixed factor, then fit a parabola.

    ``known`` holds costs that need not be computed again, by their strides from the start.
    """
    costs = dict(known or {})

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


def matching_residual(family: Family, samples: Samples, sigma: float, run: Run) -> float:
    """Give the weight whose result lies at an RMS distance ``sigma`` from the data."""
    if sigma == 0:
        return 0.0
    blocks = samples.blocks
    most = _rms([b.data - b.data.mean(axis=(1, 2, 3), keepdims=True) for b in blocks], blocks)
    if most == 0:
        return 0.0
    if sigma >= most and family(sigma).keeps_constants:
        raise InputError(
            f"The noise level {sigma:g} is more than the image varies in all "
            f"({number_text(most)}). Give a smaller level, in the image's own units, or leave it "
            "automatic."
        )

    def excess(log_ratio: float) -> float:
        method = family(sigma * math.exp(log_ratio))
        removed = [method.apply(b, run.trial()).image - b.data for b in blocks]
        return _rms(removed, blocks) / sigma - 1

    low, high = -2.0, 0.0  # a pixel moves by at most 7 times the weight
    while excess(high) < 0:
        low, high = high, high + 1
        if high > 14:
            raise InputError(f"No weight removes noise of level {sigma:g}. Give a smaller level.")
    return sigma * math.exp(optimize.brentq(excess, low, high, xtol=2e-3))


def _varies(block: Block) -> Array:
    """Mark the colours that hold anything, and so any noise."""
    varies: Array = np.ptp(block.data, axis=(1, 2, 3), keepdims=True) > 0
    return varies


def _known_sum(terms: Array, block: Block) -> float:
    return float((terms if block.missing is None else terms * ~block.missing).sum(dtype=np.float64))


def _rms(parts: Sequence[Array], blocks: Sequence[Block]) -> float:
    pairs = list(zip(parts, blocks, strict=True))
    total = sum(_known_sum(np.square(part, dtype=np.float64), block) for part, block in pairs)
    return math.sqrt(total / sum(_known_sum(np.ones_like(part), block) for part, block in pairs))
