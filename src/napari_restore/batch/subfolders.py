"""Whether the images of different folders, which are often conditions, were treated alike."""

import math
import os
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path
from statistics import fmean, stdev
from typing import Any

from scipy.special import stdtr

from ..analysis.validation.findings import OBJECTS
from ..core.notes import Caution, Note
from .figures import FIGURES, by_channel

FALSE_ALARMS = 0.05  # the chance of a warning, in a batch whose folders are treated alike
MIN_BIAS = 0.05  # of the signal; a smaller difference may be certain, but matters little
MIN_SPREAD = 0.01  # the figures are rounded to that
BIASED = "That would bias a comparison. Measure brightness in the raw images, or lower Strength."
UNCLEAR = "With so few images, or such varied ones, that may be chance."
ALIKE = f"On average, objects keep the same signal in each subfolder, to within {MIN_BIAS:.0%}."


@dataclass(frozen=True)
class Group:
    """One figure of the check, in one channel of a folder's images."""

    folder: str
    channel: str  # empty if there is only one
    figure: str
    shares: tuple[float, ...]

    @property
    def mean(self) -> float:
        """The mean over the images."""
        return fmean(self.shares)

    @property
    def spread(self) -> float | None:
        """The standard deviation between the images, if there are several."""
        return stdev(self.shares) if len(self.shares) > 1 else None

    def row(self) -> dict[str, Any]:
        """Return its row of the table."""
        return {
            "subfolder": self.folder, "channel": self.channel, "figure": self.figure,
            "images": len(self.shares), "mean": round(self.mean, 3),
            "sd": "" if self.spread is None else round(self.spread, 3),
        }  # fmt: skip


def groups_in(rows: Sequence[Mapping[str, Any]]) -> list[Group]:
    """Gather the report's figures by the inputs' folders. One folder alone gives nothing."""
    found = [(Path(os.path.abspath(row["input"])).parent, by_channel(row)) for row in rows]
    folders = {folder for folder, channels in found if channels}
    if len(folders) < 2:
        return []
    names, channel_names = _short_names(folders), dict[int, str]()
    shares = defaultdict(list)
    for folder, channels in sorted(found, key=lambda each: each[0]):
        for number, (name, figures) in channels.items():
            channel_names[number] = channel_names.get(number) or name
            for figure, share in figures.items():
                shares[number, FIGURES.index(figure), names[folder]].append(share)
    return [
        Group(folder, channel_names[number], FIGURES[figure], tuple(own))
        for (number, figure, folder), own in sorted(shares.items())
    ]


def verdicts(groups: Sequence[Group]) -> list[Note]:
    """Warn of each channel in which objects keep more signal in one folder than in another.

    Student's t test takes its error from the spread between the images within the folders, and
    Bonferroni's correction allows for the number of comparisons.
    """
    pairs = list(_compared(groups))
    biased, unclear = list[str](), list[str]()
    for channel in dict.fromkeys(low.channel for low, _, _ in pairs):
        large = [p for p in pairs if p[0].channel == channel and p[1].mean - p[0].mean >= MIN_BIAS]
        certain = [pair for pair in large if pair[2] * len(pairs) < FALSE_ALARMS]
        if large:
            low, high, _ = max(certain or large, key=lambda pair: pair[1].mean - pair[0].mean)
            (biased if certain else unclear).append(
                f"{channel}{': ' * bool(channel)}{OBJECTS[low.figure].capitalize()} keep "
                f"{high.mean:.0%} of their signal in {high.folder}, but {low.mean:.0%} in "
                f"{low.folder}."
            )
    notes: list[Note] = [Caution(" ".join([*biased, BIASED]), "unequal_treatment")] * bool(biased)
    notes += [Note(" ".join([*unclear, UNCLEAR]), "treatment_unclear")] * bool(unclear)
    return notes or [Note(ALIKE, "equal_treatment")] * bool(pairs)


def _compared(groups: Sequence[Group]) -> Iterator[tuple[Group, Group, float]]:
    """Pair the folders, the lower first, with the p-value of their difference."""
    alike = defaultdict(list)
    for group in groups:
        if group.figure in OBJECTS:
            alike[group.channel, group.figure].append(group)
    for folders in alike.values():
        freedom = sum(len(group.shares) - 1 for group in folders)
        squares = sum((group.spread or 0) ** 2 * (len(group.shares) - 1) for group in folders)
        spread = max(math.sqrt(squares / max(freedom, 1)), MIN_SPREAD)
        for low, high in combinations(sorted(folders, key=lambda group: group.mean), 2):
            error = spread * math.sqrt(1 / len(low.shares) + 1 / len(high.shares))
            yield low, high, 2 * stdtr(freedom, (low.mean - high.mean) / error) if freedom else 1.0


def _short_names(folders: set[Path]) -> dict[Path, str]:
    """Name each folder by the fewest last parts of its path that tell them all apart."""
    count = 1
    while len({folder.parts[-count:] for folder in folders}) < len(folders):
        count += 1
    return {folder: Path(*folder.parts[-count:]).as_posix() for folder in folders}
