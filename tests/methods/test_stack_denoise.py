"""Whole movies and volumes: what they gain, and what they keep."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage
from skimage import data

import napari_restore as nr
from napari_restore.core.acquisition import Acquisition
from napari_restore.methods.framelet_denoise import FrameletStep
from napari_restore.pipeline.preview import Previewer
from napari_restore.pipeline.recipe import as_recipe
from napari_restore.pipeline.source import Source
from napari_restore.solvers.stacks.alignment import whole_shifts
from napari_restore.solvers.stacks.layout import Axis
from tests import movies
from tests.images import psnr, rms
from tests.pipeline.test_volumes import cut_into

SCENE = data.coins()[20:220, 20:220]
FAST, APART = nr.Auto(effort="fast"), nr.FrameletDenoise(reach=0)


def restored(movie, method=FAST, axes="TYX"):
    return nr.restore(movie, method, axes=axes).image


@pytest.mark.slow
@pytest.mark.parametrize(
    ("make", "least"),
    [
        (partial(movies.calcium, 128, 96), 8),
        (partial(movies.still, 64, 96, SCENE), 7),
        (partial(movies.drifting, 1.3, 64, 128, data.camera()[60:330, 150:420]), 4),
        (partial(movies.jittering, 1.5, 64, 96, SCENE), 4),
        (partial(movies.diffusing, 16, 96), -0.1),
        (lambda: movies.calcium(128, 96) / 30, 3),
    ],
    ids=["calcium", "still", "drift", "jitter", "diffusion", "sparse counts"],
)
def test_the_fast_effort_gains_over_single_planes_and_keeps_the_light(make, least):
    truth = make()
    movie = movies.counted(truth)
    result = restored(movie)
    assert psnr(truth, result) - psnr(truth, restored(movie, APART)) > least
    assert result.mean() == pytest.approx(movie.mean(), rel=0.002)


@pytest.mark.slow
def test_correlated_noise_is_removed_too():
    truth = 10 * movies.still(48, 96, SCENE)
    noise = np.random.default_rng(0).normal(0, 60, truth.shape)
    movie = truth + ndimage.gaussian_filter(noise, (0, 0.8, 0.8))
    assert psnr(truth, restored(movie)) > psnr(truth, restored(movie, APART)) + 6


def test_volumes_of_a_series_help_each_other():
    volume = movies.drifting(4, 6, 64, SCENE)
    truth = np.stack([volume * (1 - 0.01 * t) for t in range(16)])
    series = movies.counted(truth)
    alone = np.stack([restored(each, nr.StackDenoise(), "ZYX") for each in series])
    assert psnr(truth, restored(series, nr.StackDenoise(), "TZYX")) > psnr(truth, alone) + 3


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["molecule", "spark", "cell"])
@pytest.mark.parametrize(
    "method",
    [nr.StackDenoise(sigma=20**0.5), nr.NonlocalDenoise(sigma=20**0.5, motion="still", reach=12)],
    ids=["stack", "nonlocal"],
)
def test_an_event_of_one_frame_keeps_half_its_light_and_stays_in_its_frame(method, kind):
    scene = movies.still(40, 48, SCENE)
    added = movies.events(kind, scene.shape)
    kept, leaked = movies.kept_and_leaked(partial(restored, method=method), scene, added)
    assert kept > 0.5
    assert leaked < 0.15


def test_a_grating_a_third_as_strong_as_the_noise_stays_in_its_frame():
    scene, added = movies.still(40, 96, SCENE), np.zeros((40, 96, 96))
    added[[10, 25]] = 1.5 * np.cos(2 * np.arange(96) + np.arange(96)[:, None])
    step = partial(restored, method=nr.StackDenoise(sigma=20**0.5))
    assert movies.kept_and_leaked(step, scene, added)[0] > 0.5


def test_a_calcium_trace_keeps_its_rise_and_its_height():
    cell = np.hypot(*np.indices((48, 48)) - 24) < 5
    trace = np.where(np.arange(80) >= 30, 6 * 0.9 ** (np.arange(80.0) - 30), 0)
    found = restored(movies.counted(4 + np.multiply.outer(trace, cell)))[:, cell].mean(axis=1) - 4
    assert found[30] == pytest.approx(6, rel=0.15)
    assert abs(found[29]) < 0.5


def test_flicker_and_bleaching_stay():
    factors = np.exp(-np.arange(40) / 40) * np.random.default_rng(0).uniform(0.8, 1.2, 40)
    movie = movies.counted(movies.still(40, 64, SCENE) * factors[:, None, None])
    np.testing.assert_allclose(restored(movie).mean((1, 2)), movie.mean((1, 2)), rtol=0.004)


def test_a_long_movie_shows_no_step_where_its_pieces_meet():
    truth = np.tile(movies.still(1, 48, SCENE), (400, 1, 1))
    result = restored(movies.counted(truth), nr.StackDenoise())
    jumps = np.diff(result, axis=0).std(axis=(1, 2))  # each frame keeps its own mean
    assert np.quantile(jumps, 0.995) < 0.3 * rms(result - truth)


@pytest.mark.slow
def test_tiles_show_no_seam(monkeypatch):
    movie = movies.counted(movies.calcium(48, 192))
    step = nr.restore(movie, nr.StackDenoise(), axes="TYX")
    cut_into((48, 1, 96, 96), monkeypatch)
    assert rms(restored(movie, step.recipe) - step.image) < 0.01 * rms(movie - step.image)


@pytest.mark.slow
@pytest.mark.parametrize("frame", [20, 100])
def test_the_preview_shows_what_run_gives(frame):
    movie = movies.counted(movies.calcium(200, 160))
    source = Source(movie, Acquisition(axes="TYX"))
    previewer = Previewer(source, as_recipe(FAST), {}, lambda _: None)
    shown, index = previewer.restore(np.s_[frame : frame + 1, 96:128, 80:112], 1, lambda _: None)
    result = restored(movie)[index]
    assert rms(shown - result) < 0.02 * rms(movie[index] - result)


def test_shifts_are_found_to_the_pixel():
    corners = np.random.default_rng(0).integers(0, 7, (20, 2))
    frames = np.stack([SCENE[y : y + 96, x : x + 96] / 20 for y, x in corners])
    found = whole_shifts(np.random.default_rng(1).normal(frames).astype(np.float32))
    np.testing.assert_array_equal(found, corners - corners.min(axis=0))


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.integers(0, 100), st.integers(1, 150), st.integers(2, 50))
def test_the_weights_of_windows_sum_to_one(start, length, size):
    total = np.zeros(length)
    for at, weights in Axis(start, length, range(length)).windows(size, size // 4):
        total[at] += weights
    np.testing.assert_allclose(total, 1, rtol=1e-5)


def test_dim_transients_keep_more_than_under_full_damping():
    expected, peak_height = movies.firing_cells(seed=4)
    movie = movies.counted(expected, 4)
    usual, damped = (
        peak_height(nr.restore(movie, nr.StackDenoise(damping=damping), axes="TYX").image)
        for damping in (None, 1)
    )
    assert usual > damped
    assert usual == pytest.approx(peak_height(movie), rel=0.12)


@pytest.fixture(scope="module")
def busy_cells():
    """Cells that stay in place, but need enough courses to give single planes a slight weight."""
    truth = movies.calcium(48, 96)
    movie = movies.counted(truth)
    return truth, movie, nr.restore(movie, nr.StackDenoise(), axes="TYX")


def test_cells_that_stay_in_place_are_not_denoised_plane_by_plane(busy_cells, monkeypatch):
    _, movie, result = busy_cells
    monkeypatch.delattr(FrameletStep, "denoised")
    np.testing.assert_array_equal(restored(movie, result.recipe), result.image)


def test_a_recipe_without_a_least_blend_blends_everywhere_for_no_gain(busy_cells):
    truth, movie, result = busy_cells
    older = restored(movie, replace(result.recipe[0], least_blend=None))
    assert not np.array_equal(older, result.image)
    assert psnr(truth, older) < psnr(truth, result.image) + 0.02
