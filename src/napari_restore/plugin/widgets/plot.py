"""A small plot that follows napari's theme."""

import html
import math
from collections.abc import Sequence

import numpy as np
import pyqtgraph as pg
from napari.utils.events import Event
from napari.utils.theme import get_theme
from qtpy.QtGui import QColor, QIcon, QPixmap

from .frame import Dock

# Okabe and Ito's palette, which colour-blind readers can tell apart, without its black and yellow.
COLOURS = ("#56B4E9", "#E69F00", "#009E73", "#CC79A7", "#D55E00", "#0072B2")
PALE = "90"  # an opacity, in hexadecimal
LABEL_HEIGHT = 18  # pixels of the screen
FINE_TICKS = (1, 2, 5)  # within a decade that has room for their labels


class SparseAxis(pg.AxisItem):
    """A logarithmic axis with no more labels than a low plot has room for."""

    def logTickValues(  # noqa: N802
        self, low: float, high: float, size: float, _: object
    ) -> list[tuple[float, list[float]]]:
        per_decade = size / max(high - low, 1e-9)
        leading = FINE_TICKS if per_decade > len(FINE_TICKS) * LABEL_HEIGHT else (1,)
        step = max(1, math.ceil(LABEL_HEIGHT / max(per_decade, 0.1)))
        decades = range(math.floor(low), math.ceil(high) + 1, step)
        ticks = [decade + math.log10(digit) for decade in decades for digit in leading]
        if high - low < 0.5:  # half a decade may hold no round value
            ticks = [low + (high - low) * share for share in (0.1, 0.5, 0.9)]
        return [(1.0, ticks)]

    def logTickStrings(self, values: Sequence[float], *_: object) -> list[str]:  # noqa: N802
        return [f"{10.0**value:.3g}" for value in values]


class Plot(pg.PlotWidget):
    """Axes with no menu, in the viewer's colours."""

    def __init__(self, dock: Dock, x: str = "", y: str = "", height: int = 0) -> None:
        axes = {side: SparseAxis(side) for side in ("bottom", "left")}
        super().__init__(enableMenu=False, axisItems=axes)
        self._viewer = dock.viewer
        for side in ("bottom", "left"):
            self.getAxis(side).enableAutoSIPrefix(False)
        self.getPlotItem().layout.setContentsMargins(1, 1, 1, 5)  # for the label's descenders
        self.name_axes(x, y)
        if height:
            self.setFixedHeight(height)
        else:
            self.setMinimumHeight(110)
        dock.listen(self._viewer.events.theme, self._recolour)
        self._recolour()

    def name_axes(self, x: str, y: str) -> None:
        """Label the axes."""
        self.setLabel("bottom", x)
        self.setLabel("left", y)

    def line(
        self,
        x: Sequence[float],
        y: Sequence[float],
        number: int,
        dots: bool = False,
        pale: bool = False,
    ) -> pg.PlotDataItem:
        """Draw a curve in the colour of this number."""
        colour = COLOURS[number % len(COLOURS)]
        marks = {"symbol": "o", "symbolSize": 5, "symbolBrush": colour, "symbolPen": None}
        points = np.asarray(x, float), np.asarray(y, float)
        pen = pg.mkPen(colour + PALE, width=1) if pale else pg.mkPen(colour, width=2)
        return self.plot(*points, pen=pen, connect="finite", **(marks if dots else {}))

    def name_curves(self, names: Sequence[str], numbers: Sequence[int] = ()) -> None:
        """Write each name above the plot in its curve's colour. A lone curve needs none."""
        words = (
            f'<span style="color: {COLOURS[number % len(COLOURS)]}">{html.escape(name)}</span>'
            for number, name in zip(numbers or range(len(names)), names, strict=True)
        )
        self.setTitle(" &nbsp; ".join(words) if len(names) > 1 else None, size="9pt")
        if len(names) > 1:  # pyqtgraph reserves 30 pixels, a fifth of a low plot
            self.getPlotItem().layout.setRowFixedHeight(0, LABEL_HEIGHT)

    def _recolour(self, event: Event | None = None) -> None:
        theme = get_theme(self._viewer.theme)
        self.setBackground(theme.background.as_hex())
        for side in ("bottom", "left"):
            self.getAxis(side).setPen(theme.text.as_hex())
            self.getAxis(side).setTextPen(theme.text.as_hex())


def swatch(number: int | None) -> QIcon:
    """Draw a square in the colour of a curve, or an empty one."""
    square = QPixmap(10, 10)
    square.fill(QColor("transparent" if number is None else COLOURS[number % len(COLOURS)]))
    return QIcon(square)
