"""Expanding * and ? in file names, which the shells of Windows leave to the program."""

import glob
import os
from collections.abc import Iterable
from pathlib import Path

from ..core.errors import InputError


def expanded(given: Iterable[Path]) -> list[Path]:
    """Put its matches in the place of each pattern. A name that exists is never a pattern."""
    paths = []
    for path in given:
        if os.path.lexists(path) or not {"*", "?"} & set(str(path)):
            paths.append(path)
        # Brackets are common in the names of images, and are no wildcards on Windows.
        elif matches := glob.glob(str(path).replace("[", "[[]")):
            paths += map(Path, sorted(matches))
        else:
            raise InputError(f"No file matches {path}. Check the pattern and the folder.")
    return paths
