"""Axis order, calibration and optics, shared by the readers of microscope makers' formats."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..core.acquisition import MICROMETRE, SPATIAL, XZ_SCAN, Acquisition
from .image_file import IN_MEMORY, ImageFile, check_claim
from .lazy import LazyArray

HYPERSTACK = "TZCYXS"  # ImageJ's order
AIRY_DIAMETER = 1.22  # in wavelengths over NA
MICROMETRES_PER_METRE = 1e6
XZ_NOTE = (
    "This is an XZ scan: its rows are depths, and the pixel height is the Z step. To deconvolve "
    "it, give a PSF measured the same way."
)


def hyperstack_axes(sizes: Mapping[str, int]) -> str:
    """Order the axes as ImageJ does, after any that it lacks, and drop those of length 1."""
    kept = [axis for axis, length in sizes.items() if length > 1 and axis not in "YX"]
    if sizes.get("Y", 1) > 1 or "Z" not in kept:
        return "".join(sorted([*kept, "Y", "X"], key=HYPERSTACK.find))
    # In an XZ scan, Z takes the place of the rows.
    return "".join(sorted([*kept, "X"], key=HYPERSTACK.replace("ZCY", "CZ").find))


def vendor_image(
    path: Path, data: LazyArray, acquisition: Acquisition, notes: Sequence[str] = ()
) -> ImageFile:
    """Build an image from a record with lengths in micrometres, and 0 for unknown steps."""
    check_claim(path, data.shape, data.dtype.itemsize)
    axes = acquisition.axes or ""
    spacing = {a: step for a, step in acquisition.spacing.items() if a in axes and positive(step)}
    origin = {a: at for a, at in acquisition.origin.items() if a in axes}
    if "Y" not in axes:
        axes, notes = axes.replace("Z", "Y"), (*notes, XZ_NOTE)
        acquisition = replace(acquisition, extras={**acquisition.extras, XZ_SCAN: True})
        spacing, origin = (
            {axis.replace("Z", "Y"): value for axis, value in lengths.items()}
            for lengths in (spacing, origin)
        )
    unit = MICROMETRE if set(spacing) & set(SPATIAL) else ""
    alpha = "S" in axes and data.shape[-1] == 4
    record = replace(acquisition, axes=axes, spacing=spacing, origin=origin, unit=unit, alpha=alpha)
    # The file's size decides, so that a thousand small scenes are not all read at once.
    small = path.stat().st_size <= IN_MEMORY
    return ImageFile(data.loaded_if_small() if small else data, record, tuple(notes))


def positive(value: Any) -> float | None:
    """Parse a positive number, or return None. Files write nothing, 0 or -1 for "unknown"."""
    try:
        number = float(value)
    except (TypeError, ValueError):
        return None
    return number if 0 < number < math.inf else None


def mean_interval(times: Sequence[float]) -> float:
    """Return the mean step between time stamps, 0 if there are too few."""
    return (times[-1] - times[0]) / (len(times) - 1) if len(times) > 1 else 0.0


def airy_units(
    diameter: float | None, magnification: float | None, na: float | None, emission: float | None
) -> float | None:
    """Convert a pinhole's diameter from micrometres to Airy units. The emission is in nm."""
    if not (diameter and magnification and na and emission):
        return None
    airy_disc = AIRY_DIAMETER * emission / 1000 / na  # in the sample, in micrometres
    return diameter / magnification / airy_disc
