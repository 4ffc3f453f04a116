"""File names that Windows accepts too, since results are often copied there."""

import re

FORBIDDEN = re.compile(r'[<>:"/\\|?*\x00-\x1f]')
DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(?= *(\.|$))", re.IGNORECASE)


def portable(stem: str) -> str:
    """Change a made-up name as little as needed.

    >>> portable("well 1/2: GFP"), portable("con"), portable("control")
    ('well 1_2_ GFP', 'con_', 'control')
    """
    stem = FORBIDDEN.sub("_", stem).rstrip(". ") or "_"
    device = DEVICE.match(stem)
    return f"{device[1]}_{stem[device.end() :]}" if device else stem
