"""File names whose letters do not say what the numbers count, by the instrument that writes them.

A group's first letter is the meaning of the fields inside it: T, Z or C for an axis, P for a
well or position, and X for a number that changes along with those and adds nothing.
"""

import re

MAKERS = {
    # r02c03f01p04-ch1sk1fk1fl1 or r02c03f01p04-ch01t01: row, column, field, plane, channel, time.
    # fractal-analytics-platform.github.io/fractal-uzh-converters/dev/converters/operetta
    "Harmony": r"(?P<P>r\d+c\d+f\d+)p(?P<Z>\d+)-ch\d+(?:sk(?P<T>\d+)(?P<P2>fk\d+fl\d+))?",
    # plate_B02_T0001F001L01A01Z01C01: the action, A, changes with the channel.
    # github.com/SextonLab/cell-imgs, cellimgs/metadata.py
    "Yokogawa CellVoyager": r"(?P<P>[A-Z]+\d+)_T\d+(?P<P2>F\d+L\d+)A(?P<X>\d+)Z\d+C\d+",
    # W0014F0001T0001Z001C1: W is the well, not the wavelength. The same source.
    "Yokogawa CQ1": r"(?P<P>W\d+F\d+)T\d+Z\d+C\d+",
    # plate_B02_s1_w1: well, site, wavelength. github.com/CarragherLab/ImageXpressR
    "ImageXpress": r"(?:^|_)(?P<P>[A-P]\d\d)_s\d+(?:_|$)",
    # VID22_D2_1_01d06h00m, as in the LIVECell data set, or VID22_D2_1_2024y05m12d_14h30m.
    # github.com/TylerJost/incucyteClusterTracking, nameMinerIncucyte.m
    "Incucyte": r"(?:^|_)(?P<P>[A-P]\d+_\d+)_(?P<T>(?:\d+y\d+m)?\d+d_?\d+h\d+m)",
    # cell_ch0_stack0003_488nm_0004500msec_0020935773msecAbs: github.com/tlambert03/LLSpy,
    # llspy/parse.py. A scripted scan adds Iter_0003 before it and 000x_002y_001z_0003t after it.
    "lattice light sheet": (
        r"(?:Iter_(?P<T>\d+).*)?_ch\d+_(?:CAM\d+_)?stack(?P<T2>\d+)_(?P<X>.+msecAbs)"
        r"(?:_(?P<P>\d+x_\d+y_\d+z)_(?P<T3>\d+)t)?"
    ),
    "Micro-Manager 1": r"^img_(?P<T>\d{9})_.+_(?P<Z>\d{3})$",
}
# ImageXpress may end each name with an identifier, and saves a thumbnail beside each image.
_GUID = r"[\dA-F]{8}(?:-[\dA-F]{4}){3}-[\dA-F]{12}"
IDENTIFIER = re.compile(rf"(?<=\d){_GUID}$", re.IGNORECASE)
THUMBNAIL = re.compile(rf"(?:_thumb{_GUID}|_w\d_thumb)$", re.IGNORECASE)

_PATTERNS = [re.compile(pattern) for pattern in MAKERS.values()]


def known_meanings(stem: str) -> dict[int, str]:
    """Return the meaning of each character that an instrument's naming scheme explains."""
    for pattern in _PATTERNS:
        if match := pattern.search(stem):
            return {at: name[0] for name in pattern.groupindex for at in range(*match.span(name))}
    return {}
