"""A table of figures that fits a narrow dock."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QHeaderView, QTableWidget, QTableWidgetItem

from ...analysis.ranking import ERROR, KEPT

ROW_HEIGHT = 20
HEADINGS = {
    "seconds": "s",
    "iterations": "iter.",
    ERROR: "est.\nerror",
    **{name: f"{name.split()[0]}\nspots" for name in KEPT.values()},
}
FORMATS = {
    "SSIM": "{:.3f}",
    "PSNR": "{:.2f}",
    "SNR": "{:.2f}",
    "iterations": "{:.0f}",
    ERROR: "{:.3g}",
    **dict.fromkeys(KEPT.values(), "{:.0f}%"),
}


class ScoreTable(QTableWidget):
    """A name and some figures in each row. One row can be selected."""

    def __init__(self) -> None:
        super().__init__()
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(ROW_HEIGHT)
        self.horizontalHeader().setHighlightSections(False)
        self.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
        self.setSelectionBehavior(QTableWidget.SelectionBehavior.SelectRows)
        self.setSelectionMode(QTableWidget.SelectionMode.SingleSelection)
        self.setWordWrap(False)
        self.setStyleSheet("QHeaderView::section { padding: 2px 3px }")
        self.hide()

    def fill(self, rows: Sequence[Mapping[str, Any]], hidden: Collection[str] = ()) -> None:
        """Show these rows, which have the same keys."""
        names, header = [name for name in rows[0] if name not in hidden], self.horizontalHeader()
        self.clear()
        self.setRowCount(len(rows))
        self.setColumnCount(len(names))
        self.setHorizontalHeaderLabels([HEADINGS.get(name, name) for name in names])
        # Layers' names differ at their ends, and methods' anywhere.
        elide = Qt.TextElideMode.ElideLeft if "layer" in names else Qt.TextElideMode.ElideMiddle
        self.setTextElideMode(elide)
        for x, name in enumerate(names):
            self.horizontalHeaderItem(x).setToolTip(name)
            for y, values in enumerate(rows):
                self.setItem(y, x, QTableWidgetItem(_text(name, values[name])))
        header.setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        header.setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        self.show()
        rows_height = self.verticalHeader().length()
        self.setFixedHeight(rows_height + header.sizeHint().height() + 2 * self.frameWidth() + 2)


def _text(name: str, value: str | float) -> str:
    if isinstance(value, str):
        return value
    if math.isnan(value):
        return "\N{EN DASH}"
    if name == "seconds":
        return f"{value:.2g}" if value < 10 else f"{value:.0f}"
    return FORMATS.get(name, "{:.4g}").format(value)
