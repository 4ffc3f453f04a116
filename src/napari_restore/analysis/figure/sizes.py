"""How large each picture is on the page, and how long its scale bar."""

import math
from dataclasses import dataclass

from ...core.acquisition import MICROMETRE
from .sections import views_of
from .subject import Subject

BAR_SHARE = 0.3  # of a picture's width, at most
LENGTH_UNITS = (("mm", 1e3), (MICROMETRE, 1.0), ("nm", 1e-3))


@dataclass(frozen=True)
class Magnified:
    """A picture's scale. Lengths on the page are in the pixels of a PNG."""

    counts: dict[int, int]  # of the image's pixels along each axis that is drawn
    pitches: dict[int, float]  # on the page, of one of them

    def length(self, axis: int) -> int:
        """Return the picture's length on the page."""
        return round(self.counts[axis] * self.pitches[axis])


def magnified(subject: Subject, side: int) -> Magnified:
    """Enlarge by a whole number, in true proportions, until the main view is this large."""
    axes = {axis for view in views_of(subject) for axis in view}
    across = subject.step(subject.plane[1])
    steps = {k: (subject.step(k) or across) if across else 1.0 for k in axes}
    ratios = {k: step / min(steps.values()) for k, step in steps.items()}
    counts = {k: len(subject.covered[k]) for k in axes}
    zoom = math.ceil(side / max(counts[k] * ratios[k] for k in subject.plane))
    return Magnified(counts, {k: zoom * ratio for k, ratio in ratios.items()})


def magnified_inset(subject: Subject, main: Magnified) -> Magnified | None:
    """Enlarge the inset by the largest whole number with which it is no larger than the view."""
    if subject.inset is None:
        return None
    counts = {k: len(subject.inset[k]) for k in subject.plane}
    finest = min(main.pitches[k] for k in counts)
    zoom = max(math.floor(finest * min(main.counts[k] / counts[k] for k in counts)), 1)
    return Magnified(counts, {k: zoom * main.pitches[k] / finest for k in counts})


def is_calibrated(subject: Subject) -> bool:
    """Say whether lengths across the page are known."""
    return subject.record.unit == MICROMETRE and subject.step(subject.plane[1]) is not None


def scale_bar(subject: Subject, pixels: int) -> tuple[float, str]:
    """Choose a round bar for a picture this wide. Return its length in pixels, and its label."""
    if not is_calibrated(subject):
        length = max(_round_down(BAR_SHARE * pixels), 1)
        return length, f"{length:g} pixel{'s' * (length > 1)}"
    step = subject.step(subject.plane[1]) or 1.0
    length = _round_down(BAR_SHARE * pixels * step)
    unit, size = next((pair for pair in LENGTH_UNITS if length >= pair[1]), LENGTH_UNITS[-1])
    return length / step, f"{length / size:g} {unit}"


def _round_down(length: float) -> float:
    decade = 10.0 ** math.floor(math.log10(length))
    return decade * next((digit for digit in (5, 2) if digit * decade <= length), 1)
