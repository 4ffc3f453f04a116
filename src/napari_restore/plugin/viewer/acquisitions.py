"""The acquisition record of a layer: what its reader stored, updated with what the user sees."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from napari.layers import Image
from napari.utils import Colormap

from ...core.acquisition import MICROMETRE, SPATIAL, Acquisition, Channel, Colour
from .headers import record_in_file

ACQUISITION = "acquisition"  # its key in `layer.metadata`
VOXEL_SIZE = "restore_voxel_size"  # there too: micrometres by letter, as the user typed them
UNNAMED = "Q"  # tifffile's letter for an axis of unknown meaning
LETTER_OF_LABEL = {
    "c": "C", "ch": "C", "channel": "C", "t": "T", "time": "T", "z": "Z", "y": "Y", "x": "X",
}  # fmt: skip
LOOKUP_TABLE_LENGTH = 256


def axis_letters(layer: Image) -> str:
    """Find a letter for each axis of a layer, leaving out the colour samples."""
    letters = [LETTER_OF_LABEL.get(str(label).lower(), UNNAMED) for label in layer.axis_labels]
    for axes in (layer.metadata.get("axes"), stored_record(layer).axes):  # the later overrules
        named = str(axes or "").upper().removesuffix("S")
        if len(named) == layer.ndim:
            pairs = zip(letters, named, strict=True)
            letters = [old if new == UNNAMED else new for old, new in pairs]
    if "Y" not in letters or "X" not in letters:
        letters = [UNNAMED if letter in "YX" else letter for letter in letters[:-2]] + ["Y", "X"]
    return "".join(letters)


def acquisition_of(layer: Image, letters: str | None = None) -> Acquisition:
    """Build a layer's acquisition record. ``letters`` overrides the names of its axes."""
    stored, letters = stored_record(layer), letters or axis_letters(layer)
    return replace(
        _corrected(_calibrated(layer, letters), layer, letters),
        axes=letters + "S" * layer.rgb,
        channels=stored.channels if "C" in letters else (_channel(layer),),
        name=stored.name or layer.name,
    )


def cropped(acquisition: Acquisition, index: Sequence[slice]) -> Acquisition:
    """Adjust a record to a part of the image that keeps every axis."""
    origin, channels = dict(acquisition.origin), acquisition.channels
    for letter, part in zip(acquisition.axes or "", index, strict=False):
        if letter == "C":
            channels = channels[part]
        elif part.start and letter in acquisition.spacing:
            origin[letter] = origin.get(letter, 0.0) + part.start * acquisition.spacing[letter]
    return replace(acquisition, origin=origin, channels=channels)


def stored_record(layer: Image) -> Acquisition:
    """Return the record as a reader or a dock left it, or else the file's. It may be empty."""
    stored = layer.metadata.get(ACQUISITION)  # other plugins may use the same key
    return stored if isinstance(stored, Acquisition) else record_in_file(layer)


def _corrected(record: Acquisition, layer: Image, letters: str) -> Acquisition:
    """Put the voxel size that the user typed in the place of the layer's."""
    typed = layer.metadata.get(VOXEL_SIZE)
    if not typed:
        return record
    kept = "TZYX" if record.unit == MICROMETRE else "T"
    spacing = {letter: step for letter, step in record.spacing.items() if letter in kept}
    origin = {letter: start for letter, start in record.origin.items() if letter in kept}
    for letter, own in zip(letters, axis_letters(layer), strict=True):
        if letter in SPATIAL and own in typed:
            spacing[letter] = typed[own]
    return replace(record, spacing=spacing, origin=origin, unit=MICROMETRE)


def _calibrated(layer: Image, letters: str) -> Acquisition:
    """Update the stored record with the layer's steps and origin, keyed by these letters."""
    stored, own = stored_record(layer), axis_letters(layer)
    spatial = [k for k, letter in enumerate(letters) if letter in SPATIAL]
    lengths = {k: _size(layer, k, "micrometer") for k in spatial}
    is_scaled = any(step != 1 for step in layer.scale)

    # What one of the layer's units is worth, on each axis where the layer knows the step.
    sizes: dict[int, float | None]
    if all(lengths[k] for k in spatial if letters[k] != "Z"):
        sizes, unit = lengths, MICROMETRE
    elif is_scaled or not stored.spacing.keys() & set(SPATIAL):
        sizes, unit = dict.fromkeys(spatial, 1.0), ""
    else:
        sizes, unit = {}, stored.unit
    if "T" in letters:
        sizes[letters.index("T")] = _size(layer, letters.index("T"), "second")

    spacing, origin = {}, {}
    for k, letter in enumerate(letters):
        stored_applies = letter == "T" or (letter in SPATIAL and unit == stored.unit)
        # A file may hold a step for an axis that it does not name, as MRC does for Z.
        key = letter if own[k] == UNNAMED and letter not in own else own[k]
        if size := sizes.get(k):
            spacing[letter] = abs(float(layer.scale[k])) * size
            origin[letter] = float(layer.translate[k]) * size
        elif stored_applies and key in stored.spacing and (key == "T") == (letter == "T"):
            spacing[letter] = stored.spacing[key]
            origin[letter] = stored.origin.get(key, 0.0)
    return replace(stored, spacing=spacing, origin=origin, unit=unit)


def _size(layer: Image, axis: int, wanted: str) -> float | None:
    """Convert an axis's unit to another unit, or return None if it measures something else."""
    unit = layer.units[axis]
    return float((1 * unit).m_as(wanted)) if unit.is_compatible_with(wanted) else None


def _channel(layer: Image) -> Channel:
    stored, (dark, bright) = stored_record(layer).channel(0), layer.contrast_limits
    return replace(
        stored,
        name=stored.name or layer.name,
        colours=None if layer.rgb else _colours(layer.colormap),
        display_range=(float(dark), float(bright)),
    )


def _colours(colormap: Colormap) -> tuple[Colour, ...]:
    table = 255 * colormap.map(np.linspace(0, 1, LOOKUP_TABLE_LENGTH))[:, :3]
    if np.allclose(table, np.linspace(table[0], table[-1], len(table)), atol=1):
        table = table[[0, -1]]  # an even ramp is given by its ends
    return tuple((red, green, blue) for red, green, blue in table.round().astype(int).tolist())
