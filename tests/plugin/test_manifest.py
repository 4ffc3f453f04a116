from pathlib import Path

import numpy as np
import pytest
import tifffile
from npe2 import PluginManifest
from npe2.manifest.utils import import_python_name

from napari_restore.methods import METHODS
from napari_restore.plugin.docks.correction_plan import KINDS
from napari_restore.plugin.docks.method import dock_for
from napari_restore.plugin.launch import furnish

PARTS = PluginManifest.from_file(Path(__file__).parents[2] / "napari.yaml").contributions
CODE = {command.id: command.python_name for command in PARTS.commands}


def test_every_method_has_a_dock_and_a_menu_entry():
    widgets = {widget.display_name: widget.command for widget in PARTS.widgets}
    listed = {getattr(item, "command", None) for menu in PARTS.menus.values() for item in menu}
    assert list(widgets)[:4] == ["Restore", "Deconvolve", "Corrections", "Batch"]
    assert set(widgets.values()) <= listed
    for method in (kind for kind in METHODS.values() if kind not in KINDS):
        assert import_python_name(CODE[widgets[method.title]]) is dock_for(method)
        assert widgets[method.title] in listed


def test_every_dock_fits_a_small_screen(viewer, layer, dock, settle):
    for widget in PARTS.widgets:
        opened, name = dock(import_python_name(CODE[widget.command])), widget.display_name
        if hasattr(opened, "form"):
            opened.form.more.expand(animate=False)
            assert all(control.native.toolTip() for control in opened.form.controls.values()), name
        settle()
        assert opened.window().height() <= 768 and opened.window().width() <= 1366, name
        opened.grab()  # an error in painting fails the test
        viewer.window.remove_dock_widget(opened)


@pytest.mark.slow
def test_docks_opened_from_the_menu_become_tabs(viewer, layer, settle):
    for widget in PARTS.widgets[:6]:
        viewer.window.add_dock_widget(
            import_python_name(CODE[widget.command])(viewer), name=widget.display_name
        )
        settle()
    frame = viewer.window.dock_widgets[widget.display_name].parent()
    assert len(frame.window().tabifiedDockWidgets(frame)) == 5 and frame.window().height() <= 768


@pytest.mark.slow
def test_the_menu_brings_a_dock_forward_from_behind_and_hides_it_from_the_front(dock, wait, settle):
    back, front = (dock(import_python_name(CODE[w.command])) for w in PARTS.widgets[:2])
    wait(lambda: back.visibleRegion().isEmpty() and not front.visibleRegion().isEmpty())
    back.parent().hide()  # all that napari's menu does
    wait(lambda: not back.visibleRegion().isEmpty())
    back.parent().hide()
    settle()
    assert back.parent().isHidden()


def test_every_sample_differs_from_its_truth():
    for sample in PARTS.sample_data:
        image, details, _ = import_python_name(CODE[sample.command])()[0]
        assert 0 < np.abs(image - details["metadata"]["reference"].astype(float)).mean() < 200


@pytest.mark.slow
def test_the_command_opens_a_file_ready_to_run(viewer, press, tmp_path):
    tifffile.imwrite(tmp_path / "own.tif", np.random.default_rng(0).poisson(900, (5, 40, 50)))
    furnish(viewer, [tmp_path / "own.tif"])
    (first,) = viewer.window.dock_widgets.values()
    assert first.method.title == PARTS.widgets[0].display_name
    press(first)
    assert viewer.layers[-1].data.shape == (5, 40, 50) and viewer.layers[-1].data.std() < 10
