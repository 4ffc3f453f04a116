"""The parts of a self-contained HTML page. Every piece of text is escaped here."""

import base64
import io
from collections.abc import Iterable, Sequence
from html import escape

from PIL import Image

from ..core.notes import Caution, Detail

CAPTIONS = ("Before", "After", "Removed")
# Should a name ever slip through as markup, it can still run nothing and fetch nothing.
POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1c1e21; background: #fff;
  max-width: 1200px; margin: 1.5em auto; padding: 0 1em; overflow-wrap: anywhere }
h1 { font-size: 1.5em } h2 { font-size: 1.15em; margin: 0 0 .3em } p { margin: .35em 0 }
section { border-top: 1px solid #ccd; padding: .8em 0; break-inside: avoid }
.pictures { display: grid; grid-template-columns: repeat(3, 1fr); gap: 6px; margin-top: .4em }
figure { margin: 0 } figcaption, .aside, summary { color: #555; font-size: .88em }
img { display: block; width: 100%; max-height: 480px; object-fit: contain; object-position: left;
  image-rendering: pixelated }
.warning { background: #fff1d6; border-left: 4px solid #c25e00; padding: .3em .6em }
.methods { white-space: pre-wrap } summary { cursor: pointer }
.thumbnails img { max-height: 384px }
"""


class Markup(str):
    """Text that is HTML already."""

    __slots__ = ()


def element(tag: str, *children: str, style: str = "") -> Markup:
    """Wrap children in a tag of a class. Those that are not `Markup` are shown as text."""
    inside = "".join(child if isinstance(child, Markup) else _text(child) for child in children)
    opening = f'{tag} class="{style}"' if style else tag
    return Markup(f"<{opening}>{inside}</{tag}>\n")


def page(title: str, parts: Iterable[Markup]) -> str:
    """Assemble a whole document."""
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{POLICY}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"{element('title', title)}<style>{STYLE}</style></head>\n"
        f"{element('body', element('h1', title), *parts)}</html>\n"
    )


def side_by_side(pictures: Sequence[Image.Image]) -> Markup:
    """Show before, after and removed."""
    figures = [
        element("figure", element("figcaption", caption), _embedded(picture, caption))
        for caption, picture in zip(CAPTIONS, pictures, strict=True)
    ]
    return element("div", *figures, style="pictures")


def warnings(notes: Iterable[str]) -> list[Markup]:
    """Show the notes that warn, marked by a word as well as a colour."""
    cautions = [note for note in notes if isinstance(note, Caution)]
    return [element("p", element("b", "Warning:"), note, style="warning") for note in cautions]


def remarks(notes: Sequence[str]) -> list[Markup]:
    """Show the notes that do not warn, with the technical ones folded away."""
    plain = [element("p", note) for note in notes if not isinstance(note, Caution | Detail)]
    return plain + folded("Details", [note for note in notes if isinstance(note, Detail)])


def folded(label: str, lines: Sequence[str]) -> list[Markup]:
    """Put lines one click away, if there are any."""
    paragraphs = [element("p", line) for line in lines]
    return [element("details", element("summary", label), *paragraphs)] if lines else []


def methods_section(paragraph: str) -> Markup:
    """Show the text for a paper."""
    return element("section", element("h2", "Methods"), element("p", paragraph, style="methods"))


def _embedded(picture: Image.Image, caption: str) -> Markup:
    file = io.BytesIO()
    picture.save(file, "PNG")
    encoded = base64.b64encode(file.getvalue()).decode()
    return Markup(f'<img alt="{caption}" src="data:image/png;base64,{encoded}">')


def _text(text: str) -> str:
    # A file's name may hold bytes that are no characters, which could not be saved.
    return escape(text.encode(errors="replace").decode())
