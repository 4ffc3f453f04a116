"""The calibration, channels and optics of a Zeiss LSM file."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from ...core.acquisition import MICROMETRE, Acquisition, Channel, Optics
from ..colours import BLACK
from ..techniques import technique_in
from ..vendor import MICROMETRES_PER_METRE, mean_interval, positive
from .ome import IMMERSIONS

NANOMETRES_PER_METRE = 1e9
INFRARED = 700  # nm; the lines of an LSM beyond it come from a pulsed laser
# The objective is known only by its name, such as "C-Apochromat 40x/1.20 W Korr".
APERTURE = re.compile(r"x\s*/\s*(\d[.,]\d+)")
MEDIA = {r"\bOil\b": "Oil", r"\b(W|Water)\b": "Water", r"\bGlyc": "Glycerol"}
ANY_MEDIUM = r"\b(Imm|Sil|Corr nd)"


def read_record(fields: Mapping[str, Any], axes: str, shape: Sequence[int]) -> Acquisition:
    """Read the block that tifffile calls ``lsm_metadata``."""
    lengths = dict(zip(axes, shape, strict=True))
    steps = {
        axis: size * MICROMETRES_PER_METRE
        for axis in "XYZ"
        if axis in axes and (size := positive(fields.get(f"VoxelSize{axis}")))
    }
    unit = MICROMETRE if steps else ""
    stamps = list(fields.get("TimeStamps", ()))
    measured = mean_interval(stamps) if len(stamps) == lengths.get("T") else None
    if "T" in axes and (interval := positive(measured) or positive(fields.get("TimeIntervall"))):
        steps["T"] = interval
    channels = _channels(fields, lengths.get("C", 1))
    return Acquisition(axes=axes, spacing=steps, unit=unit, channels=channels)


def _channels(fields: Mapping[str, Any], count: int) -> tuple[Channel, ...]:
    scan, display = fields.get("ScanInformation", {}), fields.get("ChannelColors", {})
    objective = _objective(scan.get("Objective", ""))
    tracks = [
        track
        for track in scan.get("Tracks", ())
        if track.get("Acquire") and not track.get("IsBleachTrack")
        for detector in track.get("DetectionChannels", ())
        if detector.get("Acquire")
    ]

    def per_channel(entries: Sequence[Any], unknown: Any) -> Sequence[Any]:
        """Trust only a list with an entry for each channel, which a spectral scan's is not."""
        return entries if len(entries) == count else [unknown] * count

    return tuple(
        Channel(
            name=name or None,
            colours=(BLACK, (red, green, blue)) if red or green or blue else None,
            optics=_optics(replace(objective, technique=technique_in(name)), band, track),
        )
        for name, (red, green, blue, _), band, track in zip(
            per_channel(display.get("ColorNames", ()), None),
            per_channel(display.get("Colors", ()), (0, 0, 0, 0)),
            per_channel(fields.get("ChannelWavelength", ()), (0, 0)),
            per_channel(tracks, {}),
            strict=True,
        )
    )


def _objective(name: str) -> Optics:
    found = APERTURE.search(name)
    na = positive(found[1].replace(",", ".")) if found else None
    media = [medium for sign, medium in MEDIA.items() if re.search(sign, name, re.IGNORECASE)]
    if re.search(ANY_MEDIUM, name) or len(media) > 1:
        return Optics(na=na)
    if not media and na and na < 1:
        media = ["Air"]
    return Optics(na=na, immersion=IMMERSIONS[media[0]] if media else None)


def _optics(known: Optics, band: Sequence[float], track: Mapping[str, Any]) -> Optics:
    """Add the wavelengths. The pinhole stays unknown: it lies behind optics of unstated power."""
    if known.technique:
        return known
    emission = float(sum(band)) / 2 * NANOMETRES_PER_METRE if all(map(positive, band)) else None
    lines = {
        wavelength
        for line in track.get("IlluminationChannels", ())
        if line.get("Aquire", True) and (wavelength := positive(line.get("Wavelength")))  # sic
    }
    # Of several lasers, the nearest below the detected band is the one meant for this dye.
    below = [line for line in lines if emission and line < emission]
    excitation = max(below) if below else lines.pop() if len(lines) == 1 else None
    is_pulsed = not below and excitation is not None and excitation > INFRARED
    microscope = "two_photon" if is_pulsed else "confocal"
    return replace(known, microscope=microscope, emission=emission, excitation=excitation)
