"""Noise as a denoiser takes it: a variance for each brightness, and a spectrum for each colour."""

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array, Volume, few_values
from ..core.ranks import median
from ..core.units import Units
from .model import Correlation, Spectrum, VarianceModel

MIN_VARIANCE = 1e-3  # of the typical one: the darkest pixels must not get an infinite weight


@dataclass(frozen=True)
class KnownNoise:
    """Mix the colours by the rows of ``basis``. Each mixture's noise is then independent of the
    others', with the variance model's variance times its entry of `spectra`."""

    variance_model: VarianceModel
    correlation: Correlation
    parts: tuple[float, ...]  # in fours: a mixture, a share of the variance, two correlations
    basis: tuple[tuple[float, ...], ...]

    def spectra(self, colours: int) -> list[Spectrum]:
        """Return the spectrum of each mixture. One without its own has the correlation."""
        rows = np.reshape(self.parts, (-1, 4)).tolist()
        parts = [tuple(tuple(row[1:]) for row in rows if row[0] == c) for c in range(colours)]
        return [Spectrum(own) if own else Spectrum.of(self.correlation) for own in parts]

    def patch_covariances(self, side: int, colours: int) -> Array:
        """Return each mixture's covariance in a side x side patch, over the model's variance."""
        return np.array([spectrum.covariance(side) for spectrum in self.spectra(colours)])

    def units_for(self, plane: Volume) -> Units:
        """Return units in which the noise is of order one."""
        sample = few_values(plane)
        span = self.variance_model.typical(sample) or float(np.ptp(plane)) or 1.0
        return Units(float(median(sample)), span)

    def in_units(self, units: Units) -> VarianceModel:
        """Return the variance model for data in those units."""
        return self.variance_model.scaled(units.offset, units.span)

    def basis_for(self, data: Volume) -> Array | None:
        """Return the matrix that mixes the colours, or None for grey."""
        return np.array(self.basis) if len(data) > 1 else None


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
