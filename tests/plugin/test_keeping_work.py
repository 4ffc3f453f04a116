"""Her work is kept, one data set is shown at a time, and the dock says what it does."""

import random
import threading

import numpy as np
import pytest
import tifffile
from npe2.manifest.utils import import_python_name
from qtpy.QtCore import QMimeData, QPointF, Qt, QUrl
from qtpy.QtGui import QDropEvent
from qtpy.QtWidgets import QApplication, QFileDialog

import napari_restore as nr
from napari_restore.cli import main
from napari_restore.core import threads
from napari_restore.files.tables import read_table
from napari_restore.pipeline import restore as restoring
from napari_restore.plugin.docks.batch import BatchDock
from napari_restore.plugin.docks.compare import CompareDock
from napari_restore.plugin.docks.corrections import CorrectionsDock
from napari_restore.plugin.docks.deconvolve import DeconvolveDock
from napari_restore.plugin.docks.destripe import DestripeDock
from napari_restore.plugin.docks.framelet import FrameletDock
from napari_restore.plugin.docks.restore import RestoreDock
from napari_restore.plugin.launch import furnish
from napari_restore.plugin.viewer.acquisitions import axis_letters
from napari_restore.plugin.viewer.description import correct_axes
from napari_restore.plugin.viewer.histories import histories_of
from napari_restore.plugin.viewer.jobs import Job
from napari_restore.plugin.widgets.frame import find_dock
from napari_restore.plugin.widgets.pickers import shortened, shown_text
from tests import damage, faults, movies
from tests.images import camera, noisy, shared
from tests.plugin.test_manifest import CODE, PARTS

pytestmark = pytest.mark.slow

PATH = faults.walk(8)
MOVIE = movies.counted(faults.moved(faults.scene(60, "tissue", 80, 32), PATH, 32))


@pytest.fixture
def file(tmp_path):
    channels = np.stack([MOVIE, MOVIE[:, ::-1].mean(axis=0) + MOVIE], axis=1)
    tifffile.imwrite(tmp_path / "cells.tif", channels, imagej=True, metadata={"axes": "TCYX"})
    return tmp_path / "cells.tif"


def test_the_viewer_and_the_command_give_the_same_pixels(viewer, press, wait, tmp_path):
    path = shared("stacks/mitosis.tif")
    first = furnish(viewer, [path])
    first.form.fill({"effort": "fast"})
    press(first)
    first.result_panel.finishing.save_result(tmp_path / "saved.tif")
    wait(lambda: first.job is None)
    assert main(["run", str(path), "-o", str(tmp_path), "--effort", "fast", "--unchecked"]) == 0
    pair = (tifffile.imread(tmp_path / name) for name in ("saved.tif", "mitosis.tif"))
    np.testing.assert_array_equal(*pair)


def test_a_trial_on_one_slice_spares_the_whole_result(viewer, dock, press):
    viewer.add_image(MOVIE)
    framelet = dock(FrameletDock)
    press(framelet)
    whole, framelet.scope.value = viewer.layers[-1], "slice"
    press(framelet)
    count = len(viewer.layers)
    press(framelet)
    assert whole in viewer.layers
    assert len(viewer.layers) == count  # the second trial replaced the first


def test_the_saved_recipe_and_the_batch_dock_hold_every_step(viewer, dock, press, tmp_path):
    viewer.add_image(damage.striped(noisy(camera(), 10), 8))
    press(dock(DestripeDock))
    framelet = dock(FrameletDock)
    framelet.image.choose(viewer.layers[-1])
    press(framelet)
    framelet.recipes.save(tmp_path / "recipe.json")
    batch = dock(BatchDock)
    batch.recipe_file.value = str(tmp_path / "recipe.json")
    assert [step.key for step in nr.load_recipe(batch.recipe_file.value)] == [
        "destripe",
        "framelet",
    ]
    listed = [entry.method.title for entry in framelet.result_panel.steps.steps.entries]
    assert " \N{RIGHTWARDS ARROW} ".join(listed) == batch.steps.text()


def test_a_result_too_large_for_memory_is_browsed_from_disk(
    viewer, layer, dock, press, monkeypatch
):
    monkeypatch.setattr(restoring, "IN_MEMORY_SHARE", 0)
    press(dock(FrameletDock))
    result = viewer.layers[-1]
    assert isinstance(result.data, np.memmap)
    np.testing.assert_array_equal(result.data, nr.restore(layer.data, nr.FrameletDenoise()).image)


