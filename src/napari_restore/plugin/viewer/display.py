"""How a layer first looks: its colormap, contrast limits and thumbnail."""

import math
import zlib
from typing import Any

import numpy as np
from napari.layers import Image
from napari.utils import Colormap
from napari.utils.events import Event

from ...core.acquisition import Channel, Colour

BLACK = (0, 0, 0)
# napari's own ramps from black, in the order that it gives them to unnamed channels.
RAMPS: dict[Colour, str] = {
    (255, 0, 255): "magenta", (0, 255, 0): "green", (0, 255, 255): "cyan",
    (255, 255, 0): "yellow", (255, 0, 0): "red", (0, 0, 255): "blue", (255, 255, 255): "gray",
}  # fmt: skip
# The colour of a dye that emits below each wavelength, in nanometres. Far red is shown as magenta.
DYE_COLOURS = {
    475: "blue",
    500: "cyan",
    560: "green",
    590: "yellow",
    650: "red",
    math.inf: "magenta",
}
SAMPLED_PLANES = (0.25, 0.5, 0.75)  # of the way along every axis but Y and X
SAMPLED_WIDTH = 2048  # pixels, from the middle of a plane
SATURATED = 0.02  # percent at either end, so that hot pixels do not darken the picture


def colormap_of(channel: Channel, index: int, count: int) -> str | Colormap:
    """Choose a channel's colormap: the file's lookup table, under napari's name if it has one."""
    if not channel.colours and count > 1 and (emission := channel.optics.emission):
        return next(colour for limit, colour in DYE_COLOURS.items() if emission < limit)
    if not channel.colours:
        return "gray" if count == 1 else list(RAMPS.values())[index % len(RAMPS)]
    table, bright = np.array(channel.colours), channel.colours[-1]
    is_ramp = np.allclose(table, np.linspace(BLACK, bright, len(table)), atol=1)
    if is_ramp and bright in RAMPS:
        return RAMPS[bright]
    # napari keeps one colormap for each name.
    code = bytes(bright).hex() if is_ramp else f"{zlib.crc32(table.tobytes()):08x}"
    return Colormap(table / 255, name=f"LUT {code}")


def signed_colormap(colormap: Colormap) -> Colormap:
    """Build a colormap: black at zero, the channel's colour for losses, and grey for gains."""
    colour = colormap.map(np.ones(1))[0, :3]
    code = bytes((255 * colour).round().astype(np.uint8)).hex()
    return Colormap([(0.4, 0.4, 0.4), BLACK, colour], name=f"signed {code}")


def contrast_limits_of(channel: Channel, data: Any, rgb: bool) -> tuple[float, float]:
    """Return the file's display range, or else the range of a few planes."""
    if channel.display_range is not None:
        dark, bright = channel.display_range
        if math.isfinite(bright - dark) and dark < bright:
            return dark, bright
    if rgb and data.dtype == np.uint8:
        return 0, 255
    values = _sampled(data, rgb)
    if values.size == 0:
        return 0, 1
    dark, bright = np.percentile(values, (SATURATED, 100 - SATURATED))
    if dark == bright:  # a few objects on an even background
        dark, bright = values.min(), values.max()
    if dark == bright:
        dark, bright = min(dark, 0), max(bright, 1)
    return float(dark), float(bright)


def _sampled(data: Any, rgb: bool) -> Any:
    *stack, height, width = data.shape[: data.ndim - rgb]
    half = SAMPLED_WIDTH // 2
    middle = [slice(max(n // 2 - half, 0), n // 2 + half) for n in (height, width)]
    planes = {tuple(int(share * length) for length in stack) for share in SAMPLED_PLANES}
    values = np.array([np.asarray(data[(*plane, *middle)]) for plane in planes], dtype=float)
    values = values[..., :3] if rgb else values
    return values[np.isfinite(values)]


def keep_thumbnail_true(layer: Image) -> None:
    """Draw a colour layer's thumbnail within its contrast limits, from now on.

    napari takes float colours to end at 1, and draws them white.
    """
    layer.events.thumbnail.connect(_redraw)
    layer.events.thumbnail()


def _redraw(event: Event) -> None:
    layer = event.source
    plane = layer.data[tuple(length // 2 for length in layer.data.shape[:-3])]
    stride = math.ceil(max(plane.shape[:2]) / len(layer.thumbnail))
    dark, bright = layer.contrast_limits
    colours = np.nan_to_num((plane[::stride, ::stride, :3] - dark) / (bright - dark)).clip(0, 1)
    opaque = np.dstack([colours, np.ones(colours.shape[:2])])
    with layer.events.thumbnail.blocker(_redraw):
        layer.thumbnail = (255 * opaque).astype(np.uint8)
