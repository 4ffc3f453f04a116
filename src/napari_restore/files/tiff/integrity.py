"""Judging whether a TIFF file's pixels are there. Where they are not, tifffile gives zeros."""

import logging
import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from ...core.errors import InputError
from ..image_file import cut_short
from .micromanager import planned_planes
from .ome import images_with_planes

LISTED = ("ome", "mmstack")  # the kinds of series whose header gives each plane's place


def check_pages(tiff: Any, root: Element | None) -> None:
    """Refuse a file that has lost pages of which its series know nothing."""
    if not tiff.series:
        raise cut_short()
    kind, fields = tiff.series[0].kind, tiff.imagej_metadata or {}
    stack = math.prod(fields.get(key, 1) for key in ("channels", "slices", "frames"))
    # Given an ImageJ file that is too short for its header, tifffile takes what pages it finds.
    if kind == "generic" and fields.get("images", stack) > len(tiff.pages):
        raise cut_short()
    if kind == "ome" and root is not None:
        is_counted = len(tiff.series) >= len(images_with_planes(root))
    else:
        is_counted = kind == "mmstack" or (kind == "imagej" and stack > 1)
    if not is_counted and not _ends_properly(tiff):
        raise cut_short()


def whole_time_points(series: Any) -> range | None:
    """Find the complete time points of a stopped acquisition; None if no plane is absent.

    A plane that was never written is absent from a file that ends properly. One that was written
    and then lost is damage, for which the file is refused.
    """
    if 0 in series.shape:
        raise cut_short()
    if series.dataoffset is not None:
        if series.dataoffset + series.nbytes > series.keyframe.parent.filehandle.size:
            raise cut_short()
        return None
    pages = list(series)
    written = [page for page in pages if page is not None]
    if not all(_is_whole(page, series) for page in written):
        raise cut_short()
    if len(written) * series.keyframe.size >= series.size:
        return None
    files = {page.parent for page in written}
    if series.kind not in LISTED or not all(map(_ends_properly, files)):
        raise cut_short()
    times = np.zeros(0, int)
    if (at := series.axes.find("T")) >= 0:
        by_time = (math.prod(series.shape[:at]), series.shape[at], -1)
        is_written = np.reshape([page is not None for page in pages], by_time)
        times = np.flatnonzero(is_written.all(axis=(0, 2)))
    if not times.size or np.ptp(times) >= times.size:
        raise InputError(
            f"It holds only {len(written)} of its {len(pages)} planes, and they are no unbroken "
            "run of whole time points. If it is damaged or cut short, copy it again; otherwise "
            "save the part that you need from Fiji."
        )
    return range(times[0], times[-1] + 1)


def about_absent_planes(series: Any, times: range | None) -> tuple[str, ...]:
    """Write a note if fewer planes were read than were to be acquired."""
    if times is not None:
        return (
            "The acquisition seems to have been stopped early. Only its whole time points, "
            f"{times.start + 1} to {times.stop}, were read.",
        )
    # tifffile shrinks a Micro-Manager stack to the planes in its index.
    if series.kind == "mmstack" and len(series) < (planned := planned_planes(series.parent)):
        return (
            f"It holds {len(series)} of the {planned} planes that were planned. The acquisition "
            "was stopped early, or the rest is in other files.",
        )
    return ()


def _is_whole(page: Any, series: Any) -> bool:
    if series.kind == "mmstack" and not page.dataoffsets[0]:  # tifffile's mark for "past the end"
        return False
    return bool(
        len(page.dataoffsets) >= math.prod(series.keyframe.chunked)
        and np.add(page.dataoffsets, page.databytecounts).max() <= page.parent.filehandle.size
    )


def _ends_properly(tiff: Any) -> bool:
    """Say whether the last page that can be found says that none follows."""
    if tiff.is_scanimage and not tiff.is_bigtiff:  # beyond 2 GB its pages are not linked
        return True
    handle, width = tiff.filehandle, tiff.tiff.offsetsize
    was_closed = handle.closed  # as the other files of a set are
    handle.open()
    try:
        handle.seek(tiff.pages.next_page_offset)
        return bool(handle.read(width) == bytes(width))
    finally:
        if was_closed:
            handle.close()


@contextmanager
def quietly() -> Iterator[None]:
    """Keep tifffile's log off the terminal. It complains of sound files too."""
    thread = threading.get_ident()

    def is_from_elsewhere(record: logging.LogRecord) -> bool:
        return record.thread != thread

    logging.getLogger("tifffile").addFilter(is_from_elsewhere)
    try:
        yield
    finally:
        logging.getLogger("tifffile").removeFilter(is_from_elsewhere)
