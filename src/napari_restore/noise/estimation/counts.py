"""The noise of photon counts so sparse that most pixels hold none."""

import math
from collections.abc import Sequence
from itertools import product

import numpy as np

from ...core.arrays import Array
from ...core.blocks import Samples
from ..model import Noise, VarianceModel

MIN_EMPTY_SHARE = 0.5  # the share of pixels without a photon, under which patches measure well
MIN_FAINT_SHARE = 0.3  # the share of the lit pixels that hold only a few photons
MIN_PHOTONS = 30
MAX_PAIR_PHOTONS = 4  # photons; brighter pairs of pixels differ by their structure too
ADJACENT, APART = ((0, 1), (1, 0), (1, 1), (1, -1)), ((2, 3), (3, -2))
# Photons fall independently, so adjacent pixels differ nearly as much as those further apart. The
# ratio is about 0.75 for a drawing of lines one pixel wide, and less for a mask.
MIN_DISPERSION_RATIO = 0.85
# The variance in the dark, over the mean variance. Without any, each photon would pass for detail.
DARK_VARIANCE = 0.1
PIXELS = 270_000


def sparse_counts(samples: Samples) -> Noise | None:
    """Return a Poisson noise model if the values are small counts with Poisson dispersion."""
    values = samples.values()
    empty, full = (np.count_nonzero(values == end) for end in (values.min(), values.max()))
    is_one_bit = empty + full == len(values)
    if empty == len(values) or not (is_one_bit or empty >= MIN_EMPTY_SHARE * len(values)):
        return None
    levels, frequency = np.unique(values, return_counts=True)
    dark, step = float(levels[0]), float(levels[1] - levels[0])
    photons = (levels - dark) / step
    if np.abs(photons - photons.round()).max() > 0.01 or frequency[1] < frequency[1:].max():
        return None
    # Bright objects on a background that was clipped at zero leave most pixels empty too.
    if np.average(photons[1:] <= MAX_PAIR_PHOTONS, weights=frequency[1:]) < MIN_FAINT_SHARE:
        return None
    counts = [(block.data - dark) / step for block in samples.cropped(PIXELS).blocks]
    if sum(float(part.sum()) for part in counts) < MIN_PHOTONS:
        return None
    dispersion = _dispersion(counts, ADJACENT)
    if dispersion <= MIN_DISPERSION_RATIO * _dispersion(counts, APART):
        return None
    gain, mean = step * min(dispersion, 1), float(values.mean()) - dark
    sigma = math.sqrt(DARK_VARIANCE * gain) * math.sqrt(mean)
    return Noise(VarianceModel(sigma, gain, offset=dark), sparse=True, estimator="counts")


def _dispersion(counts: list[Array], shifts: Sequence[tuple[int, int]]) -> float:
    """Estimate variance over mean from pixel pairs: 1 for counts, less for a one-bit detector."""
    scatter = photons = 0.0
    for first, shift in product(counts, shifts):
        second = np.roll(first, shift, axis=(2, 3))
        total = first + second
        faint = total < MAX_PAIR_PHOTONS + 0.5
        scatter += float((np.square(first - second) * faint).sum())
        photons += float((total * faint).sum())
    return scatter / photons if photons else 0.0
