"""The ticks and options of the Corrections dock, and the steps that they stand for."""

from dataclasses import dataclass, field, replace
from typing import Any

from ...core.settings import setting, specs
from ...methods import (
    AlignChannels,
    AlignLines,
    Auto,
    Deconvolve,
    FlatField,
    Method,
    Stabilize,
    SubtractBackground,
    Unbleach,
)

KINDS = (Stabilize, AlignChannels, AlignLines, FlatField, Unbleach, SubtractBackground)


def _tick(label: str, help: str) -> Any:
    return setting("flag", False, label, help, basic=True)


def _option(kind: type[Method], name: str, *, always: bool = False) -> Any:
    """Offer a correction's own field while that correction is ticked."""
    spec = replace(specs(kind)[name], when={} if always else {kind.key: (True,)}, basic=not always)
    return field(default=getattr(kind(), name), metadata={"spec": spec})


@dataclass(frozen=True, kw_only=True)
class CorrectionPlan(Method):
    """Not a step itself. Each tick is named by its method's key."""

    key = "corrected"
    title = "Corrections"
    summary = "Tick what to correct. The steps are put in the right order."

    stabilize: bool = _tick("Drift", Stabilize.summary)
    motion: str = _option(Stabilize, "model")
    align_channels: bool = _tick("Channel shift", AlignChannels.summary)
    displacement: str = _option(AlignChannels, "model")
    align_lines: bool = _tick("Scan lines", AlignLines.summary)
    offset: float | None = _option(AlignLines, "offset")
    flat_field: bool = _tick("Shading", FlatField.summary)
    unbleach: bool = _tick("Bleaching", Unbleach.summary)
    fading: str = _option(Unbleach, "model")
    background: float | None = _option(Unbleach, "background")
    subtract_background: bool = _tick("Background", SubtractBackground.summary)
    radius: float | None = _option(SubtractBackground, "radius")
    auto: bool = _tick("Also denoise", "Do as Restore does, on the raw data, before any move.")
    deconvolve: bool = _tick("Also deconvolve", "This needs the optics to be in the file.")
    reference_channel: int = _option(Stabilize, "reference_channel", always=True)
    strength: float = setting("number", 1.0, "Strength", "Of the denoising.", above=0)

    def corrections(self, flat: Any = None, dark: Any = None) -> list[Method]:
        """Build all six corrections, ticked or not."""
        return [
            Stabilize(model=self.motion, reference_channel=self.reference_channel),
            AlignChannels(model=self.displacement, reference_channel=self.reference_channel),
            AlignLines(offset=self.offset),
            FlatField(flat=flat, dark=dark),
            Unbleach(model=self.fading, background=self.background),
            SubtractBackground(radius=self.radius),
        ]

    def steps(self, flat: Any = None, dark: Any = None) -> list[Method]:
        """Build the steps that are ticked."""
        every = [Auto(strength=self.strength), Deconvolve(), *self.corrections(flat, dark)]
        return [step for step in every if getattr(self, step.key)]


def options_of(step: Method) -> dict[str, Any]:
    """Return the values of a plan's controls that would ask for this step."""
    options = {
        Stabilize.key: {"motion": "model", "reference_channel": "reference_channel"},
        AlignChannels.key: {"displacement": "model", "reference_channel": "reference_channel"},
        AlignLines.key: {"offset": "offset"},
        Unbleach.key: {"fading": "model", "background": "background"},
        SubtractBackground.key: {"radius": "radius"},
        Auto.key: {"strength": "strength"},
    }
    return {name: getattr(step, own) for name, own in options.get(step.key, {}).items()}
