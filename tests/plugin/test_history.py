"""One list of steps for each data set: editing, Undo, switching, saving and coming back."""

import random

import numpy as np
import pytest
import tifffile
from app_model.types import KeyBinding
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QApplication, QFileDialog, QWidget

import napari_restore as nr
from napari_restore.files.recipes import read_document
from napari_restore.plugin.docks.corrections import CorrectionsDock
from napari_restore.plugin.docks.damage import DamageDock
from napari_restore.plugin.docks.framelet import FrameletDock
from napari_restore.plugin.docks.restore import RestoreDock
from napari_restore.plugin.docks.rof import ROFDock
from napari_restore.plugin.viewer.results import source_of
from napari_restore.plugin.widgets.frame import find_dock
from tests import faults, movies
from tests.images import shared

pytestmark = pytest.mark.slow

SCENE = faults.moved(faults.scene(200, "tissue", 48, 32), faults.walk(8) / 4, 32)
FADING = 100 + movies.counted(SCENE * 0.93 ** np.arange(8)[:, None, None])
RAW = np.stack([FADING, FADING[:, ::-1]], axis=1).astype("u2")


def written(path, image=RAW, axes="TCYX", step=0.1):
    details = {"resolution": (1 / step,) * 2, "metadata": {"axes": axes, "unit": "um"}}
    tifffile.imwrite(path, image, imagej=True, **details)
    return path


@pytest.fixture
def idle(viewer, wait):
    docks = viewer.window.dock_widgets
    return lambda: wait(lambda: all(getattr(d, "job", None) is None for d in docks.values()))


@pytest.fixture
def framelet(dock, idle, tmp_path):
    opened = dock(FrameletDock)
    opened.opener.open(written(tmp_path / "cells.tif"))
    idle()
    return opened


def on_screen(viewer):
    shown = [each for each in viewer.layers if each.visible]
    return np.stack([np.asarray(e.data) for e in sorted(shown, key=lambda e: e.name)], axis=1)


def keys(dock):
    return [entry.method.key for entry in dock.result_panel.steps.steps.entries if entry.is_on]


def expected(*methods):
    return nr.restore(RAW, methods, axes="TCYX").image


def test_two_docks_make_one_list_in_the_right_order(viewer, framelet, dock, press):
    corrections = dock(CorrectionsDock)
    corrections.tick(["unbleach"])
    press(corrections)
    press(framelet)
    assert keys(framelet) == keys(corrections) == ["framelet", "unbleach"]
    assert corrections.form.settings().auto
    np.testing.assert_array_equal(on_screen(viewer), expected(nr.FrameletDenoise(), nr.Unbleach()))
    assert len(viewer.layers) == 6  # the result that was continued has given way


def test_the_result_of_another_denoiser_stays_to_be_compared(viewer, framelet, dock, press):
    press(framelet)
    press(dock(ROFDock))
    assert "cells channel 1 framelet" in viewer.layers
    np.testing.assert_array_equal(on_screen(viewer), expected(nr.ROF()))


def test_the_reference_channel_is_chosen_by_its_name(framelet, dock):
    corrections = dock(CorrectionsDock)
    corrections.tick(["stabilize"])
    choice = corrections.reference
    assert [choice.itemText(k) for k in range(choice.count())] == ["Channel 1", "Channel 2"]
    choice.activated.emit(1)
    assert corrections.recipe()[0].reference_channel == 1
    corrections.show_step(nr.Stabilize(reference_channel=0))
    assert choice.currentText() == "Channel 1"


def test_measured_curves_are_named_and_saved(framelet, dock, idle, monkeypatch, tmp_path):
    def answer(parent, *_):
        assert isinstance(parent, QWidget)
        return str(tmp_path / "curves.csv"), ""

    corrections = dock(CorrectionsDock)
    corrections.measure_button.click()
    idle()
    assert "Channel 2" in corrections.measurements.light.getPlotItem().titleLabel.text
    monkeypatch.setattr(QFileDialog, "getSaveFileName", answer)
    corrections.measurements.save_button.click()
    assert "unbleach Channel 2 curve" in (tmp_path / "curves.csv").read_text("utf-8-sig")


