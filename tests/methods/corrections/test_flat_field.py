import json

import numpy as np
import pytest
from scipy import ndimage

import napari_restore as nr
from napari_restore.core.notes import Caution
from tests import faults, movies
from tests.images import noisy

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
