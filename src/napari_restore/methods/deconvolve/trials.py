"""Choosing a prior, its weight and when to stop, by how well they predict held-out voxels."""

from dataclasses import replace
from typing import Generic

import numpy as np
from scipy import ndimage

from ...core.arrays import Array
from ...core.blocks import Block, Samples
from ...selection.crops import busiest
from ...selection.scores import CrossValidation
from ...selection.search import report_scores
from ...solvers.deconvolution.blur import PaddedBlur, spot_width
from ...solvers.driver import Run
from ..base import rounded
from .camera import Camera, hot_pixels
from .fields import ORDERS, PRIORS, Fields

CROP_VOXELS, CROP_DEPTH, CROP_SIDE = 56_000, 24, 128
HELD_OUT = 0.1  # the share of voxels that are held out of a trial
# The weight over the PSF's Euclidean norm, which is how strongly noise pulls at a voxel. Fitted on
# filaments, cells and spots of seed 0 in tests/specimens.py; the benchmark takes other seeds.
# Cross-validation leans towards too little smoothing, so it may raise a weight but not lower it.
USUAL_WEIGHTS = {"second_order": 0.65, "first_order": 2.8}
USUAL_WIDTH = 3.0  # pixels at half maximum, in that fit
WIDTH_POWER = 0.9  # set on a confocal image of a pair of lines, with a PSF 9 pixels wide
WEIGHT_STEP, MAX_WEIGHT_STEPS = 2.0, 3
# The first-order prior flattens spots, which fill too few voxels for the held-out ones to tell. So
# it is tried only where this share of the variance is in broad structures, and wins a near tie.
MIN_BROAD_SHARE, TIE_MARGIN = 0.7, 0.01
# Noise alone gives a deviance of 1 per voxel. Far above that, there are enough photons to show
# texture, which the first-order prior would turn into patches.
NOISE_LIMITED_DEVIANCE = 1.8
KNEE = 2.0  # in units of the brightest structures; from the same fit
# Iterations are judged in rounds. Plain Richardson-Lucy has no momentum, and may need more.
ROUND, FIRST_ROUNDS, MAX_ITERATIONS, MAX_PLAIN_ITERATIONS = 10, 4, 70, 300
MIN_IMPROVEMENT = 0.002  # the relative fall in held-out deviance that earns another round
MIN_PLANE_IMPROVEMENT = 0.01


def busiest_crop(samples: Samples, camera: Camera, kernel: Array) -> Block:
    """Return the small part of the samples that holds the most detail, with hot pixels missing."""
    depth = min(samples.blocks[0].data.shape[1], CROP_DEPTH)
    blocks = []
    for block in (each.part((slice(1),)) for each in samples.blocks):
        known = block.measured & ~hot_pixels(block.data[0], camera, kernel)
        if samples.complete or known.any():
            blocks.append(replace(block, missing=~known))
    side = min(int((CROP_VOXELS / depth) ** 0.5), CROP_SIDE)
    return busiest(blocks, depth, side, camera.background) if blocks else samples.blocks[0]


def brightest_block(samples: Samples) -> Block:
    """Return the first colour of the brightest sample."""
    return max(samples.blocks, key=lambda block: float(block.data.mean())).part((slice(1),))


class Trial(Generic[Fields]):
    """A solve with some voxels held out, which can be continued."""

    def __init__(self, step: Fields, crop: Block, blur: PaddedBlur, run: Run) -> None:
        known = crop.measured[0]
        self.step, self._run = step, run
        self.score = CrossValidation(known, HELD_OUT)
        self._counts = step.camera.counts(crop.data[0], known & ~self.score.held_out, blur)
        self._iterates = step.iterates(self._counts, crop.metric, run)
        self.iterations, self.deviance, self.is_improving = 0, np.inf, True
        self.useful = 0  # the iterations up to the last round that improved the fit

    def advanced(self, rounds: int) -> "Trial[Fields]":
        """Iterate on, and measure Poisson's deviance at the held-out voxels after each round."""
        for _ in range(rounds):
            self._run.checkpoint()
            for _ in range(ROUND):
                specimen = next(self._iterates).image
            self.specimen = specimen[self._counts.blur.image]
            deviance = self.score.deviance(self._counts.photons, self._counts.expected(specimen))
            fall = 1 - deviance / self.deviance if self.deviance else 0.0
            self.is_improving = fall > MIN_IMPROVEMENT
            self.iterations, self.deviance = self.iterations + ROUND, deviance
            self.useful = self.iterations if fall > MIN_PLANE_IMPROVEMENT else self.useful
        return self

    def finished(self, most: int) -> "Trial[Fields]":
        """Iterate for as long as the held-out deviance keeps falling."""
        while self.is_improving and self.iterations < most:
            self.advanced(1)
        return self


