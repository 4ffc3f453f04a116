"""Whether the lone bright pixels of an image are single photons.

Salt lies on top of a picture that is smooth without it. Photons are the picture: nothing fainter
lies under them, and where they are dense, brightness varies by as much as one of them.
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.ranks import quantile

# Heuristic values, checked on simulated counts of 0.001 to 3 photons a pixel.
DARK_SHARE = 0.25  # the share of neighbourhoods in which the background is read
ABOVE_READ_NOISE = 5  # deviations, which read noise alone does not reach
MIN_PHOTONS = 8  # fewer lone pixels than this are defects
MIN_LIT = 0.004  # the share of pixels, where heights vary as those of hot pixels do too
MIN_CROWDED = 20  # pixels whose neighbours are all lit, to tell how smooth the picture is
GRAININESS = 0.5  # photon heights: the least median |residual| in such pixels; it is 1 for two
MIN_PHOTON_SHARE = 0.7  # the least share; the rest would be a picture that lies under them
# The top quarter of the heights' range over the next: 1 for random impulses, 0.4 for a multiplier.
UNIFORM_RATIOS = (0.65, 1.6)
MIN_TALL = 25  # heights in each quarter, to tell those apart
MAX_FLIPPED = 0.4  # of a two-valued drawing, under salt and pepper
FINE_DETAIL = 0.03  # the share that its own corners and thin lines may add
MAX_FLIP_RATIO = 1.5  # the most by which that share differs between its black and its white


class Photons(NamedTuple):
    """The value of a pixel without light, and what one photon adds to it."""

    background: float
    height: float
    are_equal: bool = True  # so that photons, like salt, give one exact value


def single_photons(centres: Array, ring: Array, levels: Array) -> Photons | None:
    """Estimate the photon height from pixels and their eight sorted neighbours, at any gain.

    ``levels`` are the values that the pixels take, in rising order.
    """
    if len(levels) < 2 or (len(levels) == 2 and _is_flipped_drawing(centres, ring, *levels)):
        return None
    in_dark = centres[ring[:, -1] <= quantile(ring[:, -1], DARK_SHARE)]
    # Light only adds, so the read noise is measured below the median.
    one_below, background = np.quantile(in_dark, [0.16, 0.5], method="lower")
    dark_limit = background + ABOVE_READ_NOISE * (background - one_below)
    heights = in_dark[in_dark > dark_limit] - background
    if len(levels) == 2 and min(np.sum(centres == level) for level in levels) >= MIN_PHOTONS:
        return Photons(float(levels[0]), float(levels[1] - levels[0]))
    if len(heights) < MIN_PHOTONS:
        return None
    if dark_limit == levels[0] and np.mean(heights == levels[1] - levels[0]) > 0.5:
        return Photons(float(levels[0]), float(levels[1] - levels[0]))  # whole counts
    # An analogue detector gives each photon a height of its own.
    lower, upper, top = np.quantile(heights, [0.25, 0.75, 0.97])
    if top < 2 * (dark_limit - background) or _is_evenly_spread(heights, top):
        return None
    has_pepper = np.sum(in_dark < 2 * background - dark_limit) > len(heights) / 10
    if lower == upper or has_pepper or not MIN_LIT < np.mean(centres > dark_limit) < 0.5:
        return None
    signal = centres - background
    if signal[centres > dark_limit].sum() < MIN_PHOTON_SHARE * signal.sum():
        return None
    crowded = ring[:, 1] > dark_limit
    residual = np.abs(centres - ring[:, 4])[crowded]
    if len(residual) >= MIN_CROWDED and np.median(residual) < GRAININESS * upper:
        return None
    return Photons(float(background), float(upper / np.log(4)), False)  # an exponential's mean


def _is_evenly_spread(heights: Array, top: float) -> bool:
    """Return whether tall pixels are as common as less tall ones, as random impulses are."""
    tall, tallest = np.histogram(heights, [top / 2, 3 * top / 4, top])[0]
    return bool(
        min(tall, tallest) >= MIN_TALL and UNIFORM_RATIOS[0] < tallest / tall < UNIFORM_RATIOS[1]
    )


def _is_flipped_drawing(centres: Array, ring: Array, black: float, white: float) -> bool:
    """Return whether black and white areas are flipped equally often, as by salt and pepper."""
    lit = (ring == white).sum(axis=1)
    # Light that varies makes a pixel likelier to be lit when a neighbour or two are.
    groups = [
        (lit == 0, white),
        (np.isin(lit, (1, 2)), white),
        (np.isin(lit, (6, 7)), black),
        (lit == 8, black),
    ]
    if min(np.count_nonzero(group) for group, _ in groups) < MIN_CROWDED:
        return False
    rates = [np.mean(centres[group] == flipped) for group, flipped in groups]
    return bool(max(rates) < min(MAX_FLIPPED, MAX_FLIP_RATIO * min(rates) + FINE_DETAIL))
