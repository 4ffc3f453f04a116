"""Our own two tags: the recipe, and the details for which ImageJ or OME has no field."""

import json
import struct
from collections.abc import Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import tifffile

from ...core.acquisition import XZ_SCAN, Acquisition
from ...core.errors import InputError
from ..attributes import channel_from
from ..image_file import cut_short
from .integrity import quietly

RECIPE_TAG, DETAILS_TAG = 65000, 65001  # the first that TIFF leaves for private use
KEPT_EXTRAS = ("slice_labels", "composite_mode", "planes", XZ_SCAN)


def stored_text(path: Path, largest: int) -> bytes:
    """Read the recipe that an output file carries."""
    try:
        with quietly(), tifffile.TiffFile(path) as tiff:
            tag = tiff.pages.first.tags.get(RECIPE_TAG)
            text = tag.value if tag is not None and tag.count <= largest else None
    except (ValueError, IndexError, struct.error):
        raise cut_short() from None
    if not isinstance(text, str):
        raise InputError("This image carries no recipe. Choose one that napari-restore wrote.")
    return text.encode()


def details_text(acquisition: Acquisition, borrowed: Mapping[str, str]) -> str:
    """Build JSON. ``borrowed`` holds the true letter of each axis that is stored as T or Z."""
    details = {
        "borrowed": borrowed,
        "known_steps": sorted(acquisition.spacing),  # TIFF has a resolution even if none is known
        "name": acquisition.name,
        "channels": [asdict(channel) for channel in acquisition.channels],
        "extras": {
            key: acquisition.extras[key] for key in KEPT_EXTRAS if key in acquisition.extras
        },
    }
    return json.dumps(details, default=lambda number: number.item())  # NumPy's scalars


def with_details(acquisition: Acquisition, page: Any) -> Acquisition:
    """Complete the record of a file that we wrote. Any other is left as it is."""
    try:
        details = json.loads(page.tags.valueof(DETAILS_TAG))
        extras = dict(details["extras"])
        recipe = page.tags.valueof(RECIPE_TAG, "").strip()
        if info := str(acquisition.extras.get("info", "")).strip().removesuffix(recipe).strip():
            extras["info"] = info
        return replace(
            acquisition,
            axes="".join(details["borrowed"].get(a, a) for a in acquisition.axes or ""),
            spacing={a: s for a, s in acquisition.spacing.items() if a in details["known_steps"]},
            name=details["name"],
            channels=tuple(channel_from(entry) for entry in details["channels"]),
            extras=extras,
        )
    except (TypeError, ValueError, KeyError, AttributeError):  # no such tag, or another program's
        return acquisition
