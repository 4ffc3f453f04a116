"""Steps, channels and optics from the XML of a CZI file."""

from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from ...core.acquisition import Channel, Optics
from ..colours import ramp_to
from ..techniques import technique_in
from ..vendor import MICROMETRES_PER_METRE, mean_interval, positive

IMAGE = "Metadata/Information/Image"
# A word in a channel's AcquisitionMode or IlluminationType. The first that is found decides.
MICROSCOPES = {
    "multiphoton": "two_photon",
    "nonlinear": "two_photon",
    "spim": "light_sheet",
    "lightsheet": "light_sheet",
    "confocal": "confocal",
    "widefield": "widefield",
}


def steps(root: Element, stamps: list[float]) -> dict[str, float]:
    """Read the steps in micrometres and seconds, 0 where unknown."""
    found = {}
    for axis in "ZYX":
        metres = root.findtext(f"Metadata/Scaling/Items/Distance[@Id='{axis}']/Value")
        found[axis] = (positive(metres) or 0.0) * MICROMETRES_PER_METRE
    times = f"{IMAGE}/Dimensions/T/Positions"
    offsets = [float(offset) for offset in root.findtext(f"{times}/List/Offsets", "").split()]
    planned = positive(root.findtext(f"{times}/Interval/Increment"))
    return found | {"T": mean_interval(offsets) or planned or mean_interval(stamps)}


def scene_name(root: Element, scene: int) -> str | None:
    """Look up the name that a scene has in ZEN."""
    element = root.find(f"{IMAGE}/Dimensions/S/Scenes/Scene[@Index='{scene}']")
    return None if element is None else element.get("Name")


def channel(root: Element, index: int, dtype: np.dtype[Any]) -> Channel:
    """Join how a channel was acquired with how it is displayed."""
    acquired = _nth(root, f"{IMAGE}/Dimensions/Channels/Channel", index)
    shown = _nth(root, "Metadata/DisplaySetting/Channels/Channel", index)
    display_range = None
    if (high := positive(shown.findtext("High"))) and dtype.kind == "u":
        full = np.iinfo(dtype).max  # the limits are fractions of the type's range
        display_range = (float(shown.findtext("Low") or 0) * full, high * full)
    return Channel(
        name=acquired.get("Name") or shown.get("Name"),
        colours=ramp_to(shown.findtext("Color") or acquired.findtext("Color")),
        display_range=display_range,
        optics=_optics(root, acquired),
    )


def _optics(root: Element, acquired: Element) -> Optics:
    settings = _nth(root, f"{IMAGE}/ObjectiveSettings", 0)
    used = _nth(settings, "ObjectiveRef", 0).get("Id")
    objectives = root.findall("Metadata/Information/Instrument/Objectives/Objective")
    objective = next((o for o in objectives if used in (None, o.get("Id"))), Element("Objective"))
    mode = acquired.findtext("AcquisitionMode", "") + acquired.findtext("IlluminationType", "")
    said = map(acquired.findtext, ("ChannelType", "ContrastMethod"))
    technique = technique_in(*said, acquired.findtext("AcquisitionMode"),
                             acquired.findtext("IlluminationType"))  # fmt: skip
    emission = positive(acquired.findtext("EmissionWavelength"))
    if not (technique or emission):  # ZEN calls its T-PMT's contrast "Other"
        technique = technique_in(acquired.get("Name"))
    return Optics(
        technique=technique,
        microscope=next((kind for word, kind in MICROSCOPES.items() if word in mode.lower()), None),
        na=positive(objective.findtext("LensNA")),
        immersion=positive(settings.findtext("RefractiveIndex"))
        or positive(objective.findtext("ImmersionRefractiveIndex")),
        emission=emission,
        excitation=positive(acquired.findtext("ExcitationWavelength")),
        # Airyscan's is the size of its whole array of detectors.
        pinhole=None if technique else positive(acquired.findtext("PinholeSizeAiry")),
    )


def _nth(parent: Element, path: str, index: int) -> Element:
    """Find the element at this index, or return an empty one if the file lacks it."""
    found = parent.findall(path)
    return found[index] if 0 <= index < len(found) else Element("Absent")
