"""Speckle's number of looks, from the noise of the image's logarithm."""

from dataclasses import replace

import numpy as np
from scipy import optimize, special

from ...core.blocks import Samples
from ..model import Correlation
from .level import measure_noise

MIN_LOOKS, MAX_LOOKS = 0.1, 1e6  # the interval that is searched
MAX_VARIANCE = 50.0  # under trigamma(MIN_LOOKS), so that the interval holds a root


def measure_looks(samples: Samples) -> tuple[float, Correlation]:
    """Estimate the looks and correlation. Log-Gamma noise has the variance trigamma(looks)."""
    values = samples.values()
    floor = float(values[values > 0].min()) if (values > 0).any() else 1.0
    logs = [replace(block, data=np.log(np.maximum(block.data, floor))) for block in samples.blocks]
    noise = measure_noise(replace(samples, blocks=logs))
    level = float(np.median(noise.deviation)) if noise.deviation else noise.variance_model.sigma
    if level**2 <= 1.01 / MAX_LOOKS:  # trigamma(n) is just above 1 / n
        return MAX_LOOKS, Correlation()
    variance = min(level**2, MAX_VARIANCE)
    looks = optimize.brentq(lambda n: special.polygamma(1, n) - variance, MIN_LOOKS, MAX_LOOKS)
    return float(looks), noise.correlation
