"""What an inpainted plane must agree with: known pixels, or known wavelet coefficients."""

import math
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array
from ..core.compiled import kernel
from ..operators.wavelet import Wavelet


@dataclass(frozen=True)
class KnownPixels:
    """The planes that equal ``data`` outside the holes."""

    data: Array
    holes: Array

    @property
    def unknowns(self) -> int:
        """The number of values that are free."""
        return int(np.count_nonzero(self.holes))

    def project(self, plane: Array) -> Array:
        """Project onto these planes. The argument may be overwritten."""
        nearest = np.ascontiguousarray(plane)
        _put_back(nearest.reshape(-1), self.data.reshape(-1), self.holes.reshape(-1))
        return nearest


@kernel
def _put_back(plane: Array, data: Array, holes: Array) -> None:
    # Arithmetic, because a choice under a random mask mispredicts every other branch.
    for k in range(plane.size):
        plane[k] = data[k] + (plane[k] - data[k]) * np.float32(holes[k])


class KnownCoefficients:
    """The planes whose known coefficients lie within ``radius`` of the given ones."""

    def __init__(self, given: Array, lost: Array, wavelet: Wavelet, radius: float) -> None:
        self._given, self._known, self._wavelet, self._radius = given, ~lost, wavelet, radius
        self.unknowns = given.size if radius else int(np.count_nonzero(lost))
        self.misfit = 0.0  # the known coefficients' distance from the given ones, after a pull
        # Odd lengths have more coefficients than pixels. The surplus is carried along.
        self._surplus = wavelet.surplus(given)

    def project(self, plane: Array, pull: float | None = None) -> Array:
        """Project onto these planes (the paper's Lemma 1).

        With ``pull``, the known coefficients instead move that share of the way to the given ones.
        """
        coefficients = self._wavelet.transpose(plane) + self._surplus
        excess = (coefficients - self._given) * self._known
        distance = math.sqrt(float(np.square(excess).sum(dtype=np.float64)))
        if pull is not None:
            coefficients -= pull * excess
            self.misfit = (1 - pull) * distance
        elif distance > self._radius:
            coefficients -= (1 - self._radius / distance) * excess
        self._surplus = self._wavelet.surplus(coefficients)
        return self._wavelet.synthesise(coefficients)


Constraint = KnownPixels | KnownCoefficients
