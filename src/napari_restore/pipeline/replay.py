"""Detecting that a recipe is replayed on an image unlike the one that it was made on."""

import numpy as np

from ..core.blocks import Samples
from ..core.notes import number_text
from ..core.ranks import quantile
from ..methods.base import rounded
from .recipe import ChannelSummary, Recipe

SUMMARY_PIXELS = 70_000
MAX_NOISE_RATIO = 1.6  # a denoiser that is off by this factor either way loses about 2 dB
MAX_RANGE_RATIO = 3.0  # beyond the spread of exposures within one experiment
ANEW = "Have the recipe's values chosen anew (anew=True, or --anew)."


def summarize(samples: Samples) -> ChannelSummary:
    """Measure a channel cheaply. It serves only to compare two images in the same way."""
    details = []
    for block in samples.cropped(SUMMARY_PIXELS).blocks:
        # The finest diagonal detail, in which white noise has twice its level.
        row_pairs = block.data[:, :, 1::2] - block.data[:, :, :-1:2]
        details.append(np.abs(np.diff(row_pairs)).ravel())
    sizes = np.concatenate(details)
    ordinary = sizes.compress(sizes <= quantile(sizes, 0.9)) if sizes.size else np.zeros(1)
    noise = float(ordinary.mean(dtype=np.float64)) / 2 / 0.6574  # that mean for unit Gaussian noise
    low, high = samples.bulk()
    return ChannelSummary(rounded(noise), rounded(low), rounded(high))


def mismatch(recipe: Recipe, channel: int, found: ChannelSummary) -> str | None:
    """Return a warning if a channel is far from the one that the recipe's values were chosen on."""
    if recipe.made_on is None or tuple(recipe) == recipe.request:
        return None
    known = recipe.made_on.channels
    made_for = known[channel] if channel < len(known) else known[0]
    if made_for is None:
        return None
    if _far(found.noise, made_for.noise, MAX_NOISE_RATIO):
        return (
            f"The noise here (about {number_text(found.noise)}) is far from that of the image on "
            f"which the recipe was made (about {number_text(made_for.noise)}). {ANEW}"
        )
    span = made_for.high - made_for.low
    if _far(found.high - found.low, span, MAX_RANGE_RATIO) or abs(found.low - made_for.low) > span:
        here, there = (
            f"{number_text(each.low, 4)} to {number_text(each.high, 4)}"
            for each in (found, made_for)
        )
        return (
            f"The values here ({here}) are far from those on which the recipe was made ({there}). "
            f"{ANEW}"
        )
    return None


def _far(found: float, expected: float, factor: float) -> bool:
    return max(found, expected) > factor * min(found, expected)
