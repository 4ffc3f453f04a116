"""What a figure shows. Nothing here reads a pixel."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ...core.acquisition import SPATIAL, Acquisition, Colour
from ..pictures import AXIS_WORDS, GREY

Box = Mapping[int, range]  # pixels of the whole image, by axis
TIME_UNITS = (("h", 3600), ("min", 60))  # the first of which the movie lasts several, else seconds


@dataclass(frozen=True)
class Look:
    """How values become colours."""

    low: float
    high: float
    colours: tuple[Colour, ...] = GREY  # at even steps; a colour image keeps its own
    gamma: float = 1.0


@dataclass(frozen=True)
class Stack:
    """One version of a channel. It may be lazy."""

    data: Any
    look: Look
    corner: Mapping[int, int] = field(default_factory=dict)  # where it starts in the whole image


@dataclass(frozen=True)
class ShownChannel:
    """A channel before and after."""

    name: str
    before: Stack | None  # None if the raw data is not at hand
    after: Stack
    removed: Look | None = None  # None if the channel was not restored
    steps: str = ""


@dataclass(frozen=True)
class Subject:
    """An image, the place in it, and which panels are wanted. Indices are the whole image's."""

    title: str
    channels: tuple[ShownChannel, ...]
    record: Acquisition  # with its axes
    shape: tuple[int, ...]  # without the colour samples, like all that follow
    covered: tuple[range, ...]  # the part that is shown, along each axis
    point: tuple[int, ...]  # the slice and the frame, and where the side views cut
    plane: tuple[int, int]  # the axes that run down and across
    inset: Box | None = None
    shows_removed: bool = False
    shows_greys: bool = False
    shows_sides: bool = False
    is_projection: bool = False

    @property
    def letters(self) -> str:
        """A letter for each axis. Files have several for an unknown one, which here is Q."""
        named = (self.record.axes or "").removesuffix("S")
        return "".join(letter if letter in "TCZYX" else "Q" for letter in named)

    @property
    def is_rgb(self) -> bool:
        """Whether the pixels are colours."""
        return (self.record.axes or "").endswith("S")

    @property
    def depth(self) -> int | None:
        """The axis that points into the page, if there is more than one slice along it."""
        return self._stacked_along(SPATIAL, "Q")

    @property
    def time(self) -> int | None:
        """The axis that an animation runs along: time, or an axis that might be."""
        return self._stacked_along("T", "Q")

    def _stacked_along(self, *kinds: str) -> int | None:
        stacked = [k for k, part in enumerate(self.covered) if len(part) > 1]
        stacked = [k for k in reversed(stacked) if k not in self.plane]
        return next((k for kind in kinds for k in stacked if self.letters[k] in kind), None)

    def step(self, axis: int) -> float | None:
        """Return the distance between pixels along an axis, in the record's unit, if known."""
        letter = self.letters[axis]
        return self.record.spacing.get(letter) if letter in SPATIAL else None

    def place(self) -> str:
        """Say which slice and frame this is, counting from 1."""
        words = []
        for axis, (letter, count) in enumerate(zip(self.letters, self.shape, strict=True)):
            if axis in self.plane or count == 1 or letter == "C":
                continue
            word, at = AXIS_WORDS.get(letter, "plane"), self.point[axis]
            if self.is_projection and axis == self.depth:
                words.append(f"maximum projection of {len(self.covered[axis])} {word}s")
            else:
                words.append(f"{word} {at + 1} of {count}")
            if letter == "T" and (interval := self.record.spacing.get("T")):
                words.append(f"t = {_time_text(at, count, interval)}")
        return ", ".join(words)


def _time_text(frame: int, count: int, interval: float) -> str:
    """Use one unit for the whole movie, and enough decimals to tell its frames apart."""
    fitting = (pair for pair in TIME_UNITS if count * interval >= 5 * pair[1])
    unit, seconds = next(fitting, ("s", 1))
    step = interval / seconds
    decimals = max(1 - math.floor(math.log10(step)), 0)
    while decimals and math.isclose(round(step, decimals - 1), step, rel_tol=1e-6):
        decimals -= 1
    return f"{frame * step:.{decimals}f} {unit}"
