"""Refusing a header that claims absurdly many planes, before tifffile makes a list of them."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import tifffile

from ...core.errors import InputError
from .micromanager import indexed_planes

# An acquisition that was stopped claims more than it holds. Listing this many takes 8 MB.
MAX_ABSENT_PLANES = 10**6


def check_planes(root: Element, path: Path, members: Sequence[Path]) -> None:
    """Refuse OME-XML that promises far more planes than its files have pages."""
    with tifffile.TiffFile(path) as tiff:
        page_size = max(tiff.pages.first.size, 1)
    claimed = sum(_claimed_pages(pixels, page_size) for pixels in root.iter("Pixels"))
    absent, held = claimed, _held_pages(members or [path], page_size)
    while absent > MAX_ABSENT_PLANES:  # pages are counted only as far as is needed
        if (count := next(held, None)) is None:
            raise _too_many(claimed)
        absent -= count


def check_index(tiff: Any) -> None:
    """Refuse a Micro-Manager index whose few planes lie absurdly far apart."""
    claimed = indexed_planes(tiff)
    if claimed - len(tiff.micromanager_metadata["IndexMap"]) > MAX_ABSENT_PLANES:
        raise _too_many(claimed)


def _claimed_pages(pixels: Element, page_size: int) -> int:
    """Predict the length of tifffile's list, which any of three claims can stretch."""
    runs = [
        int(run.get("PlaneCount", run.get("NumPlanes", 1))) for run in pixels.findall("TiffData")
    ]
    if not runs:
        return 0
    x, y, *stack = (abs(int(pixels.get(f"Size{axis}", 1))) for axis in "XYZCT")
    return max(math.prod(stack), math.prod(stack) * x * y // page_size, *runs)


def _held_pages(paths: Sequence[Path], page_size: int) -> Iterator[int]:
    """Count pages, and then, which is slower, what the larger ones hold beyond ``page_size``."""
    for path in paths:
        with tifffile.TiffFile(path) as tiff:
            count = len(tiff.pages)
        yield count
    for path in paths:
        with tifffile.TiffFile(path) as tiff:
            count = sum(max(page.size // page_size - 1, 0) for page in tiff.pages)
        yield count


def _too_many(claimed: int) -> InputError:
    return InputError(
        f"Its header claims {claimed:,} planes, far more than the file holds. It is probably "
        "damaged: copy it again."
    )
