"""Finding the images in a TIFF file, or in the set of files that it belongs to."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import tifffile
from tifffile import EXTRASAMPLE

from ..image_file import IN_MEMORY, ImageFile, check_claim
from . import imagej, lsm, metamorph, ome, scanimage
from .file_set import file_set
from .integrity import about_absent_planes, check_pages, quietly, whole_time_points
from .lazy import cropped, lazy_series, stacked
from .private_tags import DETAILS_TAG, with_details
from .values import GREY, check_photometric, interpreted


def read_tiff(path: Path) -> list[ImageFile]:
    """Read each series. Large ones are only opened."""
    path = path.absolute()
    with quietly():
        options, members, notes = file_set(path)
        with tifffile.TiffFile(path, **options) as tiff:
            root = ome.parsed(tiff.ome_metadata) if tiff.ome_metadata else None
            check_pages(tiff, root)
            all_series = list(enumerate(tiff.series))
            # A thumbnail is no image of its own.
            wanted = [(k, s) for k, s in all_series if not s.keyframe.is_reduced] or all_series
            lazy = sum(series.size for _, series in wanted) > IN_MEMORY
            images = []
            for number, series in wanted:
                # One member's size says nothing about a set's.
                times = _checked_times(path.parent if members else path, series)
                data = lazy_series(path, options, number, series) if lazy else series.asarray()
                if times is not None:
                    data = cropped(data, series.axes.index("T"), times)
                image = _described(tiff, series, data, root)
                absent = about_absent_planes(series, times)
                images.append(replace(image, notes=(*absent, *image.notes)))
            if root is None and _are_one_stack(images):
                images = [_as_one_stack(images)]
    return [
        replace(image, members=members, notes=(*notes, *image.notes, *_about_axes(image)))
        for image in images
    ]


def _checked_times(holder: Path, series: Any) -> range | None:
    """Refuse a series that cannot be read. Return the time points to keep, or None for all."""
    # Time points that were planned need not be there, so one alone must be plausible.
    one = [n for axis, n in zip(series.axes, series.shape, strict=True) if axis != "T"]
    check_claim(holder, one, series.dtype.itemsize)
    times = whole_time_points(series)
    check_claim(
        holder, series.shape if times is None else [len(times), *one], series.dtype.itemsize
    )
    check_photometric(series.keyframe)
    return times


def _described(tiff: Any, series: Any, data: Any, root: Element | None) -> ImageFile:
    page = series.keyframe
    axes, alpha, notes = _sample_axes(tiff, series)
    if root is not None and series.kind == "ome":
        acquisition, more = ome.read_record(root, _ome_image(tiff, series, root), axes)
    elif root is not None and (first := root.find("Image")) is not None:  # Micro-Manager's
        acquisition, more = ome.read_record(root, first, axes)
    elif series.kind == "lsm":
        acquisition, more = lsm.read_record(tiff.lsm_metadata, axes, series.shape), []
    else:
        acquisition, more = imagej.read_record(tiff, series, axes)
        if not tiff.is_imagej:
            acquisition, about_steps = metamorph.with_calibration(acquisition, tiff)
            more += about_steps
    image = interpreted(ImageFile(data, replace(acquisition, alpha=alpha), (*notes, *more)), page)
    image = scanimage.arranged(image, page)
    return replace(image, acquisition=with_details(image.acquisition, tiff.pages.first))


def _ome_image(tiff: Any, series: Any, root: Element) -> Element:
    number = next(k for k, other in enumerate(tiff.series) if other is series)
    return ome.images_with_planes(root)[number]


def _sample_axes(tiff: Any, series: Any) -> tuple[str, bool, list[str]]:
    """Decide whether a pixel's samples are colours, channels or planes, and if one is opacity."""
    page, axes = series.keyframe, series.axes
    if "S" not in axes:
        return axes, False, []
    # Unless told otherwise, tifffile saves three or four grey planes as the colours of one.
    is_unlabelled = series.kind == "shaped" and "axes" not in tiff.shaped_metadata[0]
    if is_unlabelled and axes.endswith("SYX") and page.photometric not in GREY:
        if page.samplesperpixel == 4:
            note = "Its four planes are marked as colours and opacity, but all four were restored."
            return axes.replace("S", "Q"), False, [note]
        return axes, False, ["Its planes were read as colours. If they are not, give the axes."]
    alpha = tuple(page.extrasamples) in ((EXTRASAMPLE.ASSOCALPHA,), (EXTRASAMPLE.UNASSALPHA,))
    if "C" not in axes and (page.samplesperpixel > 4 or (page.photometric in GREY and not alpha)):
        return axes.replace("S", "C"), False, []
    if alpha and DETAILS_TAG not in page.tags:  # the run that wrote one of ours has said so
        return axes, alpha, ["Its last sample is opacity (alpha), and is left as it is."]
    return axes, alpha, []


def _are_one_stack(images: list[ImageFile]) -> bool:
    """Recognize a stack that was saved page by page."""
    kinds = {(image.data.shape, image.data.dtype, image.axes) for image in images}
    return len(images) > 1 and len(kinds) == 1


def _as_one_stack(images: list[ImageFile]) -> ImageFile:
    first = images[0]
    data = stacked([image.data for image in images])
    return replace(first, data=data, acquisition=replace(first.acquisition, axes="Q" + first.axes))


def _about_axes(image: ImageFile) -> tuple[str, ...]:
    lengths = [n for axis, n in zip(image.axes, image.data.shape, strict=True) if axis in "QI"]
    if math.prod(lengths) == 1:
        return ()
    return (
        f"The file does not say whether its {math.prod(lengths)} planes are depths, times or "
        "channels. To say so, give the axes, such as ZYX or TYX.",
    )