def with_best_prior(asked: Fields, crop: Block, kernel: Array, run: Run) -> Fields:
    """Fill in the prior, its weight and knee, and the number of iterations."""
    blur = PaddedBlur(kernel, crop.data.shape[1:])
    tried: list[Trial[Fields]] = []

    def trial(step: Fields, rounds: int = FIRST_ROUNDS) -> Trial[Fields]:
        tried.append(Trial(step, crop, blur, run).advanced(rounds))
        return tried[-1]

    if asked.prior == "none":
        iterations = asked.iterations or trial(asked, 1).finished(MAX_PLAIN_ITERATIONS).iterations
        return replace(asked, iterations=iterations)
    step = replace(asked, knee=knee(crop, asked.camera) if asked.knee is None else asked.knee)
    usual = usual_weights(kernel)
    weights = usual if asked.weight is None else dict.fromkeys(usual, asked.weight)
    prior = "second_order" if asked.prior == "auto" else asked.prior
    best = trial(replace(step, prior=prior, weight=weights[prior]))
    is_noisy = best.deviance < NOISE_LIMITED_DEVIANCE
    if asked.prior == "auto" and is_noisy and broad_share(best.specimen, kernel) > MIN_BROAD_SHARE:
        flat = trial(replace(step, prior="first_order", weight=weights["first_order"]))
        if flat.deviance < (1 + TIE_MARGIN) * best.deviance:
            best = flat
    best.finished(MAX_ITERATIONS)
    for _ in range(MAX_WEIGHT_STEPS if asked.weight is None else 0):
        if best.iterations > FIRST_ROUNDS * ROUND:
            break  # detail was still emerging, so noise is not what limits the fit
        smoother = trial(replace(best.step, weight=WEIGHT_STEP * (best.step.weight or 0)))
        if not smoother.deviance < best.deviance:
            break
        best = smoother
    deviances = {f"{PRIORS[t.step.prior]}, weight {t.step.weight:.3g}": t.deviance for t in tried}
    report_scores(run.notes, "The prior was chosen", best.score, deviances)
    # Along Z the blur is longest, and the result goes on improving after the fit has settled.
    enough = best.iterations if len(kernel) > 1 else best.useful
    return replace(best.step, iterations=asked.iterations or enough + ROUND)


def knee(crop: Block, camera: Camera) -> float:
    """Return the brightness above which the prior relaxes."""
    known = crop.data[crop.measured]
    brightest = float(np.quantile(known, 0.999)) if known.size else camera.background
    return rounded(KNEE * max(brightest - camera.background, 0))


def broad_share(specimen: Array, kernel: Array) -> float:
    """Return the share of a specimen's variance that is in structures wider than the PSF's spot."""
    broad = ndimage.gaussian_filter(specimen, max(spot_width(kernel), USUAL_WIDTH) / 2, axes=(1, 2))
    return float(broad.var() / (specimen.var() or 1))


def usual_weights(kernel: Array) -> dict[str, float]:
    """Return each prior's weight. Finer sampling makes differences smaller, and weights larger."""
    pull, finer = (
        float(np.linalg.norm(kernel)),
        max(spot_width(kernel) / USUAL_WIDTH, 1) ** WIDTH_POWER,
    )
    return {name: rounded(w * pull * finer ** ORDERS[name]) for name, w in USUAL_WEIGHTS.items()}
