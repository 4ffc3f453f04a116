"""The calibration of MetaMorph and ImageXpress files, whose TIFF resolution is a screen's."""

from dataclasses import replace
from typing import Any
from xml.etree.ElementTree import ParseError

import numpy as np

from ...core.acquisition import Acquisition
from ..vendor import mean_interval
from .calibration import converted_steps

UNREADABLE = "Its MetaMorph description could not be read, so enter the pixel size yourself."


def with_calibration(record: Acquisition, tiff: Any) -> tuple[Acquisition, list[str]]:
    """Add the steps from MetaSeries' description or the older UIC tags, if the file has either."""
    try:
        stated = _described_steps(tiff) or _tagged_steps(tiff, record.axes or "")
    except ParseError:
        return record, [UNREADABLE]
    steps, unit, notes = converted_steps(stated)
    if "X" in steps:
        return replace(record, spacing=steps, unit=unit), notes
    if "T" in steps:
        return replace(record, spacing={**record.spacing, "T": steps["T"]}), []
    return record, []


def _described_steps(tiff: Any) -> dict[str, tuple[Any, str]]:
    plane = (tiff.metaseries_metadata or {}).get("PlaneInfo", {})
    if not plane.get("spatial-calibration-state"):  # switched off, the values are left over
        return {}
    unit = str(plane.get("spatial-calibration-units", ""))
    return {axis: (plane.get(f"spatial-calibration-{axis.lower()}"), unit) for axis in "XY"}


def _tagged_steps(tiff: Any, axes: str) -> dict[str, tuple[Any, str]]:
    tags, stated = tiff.stk_metadata or {}, {}
    if tags.get("SpatialCalibration"):
        unit = str(tags.get("CalibrationUnits", ""))
        stated = {axis: (tags.get(f"{axis}Calibration"), unit) for axis in "XY"}
        if "Z" in axes and "ZDistance" in tags:
            stated["Z"] = (float(np.median(tags["ZDistance"])), "um")
    if "T" in axes and (dates := tags.get("DatetimeCreated")) is not None:
        stated["T"] = (mean_interval(((dates - dates[0]) / np.timedelta64(1, "s")).tolist()), "s")
    return stated
