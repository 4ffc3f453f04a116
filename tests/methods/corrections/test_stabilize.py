import numpy as np
import pytest
from scipy import ndimage

import napari_restore as nr
from tests import faults, movies
from tests.images import rms

PICTURE, PATH = faults.scene(40, "tissue", 96, 32), faults.walk(12)

PICTURE, PATH = faults.scene(40, "tissue", 96, 32), faults.walk(12)


MOVIE = movies.counted(faults.moved(PICTURE, PATH, 32))


@pytest.mark.parametrize(("peak", "most"), [(20, 0.05), (2, 0.15)])
def test_drift_is_found_to_a_fraction_of_a_pixel_while_the_specimen_bleaches(peak, most):
    path = faults.walk(20)
    fading = faults.moved(faults.scene(peak, "tissue"), path) * 0.97 ** np.arange(20)[:, None, None]
    movie = movies.counted(fading)
    movie[:, 100, 100] = 4000
    assert faults.shift_error(nr.restore(movie, nr.Stabilize(), axes="TYX"), path) < most


def test_one_channel_leads_all_follow_and_uncovered_pixels_are_zero():
    second = 1 + faults.moved(PICTURE[::-1], PATH, 32)
    image = np.stack([second, MOVIE], axis=1)
    result = nr.restore(image, nr.Stabilize(reference_channel=1), axes="TCYX").image[:, 0]
    assert rms((result - second[0])[:, 24:-24, 24:-24]) < 0.3
    assert not result[-1, -8:].any()


def test_turns_are_found():
    angles = np.array([0, 1, 2.5, 4, 3])
    movie = np.stack([ndimage.rotate(PICTURE, a, reshape=False)[16:-16, 16:-16] for a in angles])
    table = nr.restore(movie, nr.Stabilize(model="rigid"), axes="TYX").tables["stabilize"]
    np.testing.assert_allclose(np.abs(table["degrees"]), angles, atol=0.05)


def test_volumes_are_followed_along_z_too():
    volume = 200 * faults.spots((28, 80, 80), 300)
    moves = np.array([(0, 0, 0), (0.6, 1, -2), (1.5, 2.5, 0), (-2.2, 0, 1)])
    series = np.stack([ndimage.shift(volume, move)[6:-6, 8:-8, 8:-8] for move in moves])
    result = nr.restore(movies.counted(series.clip(0) + 5), nr.Stabilize(), axes="TZYX")
    found = np.column_stack([result.tables["stabilize"][axis] for axis in "zyx"])
    np.testing.assert_allclose(found, moves, atol=0.2)
    assert rms((result.image[3] - 5 - series[0])[4:-4, 4:-4, 4:-4]) < 0.4 * series.std()


def test_without_time_the_planes_are_registered():
    assert faults.shift_error(nr.restore(MOVIE, nr.Stabilize(), axes="ZYX"), PATH) < 0.1


def test_a_missing_value_moves_with_its_frame():
    movie = np.stack([np.roll(PICTURE, 5 * t, axis=1) for t in range(3)])
    movie[2, 40, 50] = np.nan
    result = nr.restore(movie, nr.Stabilize(), axes="TYX").image
    assert np.argwhere(np.isnan(result)).tolist() == [[2, 40, 40]]


def test_a_step_after_a_move_takes_uncovered_pixels_as_missing():
    made = nr.restore(MOVIE + 100, nr.Stabilize(), axes="TYX")
    chain = type(made.recipe)(
        [*made.recipe, nr.ROF(weight=5, tolerance=0.1)], None, "TYX", None, made.recipe.made_on
    )
    result = nr.restore(MOVIE + 100, chain).image
    np.testing.assert_array_equal(result == 0, made.image == 0)
    assert result[result != 0].min() > 95
