"""A dock's two pages, so that its controls and its result never compete for height."""

from qtpy.QtCore import Signal
from qtpy.QtWidgets import QTabBar, QWidget

SETTINGS, RESULT = 0, 1


class PageTabs(QTabBar):
    """Shows one of two widgets."""

    turned = Signal()

    def __init__(self, settings: QWidget, result: QWidget) -> None:
        super().__init__()
        self.setObjectName("pages")
        self.setDrawBase(False)
        self._pages = (settings, result)
        for title in ("Settings", "Steps and result"):
            self.addTab(title)
        self.currentChanged.connect(self._turn)
        self._turn(SETTINGS)

    @property
    def shows_result(self) -> bool:
        """Whether the second page is open."""
        return bool(self.currentIndex() == RESULT)

    def _turn(self, index: int) -> None:
        self._pages[1 - index].hide()
        self._pages[index].show()
        self.turned.emit()
