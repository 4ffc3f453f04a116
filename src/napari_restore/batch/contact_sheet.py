"""A batch at a glance: an HTML page with a row of thumbnails for each image, warnings first.

It is made from the inputs, the outputs and the table, so it covers what earlier runs did too.
"""

import math
import time
from collections.abc import Callable
from functools import lru_cache
from importlib.metadata import version
from pathlib import Path

from ..analysis import markup
from ..analysis.markup import Markup, element
from ..analysis.methods_text import methods_text
from ..analysis.pictures import Comparison, Excerpt
from ..analysis.validation.findings import OBJECTS, Validation, for_methods
from ..core.errors import InputError
from ..core.notes import Caution
from ..files.atomic import atomic
from ..files.image_file import ImageFile
from ..files.reading import read_images
from ..files.recipes import from_document, read_document
from ..pipeline.axes import Layout
from ..pipeline.recipe import Recipe, steps_for
from .figures import FIGURES, validation_in
from .report import FAILED, PASSED_OVER, Report, Row, cautions_of, label
from .subfolders import Group

THUMBNAIL = 384  # pixels
MAX_CHANNELS = 8  # a spectral image may have hundreds
LEGEND = (
    "Before, after and removed share one contrast. Removed is before minus after, red where light "
    "was taken away and blue where it was added. "
    "In a colour image, mid-grey means no change. After denoising it should look like noise."
)
TABLE_STYLE = Markup("th, td { text-align: left; padding: .1em 1.5em .1em 0 }")
TABLE_LEGEND = (
    "The signal that planted objects keep, and the noise that is left: the mean and the standard "
    "deviation over the images."
)


def write_contact_sheet(
    report: Report,
    path: Path,
    axes: str,
    checkpoint: Callable[[str], None],
    read: Callable[[Path], list[ImageFile]] = read_images,
) -> None:
    """Write the page. ``axes`` are those that were given in place of the files' own, if any."""
    scenes_of = lru_cache(maxsize=1)(read)  # a file's scenes follow one another
    failed: list[Markup] = []
    warned: list[Markup] = []
    rest: list[Markup] = []
    rows = report.with_earlier_notes()
    for row in sorted(rows, key=lambda row: row["input"]):
        checkpoint(f"Making the report: {label(row)}")
        if row["status"] == FAILED:
            reason = Caution(f"It was not restored. {row['notes']}")
            failed.append(element("section", element("h2", label(row)), *markup.warnings([reason])))
        elif row["status"] != PASSED_OVER:
            cautions, output = cautions_of(row), path.parent / row["output"]
            try:
                scene = int(row.get("scene", "1").split()[0]) - 1
                shown = _result(scenes_of(Path(row["input"]))[scene], output, axes, row)
            except Exception as error:  # each format fails in its own way; the rest are shown
                cautions, shown = [*cautions, Caution(f"It cannot be shown. {error}")], []
            heading = element("h2", f"{label(row)} \N{RIGHTWARDS ARROW} {row['output']}")
            notes = markup.folded("Notes", [row["notes"]] if row.get("notes") else [])
            section = element("section", heading, *markup.warnings(cautions), *shown, *notes)
            (warned if cautions else rest).append(section)
    counts = f"Failed: {len(failed)}. With warnings: {len(warned)}. Without: {len(rest)}."
    counts += f" Not checked, being like others: {report.unchecked}." * bool(report.unchecked)
    passed = [f"{label(row)}: {row['notes']}" for row in rows if row["status"] == PASSED_OVER]
    opening = [element("p", counts), *_subfolders(report), element("p", LEGEND, style="aside")]
    opening += markup.folded(f"Passed over: {len(passed)}", passed)
    title = f"Restored images in {path.parent.resolve().name}, {time.strftime('%Y-%m-%d %H:%M')}"
    with atomic(path) as draft:
        draft.write_text(markup.page(title, [*opening, *failed, *warned, *rest]), encoding="utf-8")


