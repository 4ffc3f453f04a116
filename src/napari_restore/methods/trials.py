"""Comparing denoisers on a small, detailed crop of a stack, without its true image."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import cycle
from typing import TypeVar

import numpy as np
from scipy import ndimage

from ..core.arrays import Array, Volume
from ..core.blocks import Block, Samples, spread
from ..noise.model import Correlation, Noise, Spectrum
from ..operators.averaging import local_mean
from ..solvers.driver import Run
from ..solvers.shrinkage import unmixed
from .applying import run_step
from .noise_fields import SpectrumFields

TRIAL_PLANES, TRIAL_BLOCKS = 8, 8
TRIAL_SHARE, TRIAL_SIDES = 0.05, (64, 128)  # of the image's pixels, and the limits on the crop
# Adjacent planes differ by twice the noise's variance. Far less, and they share their noise.
COPIED = 0.4
# The correlation between the detail of adjacent planes is chance below this.
UNRELATED = 0.15
CLEARLY = 0.2  # a margin of about half a decibel, by which a trial on a small crop may be wrong
ADDED_NOISE = 0.6  # of the level. More makes a trial surer, but of a noisier image.
SEED = 20_211  # not a small one, with which a simulated image may have drawn its own noise

Step = TypeVar("Step", bound=SpectrumFields)


def detailed_crop(samples: Samples, depth: int = TRIAL_PLANES, side: int = 0) -> Block:
    """Give the crop with the most detail, since that is where a wrong choice does harm."""
    affordable = math.sqrt(TRIAL_SHARE * samples.image_pixels / TRIAL_PLANES)
    side = side or int(np.clip(affordable, *TRIAL_SIDES))
    crops = []
    for block in spread(samples.blocks, TRIAL_BLOCKS):
        first = max(block.data.shape[1] - depth, 0) // 2
        planes = slice(first, first + depth) if block.frames == 1 else slice(None)
        middle = block.data[:, [block.data.shape[1] // 2]]
        amount = ndimage.uniform_filter(np.abs(_detail(middle)).sum(axis=(0, 1)), side)
        centre = np.unravel_index(amount.argmax(), amount.shape)
        corner = np.clip(np.subtract(centre, side // 2), 0, np.subtract(amount.shape, side).clip(0))
        box = (slice(start, start + side) for start in corner)
        crops.append((float(amount.max()), block, (slice(None), planes, *box)))
    _, block, index = max(crops, key=lambda crop: crop[0])
    return block.part(index)


def as_series(samples: Samples) -> Samples:
    """Join the volumes that were sampled at one place in several frames."""
    places = defaultdict(list)
    for block in samples.blocks:
        places[*(at for axis, at in block.origin.items() if axis != "T")].append(block)
    first, *later = next(iter(places.values()))
    if not later or first.depth_axis != "Z" or first.data.shape[1] == 1:
        return samples
    blocks = [
        Block(
            np.concatenate([block.data for block in own], axis=1), depth_axis="TZ", frames=len(own)
        )
        for own in places.values()
    ]
    return replace(samples, blocks=blocks)


def are_copies(step: SpectrumFields, data: Volume) -> bool:
    """Say whether adjacent planes share their noise, as after repeating or interpolating them."""
    data, spectra = data.astype(np.float64), step.spectra(len(data))
    noise = step.variance_model.variance(data).mean() * min(s.variance for s in spectra)
    return bool(np.square(np.diff(data, axis=1)).mean() < COPIED * 2 * noise)


def are_related(data: Volume) -> bool:
    """Say whether adjacent planes show the same things."""
    detail = _detail(data.astype(np.float64))
    shared = (detail[:, 1:] * detail[:, :-1]).mean()
    return bool(shared > UNRELATED * np.square(detail).mean())


def best_on(crop: Block, candidates: Sequence[Step], run: Run, margin: float = 0.0) -> Step:
    """Give the step with the least error in the crop's wanted planes, or its middle volume.

    This is Recorrupted-to-Recorrupted (Pang, Zheng, Quan and Ji, 2021). Adding more noise of the
    same kind to one copy, and taking it from another, makes their noise independent. The second
    copy then scores results of the first. A later step must beat the first by ``margin`` times the
    squared difference between their results.
    """
    first = candidates[0]
    law = Noise(first.variance_model, spectra=tuple(first.spectra(len(crop.data))))
    noise = noise_like(law, crop.data, first.basis_for(crop.data))
    given = replace(crop, data=crop.data + ADDED_NOISE * noise)
    planes, depth = crop.wanted, crop.data.shape[1] // crop.frames
    if crop.frames > 1:
        planes = range(crop.frames // 2 * depth, (crop.frames // 2 + 1) * depth)
    scored = np.s_[:, planes.start : planes.stop]
    target = (crop.data - noise / ADDED_NOISE)[scored]

    def result_of(step: Step) -> Volume:
        trial = replace(step, strength=math.hypot(1, ADDED_NOISE))
        if crop.frames > 1 and not step.needs.joins_volumes:
            return run_step(trial, given.part(scored), run.trial()).image
        # A step without an overlap takes its context from the wanted planes alone.
        whole = replace(given, is_final=not step.needs.pieces)
        return run_step(trial, whole, run.trial()).image[scored]

    results = [result_of(step).astype(np.float64) for step in candidates]
    errors = [
        np.square(result - target).sum() + margin * np.square(result - results[0]).sum()
        for result in results
    ]
    return candidates[int(np.argmin(errors))]


def _detail(data: Volume) -> Volume:
    detail: Volume = local_mean(data, 2) - local_mean(data, 8)
    return detail


def noise_like(law: Noise, data: Volume, basis: Array | None = None) -> Volume:
    """Draw noise as these data have it. ``basis`` mixes the colours that the spectra are of."""
    random, noise = np.random.default_rng(SEED), np.zeros(data.shape)
    spectra = law.spectra if len(law.spectra) == len(data) else [Spectrum.of(law.correlation)]
    for mixture, spectrum in zip(noise, cycle(spectra)):
        for variance, down, across in (part for part in spectrum.parts if part[0]):
            white = random.normal(0, math.sqrt(variance), (1, *mixture.shape))
            mixture += Correlation(down, across, 1).colour(white)[0]
    deviation = np.sqrt(law.variance_model.variance(local_mean(data, 1).astype(np.float64)))
    scaled: Volume = (deviation * unmixed(noise, basis)).astype(data.dtype)
    return scaled
