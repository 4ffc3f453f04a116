import numpy as np
import pytest

import napari_restore as nr
from napari_restore.plugin.docks.damage import DamageDock
from napari_restore.plugin.docks.deblur import DeblurDock
from napari_restore.plugin.docks.detect import DetectDock
from napari_restore.plugin.docks.inpaint import InpaintDock
from napari_restore.plugin.docks.nonlocal_denoise import NonlocalDock
from napari_restore.plugin.docks.speckle import SpeckleDock
from napari_restore.plugin.docks.tvl1 import TVL1Dock
from napari_restore.plugin.docks.wavelet_inpaint import WaveletInpaintDock
from napari_restore.plugin.viewer.masks import mask_reader
from tests.images import camera, psnr

pytestmark = pytest.mark.slow

CLEAN = 20 + 0.8 * camera()


def damage(viewer, dock, press, **fields):
    viewer.add_image(CLEAN, name="clean")
    opened = dock(DamageDock)
    opened.form.fill(fields)
    press(opened)
    return viewer.layers["clean damaged"]


def test_detected_damage_is_scored_corrected_and_repaired(viewer, dock, press):
    fields = {"noise": "none", "defects": "salt_pepper", "value_range": (0, 255)}
    damaged = damage(viewer, dock, press, **fields)
    repair = dock(TVL1Dock)
    assert "0 misses and 0 false alarms" in press(dock(DetectDock))
    mask = viewer.layers[-1]
    mask.paint((60, 60), 1)
    assert repair.mask.layer is mask and press(repair).startswith("Done")
    changed = viewer.layers[-1].data != damaged.data
    assert not changed[mask.data == 0].any() and changed[58:62, 58:62].all()


def test_remove_impulses_says_when_it_was_given_the_true_mask(viewer, dock, press):
    damage(viewer, dock, press, noise="none", defects="salt_pepper", value_range=(0, 255))
    repair = dock(TVL1Dock)
    assert "true mask" in press(repair)
    repair.mask.choose(None)
    assert "true mask" not in press(repair)


def test_the_speckle_dock_runs_the_nonlocal_denoiser(viewer, dock, wait):
    viewer.add_image(CLEAN[:64, :64] * np.random.default_rng(0).gamma(4, 1 / 4, (64, 64)))
    dock(SpeckleDock).nonlocal_button.click()
    other = NonlocalDock.open(viewer)
    wait(lambda: other.status.text().startswith("Done"))
    assert [type(step) for step in other.recipes.last] == [nr.NonlocalDenoise]


def test_an_empty_mask_lies_on_the_images_grid(viewer, dock):
    viewer.add_image(np.zeros((300, 200)), scale=(3, 3))
    image = viewer.add_image(CLEAN, scale=(0.5, 0.5), translate=(7, 9))
    dock(DetectDock).paint_button.click()
    mask = viewer.layers[-1]
    assert mask.data.shape == CLEAN.shape and mask.mode == "paint"
    np.testing.assert_allclose(mask.extent.world, image.extent.world)


def test_labels_binary_images_and_shapes_mark_the_same_pixels():
    from napari.layers import Image, Labels, Shapes

    image, box = Image(CLEAN, scale=(2, 2), translate=(10, 0)), np.zeros(CLEAN.shape, bool)
    box[5:11, 20:41] = True
    wide = np.zeros((300, 300), np.uint8)
    wide[20:31, 40:81] = 3
    corners = np.array([[20, 40], [20, 80], [30, 80], [30, 40]])
    for layer in (Labels(box * 5), Labels(wide), Image(box * 255.0), Shapes([corners])):
        np.testing.assert_array_equal(mask_reader(layer, image)(), box)
    line = Shapes([[[110, 0], [110, 254]]], shape_type="line", edge_width=10)
    assert mask_reader(line, image)().sum() == 5 * 128
    with pytest.raises(nr.InputError, match="grey levels"):
        mask_reader(Image(CLEAN), image)()


def test_deblur_takes_the_psf_layer_or_builds_the_same(viewer, dock, press):
    deblur = dock(DeblurDock)
    damaged = damage(viewer, dock, press, blur="disk", blur_size=3, sigma=1)
    assert deblur.psf.layer.name.endswith("PSF") and not deblur.thumbnail.pixmap().isNull()
    press(deblur)
    first = viewer.layers[-1].data
    assert psnr(CLEAN, first) > psnr(CLEAN, damaged.data) + 3
    deblur.psf.choose(None)
    deblur.builder.fill({"shape": "disk", "size": 3})
    press(deblur)
    np.testing.assert_array_equal(viewer.layers[-1].data, first)


def test_the_wavelet_experiment_takes_two_clicks(viewer, dock, press):
    repair = dock(WaveletInpaintDock)
    fields = {"defects": "wavelet", "wavelet": "db2", "levels": 2, "fraction": 0.2}
    damage(viewer, dock, press, noise="none", **fields)
    press(repair)
    step = viewer.layers[-1].metadata["recipe"][0]
    assert (step.wavelet, step.levels) == ("db2", 2) and psnr(CLEAN, viewer.layers[-1].data) > 30


def test_a_painted_speck_is_filled(viewer, dock, press):
    image = CLEAN.copy()
    image[9:12, 99:102] = 0
    viewer.add_image(image)
    inpaint = dock(InpaintDock)
    inpaint.paint_button.click()
    viewer.layers[-1].paint((10, 100), 1)
    press(inpaint)
    assert np.abs(viewer.layers[-1].data - CLEAN).max() < 2
