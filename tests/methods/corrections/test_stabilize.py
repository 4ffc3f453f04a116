import numpy as np
import pytest
from scipy import ndimage

import napari_restore as nr
from napari_restore.core.notes import Caution
from tests import faults, movies
from tests.images import codes, rms

PICTURE, PATH = faults.scene(40, "tissue", 96, 32), faults.walk(12)


MOVIE = movies.counted(faults.moved(PICTURE, PATH, 32))


@pytest.mark.slow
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


Y, X = np.indices((96, 96))
JITTER = np.random.default_rng(1).normal(0, 2, (24, 2))
SPOTS = 5 + 100 * faults.spots((160, 160), 70, 2)


def stabilized(movie):
    return nr.restore(movie, nr.Stabilize(), axes="TYX")


def cautions(result):
    return [note.code for note in result.notes if isinstance(note, Caution)]


@pytest.mark.parametrize("light", [0, 3000], ids=["dark", "flooded"])
@pytest.mark.parametrize("frame", [0, 6])
def test_no_single_frame_is_relied_on(frame, light):
    lights = faults.moved(PICTURE, PATH, 32)
    lights[frame] = light + 1
    result = stabilized(movies.counted(lights))
    found = np.column_stack([result.tables["stabilize"][axis] for axis in "yx"])
    assert np.delete(found - PATH, frame, axis=0).std(axis=0).max() < 0.1
    assert "blank_frames" in codes(result)


def behind_a_field_stop(lights):
    rim = ndimage.gaussian_filter(1.0 * (np.hypot(Y - 48, X - 48) < 43), 1.5)
    return movies.counted(10 + rim * (500 + lights))


def with_a_bar(lights):
    return np.where((abs(Y - 85) < 3) & (abs(X - 60) < 25), 4095, 100 + movies.counted(lights))


def with_a_saturated_band(lights):
    return np.minimum(movies.counted(lights + 3000 * np.exp(-(((Y - 30) / 6) ** 2))), 400)


def with_a_fixed_pattern(lights):
    return movies.counted(lights / 5) + np.random.default_rng(2).normal(0, 8, Y.shape)


@pytest.mark.slow
@pytest.mark.parametrize(
    "record", [behind_a_field_stop, with_a_bar, with_a_saturated_band, with_a_fixed_pattern]
)
def test_what_stands_still_holds_no_frame_back(record):
    result = stabilized(record(faults.moved(SPOTS, JITTER, 32)))
    assert faults.shift_error(result, JITTER) < 0.25


def test_cells_that_fire_in_turn_are_not_laid_over_each_other():
    lights = faults.moved(SPOTS / 10, JITTER / 3, 32)
    for frame, light in enumerate(lights):
        light += 100 * (np.hypot(Y - 45, X - (30, 65)[frame // 6 % 2]) < 6)
    assert faults.shift_error(stabilized(movies.counted(lights)), JITTER / 3) < 0.3


def test_a_drift_that_leaves_the_first_view_is_followed():
    wide = 5 + 100 * faults.spots((64, 200), 60, 2)
    result = stabilized(movies.counted([wide[:, 5 * t : 5 * t + 64] for t in range(26)]))
    np.testing.assert_allclose(result.tables["stabilize"]["x"], -5 * np.arange(26), atol=0.4)
    assert "out_of_view" in codes(result)


def test_a_change_of_field_is_reported():
    fields = [SPOTS[:96, :96]] * 8 + [PICTURE[:96, :96]] * 8
    assert "lost_specimen" in cautions(stabilized(movies.counted(fields)))


def test_halves_that_move_apart_are_not_called_steady_in_silence():
    one_way, other = (faults.moved(SPOTS, np.outer(range(16), [s, 0]), 32) for s in (0.5, -0.5))
    assert cautions(stabilized(movies.counted(np.where(X < 48, one_way, other))))


def test_progress_rises_while_the_drift_is_measured():
    heard = []
    nr.restore(MOVIE, nr.Stabilize(), axes="TYX", callback=heard.append)
    measuring = {each.fraction for each in heard if each.stage == "Measuring for Stabilize"}
    assert len(measuring) > len(MOVIE)
