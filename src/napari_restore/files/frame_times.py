"""When each frame of a movie was taken. A FRAP series pauses to bleach, and often slows down."""

import logging
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from ..core.acquisition import Acquisition
from ..core.arrays import Array
from .czi.subblocks import time_stamps
from .imaris import imaris_times
from .tiff.ome import plane_key
from .units import seconds


def frame_times(
    record: Acquisition,
    count: int,
    path: Path | None = None,
    *,
    scene: int = 0,
    channel: int = 0,
    z: int = 0,
) -> Array | None:
    """Return the seconds since the first frame: as stamped, or else from the frame interval."""
    stamps = np.array(_of_planes(record, count, channel, z) or _in_file(path, scene), float)
    if len(stamps) == count and (np.diff(stamps) > 0).all():
        since: Array = stamps - stamps[0]
        return since
    return np.arange(count) * record.spacing["T"] if "T" in record.spacing else None


def _of_planes(record: Acquisition, count: int, channel: int, z: int) -> list[float]:
    """Read the times that OME lists for each plane."""
    planes = record.extras.get("planes")
    if not isinstance(planes, Mapping):
        return []
    keys = (plane_key({"TheT": t, "TheZ": z, "TheC": channel}) for t in range(count))
    try:
        listed = [planes[key] for key in keys]
        return [float(e["DeltaT"]) * (seconds(e.get("DeltaTUnit", "s")) or 0) for e in listed]
    except (KeyError, ValueError):
        return []


def _in_file(path: Path | None, scene: int) -> Sequence[float]:
    if path is None or (read := READERS.get(path.suffix.lower())) is None:
        return []
    try:
        return read(path, scene)
    except Exception:  # each library has its own errors, and the file may have been moved since
        logging.getLogger(__name__).info("No time stamps in %s", path, exc_info=True)
        return []


def _of_lsm(path: Path, scene: int) -> Sequence[float]:
    with tifffile.TiffFile(path) as tiff:
        return list((tiff.lsm_metadata or {}).get("TimeStamps", ()))


def _of_czi(path: Path, scene: int) -> Sequence[float]:
    import czifile

    with czifile.CziFile(str(path)) as czi:
        return time_stamps(czi)


def _of_nd2(path: Path, scene: int) -> Sequence[float]:
    import nd2

    with nd2.ND2File(path) as file:
        firsts: dict[int, int] = {}
        for number, place in enumerate(file.loop_indices):
            if place.get("P", 0) == scene:
                firsts.setdefault(place.get("T", 0), number)
        described: list[Any] = [file.frame_metadata(number) for number in firsts.values()]
        return [each.channels[0].time.relativeTimeMs / 1000 for each in described]


def _of_imaris(path: Path, scene: int) -> Sequence[float]:
    return imaris_times(path)


READERS = {".lsm": _of_lsm, ".czi": _of_czi, ".nd2": _of_nd2, ".ims": _of_imaris}
