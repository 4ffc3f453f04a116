"""From the means of regions to what is plotted: the mean, ΔF/F, or FRAP's double normalization."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.stats import median_abs_deviation

from ...core.arrays import Array
from ...core.errors import InputError

MEAN, DELTA, FRAP = "mean", "ΔF/F", "FRAP"
BASELINE_SHARE = 0.1  # of the frames, at the start, unless a bleach is found or a range is typed
SIGNIFICANT = 5  # standard deviations, which noise exceeds in about one frame in a million

Curves = Mapping[int, Array]  # a value for each frame, by the region's number


@dataclass(frozen=True)
class Normalization:
    """What to compute. Background and reference are the numbers of regions."""

    measure: str = MEAN
    background: int | None = None
    reference: int | None = None  # for FRAP only
    baseline: range | None = None  # frames; None chooses them from the curves

    def role(self, region: int) -> str:
        """Name what a region is used for."""
        if region == self.background:
            return "background"
        return "reference" if self.measure == FRAP and region == self.reference else "signal"


def normalized(means: Curves, how: Normalization) -> dict[int, Array]:
    """Compute the curve of each region that is neither background nor reference.

    With F a region's mean and R the reference's, both less the background in the same frame, and
    F0 and R0 their means over the baseline, ΔF/F is (F - F0) / F0. Phair's double normalization
    is (F / F0) / (R / R0). A ratio to a level that is not above the background is NaN.
    """
    signals, reference = _above_background(means, how)
    if how.measure == MEAN:
        return signals
    frames = how.baseline or first_frames(len(reference))
    fading = _relative(reference, frames)
    ratios = {k: _ratio(_relative(curve, frames), fading) for k, curve in signals.items()}
    return ratios if how.measure == FRAP else {k: ratio - 1 for k, ratio in ratios.items()}


def first_frames(count: int) -> range:
    """Return the baseline of a movie about which nothing else is known."""
    return range(max(1, round(BASELINE_SHARE * count)))


def before_bleach(means: Curves, how: Normalization) -> range | None:
    """Find the frames before the steepest fall of any region, if that stands out of the noise."""
    signals, reference = _above_background(means, how)
    clearest, found = float(SIGNIFICANT), None
    for curve in signals.values():
        ratio = _ratio(curve, reference)
        frames = np.flatnonzero(np.isfinite(ratio))
        if len(frames) < 3:
            continue
        levels = ratio[frames]
        falls = -np.diff(levels)
        noise = max(median_abs_deviation(falls, scale="normal"), 1e-6 * np.abs(levels).max(), 1e-12)
        last = int(falls.argmax())
        if (score := falls[last] / noise) > clearest:
            # Frames taken during the bleach are brighter or darker than those before it.
            while last and abs(levels[last] - np.median(levels[:last])) > SIGNIFICANT * noise:
                last -= 1
            clearest, found = score, range(int(frames[last]) + 1)
    return found


def _above_background(means: Curves, how: Normalization) -> tuple[dict[int, Array], Array]:
    """Return the signals and the reference, which is 1 unless the measure has one."""
    if how.measure == FRAP and how.reference not in means:
        raise InputError("FRAP needs a Reference: draw around the whole cell, and choose it.")
    if how.measure == FRAP and how.reference == how.background:
        raise InputError("Background and Reference are the same region. Choose another for one.")
    background = 0.0 if how.background is None else means[how.background]
    signals = {k: curve - background for k, curve in means.items() if how.role(k) == "signal"}
    if not signals:
        raise InputError("No region is left to plot. Add one around what you want to measure.")
    if how.measure == FRAP and how.reference is not None:
        return signals, means[how.reference] - background
    return signals, np.ones_like(next(iter(signals.values())))


def _relative(curve: Array, baseline: range) -> Array:
    resting = curve[baseline.start : baseline.stop]
    resting = resting[np.isfinite(resting)]
    return _ratio(curve, np.full_like(curve, resting.mean() if resting.size else np.nan))


def _ratio(above: Array, below: Array) -> Array:
    ratio: Array = np.divide(above, below, out=np.full_like(above, np.nan), where=below > 0)
    return ratio
