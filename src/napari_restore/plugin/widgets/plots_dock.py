"""The dock under the canvas, in which every other dock shows its plots."""

from collections.abc import Iterator
from contextlib import contextmanager

import napari
from qtpy.QtCore import QSize, Qt, QTimer
from qtpy.QtWidgets import QDockWidget, QHBoxLayout, QMainWindow, QTabWidget, QWidget

from .frame import Dock, SomeDock, WorkDock, find_dock, open_dock
from .plot import Plot

BOTTOM = Qt.DockWidgetArea.BottomDockWidgetArea


class PlotsDock(Dock):
    """A tab for each `Pane`. It hides itself when there is none."""

    def __init__(self, napari_viewer: napari.Viewer) -> None:
        super().__init__(napari_viewer)
        self.tabs = QTabWidget()
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.tabs)

    def sizeHint(self) -> QSize:  # noqa: N802
        return QSize(500, 210)


class Pane(QWidget):
    """Plots side by side, which a dock owns but shows under the canvas."""

    def __init__(self, owner: WorkDock, title: str, *widgets: QWidget) -> None:
        super().__init__(owner)
        self._owner, self._title = owner, title
        self._host: PlotsDock | None = None
        self._was_behind = QTimer(self)  # runs until the event loop's next turn
        self._was_behind.setSingleShot(True)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(2, 2, 2, 2)
        for widget in widgets:
            self.add(widget)
        self.hide()
        owner.released.connect(lambda: self.set_shown(False))

    def add(self, widget: QWidget) -> None:
        """Put a widget at the right. A plot takes all the room that there is."""
        if isinstance(widget, Plot):
            widget.setMaximumHeight(10_000)
        self.layout().addWidget(widget, isinstance(widget, Plot))

    def set_shown(self, is_shown: bool) -> None:
        """Add its tab and bring that forward, or take it away.

        A pane that is only drawn afresh stays behind the one in front.
        """
        if (host := self._host) is not None:
            if host.tabs.currentWidget() is not self:
                self._was_behind.start(0)
            self.setParent(self._owner)
            self._host = None
            if not is_shown and not host.tabs.count() and host.parent() is not None:
                with keeping_in_view(self._owner.viewer):
                    host.parent().hide()
                    host.window().layout().activate()
        if is_shown:
            self._host = open_under_canvas(self._owner.viewer, PlotsDock, "Plots")
            index = self._host.tabs.addTab(self, self._title)
            if not self._was_behind.isActive():
                self._host.tabs.setCurrentIndex(index)


def open_under_canvas(viewer: napari.Viewer, kind: type[SomeDock], title: str) -> SomeDock:
    """Open a dock as a tab under the canvas, keeping in view what was in view."""
    is_new = find_dock(viewer, kind) is None
    with keeping_in_view(viewer):
        dock = open_dock(viewer, kind, title, "bottom")
        window: QMainWindow = dock.window()
        if not isinstance(window, QMainWindow):  # the user has undocked it
            return dock
        others = [each for each in window.findChildren(QDockWidget) if each is not dock.parent()]
        below = [e for e in others if window.dockWidgetArea(e) == BOTTOM and e.isVisible()]
        if is_new and below:
            window.tabifyDockWidget(below[0], dock.parent())
            dock.parent().raise_()
        spare_side_docks(window)
    return dock


@contextmanager
def keeping_in_view(viewer: napari.Viewer) -> Iterator[None]:
    """Zoom as much as the canvas grows or shrinks."""
    height = viewer.canvas.size[0]
    yield
    viewer.scene.camera.zoom *= min(max(viewer.canvas.size[0] / max(height, 1), 0.5), 2.0)


def spare_side_docks(window: QMainWindow) -> None:
    """Leave them their full height, which a small screen cannot spare."""
    window.setCorner(Qt.Corner.BottomLeftCorner, Qt.DockWidgetArea.LeftDockWidgetArea)
    window.setCorner(Qt.Corner.BottomRightCorner, Qt.DockWidgetArea.RightDockWidgetArea)
    window.layout().activate()
