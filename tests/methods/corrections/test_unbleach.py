import tracemalloc

import numpy as np
import pytest

import napari_restore as nr
from napari_restore.core.blocks import Block
from napari_restore.core.notes import Caution
from napari_restore.core.recording import Recording
from napari_restore.corrections.bleaching import measure_fading
from napari_restore.corrections.masking import MaskedFrames
from tests import faults, movies
from tests.images import codes
from tests.instruments import read

PICTURE = faults.scene(40, "tissue", 96, 32)


def test_bleaching_is_made_up_for_but_the_offset_and_a_response_stay():
    times = np.arange(60)[:, None, None]
    true = (5 + PICTURE[:64, :64] * 10) * (1 + 0.3 * (np.abs(times - 30) < 4))
    movie = 100 + movies.counted(true * (0.4 + 0.6 * np.exp(-times / 25)))
    result = nr.restore(movie, nr.Unbleach(), axes="TYX").image
    np.testing.assert_allclose(result.mean((1, 2)), 100 + true.mean((1, 2)), rtol=0.02)


def test_flicker_goes_but_a_local_response_stays():
    true = np.tile(50 + 10 * PICTURE[:96, :96], (20, 1, 1))
    true[8:12, :30, :30] *= 1.5
    factors = np.append(1, np.random.default_rng(0).uniform(0.85, 1.1, 19))[:, None, None]
    result = nr.restore(movies.counted(true * factors), nr.Unbleach(model="frames"), axes="TYX")
    np.testing.assert_allclose(result.image.mean((1, 2)), true.mean((1, 2)), rtol=0.01)


TIMES = np.arange(40)[:, None, None]
FADE = 0.35 + 0.65 * np.exp(-TIMES / 15)
SPOTS = 300 * faults.spots((96, 96), 25, 2)
SPOTS[SPOTS < 1] = 0


def recorded(light):
    return 100 + movies.counted(light + 0 * TIMES)


def unbleached(movie, *steps, **fields):
    return nr.restore(movie, [*steps, nr.Unbleach(**fields)], axes="TYX")


def course(movie, objects=SPOTS):
    """The objects' light over the background, as a share of its start."""
    light = movie[:, objects > 50].mean(axis=1) - movie[:, objects == 0].mean(axis=1)
    return light / light[:2].mean()


def cautions(result):
    return [note.code for note in result.notes if isinstance(note, Caution)]


def test_steady_cells_in_a_shaded_medium_that_fades_are_left_alone():
    movie = recorded(SPOTS + 200 * FADE * faults.vignette(SPOTS.shape))
    result = unbleached(movie)
    np.testing.assert_array_equal(result.image, movie)
    assert not cautions(result)


def test_cells_that_bleach_in_a_steady_medium_are_restored_and_the_medium_is_not_brightened():
    result = unbleached(recorded(SPOTS * FADE + 80)).image
    np.testing.assert_allclose(course(result), 1, atol=0.05)
    np.testing.assert_allclose(result[:, SPOTS == 0].mean(axis=1), 180, rtol=0.01)


def test_a_faint_smooth_specimen_gets_its_true_curve():
    fade = 0.95 ** np.arange(16)
    light = np.multiply.outer(fade, 5 + faults.scene(200, "cell", 128)[48:-48, 48:-48])
    for seed in range(3):
        result = unbleached(movies.counted(100 + light, seed))
        np.testing.assert_allclose(result.tables["unbleach"]["curve"], fade, rtol=0.04)


def test_hot_pixels_and_cosmic_rays_do_not_hold_the_curve_up():
    movie, random = recorded(SPOTS / 5 * FADE + 5), np.random.default_rng(0)
    movie[:, random.random(SPOTS.shape) < 0.003] += 3000
    movie[random.random(movie.shape) < 3e-4] = 60000
    curve = unbleached(movie).tables["unbleach"]["curve"]
    np.testing.assert_allclose(curve, FADE.ravel(), rtol=0.05)


def test_two_spots_in_a_large_field_are_enough():
    spots = np.pad(300 * faults.spots((40, 40), 2, 2), 80)
    spots[spots < 1] = 0
    result = unbleached(recorded(spots * FADE + 5)).image
    assert course(result, spots)[-8:].mean() == pytest.approx(1, abs=0.06)


