"""A curtain between the raw image and its result."""

from collections.abc import Callable

from napari.layers import Image
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QPushButton, QSlider

from ..viewer.comparison import ComparisonView
from ..viewer.results import source_of
from .frame import WorkDock


class Curtain:
    """A button, and the slider that it brings. It shows one channel."""

    def __init__(self, dock: WorkDock, result: Callable[[], Image | None]) -> None:
        self._viewer, self._result = dock.viewer, result
        self._view: ComparisonView | None = None
        self.button, self.slider = QPushButton("Curtain"), QSlider(Qt.Orientation.Horizontal)
        self.button.setObjectName("curtain")
        self.button.setToolTip("Before on the left and After on the right, for the chosen channel.")
        self.button.setCheckable(True)
        self.slider.setValue(50)
        self.slider.hide()
        self.button.toggled.connect(self._draw)
        self.slider.valueChanged.connect(self._draw)

    def close(self) -> None:
        """Leave the viewer as it was."""
        self.button.setChecked(False)

    def _draw(self) -> None:
        after = self._result() if self.button.isChecked() else None
        before = source_of(self._viewer, after)
        self.slider.setVisible(before is not None)
        if before is not None and after is not None:
            self._view = self._view or ComparisonView(self._viewer)
            self._view.curtain(before, after, self.slider.value() / self.slider.maximum())
            return
        view, self._view = self._view, None
        if view is not None:
            view.leave()
        self.close()
