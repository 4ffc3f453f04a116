"""The optics as fields of a method: what is not given is taken from the image's record."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, Self

from ...core.acquisition import TRANSMITTED, XZ_SCAN, Acquisition
from ...core.arrays import Array
from ...core.blocks import Samples
from ...core.errors import InputError
from ...core.notes import listed
from ...core.settings import specs
from ...psf.fitting import fitted_optics
from ...psf.microscope import (
    MICROSCOPES,
    SCAN_DIRECTIONS,
    Microscope,
    assumptions,
    completed,
    lacking,
    resolution,
)
from ...psf.optics import psf_widths, sampled_psf, whole_shape
from ...solvers.driver import Run
from ..base import Method, rounded

# Files round their values, and a change of 3% in the PSF's width is not seen in the result.
OPTICS_TOLERANCE = 0.03
# Nyquist's step is half a period. Most stacks miss it a little, so the note starts further out.
COARSE_STEP = 0.75


@dataclass(frozen=True, kw_only=True)
class OpticsFields(Microscope, Method):
    """A method that computes its PSF. ``None`` means "as the file says, or else as is usual"."""

    @property
    def lacks_optics(self) -> bool:
        """Whether `with_optics_from` has anything left to fill in."""
        return bool(lacking(self) or assumptions(self))

    def with_optics_from(self, samples: Samples, run: Run, beads: Array | None = None) -> Self:
        """Fill in the optics from one channel's record, and refuse those that cannot be.

        With the average of some ``beads``, they are then fitted to it.
        """
        is_volume = any(b.data.shape[1] > 1 and b.depth_axis == "Z" for b in samples.blocks)
        known = known_optics(self, samples.acquisition, is_volume)
        optics = completed(known)
        if differences := _differences(self, recorded_optics(samples.acquisition, is_volume)):
            told = f"The image records other optics than were used: {listed(differences)}."
            if self.lacks_optics:  # typed in, to correct the file
                run.notes.tell("other_optics", told)
            else:
                run.notes.warn(
                    "other_optics", f"{told} To use its own, have the values chosen anew (--anew)."
                )
        if technique := samples.acquisition.channel(0).optics.technique:
            run.notes.warn(
                "other_technique",
                f"This is {technique} data, whose blur a {value_text(optics.microscope)} PSF "
                "describes only roughly. A picture of beads would be better.",
            )
        if beads is not None:
            optics, agreement = fitted_optics(optics, beads)
            run.notes.tell(
                "optics_fitted",
                f"The optics were fitted to the beads: an effective NA of {optics.na:.3g}, "
                f"{optics.aberration:.2f} waves of spherical aberration and {optics.widening:.2g} "
                f"µm of further blur. That explains {agreement:.0%} of their picture.",
            )
        run.notes.tell(
            "psf_computed", f"The PSF was computed for {_described(optics)}: {widths_text(optics)}."
        )
        if assumed := [words for _, words in assumptions(known).values()]:
            run.notes.tell(
                "optics_assumed", f"Assumed, because the image does not say: {listed(assumed)}."
            )
        if coarse := sampling_note(optics):
            run.notes.tell("coarse_sampling", coarse)
        return replace(self, **optics.optical_values())

    def optical_kernel(self, shape: Sequence[int]) -> Array:
        """Compute the read-only PSF for a (z, y, x) grid: odd lengths, under twice the grid's."""
        optics = self.optics
        if shape[0] == 1 and self.voxel_size:
            optics = replace(optics, voxel_size=self.voxel_size[-2:])
        whole = whole_shape(optics, shape[0])
        lengths = zip(whole, shape[-len(whole) :], strict=True)
        kernel = sampled_psf(optics, tuple(min(wanted, 2 * n - 1) for wanted, n in lengths))
        return kernel.reshape(-1, *kernel.shape[-2:])


