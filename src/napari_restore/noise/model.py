"""A description of noise: how it grows with brightness, and how neighbours share it."""

import math
from collections.abc import Sequence
from dataclasses import astuple, dataclass, replace
from functools import lru_cache

import numpy as np
from scipy import fft

from ..core.arrays import Array, Volume
from ..core.notes import Detail, Note, number_text

# Numerical guards, for intensities whose noise is of order one.
MAX_BRIGHTNESS = 1e8  # a brightness beyond any that occurs
MIN_SIGMA = 0.03  # stabilizing divides by the noise in the dark
MIN_PROPORTION = 1e-3  # and by the proportion, which is dropped below this


@dataclass(frozen=True)
class VarianceModel:
    """variance = sigma^2 + gain * t + (proportion * t)^2, for t = max(brightness - offset, 0)."""

    sigma: float
    gain: float = 0.0
    proportion: float = 0.0
    offset: float = 0.0

    @property
    def is_uniform(self) -> bool:
        """Whether the noise is the same at every brightness."""
        return self.gain == 0 and self.proportion == 0

    @property
    def is_zero(self) -> bool:
        """Whether there is no noise at all."""
        return self.is_uniform and self.sigma == 0

    def variance(self, brightness: Array) -> Array:
        """Evaluate the noise variance at each brightness."""
        t = np.maximum(brightness - self.offset, 0)
        return self.sigma**2 + t * (self.gain + self.proportion**2 * t)

    def typical(self, values: Array) -> float:
        """Return the RMS noise over these brightnesses."""
        return math.sqrt(float(self.variance(values.astype(np.float64)).mean()))

    def stabilize(self, image: Array) -> Array:
        """Map brightness so that the noise has variance one: the integral of 1 / deviation."""
        if self.is_uniform:
            return image / self.sigma
        sigma, gain, k = self._floored
        t = image - self.offset
        below, t = np.minimum(t, 0) / sigma, np.maximum(t, 0)
        deviation = np.sqrt(sigma**2 + t * (gain + k * k * t))
        flat = 2 * t / (deviation + sigma)  # the whole answer where the variance is linear
        if k == 0:
            return below + flat
        return below + np.log1p((2 * k * (deviation - sigma + k * t)) / (2 * k * sigma + gain)) / k

    def unstabilize(self, image: Array) -> Array:
        """Undo `stabilize`."""
        if self.is_uniform:
            return image * self.sigma
        sigma, gain, k = self._floored
        y = np.maximum(image, 0)
        if k > 0:
            half = np.sinh(k * y / 2) / k
            above = 2 * sigma * half * np.sqrt(1 + (k * half) ** 2) + gain * half**2
        else:
            above = y * (sigma + gain * y / 4)
        return self.offset + sigma * np.minimum(image, 0) + above

    @property
    def _floored(self) -> tuple[float, float, float]:
        """The terms, for intensities whose noise is of order one, with some noise in the dark."""
        proportion = self.proportion if self.proportion > MIN_PROPORTION else 0.0
        return max(self.sigma, MIN_SIGMA), self.gain, proportion

    def scaled(self, offset: float, span: float) -> "VarianceModel":
        """Return the variance model of (image - offset) / span."""
        shifted = (self.offset - offset) / span
        return VarianceModel(self.sigma / span, self.gain / span, self.proportion, shifted)

    def __str__(self) -> str:
        terms = [f"{number_text(self.sigma)}\N{SUPERSCRIPT TWO}"]
        if self.gain > 0:
            terms.append(f"{number_text(self.gain)} t")
        if self.proportion > 0:
            terms.append(f"({number_text(self.proportion)} t)\N{SUPERSCRIPT TWO}")
        where = (
            ""
            if self.is_uniform
            else f", where t is the brightness above {number_text(self.offset, 4)}"
        )
        return f"variance = {' + '.join(terms)}{where}"


