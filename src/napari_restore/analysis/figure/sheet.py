"""A matplotlib figure that is drawn on in whole pixels, from the top left, and grows to fit."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import style
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from ...core.arrays import Array

POINTS = 8  # the size of the lettering in print
STYLE = {
    "font.size": POINTS,
    "pdf.fonttype": 42,  # TrueType, which drawing programs can edit
    "svg.fonttype": "none",  # text, not outlines
    "text.parse_math": False,  # a name may hold dollar signs
    "image.composite_image": False,  # merging the pictures would resample them
}
_STYLE_LOCK = threading.Lock()  # matplotlib's settings are shared by all threads


@contextmanager
def house_style() -> Iterator[None]:
    """Set aside the user's own matplotlib settings. A `Sheet` is made and saved inside this."""
    with _STYLE_LOCK, style.context(["default", STYLE]):
        yield


class Sheet:
    """Its pixels are those of a PNG. PDF and SVG hold each picture as it was given."""

    def __init__(self, em: int) -> None:
        self.em = em  # the size of the lettering
        self._figure = Figure(dpi=72 * em / POINTS)
        self._canvas: Any = FigureCanvasAgg(self._figure)
        self._axes = self._figure.add_axes((0, 0, 1, 1))
        self._axes.set_axis_off()
        self._right = self._bottom = 0.0

    def picture(self, pixels: Array, left: int, top: int, width: int, height: int) -> None:
        """Stretch RGB pixels over a box, without smoothing."""
        extent = (left, left + width, top + height, top)
        self._axes.imshow(pixels, extent=extent, interpolation="none", aspect="auto")
        self._reach(left + width, top + height)

    def box(self, left: float, top: float, width: float, height: float, **look: Any) -> None:
        """Draw a rectangle, in solid black unless told otherwise."""
        look = look or {"facecolor": "black", "linewidth": 0}
        self._axes.add_patch(Rectangle((left, top), width, height, **look))
        self._reach(left + width, top + height)

    def text(self, words: str, left: float, middle: float, **look: Any) -> int:
        """Write one line, and return where it ends on the right."""
        text = self._axes.text(left, middle, words, va="center_baseline", **look)
        right = left + text.get_window_extent(self._canvas.get_renderer()).width
        self._reach(right, middle + self.em / 2)
        return round(right)

    def pixels(self) -> Array:
        """Render the sheet as 8-bit RGB."""
        self._fit()
        self._canvas.draw()
        return np.asarray(self._canvas.buffer_rgba())[..., :3]

    def save(self, path: Path, kind: str) -> None:
        """Write a png, pdf or svg."""
        self._fit()
        self._figure.savefig(path, format=kind)

    def _reach(self, right: float, bottom: float) -> None:
        self._right, self._bottom = max(self._right, right), max(self._bottom, bottom)

    def _fit(self) -> None:
        width, height = (round(end + self.em / 2) for end in (self._right, self._bottom))
        # Agg truncates the size, which the division may leave a hair short.
        dpi = self._figure.dpi
        self._figure.set_size_inches((width + 1e-6) / dpi, (height + 1e-6) / dpi)
        self._axes.set(xlim=(0, width), ylim=(height, 0))
