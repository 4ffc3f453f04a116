"""The fields in which a denoiser holds the law of the noise."""

from dataclasses import dataclass, replace
from typing import Self

from ..fields import setting
from ..noise.model import Law
from .base import Method, rounded


@dataclass(frozen=True, kw_only=True)
class WithLaw(Method):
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
    offset: float | None = setting("number", None, "Offset", "The value that no light gives.")

    @property
    def has_law(self) -> bool:
        """Whether the law is given, and not to be measured."""
        return (self.sigma, self.gain, self.proportion) != (None, None, None)

    @property
    def law(self) -> Law:
        """The law that the fields describe."""
        return Law(self.sigma or 0, self.gain or 0, self.proportion or 0, self.offset or 0)

    def with_law(self, law: Law) -> Self:
        """Fill in the fields."""
        sigma, gain, proportion = map(rounded, (law.sigma, law.gain, law.proportion))
        return replace(self, sigma=sigma, gain=gain, proportion=proportion, offset=law.offset)
