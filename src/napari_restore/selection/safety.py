"""The safety check: trying a denoiser on a crop, and weakening it if it removes signal."""

from collections.abc import Callable
from typing import NamedTuple

from ..core.blocks import Samples
from ..noise.model import Noise
from ..noise.neighbours import detail_loss, planes_to_compare
from ..solvers.driver import Run
from .crops import detailed_crop
from .planting import BRIEF_EVENT, DECAY, FIRING_CELL, Imaging, Planting, kept_share
from .removed import Removed, examine_removed
from .scores import Candidate

SIDE, MOVIE_SIDE = 110, 80  # pixels, which hold 25 objects of one kind, or of two
FACTORS = (0.85, 0.7, 0.5, 0.35, 0.25, 0.12)  # on the strength, in the order tried
MIN_SPOT_KEPT = 0.5  # as in `validate`
# A transient's height is what a calcium movie is recorded for, so it gets a stricter limit.
MIN_TRANSIENT_KEPT, GOOD_TRANSIENT_KEPT = 2 / 3, 0.9
MIN_MOVIE_FRAMES = 2 * DECAY  # fewer cannot show a transient, and get the limit of spots
STANDARD_ERROR = 0.05  # of the median share of a crop's objects
MIN_OBJECTS = 5  # single shares scatter by 0.15, so the median of fewer is mostly chance
# Of the noise's power. At about the first, movies came out worse than they went in.
HARMFUL_LOSS, HARMLESS_LOSS = 0.5, 0.2


class TrialResult(NamedTuple):
    """What a denoiser did to a crop. A share that could not be measured is 1."""

    spots: float  # the share kept of faint spots that lie in one plane
    transients: float  # of their height; in movies only
    detail_loss: float  # the power of the repeating detail that it removed, over the noise's
    removed: Removed
    frames: int  # of the samples

    def harm(self, max_loss: float) -> str | None:
        """Describe the harm, if there is any."""
        if self.detail_loss > max_loss:
            return "removed detail that repeats between frames or planes"
        if self.spots < MIN_SPOT_KEPT:
            return "took more than half of the signal of faint spots"
        is_long = self.frames >= MIN_MOVIE_FRAMES
        if self.transients < (MIN_TRANSIENT_KEPT if is_long else MIN_SPOT_KEPT):
            return "took more than a third of the height of dim cells' transients"
        return None

    def flattens_transients(self, other: "TrialResult") -> bool:
        """Return whether it lowers transients, and the other denoiser does so no more."""
        return self.transients < min(GOOD_TRANSIENT_KEPT, other.transients + STANDARD_ERROR)


def try_on(
    samples: Samples, depth: int, candidate: Candidate, noise: Noise, run: Run
) -> TrialResult:
    """Denoise a crop with and without planted objects. The denoiser draws on ``depth`` planes."""
    side = MOVIE_SIDE if samples.blocks[0].is_series else SIDE
    crop = detailed_crop(samples, max(depth, planes_to_compare(noise.plane_correlation)), side)
    plain = candidate(crop, run.trial())
    probes = (BRIEF_EVENT, FIRING_CELL) if crop.is_series else (BRIEF_EVENT,)
    low, high = samples.bulk()
    planting = Planting(crop, Imaging(), noise, (low, high))
    found = planting.recovered(lambda block: candidate(block, run.trial()), plain, probes)
    kept = {probe: kept_share(own) for probe, own in found.items() if len(own) >= MIN_OBJECTS}
    loss = detail_loss(crop.data, plain, noise.plane_correlation)
    removed = examine_removed(crop, plain, noise, high - low)
    spots, transients = (kept.get(probe, 1.0) for probe in (BRIEF_EVENT, FIRING_CELL))
    return TrialResult(spots, transients, loss, removed, samples.blocks[0].data.shape[1])


def safe_factor(outcome_at: Callable[[float], TrialResult], run: Run) -> float:
    """Find the factor on the strength at which a denoiser does no harm, or 0 if there is none."""
    if (harm := outcome_at(1.0).harm(HARMFUL_LOSS)) is None:
        return 1.0
    factor = next((each for each in FACTORS if not outcome_at(each).harm(HARMLESS_LOSS)), 0.0)
    finding = f"In a trial, the automatic strength {harm}"
    if factor:
        text = f"{finding}, so it was cut to {factor:.0%}. Some noise may be left."
        run.notes.warn("backed_off", text)
    else:
        text = f"{finding}, and so did every weaker one. At Strength 1 the image is not denoised."
        run.notes.warn("not_denoised", text)
    return factor
