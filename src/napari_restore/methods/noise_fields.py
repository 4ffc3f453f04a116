"""The fields in which a denoiser holds what was measured of the noise."""

from dataclasses import astuple, dataclass, replace
from itertools import chain, pairwise
from typing import Any, ClassVar, Self

import numpy as np

from ..core.blocks import FRAMES, Samples, Sampling
from ..core.errors import InputError
from ..core.notes import number_text
from ..core.settings import setting
from ..noise.estimation.colours import colour_basis
from ..noise.estimation.level import measure_noise
from ..noise.known import KnownNoise
from ..noise.model import Correlation, Noise, VarianceCurve, VarianceModel
from ..solvers.driver import Run
from .base import Method, rounded
from .wording import Values


@dataclass(frozen=True, kw_only=True)
class NoiseFields(Method):
    """variance = sigma^2 + gain * t + (proportion * t)^2, where t is the brightness above offset.

    Give any of the first three, and the others count as zero. Give none, and all are measured.
    """

    denoises = True

    sigma: float | None = setting(
        "number", None, "Noise level", "The standard deviation of the noise that does not depend "
        "on brightness, in the image's units.", least=0,
    )  # fmt: skip
    gain: float | None = setting(
        "number", None, "Gain", "The variance that each unit of brightness adds: a camera's image "
        "units per photon.", least=0,
    )  # fmt: skip
    proportion: float | None = setting(
        "number", None, "Proportion", "The noise that grows with brightness, as a share of it.",
        least=0,
    )  # fmt: skip
    offset: float | None = setting("number", None, "Offset", "The pixel value in darkness.")
    noise_curve: tuple[float, ...] | None = setting(
        "numbers", None, "Noise curve", "Instead of those four: a brightness and its noise level, "
        "then a higher brightness and its level, and so on.",
    )  # fmt: skip

    def __post_init__(self) -> None:
        super().__post_init__()
        if points := self.noise_curve:
            if (self.sigma, self.gain, self.proportion) != (None, None, None):
                raise InputError(
                    "The noise curve (noise_curve) stands in for sigma, gain and proportion. Leave "
                    "either it or them automatic."
                )
            rising = all(a < b for a, b in pairwise(points[::2]))
            if len(points) % 2 or not rising or min(points[1::2]) <= 0:
                raise InputError(
                    "noise_curve needs pairs of a brightness and a noise level above zero, from "
                    "dark to bright, such as 0; 12; 255; 4."
                )

    @property
    def has_variance_model(self) -> bool:
        """Whether the model is given, and not to be measured."""
        return (self.sigma, self.gain, self.proportion, self.noise_curve) != (None,) * 4

    @property
    def has_automatic_values(self) -> bool:
        return not self.has_variance_model or super().has_automatic_values

    @property
    def sampling(self) -> Sampling:
        return Sampling(series=FRAMES)  # differences between frames bound the noise

    @property
    def variance_model(self) -> VarianceModel:
        """The model that the fields describe."""
        if self.noise_curve:
            return VarianceCurve(
                0.0, brightness=self.noise_curve[::2], deviation=self.noise_curve[1::2]
            )
        return VarianceModel(
            self.sigma or 0, self.gain or 0, self.proportion or 0, self.offset or 0
        )

    @property
    def noise_values(self) -> Values:
        """The model's figures, as a paper would give them."""
        if self.noise_curve:
            levels = self.noise_curve[1::2]
            ends = dict.fromkeys(number_text(level) for level in (min(levels), max(levels)))
            return {"noise s.d.": " to ".join(ends)}
        if not (self.gain or self.proportion):
            return {"noise s.d.": self.sigma}
        return {
            "dark noise s.d.": self.sigma,
            "gain": self.gain or None,
            "proportional noise": self.proportion or None,
            "offset": self.offset,
        }

    def noise_in(self, samples: Samples, run: Run) -> Noise:
        """Return the model that the fields hold, or else measure one and say what was found."""
        if self.has_variance_model:
            return Noise(self.variance_model)
        noise = measure_noise(samples)
        run.notes.extend(noise.sentences(samples.values()))
        return noise

    def with_variance_model(self, variance_model: VarianceModel) -> Self:
        """Fill in the fields."""
        if isinstance(variance_model, VarianceCurve):
            points = zip(
                variance_model.brightness, map(rounded, variance_model.deviation), strict=True
            )
            return replace(self, noise_curve=tuple(chain.from_iterable(points)))
        sigma, gain, proportion = map(
            rounded, (variance_model.sigma, variance_model.gain, variance_model.proportion)
        )
        return replace(
            self, sigma=sigma, gain=gain, proportion=proportion, offset=variance_model.offset
        )


@dataclass(frozen=True, kw_only=True)
class SpectrumFields(NoiseFields):
    """The variance model, and the noise's correlation between neighbours and between colours."""

    chosen: ClassVar[tuple[str, ...]] = ("correlation",)

    correlation: tuple[float, ...] | None = setting(
        "numbers", None, "Correlation", "Three numbers: how alike the noise of neighbours is down "
        "and across, and the share of the noise that is so.", count=3, least=0, most=1,
    )  # fmt: skip
    spectrum: tuple[float, ...] | None = setting(
        "numbers", None, "Spectrum", "Instead of the correlation: four numbers for each part of "
        "the noise. They are its mixture of colours, counted from 0, its share of the variance, "
        "and how alike neighbours are down and across.", least=0,
    )  # fmt: skip
    basis: Any = setting("array", None, "Colour basis", "Decorrelates the colours.", hidden=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        basis = np.array(self.basis or [[1]])
        if basis.shape != (len(basis),) * 2 or np.linalg.matrix_rank(basis) < len(basis):
            raise InputError("basis must be a square matrix with an inverse. Leave it automatic.")
        parts = self.spectrum or ()
        if parts and (
            len(parts) % 4 or max(parts[2::4] + parts[3::4]) > 1 or min(parts[1::4]) <= 0
        ):
            raise InputError(
                "spectrum needs four numbers for each part: a mixture of colours, a share above "
                "zero, and two correlations up to 1, such as 0; 1; 0.6; 0.6."
            )

    @property
    def known_noise(self) -> KnownNoise:
        """The noise that the fields describe."""
        correlation = Correlation(*self.correlation or ())
        return KnownNoise(self.variance_model, correlation, self.spectrum or (), self.basis or ())

    def for_noise(self, noise: Noise, samples: Samples) -> Self:
        """Fill in what was measured."""
        correlation = tuple(round(value, 4) for value in astuple(noise.correlation))
        colours, basis, spectrum = len(samples.blocks[0].data), self.basis, self.spectrum
        mixes = colours > 1 and np.shape(basis) != (colours, colours)
        if mixes:
            basis = colour_basis(samples, None if self.has_variance_model else noise)
        # The spectra hold for the measured mixtures only, and give way to a given correlation.
        if len(noise.spectra) == colours and (mixes or colours == 1) and not self.correlation:
            spectrum = spectrum or tuple(
                rounded(value)
                for mixture, measured in enumerate(noise.spectra)
                for part in measured.parts
                for value in (mixture, *part)
            )
        return replace(
            self.with_variance_model(noise.variance_model),
            correlation=self.correlation or correlation,
            spectrum=spectrum,
            basis=basis,
        )