@dataclass(frozen=True)
class VarianceCurve(VarianceModel):
    """A curve through measured points, for noise that a gamma curve or a logarithm has bent."""

    brightness: tuple[float, ...] = ()  # rising
    deviation: tuple[float, ...] = ()  # above zero

    @property
    def is_uniform(self) -> bool:
        return False

    def variance(self, brightness: Array) -> Array:
        return _mapped(brightness, self.brightness, self.deviation) ** 2

    def stabilize(self, image: Array) -> Array:
        return _mapped(image, *self._stabilizer())

    def unstabilize(self, image: Array) -> Array:
        return _mapped(image, *self._stabilizer()[::-1])

    def _stabilizer(self) -> tuple[Array, Array]:
        """Tabulate the integral of 1 / deviation, out to any value that can occur."""
        knots = np.array([-MAX_BRIGHTNESS, *self.brightness, MAX_BRIGHTNESS])
        increments = np.diff(knots) / np.sqrt(self.variance((knots[1:] + knots[:-1]) / 2))
        return knots, np.array([-increments[0], 0, *np.cumsum(increments[1:])])

    def scaled(self, offset: float, span: float) -> "VarianceCurve":
        return VarianceCurve(
            0.0,
            brightness=tuple((value - offset) / span for value in self.brightness),
            deviation=tuple(value / span for value in self.deviation),
        )

    def __str__(self) -> str:
        ends = (np.argmin(self.deviation), np.argmax(self.deviation))
        least, most = (
            f"{number_text(self.deviation[k])} at {number_text(self.brightness[k], 4)}"
            for k in ends
        )
        return f"from {least} to {most}"


def _mapped(values: Array, old: Sequence[float] | Array, new: Sequence[float] | Array) -> Array:
    return np.interp(values, old, new).astype(np.result_type(values, np.float32), copy=False)


@dataclass(frozen=True)
class Correlation:
    """Noise of which a share has the correlation down^(dy^2) * across^(dx^2); the rest is white."""

    down: float = 0.0
    across: float = 0.0
    share: float = 0.0

    @property
    def neighbours(self) -> float:
        """The correlation between adjacent pixels, along the axis where it is larger."""
        return self.share * max(self.down, self.across)

    @property
    def area(self) -> float:
        """The number of pixels that share one draw of the noise."""
        lags = np.arange(-8, 9) ** 2
        return 1 + self.share * float((self.down**lags).sum() * (self.across**lags).sum() - 1)

    def band_variances(self, side: int, block: int = 1) -> Array:
        """Compute the variance of each orthonormal DCT coefficient of a patch of unit noise.

        With ``block``, the patch consists of the means of block x block pixels.
        """
        down, across = (_cosine_variances(r, side, block) for r in (self.down, self.across))
        return (1 - self.share) / block**2 + self.share * np.outer(down, across)

    def colour(self, white: Volume) -> Volume:
        """Turn white noise into noise with this correlation, plane by plane."""
        if self.neighbours == 0:
            return white
        down, across = (
            fft.fft(rho ** (fft.fftfreq(n, 1 / n) ** 2)).real.clip(0)
            for rho, n in zip((self.down, self.across), white.shape[2:], strict=True)
        )
        gain = np.sqrt(1 - self.share + self.share * np.outer(down, across))
        return fft.ifft2(fft.fft2(white) * gain).real.astype(white.dtype)


@lru_cache(maxsize=256)
def _cosine_variances(rho: float, side: int, block: int) -> Array:
    """Compute the DCT variances along one axis, whose neighbours have the correlation ``rho``."""
    basis = np.repeat(fft.dct(np.eye(side), norm="ortho", axis=0), block, axis=1) / block
    lags = np.subtract.outer(np.arange(side * block), np.arange(side * block)) ** 2
    variances: Array = ((basis @ rho**lags) * basis).sum(axis=1)
    return variances


