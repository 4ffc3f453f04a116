"""Searching for the candidate with the least score, and reporting the scores."""

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np
from scipy import optimize

from ..core.blocks import Samples
from ..core.errors import InputError
from ..core.notes import Notes, number_text
from ..noise.model import Noise
from ..solvers.driver import Run
from .crops import patchwork
from .scores import BlindSpot, Candidate, Score, SteinRisk, known_sum

Family = Callable[[float], Candidate]  # the candidate with a given weight

STRIDE = math.log(1.5)  # between the values that are tried
MAX_STRIDES = 9  # from the start
# Many small patches stand for a plane better than a few large crops. On the classic images and
# the real frames, these chose weights as good as the whole plane did.
PATCHES, PATCH_SIDE = 49, 32
FIRST_WEIGHT = 0.7  # times the noise level
# Trials stop early, where a weight still smooths a little less than it will in the end.
EARLY_STOP_FACTOR = 0.96


def report_scores(notes: Notes, what: str, score: Score, scores: Mapping[str, float]) -> None:
    """Keep the scores of a search for Details."""
    figures = "; ".join(f"{label}: {number_text(value, 4)}" for label, value in scores.items())
    text = f"{what} by {score.name}, which assumes {score.assumes}. Lower is better. {figures}."
    notes.detail("scores", text)


def line_search(
    what: str, score: SteinRisk | BlindSpot, family: Family, start: float, run: Run
) -> float:
    """Walk downhill from a positive start by a fixed factor, then fit a parabola."""

    def value(stride: float) -> float:
        return start * math.exp(stride * STRIDE)

    def cost(stride: int, part: Run) -> float:
        return score(family(value(stride)), part)

    near = (-1, 0, 1)  # nearly always all that are needed, so they are scored side by side
    costs = dict(zip(near, run.trial().each(cost, near), strict=True))

    def at(stride: int) -> float:
        if stride not in costs:
            costs[stride] = cost(stride, run)
        return costs[stride]

    best = 0
    for direction in (1, -1):
        while abs(best) < MAX_STRIDES and at(best + direction) < at(best):
            best += direction
    curvature = at(best - 1) - 2 * at(best) + at(best + 1)
    shift = (at(best - 1) - at(best + 1)) / (2 * curvature) if curvature > 0 else 0.0
    tried = {number_text(value(stride)): costs[stride] for stride in sorted(costs)}
    report_scores(run.notes, f"The {what} was chosen", score, tried)
    return value(best + min(max(shift, -0.5), 0.5))


def least_risk(family: Family, samples: Samples, noise: Noise, run: Run) -> float:
    """Find the weight, in the image's units, with the least estimated squared error."""
    risk = SteinRisk(patchwork(samples.spatial(), PATCHES, PATCH_SIDE), noise)
    return EARLY_STOP_FACTOR * line_search("weight", risk, family, FIRST_WEIGHT * risk.sigma, run)


def matching_residual(
    family: Family, samples: Samples, sigma: float, run: Run, keeps_mean: bool
) -> float:
    """Find the weight whose result lies at an RMS distance ``sigma`` from the data (Morozov)."""
    blocks = samples.spatial().blocks

    def rms(parts: Sequence[np.ndarray]) -> float:
        pairs = list(zip(parts, blocks, strict=True))
        total = sum(known_sum(np.square(part, dtype=np.float64), block) for part, block in pairs)
        return math.sqrt(total / sum(known_sum(np.ones_like(part), block) for part, block in pairs))

    most = rms([block.data - block.data.mean(axis=(1, 2, 3), keepdims=True) for block in blocks])
    if sigma == 0 or most == 0:
        return 0.0
    if sigma >= most and keeps_mean:
        raise InputError(
            f"The noise level {sigma:g} is more than the image varies in all "
            f"({number_text(most)}). Give a smaller level, in the image's own units, or leave it "
            "automatic."
        )

    def excess(log_ratio: float) -> float:
        candidate = family(sigma * math.exp(log_ratio))
        return rms([candidate(block, run.trial()) - block.data for block in blocks]) / sigma - 1

    low, high = -2.0, 0.0  # a pixel moves by at most 7 times the weight
    while excess(high) < 0:
        low, high = high, high + 1
        if high > 14:
            raise InputError(f"No weight removes noise of level {sigma:g}. Give a smaller level.")
    return sigma * math.exp(optimize.brentq(excess, low, high, xtol=2e-3))
