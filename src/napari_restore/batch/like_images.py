"""Checking only some of the images that have the same values and look alike."""

import threading
from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from statistics import pstdev
from typing import NamedTuple

from ..analysis.validation.findings import Validation
from ..core.notes import Caution, Note
from ..pipeline.plan import Plan
from ..pipeline.recipe import ChannelSummary
from .figures import UNLIKE

FIRST_CHECKED = 5  # of each group: enough to see whether they agree, and to compare subfolders
THEN_EVERY = 10  # so that the figures still describe the whole folder
# Planted objects are scaled to the noise, so the noise is what must agree most closely.
LIKE_NOISE = 1.1  # a factor
LIKE_RANGE = 0.25  # of the range, by which either of its ends may differ
YES, NO, LIKE = "yes", "no", "no, like "  # in the table

Summaries = Sequence[ChannelSummary | None]


class Checked(NamedTuple):
    """What the check found in an image, and the table's word on whether it was checked."""

    found: Validation
    status: str

    @classmethod
    def of(cls, found: Validation) -> "Checked":
        """Count an image as checked only if something could be measured in it."""
        return cls(found, YES if found.kept else NO)


@dataclass
class _Group:
    """Images that are like the first of them."""

    name: str
    summaries: Summaries
    seen: int = 0
    checked: int = 0
    # The latest values of each channel's figures, and every warning that was drawn.
    figures: dict[tuple[int, str], list[float]] = field(default_factory=dict)
    cautions: dict[Note, None] = field(default_factory=dict)
    agrees: bool = False

    def add(self, found: Validation) -> None:
        self.checked += 1
        self.cautions |= dict.fromkeys(n for n in found.notes if isinstance(n, Caution))
        for channel, own in enumerate(found.channels or [found]):
            for name, share in {"noise_left": own.noise_left, **own.kept}.items():
                earlier = self.figures.get((channel, name), [])
                self.figures[channel, name] = [*earlier[1 - FIRST_CHECKED :], share]
        is_steady = all(pstdev(own) <= UNLIKE / 2 * max(*own, 1) for own in self.figures.values())
        self.agrees = bool(found.kept) and self.checked >= FIRST_CHECKED and is_steady

    def unchecked(self) -> Checked:
        """Pass on the group's warnings. Its figures were not measured in this image, so stay."""
        text = f"What it keeps was not measured, since it is like {self.name}, which was checked."
        cautions = (Caution(f"In like images: {n.text}", n.code, n.channel) for n in self.cautions)
        return Checked(Validation(notes=(*cautions, Note(text, "not_checked"))), LIKE + self.name)


class LikeImages:
    """Groups a pooled batch's images by folder, size, noise and range of values."""

    def __init__(self) -> None:
        self._groups: dict[Hashable, list[_Group]] = defaultdict(list)
        self._lock = threading.Lock()

    def check(self, path: Path, name: str, plan: Plan, check: Callable[[], Validation]) -> Checked:
        """Run ``check``, unless enough like images were checked, and their figures agree."""
        summaries = plan.recipe.made_on.channels if plan.recipe.made_on else ()
        with self._lock:
            groups = self._groups[path.parent, plan.source.layout.shape]
            group = next((each for each in groups if _are_alike(summaries, each.summaries)), None)
            if group is None:
                groups.append(group := _Group(name, summaries))
            group.seen += 1
            if group.agrees and group.seen % THEN_EVERY:
                return group.unchecked()
        found = check()
        with self._lock:
            group.add(found)
        return Checked.of(found)


def _are_alike(first: Summaries, second: Summaries) -> bool:
    return len(first) == len(second) > 0 and all(map(_is_like, first, second))


def _is_like(own: ChannelSummary | None, other: ChannelSummary | None) -> bool:
    if own is None or other is None:
        return own is other
    apart = max(abs(own.low - other.low), abs(own.high - other.high))
    span = min(own.high - own.low, other.high - other.low)
    quiet, loud = sorted((own.noise, other.noise))
    return loud <= LIKE_NOISE * quiet and apart <= LIKE_RANGE * span