@dataclass(frozen=True)
class Spectrum:
    """Noise as a sum of independent parts, each with the correlation down^(dy^2) * across^(dx^2).

    Variances are multiples of the variance model's.
    """

    parts: tuple[tuple[float, ...], ...]  # each a variance, down and across

    @classmethod
    def of(cls, correlation: Correlation) -> "Spectrum":
        """Return the spectrum of unit noise with this correlation."""
        shared = (correlation.share, correlation.down, correlation.across)
        return cls(((1 - correlation.share, 0.0, 0.0), shared))

    @property
    def variance(self) -> float:
        """The variance of one pixel."""
        return sum(part[0] for part in self.parts)

    def times(self, factor: float) -> "Spectrum":
        """Multiply the variance."""
        return Spectrum(tuple((factor * variance, *rest) for variance, *rest in self.parts))

    def band_variances(self, side: int, block: int = 1) -> Array:
        """Compute the variance of each cosine coefficient of a patch, as `Correlation` does."""
        bands = np.zeros((side, side))
        for variance, down, across in self.parts:
            bands += variance * Correlation(down, across, 1).band_variances(side, block)
        return bands

    def covariance(self, side: int) -> Array:
        """Compute the covariance between the pixels of a side x side patch, taken row by row."""
        lags = np.subtract.outer(np.arange(side), np.arange(side)) ** 2
        matrix = np.zeros((side * side, side * side))
        for variance, down, across in self.parts:
            matrix += variance * np.kron(down**lags, across**lags)
        return matrix

    def nearest_correlation(self) -> Correlation:
        """Find the single Gaussian correlation that matches this one between adjacent pixels."""
        variances, down, across = np.array(self.parts).T
        down, across = (float(np.average(axis, weights=variances)) for axis in (down, across))
        return Correlation(down, across, share=1.0)


@dataclass(frozen=True)
class Noise:
    """What was measured: a variance model, the points it was fitted to, and a correlation."""

    variance_model: VarianceModel
    correlation: Correlation = Correlation()
    brightness: tuple[float, ...] = ()
    deviation: tuple[float, ...] = ()
    misfit: float = 0.0  # the RMS of log(measured / modelled variance), where that is positive
    # One for each opponent colour, where the correlation is too simple a description.
    spectra: tuple[Spectrum, ...] = ()
    sparse: bool = False  # photon counts, of which most pixels hold none
    estimator: str = "given"  # which one measured it; `noise.estimation` lists them
    plane_correlation: float = 0.0  # between adjacent planes or frames; 1 if they are copies

    def transposed(self) -> "Noise":
        """Return the noise of the image with its rows and columns exchanged."""
        down, across, share = astuple(self.correlation)
        spectra = (tuple((v, x, y) for v, y, x in each.parts) for each in self.spectra)
        return replace(
            self,
            correlation=Correlation(across, down, share),
            spectra=tuple(map(Spectrum, spectra)),
        )

    def sentences(self, values: Array) -> list[Note]:
        """Describe the noise in one plain sentence, followed by the details."""
        model = self.variance_model
        if model.is_zero:
            return [Note("No noise was found.", "no_noise")]
        level = f"The noise level is about {number_text(model.typical(values))}"
        if isinstance(model, VarianceCurve):
            trend = "changes" if len(set(model.deviation)) > 1 else None
        else:
            trend = None if model.is_uniform else "grows"
        said = [Note(level + (f" and {trend} with brightness." if trend else "."), "noise_level")]
        if shared := self.correlation.neighbours:
            text = f"Neighbouring pixels share it (correlation {shared:.2f})."
            said.append(Detail(text, "noise_correlation"))
        if shared := self.plane_correlation:
            text = f"Neighbouring planes or frames share it (correlation {shared:.2f})."
            said.append(Detail(text, "plane_correlation"))
        if trend:
            said.append(Detail(f"In detail: {model}.", "noise_model"))
        return said