@pytest.mark.slow
@pytest.mark.parametrize("value", [0, 100, np.nan, 4095])
@pytest.mark.parametrize("blank", [[0], [20], range(34, 40)], ids=["first", "between", "last"])
def test_blank_frames_do_not_bend_the_curve(blank, value):
    movie = recorded(SPOTS * FADE + 5)
    movie[list(blank)] = value
    result = unbleached(movie)
    np.testing.assert_allclose(course(np.delete(result.image, blank, axis=0)), 1, atol=0.05)
    np.testing.assert_array_equal(result.image[list(blank)], movie[list(blank)])


def test_the_border_that_registration_left_is_no_background():
    movie = recorded(SPOTS * FADE + 5)
    for frame, plane in enumerate(movie):
        plane[:, : frame // 4] = 0
    result = unbleached(movie).image
    np.testing.assert_allclose(course(result[..., 10:], SPOTS[:, 10:]), 1, atol=0.05)
    assert not result[movie == 0].any()


def test_a_lasting_response_of_the_whole_field_is_kept():
    response = np.where(TIMES >= 15, 1.8, 1)
    result = unbleached(recorded(SPOTS * FADE * response + 5))
    np.testing.assert_allclose(course(result.image), response.ravel(), rtol=0.06)
    assert "lasting_change" in codes(result)


def test_a_factor_for_each_frame_warns_that_it_takes_a_lasting_response():
    flicker = np.random.default_rng(0).uniform(0.95, 1.05, TIMES.shape)
    movie = recorded(SPOTS * flicker * np.where(TIMES >= 15, 1.8, 1) + 5)
    assert cautions(unbleached(movie, model="frames")) == ["lasting_change"]


def test_light_that_keeps_rising_is_not_called_steady():
    movie = recorded(SPOTS * (1 + TIMES / 40) + 5)
    result = unbleached(movie)
    np.testing.assert_array_equal(result.image, movie)
    assert cautions(result) == ["unbleach"]


@pytest.mark.slow
def test_with_stabilize_a_bright_cell_that_drifts_out_of_view_is_not_bleaching():
    y, x = np.indices((96, 136))
    scene = 5 + 300 * faults.spots(y.shape, 60, 2) + 900 * (np.hypot(y - 48, x - 120) < 14)
    movie = recorded(np.stack([scene[:, 40 - t : 136 - t] for t in range(40)]) * FADE)
    result = unbleached(movie, nr.Stabilize())
    np.testing.assert_allclose(result.tables["unbleach"]["curve"], FADE.ravel(), rtol=0.04)


@pytest.mark.slow
def test_a_long_movie_is_measured_in_little_memory_and_reports_its_progress():
    light = np.exp(-np.arange(3000) / 3000)
    random = np.random.default_rng(0)

    def block(channel, frame):
        return Block(random.poisson(5 + SPOTS * light[frame]).astype("f4")[None, None])

    masked, shares = MaskedFrames.of(Recording(block, 1, 3000, (1, 96, 96), "T"), 0), []
    tracemalloc.start()
    fading = measure_fading(masked, report=shares.append)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    np.testing.assert_allclose(fading.curve, light, rtol=0.02)
    assert peak < 3000 * SPOTS.size * 4 / 2
    assert shares == sorted(shares)
    assert shares[-1] > 0.9


def test_the_frap_movie_ends_level_with_its_background_and_its_bleached_spot():
    raw = read("corrections/frap").astype(float)
    cells, background, recovery = faults.frap_changes(unbleached(raw).image, raw)
    assert abs(cells) < 0.05
    assert abs(background) < 0.02
    assert recovery < 0.9


def test_stem_cells_in_a_fading_medium_are_not_brightened():
    raw = read("live/fading_medium")
    np.testing.assert_array_equal(unbleached(raw).image, raw)


def test_a_lamps_dips_are_taken_out_of_a_brightfield_movie():
    raw = read("corrections/brightfield_flicker")
    means = unbleached(raw, model="frames").image.mean(axis=(1, 2))
    assert np.abs(np.diff(means)).max() < 0.01 * means.mean()
