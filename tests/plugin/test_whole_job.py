"""From a file to a saved result, through the real widgets."""

import tracemalloc

import numpy as np
import pytest
import tifffile
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QApplication, QFileDialog
from scipy import ndimage
from skimage import data

import napari_restore as nr
from napari_restore.core.notes import Caution, Detail, Note
from napari_restore.plugin.docks.batch import BatchDock
from napari_restore.plugin.docks.convergence import ConvergenceDock
from napari_restore.plugin.docks.framelet import FrameletDock
from napari_restore.plugin.docks.inpaint import InpaintDock
from napari_restore.plugin.docks.restore import RestoreDock
from napari_restore.plugin.docks.rof import ROFDock
from napari_restore.plugin.viewer.differences import difference_of
from napari_restore.plugin.viewer.restoration import Finding
from napari_restore.plugin.widgets.findings import Findings
from napari_restore.plugin.widgets.frame import PLUGIN, find_dock
from tests.images import camera, noisy

pytestmark = pytest.mark.slow


@pytest.fixture
def file(tmp_path):
    """A calibrated ZCYX stack whose second channel is ten times brighter."""
    rng = np.random.default_rng(0)
    blobs = ndimage.gaussian_filter(rng.normal(size=(4, 2, 64, 64)), (2, 0, 5, 5))
    blobs = (blobs - blobs.min()) / np.ptp(blobs)
    counts = rng.poisson(10 + 40 * blobs) * np.array([1, 10])[:, None, None]
    named = {"Channel": {"Name": ["GFP", "DAPI"]}, "axes": "ZCYX", "PhysicalSizeZ": 0.3}
    named |= {"PhysicalSizeX": 0.1, "PhysicalSizeY": 0.1}
    tifffile.imwrite(tmp_path / "cells.ome.tif", counts.astype(np.uint16), metadata=named)
    return tmp_path / "cells.ome.tif"


@pytest.fixture
def save_as(monkeypatch):
    return lambda path: monkeypatch.setattr(
        QFileDialog, "getSaveFileName", lambda *_: (str(path), "")
    )


def canvas(viewer):
    """Give the middle of the screen, which the image fills."""
    pixels = viewer.screenshot(canvas_only=True, flash=False)[..., :3].astype(float)
    y, x = np.array(pixels.shape[:2]) // 2
    return pixels[y - 120 : y + 120, x - 120 : x + 120]


def roughness(pixels):
    return np.abs(np.diff(pixels, axis=1)).mean()


def named(viewer, role):
    return [layer.name for layer in viewer.layers if layer.metadata.get("restore_role") == role]


def visible(viewer):
    return [layer.name for layer in viewer.layers if layer.visible]


def test_open_run_save(viewer, dock, qtbot, wait, file, save_as, tmp_path):
    restore = dock(RestoreDock)
    save_as(tmp_path / "out.tif")

    viewer.open(file, plugin=PLUGIN)
    before = canvas(viewer)
    for button in (restore.run_button.native, restore.result_panel.finishing.save_button):
        assert button.isVisible()
        qtbot.mouseClick(button, Qt.MouseButton.LeftButton)
        wait(lambda: restore.job is None)

    after = canvas(viewer)
    assert before.mean() > 30 and find_dock(viewer, ConvergenceDock) is None
    np.testing.assert_allclose(after.mean(axis=(0, 1)), before.mean(axis=(0, 1)), rtol=0.03, atol=1)
    assert roughness(after) < 0.4 * roughness(before)
    first, second = restore.findings.headlines.text().splitlines()
    assert first.startswith("GFP: ") and second.startswith("DAPI: ")
    with tifffile.TiffFile(tmp_path / "out.tif") as saved:
        pixels = saved.asarray()
        assert saved.series[0].axes == "ZCYX"
        assert saved.imagej_metadata["spacing"] == pytest.approx(0.3)
    raw = tifffile.imread(file)
    expected = nr.restore(raw, axes="ZCYX", spacing=(0.3, 0.1, 0.1)).image
    np.testing.assert_allclose(pixels, expected, rtol=1e-4)
    replayed = nr.restore(raw, nr.load_recipe(tmp_path / "out.tif")).image
    np.testing.assert_allclose(replayed, pixels, rtol=1e-5)

    switch = restore.result_panel.switch
    qtbot.keyClick(restore.run_button.native, Qt.Key.Key_B)
    np.testing.assert_array_equal(canvas(viewer), before)
    switch.buttons["Removed"].click()
    assert visible(viewer) == ["cells GFP auto difference", "cells DAPI auto difference"]
    assert roughness(canvas(viewer)) > roughness(after)
    switch.buttons["After"].click()
    np.testing.assert_array_equal(canvas(viewer), after)


