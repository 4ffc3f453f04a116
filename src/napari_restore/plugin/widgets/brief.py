"""Three lines of text, whatever there is to say, so that nothing under them ever moves."""

import math
from bisect import bisect_left

from qtpy.QtCore import QEvent, QRect, Qt
from qtpy.QtGui import QPainter
from qtpy.QtWidgets import QLabel, QWidget

LINES, MARGIN, ROOM = 3, 3, QRect(0, 0, 10_000, 10_000)
WRAPPED = int(Qt.TextFlag.TextWordWrap.value) | int(Qt.AlignmentFlag.AlignLeft.value)


class ClippedLabel(QLabel):
    """Paints as much of its text as fits, and has all of it as its tooltip."""

    def __init__(self) -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.PlainText)

    def lines_for(self, text: str, width: int) -> int:
        """Count the lines that a text takes in a label of this width."""
        metrics = self.fontMetrics()
        box = metrics.boundingRect(QRect(0, 0, width - 2 * MARGIN, 10_000), WRAPPED, text)
        return round(box.height() / _line_height(self)) if text else 0

    def shown_text(self) -> str:
        """Return the words that fit, with an ellipsis if there are more."""
        text, room = self.text(), self.height() // _line_height(self)
        ends = [k for k, letter in enumerate(text) if letter.isspace()]
        options = [*(text[:end].rstrip(".,") + "\N{HORIZONTAL ELLIPSIS}" for end in ends), text]
        fitting = bisect_left(options, True, key=lambda o: self.lines_for(o, self.width()) > room)
        return options[max(fitting - 1, 0)]

    def paintEvent(self, event: object) -> None:  # noqa: N802
        painter = QPainter(self)
        painter.setPen(self.palette().color(self.foregroundRole()))
        painter.drawText(self.rect().adjusted(MARGIN, 1, -MARGIN, 0), WRAPPED, self.shown_text())
        painter.end()


class Brief(QLabel):
    """Shares its lines out among some labels, in order. As a label itself, it has their font."""

    def __init__(self) -> None:
        super().__init__()
        self._labels: tuple[ClippedLabel, ...] = ()

    def show_labels(self, *labels: ClippedLabel) -> None:
        """Show these in place of any others."""
        for label in self._labels:
            label.hide()
        self._labels = labels
        for label in labels:
            label.setParent(self)
            label.setToolTip(label.text())
        self._arrange()

    def resizeEvent(self, event: object) -> None:  # noqa: N802
        self._arrange()

    def changeEvent(self, event: QEvent) -> None:  # noqa: N802
        super().changeEvent(event)
        if event.type() == QEvent.Type.FontChange:  # napari's theme comes after the dock is built
            self._arrange()

    def _arrange(self) -> None:
        step, used = _line_height(self), 0
        self.setFixedHeight(LINES * step + 2 * MARGIN)
        for label in self._labels:
            label.ensurePolished()
            count = min(label.lines_for(label.text(), self.width()), LINES - used)
            top = used * step + MARGIN * (used > 0)
            label.setGeometry(0, top, self.width(), count * step + MARGIN)
            label.setVisible(count > 0)
            used += count


def _line_height(widget: QWidget) -> int:
    """Measure it, since Qt's painter rounds the font's line spacing up."""
    return math.ceil(
        widget.fontMetrics().boundingRect(ROOM, WRAPPED, "x\n" * 9 + "x").height() / 10
    )
