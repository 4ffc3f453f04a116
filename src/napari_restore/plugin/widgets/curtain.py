"""The controls of a curtain: a button, a slider and the divider on the picture."""

from collections.abc import Callable, Sequence

from napari.layers import Image
from qtpy.QtCore import QSignalBlocker, Qt
from qtpy.QtWidgets import QPushButton, QSlider

from ..viewer.comparison import ComparisonView

HELP = "Before on the left and After on the right. Drag the divider on the picture."


class Curtain:
    """It moves the curtain of a view. ``moved`` is called after each move."""

    def __init__(self, moved: Callable[[], None]) -> None:
        self._moved = moved
        self._drawn: tuple[ComparisonView, Sequence[Image]] | None = None
        self.button, self.slider = QPushButton("Curtain"), QSlider(Qt.Orientation.Horizontal)
        self.button.setObjectName("curtain")
        self.button.setToolTip(HELP)
        self.button.setCheckable(True)
        self.slider.setValue(50)
        self._share = 0.5
        self.slider.valueChanged.connect(lambda value: self._move(value / self.slider.maximum()))

    def draw(self, view: ComparisonView, left: Sequence[Image]) -> None:
        """Lay these layers over the left of the picture."""
        self._drawn = view, left
        self.redraw()

    def redraw(self) -> None:
        """Cut the layers again, along whichever axis now runs across the screen."""
        self._move(self._share)

    def drag_to(self, across: float) -> None:
        """Put the divider at a world coordinate."""
        if self._drawn is not None:
            share = self._drawn[0].share_at(across)
            with QSignalBlocker(self.slider):
                self.slider.setValue(round(share * self.slider.maximum()))
            self._move(share)

    def forget(self) -> None:
        """Release a view that has been left."""
        self._drawn = None

    def close(self) -> None:
        """Leave the viewer as it was."""
        self.button.setChecked(False)

    def _move(self, share: float) -> None:
        self._share = share
        if self._drawn is not None and self._drawn[0].is_intact:
            self._drawn[0].curtain(self._drawn[1], share)
            self._moved()
