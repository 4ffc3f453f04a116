"""One HTML page that shows what a run did to each channel."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ..core.acquisition import Colour, numbered_channel
from ..core.notes import number_text
from ..noise.diagnosis import Diagnosis
from ..pipeline.axes import Layout
from . import markup
from .headline import headline
from .markup import Markup, element
from .pictures import Comparison, Excerpt

SIDE = 384  # pixels; three such pictures fill the page's width
WHOLE_UP_TO = 2 * SIDE  # a larger image loses pixels, so its centre is shown as well


@dataclass(frozen=True)
class ChannelReport:
    """A channel's part of the page. Of the two images, only what is shown is read."""

    name: str
    colours: Sequence[Colour] | None  # from dark to bright; None for grey
    before: Any
    after: Any
    axes: str | None
    diagnosis: Diagnosis | None = None
    notes: Sequence[str] = ()


def report_html(title: str, channels: Sequence[ChannelReport], paragraph: str) -> str:
    """Render a self-contained page, to be saved as UTF-8."""
    return markup.page(title, [*map(_section, channels), markup.methods_section(paragraph)])


def _section(channel: ChannelReport) -> Markup:
    heading, notes = channel.name, list(channel.notes)
    if channel.diagnosis is not None:
        heading += f": {headline(channel.diagnosis)}"
        notes = [*(s for s in channel.diagnosis.sentences if s not in notes), *notes]
    layout = Layout.of(channel.before.shape, channel.axes)
    parts = [element("h2", heading), *markup.warnings(notes)]
    for index in range(layout.length("C")):
        if layout.length("C") > 1:
            parts.append(element("h3", numbered_channel(index)))
        parts += _pictures(channel, layout.axes, index)
    return element("section", *parts, *markup.remarks(notes))


def _pictures(channel: ChannelReport, axes: str, index: int) -> list[Markup]:
    before, after = (Excerpt.of(data, axes, index) for data in (channel.before, channel.after))
    shown = Comparison.of(before.values, after.values, channel.colours)
    parts = [markup.side_by_side(shown.whole(WHOLE_UP_TO))]
    legend = f"Shown: {before.place}. " if before.place else ""
    if max(before.values.shape[:2]) > WHOLE_UP_TO:
        parts.append(markup.side_by_side(shown.centre(SIDE)))
        legend += "The second row is the centre, pixel for pixel. "
    colours = "red where signal was taken away, blue where it was added"
    low, high = number_text(shown.low, 5), number_text(shown.high, 5)
    legend += (
        f"Before and after run from {low} to {high}. Removed is before minus "
        f"after at the same contrast, \N{PLUS-MINUS SIGN}{number_text(shown.removed_limit, 4)}: "
        f"{colours if before.values.ndim == 2 else 'mid-grey where nothing changed'}."
    )
    return [*parts, element("p", legend, style="aside")]
