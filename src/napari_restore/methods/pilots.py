"""What the denoisers that build on the framelet share."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Self, TypeVar

import numpy as np

from ..core.arrays import Volume
from ..core.blocks import Block, Samples
from ..core.notes import Notes
from ..core.settings import setting
from ..core.units import Units
from ..noise.known import StackNoise
from ..noise.model import Noise, Spectrum
from ..selection.scores import Recorrupted, noise_like
from ..selection.search import report_scores
from ..solvers.driver import Run
from .applying import run_step
from .base import AnyStep
from .framelet_denoise import MAX_SCALES, SCALES, FrameletDenoise, FrameletStep
from .noise_fields import SpectrumFields

TRIAL_MARGIN = 0.2  # about half a decibel, by which a trial on a small crop may be wrong
DEPTH_WORDS = {"Z": "planes", "T": "frames", "Q": "frames"}


@dataclass(frozen=True, kw_only=True)
class FrameletBased(SpectrumFields):
    """A denoiser that starts from the framelet's result, or falls back on it."""

    scales: int = setting(
        "integer", SCALES, "Scales", "How many ever coarser copies the quick estimate of a single "
        "plane denoises.", least=1, most=MAX_SCALES,
    )  # fmt: skip

    @classmethod
    def refining(cls, pilot: FrameletDenoise) -> Self:
        """Build a method of this class with the pilot's noise model and other shared fields."""
        shared = {field.name: getattr(pilot, field.name) for field in fields(FrameletBased)}
        return cls(**shared)

    def planewise(self) -> FrameletStep:
        """Return the framelet's step for single planes, under the same noise."""
        shared = {field.name: getattr(self, field.name) for field in fields(FrameletBased)}
        return FrameletDenoise(**shared, reach=0).step()

    def with_noise_of(self, samples: Samples, run: Run) -> Self:
        """Fill in the noise, as given or as measured."""
        noise = self.noise_in(samples, run)
        filled = self.for_noise(noise, samples)
        is_sparse = noise.sparse and self.scales == SCALES
        return replace(filled, scales=MAX_SCALES) if is_sparse else filled

    def step(self) -> AnyStep:
        """Return the step for the values as they are."""
        raise NotImplementedError


Denoiser = TypeVar("Denoiser", bound=FrameletBased)


def stack_noise(step: FrameletStep, units: Units, colours: int) -> StackNoise:
    """Return the noise of any one colour, which holds an equal share of each mixture's."""
    parts = (spectrum.times(1 / colours).parts for spectrum in step.noise.spectra(colours))
    spectrum = Spectrum(tuple(part for own in parts for part in own))
    return StackNoise(step.noise.in_units(units), spectrum, step.strength)


def best_on(
    crop: Block, options: Mapping[str, Denoiser], run: Run, margin: float,
    strengths: Mapping[str, float] | None = None,
) -> Denoiser:  # fmt: skip
    """Find the denoiser with the least error in a crop's wanted planes, or its middle volume.

    Each is tried at strength 1, unless it has one in ``strengths``.
    """
    planes, depth = crop.wanted, crop.data.shape[1] // crop.frames
    if crop.frames > 1:
        planes = range(crop.frames // 2 * depth, (crop.frames // 2 + 1) * depth)
    scored, known = slice(planes.start, planes.stop), next(iter(options.values())).known_noise
    model = Noise(known.variance_model, spectra=tuple(known.spectra(len(crop.data))))
    noise = noise_like(model, crop.data, known.basis_for(crop.data))
    score = Recorrupted(crop, noise, scored, margin)

    def restored(name: str, block: Block, part: Run) -> Volume:
        strength = score.NOISE_FACTOR * (strengths[name] if strengths else 1)
        step = replace(options[name], strength=strength).step()
        if crop.frames == 1 or step.needs.joins_volumes:
            # A step without an overlap takes its context from the wanted planes alone.
            return run_step(step, replace(block, is_final=not step.needs.segments), part).image
        image = block.data.copy()
        image[:, scored] = run_step(step, block.part(np.s_[:, scored]), part).image
        return image

    errors = {name: score(partial(restored, name), run) for name in options}
    report_scores(run.notes, "Denoisers were compared", score, errors)
    return options[min(errors, key=errors.__getitem__)]


def tell_shared(block: Block, notes: Notes, remedy: str) -> None:
    """Note that neighbouring planes were used, so their remaining noise is correlated."""
    kinds = " and ".join(DEPTH_WORDS[axis] for axis in block.depth_axis)
    notes.tell(
        "planes_shared",
        f"Neighbouring {kinds} were used, so the noise left in them is not independent. "
        f"To keep them apart, {remedy}.",
    )
