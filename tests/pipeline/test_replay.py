"""A recipe that was made on one image never spoils another in silence."""

import dataclasses
import json
from dataclasses import replace

import dask.array as da
import numpy as np
import pytest
import tifffile
from scipy import ndimage

import napari_restore as nr
from napari_restore.cli import main
from napari_restore.core.acquisition import Acquisition
from napari_restore.pipeline.source import Source
from napari_restore.pipeline.tiles import Tiling
from tests.plans import plan_of

KERNEL = np.outer([1, 4, 6, 4, 1], [1, 4, 6, 4, 1]) / 256


def spots_on(background, height=3000):
    spots = np.zeros((48, 48))
    spots[8::16, 8::16] = height
    noise = np.random.default_rng(0).normal(0, 2, spots.shape)
    return (ndimage.convolve(spots, KERNEL) + background + noise).astype("f4")


def noisy(shape, sigma=20, mean=100):
    return np.random.default_rng(1).normal(mean, sigma, shape)


def said(result, words):
    return any(words in note for note in result.notes)


@pytest.fixture(scope="module")
def deblurred():
    return nr.restore(spots_on(100), nr.Deblur(), psf=KERNEL)


def through_a_file(recipe, folder, version):
    path = folder / "recipe.json"
    nr.save_recipe(recipe, path)
    if version == 1:
        document = json.loads(path.read_text()) | {"version": 1}
        del document["made_on"]
        for step in document["steps"]:
            step.pop("measured_limit", None)
        path.write_text(json.dumps(document))
    return nr.load_recipe(path)


@pytest.mark.parametrize("version", [1, 2])
def test_a_measured_box_does_not_clip_a_darker_image(deblurred, tmp_path, version):
    recipe = through_a_file(deblurred.recipe, tmp_path, version)
    assert np.median(nr.restore(spots_on(50), recipe).image) == pytest.approx(50, abs=1)
    assert np.array_equal(nr.restore(spots_on(100), recipe).image, deblurred.image)


def test_a_measured_box_does_not_clip_a_brighter_image(deblurred):
    restored = nr.restore(spots_on(100, height=30_000), list(deblurred.recipe)).image
    assert restored.max() > 20_000 > deblurred.recipe[0].box[1]


@pytest.mark.slow
@pytest.mark.parametrize("version", [1, 2])
def test_a_box_that_the_user_set_still_clips(tmp_path, version):
    made = nr.restore(spots_on(100), nr.Deblur(box=(90, 5000)), psf=KERNEL)
    assert (
        nr.restore(spots_on(50), through_a_file(made.recipe, tmp_path, version)).image.min() == 90
    )


def test_editing_a_measured_box_makes_it_the_users(deblurred):
    edited = dataclasses.replace(deblurred.recipe[0], box=(80, 5000))
    assert nr.restore(spots_on(50), edited).image.min() == 80


def test_a_measured_floor_does_not_raise_a_dim_image():
    speckle = np.random.default_rng(0).gamma(4, 1 / 4, (48, 48))
    recipe = nr.restore(60_000 * speckle, nr.Speckle()).recipe
    assert nr.restore(speckle, recipe).image.mean() == pytest.approx(1, rel=0.05)


@pytest.mark.slow
def test_a_measured_range_does_not_raise_a_darker_image():
    ramp = np.linspace(0, 100, 32) + noisy((32, 32), 5, 0)
    recipe = nr.restore(ramp + 1000, nr.MixedNoise(model="chumchob")).recipe
    assert nr.restore(ramp, recipe).image.mean() == pytest.approx(50, abs=5)


def test_a_channel_that_the_recipe_lacks_is_chosen_anew():
    two = np.stack([noisy((40, 40), 5), noisy((40, 40), 20)])
    recipe = nr.restore(two, nr.ROF(), axes="CYX").recipe
    result = nr.restore(np.concatenate([two, noisy((1, 40, 40), 40)]), recipe)
    assert result.image[2].std() < 10
    assert said(result, "Channel 3: The recipe has no step for this channel, so its values were")


def test_a_channel_without_any_step_is_named():
    result = nr.restore(noisy((2, 20, 20)), nr.ROF(channel=0), axes="CYX")
    assert said(result, "Channel 2: The recipe has no step for this channel, so it was left")


