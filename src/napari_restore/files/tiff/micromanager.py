"""Micro-Manager's stacks, whose planes are found by an index of their own and not by OME-XML."""

import math
from typing import Any

import numpy as np

PLANNED = ("Channels", "Slices", "Frames", "Positions")  # in the order of the index's columns


def has_index(tiff: Any) -> bool:
    """Say whether tifffile will take the planes from the index."""
    settings = (tiff.is_mmstack and tiff.micromanager_metadata) or {}
    summary = settings.get("Summary", {})
    return "IndexMap" in settings and "MicroManagerVersion" in summary and "Frames" in summary


def indexed_planes(tiff: Any) -> int:
    """Count the planes of the smallest hyperstack that holds all those of the index."""
    places = tiff.micromanager_metadata["IndexMap"][:, : len(PLANNED)]
    return math.prod(int(span) + 1 for span in np.ptp(places, axis=0))


def planned_planes(tiff: Any) -> int:
    """Count the planes that the acquisition was set up to take."""
    summary = tiff.micromanager_metadata["Summary"]
    return math.prod(int(summary.get(key, 1)) for key in PLANNED)
