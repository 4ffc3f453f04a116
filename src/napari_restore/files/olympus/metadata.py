"""Calibration, channels and optics, from FluoView's settings files.

The main settings describe the axes and channels, each plane's `.pty` its time and objective, and
each channel's `.lut` its display.
"""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ...core.acquisition import TRANSMITTED, Channel, Optics
from ..colours import BLACK
from ..units import micrometres, seconds
from ..vendor import positive

Sections = Mapping[str, Any]

UNKNOWN = 9999  # FluoView's placeholder for a number
NO_DYE = ("", "None", "(null)")
# Refractive indices, by the letter after an objective's magnification: oil, water, silicone, dry.
IMMERSIONS = {"O": 1.518, "W": 1.333, "S": 1.406, "": 1.0}
INFRARED = 700  # nm; a longer wavelength, if above the emission, excites by two photons


def axis_settings(main: Sections, code: str) -> Mapping[str, Any]:
    """Find the section that describes an axis, given its letter."""
    sections = (part for name, part in main.items() if name.startswith("Axis "))
    return next((part for part in sections if part.get("AxisCode") == code), {})


def row_axis(main: Sections) -> str:
    """Return the axis along which a plane's rows follow: Y, or Z or T in a scan of one line."""
    order = str(main["Axis Parameter Common"]["AxisOrder"])
    return "Y" if "Y" in order else order.replace("C", "")[1:2] or "Y"


def voxel_size(main: Sections) -> dict[str, float]:
    """Return the steps in micrometres, and 0 for any that is not a known length."""
    image, depth = main.get("Reference Image Parameter", {}), axis_settings(main, "Z")
    stated = {
        "X": (image.get("WidthConvertValue"), image.get("WidthUnit")),
        "Y": (image.get("HeightConvertValue"), image.get("HeightUnit")),
        "Z": (depth.get("Interval"), depth.get("PixUnit")),
    }
    return {
        axis: abs(_number(step)) * (micrometres(str(unit)) or 0)
        for axis, (step, unit) in stated.items()
    }


def plane_time(plane: Sections) -> float:
    """Return when a plane was scanned, in seconds."""
    time = plane.get("Axis 4 Parameters", {})
    unit = seconds(str(time.get("AbsPositionUnitName")))
    return _number(time.get("AbsPositionValue")) * (unit or 0)


def read_channel(main: Sections, number: int, plane: Sections, lut: Sections) -> Channel:
    """Build the record of a channel, counted from 1, given the settings of one of its planes."""
    channel = main.get(f"Channel {number} Parameters", {})
    dye = str(channel.get("DyeName", ""))
    name = str(channel.get("CH Name", "")) if dye in NO_DYE else dye
    optics = _optics(channel, plane.get("Acquisition Parameters Common", {}))
    record = Channel(name=name or None, optics=optics)
    parts = [lut.get(primary, {}) for primary in ("Red", "Green", "Blue")]
    contrasts = [_number(part.get("Contrast")) for part in parts]
    if max(contrasts) <= 0:
        return record
    red, green, blue = (round(255 * max(value, 0) / max(contrasts)) for value in contrasts)
    record = replace(record, colours=(BLACK, (red, green, blue)))
    # The limits count the entries of the table, which spans the detector's range.
    entries = _number(lut.get("FileInformation", {}).get("Resolution"))
    brightest = _number(plane.get("Image Parameters", {}).get("DataMax"))
    shown = parts[contrasts.index(max(contrasts))]
    low, high = (_number(shown.get(key)) * brightest for key in ("Shadow", "HiLight"))
    if entries <= 1 or low >= high:
        return record
    return replace(record, display_range=(low / (entries - 1), high / (entries - 1)))


def _optics(channel: Mapping[str, Any], scan: Mapping[str, Any]) -> Optics:
    """Collect a channel's optics. The pinhole lies behind a relay of unstated magnification."""
    na = _number(scan.get("ObjectiveLens NAValue"))
    lens = re.search(r"\dX *([OWS]?)", str(scan.get("ObjectiveLens Name")))
    immersion = IMMERSIONS[lens[1]] if lens else 0
    objective = Optics(
        na=na if 0 < na < UNKNOWN else None, immersion=immersion if 0 < na < immersion else None
    )
    if "Transmitted" in str(channel.get("LightType")):
        return replace(objective, technique=TRANSMITTED)
    excitation = positive(_number(channel.get("ExcitationWavelength")))
    emission = positive(_number(channel.get("EmissionWavelength")))
    # Without a dye there is only the barrier filter, named like BA505-525.
    if not emission and (band := re.search(r"(\d{3})-(\d{3})", str(channel.get("BF Name")))):
        emission = (int(band[1]) + int(band[2])) / 2
    microscope = "confocal" if channel.get("Confocal") == "ON" else None
    if excitation and excitation > max(INFRARED, emission or 0):
        microscope = "two_photon"
    return replace(objective, microscope=microscope, emission=emission, excitation=excitation)


def _number(value: Any) -> float:
    """Parse a number, or return 0. With a decimal comma, FluoView writes 0.207 as "0,207.0"."""
    text = str(value)
    if "," in text:
        text = text.removesuffix(".0").replace(",", ".")
    sign = -1 if text.startswith("-") else 1
    return sign * (positive(text.removeprefix("-")) or 0.0)
