"""The switch between the raw image, its result and what was removed."""

from collections.abc import Callable

from napari.layers import Image
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QPushButton

from ..viewer import results
from ..viewer.results import AFTER, BEFORE, REMOVED
from .frame import WorkDock, row

FLIP_KEY, REMOVED_KEY = "B", "Shift-B"
VIEWS = {
    BEFORE: f"The raw image. {FLIP_KEY} switches between Before and After.",
    AFTER: f"The result. {FLIP_KEY} switches between Before and After.",
    REMOVED: f"Before minus After. It should look like noise, not like your sample. {REMOVED_KEY}.",
}
CHOSEN_STYLE = "QPushButton:checked { border-bottom: 3px solid #2f82da }"  # for either theme


class ViewSwitch:
    """Three buttons that follow the layers' visibility, and set it."""

    def __init__(self, dock: WorkDock, shown: Callable[[], list[Image]]) -> None:
        self._viewer, self._results = dock.viewer, shown
        self.before_showing: Callable[[], None] = lambda: None
        self.is_overlaid: Callable[[], bool] = lambda: False  # by a view of Before and After
        self.buttons: dict[str, QPushButton] = {}
        for view, help in VIEWS.items():
            text = f"{view} ({FLIP_KEY})" if view == BEFORE else view
            button = self.buttons[view] = QPushButton(text)
            button.setObjectName(view.lower())
            button.setToolTip(help)
            button.setCheckable(True)
            button.setStyleSheet(CHOSEN_STYLE)
            button.clicked.connect(lambda _=False, view=view: self.show(view))
        self.native = row(*self.buttons.values())
        self._keys = {
            FLIP_KEY: lambda _: self._toggle(BEFORE),
            REMOVED_KEY: lambda _: self._toggle(REMOVED),
        }
        self._later = QTimer(dock)  # once, after several layers have changed
        self._later.setSingleShot(True)
        self._later.timeout.connect(self.refresh)
        dock.listen(self._viewer.layers.events, self._layers_changed)

    @property
    def view(self) -> str | None:
        """What is on screen."""
        return None if self.is_overlaid() else results.view_of(self._viewer, self._results())

    def show(self, view: str) -> None:
        """Show a view."""
        self.before_showing()
        results.show(self._viewer, self._results(), view)
        self.take_keys()
        self.refresh()

    def take_keys(self) -> None:
        """Take the keys over from any other dock."""
        for key, action in self._keys.items():
            self._viewer.bind_key(key, action, overwrite=True)

    def refresh(self) -> None:
        """Mark the button of what is on screen."""
        shown = self.view
        for view, button in self.buttons.items():
            button.setChecked(view == shown)
        sources = (results.source_of(self._viewer, result) for result in self._results())
        self.buttons[BEFORE].setEnabled(any(source is not None for source in sources))
        self.buttons[REMOVED].setEnabled(any(map(results.difference_of_result, self._results())))

    def release(self) -> None:
        """Unbind the keys, unless another dock has taken them over."""
        for key, action in self._keys.items():
            if action in self._viewer.keymap.values():
                self._viewer.bind_key(key, None, overwrite=True)

    def _toggle(self, view: str) -> None:
        self.show(AFTER if self.view == view else view)

    def _layers_changed(self) -> None:
        self._later.start(0)