def test_finishing(viewer, dock, press, file, save_as, tmp_path):
    viewer.open(file, plugin=PLUGIN)
    framelet = dock(FrameletDock)
    framelet.reading.channels.value = "one"
    framelet.image.choose(viewer.layers["cells GFP"])
    press(framelet)
    assert sorted(visible(viewer)) == ["cells DAPI", "cells GFP framelet"]
    finishing, raw = framelet.result_panel.finishing, tifffile.imread(file)
    save_as(file)
    assert "raw data" in press(framelet, finishing.save_button)
    finishing.input_type.value = True
    save_as(tmp_path / "out")
    assert "DAPI was not restored" in press(framelet, finishing.save_button)
    saved = tifffile.imread(tmp_path / "out.tif")
    assert saved.dtype == np.uint16
    np.testing.assert_array_equal(saved[:, 1], raw[:, 1])
    np.testing.assert_allclose(saved[:, 0], viewer.layers["cells GFP framelet"].data, atol=0.5)

    framelet.reading.channels.value = "all"
    press(framelet)
    finishing.text_button.click()
    text = QApplication.clipboard().text()
    assert nr.__version__ in text and "GFP" in text and "DAPI" in text
    save_as(tmp_path / "report.html")
    press(framelet, finishing.report_button)
    assert (tmp_path / "report.html").read_text("utf-8").count("data:image") >= 6

    (tmp_path / "out.tif").unlink()
    finishing.folder_button.click()
    assert press(find_dock(viewer, BatchDock)).startswith("1 done")
    (written,) = (tmp_path / "restored").glob("*.tif")
    np.testing.assert_allclose(
        tifffile.imread(written)[:, 1], viewer.layers["cells DAPI framelet"].data, rtol=1e-5
    )


@pytest.mark.parametrize("as_layers", [True, False])
def test_adjusting_changes_one_channel(viewer, dock, press, file, as_layers):
    if as_layers:
        viewer.open(file, plugin=PLUGIN)
    else:
        viewer.add_image(tifffile.imread(file), metadata={"axes": "ZCYX"})

    def channels():
        arrays = [viewer.layers[name].data for name in sorted(named(viewer, "restored"))[::-1]]
        return arrays if as_layers else list(arrays[0].swapaxes(0, 1))

    restore = dock(RestoreDock)
    press(restore)
    first = channels()
    step = restore.result_panel.steps.steps.entries[0].methods[0]
    restore.open_step(type(step), step)
    adjusting = list(viewer.window.dock_widgets.values())[-1]
    adjusting.form.fill({"strength": 3})
    assert press(adjusting).startswith("Done")
    changed, other = channels()
    assert np.abs(changed - first[0]).max() > 0.1
    np.testing.assert_array_equal(other, first[1])


