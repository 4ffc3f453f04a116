"""Nikon ND2 files."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..core.acquisition import Acquisition, Channel, Optics
from ..core.arrays import Array
from .colours import BLACK
from .image_file import ImageFile, check_claim, cut_short, in_order
from .lazy import Box, LazyArray, box_shape, box_slices
from .techniques import technique_in
from .vendor import airy_units, hyperstack_axes, positive, vendor_image

FRAME = "CYXS"  # the axes within one stored frame; all others are loops of the experiment
POSITION = "P"
# A channel's modality flags. The first that is found decides.
MICROSCOPES = {
    "multiphoton": "two_photon",
    "laserScanConfocal": "confocal",
    "spinningDiskConfocal": "confocal",
    "sweptFieldConfocalPinhole": "confocal",
    "sweptFieldConfocalSlit": "confocal",
    "dsdConfocal": "confocal",
    "TIRF": None,
    "SIM": None,
    "brightfield": None,
    "camera": "widefield",
}


def read_nd2(path: Path) -> list[ImageFile]:
    """Read one image for each stage position."""
    import nd2

    with nd2.ND2File(path) as file:
        sizes = dict(file.sizes)
        check_claim(path, tuple(sizes.values()), file.dtype.itemsize)
        loops = {axis: length for axis, length in sizes.items() if axis not in FRAME}
        if file.attributes.sequenceCount < 1:
            raise cut_short()
        notes = []
        if (missing := math.prod(loops.values()) - file.attributes.sequenceCount) > 0:
            notes.append(f"The acquisition stopped early: {missing} frames are read as 0.")
        axes = hyperstack_axes(sizes | {POSITION: 1})
        shape = tuple(sizes.get(axis, 1) for axis in axes)
        described = file.metadata.channels or ()
        steps = _voxel_size(described) | {"T": _interval(file, loops)}
        channels = tuple(_channel(channel) for channel in described)
        return [
            vendor_image(
                path,
                LazyArray(shape, file.dtype, _Frames(path, sizes, axes, position)),
                Acquisition(axes=axes, spacing=steps, channels=channels, name=name),
                notes,
            )
            for position, name in enumerate(_position_names(file, sizes.get(POSITION, 1)))
        ]


@dataclass(frozen=True)
class _Frames:
    """Reads a box of one stage position, frame by frame."""

    path: Path
    sizes: dict[str, int]  # in the order stored
    axes: str
    position: int

    def __call__(self, box: Box) -> Array:
        import nd2

        loops = [axis for axis in self.sizes if axis not in FRAME]
        stored = [*loops, *FRAME]
        wanted = {POSITION: range(self.position, self.position + 1)}
        wanted |= dict(zip(self.axes, box, strict=True))
        sides = [wanted.get(axis, range(1)) for axis in stored]
        frame_shape = [self.sizes.get(axis, 1) for axis in FRAME]
        window = box_slices(sides[len(loops) :])
        with nd2.ND2File(self.path) as file:
            values = np.zeros(box_shape(sides), file.dtype)
            for at in np.ndindex(values.shape[: len(loops)]):
                number = 0
                for axis, side, step in zip(loops, sides, at, strict=False):
                    number = number * self.sizes[axis] + side[step]
                if number < file.attributes.sequenceCount:
                    # Colour samples are stored as blue, green, red.
                    values[at] = file.read_frame(number).reshape(frame_shape)[..., ::-1][window]
        return in_order(values, stored, self.axes).reshape(box_shape(box))


def _voxel_size(channels: Any) -> dict[str, float]:
    if not channels:
        return {}
    volume = channels[0].volume  # gives a step of 1 along an axis that was never calibrated
    steps = zip("XYZ", volume.axesCalibration, volume.axesCalibrated, strict=True)
    return {axis: abs(step) for axis, step, calibrated in steps if calibrated}


def _interval(file: Any, loops: dict[str, int]) -> float:
    """Measure the seconds per frame, since the microscope may not have kept the planned pace."""
    if "T" not in loops:
        return 0.0
    stride = math.prod(list(loops.values())[list(loops).index("T") + 1 :])
    frames = range(0, file.attributes.sequenceCount, stride)[: loops["T"]]
    if file.is_legacy or len(frames) < 2:
        periods = (getattr(loop.parameters, "periodMs", 0) for loop in file.experiment)
        return max(periods, default=0) / 1000
    first, last = (file.frame_metadata(frames[at]).channels[0].time for at in (0, -1))
    return float(last.relativeTimeMs - first.relativeTimeMs) / (len(frames) - 1) / 1000


def _position_names(file: Any, count: int) -> list[str | None]:
    stage = [loop.parameters.points for loop in file.experiment if loop.type == "XYPosLoop"]
    named = dict(enumerate(point.name for points in stage for point in points))
    return [named.get(at) or (f"Position {at + 1}" if count > 1 else None) for at in range(count)]


def _channel(described: Any) -> Channel:
    channel, microscope = described.channel, described.microscope
    flags = microscope.modalityFlags
    kind = next((kind for flag, kind in MICROSCOPES.items() if flag in flags), None)
    na = positive(microscope.objectiveNumericalAperture)
    emission = positive(channel.emissionLambdaNm)
    diameter = positive(microscope.pinholeDiameterUm) if kind == "confocal" else None
    magnification = positive(microscope.objectiveMagnification)
    optics = Optics(
        microscope=kind,
        # NIS-Elements lists brightfield beside fluorescence where a shutter was left open.
        technique=None if "fluorescence" in flags and "SIM" not in flags else technique_in(*flags),
        na=na,
        immersion=positive(microscope.immersionRefractiveIndex),
        emission=emission,
        excitation=positive(channel.excitationLambdaNm),
        pinhole=airy_units(diameter, magnification, na, emission),
    )
    colour = (channel.color.r, channel.color.g, channel.color.b)
    colours = None if colour == BLACK else (BLACK, colour)
    return Channel(name=channel.name or None, colours=colours, optics=optics)
