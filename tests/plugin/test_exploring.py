import csv
from types import SimpleNamespace

import numpy as np
import pytest

import napari_restore as nr
from napari_restore.core.progress import Progress
from napari_restore.plugin.docks.compare import CompareDock
from napari_restore.plugin.docks.restore import RestoreDock
from napari_restore.plugin.docks.rof import ROFDock
from napari_restore.plugin.docks.sweep import SweepDock
from napari_restore.plugin.widgets import frame
from tests.damage import impulses
from tests.images import camera, noisy, rms

pytestmark = pytest.mark.slow


def test_restore_explains_and_hands_its_steps_to_their_docks(viewer, dock, press):
    image = noisy(camera(256), 10)
    image[40, 50] = 9000
    viewer.add_image(image)
    restore = dock(RestoreDock)
    press(restore)
    result = viewer.layers[-1]
    assert "Hot or dead pixels: 1" in restore.notes.text() and restore.plot.listDataItems()
    restore.result_panel.steps.lines.setCurrentRow(1)
    restore.result_panel.steps.change_button.click()
    denoiser = viewer.window.dock_widgets["Denoise (non-local) (napari-restore)"]
    assert denoiser.form.settings() == result.metadata["recipe"][1]


def test_diagnosing_adds_no_layer(viewer, dock, press):
    viewer.add_image(impulses(camera(), "salt_pepper", 0.3)[0])
    restore = dock(RestoreDock)
    press(restore, restore.diagnose_button)
    assert "salt and pepper" in restore.notes.text() and len(viewer.layers) == 1


@pytest.mark.parametrize("kind", [ROFDock, RestoreDock])
def test_the_preview_is_the_full_run_on_what_is_visible(viewer, dock, wait, kind):
    stack = noisy(np.stack([camera(512), camera(512).T]), 20)
    source = viewer.add_image(stack, scale=(1, 2, 2), translate=(0, 30, 0))
    opened = dock(kind)
    viewer.dims.set_point(0, 1)
    viewer.scene.camera.update({"center": (0, 630, 500), "zoom": 3})
    preview = opened.preview
    preview.switch.value = True
    wait(lambda: preview.layer is not None)
    layer, first = preview.layer, preview.layer.data
    for strength in ("3", "1.5"):
        opened.form.controls["strength"].value = strength
    wait(lambda: layer.data is not first and preview.job is None)
    z, y, x = np.round(source.world_to_data(layer.data_to_world((0, 0, 0)))).astype(int)
    full = nr.restore(stack, kind.method(strength=1.5)).image[z, y:, x:]
    height, width = layer.data.shape[1:]
    assert z == 1 and y < 300 < y + height < y + 256 and len(viewer.layers) == 2
    assert rms(layer.data[0] - full[:height, :width]) < 0.4
    preview.switch.value = False
    assert list(viewer.layers) == [source]


def test_a_slow_preview_shows_the_fast_result_first(viewer, layer, dock, wait):
    preview, shown = dock(RestoreDock).preview, []
    viewer.layers.events.inserted.connect(lambda event: shown.append(event.value.data))
    preview.switch.value = True
    wait(lambda: bool(shown) and preview.job is None)
    for image, effort in ((shown[0], "fast"), (preview.layer.data, "best")):
        assert rms(image - nr.restore(layer.data, nr.Auto(effort=effort)).image) < 0.01


def test_the_status_line_says_how_long_the_rest_will_take(dock, monkeypatch):
    restore = dock(RestoreDock)
    for now, fraction in ((100, 0.1), (110, 0.3)):
        monkeypatch.setattr(frame, "time", SimpleNamespace(perf_counter=lambda now=now: now))
        restore.show_progress(Progress("Denoising", fraction))
    assert "about 35 s left" in restore.status.text()


@pytest.fixture
def compare(viewer, dock):
    viewer.add_image(camera(), name="clean", contrast_limits=(0, 255))
    viewer.add_image(
        noisy(camera(), 20), name="=SUM(A1)", contrast_limits=(-50, 300), visible=False
    )
    viewer.add_image(noisy(camera(), 5), name="<b>mild</b>")
    return dock(CompareDock)


