"""Fitting a non-negative specimen to photon counts."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import count
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.compiled import kernel
from ...core.threads import both
from ..iterates import CHANGE, Iterate, relative_change
from .blur import PaddedBlur
from .priors import Roughness

MIN_PHOTONS = 1e-6  # photons: keeps divisions finite, and single precision normal
MIN_SENSITIVITY = 1e-3  # voxels that send less of their light to the image move more slowly
MAX_FALL = 0.1  # no voxel falls under this share of itself in one move, so it stays positive
STRIDE = 1.15  # of the step that the curvature allows; momentum is stable up to 4 / 3
ROOT_FLOOR = 1.0  # photons added under the prior's square root, whose slope is infinite at zero


@dataclass(frozen=True)
class Counts:
    """Data whose mean and variance are both ``blur(specimen) + background``.

    Read noise r is part of it once r^2 is added to the photons and to the background.
    """

    photons: Array
    fitted: Array  # 1 at a measurement and 0 elsewhere
    background: float | Array
    blur: PaddedBlur
    clipped: Array | None = None  # fitted voxels whose value is only a lower bound

    def expected(self, specimen: Array) -> Array:
        """Predict the mean of the data for a specimen."""
        image = self.blur.forward(specimen)
        image += np.asarray(self.background, np.float32)
        return np.maximum(image, np.float32(MIN_PHOTONS), out=image)

    def slope(self, specimen: Array) -> Array:
        """Compute the gradient of the negative log-likelihood."""
        misfit = self.expected(specimen)
        np.divide(self.photons, misfit, out=misfit)
        np.subtract(1, misfit, out=misfit)
        misfit *= self.fitted
        if self.clipped is not None:
            np.minimum(misfit, 0, out=misfit, where=self.clipped)
        return self.blur.adjoint(misfit)


def richardson_lucy(counts: Counts) -> Iterator[Iterate]:
    """Iterate Richardson (1972) and Lucy (1974) from a flat start, with free borders."""
    measured = counts.photons * counts.fitted
    seen = counts.blur.adjoint(counts.fitted)
    level = measured.sum(dtype=float) / max(counts.fitted.sum(dtype=float), 1)
    level -= float(np.mean(counts.background))
    specimen = np.full(counts.blur.grid, max(level, MIN_PHOTONS), np.float32)
    while True:
        slope = counts.blur.adjoint(measured / counts.expected(specimen)) - seen
        move = specimen * np.maximum(slope / np.maximum(seen, MIN_SENSITIVITY), -1)
        specimen += move
        yield Iterate(specimen, {CHANGE: _change(move, specimen, counts.blur)})


class Start(NamedTuple):
    """A specimen that is already close, and how the iteration goes on from it."""

    specimen: Array
    iterations: int = 0  # the momentum begins as it would be after so many
    haze: Array | None = None  # smooth signal, of either sign, that the specimen does not explain


def penalized(
    counts: Counts, prior: Roughness, weight: float, knee: float, start: Start | None = None
) -> Iterator[Iterate]:
    """Minimize Poisson's negative log-likelihood plus ``weight * prior(2 sqrt(x + b + knee))``.

    Under the root, noise is equally strong at every brightness, so one weight serves dim and
    bright parts. But a root also rewards gathering intensity into specks, so below ``knee`` photons
    the prior is nearly linear. b is the background.

    With a start that explains the haze, the prior is linear at every brightness: such a specimen
    is many times brighter than its image, and the root would gather it into specks.

    Each step divides the gradient by a diagonal bound on the curvature, and has
    Nesterov's momentum. Without prior and background it is like Richardson and Lucy's.
    """
    blur, background, signal = counts.blur, np.float32(counts.background), signal_of(counts)
    # Where most of the variance is background, the fit is flatter and the steps can be longer.
    stiffness = blur.adjoint(counts.fitted * signal / (signal + background))
    np.maximum(stiffness, MIN_SENSITIVITY * stiffness.max() + MIN_PHOTONS, out=stiffness)
    specimen, head_start, haze = start or Start(smooth_start(counts, signal))
    del signal
    ahead, floor = specimen.copy(), np.float32(background + ROOT_FLOOR + knee)
    slope_of_root = np.float32(0 if haze is None else floor**-0.5)
    if haze is None:
        np.multiply(np.sqrt(ahead + floor), 2, out=prior.values)
    else:
        np.multiply(ahead, slope_of_root, out=prior.values)
        # Intensity that the model has too much of is added to the data, as read noise is.
        photons, raised = (
            counts.photons - haze.clip(max=0),
            background + haze.clip(min=0),
        )
        counts = replace(counts, photons=photons, background=raised)
    del start, haze  # each array is a twentieth of the peak memory
    for done in count(head_start):
        slope, roughness = both(partial(counts.slope, ahead), prior.derivatives)
        _step(
            specimen.ravel(), ahead.ravel(), prior.values.ravel(), slope.ravel(), stiffness.ravel(),
            *roughness, np.float32(weight), floor, slope_of_root,
            np.float32(done / (done + 3)),
        )  # fmt: skip
        change = _change(slope, specimen, blur)
        del slope, roughness
        yield Iterate(specimen, {CHANGE: change})


def signal_of(counts: Counts) -> Array:
    """Return the photons above the background, floored at its noise."""
    background = np.float32(counts.background)
    signal: Array = np.maximum(counts.photons - background, 0) + np.sqrt(background) + MIN_PHOTONS
    return signal


def smooth_start(counts: Counts, signal: Array) -> Array:
    """Compute the signal's local mean. Being local, it is the same in a tile as in the whole."""
    blur = counts.blur
    trust = counts.fitted + np.float32(
        MIN_SENSITIVITY
    )  # inside a large hole, its smooth fill serves
    white = blur.adjoint(trust * blur.forward(np.ones(blur.grid, np.float32)))[blur.image]
    weighted = blur.adjoint(trust * signal)[blur.image]
    return blur.continued(np.maximum(weighted / np.maximum(white, MIN_PHOTONS), MIN_PHOTONS))


def _change(move: Array, specimen: Array, blur: PaddedBlur) -> float:
    squares = (np.einsum("zyx,zyx->z", a[blur.image], a[blur.image]) for a in (move, specimen))
    return relative_change(*(float(planes.sum(dtype=float)) for planes in squares))


@kernel
def _step(
    specimen: Array, ahead: Array, root: Array, slope: Array, stiffness: Array, roughening: Array,
    bending: Array, weight: np.float32, floor: np.float32, linear: np.float32, momentum: np.float32,
) -> None:  # fmt: skip
    """Step from ``ahead``, and look ahead again. ``slope`` is overwritten with the move.

    Unless it is zero, ``linear`` is the slope of a line that stands in for the root.
    """
    fall, faintest, two = np.float32(MAX_FALL), np.float32(MIN_PHOTONS), np.float32(2)
    for i in range(specimen.size):
        p, chain = ahead[i], linear if linear else two / root[i]
        gradient = slope[i] + weight * chain * roughening[i]
        # The fit bends at low frequencies and the prior at high ones, so they need not be added.
        curvature = max(stiffness[i] / p, weight * chain * chain * bending[i])
        x = max(max(p - np.float32(STRIDE) * gradient / curvature, fall * p), faintest)
        move = x - specimen[i]
        p = max(x + momentum * move, fall * x)
        specimen[i], ahead[i], slope[i] = x, p, move
        root[i] = linear * p if linear else two * np.sqrt(p + floor)
