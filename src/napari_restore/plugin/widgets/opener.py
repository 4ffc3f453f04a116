"""The Open button, and files that are dropped on a dock."""

from collections.abc import Callable, Sequence
from pathlib import Path

from qtpy.QtCore import QEvent, QObject
from qtpy.QtWidgets import QFileDialog

from ...core.errors import InputError
from ...files.reading import SUFFIXES
from ..viewer.opening import show_alone
from ..viewer.reader import LayerData, read_layers
from .frame import WorkDock
from .pickers import ImagePicker

OPEN_HELP = "Open a file with its channels and calibration. You can also drop one on this dock."


def ask_for_image(dock: WorkDock, caption: str) -> Path | None:
    """Let the user pick an image file."""
    kinds = f"Images ({' '.join('*' + suffix for suffix in SUFFIXES)});;All files (*)"
    name, _ = QFileDialog.getOpenFileName(dock, caption, "", kinds)
    return Path(name) if name else None


def read_in_background(
    dock: WorkDock, path: Path, done: Callable[[Sequence[LayerData]], object]
) -> None:
    """Read a file, and put what its reader noted in the status line."""
    dock.require_idle()
    notes: list[str] = []

    def succeeded(layers: Sequence[LayerData]) -> None:
        done(layers)
        dock.say(" ".join(notes))

    dock.start(lambda _: read_layers(path, notes.append), succeeded, [])
    dock.say(f"Opening {path.name}\N{HORIZONTAL ELLIPSIS}")


class Opener(QObject):
    """Uses our reader without a question, and makes the new image the dock's."""

    def __init__(self, dock: WorkDock, picker: ImagePicker) -> None:
        super().__init__(dock)
        self._dock, self._picker = dock, picker
        self.button = dock.button("Open", OPEN_HELP, self._ask)
        dock.setAcceptDrops(True)
        dock.installEventFilter(self)

    def open(self, path: Path) -> None:
        """Show a file, or a folder of numbered planes, in place of what was shown."""

        def done(layers: Sequence[LayerData]) -> None:
            self._picker.choose(show_alone(self._dock.viewer, path, layers)[0])

        read_in_background(self._dock, path, done)

    def eventFilter(self, dock: QObject, event: QEvent) -> bool:  # noqa: N802
        if event.type() not in (QEvent.Type.DragEnter, QEvent.Type.Drop):
            return False
        paths = [Path(url.toLocalFile()) for url in event.mimeData().urls() if url.isLocalFile()]
        if paths:
            event.acceptProposedAction()
        if paths and event.type() == QEvent.Type.Drop:
            self._dock.attempt(lambda: self.open(_only(paths)))
        return bool(paths)

    def _ask(self) -> None:
        if path := ask_for_image(self._dock, "Open an image"):
            self.open(path)


def _only(paths: Sequence[Path]) -> Path:
    if len(paths) > 1:
        raise InputError("Drop one file at a time, or the folder that holds the planes of a stack.")
    return paths[0]
