"""Arranging the panels and their labels. Only the inset's outline lies over any pixel."""

from typing import Any

import numpy as np

from .panels import LEVELS, Panel, coloured, columns_of, limits_text, rows_of
from .sections import views_of
from .sheet import Sheet
from .sizes import Magnified, magnified, magnified_inset, scale_bar
from .subject import Look, Subject

# The pictures fill at most this many letter heights, which in print is a journal's page.
PAGE_WIDTH, PAGE_HEIGHT = 56, 70
PANEL_WIDTH = 24  # and a single panel this many
LINE = 1.4  # letter heights
OUTLINE: dict[str, Any] = {"fill": False, "edgecolor": "#ffd000", "linewidth": 0.8, "zorder": 3}


def picture_area(subject: Subject, side: int) -> tuple[int, int]:
    """Return the height and width that the pictures take, without labels and gaps."""
    main, (down, across) = magnified(subject, side), subject.plane
    inset = magnified_inset(subject, main)
    depth = sum(main.length(view[0]) for view in views_of(subject)[1:2])
    height = main.length(down) + depth + (inset.length(down) if inset else 0)
    return height * len(rows_of(subject)), (main.length(across) + depth) * len(columns_of(subject))


def draw_page(subject: Subject, panels: list[list[Panel | None]], side: int) -> Sheet:
    """Lay out a figure whose main views are at least `side` pixels wide or high."""
    (height, width), main = picture_area(subject, side), magnified(subject, side)
    longest = max(main.length(axis) for axis in subject.plane)
    sheet = Sheet(round(max(width / PAGE_WIDTH, height / PAGE_HEIGHT, longest / PANEL_WIDTH)))
    em, rows = sheet.em, rows_of(subject)
    left = em // 2 + round(LINE * em) * (len(rows) > 1)
    tops = [round(2 * em)]  # of each row, as the first column sets them
    for column, heading in enumerate(columns_of(subject)):
        right = sheet.text(heading, left, 1.1 * em, weight="bold", size="large")
        for row, name in enumerate(rows):
            if (panel := panels[row][column]) is not None:
                end, bottom = _draw_panel(sheet, subject, main, panel, left, tops[row])
                right = max(right, end)
            if column == 0:
                tops.append(bottom + em // 2)
                middle = tops[row] + main.length(subject.plane[0]) / 2
                upright = {"rotation": 90, "rotation_mode": "anchor", "ha": "center"}
                sheet.text(name, em, middle, weight="bold", **upright)
        left = right + em
    caption = ": ".join(filter(None, (subject.title, subject.place())))
    sheet.text(caption, em // 2 + round(LINE * em) * (len(rows) > 1), tops[-1] + em / 2)
    return sheet


def _draw_panel(
    sheet: Sheet, subject: Subject, main: Magnified, panel: Panel, left: int, top: int
) -> tuple[int, int]:
    """Draw the views, the inset and the keys. Return where they end, right and below."""
    (down, across), em = subject.plane, sheet.em
    width, height = main.length(across), main.length(down)
    sheet.picture(panel.pictures[0], left, top, width, height)
    right, bottom = left + width, top + height
    if len(panel.pictures) > 1:
        right, bottom = _draw_sides(sheet, subject, main, panel, left, top)
    ends = [right, _draw_bar(sheet, subject, main, left, bottom)]
    bottom += round(LINE * em)
    if subject.inset and (inset := magnified_inset(subject, main)):
        y, x = (subject.inset[k].start - subject.covered[k].start for k in subject.plane)
        rows, columns = inset.counts[down], inset.counts[across]
        tall, wide = main.pitches[down], main.pitches[across]
        sheet.box(left + x * wide, top + y * tall, columns * wide, rows * tall, **OUTLINE)
        box = left, bottom + em // 4, inset.length(across), inset.length(down)
        sheet.picture(panel.pictures[0][y : y + rows, x : x + columns], *box)
        sheet.box(*box, **OUTLINE)
        bottom = box[1] + box[3]
        ends.append(_draw_bar(sheet, subject, inset, left, bottom))
        bottom += round(LINE * em)
    is_named = len(subject.channels) > 1
    for name, look in panel.keys:
        ends.append(_draw_key(sheet, f"{name}: " * is_named, look, left, bottom))
        bottom += round(LINE * em)
    return max(ends), bottom


def _draw_sides(
    sheet: Sheet, subject: Subject, main: Magnified, panel: Panel, left: int, top: int
) -> tuple[int, int]:
    (down, across), (depth, _), _ = views_of(subject)
    width, height, deep = (main.length(axis) for axis in (across, down, depth))
    gap, thin = sheet.em // 2, max(sheet.em // 8, 1)
    x, y = left + width + gap, top + height + gap
    sheet.picture(panel.pictures[1], left, y, width, deep)
    sheet.picture(panel.pictures[2], x, top, deep, height)
    if not subject.is_projection:  # ticks in the gaps, where the views cut each other
        row, column, level = (
            (subject.point[k] - subject.covered[k].start + 0.5) * main.pitches[k] - thin / 2
            for k in (down, across, depth)
        )
        sheet.box(x - gap, top + row, gap, thin)
        sheet.box(left + column, y - gap, thin, gap)
        sheet.box(x - gap, y + level, gap, thin)
    below, beside = (subject.letters[k] + subject.letters[depth] for k in (across, down))
    ends = (
        sheet.text(beside.replace("Q", "Z"), x, top - 0.7 * sheet.em),
        sheet.text(below.replace("Q", "Z"), x, y + max(deep - gap, deep / 2)),
    )
    return max(x + deep, *ends), y + deep


def _draw_bar(sheet: Sheet, subject: Subject, scale: Magnified, left: int, top: int) -> int:
    across, em = subject.plane[1], sheet.em
    pixels, label = scale_bar(subject, scale.counts[across])
    length, middle = pixels * scale.pitches[across], top + 0.75 * em
    sheet.box(left, round(middle - em / 6), length, round(em / 3))
    return sheet.text(label, left + length + em / 2, middle)


def _draw_key(sheet: Sheet, name: str, look: Look, left: int, top: int) -> int:
    """Draw the colours from the lower limit to the upper, and label both limits."""
    em = sheet.em
    box = left, top + round(0.35 * em), 3 * em, round(0.7 * em)
    sheet.picture(coloured(np.linspace(look.low, look.high, LEVELS)[None], look), *box)
    sheet.box(*box, fill=False, edgecolor="black", linewidth=0.3)
    return sheet.text(name + limits_text(look), left + 3.5 * em, top + 0.7 * em)
