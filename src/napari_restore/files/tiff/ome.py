"""OME-XML, read and written."""

import math
import re
import uuid
from collections.abc import Mapping
from itertools import product
from typing import Any
from xml.etree.ElementTree import Element, SubElement, fromstring, tostring

import numpy as np

from ...core.acquisition import MICROMETRE, TRANSMITTED, Acquisition, Channel, Optics
from ..colours import BLACK
from ..techniques import technique_in
from ..units import micrometres, seconds
from ..vendor import positive
from .calibration import converted_steps
from .pages import HYPERSTACK, PageLayout

SCHEMA = "http://www.openmicroscopy.org/Schemas/OME/2016-06"
TYPES = {"float32": "float", "float64": "double"} | {
    name: name for name in ("int8", "int16", "int32", "uint8", "uint16", "uint32")
}
# The first mode of each kind is the one that is written.
MODES = {
    "WideField": "widefield",
    "LaserScanningConfocalMicroscopy": "confocal",
    "SpinningDiskConfocal": "confocal",
    "MultiPhotonMicroscopy": "two_photon",
    "SPIM": "light_sheet",
}
TECHNIQUE_FIELDS = ("AcquisitionMode", "IlluminationType", "ContrastMethod")
IMMERSIONS = {"Oil": 1.515, "Water": 1.333, "WaterDipping": 1.333, "Air": 1.0, "Glycerol": 1.47}
PLANE_FIELD = re.compile("(DeltaT|ExposureTime|Position[XYZ])(Unit)?")
NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def parsed(xml: str) -> Element:
    """Parse the XML without namespaces, which differ between versions of the schema."""
    root = fromstring(xml)
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root


def other_files(root: Element) -> set[str]:
    """Name the files that hold the planes which this one does not."""
    return {
        name
        for element in root.iter("UUID")
        if (name := element.get("FileName")) and element.text != root.get("UUID")
    }


def images_with_planes(root: Element) -> list[Element]:
    """Find the Image elements whose pixels are in TIFF pages."""
    return [image for image in root.findall("Image") if image.find(".//TiffData") is not None]


def read_record(root: Element, image: Element, axes: str) -> tuple[Acquisition, list[str]]:
    """Read one Image element."""
    pixels = _fields(image, "Pixels")
    stated = {
        axis: (pixels.get(f"PhysicalSize{axis}"), pixels.get(f"PhysicalSize{axis}Unit", MICROMETRE))
        for axis in "XYZ"
    }
    stated["T"] = (pixels.get("TimeIncrement"), pixels.get("TimeIncrementUnit", "s"))
    steps, unit, notes = converted_steps(stated)
    if "T" in axes and "T" not in steps and (interval := _interval_of_planes(image)):
        steps["T"] = interval
    planes = {
        plane_key(plane.attrib): {k: v for k, v in plane.items() if PLANE_FIELD.fullmatch(k)}
        for plane in image.iter("Plane")
    }
    first, origin = planes.get(plane_key({}), {}), {}
    for axis in "ZYX":
        factor = micrometres(first.get(f"Position{axis}Unit", ""))
        if factor and unit == MICROMETRE and f"Position{axis}" in first:
            origin[axis] = float(first[f"Position{axis}"]) * factor
    settings = _fields(image, "ObjectiveSettings")
    objectives = [
        lens.attrib
        for lens in root.iter("Objective")
        if settings.get("ID") in (None, lens.get("ID"))
    ]
    objective = (objectives[0] if len(objectives) == 1 else {}) | settings
    extras = {"info": image.findtext("Description"), "planes": planes}
    acquisition = Acquisition(
        axes=axes, spacing=steps, unit=unit, origin=origin, name=image.get("Name"),
        channels=tuple(_channel(entry.attrib, objective) for entry in image.iter("Channel")),
        extras={key: value for key, value in extras.items() if value},
    )  # fmt: skip
    return acquisition, notes


def _interval_of_planes(image: Element) -> float | None:
    """Compute the mean time in seconds between the visits to one slice of one channel."""
    visits: dict[tuple[str, str], dict[int, float]] = {}
    for plane in image.iter("Plane"):
        try:
            frame, time = int(plane.get("TheT", 0)), float(plane.get("DeltaT", ""))
        except ValueError:
            continue
        factor = seconds(plane.get("DeltaTUnit", "s"))
        # Planes that were planned and never taken may be listed with a time of 0.
        if factor and math.isfinite(time) and (time or not frame):
            place = (plane.get("TheZ", "0"), plane.get("TheC", "0"))
            visits.setdefault(place, {})[frame] = time * factor
    times = max(visits.values(), key=len, default={})
    if len(times) < 2:
        return None
    first, last = min(times), max(times)
    return positive((times[last] - times[first]) / (last - first))


def _fields(parent: Element, tag: str) -> dict[str, str]:
    return next((child.attrib for child in parent.findall(tag)), {})


def plane_key(fields: Mapping[str, Any]) -> str:
    """Return the key under which a plane's own attributes are kept."""
    return ",".join(str(fields.get(f"The{axis}", 0)) for axis in HYPERSTACK)


def _length(fields: Mapping[str, str], key: str, usual_unit: str) -> float | None:
    """Convert a length to the unit that OME assumes for it."""
    value, own = positive(fields.get(key)), micrometres(fields.get(f"{key}Unit", usual_unit))
    usual = micrometres(usual_unit)
    return value * (own / usual) if value and own and usual else None


