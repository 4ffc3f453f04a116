"""Checking, without reading pixels, that numbered files make a whole stack."""

import math
from collections import Counter
from collections.abc import Callable, Mapping
from itertools import pairwise, product
from pathlib import Path
from typing import Any

import tifffile

from ...core.errors import InputError, naming, size_text
from ..image_file import ImageFile
from ..lazy import named_failures
from .names import Place, Series

Reader = Callable[[Path], list[ImageFile]]
Kind = tuple[tuple[int, ...], str]  # a shape, and the type of its values
MAX_STEP_RATIO = 1.75  # a missing file doubles a step; rounding, as in 0.2, 0.5, 0.7, does less
GAP_REMEDY = (
    "Copy what is missing into the folder, or put the complete part of the stack in a folder of "
    "its own."
)


def steps_of(series: Series) -> list[list[Any]]:
    """Return the values along each axis, and refuse a gap or a place that is taken twice."""
    file_at: dict[Place, Path] = {}
    for place, file in zip(series.places, series.files, strict=True):
        if (other := file_at.setdefault(place, file)) != file:
            raise InputError(
                f"{other.name} and {file.name} have the same numbers. Move one out of the folder."
            )
    steps = [sorted(set(values)) for values in zip(*series.places, strict=True)]
    for at, (axis, numbers) in enumerate(zip(series.axes, steps, strict=True)):
        if axis == "C":  # channels may be numbered by their wavelengths
            continue
        if any(isinstance(number, float) for number in numbers):
            if axis != "T" or axis not in series.coordinates:  # a time lapse may pause
                _check_measured_steps(series, at, numbers)
        elif (skipped := _first_skipped(numbers)) is not None:
            first = series.places[0]
            raise _gap(series, (*first[:at], skipped, *first[at + 1 :]))
    for place in product(*steps):
        if place not in file_at:
            raise _gap(series, place)
    return steps


def check_sizes(kinds: Mapping[Path, Kind]) -> None:
    """Refuse a file that is unlike most of the others."""
    ((usual, _),) = Counter(kinds.values()).most_common(1)
    for file, kind in kinds.items():
        if kind != usual:
            raise odd_size(file, kind, usual)


def odd_size(file: Path, kind: Kind, usual: Kind) -> InputError:
    """Return the error for a file that does not fit its stack."""
    own, others = (f"{size_text(shape)} ({values})" for shape, values in (kind, usual))
    is_length = len(usual[0]) > 2 and (kind[0][1:], kind[1]) == (usual[0][1:], usual[1])
    pieces = " If they are pieces of one movie, say so when you open it (--name-pattern)."
    return InputError(
        f"{file.name} is {own}, but the other files of its stack are {others}. Move it out of the "
        f"folder, or open the files one by one.{pieces * is_length}"
    )


def _check_measured_steps(series: Series, at: int, numbers: list[float]) -> None:
    shortest = min((b - a for a, b in pairwise(numbers)), default=0)
    for pair in pairwise(numbers):
        if pair[1] - pair[0] > MAX_STEP_RATIO * shortest:
            first = series.places[0]
            before, after = (series.file_name((*first[:at], n, *first[at + 1 :])) for n in pair)
            raise InputError(
                f"The numbered files have a gap between {before} and {after}. {GAP_REMEDY}"
            )


def _first_skipped(numbers: list[Any]) -> int | None:
    """Three or more numbers may rise evenly by any step, as when every fifth frame is saved."""
    step = math.gcd(*(b - a for a, b in pairwise(numbers))) if len(numbers) > 2 else 1
    return next((a + step for a, b in pairwise(numbers) if b - a != step), None)


def _gap(series: Series, place: Place) -> InputError:
    name = series.file_name(place)
    return InputError(f"The numbered files have a gap: {name} is missing. {GAP_REMEDY}")


def file_kind(file: Path, read: Reader) -> Kind:
    """Return a file's size and type, from its header where that is quicker."""
    from PIL import Image

    with naming(file.name), named_failures():
        if file.suffix.lower() in (".tif", ".tiff"):
            with tifffile.TiffFile(file) as tiff:
                page, count = tiff.pages.first, len(tiff.pages)
                return (count,) * (count > 1) + tuple(page.shape), str(page.dtype)
        if file.suffix.lower() in (".png", ".jpg", ".jpeg"):
            with Image.open(file) as picture:
                return (picture.height, picture.width), f"mode {picture.mode}"
        data = read(file)[0].data
        return tuple(data.shape), data.dtype.name
