"""The library's messages as a dock shows them, without what only a command or a script can use."""

import re

from ...core.settings import specs
from ...methods import METHODS
from ...pipeline.source import NAME_AXES

FIELDS = sorted({name for kind in METHODS.values() for name in specs(kind) if "_" in name})
# Such as "(--overwrite)", "(anew=True, or --anew)" and "(max_iterations)", but no file's name.
_NAME = rf"(?:--[a-z-]+|\w+=(?:True|False)|{'|'.join(FIELDS)})"
FOR_PROGRAMS = re.compile(rf" \({_NAME}(?:,? (?:or )?{_NAME})*\)")
CONTROLS = {
    NAME_AXES: "If that is wrong, name the axes.",
    "with `napari-restore run`": "with Batch",
}


def for_docks(text: str) -> str:
    """Leave out flags and Python."""
    for words, plain in CONTROLS.items():
        text = text.replace(words, plain)
    return FOR_PROGRAMS.sub("", text)