def recorded_optics(acquisition: Acquisition, is_volume: bool) -> dict[str, Any]:
    """Extract the optical fields that one channel's record holds."""
    values = asdict(acquisition.channel(0).optics)
    steps = acquisition.micrometres_along("ZYX" if is_volume else "YX")
    values["voxel_size"] = steps and tuple(map(rounded, steps))
    return {
        name: rounded(value) if isinstance(value, float) else value
        for name, value in values.items()
        if value is not None and name != "technique"
    }


def known_optics(given: Microscope, acquisition: Acquisition, is_volume: bool) -> Microscope:
    """Join what was given with what one channel's record holds. What was given comes first."""
    if acquisition.extras.get(XZ_SCAN):
        raise InputError(
            "This is an XZ scan, whose blur cannot be computed from the optics. Give a picture of "
            "beads that was scanned the same way as the PSF."
        )
    technique = acquisition.channel(0).optics.technique
    if technique not in (None, TRANSMITTED) and given.microscope is None:
        raise InputError(
            f"This is {technique} data, whose blur is not that of a plain microscope. Give a "
            "picture of beads as the PSF, or choose the nearest Microscope yourself."
        )
    values = recorded_optics(acquisition, is_volume) | given.optics.changed()
    if is_volume and len(values.get("voxel_size", ())) == 2:
        raise InputError(
            "The voxel size has no Z step, but the image is restored as a volume. Give three "
            "steps (Z, Y, X), or restore every slice on its own."
        )
    if not is_volume and len(values.get("voxel_size", ())) == 3:
        values["voxel_size"] = values["voxel_size"][1:]
    kind, described = {"microscope": values.get("microscope", "widefield")}, specs(Microscope)
    return Microscope(**{name: v for name, v in values.items() if described[name].applies(kind)})


def widths_text(optics: Microscope) -> str:
    """Say how large the PSF of completed optics is."""
    axial, lateral = psf_widths(optics)
    deep = f" and {axial:.2f} µm deep" if len(optics.voxel_size or ()) == 3 else ""
    return f"{lateral:.2f} µm wide{deep} at half maximum"


def sampling_note(optics: Microscope) -> str | None:
    """Say so if the voxels are known, and too large to record what the lens resolves."""
    if not optics.voxel_size:
        return None
    (axial, lateral), (*z_step, y_step, x_step) = resolution(optics), optics.voxel_size
    steps = [("pixel size", max(y_step, x_step), lateral), *(("Z step", z, axial) for z in z_step)]
    coarse = [
        f"the {name} is {step:.2g} µm, where {period / 2:.2g} would record all detail"
        for name, step, period in steps
        if step > COARSE_STEP * period
    ]
    if not coarse:
        return None
    return f"The sampling is coarse: {'; '.join(coarse)}. Expect contrast, but little new detail."


def value_text(value: Any) -> str:
    """Write the value of an optical field."""
    if isinstance(value, tuple):
        return "; ".join(map(value_text, value))
    return (MICROSCOPES | SCAN_DIRECTIONS)[value] if isinstance(value, str) else f"{value:.4g}"


def _described(optics: Microscope) -> str:
    wavelength = optics.excitation if optics.microscope == "two_photon" else optics.emission
    kind = value_text(optics.microscope)
    return f"a {kind} microscope with NA {optics.na:g} at {wavelength:g} nm"


def _differences(given: Microscope, recorded: dict[str, Any]) -> list[str]:
    return [
        f"{specs(Microscope)[name].label} {value_text(recorded[name])}, not {value_text(value)}"
        for name, value in given.optics.changed().items()
        if name in recorded and not _agree(value, recorded[name])
    ]


def _agree(first: Any, second: Any) -> bool:
    if isinstance(first, tuple):  # a plane's steps are the last of a volume's
        return all(map(_agree, first[::-1], second[::-1]))
    if isinstance(first, str):
        return bool(first == second)
    return math.isclose(first, second, rel_tol=OPTICS_TOLERANCE)
