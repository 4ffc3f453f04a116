import json

import numpy as np
import pytest
from scipy import ndimage

import napari_restore as nr
from napari_restore.core.notes import Caution
from tests import faults, movies
from tests.images import noisy
from tests.instruments import read

PICTURE = faults.scene(40, "tissue", 96, 32)

FIELDS = np.stack([30 + 60 * faults.spots((64, 80), 30, 3, seed) for seed in range(40)])


def warned(result):
    return [note.code for note in result.notes if isinstance(note, Caution)]


def test_a_given_flat_and_dark_are_exact():
    light, dark = faults.vignette((64, 80)), noisy(np.full((64, 80), 100.0), 3)
    method = nr.FlatField(flat=dark + 2000 * light, dark=dark)
    result = nr.restore(dark + FIELDS[0] * light, method).image
    np.testing.assert_allclose(result, dark + FIELDS[0], rtol=1e-5)
    with pytest.raises(nr.InputError, match="64 x 80"):
        nr.restore(PICTURE, method)


@pytest.mark.slow
def test_the_flat_of_a_whole_camera_is_stored_once_and_comes_back_exactly(tmp_path):
    flat = noisy(2000 * faults.vignette((2048, 2048)), 20).astype(np.float32)
    recipe = [nr.FlatField(flat=flat, dark=100, channel=channel) for channel in range(3)]
    nr.save_recipe(recipe, tmp_path / "a.json")
    assert (tmp_path / "a.json").stat().st_size < 5 * flat.size
    loaded = nr.load_recipe(tmp_path / "a.json")
    assert list(loaded) == recipe
    np.testing.assert_array_equal(loaded[2].flat, flat)


@pytest.mark.parametrize(
    "damage",
    [
        lambda image: image | {"values": image["values"][:-8]},
        lambda image: image | {"shape": [64, 81]},
        lambda image: image | {"shape": [10**6, 10**6]},
        lambda image: image["values"],
    ],
)
def test_a_damaged_flat_in_a_recipe_is_refused(tmp_path, damage):
    path = tmp_path / "a.json"
    nr.save_recipe(nr.FlatField(flat=faults.vignette((64, 80))), path)
    document = json.loads(path.read_text())
    document["images"] = {name: damage(image) for name, image in document["images"].items()}
    path.write_text(json.dumps(document))
    with pytest.raises(nr.InputError, match="damaged"):
        nr.load_recipe(path)


@pytest.mark.parametrize(
    "expected",
    [movies.still(16, 96) / 12, movies.diffusing(24, 96), movies.jittering(frames=12) / 8],
    ids=["dim", "moving spots", "dim and jittering"],
)
def test_a_movie_of_one_place_is_not_taken_for_its_illumination(expected):
    movie = movies.counted(expected)
    result = nr.restore(movie, nr.FlatField(), axes="TYX")
    assert warned(result) == ["flat_field"]
    np.testing.assert_array_equal(result.image, movie)


@pytest.mark.parametrize(
    "truth", [np.repeat(FIELDS, 4, axis=0), 3000 + FIELDS / 4], ids=["movies", "faint specimen"]
)
def test_short_movies_of_many_places_and_nearly_empty_fields_give_their_illumination(truth):
    fields = movies.counted(truth * faults.vignette((64, 80)))
    result = nr.restore(fields, nr.FlatField(dark=0), axes="TYX").image
    assert ndimage.uniform_filter((result / truth).mean(axis=0), 5).std() < 0.04


def cells_on_nothing(count, seed=0):
    """Fields of cells that are equally bright, with no light between them."""
    points = np.random.default_rng(seed).random((count, 116, 116)) < 0.002
    discs = ndimage.binary_dilation(points, np.hypot(*np.ogrid[-4:5, -4:5])[None] < 4.2)
    return ndimage.gaussian_filter(1.0 * discs, (0, 1, 1))[:, 10:-10, 10:-10]


