"""The viewer shows how it will join a folder's files, and the user can correct that."""

import numpy as np
import pytest
import tifffile
from qtpy.QtCore import QMimeData, QPointF, Qt, QUrl
from qtpy.QtGui import QDropEvent

from napari_restore.plugin.docks.batch import BatchDock
from napari_restore.plugin.docks.restore import RestoreDock
from napari_restore.plugin.viewer.channels import source_channel
from napari_restore.plugin.viewer.reader import confirming_folders, get_reader
from napari_restore.plugin.widgets.folder_dialog import CHOICES, FolderDialog
from napari_restore.plugin.widgets.frame import find_dock


@pytest.fixture
def folder(tmp_path):
    for first, second in np.ndindex(2, 3):
        tifffile.imwrite(tmp_path / f"a_{first}_{second}.tif", np.full((16, 16), second, "u1"))
    return tmp_path


@pytest.fixture
def cancelled(monkeypatch):
    """The dialogs that were waited for, each of which is cancelled."""
    seen = []
    monkeypatch.setattr(FolderDialog, "exec", lambda dialog: seen.append(dialog.windowTitle()))
    return seen


def choose(dialog, *meanings):
    for box, meaning in zip(dialog.choices.values(), meanings, strict=True):
        box.setCurrentText(CHOICES[meaning])


@pytest.mark.slow
def test_a_dropped_folder_is_read_as_corrected(viewer, dock, wait, folder):
    restore, dropped = dock(RestoreDock), QMimeData()
    dropped.setUrls([QUrl.fromLocalFile(str(folder))])
    buttons, keys = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier
    event = QDropEvent(QPointF(9, 9), Qt.DropAction.CopyAction, dropped, buttons, keys)
    restore.opener.eventFilter(restore, event)
    dialog = restore.findChild(FolderDialog)
    assert dialog.stacks.toPlainText() == "a_0: 3 steps\na_1: 3 steps"
    assert restore.job is None
    choose(dialog, "Z", "Z")
    assert not dialog.open_button.isEnabled()
    choose(dialog, "T", "Z")
    wait(lambda: "2 time points, 3 slices" in dialog.first_stack.text())
    dialog.open_button.click()
    wait(lambda: len(viewer.layers) == 1)
    assert viewer.layers[0].axis_labels == tuple("TZYX")


@pytest.fixture
def corrected(viewer, dock, wait, press, tmp_path):
    """Restore, after a run on a folder that is one image only by its pattern."""
    (raw := tmp_path / "raw").mkdir()
    for first, second in np.ndindex(2, 3):
        plane = np.random.default_rng([first, second]).poisson(50, (32, 32)).astype("u2")
        tifffile.imwrite(raw / f"a_{first}_{second}.tif", plane)
    restore = dock(RestoreDock)
    restore.opener.open(raw, pattern="a_{time}_{z}")
    wait(lambda: len(viewer.layers) == 1 and restore.job is None)
    restore.form.fill({"effort": "fast"})
    press(restore)
    return restore


@pytest.mark.slow
def test_batch_joins_the_files_as_the_viewer_did(viewer, press, corrected, tmp_path):
    corrected.result_panel.finishing.apply_to_folder()
    press(find_dock(viewer, BatchDock))
    (output,) = (tmp_path / "raw" / "restored").glob("*.tif")
    assert tifffile.imread(output).shape == (2, 3, 32, 32)


@pytest.mark.slow
def test_a_saved_result_finds_its_raw_folder_as_it_was_joined(viewer, wait, corrected, tmp_path):
    corrected.result_panel.finishing.save_result(tmp_path / "saved.tif")
    wait(lambda: corrected.job is None)
    viewer.layers.clear()
    corrected.opener.open(tmp_path / "saved.tif")
    wait(lambda: len(viewer.layers) > 1 and corrected.job is None)
    assert source_channel(corrected.image.layer).file == tmp_path / "raw"
    assert corrected.image.layer.axis_labels == tuple("TZYX")


@pytest.mark.slow
def test_napari_asks_after_a_drop_but_not_in_a_script(viewer, folder, cancelled):
    viewer.window._qt_viewer._qt_open([str(folder)], stack=False, plugin="napari-restore")
    assert (len(cancelled), len(viewer.layers)) == (1, 0)
    viewer.open(str(folder), plugin="napari-restore")
    assert (len(cancelled), len(viewer.layers)) == (1, 2)


def test_the_command_asks_before_it_joins(qapp, settle, folder, cancelled):
    with confirming_folders():
        get_reader(str(folder))(str(folder))
    settle()
    assert len(cancelled) == 1
