"""The grid of a figure, in colour: a column for each version, a row for the merge and each grey."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import Array
from ..pictures import GREY
from .sections import read_views
from .subject import Look, Subject

BEFORE, AFTER, REMOVED = "Before", "After", "Removed"
LEVELS = 256
WHITE = GREY[1]


@dataclass(frozen=True)
class Panel:
    """One version of some channels."""

    pictures: list[Array]  # 8-bit RGB, for each view
    keys: list[tuple[str, Look]]  # each channel's name and look


def columns_of(subject: Subject) -> list[str]:
    """Name the versions that are shown."""
    if any(channel.before is None for channel in subject.channels):
        return [AFTER]
    has_removed = subject.shows_removed and any(each.removed for each in subject.channels)
    return [BEFORE, AFTER, REMOVED][: 2 + has_removed]


def rows_of(subject: Subject) -> list[str]:
    """Name the rows. A single one needs no name."""
    if not subject.shows_greys or len(subject.channels) == 1:
        return [""]
    return ["Merge", *(channel.name for channel in subject.channels)]


def panels_of(subject: Subject, tick: Callable[[], None]) -> list[list[Panel | None]]:
    """Read and colour each row. A channel that was not restored has no Removed panel."""
    columns = columns_of(subject)
    versions: list[dict[str, tuple[list[Array], Look]]] = []
    for channel in subject.channels:
        after = read_views(subject, channel.after, tick)
        versions.append({AFTER: (after, channel.after.look)})
        if BEFORE in columns and channel.before:
            before = read_views(subject, channel.before, tick) if channel.removed else after
            versions[-1][BEFORE] = before, channel.before.look
            if REMOVED in columns and channel.removed:
                removed = [_removed(*pair) for pair in zip(before, after, strict=True)]
                versions[-1][REMOVED] = removed, channel.removed

    def panel(column: str, indices: Sequence[int], is_grey: bool) -> Panel | None:
        present = [k for k in indices if column in versions[k]]
        if not present:
            return None
        views, looks = zip(*(versions[k][column] for k in present), strict=True)
        looks = tuple(replace(look, colours=GREY) if is_grey else look for look in looks)
        tick()
        return Panel(
            [_merged(planes, looks) for planes in zip(*views, strict=True)],
            [(subject.channels[k].name, look) for k, look in zip(present, looks, strict=True)],
        )

    every = range(len(versions))
    rows = [(every, subject.shows_greys and len(every) == 1)]
    rows += [(every[k : k + 1], True) for k in range(len(rows_of(subject)) - 1)]
    return [[panel(column, *row) for column in columns] for row in rows]


def coloured(values: Array, look: Look) -> Array:
    """Map values to 8-bit RGB as napari does. Missing values take the lowest colour."""
    shares = np.nan_to_num((values - look.low) / (look.high - look.low or 1.0)).clip(0, 1)
    levels = np.rint((LEVELS - 1) * shares**look.gamma).astype(np.uint8)
    if levels.ndim == 3:
        return levels
    stops = np.linspace(0, LEVELS - 1, len(look.colours))
    table = [np.interp(np.arange(LEVELS), stops, part) for part in np.transpose(look.colours)]
    return np.rint(table).T.astype(np.uint8)[levels]


def limits_text(look: Look) -> str:
    """Put the limits in words, to a thousandth of their range, with any gamma."""
    decimals = max(3 - math.ceil(math.log10(abs(look.high - look.low) or 1)), 0)
    low, high = (
        np.format_float_positional(round(limit, decimals) + 0.0, decimals, trim="-")
        for limit in (float(look.low), float(look.high))
    )
    text = f"{low} to {high}".replace("-", "\N{MINUS SIGN}")
    return text if look.gamma == 1 else f"{text}, gamma {look.gamma:.3g}"


def _removed(before: Array, after: Array) -> Array:
    with np.errstate(invalid="ignore"):
        difference = before - after
        return np.nan_to_num(difference.mean(axis=2) if difference.ndim == 3 else difference)


def _merged(planes: Sequence[Array], looks: Sequence[Look]) -> Array:
    """Sum the channels' colours. Inverted ones, on white, are combined by their minimum."""
    is_inverted = all(look.colours[0] == WHITE for look in looks)
    total = coloured(planes[0], looks[0])
    for values, look in zip(planes[1:], looks[1:], strict=True):
        more = coloured(values, look)
        total = np.minimum(total, more) if is_inverted else total + np.minimum(more, 255 - total)
    return total