def test_a_note_calls_a_channel_by_the_name_in_its_file(tmp_path):
    names = {"axes": "CYX", "Channel": {"Name": ["DAPI", "GFP"]}}
    tifffile.imwrite(tmp_path / "a.ome.tif", noisy((2, 20, 20)), metadata=names)
    nr.save_recipe(nr.ROF(channel=0), tmp_path / "recipe.json")
    files = [tmp_path / "a.ome.tif", "-o", tmp_path / "out", "--recipe", tmp_path / "recipe.json"]
    assert main(["run", *map(str, files)]) == 0
    table = (tmp_path / "out/napari-restore-report.csv").read_text("utf-8-sig")
    assert "GFP: The recipe has no step" in table


def test_a_volume_recipe_keeps_colours_apart():
    recipe = nr.restore(noisy((6, 24, 24)), nr.ROF(weight=20), axes="ZYX").recipe
    red = noisy((24, 24, 3)) * [1, 0, 0]
    assert not nr.restore(red, recipe).image[..., 1:].any()


def test_a_volume_three_pixels_wide_still_replays():
    made = nr.restore(noisy((8, 8, 3)), nr.ROF(weight=20), axes="ZYX")
    assert np.array_equal(nr.restore(noisy((8, 8, 3)), made.recipe).image, made.image)


def test_guessed_and_borrowed_axes_are_noted():
    assert said(nr.restore(noisy((5, 20, 20)), nr.ROF()), "read as 5 separate planes")
    made = nr.restore(noisy((5, 20, 20)), nr.ROF(), axes="ZYX")
    assert not said(made, "axes")
    assert said(nr.restore(noisy((2, 20, 20)), made.recipe), "taken from the recipe, as ZYX")


def test_an_unused_psf_is_noted_in_python_and_by_the_command(tmp_path, capsys):
    assert said(nr.restore(noisy((20, 20)), nr.ROF(), psf=KERNEL), "The PSF was not used")
    for name, data in (("image", noisy((20, 20))), ("psf", KERNEL)):
        tifffile.imwrite(tmp_path / f"{name}.tif", data)
    files = [tmp_path / "image.tif", "-o", tmp_path / "out", "--psf", tmp_path / "psf.tif"]
    assert main(["run", "--method", "rof", *map(str, files)]) == 0
    assert "The PSF was not used" in capsys.readouterr().out


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sigma", "mean", "warned"),
    [(20, 100, False), (24, 110, False), (5, 100, True), (60, 100, True), (20, 5000, True)],
)
def test_an_unlike_image_is_told_to_choose_anew(tmp_path, sigma, mean, warned):
    recipe = through_a_file(nr.restore(noisy((64, 64)), nr.ROF()).recipe, tmp_path, 2)
    other = noisy((64, 64), sigma, mean)
    assert said(nr.restore(other, recipe), "chosen anew") == warned
    assert not said(nr.restore(other, recipe.anew()), "chosen anew")


def test_tiles_fit_the_memory_or_are_refused_with_a_size():
    source = Source(da.zeros((200, 2048, 2048), dtype="u2"), Acquisition(axes="ZYX"))
    (steps,) = plan_of(noisy((64, 64), 5), nr.Deblur(), psf=np.ones((3, 3))).steps
    steps = [replace(steps[0], psf=np.ones((33, 33, 33)))]
    tiling = Tiling(source, steps)
    reads = [source.image[tile.read].size for tile in tiling.tiles(0)]
    # The cuts never depend on the free memory, so that every computer gives the same pixels. This
    # PSF needs an overlap of 144 pixels, so a tile of 2 GB would keep only 16 x 16 of 304 x 304.
    memory = 2.6e9
    tile_bytes = 4 * (2 + steps[0].needs.copies) * max(reads)  # with its input and output
    assert tiling.at_once(memory) * tile_bytes <= memory
    with pytest.raises(nr.InputError):
        tiling.at_once(0.99 * tile_bytes)
    with pytest.raises(nr.InputError, match=r"Crop it to about \d+ x \d+"):
        tiling.at_once(0.3e9)
