"""What each result keeps, as columns of a batch's table, and which images differ from the rest."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from statistics import median
from typing import Any

from ..analysis.validation.findings import OBJECTS, Validation
from ..core.acquisition import Acquisition, numbered_channel
from ..core.notes import listed

FIGURES = ("noise_left", *OBJECTS)
STANDS_OUT, CHECKED = "stands_out", "checked"
UNLIKE = 0.2  # from the median: twice what a figure can be trusted to
MIN_IMAGES = 3
OF_CHANNEL = re.compile(r"channel_(\d+)_\w+")  # such as channel_1_name and channel_1_faint_spot


def figures_of(found: Validation, record: Acquisition) -> dict[str, Any]:
    """Return a row's figures, if anything was measured, and then those of each channel."""
    figures = {"noise_left": found.noise_left, **found.kept} if found.kept else {}
    row: dict[str, Any] = {name: round(value, 2) for name, value in figures.items()}
    for index, own in enumerate(found.channels):
        if own.kept:
            named = {"name": record.channel_name(index), **figures_of(own, record)}
            row |= {f"channel_{index + 1}_{name}": value for name, value in named.items()}
    return row


def by_channel(row: Mapping[str, Any]) -> dict[int, tuple[str, dict[str, float]]]:
    """Read the name and the figures of each channel that has some. A lone channel has no name."""
    channels = {}
    for number in sorted({int(found[1]) for key in row if (found := OF_CHANNEL.fullmatch(key))}):
        if figures := _numbers(row, f"channel_{number}_"):
            name = row.get(f"channel_{number}_name") or numbered_channel(number - 1)
            channels[number] = (name, figures)
    return channels or ({1: ("", _numbers(row))} if _numbers(row) else {})


def validation_in(row: Mapping[str, Any]) -> Validation:
    """Undo `figures_of`."""
    kept = _numbers(row)
    noise_left = kept.pop("noise_left", 1.0)
    return Validation(kept, noise_left=noise_left)


def with_outliers(rows: Sequence[dict[str, Any]]) -> list[dict[str, Any]]:
    """Say in each row which of its figures are far from those of the images beside it.

    Folders are often conditions, so the whole batch is the standard only for very small ones.
    """
    numbers = [(Path(row.get("input", "")).parent, _numbers(row)) for row in rows]
    folders = defaultdict(list)
    for folder, own in numbers:
        folders[folder].append(own)
    of_batch = _medians([own for _, own in numbers])
    usual = {folder: of_batch | _medians(images) for folder, images in folders.items()}

    def remark(folder: Path, own: Mapping[str, float]) -> str:
        unlike = [
            f"{OBJECTS.get(name, 'noise left')} {own[name]:.0%} (usually {share:.0%})"
            for name, share in usual[folder].items()
            if abs(own.get(name, share) - share) > UNLIKE * max(share, 1)
        ]
        return f"Unlike the other images: {listed(unlike)}." if unlike else ""

    return [row | {STANDS_OUT: remark(*own)} for row, own in zip(rows, numbers, strict=True)]


def _medians(images: Sequence[Mapping[str, float]]) -> dict[str, float]:
    columns = {name: [own[name] for own in images if name in own] for name in FIGURES}
    return {name: median(own) for name, own in columns.items() if len(own) >= MIN_IMAGES}


def _numbers(row: Mapping[str, Any], prefix: str = "") -> dict[str, float]:
    """Read a row's figures, which are text or blank if it came from the table."""
    numbers = {}
    for name in FIGURES:
        with suppress(KeyError, TypeError, ValueError):
            numbers[name] = float(row[prefix + name])
    return numbers
