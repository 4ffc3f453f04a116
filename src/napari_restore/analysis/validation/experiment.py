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
from ...pipeline.plan import Plan
from ...pipeline.steps import run_on_measured, unmeasured_in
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

RENEWED = 0.6  # the share of the noise's deviation that is drawn anew, to see how much passes


@dataclass(frozen=True)
class Evidence:
    """What was seen in one channel."""

    found: Mapping[Probe, list[Recovered]]
    noise_left: float
    detail_loss: float
    widths: tuple[float, float] | None  # of a bright spot before and after, where blur is undone
    is_noisy: bool


def experiment(
    plan: Plan, channel: int, steps: Sequence[AnyStep], ratios: Sequence[float], run: Run
) -> Evidence | None:
    """Try a channel's steps. Returns None if there is no room for an object."""
    source, diagnosis = plan.source, plan.diagnoses[channel]
    samples = source.sample(channel)
    if diagnosis is None or not np.ptp(samples.bulk()):
        return None
    samples = unmeasured_in(step.method for step in steps).hidden_in(samples)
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

    # Each list is one run on each crop. Cells share a run, so they take no more time.
    runs = [[Probe(ratio)] for ratio in ratios]
    if is_movie:
        runs.append([BRIEF_EVENT, FIRING_CELL])
    else:
        runs[-1].append(CELL)
    found = dict(ChainMap(*run.trial().each(recovered, runs)))
    if not found[FAINT_SPOT]:
        return None
    widths = None
    if psf is not None and (bright := found[Probe(max(ratios))]):
        mean = np.median([each.image for each in bright], axis=0)
        widths = (spot_width(psf), spot_width(mean[None])) if mean.max() > 0 else None
    return Evidence(
        found,
        math.sqrt(np.mean([each.noise_left**2 for each in trials])),
        max(each.detail_loss for each in trials),
        widths,
        not diagnosis.is_clean,
    )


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
        # Other steps remove a pattern, or move light, on purpose.
        only_noise = all(step.method.denoises or step.method.repairs for step in steps)
        given = np.where(known, crop.data, self._plain)
        self.detail_loss = detail_loss(given, self._plain, noise.plane_correlation) * only_noise
        self.noise_left = self._noise_left(noise, given, known, only_noise)

    def recovered(self, probes: Sequence[Probe]) -> dict[Probe, list[Recovered]]:
        return self._planting.recovered(self._restored, self._plain, probes)

    def _restored(self, block: Block) -> Volume:
        data = block.data
        if self._damaged is not None:  # an impulse holds its value, whatever light falls there
            data = np.where(self._damaged, self._crop.data, data)
        return run_on_measured(self._steps, replace(self._crop, data=data), self._run, None).image

    def _noise_left(self, noise: Noise, given: Volume, known: Array, only_noise: bool) -> float:
        """Exchange some of the noise for new noise, and see how far the result moves."""
        change = RENEWED * noise_like(noise, given) * known
        if not change.any():
            return 1.0
        if only_noise:  # the level stays as it was, so that thresholds act as they did
            change -= (1 - math.sqrt(1 - RENEWED**2)) * (given - self._plain)
        moved = self._restored(replace(self._crop, data=self._crop.data + change)) - self._plain
        return float(moved[known].std(dtype=np.float64) / change[known].std(dtype=np.float64))