def test_a_dropped_file_is_chosen_and_her_own_layer_left_alone(viewer, layer, dock, wait, file):
    restore, dropped = dock(RestoreDock), QMimeData()
    dropped.setUrls([QUrl.fromLocalFile(str(file))])
    buttons, keys = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier
    event = QDropEvent(QPointF(9, 9), Qt.DropAction.CopyAction, dropped, buttons, keys)
    restore.opener.eventFilter(restore, event)
    wait(lambda: restore.job is None)
    assert [each.visible for each in viewer.layers] == [True, True, True]
    assert restore.image.layer.name == "cells channel 1"
    wait(lambda: "2 channels" in restore.forecast.text())


def test_the_sample_makes_way_for_a_calibrated_file(viewer, wait, tmp_path):
    details = {"resolution": (10, 10), "metadata": {"unit": "um"}}
    tifffile.imwrite(tmp_path / "a.tif", MOVIE[0], imagej=True, **details)
    restore = furnish(viewer, [])
    restore.opener.open(tmp_path / "a.tif")
    wait(lambda: restore.job is None)
    assert [layer.name for layer in viewer.layers] == ["a"]
    assert viewer.layers.extent.units is not None


def test_two_channels_are_summed_up_by_the_worse(viewer, dock, press, wait, file):
    viewer.open(file, plugin="napari-restore")
    framelet = dock(FrameletDock)
    press(framelet)
    wait(lambda: framelet.check.job is None)
    kept = [each.metadata["validation"].kept for each in framelet.result_panel.results()]
    worse = max((each["faint_spot"] for each in kept), key=lambda share: abs(share - 1))
    (line,) = framelet.findings.kept.text().splitlines()
    assert f"keep {5 * round(20 * worse)}%" in line


def test_compare_starts_with_the_last_result_and_its_input(viewer, layer, dock, press):
    raw = viewer.add_image(noisy(camera(), 10))
    press(dock(FrameletDock))
    compare = dock(CompareDock)
    assert (compare.first.layer, compare.second.layer) == (raw, viewer.layers[-1])


def test_pickers_keep_the_part_of_a_name_that_differs():
    stem = "2026-03-01 long experiment on a Tuesday, well B7"
    assert [name[-4:] for name in shortened([f"{stem} DAPI", f"{stem} FITC"])] == ["DAPI", "FITC"]
    assert max(map(len, shortened([f"{stem} DAPI", f"{stem} FITC"]))) < 30


def test_a_narrow_picker_still_shows_the_channel(viewer, dock, settle):
    for channel in ("DAPI", "FITC"):
        viewer.add_image(MOVIE[0], name=f"WWW a long experiment on Wednesday WWWWWWWWWWW {channel}")
    box = dock(RestoreDock).image.native
    settle()
    assert shown_text(box).endswith("FITC")
    assert box.fontMetrics().horizontalAdvance(shown_text(box)) < box.width()


@pytest.mark.parametrize("tool", ["curtain", "trace"])
def test_opening_a_file_puts_away_what_belonged_to_the_last(viewer, dock, press, wait, file, tool):
    tifffile.imwrite(file.with_name("first.tif"), MOVIE, imagej=True, metadata={"axes": "TYX"})
    viewer.open(file.with_name("first.tif"), plugin="napari-restore")
    framelet = dock(FrameletDock)
    press(framelet)
    getattr(framelet.result_panel, tool).button.click()
    framelet.opener.open(file)
    wait(lambda: framelet.job is None)
    assert tool not in viewer.layers
    shown = [each.name for each in viewer.layers if each.visible]
    assert shown == ["cells channel 1", "cells channel 2"]


def test_the_sliders_are_named_after_the_image_that_is_shown(viewer, dock, press):
    framelet = dock(FrameletDock)
    volumes = viewer.add_image(np.stack([MOVIE, MOVIE]), axis_labels=tuple("TZYX"))
    framelet.image.choose(viewer.add_image(MOVIE, axis_labels=tuple("TYX")))
    volumes.visible = False
    press(framelet)
    assert viewer.dims.axis_labels == ("-4", "T", "Y", "X")
    volumes.visible = True
    assert viewer.dims.axis_labels == volumes.axis_labels == tuple("TZYX")


@pytest.mark.parametrize(("label", "letter"), [("I", "Z"), ("Z", "T"), ("T", "Q")])
def test_a_slider_takes_the_name_that_she_gives_its_axis(viewer, dock, label, letter):
    dock(FrameletDock)
    stack = viewer.add_image(MOVIE, axis_labels=(label, "y", "x"))
    correct_axes(stack, f"{letter}YX")
    assert viewer.dims.axis_labels == (letter, "y", "x")
    assert axis_letters(stack) == f"{letter}YX"