def test_a_step_is_switched_off_and_undo_brings_each_result_back(
    viewer, framelet, dock, press, settle, qtbot
):
    press(framelet)
    framelet.open_step(nr.Unbleach, None)
    press(find_dock(viewer, CorrectionsDock))
    both, panel = on_screen(viewer), framelet.result_panel
    panel.steps.lines.item(0).setCheckState(Qt.CheckState.Unchecked)
    settle()
    assert {step.key for step in panel.finishing._recipe()} == {"unbleach"}
    press(framelet, panel.again_button)
    np.testing.assert_array_equal(on_screen(viewer), expected(nr.Unbleach()))
    qtbot.keyClick(panel, Qt.Key.Key_Z, Qt.KeyboardModifier.ControlModifier)
    np.testing.assert_array_equal(on_screen(viewer), both)
    panel.undo()
    panel.undo()
    np.testing.assert_array_equal(on_screen(viewer), RAW)
    panel.redo()
    np.testing.assert_array_equal(on_screen(viewer), expected(nr.FrameletDenoise()))


def test_a_loaded_recipe_shows_in_the_ticks_and_outlasts_another(framelet, dock, tmp_path):
    made = nr.restore(RAW, [nr.AlignLines(offset=1), nr.Unbleach(model="frames")], axes="TCYX")
    nr.save_recipe(made.recipe, tmp_path / "recipe.json")
    corrections = dock(CorrectionsDock)
    corrections.recipes.load(tmp_path / "recipe.json")
    assert keys(framelet) == ["align_lines", "unbleach"]
    assert corrections.form.settings().fading == "frames"
    corrections.form.controls["stabilize"].value = True
    assert list(corrections.recipe()) == [*made.recipe, nr.Stabilize()]


@pytest.fixture
def saved(viewer, framelet, press, wait, idle, tmp_path):
    press(framelet)
    wait(lambda: framelet.check.job is None)
    framelet.result_panel.finishing.save_result(tmp_path / "saved.tif")
    idle()
    framelet.result_panel.finishing.copy_text()
    said = framelet.findings.kept.text(), QApplication.clipboard().text()
    viewer.layers.clear()
    return said


def test_a_saved_result_comes_back_with_its_raw(viewer, framelet, saved, idle, press, tmp_path):
    assert str(tmp_path) not in str(read_document(tmp_path / "saved.tif"))
    framelet.opener.open(tmp_path / "saved.tif")
    idle()
    panel = framelet.result_panel
    panel.finishing.copy_text()
    assert (framelet.findings.kept.text(), QApplication.clipboard().text()) == saved
    assert framelet.pages.shows_result
    panel.switch.buttons["Before"].click()
    np.testing.assert_array_equal(on_screen(viewer), RAW)
    framelet.form.fill({"strength": 2})
    press(framelet)
    np.testing.assert_array_equal(on_screen(viewer), expected(nr.FrameletDenoise(strength=2)))


def test_the_raw_file_is_found_after_naparis_own_open(viewer, framelet, saved, wait, tmp_path):
    framelet.result_panel.release()  # of the keys that the run took
    viewer.open(str(tmp_path / "saved.tif"), plugin="napari-restore")
    wait(framelet.result_panel.switch.buttons["Before"].isEnabled)
    wait(lambda: len(viewer.layers) == 6)
    viewer.keymap[KeyBinding.from_str("B")](viewer)
    np.testing.assert_array_equal(on_screen(viewer), RAW)


def test_without_its_raw_file_a_result_is_not_denoised_again(
    viewer, saved, dock, idle, press, tmp_path
):
    (tmp_path / "cells.tif").rename(tmp_path / "moved.tif")
    restore = dock(RestoreDock)
    restore.opener.open(tmp_path / "saved.tif")
    idle()
    assert keys(restore) == ["framelet"]
    assert "already denoised" in press(restore)
    restore.opener.open_raw(written(tmp_path / "other.tif", RAW[:4]))
    idle()
    assert len(viewer.layers) == 2
    restore.opener.open_raw(tmp_path / "moved.tif")
    idle()
    assert restore.result_panel.switch.buttons["Before"].isEnabled()


def test_the_steps_go_to_another_file(viewer, framelet, press, monkeypatch, idle, tmp_path):
    press(framelet)
    other = written(tmp_path / "other.tif", 3 * RAW)
    monkeypatch.setattr(QFileDialog, "getOpenFileName", lambda *_: (str(other), ""))
    framelet.result_panel.finishing.file_button.click()
    idle()
    np.testing.assert_allclose(on_screen(viewer), 3 * expected(nr.FrameletDenoise()), rtol=0.01)


