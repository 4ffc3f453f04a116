"""Names, colours and optics of the channels of a LIF series."""

import re
from dataclasses import replace
from xml.etree.ElementTree import Element

from ...core.acquisition import STED, TRANSMITTED, Channel, Optics
from ..colours import ramp_to
from ..vendor import positive

HARDWARE = "Data/Image/Attachment[@Name='HardwareSetting']"
CONFOCAL, CAMERA = "ATLConfocalSettingDefinition", "ATLCameraSettingDefinition"
COLOURS = {
    "red": "FF0000",
    "green": "00FF00",
    "blue": "0000FF",
    "cyan": "00FFFF",
    "magenta": "FF00FF",
    "yellow": "FFFF00",
    "gray": "FFFFFF",
}
INFRARED = 700  # nm; a line beyond this that lies above the detected band excites by two photons


def read_channels(series: Element, described: list[Element]) -> tuple[Channel, ...]:
    """Read the record of each of a series' ChannelDescription elements."""
    detected = _detected(series, len(described))
    scalings = series.findall("Data/Image/Attachment[@Name='ViewerScaling']/ChannelScalingInfo")
    channels = []
    for index, (channel, description) in enumerate(zip(detected, described, strict=True)):
        ramp = ramp_to(COLOURS.get(description.get("LUTName", "").lower()))
        colours = ramp[::-1] if ramp and description.get("IsLUTInverted") == "1" else ramp
        limits = None
        if index < len(scalings) and (full := positive(description.get("Max"))):
            black, white = scalings[index].get("BlackValue"), scalings[index].get("WhiteValue")
            limits = (float(black or 0) * full, float(white or 1) * full)
        channels.append(replace(channel, colours=colours, display_range=limits))
    return tuple(channels)


def _detected(series: Element, count: int) -> list[Channel]:
    """The channels follow the active detectors, one sequential scan after another."""
    confocal = series.find(f"{HARDWARE}/{CONFOCAL}")
    setting = series.find(f"{HARDWARE}/{CAMERA}") if confocal is None else confocal
    if setting is None:
        return [Channel()] * count
    objective = Optics(
        microscope="widefield" if confocal is None else "confocal",
        na=positive(setting.get("NumericalAperture")),
        immersion=positive(setting.get("RefractionIndex")),
    )
    if confocal is None:
        channels = [
            Channel(
                name=info.get("UserDefName") or info.get("FluoCubeName") or None,
                optics=replace(
                    objective,
                    emission=positive(info.get("EmissionWavelength")),
                    # Leica's transmitted-light methods are TL-BF, TL-PH, TL-DIC and so on.
                    technique=TRANSMITTED
                    if info.get("ContrastingMethodName", "").startswith("TL")
                    else None,
                ),
            )
            for info in setting.iter("WideFieldChannelInfo")
        ]
    else:
        scans = series.findall(f"{HARDWARE}//LDM_Block_Sequential_List/{CONFOCAL}") or [setting]
        channels = [
            _scanned(scan, setting, detector, objective)
            for scan in scans
            for detector in scan.iterfind("DetectorList/Detector[@IsActive='1']")
        ]
    # A processed series keeps the settings of its source, whose channels may have been others.
    return channels if len(channels) == count else [Channel(optics=objective)] * count


def _scanned(scan: Element, main: Element, detector: Element, objective: Optics) -> Channel:
    bands = [*scan.iter("MultiBand"), *main.iter("MultiBand")]
    band = next((band for band in bands if band.get("Channel") == detector.get("Channel")), None)
    if band is None:  # transmitted light, or an external detector
        name = f"{detector.get('Name')} {detector.get('ScanType')}"
        technique = TRANSMITTED if re.search(r"\b(Trans|TLD)", name) else None
        return Channel(optics=replace(objective, microscope=None, technique=technique))
    if (main.attrib | scan.attrib).get("IsSTEDActive") == "1":
        objective = replace(objective, technique=STED)
    left, right = float(band.get("LeftWorld", 0)), float(band.get("RightWorld", 0))
    emission = positive((left + right) / 2)
    lines = [
        float(line.get("LaserLine", 0))
        for line in scan.iter("LaserLineSetting")
        if positive(line.get("IntensityDev"))
    ]
    excitation = max((line for line in lines if line <= left), default=None)
    if excitation is None and lines and min(lines) > max(INFRARED, right):
        objective, excitation = replace(objective, microscope="two_photon"), min(lines)
    # LAS X states Airy units for a reference wavelength, not for the channel's own.
    stated = main.attrib | scan.attrib
    pinhole = positive(stated.get("PinholeAiry"))
    reference = positive(stated.get("EmissionWavelengthForPinholeAiryCalculation"))
    if pinhole and reference and emission:
        pinhole *= reference / emission
    return Channel(
        name=band.get("DyeName", "").removeprefix("Leica/") or None,
        optics=replace(objective, emission=emission, excitation=excitation, pinhole=pinhole),
    )
