"""The noise of a stack, as its solvers take it."""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array
from ...noise.model import Spectrum, VarianceModel

MIN_VARIANCE = 1e-3  # of the typical one: the darkest pixels must not get an endless weight


@dataclass(frozen=True)
class StackNoise:
    """The noise of one colour, in units in which it is of order one."""

    model: VarianceModel
    spectrum: Spectrum
    strength: float

    def variance(self, brightness: Array) -> Array:
        """Evaluate the variance that is assumed at each brightness."""
        variance: Array = np.maximum(self.model.variance(brightness), MIN_VARIANCE)
        variance *= self.strength**2
        return variance
