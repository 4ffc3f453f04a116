"""The Open button, and files that are dropped on a dock."""

from collections.abc import Callable, Sequence
from pathlib import Path

from qtpy.QtCore import QEvent, QObject, Signal
from qtpy.QtWidgets import QFileDialog

from ...core.errors import InputError
from ...files.reading import SUFFIXES
from ..model.saved_run import SavedRun
from ..viewer.acquisitions import ACQUISITION
from ..viewer.channels import SOURCE, channel_layers
from ..viewer.layers import RAW
from ..viewer.opening import add_layers, show_alone
from ..viewer.reader import LayerData, read_layers
from ..viewer.reopening import attach_raw, check_raw
from .frame import WorkDock, require_all_idle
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
        if dock.job is None:
            dock.say(" ".join(notes))

    dock.start(lambda _: read_layers(path, notes.append), succeeded, [])
    dock.say(f"Opening {path.name}\N{HORIZONTAL ELLIPSIS}")


class Opener(QObject):
    """Uses our reader without a question, and makes the new image the dock's."""

    opened = Signal()

    def __init__(self, dock: WorkDock, picker: ImagePicker) -> None:
        super().__init__(dock)
        self._dock, self._picker = dock, picker
        self.button = dock.button("Open", OPEN_HELP, self._ask)
        dock.setAcceptDrops(True)
        dock.installEventFilter(self)

    def open(self, path: Path, then: Callable[[], object] = lambda: None) -> None:
        """Show a file, or a folder of numbered planes, in place of what was shown."""

        def done(layers: Sequence[LayerData]) -> None:
            require_all_idle(self._dock.viewer)
            first = show_alone(self._dock.viewer, path, layers)[0]
            self._picker.choose(first)
            self.opened.emit()
            saved: SavedRun | None = first.metadata.get(RAW)
            if saved is not None and (raw := saved.raw_beside(path)):
                self.open_raw(raw)
            else:
                then()

        read_in_background(self._dock, path, done)

    def open_raw(self, path: Path) -> None:
        """Put this file under the chosen saved result, as its raw data."""
        viewer, chosen = self._dock.viewer, self._picker.required()
        saved = channel_layers(chosen, viewer.layers)
        scene = next((each.metadata[RAW].scene for each in saved if RAW in each.metadata), 0)

        def done(layers: Sequence[LayerData]) -> None:
            own = [e for e in layers if e[1]["metadata"][ACQUISITION].extras[SOURCE].scene == scene]
            check_raw([data.shape for data, _, _ in own], saved)
            raw = add_layers(viewer, path, own)
            attach_raw(viewer, saved, raw)
            self._picker.choose(raw[0])
            self.opened.emit()

        read_in_background(self._dock, path, done)

    def ask_for_raw(self) -> None:
        """Let her point to a saved result's raw file."""
        if path := ask_for_image(self._dock, "Find the raw file"):
            self.open_raw(path)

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
