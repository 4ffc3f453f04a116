"""What is known about an image besides its pixels. Readers fill it in, and writers keep it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

MICROMETRE = "µm"
SPATIAL = "ZYX"
XZ_SCAN = "xz_scan"  # a key of the extras: true if the rows, though named Y, are depths
TRANSMITTED, AIRYSCAN = "transmitted light", "Airyscan"
STED, STRUCTURED = "STED", "structured illumination"

Colour = tuple[int, int, int]  # red, green and blue, from 0 to 255


def numbered_channel(index: int) -> str:
    """Name a channel that has no name of its own. Numbers shown to the user count from 1."""
    return f"Channel {index + 1}"


@dataclass(frozen=True, kw_only=True)
class Optics:
    """How one channel was imaged. None means that it is not known."""

    microscope: str | None = None  # widefield, confocal, two_photon or light_sheet
    na: float | None = None
    immersion: float | None = None  # refractive index
    emission: float | None = None  # nm
    excitation: float | None = None  # nm
    pinhole: float | None = None  # Airy units
    technique: str | None = None  # one of those above, whose blur no computed PSF describes


@dataclass(frozen=True, kw_only=True)
class Channel:
    """One index of the C axis; or the whole image, if it has no such axis."""

    name: str | None = None
    # The display's colours at even steps from dark to bright: black and green for a green
    # channel, white and black for an inverted one, 256 of them for any other lookup table.
    colours: tuple[Colour, ...] | None = None
    display_range: tuple[float, float] | None = None
    optics: Optics = Optics()


@dataclass(frozen=True, kw_only=True)
class Acquisition:
    """The record that travels with the pixels, from file or layer to file or layer."""

    axes: str | None = None  # a letter per axis; None leaves them to be guessed
    # The step along Z, Y and X in ``unit``, and along T in seconds, where known.
    spacing: Mapping[str, float] = field(default_factory=dict)
    # Every known length is converted to micrometres. With any other unit, or none, only the
    # ratios of the steps mean anything.
    unit: str = ""
    origin: Mapping[str, float] = field(default_factory=dict)  # of the first voxel, like spacing
    channels: tuple[Channel, ...] = ()
    alpha: bool | None = None  # the last colour sample is opacity; None: if it is the fourth
    name: str | None = None  # of the scene or series
    extras: Mapping[str, object] = field(default_factory=dict)  # what few formats have

    def channel(self, index: int) -> Channel:
        """Return what is known about a channel, which may be nothing."""
        return self.channels[index] if index < len(self.channels) else Channel()

    def channel_name(self, index: int) -> str:
        """Return a channel's own name, or else its number."""
        return self.channel(index).name or numbered_channel(index)

    def only_channel(self, index: int) -> "Acquisition":
        """Return the record of one index of the C axis, without that axis."""
        axes = self.axes and self.axes.replace("C", "")
        return replace(self, axes=axes, channels=(self.channel(index),))

    def steps_along(self, axes: Sequence[str]) -> tuple[float, ...] | None:
        """Return the steps along these axes, if all are known."""
        if any(axis not in self.spacing for axis in axes):
            return None
        return tuple(self.spacing[axis] for axis in axes)

    def micrometres_along(self, axes: Sequence[str]) -> tuple[float, ...] | None:
        """Return the steps along these spatial axes, if all are known as true lengths."""
        return self.steps_along(axes) if self.unit == MICROMETRE else None