def state(viewer):
    camera = viewer.scene.camera
    looks = [
        (x.name, x.visible, tuple(x.contrast_limits), x.name_overlay.visible) for x in viewer.layers
    ]
    return (
        looks,
        viewer.canvas.grid.enabled,
        camera.center,
        camera.zoom,
        viewer.layers.selection.active,
    )


def test_every_view_works_and_leaving_restores_the_viewer(viewer, compare):
    before, (clean, strong, mild) = state(viewer), viewer.layers
    compare.view.value = "grid"
    mild.contrast_limits = (20, 90)
    assert viewer.canvas.grid.enabled and strong.visible and strong.name_overlay.visible
    assert list(clean.contrast_limits) == [20, 90]
    compare.view.value = "curtain"
    compare.slider.setValue(25)
    np.testing.assert_array_equal(viewer.layers[-1].data, clean.data[:, :32])
    compare.view.value = "flicker"
    assert (clean.visible, mild.visible) == (True, False)
    next(call for key, call in viewer.keymap.items() if str(key) == "F")(viewer)
    assert (clean.visible, mild.visible) == (False, True)
    viewer.window.remove_dock_widget(compare)
    assert state(viewer) == before
    mild.contrast_limits = (1, 2)
    assert list(clean.contrast_limits) == [0, 255]


def test_the_table_with_a_reference_and_without_keeps_names_as_text(
    viewer, compare, press, tmp_path
):
    press(compare)
    assert compare.rows[1]["noise"] == pytest.approx(20, rel=0.1)
    compare.reference.choose(viewer.layers["clean"])
    press(compare)
    assert compare.rows[2]["PSNR"] == nr.psnr(camera(), viewer.layers[2].data)
    assert compare.table.item(2, 0).text() == "<b>mild</b>"
    compare.export_csv(tmp_path / "table.csv")
    with open(tmp_path / "table.csv", encoding="utf-8-sig") as file:
        assert [row["layer"] for row in csv.DictReader(file)][1] == "'=SUM(A1)"


def test_difference_and_profile(viewer, compare, press, wait):
    clean, _, mild = viewer.layers
    compare.show_profile.value = True
    compare.profile.ends.data = [[10, 5], [10, 60]]
    wait(lambda: compare.profile.job is None)
    np.testing.assert_allclose(compare.profile.plot.listDataItems()[2].yData, mild.data[10, 5:61])
    compare.show_profile.value = False
    press(compare, compare.difference_button)
    np.testing.assert_array_equal(viewer.layers[3].data, clean.data - mild.data)


@pytest.mark.parametrize("known", [True, False])
def test_a_sweep_finds_the_best_value_and_adopts_the_one_shown(viewer, dock, press, known):
    image = noisy(camera(), 20)
    viewer.add_image(
        image, scale=(2, 2), rotate=10, metadata={"reference": camera()} if known else {}
    )
    sweep = dock(SweepDock)
    sweep.method.value = nr.ROF
    sweep.field.value = "weight"
    sweep.form.fill({"first": 3.5, "last": 56, "steps": 5})
    assert "The best is 14" in press(sweep)
    np.testing.assert_array_equal(sweep.layer.data[1], nr.restore(image, nr.ROF(weight=7)).image)
    np.testing.assert_allclose(
        sweep.layer.data_to_world((0, 3, 4))[1:], viewer.layers[0].data_to_world((3, 4))
    )
    viewer.dims.set_point(0, 3)
    sweep.adopt_button.click()
    assert viewer.window.dock_widgets["Denoise (ROF) (napari-restore)"].form.settings().weight == 28


def test_a_sweep_finds_the_size_of_a_blur_and_adopts_it(viewer, dock, press):
    blurred = nr.degrade(camera(64), blur="gaussian", blur_size=1.5, noise="gaussian", sigma=1)
    viewer.add_image(blurred.image, metadata={"reference": camera(64)})
    sweep = dock(SweepDock)
    sweep.method.value = nr.Deblur
    sweep.field.value = "size"
    sweep.form.fill({"first": 0.75, "last": 3, "steps": 3})
    assert "The best is 1.5" in press(sweep)
    sweep.adopt_button.click()
    assert viewer.window.dock_widgets["Deblur (napari-restore)"].builder.settings().size == 1.5
