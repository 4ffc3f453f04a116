"""The Open button, and files that are dropped on a dock."""

import weakref
from collections.abc import Callable, Sequence
from pathlib import Path

from napari.layers import Image
from qtpy.QtCore import QEvent, QObject, QTimer, Signal
from qtpy.QtWidgets import QFileDialog

from ...core.errors import InputError
from ...files.reading import SUFFIXES, is_plain_folder
from ..model.saved_run import SavedRun
from ..viewer.acquisitions import ACQUISITION
from ..viewer.channels import SOURCE, channel_layers
from ..viewer.layers import FILE, RAW, ROLE
from ..viewer.opening import add_layers, show_alone
from ..viewer.reader import LayerData, read_layers
from ..viewer.reopening import attach_raw, check_raw
from .folder_dialog import FolderDialog
from .frame import WorkDock, require_all_idle
from .pickers import ImagePicker

OPEN_HELP = "Open a file with its channels and calibration. You can also drop one on this dock."

_LOOKED_FOR: weakref.WeakSet[Image] = weakref.WeakSet()


def ask_for_image(dock: WorkDock, caption: str) -> Path | None:
    """Let the user pick an image file."""
    kinds = f"Images ({' '.join('*' + suffix for suffix in SUFFIXES)});;All files (*)"
    name, _ = QFileDialog.getOpenFileName(dock, caption, "", kinds)
    return Path(name) if name else None


def read_in_background(
    dock: WorkDock, path: Path, done: Callable[[Sequence[LayerData]], object], pattern: str = ""
) -> None:
    """Read a file, and put what its reader noted in the status line."""
    dock.require_idle()
    notes: list[str] = []

    def succeeded(layers: Sequence[LayerData]) -> None:
        done(layers)
        if dock.job is None:
            dock.say(" ".join(notes))

    dock.start(lambda _: read_layers(path, notes.append, pattern), succeeded, [])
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
        later = QTimer(self)  # napari's own Open adds a file's channels one by one
        later.setSingleShot(True)
        later.timeout.connect(self.look_for_raw)
        picker.box.changed.connect(lambda: later.start(0))
        dock.released.connect(later.stop)
        later.start(0)

    def open(
        self, path: Path, then: Callable[[], object] = lambda: None, pattern: str = ""
    ) -> None:
        """Show a file, or a folder of numbered planes, in place of what was shown."""

        def done(layers: Sequence[LayerData]) -> None:
            require_all_idle(self._dock.viewer)
            first = show_alone(self._dock.viewer, path, layers)[0]
            self._picker.choose(first)
            self.opened.emit()
            if not self.look_for_raw():
                then()

        read_in_background(self._dock, path, done, pattern)

    def _open_dropped(self, path: Path) -> None:
        """Show how a folder will be read first. The dialog leaves the drag free to end."""
        if not is_plain_folder(path):
            self.open(path)
            return
        self._dock.require_idle()
        dialog = FolderDialog(path, self._dock)
        dialog.accepted.connect(
            lambda: self._dock.attempt(lambda: self.open(path, pattern=dialog.pattern))
        )
        dialog.finished.connect(dialog.deleteLater)
        dialog.open()

    def look_for_raw(self) -> bool:
        """Open the chosen saved result's raw file, if it is beside it. Each is looked for once."""
        layer, viewer = self._picker.layer, self._dock.viewer
        if layer is None or layer in _LOOKED_FOR or ROLE in layer.metadata or self._dock.job:
            return False
        saved: SavedRun | None = layer.metadata.get(RAW)
        path = layer.metadata.get(FILE) or layer.source.path
        if saved is None or path is None:
            return False
        _LOOKED_FOR.update(channel_layers(layer, viewer.layers))
        if raw := saved.raw_beside(Path(path)):
            self.open_raw(raw)
        return raw is not None

    def open_raw(self, path: Path) -> None:
        """Put this file under the chosen saved result, as its raw data."""
        viewer, chosen = self._dock.viewer, self._picker.required()
        saved = channel_layers(chosen, viewer.layers)
        run = next((each.metadata[RAW] for each in saved if RAW in each.metadata), SavedRun())
        scene, pattern = run.scene, run.name_pattern if is_plain_folder(path) else ""

        def done(layers: Sequence[LayerData]) -> None:
            own = [e for e in layers if e[1]["metadata"][ACQUISITION].extras[SOURCE].scene == scene]
            check_raw([data.shape for data, _, _ in own], saved)
            raw = add_layers(viewer, path, own)
            attach_raw(viewer, saved, raw)
            self._picker.choose(raw[0])
            self.opened.emit()

        read_in_background(self._dock, path, done, pattern)

    def ask_for_raw(self) -> None:
        """Ask the user for a saved result's raw file."""
        if path := ask_for_image(self._dock, "Find the raw file"):
            self.open_raw(path)

    def eventFilter(self, dock: QObject, event: QEvent) -> bool:  # noqa: N802
        if event.type() not in (QEvent.Type.DragEnter, QEvent.Type.Drop):
            return False
        paths = [Path(url.toLocalFile()) for url in event.mimeData().urls() if url.isLocalFile()]
        if paths:
            event.acceptProposedAction()
        if paths and event.type() == QEvent.Type.Drop:
            self._dock.attempt(lambda: self._open_dropped(_only(paths)))
        return bool(paths)

    def _ask(self) -> None:
        if path := ask_for_image(self._dock, "Open an image"):
            self.open(path)


def _only(paths: Sequence[Path]) -> Path:
    if len(paths) > 1:
        raise InputError("Drop one file at a time, or the folder that holds the planes of a stack.")
    return paths[0]
