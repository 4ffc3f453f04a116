"""ImageJ's description and metadata, read and written."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import tifffile
from numpy.polynomial.polynomial import polyval

from ...core.acquisition import MICROMETRE, Acquisition, Channel
from ...core.arrays import Array
from ...core.errors import InputError
from ..colours import GREYS, colours_of, lookup_table
from .calibration import converted_steps
from .pages import HYPERSTACK, PageLayout
from .private_tags import DETAILS_TAG

COLORMAP_TAG = 320
SCREEN_DPI = 300  # up to here, dots per inch are a screen's or a printer's, and no measurement
NO_CURVE = 20  # Calibration.NONE
SIGNED_16_BIT = (0, (-32768.0, 1.0))  # the straight line by which ImageJ stores signed values
# By their numbers in ImageJ's CurveFitter; c holds the coefficients.
CURVES: dict[int, Callable[[Array, Sequence[float]], Any]] = {
    **dict.fromkeys((0, 1, 2, 3), polyval),
    4: lambda x, c: c[0] * np.exp(c[1] * x),
    5: lambda x, c: c[0] * x ** c[1],
    6: lambda x, c: c[0] * np.log(c[1] * x),
    7: lambda x, c: c[3] + (c[0] - c[3]) / (1 + (x / c[2]) ** c[1]),
    11: lambda x, c: c[0] * np.exp(-c[1] * x) + c[2],
    13: lambda x, c: c[0] * (1 - np.exp(-c[1] * x)) + c[2],
}
LONGEST_INFO = 2**20  # letters; a longer recipe is mostly packed images, which nobody reads


def calibration_function(fields: Mapping[str, Any]) -> Callable[[Array], Array] | None:
    """Build the function from stored values to those that ImageJ shows, if there is one."""
    curve = fields.get("cf", NO_CURVE)
    if curve == NO_CURVE:
        return None
    if curve not in CURVES:
        raise InputError(
            f"Its ImageJ calibration function (number {curve}) is not supported. In Fiji, apply "
            "it with Image > Type > 32-bit, and save again."
        )
    coefficients = tuple(float(fields[f"c{k}"]) for k in range(5) if f"c{k}" in fields)
    return partial(_calibrate, curve, coefficients, bool(fields.get("zeroclip")))


def _calibrate(curve: int, coefficients: tuple[float, ...], clip: bool, stored: Array) -> Array:
    with np.errstate(all="ignore"):
        values = np.asarray(CURVES[curve](stored.astype(np.float64), coefficients))
        signed = (curve, coefficients) == SIGNED_16_BIT and stored.dtype == np.uint16
        return (values.clip(0) if clip else values).astype(np.int16 if signed else np.float32)


def read_record(tiff: Any, series: Any, axes: str) -> tuple[Acquisition, list[str]]:
    """Read an ImageJ file, or a plain one, which may use some of the same fields."""
    page = series.keyframe
    fields = tiff.imagej_metadata or (tiff.shaped_metadata or [{}])[0]
    stated, notes = _stated_steps(page, fields), []
    if tiff.is_imagej and DETAILS_TAG not in page.tags and "Z" in axes and "spacing" not in fields:
        if fields.get("finterval") and "T" not in axes:
            axes = axes.replace("Z", "T")
            notes.append(
                "The slices have a frame interval and no Z step, so they were read as a movie. "
                f"If they are depths, give the axes {series.axes}."
            )
        elif "X" in stated:  # ImageJ leaves out a spacing of 1
            stated["Z"] = (1, stated["Z"][1])
    steps, unit, about_units = converted_steps(stated)
    # ImageJ gives the pixel at which the coordinate is zero.
    origin = {
        axis: -zero * steps.get(axis, 1)
        for axis in "ZYX"
        if isinstance(zero := fields.get(f"{axis.lower()}origin"), int | float)
    }
    own = tiff.imagej_metadata or {}
    count = series.shape[axes.index("C")] if "C" in axes else 1
    labels = _listed(own.get("Labels"))
    extras = {"info": own.get("Info"), "slice_labels": labels, "composite_mode": own.get("mode")}
    acquisition = Acquisition(
        axes=axes, spacing=steps, unit=unit, origin=origin,
        channels=_channels(own, labels, count) if own else (),
        extras={key: value for key, value in extras.items() if value},
    )  # fmt: skip
    return acquisition, notes + about_units


def _stated_steps(page: Any, fields: Mapping[str, Any]) -> dict[str, tuple[Any, str]]:
    tagged = {2: "inch", 3: "cm", 4: "mm", 5: "um"}.get(page.resolutionunit, "")
    unit, stated = str(fields.get("unit", tagged)), {}
    if "unit" not in fields and unit == "inch" and min(page.resolution) <= SCREEN_DPI:
        unit = ""
    elif unit or page.resolution != (1, 1):
        for axis, per_unit in zip("XY", page.resolution, strict=True):
            stated[axis] = (per_unit and 1 / per_unit, fields.get(f"{axis.lower()}unit", unit))
    stated["Z"] = (fields.get("spacing"), fields.get("zunit", unit))
    stated["T"] = (fields.get("finterval"), fields.get("tunit", "s"))
    return {axis: (step, str(own)) for axis, (step, own) in stated.items()}


def _listed(entry: Any) -> list[Any]:
    """Undo tifffile's unwrapping of a single entry."""
    return entry if isinstance(entry, list) else [] if entry is None else [entry]


