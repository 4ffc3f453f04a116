"""Calibration, channels and time stamps, from the DataSetInfo group of an Imaris file."""

import math
import re
from collections.abc import Mapping
from datetime import datetime
from typing import Any

import numpy as np

from ...core.acquisition import Channel, Colour, Optics
from ..colours import BLACK
from ..techniques import technique_in
from ..units import micrometres
from ..vendor import positive

Section = Mapping[str, str]  # the attributes of one group

UNNAMED = "(name not specified)"
# The first pattern that matches decides: "two-photon confocal" is no confocal.
MICROSCOPES = {
    r"(multi|two|2).?photon": "two_photon",
    r"light.?sheet|spim": "light_sheet",
    r"confocal|spinning.?dis": "confocal",
    r"wide.?field": "widefield",
}
MIN_WAVELENGTH = 100  # nm; a smaller number is in some other unit


def section_of(group: Any) -> Section:
    """Read the attributes of an HDF5 group, which may be absent."""
    return {} if group is None else {key: _text(value) for key, value in group.attrs.items()}


def _text(value: Any) -> str:
    """Decode an attribute. Imaris stores even numbers as arrays of single characters."""
    array = np.asarray(value)
    if array.dtype.kind != "S":
        return " ".join(map(str, array.ravel()))
    raw = array.tobytes().partition(b"\0")[0]
    try:
        return raw.decode().strip()
    except UnicodeDecodeError:
        return raw.decode("latin-1").strip()


def calibration(
    image: Section, sizes: Mapping[str, int]
) -> tuple[dict[str, float], dict[str, float]]:
    """Compute the voxel size and the centre of the first voxel, in micrometres."""
    unit = micrometres(image.get("Unit", "um"))
    spacing, origin = {}, {}
    for number, axis in enumerate("XYZ"):
        # The extents are the outer faces of the first and last voxels.
        faces = _numbers(f"{image.get(f'ExtMin{number}')} {image.get(f'ExtMax{number}')}")
        if unit and len(faces) == 2:
            spacing[axis] = abs(faces[1] - faces[0]) * unit / sizes[axis]
            origin[axis] = min(faces) * unit + spacing[axis] / 2
    if set(spacing.values()) == {1.0}:  # what is written for an image without calibration
        return {}, {}
    return spacing, origin


def time_stamps(times: Section, count: int) -> list[float]:
    """Return the seconds since the first time point, or nothing if a stamp is missing."""
    try:
        stamps = [datetime.fromisoformat(times[f"TimePoint{n + 1}"]) for n in range(count)]
    except (KeyError, ValueError):
        return []
    return [(stamp - stamps[0]).total_seconds() for stamp in stamps]


def channel_from(channel: Section, image: Section) -> Channel:
    """Build a channel's record. An optical setting that it lacks may be stated for the image."""
    stated = {key: value for part in (image, channel) for key, value in part.items() if value}
    name = channel.get("Name", "").replace(UNNAMED, "") or None
    mode = f"{stated.get('MicroscopeMode', '')} {stated.get('MicroscopeModality', '')}"
    kinds = (kind for pattern, kind in MICROSCOPES.items() if re.search(pattern, mode.lower()))
    # LSMPinhole is copied from the original file, in whatever unit that had, so it is not used.
    optics = Optics(
        microscope=next(kinds, None),
        technique=technique_in(mode, name),
        na=positive(stated.get("NumericalAperture")),
        immersion=positive(stated.get("RefractionIndexImmersion")),
        emission=_wavelength(channel.get("LSMEmissionWavelength", "")),
        excitation=_wavelength(channel.get("LSMExcitationWavelength", "")),
    )
    limits = _numbers(channel.get("ColorRange", ""))
    display_range = (limits[0], limits[1]) if len(limits) == 2 and limits[0] < limits[1] else None
    return Channel(name=name, colours=_colours(channel), display_range=display_range, optics=optics)


def _colours(channel: Section) -> tuple[Colour, ...] | None:
    is_table = channel.get("ColorMode") == "TableColor"
    values = _numbers(channel.get("ColorTable" if is_table else "Color", ""))
    if len(values) % 3 or not any(values):
        return None
    rows = np.rint(255 * np.clip(values, 0, 1)).astype(int).reshape(-1, 3).tolist()
    colours = tuple((red, green, blue) for red, green, blue in rows)
    return colours if len(colours) > 1 else (BLACK, *colours)


def _wavelength(text: str) -> float | None:
    """Parse "520" or "520 nm", or take the middle of a band such as "500-550"."""
    ends = _numbers(text.replace("nm", " ").replace("-", " "))
    return sum(ends) / len(ends) if ends and min(ends) >= MIN_WAVELENGTH else None


def _numbers(text: str) -> list[float]:
    try:
        numbers = [float(word) for word in text.split()]
    except ValueError:
        return []
    return numbers if all(map(math.isfinite, numbers)) else []