def test_before_is_not_covered_by_another_image(viewer, layer, dock, press):
    framelet = dock(FrameletDock)
    viewer.add_image(np.zeros((200, 200)))
    framelet.image.choose(layer)
    press(framelet)
    framelet.result_panel.switch.buttons["Before"].click()
    assert [each for each in viewer.layers if each.visible] == [layer]


def test_the_check_follows_and_goes_into_the_methods_text(viewer, layer, dock, press, wait):
    framelet = dock(FrameletDock)
    press(framelet)
    wait(lambda: framelet.check.job is None)
    kept = viewer.layers[-1].metadata["validation"].kept["faint_spot"]
    framelet.result_panel.finishing.copy_text()
    assert framelet.findings.kept.isVisibleTo(framelet)
    assert f"faint spots kept {kept:.0%}" in QApplication.clipboard().text()


def test_a_report_saved_at_once_still_says_what_was_kept(
    viewer, layer, dock, press, wait, tmp_path
):
    framelet = dock(FrameletDock)
    press(framelet)
    framelet.check.cancel()
    viewer.layers[-1].metadata.pop("validation", None)
    framelet.result_panel.finishing.save_report(tmp_path / "report.html")
    wait(lambda: framelet.job is None)
    assert "faint spots kept" in (tmp_path / "report.html").read_text("utf-8")


def test_each_channel_is_divided_by_its_own_flat(viewer, dock, press, tmp_path):
    ramp = np.tile(np.linspace(0.5, 1.5, 40, dtype=np.float32), (30, 1))
    for name, level in (("flat", 1000), ("cells", 50)):
        planes = level * np.stack([ramp, ramp[:, ::-1]])
        tifffile.imwrite(tmp_path / f"{name}.tif", planes, imagej=True, metadata={"axes": "CYX"})
        viewer.open(tmp_path / f"{name}.tif", plugin="napari-restore")
    corrections = dock(CorrectionsDock)
    corrections.image.choose(viewer.layers[2])
    corrections.flat.choose(viewer.layers[0])
    corrections.tick(["flat_field"])
    press(corrections)
    results = [result.data for result in corrections.result_panel.results()]
    np.testing.assert_allclose(results, np.full((2, 30, 40), 50), rtol=1e-5)


def test_the_curtain_and_the_trace_come_and_go(viewer, dock, press, wait, tmp_path):
    raw, framelet = viewer.add_image(MOVIE), dock(FrameletDock)
    press(framelet)
    panel, layers = framelet.result_panel, list(viewer.layers)
    panel.curtain.button.click()
    assert viewer.layers["curtain"].data.shape == (8, 80, 40)
    panel.switch.buttons["After"].click()
    panel.trace.button.click()
    wait(lambda: panel.trace.job is None)
    before, _ = panel.trace.plot.listDataItems()
    np.testing.assert_allclose(before.yData, raw.data[:, 39:42, 39:42].mean((1, 2)), rtol=1e-5)
    panel.trace.save(tmp_path / "trace.csv")
    saved = [float(row["after"]) for row in read_table(tmp_path / "trace.csv")]
    np.testing.assert_allclose(saved, layers[-1].data[:, 39:42, 39:42].mean((1, 2)), rtol=1e-5)
    panel.trace.button.click()
    assert list(viewer.layers) == layers


def test_convergence_forgets_a_deleted_image(viewer, layer, dock, press):
    press(dock(FrameletDock))
    viewer.layers.remove(layer)
    assert histories_of(viewer) == []


def test_the_type_that_is_chosen_decides_the_format(layer, dock, press, tmp_path, monkeypatch):
    framelet, chosen = dock(FrameletDock), (f"{tmp_path}/a.tif", "OME-TIFF (*.ome.tif)")
    press(framelet)
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: chosen)
    press(framelet, framelet.result_panel.finishing.save_button)
    assert [path.name for path in tmp_path.glob("a.*")] == ["a.ome.tif"]


