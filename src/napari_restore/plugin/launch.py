"""Starting napari with the first dock open, and finding out beforehand whether it can start."""

import importlib.util
import os
import re
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from ..core.errors import InputError
from ..files.reading import is_image_file

if TYPE_CHECKING:  # Qt may be absent
    import napari

    from .docks.restore import RestoreDock

XCB = "cursor0 glx0 icccm4 image0 keysyms1 randr0 render-util0 shape0 shm0 sync1 util1 xfixes0 xkb1"
SYSTEM_LIBRARIES = [
    *("libdbus-1-3", "libegl1", "libfontconfig1", "libgl1", "libgl1-mesa-dri", "libglib2.0-0"),
    *("libglx-mesa0", "libx11-xcb1", "libxkbcommon-x11-0"),
    *(f"libxcb-{name}" for name in XCB.split()),
]
SMALL_SCREEN = 1600  # pixels across
BINDINGS = ("PyQt6", "PySide6", "PyQt5")


def has_display() -> bool:
    """Say whether a window could be shown."""
    if os.environ.get("QT_QPA_PLATFORM") in ("offscreen", "minimal"):
        return False
    named = os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
    return bool(named) or sys.platform in ("darwin", "win32")


def qt_starts() -> bool:
    """Try Qt in another process, since it aborts when it fails. False if no display answers."""
    if not any(importlib.util.find_spec(binding) for binding in BINDINGS):
        raise InputError(
            f'The viewer needs Qt. Install it with: "{sys.executable}" -m pip install pyqt6'
        )
    probe = "from qtpy.QtWidgets import QApplication; QApplication([])"
    tried = subprocess.run([sys.executable, "-c", probe], capture_output=True, text=True)
    if tried.returncode == 0 or "could not connect to display" in tried.stderr:
        return tried.returncode == 0
    library = re.search(r"lib[\w.+-]+\.so[.\d]*", tried.stderr)
    if sys.platform != "linux":
        raise InputError(
            f'Qt does not start. Repair it with: "{sys.executable}" -m pip install '
            "--force-reinstall pyqt6"
        )
    raise InputError(
        f"Qt lacks a system library{f' ({library[0]})' if library else ''}. On Debian or Ubuntu, "
        f"install it with: sudo apt-get install {' '.join(SYSTEM_LIBRARIES)}"
    )


def furnish(viewer: "napari.Viewer", files: Sequence[Path]) -> "RestoreDock":
    """Show the files, or a noisy sample, and return the first dock."""
    from .docks.restore import RestoreDock
    from .viewer.guards import guard_viewer

    guard_viewer(viewer)
    for file in files:
        if is_image_file(file):
            viewer.open(str(file), plugin="napari-restore")
        else:
            viewer.open(str(file), layer_type="image")  # napari takes wide integers for labels
    if not files:
        viewer.open_sample("napari-restore", "noisy_camera")
    if shown := [layer for layer in viewer.layers if layer.visible]:
        viewer.layers.selection.active = shown[-1]  # the dock starts on it, not on a hidden scene
    return RestoreDock.open(viewer)


def show(files: Sequence[Path]) -> None:
    """Open the viewer and wait until it is closed."""
    import napari  # only now is it known that Qt can be loaded
    from qtpy.QtCore import QTimer

    from .viewer.reader import confirming_folders

    viewer = napari.Viewer(title="napari-restore")
    with confirming_folders():
        window = furnish(viewer, files).window()
    if window.screen().availableGeometry().width() < SMALL_SCREEN:
        window.showMaximized()
    QTimer.singleShot(500, viewer.fit_to_view)  # once the dock has taken its share of the window
    napari.run()
