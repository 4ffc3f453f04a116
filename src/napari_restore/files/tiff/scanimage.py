"""Sorting the pages of a ScanImage file into frames, slices and channels."""

import math
import re
from dataclasses import replace
from typing import Any, NamedTuple

from ...core.acquisition import MICROMETRE
from ..image_file import ImageFile
from ..vendor import HYPERSTACK, positive
from .lazy import regrouped

LINKED_BYTES = 2**31  # beyond this, old versions write pages whose offsets are wrong
SETTING = re.compile(r"^(?:state\.|scanimage\.SI\d?\.|SI\.)?([\w.]+) ?= ?(.*)$", re.MULTILINE)
# The names of each setting, from the newest version to version 3.
NAMES = {
    "saved": ("hChannels.channelSave", "channelsSave"),
    "channels": ("acq.numberOfChannelsSave",),
    "is_stack": ("hStackManager.enable",),
    "slices": (
        "hStackManager.actualNumSlices", "hStackManager.numSlices", "stackNumSlices",
        "acq.numberOfZSlices",
    ),
    "frames": ("hStackManager.framesPerSlice", "acqNumFrames", "acq.numberOfFrames"),
    "averaged": ("hScan2D.logAverageFactor", "acqNumAveragedFrames", "acq.numAvgFramesSave"),
    "rate": ("hRoiManager.scanFrameRate", "scanFrameRate", "acq.frameRate"),
    "step": (
        "hStackManager.actualStackZStepSize", "hStackManager.stackZStepSize", "stackZStepSize",
        "acq.zStepSize",
    ),
    "is_fast": ("hFastZ.enable", "fastZEnable"),
    "flyback": ("hFastZ.numDiscardFlybackFrames", "fastZNumDiscardFrames"),
    "first_frame": ("frameNumbers",),
}  # fmt: skip


class Scan(NamedTuple):
    """How the frames follow each other. Each frame has a page for each channel."""

    lengths: dict[str, int]  # slowest first
    flyback: int = 0  # frames after each volume, taken while the focus returns
    period: int | None = None  # frames from one time point to the next, if there is no pause


def options(tiff: Any) -> dict[str, Any]:
    """Have tifffile give the pages as they are. Its shortcut for old files can drop the last."""
    is_linked = tiff.is_bigtiff or tiff.filehandle.size < LINKED_BYTES
    return {"is_scanimage": False} if tiff.is_scanimage and is_linked else {}


def arranged(image: ImageFile, page: Any) -> ImageFile:
    """Assign axes and steps to a ScanImage file's pages. Any other image is left as it is."""
    if not page.is_scanimage or image.axes != "IYX":
        return image
    stated = dict(SETTING.findall(f"{page.software}\n{page.description}".replace("\r", "\n")))
    settings = {
        key: next((stated[name].strip() for name in names if name in stated), "")
        for key, names in NAMES.items()
    }
    pages = len(image.data)
    channels = len(re.findall(r"\d+", settings["saved"])) or _count(settings["channels"])
    if not 0 < channels <= pages:
        return image
    scan = _scan(settings, pages // channels)
    lengths = scan.lengths | {"C": channels}
    strides, used = {}, 1
    for axis, length in reversed(lengths.items()):
        strides[axis] = used
        used *= length + (scan.flyback if axis == "Z" else 0)
    axes = sorted((axis for axis in lengths if lengths[axis] > 1), key=HYPERSTACK.find)
    data = regrouped(image.data, [lengths[a] for a in axes], [strides[a] for a in axes])

    steps, unit = dict(image.acquisition.spacing), image.acquisition.unit
    if "T" in axes and scan.period and (rate := positive(settings["rate"])):
        steps["T"] = scan.period * (_count(settings["averaged"]) or 1) / rate
    depth = positive(settings["step"].removeprefix("-"))
    if "Z" in axes and depth and (unit == MICROMETRE or "X" not in steps):
        steps["Z"], unit = depth, MICROMETRE
    notes = image.notes
    if used < pages:
        notes += (
            "The acquisition seems to have been stopped early. Only its whole time points were "
            f"read, which leaves out the last {pages - used} of {pages} planes.",
        )
    record = replace(image.acquisition, axes="".join(axes) + "YX", spacing=steps, unit=unit)
    return replace(image, data=data, acquisition=record, notes=notes)


def _scan(settings: dict[str, str], frames: int) -> Scan:
    """Lay out the frames. Where their number belies the settings, they are left unnamed."""
    slices = 1 if settings["is_stack"] in ("false", "0") else _count(settings["slices"])
    if slices == 1:
        return Scan({"T": frames}, period=1)
    repeats = math.ceil(_count(settings["frames"]) / (_count(settings["averaged"]) or 1))
    if slices and settings["is_fast"] in ("true", "1"):
        flyback = _count(settings["flyback"])
        period = slices + flyback
        # A long recording is split into files, which may begin in the middle of a volume.
        is_aligned = ((_count(settings["first_frame"]) or 1) - 1) % period == 0
        if frames >= period and is_aligned and repeats <= 1:
            return Scan({"T": frames // period, "Z": slices}, flyback, period)
    elif slices * repeats == frames:
        return Scan({"Z": slices, "T": repeats}, period=1)
    elif slices and repeats == 1 and frames % slices == 0:
        return Scan({"T": frames // slices, "Z": slices})
    return Scan({"Q": frames})


def _count(text: str) -> int:
    """Return 0 for a number that is absent or, as for a scan that runs until stopped, Inf."""
    return int(positive(text) or 0)
