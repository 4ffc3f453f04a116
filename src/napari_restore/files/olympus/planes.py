"""Sorting a FluoView image's TIFFs, named like s_C001Z002T003.tif, along its axes."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import product

from ...core.errors import InputError
from .metadata import Sections, axis_settings, row_axis

PLANE_NAME = re.compile(r"(.*)_((?:[A-Z]\d+)+)\.(?i:tif)")
REMEDY = "It is damaged or cut short. Copy it again, with its whole folder if it has one."


@dataclass(frozen=True)
class PlaneGrid:
    """The planes of an image. Its axes are FluoView's letters, with time first."""

    numbers: dict[str, list[int]]  # along each axis
    names: dict[tuple[int, ...], str]  # by those numbers
    notes: tuple[str, ...]

    def name_at(self, **positions: int) -> str:
        """Return the name of a plane. Positions count from 0, and those not given are 0."""
        return self.names[tuple(n[positions.get(axis, 0)] for axis, n in self.numbers.items())]


def arrange_planes(parts: Iterable[str], main: Sections) -> PlaneGrid:
    """Place each plane by its name, and check the result against the main settings."""
    tiffs = sorted(name for name in parts if name.lower().endswith(".tif"))
    groups: dict[tuple[str, str], dict[tuple[int, ...], str]] = defaultdict(dict)
    for name in tiffs:
        if match := PLANE_NAME.fullmatch(name):
            place = sorted(re.findall(r"(\D)(\d+)", match[2]), key=lambda pair: pair[0] != "T")
            letters = "".join(axis for axis, _ in place)
            groups[match[1], letters][tuple(int(n) for _, n in place)] = name
    if not groups:
        raise InputError(f"It holds no planes. {REMEDY}")
    (_, axes), names = max(groups.items(), key=lambda group: len(group[1]))
    numbers = {axis: sorted({place[at] for place in names}) for at, axis in enumerate(axes)}
    stated = {axis: int(axis_settings(main, axis).get("MaxSize", 0)) for axis in axes}
    stated[row_axis(main)] = 0  # its size counts rows, not planes
    notes = []
    if others := sorted(set(tiffs) - set(names.values())):
        notes.append(f"Reference images are not read: {len(others)}, such as {others[0]}.")
    if "T" in axes:
        times = numbers["T"]
        planned = max(stated.pop("T"), len(times))
        per_time = math.prod(len(numbers[axis]) for axis in axes[1:])
        if len(times) > 1 and sum(place[0] == times[-1] for place in names) < per_time:
            times.pop()
        if len(times) < planned:
            notes.append(
                f"Only {len(times)} of {planned} time points are complete, and those are read. "
                "Unless the acquisition was stopped early, copy it again."
            )
    for axis, found in numbers.items():
        has_gap = axis != "C" and found[-1] - found[0] >= len(found)
        if has_gap or len(found) < stated.get(axis, 0):
            raise InputError(f"Some of its planes along {axis} are missing. {REMEDY}")
    for wanted in product(*numbers.values()):
        if wanted not in names:
            label = "".join(f"{axis}{n:03}" for axis, n in zip(axes, wanted, strict=True))
            raise InputError(f"Its plane {label} is missing. {REMEDY}")
    return PlaneGrid(numbers, names, tuple(notes))
