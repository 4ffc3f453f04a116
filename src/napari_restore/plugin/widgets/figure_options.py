"""The menu beside Save figure. Each choice follows the screen until the user changes it."""

from collections.abc import Callable
from functools import partial

from qtpy.QtWidgets import QCheckBox, QMenu, QVBoxLayout, QWidget, QWidgetAction

from ..viewer import figures

CHOICES = {
    figures.REMOVED: ("Removed", "Add a column with before minus after."),
    figures.GREYS: ("Each channel in grey", "Show each channel alone, under the merge."),
    figures.PROJECTION: ("Maximum projection", "For a volume: all slices instead of this one."),
    figures.SIDES: ("Side views", "For a volume: XZ and YZ, through the point that you picked."),
    figures.INSET: ("Inset of a drawn rectangle", "Draw a rectangle in a Shapes layer first."),
    figures.CROPPED: ("Only the visible area", "Crop the figure to what you have zoomed in on."),
}


class FigureOptions(QMenu):
    """Its boxes leave it open, so that several can be ticked before saving."""

    def __init__(
        self, parent: QWidget, save_figure: Callable[[], None], save_animation: Callable[[], None]
    ) -> None:
        super().__init__(parent)
        self.setStyleSheet("QMenu { border: 1px solid #8a929b }")  # it has the dock's own colour
        self.changed: dict[str, bool] = {}
        self._defaults: dict[str, bool] = {}
        self.boxes: dict[str, QCheckBox] = {}
        holder, action = QWidget(), QWidgetAction(self)
        column = QVBoxLayout(holder)
        for name, (label, help) in CHOICES.items():
            box = self.boxes[name] = QCheckBox(label)
            box.setToolTip(help)
            box.clicked.connect(partial(self._clicked, name))
            column.addWidget(box)
        action.setDefaultWidget(holder)
        self.addAction(action)
        self.addSeparator()
        self.addAction("Save figure\N{HORIZONTAL ELLIPSIS}").triggered.connect(save_figure)
        self.animation = self.addAction("Save animation\N{HORIZONTAL ELLIPSIS}")
        self.animation.triggered.connect(save_animation)

    def follow(self, screen: figures.Screen) -> None:
        """Show what a figure would hold now."""
        self._defaults = screen.defaults()
        for name, box in self.boxes.items():
            box.setEnabled(name in self._defaults)
            box.setChecked(box.isEnabled() and self.changed.get(name, self._defaults[name]))
        self.animation.setVisible(screen.plain.time is not None)

    def _clicked(self, name: str, *_: object) -> None:
        self.changed[name] = self.boxes[name].isChecked()
        if self.changed[name] == self._defaults.get(name):
            del self.changed[name]
