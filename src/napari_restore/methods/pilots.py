"""What the denoisers that build on the framelet share."""

from dataclasses import dataclass, fields
from typing import Self

from ..core.blocks import Block
from ..core.notes import Notes
from ..core.settings import setting
from ..core.units import Units
from ..noise.model import Spectrum
from ..solvers.stacks.noise import StackNoise
from .framelet_denoise import MOST_SCALES, SCALES, FrameletDenoise
from .noise_fields import SpectrumFields

DEPTH_WORDS = {"Z": "planes", "T": "frames", "Q": "frames"}


@dataclass(frozen=True, kw_only=True)
class FrameletBased(SpectrumFields):
    """A denoiser that starts from the framelet's result, or falls back on it."""

    scales: int = setting(
        "integer", SCALES, "Scales", "How many ever coarser copies the quick estimate of a single "
        "plane denoises.", least=1, most=MOST_SCALES,
    )  # fmt: skip

    @classmethod
    def refining(cls, pilot: FrameletDenoise) -> Self:
        """Give the step that starts from this one's result, under the same noise."""
        shared = {field.name: getattr(pilot, field.name) for field in fields(FrameletBased)}
        return cls(**shared)

    @property
    def draft(self) -> FrameletDenoise:
        shared = {field.name: getattr(self, field.name) for field in fields(FrameletBased)}
        return FrameletDenoise(**shared, reach=0)

    def stack_noise(self, units: Units, colours: int) -> StackNoise:
        """Give the noise of any one colour, which holds an equal share of each mixture's."""
        parts = (spectrum.times(1 / colours).parts for spectrum in self.spectra(colours))
        spectrum = Spectrum(tuple(part for own in parts for part in own))
        model = self.variance_model.scaled(units.offset, units.span)
        return StackNoise(model, spectrum, self.strength)


def tell_shared(block: Block, notes: Notes, remedy: str) -> None:
    """Say that planes drew on each other."""
    kinds = " and ".join(DEPTH_WORDS[axis] for axis in block.depth_axis)
    notes.tell(
        "planes_shared",
        f"Neighbouring {kinds} were used, so the noise left in them is not independent. "
        f"To keep them apart, {remedy}.",
    )
