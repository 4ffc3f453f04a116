"""XZ and YZ pictures of several versions of a volume, in true proportions."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyqtgraph as pg
from napari.layers import Image
from qtpy.QtCore import QRectF, Qt, Signal
from qtpy.QtGui import QPainter
from qtpy.QtWidgets import QGridLayout, QLabel, QWidget

from ...core.arrays import Array
from ..viewer.coordinates import between, mapped
from ..viewer.sections import X, Y, Z, volume_axes
from .canvas_marks import CROSS_COLOUR, SHADE

PLANES = {Y: ("XZ", X), X: ("YZ", Y)}  # by the axis looked along: its name, and the axis across
MIN_HEIGHT = 190  # pixels of the screen


class SidePictures(QWidget):
    """Z runs down each picture. Those of one plane zoom together."""

    clicked = Signal(dict)  # a pixel's index along two of Z, Y and X

    def __init__(self) -> None:
        super().__init__()
        self.caption, self._grid = QLabel(), QGridLayout(self)
        self.caption.setMinimumWidth(1)
        self._grid.setContentsMargins(0, 0, 0, 0)
        self._grid.setSpacing(2)
        self.setMinimumHeight(MIN_HEIGHT)
        self.boxes: dict[tuple[str, int], pg.ViewBox] = {}  # by version, and axis looked along
        self._widgets: list[QWidget] = []
        self._frame: object = None
        self._steps: Sequence[float] = (1, 1, 1)

    def clear(self) -> None:
        """Release all pixels."""
        for box in self.boxes.values():
            box.clear()
        self._frame = None

    def draw(
        self,
        versions: Mapping[str, Sequence[Image]],
        pictures: Mapping[Image, Mapping[int, Array]],
        whole: Image,
        steps: Sequence[float],
        at: Sequence[int],
    ) -> None:
        """Merge each version's channels on the grid of ``whole``, and mark its voxel ``at``."""
        axes, self._steps = list(volume_axes(whole) or ()), steps
        size = np.take(whole.level_shapes[0], axes) * steps
        if [name for name, along in self.boxes if along == Y] != list(versions):
            self._lay_out(list(versions))
        for (name, along), box in self.boxes.items():
            box.clear()
            across = PLANES[along][1]
            for layer in (each for each in versions[name] if along in pictures.get(each, ())):
                corner = mapped(between(layer, whole), np.zeros(layer.ndim))
                corner = corner[np.subtract(axes, whole.ndim)] * steps
                item = _item(layer, pictures[layer][along])
                depth, width = pictures[layer][along].shape[:2]
                extent = width * steps[across], depth * steps[Z]
                item.setRect(QRectF(corner[across], corner[Z], *extent))
                box.addItem(item)
            place = [(at[across] + 0.5) * steps[across]], [(at[Z] + 0.5) * steps[Z]]
            for pen in (pg.mkPen(SHADE, width=3), pg.mkPen(CROSS_COLOUR)):
                box.addItem(pg.ScatterPlotItem(*place, size=12, pen=pen, brush=None))
        frame = whole.unique_id, tuple(size), tuple(versions)
        for (_, along), box in self.boxes.items() if frame != self._frame else ():
            box.setRange(QRectF(0, 0, size[PLANES[along][1]], size[Z]), padding=0.01)
        self._frame = frame

    def _lay_out(self, names: Sequence[str]) -> None:
        for widget in self._widgets:
            self._grid.removeWidget(widget)
            widget.deleteLater()
        self.boxes, self._widgets = {}, []
        for along, (plane, _) in PLANES.items():
            for name in names:
                title, canvas = QLabel(f"{plane} {name}"), pg.GraphicsView(background="k")
                title.setAlignment(Qt.AlignmentFlag.AlignCenter)
                box = pg.ViewBox(lockAspect=True, invertY=True, enableMenu=False)
                box.disableAutoRange()
                canvas.setCentralItem(box)
                canvas.setMinimumSize(40, 40)
                canvas.scene().sigMouseClicked.connect(
                    lambda event, key=(name, along): self._click(key, event)
                )
                box.sigRangeChangedManually.connect(lambda _, key=(name, along): self._follow(key))
                for place, widget in enumerate((title, canvas)):
                    self._grid.addWidget(widget, place, len(self.boxes))
                self._widgets += [title, canvas]
                self.boxes[name, along] = box
        for column in range(self._grid.columnCount()):
            self._grid.setColumnStretch(column, int(column < len(self.boxes)))
        self._grid.setRowStretch(1, 1)
        self._grid.addWidget(self.caption, 2, 0, 1, len(self.boxes))

    def _follow(self, moved: tuple[str, int]) -> None:
        # pyqtgraph's own links line boxes up on the screen, so they would show different parts.
        for key, box in self.boxes.items():
            if key != moved and key[1] == moved[1]:
                box.setRange(self.boxes[moved].viewRect(), padding=0)

    def _click(self, key: tuple[str, int], event: Any) -> None:
        place, across = self.boxes[key].mapSceneToView(event.scenePos()), PLANES[key[1]][1]
        lengths = {Z: place.y(), across: place.x()}
        self.clicked.emit({axis: int(at // self._steps[axis]) for axis, at in lengths.items()})


def _item(layer: Image, picture: Array) -> pg.ImageItem:
    """Colour a picture as napari colours its layer."""
    table = 255 * layer.colormap.map(np.linspace(0, 1, 256) ** layer.gamma)[:, :3]
    item = pg.ImageItem(
        (picture[..., :3] if layer.rgb else picture).astype(np.float32),
        axisOrder="row-major",
        levels=layer.contrast_limits,
        lut=None if layer.rgb else table.round().astype(np.uint8),
    )
    item.setCompositionMode(QPainter.CompositionMode.CompositionMode_Plus)
    return item