def _channels(fields: Mapping[str, Any], labels: list[str], count: int) -> tuple[Channel, ...]:
    tables = _listed(fields.get("LUTs"))
    limits: Any = fields.get("Ranges") or (fields.get("min"), fields.get("max"))
    channels = []
    for index in range(count):
        shown = limits[2 * index : 2 * index + 2]
        is_known = len(shown) == 2 and all(isinstance(end, int | float) for end in shown)
        own_labels = set(labels[index::count])  # one label on all its planes is a channel's name
        channels.append(
            Channel(
                name=own_labels.pop() or None if len(own_labels) == 1 else None,
                colours=colours_of(tables[index]) if index < len(tables) else None,
                display_range=(float(shown[0]), float(shown[1])) if is_known else None,
            )
        )
    return tuple(channels)


def can_hold(pages: PageLayout, dtype: np.dtype[Any]) -> bool:
    """Say whether ImageJ has a hyperstack of this kind."""
    if "S" in pages.roles:
        is_rgb = pages.plane_axes == "YXS" and pages.length("S") == 3 and dtype == np.uint8
        return is_rgb and not set("*C") & set(pages.roles)
    return "*" not in pages.roles and dtype.char in "BHf"


def header(pages: PageLayout, acquisition: Acquisition, recipe: str) -> tuple[str, list[Any]]:
    """Build the description, and the tags that hold lookup tables, labels and Info."""
    channels = [acquisition.channel(index) for index in range(pages.length("C"))]
    planes, is_grey = pages.length(HYPERSTACK), "S" not in pages.roles
    fields: dict[str, Any] = {"ImageJ": "1.11a", "images": planes}  # the version tifffile claims
    for key, axis in (("channels", "C"), ("slices", "Z"), ("frames", "T")):
        if axis in pages.roles:
            fields[key] = pages.length(axis)
    fields["hyperstack"] = "true"
    is_coloured = is_grey and any(channel.colours for channel in channels)
    if len(channels) > 1:
        usual = "composite" if is_coloured else "grayscale"
        fields["mode"] = acquisition.extras.get("composite_mode", usual)
    fields |= _calibration_fields(acquisition)

    blocks: dict[str, Any] = {}
    shown = recipe if len(recipe) <= LONGEST_INFO else ""
    if info := "\n".join(filter(None, (str(acquisition.extras.get("info", "")), shown))):
        blocks["Info"] = info
    labels = acquisition.extras.get("slice_labels")
    if isinstance(labels, list | tuple) and len(labels) == planes:
        blocks["Labels"] = list(labels)
    elif any(channel.name for channel in channels):
        blocks["Labels"] = [channel.name or "" for channel in channels] * pages.length("TZ")
    if is_grey and channels[0].display_range:
        fields["min"], fields["max"] = channels[0].display_range
    if len(channels) > 1 and any(channel.display_range for channel in channels):
        blocks["Ranges"] = tuple(
            end for channel in channels for end in channel.display_range or (0, 0)
        )
    tags: list[Any] = []
    if is_coloured and len(channels) > 1:
        blocks["LUTs"] = [lookup_table(channel.colours or GREYS) for channel in channels]
    elif is_coloured:
        table = lookup_table(channels[0].colours or GREYS).astype(np.uint16) << 8
        tags.append((COLORMAP_TAG, "H", table.size, table.ravel().tolist(), True))
    tags += tifffile.imagej_metadata_tag(blocks, "<")
    return "".join(f"{key}={value}\n" for key, value in fields.items()), tags


def _calibration_fields(acquisition: Acquisition) -> dict[str, Any]:
    steps = acquisition.spacing
    unit = "um" if acquisition.unit == MICROMETRE else acquisition.unit
    if not unit and "X" in steps:
        unit = "pixel"  # without a unit, ImageJ ignores the steps
    fields = {
        "unit": "".join(c if " " <= c <= "~" else f"\\u{ord(c):04X}" for c in unit),
        "spacing": steps.get("Z"),
        "finterval": steps.get("T"),
    }
    for axis in "XYZ":
        fields[f"{axis.lower()}origin"] = -acquisition.origin.get(axis, 0) / steps.get(axis, 1)
    return {key: value for key, value in fields.items() if value}