def test_another_data_set_has_the_sliders_to_itself_and_switching_loses_nothing(
    viewer, framelet, press, idle, settle, dock, tmp_path
):
    press(framelet)
    result = on_screen(viewer)
    framelet.opener.open(written(tmp_path / "stack.tif", FADING[:3], "ZYX", step=2))
    idle()
    assert viewer.dims.nsteps == (3, 48, 48)
    assert dock(ROFDock).image.layer.name == "stack"
    settle()
    framelet.datasets.switch(0)
    np.testing.assert_array_equal(on_screen(viewer), result)
    assert keys(framelet) == ["framelet"]
    settle()
    framelet.datasets.pin.value = True
    framelet.datasets.switch(1)
    assert sum(layer.visible for layer in viewer.layers) == 3


def test_a_new_dock_starts_on_the_damaged_image_and_not_the_clean_one(viewer, layer, dock, press):
    press(dock(DamageDock))
    press(dock(ROFDock))
    assert dock(FrameletDock).image.layer.metadata["restore_role"] == "damaged"


def test_a_typed_voxel_size_is_shown_and_moves_what_was_drawn(viewer, dock):
    stack = viewer.add_image(FADING, axis_labels=tuple("ZYX"))
    mask, rof = viewer.add_labels(np.zeros((48, 48), "u1")), dock(ROFDock)
    viewer.dims.set_current_step(0, 5)
    rof.reading.voxel_size.value = "0.3, 0.13, 0.13"
    rof.reading.voxel_size.native.editingFinished.emit()
    assert (tuple(stack.scale), str(stack.units[0])) == ((0.3, 0.13, 0.13), "micrometer")
    assert tuple(mask.scale) == (0.13, 0.13)
    assert viewer.dims.current_step[0] == 5
    rof.reading.voxel_size.value = ""
    rof.reading.voxel_size.native.editingFinished.emit()
    assert tuple(stack.scale) == (1, 1, 1)


def test_green_is_green_and_a_deconvolved_file_says_so_first(viewer, dock, idle, press, settle):
    opened = dock(FrameletDock)
    opened.opener.open(shared("formats/vendor/toxo.dv"))
    idle()
    assert [layer.colormap.name for layer in viewer.layers] == ["green", "red"]
    opened.scope.value = "slice"
    press(opened)
    settle()
    findings = opened.findings
    assert "already deconvolved" in findings.cautions.shown_text()
    assert findings.brief.height() < 4 * findings.fontMetrics().lineSpacing()


def test_nothing_moves_when_the_check_arrives(framelet, press, wait, settle):
    press(framelet)
    button = framelet.result_panel.finishing.save_button
    for _ in range(5):
        QApplication.processEvents()
    before = button.mapTo(framelet, button.rect().center())
    wait(lambda: framelet.check.job is None)
    settle()
    assert button.mapTo(framelet, button.rect().center()) == before
    assert not framelet.forecast.isVisible()


@pytest.mark.parametrize("seed", range(3))
def test_after_any_actions_the_screen_shows_what_the_history_gives(
    viewer, framelet, idle, settle, tmp_path, seed
):
    chance, panel, folder = random.Random(seed), framelet.result_panel, tmp_path
    written(folder / "second.tif", RAW[::-1])

    def denoise():
        framelet.form.fill({"strength": chance.choice([1, 2])})
        framelet.run()

    def correct():
        framelet.open_step(nr.Unbleach, None)
        find_dock(viewer, CorrectionsDock).run()

    def edit():
        if steps := panel.steps.steps:
            at = chance.randrange(len(steps.entries))
            panel.steps.edited.emit(steps.switched(at, not steps.entries[at].is_on))

    def save_and_reopen():
        if panel.results():
            panel.finishing.save_result(path := folder / f"saved {chance.random()}.tif")
            idle()
            framelet.opener.open(path)

    actions = [
        *(denoise, denoise, correct, edit, panel.undo, panel.undo, panel.redo, save_and_reopen),
        lambda: panel.dataset.history.is_pending and framelet.run_again(),
        lambda: framelet.opener.open(folder / "second.tif"),
        lambda: framelet.datasets.switch(chance.randrange(framelet.datasets.box.count())),
    ]
    for action in [denoise, *chance.choices(actions, k=12)]:
        action()
        idle()
        QApplication.processEvents()
        history, channels = panel.dataset.history, panel.dataset.channels
        wanted = history.shown.restored if history.shown else channels
        assert {layer for layer in viewer.layers if layer.visible} == set(wanted)
        assert panel.steps.steps == history.steps
        if history.shown and not history.is_pending:
            raw = np.stack([np.asarray(source_of(viewer, each).data) for each in wanted], axis=1)
            replayed = nr.restore(raw, history.steps.recipe(), axes="TCYX").image
            np.testing.assert_array_equal(np.stack([e.data for e in wanted], axis=1), replayed)