def shading_left(result, light):
    """The corners' light over the middle's, under the gain that was applied."""
    probe = np.multiply.outer([1, 2], 1000 * light)
    left = np.diff(nr.restore(probe, list(result.recipe), axes="TYX").image, axis=0)[0]
    return left[np.ix_(*[np.r_[:16, -16:0]] * 2)].mean() / left[40:56, 40:56].mean()


@pytest.mark.slow
@pytest.mark.parametrize("background", [0, 3, 300])
def test_shading_is_found_whatever_lies_between_the_cells(background):
    light = faults.vignette((96, 96))
    fields = 100 + movies.counted(light * (background + 500 * cells_on_nothing(60)))
    result = nr.restore(fields, nr.FlatField(), axes="TYX")
    assert not warned(result)
    assert shading_left(result, light) == pytest.approx(1, abs=0.05)
    assert result.recipe[0].dark == pytest.approx(100, abs=2 + 0.1 * background)


def test_too_few_objects_are_not_called_even():
    spots = np.stack([faults.spots((96, 96), 1, 2, seed) * 1.3**seed for seed in range(12)])
    fields = 100 + movies.counted(50 * spots * faults.vignette((96, 96)))
    result = nr.restore(fields, nr.FlatField(), axes="TYX")
    assert warned(result) == ["flat_field"]
    np.testing.assert_array_equal(result.image, fields)


def test_cells_that_were_put_in_the_middle_are_not_taken_for_shading():
    middle = np.hypot(*np.ogrid[-48:48, -48:48]) < 30
    fields = movies.counted(20 + 500 * cells_on_nothing(60) * middle)
    assert warned(nr.restore(fields, nr.FlatField(), axes="TYX")) == ["flat_field"]


@pytest.mark.slow
def test_blank_fields_and_hot_pixels_do_not_change_the_estimate():
    light = faults.vignette((96, 96))
    fields = 100 + movies.counted(light * 500 * cells_on_nothing(60))
    fields[:8], fields[:, 5:25:6, 5:25:6] = 0, 3000
    result = nr.restore(fields, nr.FlatField(), axes="TYX")
    assert shading_left(result, light) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("exposures", [(), (3,)])
def test_a_colour_flat_corrects_each_colour(exposures):
    light = np.stack([faults.vignette((64, 80), fall) for fall in (0.1, 0.4, 0.7)], axis=-1)
    flat = np.broadcast_to(10 + light * [200, 150, 90], (*exposures, *light.shape))
    result = nr.restore(10 + FIELDS[0, ..., None] * light, nr.FlatField(flat=flat, dark=10))
    np.testing.assert_allclose(result.image, np.dstack([10 + FIELDS[0]] * 3), rtol=1e-5)


LIGHT = faults.vignette((64, 80))


@pytest.mark.parametrize(
    ("flat", "dark", "cause"),
    [
        (100 + movies.counted(2000 * LIGHT), 100, None),
        (100 + movies.counted(4 * LIGHT), 100, "noisy"),
        (100 + movies.counted(2000 * LIGHT).clip(0, 2000), 100, "saturated"),
        (100 + 2000 * np.stack([LIGHT, LIGHT**0, LIGHT**2]), 100, "no repeated exposures"),
        (100 + movies.counted(100 * LIGHT), None, "dark level"),
        (100 + movies.counted(9000 * LIGHT), None, None),
    ],
)
def test_a_flat_that_cannot_be_trusted_gets_a_warning(flat, dark, cause):
    result = nr.restore(100 + FIELDS[0] * LIGHT, nr.FlatField(flat=flat, dark=dark))
    cautions = [note for note in result.notes if isinstance(note, Caution)]
    assert [cause in note for note in cautions] == [True] * bool(cause)


def test_real_tiles_agree_where_they_overlap_although_the_empty_ones_hold_stray_light():
    result = nr.restore(read("corrections/brain_tiles"), nr.FlatField(), axes="TYX")
    assert faults.overlap_disagreement(result.image) < 0.06
