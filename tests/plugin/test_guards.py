"""Faults of the host that the docks guard against."""

import subprocess
import sys
import threading

import numba
import pytest
from qtpy.QtCore import Qt

from napari_restore.plugin.docks.rof import ROFDock
from napari_restore.plugin.widgets.frame import COMPILING, PREPARING
from tests.plugin.conftest import LIMIT_MS

pytestmark = pytest.mark.slow

DELETE_THEN_DRAW = """
import os
import napari
from qtpy.QtTest import QTest
from skimage import data

viewer, picture = napari.Viewer(), data.astronaut()
viewer.window.add_plugin_dock_widget("napari-restore", "Restore")
for _ in range(2):
    viewer.add_image(picture)
    viewer.add_image(picture[..., 0].astype("f4"), visible=False)
    viewer.add_image(picture.astype("f4"))
    QTest.qWait(300)
    viewer.layers.remove(viewer.layers[0])
    QTest.qWait(300)
    viewer.add_image(picture[..., 0])
    viewer.add_shapes([[[120, 120], [260, 260]]], shape_type="rectangle")
    QTest.qWait(300)
    viewer.layers.clear()
    QTest.qWait(300)
print("survived", flush=True)
os._exit(0)
"""


def test_deleting_a_layer_and_adding_shapes_does_not_crash():
    ran = subprocess.run([sys.executable, "-c", DELETE_THEN_DRAW], capture_output=True, text=True)
    assert ran.returncode == 0 and "survived" in ran.stdout, ran.stderr


def test_a_double_click_on_run_does_not_cancel(layer, dock, qtbot):
    rof = dock(ROFDock)
    qtbot.mouseClick(rof.run_button.native, Qt.MouseButton.LeftButton)
    job = rof.job
    qtbot.mouseDClick(rof.run_button.native, Qt.MouseButton.LeftButton)
    qtbot.mouseRelease(rof.run_button.native, Qt.MouseButton.LeftButton)
    assert not job.cancelled


def test_compiling_is_mentioned_only_while_it_happens(viewer, dock, wait):
    rof, go_on = dock(ROFDock), threading.Event()

    def kernel():
        return 1

    def work(_):
        with numba.core.event.trigger_event("numba:compile", {"dispatcher": numba.njit(kernel)}):
            go_on.wait(LIMIT_MS / 1000)

    kernel.__module__ = "napari_restore.solvers"
    rof.start(work, lambda _: None, [])
    assert rof.status.text() == PREPARING and "compiles" not in PREPARING
    wait(lambda: rof.status.text() == COMPILING)
    tasks = " ".join(viewer.window._task_status_manager.get_status())
    go_on.set()
    assert "napari-restore" in tasks and "bound method" not in tasks
