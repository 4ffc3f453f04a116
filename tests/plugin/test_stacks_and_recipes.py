import dask.array as da
import numpy as np
import pytest
import tifffile
from qtpy.QtWidgets import QApplication

import napari_restore as nr
from napari_restore.plugin.docks.batch import BatchDock
from napari_restore.plugin.docks.deblur import DeblurDock
from napari_restore.plugin.docks.framelet import FrameletDock
from napari_restore.plugin.docks.restore import RestoreDock
from napari_restore.plugin.docks.rof import ROFDock
from napari_restore.plugin.docks.wavelet_inpaint import WaveletInpaintDock
from napari_restore.plugin.viewer import together
from napari_restore.plugin.widgets import preview
from tests.images import camera, noisy

pytestmark = pytest.mark.slow

STACK = noisy(np.stack([camera(64)] * 5), 15)


@pytest.mark.parametrize(
    ("scope", "inputs"), [("every", {}), ("volume", {"axes": "ZYX", "spacing": (4, 1, 1)})]
)
def test_a_stack_takes_its_spacing_from_the_layer(viewer, dock, press, scope, inputs):
    viewer.add_image(STACK, scale=(2, 0.5, 0.5))
    rof = dock(ROFDock)
    rof.scope.value = scope
    press(rof)
    np.testing.assert_array_equal(
        viewer.layers[-1].data, nr.restore(STACK, nr.ROF(), **inputs).image
    )


def test_this_slice_of_a_lazy_pyramid_reads_only_that_slice_at_full_size(viewer, dock, press):
    read = set()

    def noted(block, block_id):
        read.add(block_id[0])
        return block

    finest = da.from_array(STACK, (1, 64, 64)).map_blocks(noted, meta=STACK[:0])
    viewer.add_image(
        [finest, STACK[:, ::2, ::2]], scale=(3, 1, 1), contrast_limits=(0, 255), cache=False
    )
    viewer.dims.set_point(0, 9)
    rof = dock(ROFDock)
    rof.scope.value = "slice"
    read.clear()
    press(rof)
    result = viewer.layers[-1]
    assert read == {3} and tuple(result.translate) == (9, 0, 0)
    np.testing.assert_array_equal(result.data[0], nr.restore(STACK[3], nr.ROF()).image)


@pytest.mark.parametrize("kind", [DeblurDock, RestoreDock])
def test_a_saved_recipe_loads_in_any_dock_and_can_be_copied(
    viewer, layer, dock, press, tmp_path, kind
):
    deblur = dock(DeblurDock)
    deblur.builder.fill({"shape": "disk"})
    press(deblur)
    first = viewer.layers[-1].data
    deblur.recipes.save(tmp_path / "r.json")
    viewer.window.remove_dock_widget(deblur)
    other = dock(kind)
    other.recipes.load(tmp_path / "r.json")
    press(other)
    np.testing.assert_array_equal(viewer.layers[-1].data, first)
    other.recipes.copy()
    names = {"image": layer.data}
    exec(QApplication.clipboard().text(), names)
    np.testing.assert_array_equal(names["result"].image, first)


def spy_on_recipes(monkeypatch, module, name):
    """Note the recipe, which is the second argument, of each call."""
    recipes, real = [], getattr(module, name)

    def spy(*given, **named):
        recipes.append(given[1])
        return real(*given, **named)

    monkeypatch.setattr(module, name, spy)
    return recipes


def test_a_loaded_recipe_reaches_the_run_and_the_preview_intact(
    layer, dock, press, wait, tmp_path, monkeypatch
):
    nr.save_recipe(nr.restore(layer.data, nr.ROF(strength=2)).recipe, tmp_path / "r.json")
    run = spy_on_recipes(monkeypatch, together, "restore_source")
    previewed = spy_on_recipes(monkeypatch, preview, "Previewer")
    rof = dock(ROFDock)
    rof.recipes.load(tmp_path / "r.json")
    rof.preview.switch.value = True
    wait(lambda: rof.preview.layer is not None)
    press(rof)
    assert run[0] is previewed[-1] is rof.recipes.loaded
    assert run[0].request == (nr.ROF(strength=2),)
    rof.form.controls["weight"].value = "7"
    press(rof)
    assert rof.recipes.loaded is None and run[1][0].weight == 7


def test_editing_a_loaded_step_keeps_its_hidden_fields(layer, dock, tmp_path):
    step = nr.FrameletDenoise(sigma=5, basis=np.eye(3))
    nr.save_recipe(step, tmp_path / "r.json")
    framelet = dock(FrameletDock)
    framelet.recipes.load(tmp_path / "r.json")
    framelet.form.controls["sigma"].value = "9"
    assert list(framelet.recipe()) == [nr.FrameletDenoise(sigma=9, basis=np.eye(3))]


def test_a_loaded_recipe_outlasts_a_new_mask_or_bead(viewer, layer, dock, tmp_path):
    wavelets, deblur = dock(WaveletInpaintDock), dock(DeblurDock)
    for opened, step in ((wavelets, nr.WaveletInpaint()), (deblur, nr.Deblur(psf=np.ones((3, 3))))):
        nr.save_recipe(step, tmp_path / "r.json")
        opened.recipes.load(tmp_path / "r.json")
    wavelets.mask.choose(viewer.add_labels(np.zeros(layer.data.shape, np.uint8)))
    bead = viewer.add_image(np.ones((5, 5)), name="bead")
    assert wavelets.recipes.loaded and deblur.recipes.loaded and not deblur.inputs_reader()()
    deblur.psf.choose(bead)
    assert deblur.recipe()[0].psf is None and deblur.inputs_reader()()["psf"].shape == (5, 5)


def test_a_batch_repeats_what_a_layer_got(viewer, layer, dock, press, tmp_path):
    press(dock(ROFDock))
    tifffile.imwrite(tmp_path / "a.tif", layer.data)
    (tmp_path / "b.png").write_text("broken")
    batch = dock(BatchDock)
    assert "Choose the images" in press(batch)
    batch.inputs.value, batch.output.value = str(tmp_path), str(tmp_path / "out")
    batch.result.choose(viewer.layers[-1])
    assert press(batch).startswith("1 done, 1 failed") and "b.png" in batch.notes.text()
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "out/a.tif"), viewer.layers[-1].data)