def _channel(fields: Mapping[str, str], objective: Mapping[str, str]) -> Channel:
    na, emission = positive(objective.get("LensNA")), _length(fields, "EmissionWavelength", "nm")
    # PinholeSize is the physical hole, behind relay optics that OME does not describe.
    optics = Optics(
        microscope=MODES.get(fields.get("AcquisitionMode", "")),
        na=na,
        immersion=positive(objective.get("RefractiveIndex"))
        or IMMERSIONS.get(objective.get("Immersion", "")),
        emission=emission,
        excitation=_length(fields, "ExcitationWavelength", "nm"),
        technique=technique_in(*map(fields.get, TECHNIQUE_FIELDS)),
    )
    colours = None
    if re.fullmatch(r"-?\d+", fields.get("Color", "")):
        red, green, blue, _ = (int(fields["Color"]) % 2**32).to_bytes(4)
        colours = (BLACK, (red, green, blue))
    return Channel(name=fields.get("Name"), colours=colours, optics=optics)


def header(pages: PageLayout, acquisition: Acquisition, dtype: np.dtype[Any], recipe: str) -> str:
    """Build ASCII XML, with an Image for each position."""
    # A name from the content, so that the same run writes the same bytes.
    root = Element("OME", xmlns=SCHEMA, UUID=uuid.uuid5(uuid.NAMESPACE_OID, recipe).urn)
    optics = acquisition.channel(0).optics
    has_objective = bool(optics.na or optics.immersion)
    if has_objective:
        _add(_add(root, "Instrument", ID="Instrument:0"), "Objective", ID="Objective:0",
             LensNA=optics.na)  # fmt: skip
    for number in range(pages.length("*")):
        image = _add(root, "Image", ID=f"Image:{number}", Name=acquisition.name)
        if info := acquisition.extras.get("info"):
            _add(image, "Description").text = str(info)
        if has_objective:
            _add(image, "InstrumentRef", ID="Instrument:0")
            _add(image, "ObjectiveSettings", ID="Objective:0", RefractiveIndex=optics.immersion)
        _add_pixels(image, number, pages, acquisition, dtype)
    return as_text(root)


def as_text(root: Element) -> str:
    """Serialize a document in ASCII, as TIFF's tags must be."""
    xml = '<?xml version="1.0" encoding="UTF-8"?>' + tostring(root, encoding="unicode")
    return NOT_IN_XML.sub("", xml).encode("ascii", "xmlcharrefreplace").decode()


def _add(parent: Element, tag: str, **fields: Any) -> Element:
    return SubElement(parent, tag, {k: str(v) for k, v in fields.items() if v is not None})


def _add_pixels(
    image: Element, number: int, pages: PageLayout, acquisition: Acquisition, dtype: np.dtype[Any]
) -> None:
    fields: dict[str, Any] = {f"Size{axis}": pages.length(axis) for axis in "XYZT"}
    for axis in "XYZ":
        if axis in acquisition.spacing:
            fields[f"PhysicalSize{axis}"] = acquisition.spacing[axis]
            fields[f"PhysicalSize{axis}Unit"] = _unit(acquisition)
    pixels = _add(
        image, "Pixels", ID=f"Pixels:{number}", Type=TYPES[dtype.name], SizeC=pages.length("CS"),
        DimensionOrder="XY" + "".join(dict.fromkeys(pages.stack_axes[::-1] + "CZT")),
        Interleaved=str(pages.plane_axes == "YXS").lower(), BigEndian="false",
        TimeIncrement=acquisition.spacing.get("T"), **fields,
    )  # fmt: skip
    for index in range(pages.length("C")):
        channel = acquisition.channel(index)
        optics = channel.optics
        mode = next((mode for mode, kind in MODES.items() if kind == optics.microscope), None)
        rgba = channel.colours and bytes((*channel.colours[-1], 255))
        _add(
            pixels, "Channel", ID=f"Channel:{number}:{index}", Name=channel.name,
            SamplesPerPixel=pages.length("S"),
            Color=int.from_bytes(rgba, signed=True) if rgba else None,
            AcquisitionMode=mode,
            IlluminationType="Transmitted" if optics.technique == TRANSMITTED else None,
            EmissionWavelength=optics.emission, ExcitationWavelength=optics.excitation,
        )  # fmt: skip
    planes = list(product(*(range(pages.length(axis)) for axis in HYPERSTACK)))
    for page, (t, z, c) in enumerate(planes, number * len(planes)):
        _add(pixels, "TiffData", IFD=page, FirstT=t, FirstZ=z, FirstC=c, PlaneCount=1)
    kept = acquisition.extras.get("planes")
    if not isinstance(kept, Mapping) or len(kept) > len(planes):  # of a larger image
        kept = {}
    for t, z, c in planes:
        place = {"TheT": t, "TheZ": z, "TheC": c}
        if known := _position(acquisition, z) | kept.get(plane_key(place), {}):
            _add(pixels, "Plane", **place, **known)


def _unit(acquisition: Acquisition) -> str:
    return MICROMETRE if acquisition.unit == MICROMETRE else "pixel"


def _position(acquisition: Acquisition, z: int) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for axis in "XYZ":
        if axis in acquisition.origin:
            depth = z * acquisition.spacing.get("Z", 0) if axis == "Z" else 0
            fields[f"Position{axis}"] = acquisition.origin[axis] + depth
            fields[f"Position{axis}Unit"] = _unit(acquisition)
    return fields
