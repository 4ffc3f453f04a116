"""Running a recipe on crops with and without planted objects."""

import math
from collections import ChainMap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...core.arrays import Array, Volume
from ...core.blocks import Block, Samples
from ...methods.base import AnyStep
from ...noise.model import Noise
from ...noise.neighbours import detail_loss
from ...operators.averaging import local_mean
from ...pipeline.plan import Plan
from ...pipeline.steps import run_on_measured, unmeasured_in
from ...psf.optics import half_width
from ...selection.planting import (
    BRIEF_EVENT,
    CELL,
    FAINT_SPOT,
    FIRING_CELL,
    Imaging,
    Planting,
    Probe,
    Recovered,
)
from ...selection.scores import noise_like
from ...solvers.deconvolution.blur import spot_width
from ...solvers.driver import Run
from .crops import crop_depths, crops_of

REDRAWN_SHARE = 0.6  # the share of the noise's deviation that is redrawn, to measure what passes
SIGNAL_PERCENTILES = (5, 99.5)  # the background, and bright structures

Change = tuple[float, float]  # a figure before and after


@dataclass(frozen=True)
class Evidence:
    """The measurements of one channel."""

    found: Mapping[Probe, list[Recovered]]
    noise_left: float
    detail_loss: float
    is_noisy: bool
    # Measured only where blur is undone:
    widths: Change | None = None  # of a bright spot
    axial_widths: Change | None = None
    relative_noise: Change | None = None  # the noise's deviation over the signal


def experiment(
    plan: Plan, channel: int, steps: Sequence[AnyStep], ratios: Sequence[float], run: Run
) -> Evidence | None:
    """Try a channel's steps. Returns None if there is no room for an object."""
    source, diagnosis = plan.source, plan.diagnoses[channel]
    samples = source.sample(channel)
    if diagnosis is None or not np.ptp(samples.bulk()):
        return None
    samples = unmeasured_in(step.method for step in steps).masked_in(samples)
    depths = crop_depths(source, steps, diagnosis.noise)
    psfs = (step.undone_blur((depths[1], *source.layout.grid[2:])) for step in steps)
    psf = next((each for each in psfs if each is not None), None)
    joins_z = any("Z" in step.needs.joined(source.layout.depth_axes) for step in steps)
    imaging = Imaging(joins_z, psf)
    is_movie = source.layout.grid[0] > 1
    crops = list(enumerate(crops_of(source, channel, samples, depths, imaging.spacing())))
    trial = partial(_Trial, steps, imaging, diagnosis.noise, samples)
    trials = list(run.trial().each(lambda crop, part: trial(*crop, part), crops))

    def recovered(probes: Sequence[Probe], _: Run) -> dict[Probe, list[Recovered]]:
        crops = [each.recovered(probes) for each in trials]
        return {probe: [own for crop in crops for own in crop[probe]] for probe in probes}

    # Each list is one run on each crop. Cells share a run, so they take no more time. Faint spots
    # cannot: intensity that brighter neighbours lose would be counted as theirs, up to 25% more.
    runs = [[Probe(ratio)] for ratio in ratios]
    if is_movie:
        runs.append([BRIEF_EVENT, FIRING_CELL])
    else:
        runs[-1].append(CELL)
    found = dict(ChainMap(*run.trial().each(recovered, runs)))
    if not found[FAINT_SPOT]:
        return None
    evidence = Evidence(
        found,
        math.sqrt(np.mean([each.noise_left**2 for each in trials])),
        max(each.detail_loss for each in trials),
        not diagnosis.is_clean,
    )
    return evidence if psf is None else _with_sharpening(evidence, psf, max(ratios), trials)


def _with_sharpening(
    evidence: Evidence, psf: Array, ratio: float, trials: Sequence["_Trial"]
) -> Evidence:
    """Add how much narrower a bright point is, and what that cost in noise."""
    before, after = np.max([each.signal() for each in trials], axis=0)
    if before > 0 and after > 0:
        noise = math.sqrt(np.mean([each.deviation**2 for each in trials]))
        left = math.sqrt(np.mean([(each.deviation * each.noise_left) ** 2 for each in trials]))
        evidence = replace(evidence, relative_noise=(float(noise / before), float(left / after)))
    bright = evidence.found[Probe(ratio)]
    if not bright or (mean := np.median([each.image for each in bright], axis=0)).max() <= 0:
        return evidence
    _, row, column = np.unravel_index(psf.argmax(), psf.shape)
    profiles = psf[:, row, column], np.median([each.axial_profile for each in bright], axis=0)
    blurred, sharpened = map(_width_at_half_maximum, profiles)
    return replace(
        evidence,
        widths=(spot_width(psf), spot_width(mean[None])),
        axial_widths=(blurred, sharpened) if blurred and sharpened else None,
    )


def _width_at_half_maximum(profile: Array) -> float | None:
    """Measure a peak's width in samples, unless it reaches an end of the profile."""
    peak = profile.max()
    is_whole = peak > 0 and max(profile[0], profile[-1]) < peak / 2
    return half_width(profile) if is_whole else None


def _signal(image: Volume) -> float:
    """Measure how far bright structures stand above the background, with little of the noise."""
    low, high = np.percentile(local_mean(image, 1), SIGNAL_PERCENTILES)
    return float(high - low)


class _Trial:
    """One crop, and what the steps make of it as it is."""

    def __init__(
        self, steps: Sequence[AnyStep], imaging: Imaging, noise: Noise, samples: Samples, seed: int,
        crop: Block, run: Run,
    ) -> None:  # fmt: skip
        self._steps = steps
        self._crop, self._run = crop, run
        self._plain, self._damaged = run_on_measured(self._steps, crop, run, None)
        if unmeasured := unmeasured_in(step.method for step in steps):
            crop = replace(crop, unmeasured=np.logical_or(*unmeasured.marks(crop)))
        self._planting = Planting(crop, imaging, noise, samples.bulk(), seed)
        known = crop.measured if self._damaged is None else crop.measured & ~self._damaged
        # Other steps remove a pattern, or redistribute intensity, on purpose.
        only_noise = all(step.method.denoises or step.method.repairs for step in steps)
        given = np.where(known, crop.data, self._plain)
        self.detail_loss = detail_loss(given, self._plain, noise.plane_correlation) * only_noise
        fresh_noise = noise_like(noise, given) * known
        self.deviation = float(fresh_noise[known].std(dtype=np.float64))
        self._given = given
        self.noise_left = self._noise_left(fresh_noise, given, known, only_noise)

    def signal(self) -> Change:
        return _signal(self._given), _signal(self._plain)

    def recovered(self, probes: Sequence[Probe]) -> dict[Probe, list[Recovered]]:
        return self._planting.recovered(self._restored, self._plain, probes)

    def _restored(self, block: Block) -> Volume:
        data = block.data
        if self._damaged is not None:  # an impulse keeps its value, whatever is planted there
            data = np.where(self._damaged, self._crop.data, data)
        return run_on_measured(self._steps, replace(self._crop, data=data), self._run, None).image

    def _noise_left(self, fresh: Volume, given: Volume, known: Array, only_noise: bool) -> float:
        """Replace part of the noise by new noise, and measure how much the result changes."""
        change = REDRAWN_SHARE * fresh
        if not change.any():
            return 1.0
        if only_noise:  # the level stays as it was, so that thresholds act as they did
            change -= (1 - math.sqrt(1 - REDRAWN_SHARE**2)) * (given - self._plain)
        moved = self._restored(replace(self._crop, data=self._crop.data + change)) - self._plain
        return float(moved[known].std(dtype=np.float64) / change[known].std(dtype=np.float64))
