"""Fitting the curve of bleaching to a time course that may hold responses too."""

from typing import NamedTuple

import numpy as np
from scipy import optimize

from ..core.arrays import Array

# In lengths of the recording: the decays that are summed, and the rises of a lasting response.
LIFETIMES, RISES = np.geomspace(0.04, 20, 12), (0.002, 0.03, 0.08)
ONSETS = 24
POINTS = 96  # a longer time course is averaged down to this many
MIN_SCATTER = 0.004  # of the intensity
MIN_RESPONSE = 0.1  # of the intensity
# A response is believed if it lowers the loss by this much, and leaves only this share of it or
# only what noise gives each point. Cells that fire in turn do neither.
MIN_IMPROVEMENT, MAX_SHARE_LEFT, LOSS_OF_NOISE = 15.0, 0.3, 0.7


class Decay(NamedTuple):
    """A constant plus decaying exponentials, times a lasting response."""

    amounts: Array
    response: float = 0.0  # as a share of the intensity before it
    onset: float = 0.0
    rise: float = 1.0

    def curve(self, times: Array) -> Array:
        """Return the bleaching alone, at times from 0 to 1."""
        return np.asarray(_exponentials(times) @ self.amounts)

    def time_course(self, times: Array) -> Array:
        """Return the intensity that the fit expects, with the response."""
        return np.asarray(self.curve(times) * (1 + self.response * self.ramp(times)))

    def ramp(self, times: Array) -> Array:
        """Return the share of the response that is reached."""
        return np.asarray(1 - np.exp(-(times - self.onset).clip(0) / self.rise))


class DecayFit:
    """A robust fit. Brief responses rise above the curve, and count for little.

    ``error`` is that of a level, as a share of it.
    """

    def __init__(self, times: Array, levels: Array, error: float) -> None:
        self._firsts = np.linspace(0, len(times), min(len(times), POINTS), endpoint=False)
        self._times, self._levels = self._averaged(times), self._averaged(levels)
        self._design = self._averaged(_exponentials(times))
        self._scale = np.maximum(self._levels, 0.3 * np.median(self._levels))
        bends = np.abs(np.diff(self._levels, 2)) / self._scale[1:-1]
        # The median of a second difference is 1.65 standard deviations.
        self._scatter = max(float(np.median(bends)) / 1.65 if len(bends) else 0, error, MIN_SCATTER)
        self.decay, self._weights, loss = self._robust(Decay(np.zeros(0)), 12)
        if len(self._times) > 5 and loss > MIN_IMPROVEMENT:
            decay, weights, lesser = self._robust(self._likeliest_response(), 12)
            is_clean = lesser < max(MAX_SHARE_LEFT * loss, LOSS_OF_NOISE * len(self._times))
            if is_clean and loss - lesser > MIN_IMPROVEMENT and decay.response > MIN_RESPONSE:
                self.decay, self._weights = decay, weights

    def again(self, levels: Array) -> Decay:
        """Fit other levels with the same weights, and the same timing of the response."""
        levels = self._averaged(levels)
        return self._solve(self._solve(self.decay, levels, self._weights), levels, self._weights)

    def _averaged(self, values: Array) -> Array:
        firsts = self._firsts.astype(int)
        return np.asarray((np.add.reduceat(values, firsts).T / np.diff([*firsts, len(values)])).T)

    def _solve(self, start: Decay, levels: Array, weights: Array) -> Decay:
        """Take one Gauss-Newton step, which is exact without a response."""
        design = self._design
        if start.onset:
            ramp = start.ramp(self._times)
            change = ramp * (design @ start.amounts)
            design = np.column_stack(
                [design * (1 + start.response * ramp)[:, None], change, -change]
            )
        weights = weights / self._scale
        found = optimize.nnls(design * weights[:, None], levels * weights, maxiter=1000)[0]
        if not start.onset:
            return Decay(found)
        response = max(start.response + found[-2] - found[-1], 0.0)
        return start._replace(amounts=found[:-2], response=response)

    def _robust(self, decay: Decay, rounds: int) -> tuple[Decay, Array, float]:
        weights = np.ones(len(self._times))
        for number in range(rounds):
            decay = self._solve(decay, self._levels, weights)
            fitted = self._design @ decay.amounts * (1 + decay.response * decay.ramp(self._times))
            residuals = (self._levels - fitted) / self._scale / self._scatter
            squares = (residuals / np.where(residuals > 0, 2.5, 4)) ** 2
            # The first steps find the size of a response, which is no outlier.
            weights = 1 / np.sqrt(1 + squares * (number > 0))
        return decay, weights, float(4 * np.log1p(squares).sum())

    def _likeliest_response(self) -> Decay:
        inner = self._times[1:-2]
        onsets = inner[np.unique(np.linspace(0, len(inner) - 1, ONSETS).round().astype(int))]

        def best(starts: list[Decay]) -> Decay:
            return min((self._robust(start, 4) for start in starts), key=lambda fit: fit[2])[0]

        rough = best([self.decay._replace(onset=at, rise=RISES[1]) for at in onsets])
        near = inner[np.argsort(np.abs(inner - rough.onset))[:7]]
        return best([rough._replace(onset=at, rise=rise) for at in near for rise in RISES])


def _exponentials(times: Array) -> Array:
    return np.column_stack([np.ones(len(times)), np.exp(-times[:, None] / LIFETIMES)])
