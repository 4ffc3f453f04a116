"""Estimates of a candidate's error that need no true image. Lower is better."""

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import cycle
from typing import ClassVar

import numpy as np
from scipy import special

from ..core.arrays import Array, Volume
from ..core.blocks import Block, Samples
from ..noise.estimation.blurred import quantization_step
from ..noise.model import Correlation, Noise, Spectrum
from ..operators.averaging import local_mean
from ..operators.fill import smooth_fill
from ..solvers.driver import Run
from ..solvers.shrinkage import unmixed

Candidate = Callable[[Block, Run], Volume]  # a restoration with all of its values set

SCORED_PIXELS = 270_000
PROBE = 0.1  # the size of SURE's probe, as a share of the noise
ADDED_NOISE = 0.6  # of the level. More makes a comparison surer, but of a noisier image.
SEED = 20_211  # not a small one, with which a simulated image may have drawn its own noise


class Score:
    """Base class of scores. The name and the assumption are reported with the figures."""

    name: ClassVar[str]
    assumes: ClassVar[str]


class SteinRisk(Score):
    """The mean squared error, over the noise's variance (Ramani, Blu and Unser, 2008).

    The divergence is measured with one random probe that has the noise's variance and correlation.
    """

    name = "Stein's unbiased risk estimate"
    assumes = "Gaussian noise of the measured level and correlation"

    def __init__(self, samples: Samples, noise: Noise) -> None:
        self._blocks = samples.cropped(SCORED_PIXELS // samples.blocks[0].data.shape[0]).blocks
        self._count = sum(known_sum(np.ones_like(block.data), block) for block in self._blocks)
        values, random = samples.values(), np.random.default_rng(0)
        self.sigma = noise.variance_model.typical(values)
        variance_model = noise.variance_model.scaled(0, self.sigma)
        # Where the noise is a step or two of a coarse scale, many neighbours tie. A small probe
        # would measure the response at those ties, which is not the response to a whole step.
        step = quantization_step(values)
        self._probe_size = float(np.clip(step / 2, PROBE * self.sigma, self.sigma))
        self._probes = []
        for data in (block.data for block in self._blocks):
            signs = 2 * random.integers(0, 2, data.shape, np.int8).astype(data.dtype) - 1
            has_noise = np.ptp(data, axis=(1, 2, 3), keepdims=True) > 0
            size = np.sqrt(variance_model.variance(data / self.sigma)) * has_noise
            self._probes.append(noise.correlation.colour(signs) * size)

    def __call__(self, candidate: Candidate, run: Run) -> float:
        def risk_of(number: int, first: Run) -> float:
            block, probe = self._blocks[number], self._probes[number]
            result = candidate(block, first)
            probed = replace(block, data=block.data + self._probe_size * probe)
            # The same iterations for both, or their difference would measure the stopping rule.
            response = candidate(probed, first.trial(first.record.iterations)) - result
            terms = ((result - block.data) / self.sigma) ** 2
            return known_sum(terms + 2 * probe * (response / self._probe_size), block)

        return sum(run.trial().each(risk_of, range(len(self._blocks)))) / max(self._count, 1) - 1


class BlindSpot(Score):
    """The mean squared error at a grid of pixels that were held out (Batson and Royer, 2019)."""

    name = "the error at held-out pixels"
    assumes = "noise that neighbouring pixels do not share, of any distribution"

    def __init__(self, samples: Samples) -> None:
        self._trials = []
        for block in samples.cropped(SCORED_PIXELS // 2).blocks:
            held_out = np.zeros(block.data.shape, bool)
            held_out[..., 1::3, 1::3] = True
            blind = replace(block, data=smooth_fill(block.data, held_out))
            self._trials.append((block, blind, held_out))

    def __call__(self, candidate: Candidate, run: Run) -> float:
        total = count = 0.0
        for block, blind, held_out in self._trials:
            total += known_sum(
                ((candidate(blind, run.trial()) - block.data) * held_out) ** 2, block
            )
            count += known_sum(held_out, block)
        return total / max(count, 1)


class CrossValidation(Score):
    """How well a fit predicts a random share of the known pixels, which were left out of it."""

    name = "cross-validation"
    assumes = "noise that neighbouring pixels do not share"

    def __init__(self, known: Array, share: float) -> None:
        self.held_out = known & (np.random.default_rng(0).random(known.shape) < share)

    def deviance(self, seen: Array, expected: Array) -> float:
        """Return the mean Poisson deviance of photon counts, which is 1 for noise alone."""
        seen, expected = (each[self.held_out].astype(float) for each in (seen, expected))
        misfit = special.rel_entr(seen, expected) - seen + expected
        return 2 * float(misfit.sum()) / max(misfit.size, 1)

    def typical_error(self, residual: Array) -> float:
        """Return a size of the residual that impulses do not move."""
        return float(np.quantile(np.abs(residual[self.held_out]), [0.3, 0.5, 0.7]).mean())


class Recorrupted(Score):
    """The mean squared error but for a constant (Pang, Zheng, Quan and Ji, 2021).

    Adding more noise of the same kind to one copy, and taking it from another, makes their noise
    independent. The second copy then scores results of the first, in the crop's ``scored`` planes.
    Later candidates pay ``margin`` times their squared difference from the first.
    """

    name = "recorrupted copies"
    assumes = "Gaussian noise of the measured spectrum, independent between planes"
    NOISE_FACTOR = math.hypot(1, ADDED_NOISE)  # by which candidates see more noise than there is

    def __init__(self, crop: Block, noise: Volume, scored: slice, margin: float) -> None:
        self._given = replace(crop, data=crop.data + ADDED_NOISE * noise)
        self._target = (crop.data - noise / ADDED_NOISE)[:, scored]
        self._scored, self._margin = scored, margin
        self._results: list[Volume] = []

    def __call__(self, candidate: Candidate, run: Run) -> float:
        result = candidate(self._given, run.trial())[:, self._scored].astype(np.float64)
        self._results.append(result)
        penalty = self._margin * np.square(result - self._results[0]).mean()
        return float(np.square(result - self._target).mean() + penalty)


def known_sum(terms: Array, block: Block) -> float:
    """Sum over the values of a block that are not missing."""
    return float((terms if block.missing is None else terms * ~block.missing).sum(dtype=np.float64))


def noise_like(model: Noise, data: Volume, basis: Array | None = None) -> Volume:
    """Draw noise as this data has it. ``basis`` mixes the colours that the spectra are of."""
    random, noise = np.random.default_rng(SEED), np.zeros(data.shape)
    spectra = model.spectra if len(model.spectra) == len(data) else [Spectrum.of(model.correlation)]
    for mixture, spectrum in zip(noise, cycle(spectra)):
        for variance, down, across in (part for part in spectrum.parts if part[0]):
            white = random.normal(0, math.sqrt(variance), (1, *mixture.shape))
            mixture += Correlation(down, across, 1).colour(white)[0]
    deviation = np.sqrt(model.variance_model.variance(local_mean(data, 1).astype(np.float64)))
    scaled: Volume = (deviation * unmixed(noise, basis)).astype(data.dtype)
    return scaled
