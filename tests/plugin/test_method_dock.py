import csv
import gc
import threading
import weakref

import dask.array as da
import numpy as np
import pytest
from napari.utils.theme import get_theme
from PIL import Image
from skimage import data

import napari_restore as nr
from napari_restore.plugin.docks.damage import DamageDock
from napari_restore.plugin.docks.rof import ROFDock
from napari_restore.plugin.viewer import together
from tests.images import camera, noisy

pytestmark = pytest.mark.slow

ENDLESS = {"weight": 500, "tolerance": 1e-12, "max_iterations": 10**9}


def test_run_adds_a_restored_layer_and_a_hidden_difference(viewer, dock, press):
    image = noisy(camera(), 20)
    placed = {"scale": (2, 2), "translate": (5, 7), "rotate": 30, "units": "um"}
    source = viewer.add_image(image.copy(), colormap="green", contrast_limits=(9, 200), **placed)
    assert press(dock(ROFDock)).startswith("Done")
    difference, restored = viewer.layers[1:]
    np.testing.assert_array_equal(source.data, image)
    np.testing.assert_array_equal(restored.data, nr.restore(image, nr.ROF()).image)
    np.testing.assert_array_equal(
        restored.data, nr.restore(image, restored.metadata["recipe"]).image
    )
    np.testing.assert_array_equal(difference.data, image - restored.data)
    assert not difference.visible and sum(difference.contrast_limits) == 0
    assert restored.colormap.name == "green" and restored.contrast_limits == [9, 200]
    for layer in (difference, restored):
        np.testing.assert_allclose(layer.data_to_world((3, 4)), source.data_to_world((3, 4)))
        assert layer.units == source.units


def test_colour_stays_colour(viewer, dock, press):
    viewer.add_image(data.astronaut()[:90, :80])
    press(dock(ROFDock))
    assert viewer.layers[-1].rgb and viewer.layers[-2].data.shape == (90, 80)


def test_typed_values_reach_the_solver(viewer, layer, dock, press):
    rof = dock(ROFDock)
    rof.form.controls["weight"].value = "12,5"
    rof.form.controls["tolerance"].value = "1e-1"
    press(rof)
    step = viewer.layers[-1].metadata["recipe"][0]
    assert (step.weight, step.tolerance) == (12.5, 0.1) and rof.image.layer is layer
    rof.form.controls["weight"].value = "much"
    assert "must be a number" in press(rof)


def test_without_an_image_it_says_how_to_get_one(viewer, dock, press):
    viewer.add_labels(np.zeros((9, 9), np.uint8))
    assert "File > Open" in press(dock(ROFDock))


def test_damage_remembers_the_truth_so_a_run_reports_its_quality(viewer, dock, press):
    viewer.add_image(camera(), name="clean")
    rof, damage = dock(ROFDock), dock(DamageDock)
    damage.form.fill({"blur": "disk", "defects": "text", "sigma": 20})
    press(damage)
    assert [each.name for each in viewer.layers[1:]] == [
        f"clean damaged{end}" for end in ("", " PSF", " true mask")
    ]
    status = press(rof)
    assert f"{nr.psnr(camera(), viewer.layers[-1].data):.1f} dB, SSIM" in status


def test_the_convergence_dock_keeps_runs_and_exports_them(viewer, dock, press, tmp_path):
    viewer.add_image(noisy(camera(), 20), metadata={"reference": camera()})
    rof = dock(ROFDock)
    press(rof)
    rof.form.fill({"scheme": "upwind"})
    press(rof)
    plot = viewer.window.dock_widgets["Convergence (napari-restore)"]
    for measure in ("error_bound", "energy", "relative_change", "psnr"):
        plot.measure.value = measure
        plot.redraw()
        assert len(plot.plot.listDataItems()) == 2
    assert plot.plot.listDataItems()[0].yData[-1] > 27
    plot.export_csv(tmp_path / "runs.csv")
    plot.export_png(tmp_path / "runs.png")
    with open(tmp_path / "runs.csv", encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert len({row["run"] for row in rows}) == 2
    with Image.open(tmp_path / "runs.png") as picture:
        assert picture.width > 300
    viewer.theme = "light"
    assert plot.plot.backgroundBrush().color().name() == get_theme("light").background.as_hex()


@pytest.mark.parametrize("way", ["cancel", "dock", "layer"])
def test_work_stops_and_frees_its_memory(viewer, layer, dock, wait, settle, monkeypatch, way):
    from napari_restore.solvers.rof import dual

    states, advance = [], dual.DualIteration.advance
    monkeypatch.setattr(
        dual.DualIteration,
        "advance",
        lambda self, count: (states.append(weakref.ref(self)), advance(self, count)),
    )
    rof = dock(ROFDock)
    rof.form.fill(ENDLESS)
    rof.run_button.native.click()
    job = rof.job
    wait(lambda: len(states) > 3)
    assert rof.run_button.text == "Cancel"
    {
        "cancel": rof.run_button.native.click,
        "dock": lambda: viewer.window.remove_dock_widget(rof),
        "layer": lambda: viewer.layers.remove(layer),
    }[way]()
    assert rof.run_button.text == "Run"
    wait(lambda: not job.is_working)
    settle()
    gc.collect()
    assert states[-1]() is None and len(viewer.layers) == (way != "layer")


def test_closing_the_viewer_stops_the_work(make_napari_viewer, wait, settle):
    viewer = make_napari_viewer(show=True)
    viewer.add_image(noisy(camera(), 20))
    rof = ROFDock(viewer)
    viewer.window.add_dock_widget(rof)
    rof.form.fill(ENDLESS)
    rof.run_button.native.click()
    job = rof.job
    wait(lambda: rof.progress.maximum() > 0)  # it is iterating
    viewer.close()
    wait(lambda: not job.is_working)
    settle()
    assert len(viewer.layers) == 0


@pytest.mark.parametrize("error", [RuntimeError("boom"), MemoryError()])
def test_an_error_in_the_worker_is_shown_and_run_works_again(
    layer, dock, press, monkeypatch, error
):
    def fail(*_, **__):
        raise error

    rof = dock(ROFDock)
    with monkeypatch.context() as patch:
        patch.setattr(together, "restore_source", fail)
        assert ("boom" if error.args else "out of memory") in press(rof)
    assert press(rof).startswith("Done")


def test_lazy_data_is_read_off_the_gui_thread(viewer, dock, press):
    readers = []

    class Lazy:
        shape, dtype, ndim = (128, 128), np.dtype("f4"), 2

        def __getitem__(self, index):
            readers.append(threading.current_thread())
            return noisy(camera(), 20)[index]

    viewer.add_image(da.from_array(Lazy(), name=False), contrast_limits=(0, 255), cache=False)
    rof = dock(ROFDock)
    readers.clear()
    assert press(rof).startswith("Done")
    assert readers and threading.main_thread() not in readers