def test_a_run_replaces_its_result_unless_that_is_wanted(viewer, layer, dock, press, settle):
    framelet = dock(FrameletDock)
    press(framelet)
    settle()
    viewer.layers.selection.active = layer
    viewer.layers.selection.active = viewer.layers[-1]
    framelet.form.fill({"strength": 1.5})
    press(framelet)
    assert len(viewer.layers) == 3 and visible(viewer) == ["cells framelet"]
    expected = nr.restore(layer.data, nr.FrameletDenoise(strength=1.5)).image
    np.testing.assert_array_equal(viewer.layers[-1].data, expected)

    viewer.layers[-1].name = "mine"
    press(framelet)
    viewer.layers[-1].data[3, 4] = 0
    press(framelet)
    assert len(named(viewer, "restored")) == 3 and len(visible(viewer)) == 1


def test_nothing_said_of_one_image_stays_for_the_next(viewer, layer, dock, press, settle):
    rof = dock(ROFDock)
    assert press(rof).startswith("Done")
    rof.image.choose(viewer.add_image(np.zeros((20, 30)), name="other"))
    settle()
    assert (rof.status.text(), rof.notes.text()) == ("", "")


def test_kept_results_are_named_by_what_differs(viewer, layer, dock, press):
    framelet = dock(FrameletDock)
    framelet.keep.value = True
    for strength in (1, 1.5):
        framelet.form.fill({"strength": strength})
        press(framelet)
    assert named(viewer, "restored") == ["cells framelet strength 1", "cells framelet strength 1.5"]
    assert find_dock(viewer, ConvergenceDock) is None


def test_a_result_covers_no_other_channel(viewer, dock, press):
    viewer.add_image(noisy(np.stack([camera(), camera().T]), 20), channel_axis=0)
    framelet = dock(FrameletDock)
    framelet.reading.channels.value = "one"
    framelet.image.choose(viewer.layers[0])
    before = canvas(viewer).mean(axis=(0, 1))
    press(framelet)
    np.testing.assert_allclose(canvas(viewer).mean(axis=(0, 1)), before, rtol=0.03)


def test_deleting_leaves_a_picture_and_selects_no_difference(viewer, layer, dock, press, settle):
    framelet = dock(FrameletDock)
    press(framelet)
    viewer.layers.remove(viewer.layers[-1])
    assert layer.visible
    viewer.layers.remove(viewer.layers[-1])
    press(framelet)
    viewer.layers.selection.active = layer
    viewer.layers.remove_selected()
    settle()
    assert viewer.layers.selection.active is framelet.image.layer is viewer.layers["cells framelet"]


def test_nothing_to_fill_adds_nothing_and_restore_offers_to_fill(viewer, layer, dock, press):
    assert "nothing to fill" in press(dock(InpaintDock)) and len(viewer.layers) == 1
    layer.data[5:9, 5:9] = np.nan
    restore = dock(RestoreDock)
    press(restore, restore.diagnose_button)
    restore.findings.offers.itemAt(0).widget().click()
    press(find_dock(viewer, InpaintDock))
    assert np.isfinite(viewer.layers[-1].data).all()


def test_a_colour_result_has_its_inputs_thumbnail(viewer, dock, press):
    photo = viewer.add_image(data.astronaut()[::4, ::4])
    press(dock(ROFDock))
    means = [each.thumbnail[..., :3].mean() for each in (photo, viewer.layers[-1])]
    assert means[1] == pytest.approx(means[0], rel=0.1)


def test_a_difference_takes_no_memory_until_it_is_read():
    first, second = np.ones((2, 200, 128, 128), np.float32)
    tracemalloc.start()
    difference, _ = difference_of(first, second, "ZYX")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < first.nbytes / 4 and not np.asarray(difference[7]).any()


def test_warnings_stand_apart_and_formulas_wait_under_details(qtbot):
    findings = Findings()
    qtbot.addWidget(findings)
    notes = [Caution("Check it."), Detail("y = x.")]
    findings.tell([([Finding("GFP", None)], notes), ([Finding("DAPI", None)], [Note("Fine.")])])
    assert findings.cautions.text().endswith("GFP: Check it.")
    assert "DAPI: Fine." in findings.notes.text()
    assert "GFP: y = x." in findings.notes.text() and not findings.notes.isVisible()
