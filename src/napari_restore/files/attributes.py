"""The acquisition record as JSON, for what a format has no field of its own."""

import json
from dataclasses import asdict
from typing import Any

from ..core.acquisition import MICROMETRE, SPATIAL, Acquisition, Channel, Optics
from .image_file import ImageFile
from .units import micrometres


def to_attributes(image: ImageFile) -> dict[str, Any]:
    """Convert an image's acquisition record to JSON data."""
    record = image.acquisition
    details = {
        "origin": dict(record.origin),
        "channels": [asdict(channel) for channel in record.channels],
        "name": record.name,
        "extras": {key: value for key, value in record.extras.items() if _is_json(value)},
    }
    attributes = {
        "axes": image.axes,
        "steps": dict(record.spacing),
        "unit": record.unit,
        "alpha": image.alpha,
        "acquisition": details,
    }
    return json.loads(json.dumps(attributes, default=float))  # NumPy's numbers become Python's


def from_attributes(attributes: dict[str, Any], axes: str) -> Acquisition:
    """Undo ``to_attributes``. Another program's array may have any or none of the attributes."""
    details, steps = (
        value if isinstance(value := attributes.get(key), dict) else {}
        for key in ("acquisition", "steps")
    )
    origin, unit = details.get("origin", {}), str(attributes.get("unit", ""))
    if factor := micrometres(unit):
        unit = MICROMETRE
        steps, origin = (
            {axis: value * factor if axis in SPATIAL else value for axis, value in lengths.items()}
            for lengths in (steps, origin)
        )
    return Acquisition(
        axes=axes,
        spacing=steps,
        unit=unit,
        origin=origin,
        channels=tuple(channel_from(channel) for channel in details.get("channels", ())),
        alpha=bool(attributes.get("alpha")),
        name=details.get("name"),
        extras=_with_tuples(details.get("extras", {})),
    )


def channel_from(stored: dict[str, Any]) -> Channel:
    """Undo ``asdict`` on a channel that went through JSON."""
    return Channel(
        name=stored.get("name"),
        colours=_with_tuples(stored.get("colours")),
        display_range=_with_tuples(stored.get("display_range")),
        optics=Optics(**stored.get("optics", {})),
    )


def _with_tuples(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _with_tuples(item) for key, item in value.items()}
    return tuple(_with_tuples(item) for item in value) if isinstance(value, list) else value


def _is_json(value: object) -> bool:
    try:
        json.dumps(value, allow_nan=False)
    except (TypeError, ValueError):
        return False
    return True
