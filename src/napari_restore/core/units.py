"""Scaling between the user's intensities and those of a solver."""

from dataclasses import dataclass

import numpy as np

from .arrays import Array, few_values
from .compiled import in_bands
from .ranks import median


@dataclass(frozen=True)
class Units:
    """The map between the user's intensities and a solver's, which are of order one."""

    offset: float
    span: float

    @classmethod
    def around(cls, data: Array) -> "Units":
        """Centre on a typical value, so that an offset costs no precision."""
        lows, highs = zip(*in_bands(lambda part: (part.min(), part.max()), data), strict=True)
        return cls(float(median(few_values(data))), float(max(highs)) - float(min(lows)) or 1.0)

    @classmethod
    def between(cls, low: float, high: float) -> "Units":
        """Map a range to 0-1."""
        return cls(low, high - low or 1.0)

    def inward(self, data: Array) -> Array:
        """Convert to the solver's units, in a new array."""

        def convert(out: Array, band: Array) -> None:
            np.subtract(band, self.offset, out=out)
            np.divide(out, self.span, out=out)

        scaled = np.empty(data.shape, data.dtype)
        in_bands(convert, scaled, data)
        return scaled

    def outward(self, image: Array) -> Array:
        """Convert to the user's units, in a new array."""

        def convert(out: Array, band: Array) -> None:
            np.multiply(band, self.span, out=out)
            np.add(out, self.offset, out=out)

        scaled = np.empty(image.shape, image.dtype)
        in_bands(convert, scaled, image)
        return scaled
