"""The tags that change what stored numbers mean. Each is applied, or refused by name."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC, PLANARCONFIG

from ...core.acquisition import Channel
from ...core.arrays import Array
from ...core.errors import InputError
from ..colours import BLACK, WHITE, colours_of
from ..image_file import ImageFile
from .imagej import calibration_function
from .lazy import mapped, whole

GREY = (PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.MINISWHITE, PHOTOMETRIC.PALETTE)
REFUSED = {
    PHOTOMETRIC.MASK: "a transparency mask",
    PHOTOMETRIC.SEPARATED: "printing inks (CMYK)",
    PHOTOMETRIC.YCBCR: "YCbCr colour",
    PHOTOMETRIC.CIELAB: "CIE Lab colour",
    PHOTOMETRIC.ICCLAB: "ICC Lab colour",
    PHOTOMETRIC.ITULAB: "ITU Lab colour",
    PHOTOMETRIC.CFA: "a camera's raw colour mosaic (CFA, Bayer)",
    PHOTOMETRIC.LOGL: "logarithmic luminance (LogL)",
    PHOTOMETRIC.LOGLUV: "logarithmic colour (LogLuv)",
    PHOTOMETRIC.LINEAR_RAW: "a camera's raw values (linear raw)",
}
JPEG = (COMPRESSION.OJPEG, COMPRESSION.JPEG, COMPRESSION.ALT_JPEG, COMPRESSION.JPEG_LOSSY)
# By TIFF's Orientation: the stored axes to reverse, and whether Y and X then change places.
TURNS = {
    2: ("X", False), 3: ("YX", False), 4: ("Y", False),
    5: ("", True), 6: ("Y", True), 7: ("YX", True), 8: ("X", True),
}  # fmt: skip


def check_photometric(page: Any) -> None:
    """Refuse numbers that are neither intensities nor red, green and blue."""
    kind = page.photometric
    decoded_to_rgb = (
        kind == PHOTOMETRIC.YCBCR
        and page.compression in JPEG
        and page.planarconfig == PLANARCONFIG.CONTIG
    )
    if kind not in (*GREY, PHOTOMETRIC.RGB) and not decoded_to_rgb:
        name = REFUSED.get(kind, f"photometric kind {getattr(kind, 'name', kind)}")
        raise InputError(
            f"It stores {name}, which cannot be restored as intensities. Convert it to "
            "greyscale or RGB first."
        )


def interpreted(image: ImageFile, page: Any) -> ImageFile:
    """Turn stored numbers into an upright image of intensities."""
    for step in (_no_data, _calibrated, _palette, _white_is_zero, _straight_alpha, _upright):
        image = step(image, page)
    return image


def _converted(image: ImageFile, convert: Callable[[Array], Array], note: str) -> ImageFile:
    return replace(image, data=mapped(image.data, convert), notes=(*image.notes, note))


def _with_channels(image: ImageFile, channels: list[Channel]) -> ImageFile:
    return replace(image, acquisition=replace(image.acquisition, channels=tuple(channels)))


def _no_data(image: ImageFile, page: Any) -> ImageFile:
    text = str(page.tags.valueof("GDAL_NODATA", "nan")).strip()
    marker = float(text.replace(",", ".") or "nan")
    if np.isnan(marker) or _has_indexed_colours(page):
        return image
    note = f"The file marks pixels of value {text} as no-data; they were read as missing."
    return _converted(image, partial(_blanked, marker), note)


def _blanked(marker: float, values: Array) -> Array:
    floats = values.astype(np.result_type(values.dtype, np.float32))
    with np.errstate(over="ignore"):
        return np.where(floats == floats.dtype.type(marker), np.nan, floats)


def _calibrated(image: ImageFile, page: Any) -> ImageFile:
    # ImageJ calibrates only unsigned integers.
    function = page.dtype.kind == "u" and calibration_function(page.parent.imagej_metadata or {})
    if not function:
        return image
    channels = []
    for channel in image.acquisition.channels:
        limits = np.sort(function(np.array(channel.display_range or (np.nan, np.nan))))
        shown = (float(limits[0]), float(limits[1])) if np.isfinite(limits).all() else None
        channels.append(replace(channel, display_range=shown))
    note = "The values were converted by the file's ImageJ calibration function."
    return _converted(_with_channels(image, channels), function, note)


def _has_indexed_colours(page: Any) -> bool:
    """Tell a picture in indexed colours from intensities with a table for display."""
    if page.photometric != PHOTOMETRIC.PALETTE or page.colormap is None:
        return False
    tiff = page.parent
    return not (tiff.is_imagej or tiff.is_ome or tiff.is_lsm or page.bitspersample > 8)


def _palette(image: ImageFile, page: Any) -> ImageFile:
    if page.photometric not in GREY or page.colormap is None:
        return image
    table = (page.colormap >> 8 if page.colormap.max() > 255 else page.colormap).astype(np.uint8)
    if not _has_indexed_colours(page):
        first, *others = image.acquisition.channels or (Channel(),)
        if first.colours or others:
            return image
        return _with_channels(image, [replace(first, colours=colours_of(table))])
    indices = whole(image.data, "palette")
    if (table == table[0]).all():
        return replace(image, data=table[0].take(indices))
    acquisition = replace(image.acquisition, axes=image.axes + "S")
    return replace(image, data=table.T.take(indices, axis=0), acquisition=acquisition)


def _white_is_zero(image: ImageFile, page: Any) -> ImageFile:
    if page.photometric != PHOTOMETRIC.MINISWHITE:
        return image
    # ImageJ means an inverted lookup table; signed numbers and floats have no brightest value.
    if page.parent.is_imagej or page.dtype.kind not in "bu":
        inverted = (WHITE, BLACK)
        channels = image.acquisition.channels or (Channel(),)
        return _with_channels(image, [replace(c, colours=c.colours or inverted) for c in channels])
    if image.alpha:
        raise InputError("It stores white as zero, with opacity. Save it as plain greyscale.")
    note = "The file stores white as zero; its values were inverted."
    return _converted(image, partial(_inverted, 2**page.bitspersample - 1), note)


def _inverted(brightest: int, values: Array) -> Array:
    return (brightest - values).astype(values.dtype)


def _straight_alpha(image: ImageFile, page: Any) -> ImageFile:
    if not image.alpha or tuple(page.extrasamples) != (EXTRASAMPLE.ASSOCALPHA,):
        return image
    stored, axis = whole(image.data, "associated alpha"), image.axes.index("S")
    colour, alpha = np.split(stored.astype(np.result_type(stored, np.float32)), [-1], axis)
    opaque = 1 if stored.dtype.kind == "f" else 2**page.bitspersample - 1
    colour = np.divide(colour * opaque, alpha, out=np.zeros_like(colour), where=alpha > 0)
    if stored.dtype.kind != "f":
        colour = colour.round().clip(max=opaque)
    note = "The colours were stored multiplied by opacity (associated alpha), which was undone."
    data = np.concatenate([colour, alpha], axis).astype(stored.dtype)
    return replace(image, data=data, notes=(*image.notes, note))


def _upright(image: ImageFile, page: Any) -> ImageFile:
    orientation = page.tags.valueof("Orientation")
    if orientation not in TURNS:
        return image
    (reversed_axes, transposed), axes = TURNS[orientation], image.axes
    data = np.flip(whole(image.data, "orientation tag"), tuple(map(axes.index, reversed_axes)))
    steps = image.acquisition.spacing
    if transposed:
        data = data.swapaxes(axes.index("Y"), axes.index("X"))
        steps = {{"X": "Y", "Y": "X"}.get(axis, axis): step for axis, step in steps.items()}
    note = "The image was turned or mirrored as its orientation tag asks."
    acquisition = replace(image.acquisition, spacing=steps)
    return replace(image, data=data, acquisition=acquisition, notes=(*image.notes, note))
