"""The rules that give the weights of deblurring's fit.

They are empirical: their numbers were tuned on five 8-bit images under four kernels. On other
images, `python -m tests.benchmarks deblur_weights` compares them with the best weights.

In all of them, ``level`` is the noise in grey levels of 255, ``area`` is the number of pixels over
which the blur spreads one, and ``share`` is the share of pixels that are impulses.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..base import rounded
from .fields import Fields

MIN_NOISE = 1e-5  # a floor on the noise level, as a share of the range


class PowerLaw(NamedTuple):
    """factor * level ** level_power * area ** area_power."""

    factor: float
    level_power: float
    area_power: float = 0.0

    def __call__(self, level: float, area: float) -> float:
        return self.factor * level**self.level_power * area**self.area_power


# The slope of the squared fit at a residual as large as the noise. A narrow blur removes little,
# and so close a fit would bring back the noise: there the second power law is lower, and applies.
SQUARED_SLOPE = PowerLaw(16, level_power=-0.66)
SQUARED_SLOPE_LIMIT = PowerLaw(3, level_power=-0.25, area_power=0.75)

# A picture with more detail than usual is fitted more closely, within these factors.
USUAL_GRADIENT = 1 / 125  # as a share of the range per pixel
DETAIL_FACTORS = (0.3, 1.6)

# Two phases, random values: the L1 weight, and its limit per pixel of area by the detected share.
# The more impulses are detected, the more are missed, and a close fit would keep those.
FIDELITY = PowerLaw(5.5, level_power=-0.55, area_power=0.5)
FIDELITY_LIMITS = {0.18: 5.0, 0.27: 4.0, 0.35: 2.5, 0.43: 1.0}
MIN_FIDELITY_LIMIT = 1.5

# One phase: the L1 weight per pixel of area falls along a line as the share grows, to a floor.
ONE_PHASE_INTERCEPT, ONE_PHASE_FALL, ONE_PHASE_FLOOR = 0.55, 0.8, 0.08


def with_weights(
    asked: Fields, sigma: float, span: float, share: float, gradient: float = USUAL_GRADIENT
) -> Fields:
    """Fill in the fit. ``gradient`` is the picture's mean slope, as a share of its ``span``."""
    if asked.fidelity is not None or asked.curvature is not None:
        return replace(asked, fidelity=asked.fidelity or 0, curvature=asked.curvature or 0)
    level = 255 * max(sigma / span, MIN_NOISE)
    area = 1 / float(np.square(asked.psf).sum())
    if asked.phases == 1 and asked.noise != "gaussian":
        return replace(asked, fidelity=rounded(_one_phase_fidelity(area, share)), curvature=0.0)
    detail = float(np.clip(gradient / USUAL_GRADIENT, *DETAIL_FACTORS))
    slope = min(detail * SQUARED_SLOPE(level, area), SQUARED_SLOPE_LIMIT(level, area))
    sigma = level * span / 255
    # Only random values escape detection, and so need the L1 fit.
    fidelity = _two_phase_fidelity(level, area, share) if asked.noise == "random_valued" else 0.0
    return replace(asked, fidelity=rounded(fidelity), curvature=rounded(slope / sigma))


def _one_phase_fidelity(area: float, share: float) -> float:
    per_pixel = max(ONE_PHASE_INTERCEPT - ONE_PHASE_FALL * share, ONE_PHASE_FLOOR)
    return max(area * per_pixel, 1.0)


def _two_phase_fidelity(level: float, area: float, share: float) -> float:
    per_pixel = float(np.interp(share, list(FIDELITY_LIMITS), list(FIDELITY_LIMITS.values())))
    return min(FIDELITY(level, area), max(area * per_pixel, MIN_FIDELITY_LIMIT))
