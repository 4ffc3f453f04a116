"""Signal-dependent or spatially correlated noise, in the form that deblurring's fit needs."""

from dataclasses import replace

import numpy as np

from ...core.blocks import Samples
from ...noise.estimation.level import measure_noise
from ...operators.fill import filled
from ..base import rounded
from .fields import Fields

# Judgements, checked on photographs and on simulated and real fluorescence.
KNOTS = 12
FAINT_NOISE = 2e-3  # of the range: a lower estimate may be the picture's own detail
# Blurred texture is mistaken for noise that is correlated over more pixels than this, and is
# fainter than this share of the range.
TEXTURE_AREA, TEXTURE_LEVEL = 3, 0.08
MIN_NOISE_RATIO = 1.3  # of the highest to the lowest noise, from which one level will not do
MIN_FACTOR = 0.3  # of the typical noise: the dark is not fitted more closely than this


def with_noise_model(asked: Fields, trusted: Samples, sigma: float, span: float) -> Fields:
    """Replace the noise level of the quietest windows by the measured model, where they differ."""
    noise, values = measure_noise(filled(trusted), is_blurred=True), trusted.values()
    model = noise.variance_model
    typical = model.typical(values)
    brightness = values.min() + np.ptp(values) * np.linspace(0, 1, KNOTS) ** 2
    deviation = np.maximum(np.sqrt(model.variance(brightness)), MIN_FACTOR * typical)
    # At the coarse scales that survive a blur, correlated noise acts like this much white noise.
    sharing = noise.correlation.area**0.5
    if (
        typical <= FAINT_NOISE * span
        or sharing * deviation.max() < MIN_NOISE_RATIO * deviation.min()
    ):
        return asked
    if noise.correlation.area > TEXTURE_AREA and typical < TEXTURE_LEVEL * span:
        return asked
    sigma = max(sharing * typical, sigma)
    if model.is_uniform:
        return replace(asked, sigma=rounded(sigma))
    return replace(
        asked,
        sigma=rounded(sigma),
        noise_brightness=tuple(rounded(value) for value in brightness),
        noise_factors=tuple(rounded(value) for value in deviation / typical),
    )
