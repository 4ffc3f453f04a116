"""Filling from similar patches, in Inpaint, Remove impulses and Restore."""

import numpy as np
import pytest
from scipy import ndimage
from skimage import data

import napari_restore as nr
from napari_restore.methods import auto
from napari_restore.noise.overlays import text_mask
from tests.damage import impulses, spots
from tests.images import classic, codes, psnr, rms
from tests.pipeline.test_volumes import cut_into

pytestmark = pytest.mark.slow

NONLOCAL = nr.Inpaint(model="nonlocal")
BRICKS = data.brick()[:64, :64].astype(np.float32)


def lost(shape, share=0.5):
    return np.random.default_rng(0).random(shape) < share


def gain(clean, mask):
    l0, grouped = (nr.restore(clean * ~mask, m, mask=mask).image for m in (nr.Inpaint(), NONLOCAL))
    return psnr(clean, grouped) - psnr(clean, l0)


@pytest.mark.parametrize("damage", ["half", "text"])
def test_it_gains_a_decibel_over_l0_on_a_picture_that_it_was_not_tuned_on(damage):
    clean = classic("boat")[128:384, 128:384]
    text = text_mask(clean.shape, 0.15, np.random.default_rng(0))
    assert gain(clean, text if damage == "text" else lost(clean.shape)) > 1


def test_colours_fill_each_others_holes():
    clean = data.astronaut()[80:144, 190:254].astype(np.float32)
    assert gain(clean, lost(clean.shape)) > 3


def test_a_stain_does_not_bleed_into_another():
    random, dots = np.random.default_rng(0), spots(64)[0]
    clean = np.dstack([dots, np.full_like(dots, 10), np.zeros_like(dots)])
    image = clean + random.normal(0, 1, clean.shape) * (1, 1, 0)
    green = nr.restore(image, NONLOCAL, mask=lost(dots.shape)).image[..., 1]
    assert abs(green[dots > 100].mean() - 10) < 0.5


def test_known_pixels_come_back_exactly():
    mask = lost(BRICKS.shape)
    result = nr.restore(BRICKS, NONLOCAL, mask=mask)
    np.testing.assert_array_equal(result.image[~mask], BRICKS[~mask])


def test_the_levels_follow_the_units_of_the_image():
    mask = lost(BRICKS.shape)
    plain, scaled = (nr.restore(e, NONLOCAL, mask=mask).image for e in (BRICKS, BRICKS / 256 - 3))
    assert rms((scaled + 3) * 256 - plain) < 0.1 * rms(plain - BRICKS)


@pytest.mark.parametrize("method", [NONLOCAL, nr.TVL1(uses_patches=True)])
def test_a_saved_recipe_gives_the_same_pixels(method, tmp_path):
    image, mask = data.astronaut()[80:112, 190:222], lost((32, 32))
    result = nr.restore(image, method, mask=mask)
    nr.save_recipe(result.recipe, tmp_path / "recipe.json")
    again = nr.restore(image, nr.load_recipe(tmp_path / "recipe.json"), mask=mask)
    np.testing.assert_array_equal(again.image, result.image)


@pytest.mark.parametrize("shape", [(2, 2), (3, 17), (13, 7)])
def test_a_tiny_image_is_filled(shape):
    image = np.random.default_rng(0).normal(100, 1, shape)
    image[1, 1] = np.nan
    assert nr.restore(image, NONLOCAL).image[1, 1] == pytest.approx(100, abs=4)


def test_tiles_leave_no_seam(monkeypatch):
    clean = data.brick()[:32, :400].astype(np.float32)
    mask = lost(clean.shape)
    whole = nr.restore(clean, NONLOCAL, mask=mask)
    cut_into((32, 200), monkeypatch)
    tiled = nr.restore(clean, whole.recipe, mask=mask).image
    assert rms((tiled - clean)[:, 190:210]) < 1.1 * rms((whole.image - clean)[:, 190:210])


def test_distant_holes_are_each_filled():
    clean = np.tile(BRICKS[:16, :16], (3, 24))
    mask = np.zeros(clean.shape, bool)
    mask[20:28, 20:28] = mask[20:28, 340:348] = True
    assert gain(clean, mask) > 3


def test_no_spot_is_invented_where_a_lattice_has_a_gap():
    clean = spots(96)[0]
    gap = np.s_[34:47, 34:47]
    clean[gap] = clean.min()
    image = np.random.default_rng(1).poisson(clean).astype(np.float32)
    mask = lost(clean.shape)
    mask[36:45, 36:45] = True
    filled = nr.restore(image, NONLOCAL, mask=mask).image
    assert ndimage.gaussian_filter(filled, 1)[gap].max() < clean.min() + clean.min() ** 0.5


def test_restore_fills_dense_impulses_from_patches_unless_it_is_to_be_fast():
    clean = classic("peppers")[64:160, 64:160]
    image = impulses(clean, "salt_pepper", 0.6)[0]
    best, fast = (nr.restore(image, nr.Auto(effort=e)).image for e in ("auto", "fast"))
    assert psnr(clean, best) > psnr(clean, fast) + 1.3


def test_restore_says_when_an_image_is_too_large_for_that(monkeypatch):
    monkeypatch.setattr(auto, "BEST_UP_TO", BRICKS.size)
    result = nr.restore(impulses(BRICKS, "salt_pepper", 0.3)[0])
    assert not result.recipe[0].uses_patches
    assert "fast_fill" in codes(result)