def _subfolders(report: Report) -> list[Markup]:
    """Set the folders' figures side by side, under what they mean for a comparison."""
    if not report.groups:
        return []
    figures = [name for name in FIGURES if any(g.figure == name for g in report.groups)]
    lines: dict[tuple[str, str], dict[str, Group]] = {}
    for group in report.groups:
        lines.setdefault((group.channel, group.folder), {})[group.figure] = group
    headings = [
        "Subfolder",
        "Images",
        *(OBJECTS.get(f, "noise left").capitalize() for f in figures),
    ]
    rows = [element("tr", *(element("th", heading) for heading in headings))]
    for (channel, folder), own in lines.items():
        cells = [", ".join(filter(None, (folder, channel)))]
        cells.append(str(max(len(group.shares) for group in own.values())))
        cells += (_share_text(own[name]) if name in own else "" for name in figures)
        rows.append(element("tr", *(element("td", cell) for cell in cells)))
    said = [*markup.warnings(report.verdicts), *markup.remarks(report.verdicts)]
    table = [
        element("style", TABLE_STYLE),
        element("table", *rows),
        element("p", TABLE_LEGEND, style="aside"),
    ]
    return [element("section", element("h2", "By subfolder"), *said, *table)]


def _share_text(group: Group) -> str:
    spread = "" if group.spread is None else f" \N{PLUS-MINUS SIGN} {100 * group.spread:.0f}"
    return f"{100 * group.mean:.0f}{spread}%"


def _result(image: ImageFile, output: Path, axes: str, row: Row) -> list[Markup]:
    """Show each channel, and the methods text."""
    layout = Layout.of(image.data.shape, axes or image.axes)
    restored, restored_axes = _restored(output, layout)
    count = layout.length("C")
    strips = []
    for channel in range(min(count, MAX_CHANNELS)):
        before = Excerpt.of(image.data, layout.axes, channel)
        after = Excerpt.of(restored.data, restored_axes, channel)
        colours = image.acquisition.channel(channel).colours
        pictures = Comparison.of(before.values, after.values, colours).whole(THUMBNAIL)
        name = image.acquisition.channel_name(channel) * (count > 1)
        caption = ", ".join(filter(None, [name, before.place]))
        strips.append(element("div", element("p", caption), markup.side_by_side(pictures)))
    if count > MAX_CHANNELS:
        strips.append(element("p", f"The first {MAX_CHANNELS} of {count} channels are shown."))
    found = validation_in(row)
    methods = _methods(output, _channel_names(image, count), found)
    kept = f"In a test, {for_methods(found)}." if found.kept else "What it keeps was not measured."
    return [
        element("p", kept),
        element("div", *strips, style="thumbnails"),
        *markup.folded("Methods", methods.splitlines()),
    ]


def _restored(output: Path, layout: Layout) -> tuple[ImageFile, str]:
    """Open the output, and return the axes under which its middle plane is the input's."""
    series = read_images(output)
    restored = series[len(series) // 2]  # a TIFF holds each position as a series
    if tuple(restored.data.shape) == layout.shape:
        return restored, layout.axes
    lengths = [n for n in restored.data.shape if n > 1]
    axes = [(axis, n) for axis, n in zip(layout.axes, layout.shape, strict=True) if n > 1]
    is_whole = len(series) * math.prod(lengths) == math.prod(layout.shape)
    if not is_whole or len(lengths) + (len(series) > 1) != len(axes):
        raise InputError("The result's planes are arranged unlike the input's. Open both to check.")
    return restored, restored.axes


def _channel_names(image: ImageFile, count: int) -> list[str]:
    names = [image.acquisition.channel_name(c) for c in range(count)]
    return names if len(set(names)) == count else [f"{n} ({c})" for c, n in enumerate(names, 1)]


def _methods(output: Path, names: list[str], found: Validation) -> str:
    document = read_document(output)
    recipe = from_document(document)
    origin = (recipe.request, recipe.axes, recipe.spacing, recipe.made_on)
    recipes = {name: Recipe(steps_for(recipe, c), *origin) for c, name in enumerate(names)}
    made_by = document.get("package_version") or version("napari-restore")
    treated = {name: steps for name, steps in recipes.items() if steps}
    return methods_text(treated, made_by, {"": found})
