"""Labels, a cross and a divider, drawn over the canvas at the same size whatever the zoom."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import napari
import numpy as np
from qtpy.QtCore import QPointF, QRectF, Qt
from qtpy.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent, QPen, QPolygonF
from qtpy.QtWidgets import QOpenGLWidget, QWidget

from ...core.arrays import Array
from .frame import Dock

CROSS_COLOUR = "#F0E442"
MARGIN, GRIP = 8, 13  # pixels of the screen; the second is the radius of the divider's knob
SHADE = QColor(0, 0, 0, 170)


@dataclass(frozen=True)
class Marks:
    """What is drawn. Places are in world coordinates."""

    titles: Sequence[str] = ()  # of each cell, or of each side of the divider
    note: str = ""
    divider: tuple[float, float] | None = None  # where the curtain starts and ends
    point: Sequence[float] | None = None


class CanvasMarks:
    """It has widgets only while there is something to draw."""

    def __init__(self, dock: Dock, dragged: Callable[[float], None]) -> None:
        self._viewer, self._dragged, self.marks = dock.viewer, dragged, Marks()
        self._sheet: _Sheet | None = None
        self.handle: _Handle | None = None
        camera, canvas = self._viewer.scene.camera.events, self._viewer.canvas.events
        for emitter in (camera.center, camera.zoom, camera.orientation, canvas.size):
            dock.listen(emitter, self._place)

    def show(self, marks: Marks) -> None:
        """Draw these in place of the last."""
        self.marks = marks
        if marks == Marks():
            for widget in (each for each in (self._sheet, self.handle) if each is not None):
                widget.hide()
                widget.deleteLater()
            self._sheet = self.handle = None
        elif self._sheet is None:
            canvas = self._viewer.window.main_menu.window().findChild(QOpenGLWidget)
            self._sheet, self.handle = _Sheet(canvas, self._viewer), _Handle(canvas, self._drag)
            self._sheet.show()
        self._place()

    def _place(self) -> None:
        if self._sheet is None or self.handle is None:
            return
        sheet = self._sheet
        sheet.marks = self.marks
        sheet.setGeometry(sheet.parentWidget().rect())
        sheet.update()
        self.handle.setVisible(self.marks.divider is not None)
        self.handle.setGeometry(round(sheet.divider_x()) - GRIP, 0, 2 * GRIP, sheet.height())

    def _drag(self, x: float) -> None:
        if self._sheet is not None:
            centre = self._viewer.scene.camera.center[-1]
            self._dragged(centre + (x - self._sheet.width() / 2) / _zooms(self._viewer)[1])


def _zooms(viewer: napari.Viewer) -> Array:
    """Return the screen's pixels to a unit of the world, down and to the right."""
    camera = viewer.scene.camera
    signs = [1 if str(way) in ("down", "right") else -1 for way in camera.orientation2d]
    return np.multiply(signs, camera.zoom)


class _Handle(QWidget):
    """The invisible strip that takes the mouse, so that a drag does not pan the picture."""

    def __init__(self, canvas: QWidget, dragged: Callable[[float], None]) -> None:
        super().__init__(canvas)
        self._dragged = dragged
        self.setStyleSheet("background: transparent")
        self.setCursor(Qt.CursorShape.SplitHCursor)

    def mousePressEvent(self, event: QMouseEvent) -> None:  # noqa: N802
        event.accept()

    mouseReleaseEvent = mouseDoubleClickEvent = mousePressEvent  # noqa: N815

    def mouseMoveEvent(self, event: QMouseEvent) -> None:  # noqa: N802
        self._dragged(self.x() + event.position().x())


class _Sheet(QWidget):
    def __init__(self, canvas: QWidget, viewer: napari.Viewer) -> None:
        super().__init__(canvas)
        self._viewer, self.marks = viewer, Marks()
        self.setStyleSheet("background: transparent")
        self.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)

    def divider_x(self) -> float:
        """Return the divider's place. It waits at the edge when it is panned out of view."""
        end = self.marks.divider[1] if self.marks.divider else 0
        x = (end - self._viewer.scene.camera.center[-1]) * _zooms(self._viewer)[1]
        return float(np.clip(x + self.width() / 2, 0, self.width()))

    def paintEvent(self, event: QPaintEvent) -> None:  # noqa: N802
        painter, marks, cells = QPainter(self), self.marks, self._cells()
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        if marks.divider is not None:
            self._draw_divider(painter, *marks.divider)
        else:
            for title, cell in zip(marks.titles, cells, strict=False):
                self._write(painter, title, cell.center().x(), cell.top() + MARGIN)
        if marks.note:
            top = self.height() - MARGIN - self.fontMetrics().height() - 4
            self._write(painter, marks.note, self.width() / 2, top)
        for cell in cells if marks.point is not None else ():
            self._draw_cross(painter, cell, marks.point or ())
        painter.end()

    def _cells(self) -> list[QRectF]:
        canvas, layers = self._viewer.canvas, self._viewer.layers
        rows, columns = canvas.grid.actual_shape(layers)
        height, width = canvas.viewbox_size(layers)
        tops = np.linspace(0, self.height() - height, rows)
        lefts = np.linspace(0, self.width() - width, columns)
        return [QRectF(left, top, width, height) for top in tops for left in lefts]

    def _draw_divider(self, painter: QPainter, start: float, end: float) -> None:
        x, y = self.divider_x(), self.height() / 2
        painter.setPen(QPen(QColor("white"), 1.5))
        painter.drawLine(QPointF(x, 0), QPointF(x, self.height()))
        painter.setBrush(SHADE.darker())
        painter.drawEllipse(QPointF(x, y), GRIP - 1, GRIP - 1)
        painter.setBrush(QColor("white"))
        for way in (-1, 1):
            corners = ((8, 0), (4, -3), (4, 3))
            painter.drawPolygon(QPolygonF([QPointF(x + way * a, y + b) for a, b in corners]))
        is_mirrored = (end - start) * _zooms(self._viewer)[1] < 0
        for title, way in zip(self.marks.titles, (1, -1) if is_mirrored else (-1, 1), strict=False):
            self._write(painter, title, x + way * MARGIN, MARGIN, way)

    def _draw_cross(self, painter: QPainter, cell: QRectF, point: Sequence[float]) -> None:
        dims, centre = self._viewer.dims, self._viewer.scene.camera.center[-2:]
        if dims.ndisplay == 3 or len(point) != dims.ndim:
            return
        down, across = (np.take(point, dims.displayed) - centre) * _zooms(self._viewer)
        if cell.contains(at := cell.center() + QPointF(across, down)):
            for pen in (QPen(SHADE, 3.5), QPen(QColor(CROSS_COLOUR), 1.5)):  # shows on white too
                painter.setPen(pen)
                for way in (QPointF(1, 0), QPointF(-1, 0), QPointF(0, 1), QPointF(0, -1)):
                    painter.drawLine(at + way * 5, at + way * 14)  # the point stays in view

    def _write(self, painter: QPainter, text: str, x: float, top: float, way: int = 0) -> None:
        """Write on a dark plate to the left of, around or to the right of x."""
        metrics = self.fontMetrics()
        width = metrics.horizontalAdvance(text) + 2 * MARGIN
        plate = QRectF(x + (way - 1) * width / 2, top, width, metrics.height() + 4)
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(SHADE)
        painter.drawRoundedRect(plate, 3, 3)
        painter.setPen(QColor("white"))
        painter.drawText(plate, Qt.AlignmentFlag.AlignCenter, text)
