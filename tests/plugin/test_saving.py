"""Saving after several runs in a row, and cancelling a save."""

import threading

import dask.array as da
import numpy as np
import pytest
import tifffile
from napari.layers import Image
from qtpy.QtWidgets import QApplication

import napari_restore as nr
from napari_restore.core.progress import Stopped
from napari_restore.files.reading import read_image
from napari_restore.plugin.docks.batch import BatchDock
from napari_restore.plugin.docks.destripe import DestripeDock
from napari_restore.plugin.docks.framelet import FrameletDock
from napari_restore.plugin.docks.restore import RestoreDock
from napari_restore.plugin.viewer import deliverables
from napari_restore.plugin.viewer.writer import save_layers
from napari_restore.plugin.widgets.frame import PLUGIN, find_dock
from tests.damage import striped
from tests.images import camera, noisy

pytestmark = pytest.mark.slow

RAW = np.stack(
    [noisy(striped(np.stack([camera(64)] * 2), 10), sigma) + 200 for sigma in (5, 15)], axis=1
).astype(np.uint16)


@pytest.fixture
def destriped(viewer, dock, press, tmp_path):
    """Run Destripe on a ZCYX file, and give the dock and the first channel's result."""

    def run(channels="all"):
        tifffile.imwrite(tmp_path / "raw.tif", RAW, imagej=True, metadata={"axes": "ZCYX"})
        first, _ = viewer.open(tmp_path / "raw.tif", plugin=PLUGIN)
        destripe = dock(DestripeDock)
        destripe.image.choose(first)
        destripe.reading.channels.value = channels
        assert press(destripe).startswith("Done")
        return viewer.layers[f"{first.name} destripe"]

    return run


@pytest.fixture
def save(wait):
    def save(dock, path):
        dock.result_panel.finishing.save_result(path)
        wait(lambda: dock.job is None)
        return dock.status.text()

    return save


@pytest.mark.parametrize("channels", ["all", "one"])
def test_the_saved_recipe_replays_a_chain_of_runs(
    viewer, dock, press, destriped, save, tmp_path, channels
):
    between = destriped(channels)
    restore = dock(RestoreDock)
    restore.image.choose(between)
    restore.form.fill({"effort": "fast"})
    press(restore)
    assert "starts from" not in save(restore, tmp_path / "out.tif")
    saved, recipe = tifffile.imread(tmp_path / "out.tif"), nr.load_recipe(tmp_path / "out.tif")
    np.testing.assert_array_equal(saved[:, 0], viewer.layers[f"{between.name} auto"].data)
    np.testing.assert_allclose(nr.restore(RAW, recipe).image, saved, rtol=1e-5)

    finishing = restore.result_panel.finishing
    finishing.input_type.value = True
    save(restore, tmp_path / "whole numbers.tif")
    assert tifffile.imread(tmp_path / "whole numbers.tif").dtype == RAW.dtype
    if channels == "all":
        finishing.apply_to_folder()
        assert [step.key for step in find_dock(viewer, BatchDock)._recipe()] == ["destripe", "auto"]


@pytest.mark.parametrize("obstacle", ["edit", "other axes"])
def test_a_chain_that_cannot_be_replayed_says_where_the_recipe_starts(
    viewer, dock, press, destriped, save, tmp_path, obstacle
):
    between = destriped("one")
    framelet = dock(FrameletDock)
    framelet.image.choose(between)
    if obstacle == "edit":
        between.data[0, 3, 4] = 0
    else:
        framelet.scope.value = "every"
    press(framelet)
    assert f'starts from "{between.name}"' in save(framelet, tmp_path / "out.tif")
    assert [step.key for step in nr.load_recipe(tmp_path / "out.tif")] == ["framelet"]
    framelet.result_panel.finishing.copy_text()
    assert "Stripes were removed" in QApplication.clipboard().text()


def test_cancel_stops_a_save_and_keeps_the_earlier_file(
    viewer, dock, press, wait, settle, tmp_path
):
    read, is_saving, cancelled = [], threading.Event(), threading.Event()

    def held_back(block):
        if is_saving.is_set():
            read.append(block)
            cancelled.wait()
        return block

    stack = noisy(np.stack([camera(32)] * 6), 10)
    lazy = da.from_array(stack, (1, 32, 32)).map_blocks(held_back, meta=stack[:0])
    viewer.add_image(lazy, blending="additive", cache=False)
    viewer.add_image(stack, blending="additive")
    framelet = dock(FrameletDock)
    framelet.reading.channels.value = "one"
    press(framelet)
    settle()
    (tmp_path / "out.tif").write_text("earlier")
    is_saving.set()
    try:
        framelet.result_panel.finishing.save_result(tmp_path / "out.tif")
        wait(lambda: bool(read))
        framelet.result_panel.finishing.report_button.click()
        assert "still working" in framelet.status.text()
        framelet.run_button.native.click()
    finally:
        cancelled.set()
    settle()
    assert len(read) == 1 and framelet.status.text() == "Cancelled."
    assert [file.read_text() for file in tmp_path.glob("*.*")] == ["earlier"]


@pytest.mark.parametrize("name", ["a.tif", "a.ome.tif", "a.ome.zarr", "a.zarr", "a.png"])
def test_a_save_in_any_format_reports_progress_and_can_be_stopped(tmp_path, name):
    layers, progress = [Image(RAW[0, 0])], []
    with pytest.raises(Stopped):
        save_layers(tmp_path / name, layers, callback=lambda _: True)
    assert not list(tmp_path.iterdir())
    save_layers(tmp_path / name, layers, callback=progress.append)
    assert progress[-1].fraction == 1
    np.testing.assert_array_equal(np.squeeze(read_image(tmp_path / name).data), RAW[0, 0])


def test_a_cancelled_report_is_not_written(layer, dock, press, settle, monkeypatch, tmp_path):
    framelet = dock(FrameletDock)
    press(framelet)
    monkeypatch.setattr(deliverables, "report_for", lambda *_: framelet.job.cancel() or "page")
    framelet.result_panel.finishing.save_report(tmp_path / "report.html")
    settle()
    assert not (tmp_path / "report.html").exists()