def test_typed_sizes_calibrate_the_result_and_not_the_next_image(
    viewer, dock, press, tmp_path, wait
):
    viewer.add_image(MOVIE[:, :32, :32])
    opened = dock(DeconvolveDock)
    opened.form.fill({"na": 1.4, "emission": 520, "prior": "none", "iterations": 2})
    assert opened.stack_kind.native.isVisibleTo(opened)
    opened.voxel.pixel_size.value, opened.voxel.z_step.value = "0.1", "0.25"
    press(opened)
    opened.result_panel.finishing.save_result(tmp_path / "a.tif")
    wait(lambda: opened.job is None)
    with tifffile.TiffFile(tmp_path / "a.tif") as saved:
        assert (saved.imagej_metadata["spacing"], saved.pages[0].resolution[0]) == (0.25, 10)
    opened.image.choose(viewer.add_image(MOVIE))
    assert opened.form.settings().voxel_size is None


def test_opening_beads_leaves_the_image_as_it_is(layer, dock, wait, tmp_path):
    opened = dock(DeconvolveDock)
    tifffile.imwrite(tmp_path / "beads.tif", 100 + 900 * faults.spots((256, 256), 10))
    opened.open_beads(tmp_path / "beads.tif")
    wait(lambda: opened.job is None)
    assert (opened.image.layer, opened.psf.layer.name) == (layer, "beads")


def test_one_click_in_restore_corrects_all_channels(viewer, press, wait, file, tmp_path):
    restore = furnish(viewer, [file])
    press(restore, restore.diagnose_button)
    restore.findings.offers.itemAt(0).widget().click()
    corrections = find_dock(viewer, CorrectionsDock)
    wait(lambda: corrections.job is None)
    assert corrections.form.controls["stabilize"].text.startswith("Drifts")
    corrections.measurements.save(tmp_path / "shifts.csv")
    shifts = [float(row["stabilize y"]) for row in read_table(tmp_path / "shifts.csv")]
    np.testing.assert_allclose(shifts, PATH[:, 0], atol=0.1)
    corrections.result_panel.finishing.save_result(tmp_path / "saved.tif")
    wait(lambda: corrections.job is None)
    replayed = nr.restore(tifffile.imread(file), nr.load_recipe(tmp_path / "saved.tif"))
    np.testing.assert_array_equal(replayed.image, tifffile.imread(tmp_path / "saved.tif"))


def test_measuring_fills_every_line_and_adds_no_layer(viewer, dock, press, file):
    viewer.open(file, plugin="napari-restore")
    corrections = dock(CorrectionsDock)
    assert press(corrections).startswith("Tick")
    press(corrections, corrections.measure_button)
    assert all(
        corrections.form.controls[key].text for key in ("stabilize", "unbleach", "flat_field")
    )
    assert len(viewer.layers) == 2
    assert corrections.body.minimumSize().width() < corrections.minimumWidth()


def test_work_runs_on_a_thread_with_a_large_stack(viewer, wait, monkeypatch):
    sizes, real, names = [], threading.stack_size, []
    monkeypatch.setattr(threading, "stack_size", lambda size: sizes.append(size) or real(size))
    job = Job(lambda _: type(threading.current_thread()))
    job.succeeded.connect(names.append)
    job.start()
    wait(lambda: bool(names))
    assert names == [threading.Thread]  # one of Qt's would be a dummy
    assert sizes[0] == threads.STACK_BYTES


@pytest.mark.parametrize("name", [widget.display_name for widget in PARTS.widgets])
def test_no_sequence_of_actions_corrupts_the_viewer(name, viewer, dock, settle, wait):
    """An exception in any callback fails the test."""
    command = next(widget.command for widget in PARTS.widgets if widget.display_name == name)
    opened, chance, layers = (
        dock(import_python_name(CODE[command])),
        random.Random(name),
        viewer.layers,
    )

    def run():
        if isinstance(opened, CompareDock):
            opened.show_profile.value = not opened.show_profile.value
        elif hasattr(opened, "run_button"):
            opened.run_button.native.click()
            if chance.random() < 0.6:
                wait(lambda: opened.job is None)

    def delete_all():
        layers.select_all()
        layers.remove_selected()

    actions = [
        lambda: viewer.add_image(MOVIE[0, :24, :24] + 0),
        lambda: viewer.add_image(MOVIE[:2, :24, :24] + 0),
        run,
        run,
        lambda: layers.move(chance.randrange(len(layers)), 0),
        lambda: setattr(chance.choice(layers), "name", "renamed"),
        lambda: layers.remove(chance.choice(layers)),
        delete_all,
    ]
    for turn in range(10):
        chance.choice(actions if layers else actions[:2])()
        QApplication.processEvents()
        if turn == 0:
            run()
    delete_all()
    settle()
    assert all(each.metadata.get("restore_role") == "temporary" for each in layers)
