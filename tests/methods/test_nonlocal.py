"""Non-local denoising of stacks and movies, and when Auto takes it."""

import tracemalloc

import numpy as np
import pytest

import napari_restore as nr
from napari_restore.core.blocks import Block
from napari_restore.methods import auto
from napari_restore.methods.nonlocal_denoise import method
from napari_restore.solvers.driver import Run
from tests import movies
from tests.images import camera, noisy, psnr, rms
from tests.instruments import picture
from tests.pipeline.test_volumes import cut_into

SCENE = camera(128)[20:, 30:]
STILL = {"motion": "still", "reach": 12, "patch_depth": 1}
FOLLOW = {"motion": "follow", "reach": 2, "patch_depth": 3}
both_motions = pytest.mark.parametrize("way", [STILL, FOLLOW], ids=["still", "follow"])


def restored(movie, axes="TYX", **settings):
    return nr.restore(movie, nr.NonlocalDenoise(**settings), axes=axes)


def mentions_neighbours(result):
    return any("Neighbouring frames were used" in note for note in result.notes)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("make", "least"),
    [
        (lambda: movies.still(12, 48, SCENE), 4.5),
        (lambda: movies.drifting(1.5, 8, 48, SCENE), 1.5),
        (lambda: movies.diffusing(8, 64), 0.5),
    ],
    ids=["still", "drifting", "diffusing"],
)
def test_a_movie_gains_over_its_frames_alone_and_says_so(make, least):
    truth = make()
    joined, apart = (restored(movies.counted(truth), reach=reach) for reach in (None, 0))
    assert psnr(truth, joined.image) > psnr(truth, apart.image) + least
    assert mentions_neighbours(joined) and not mentions_neighbours(apart)


def test_unrelated_images_are_kept_apart():
    stack = noisy(camera(128).reshape(2, 64, 2, 64).swapaxes(1, 2).reshape(4, 64, 64), 15)
    np.testing.assert_array_equal(restored(stack).image, restored(stack, reach=0).image)


def test_copies_of_one_noisy_frame_are_not_taken_for_repeats():
    assert restored(np.stack([noisy(SCENE[:48, :48], 10)] * 4), sigma=10).recipe[0].reach == 0


def test_an_unnamed_axis_is_joined_only_when_a_reach_is_given():
    movie = movies.counted(movies.still(5, 32, SCENE))
    assert not mentions_neighbours(restored(movie, axes=None))
    assert mentions_neighbours(restored(movie, axes=None, reach=2))


def test_a_reach_of_zero_gives_each_plane_as_it_would_be_alone():
    stack = noisy(np.stack([SCENE[:32, :32]] * 3), 10)
    together = restored(stack, "ZYX", sigma=10, reach=0).image
    np.testing.assert_array_equal(together[1], restored(stack[1], "YX", sigma=10).image)


@both_motions
def test_a_flash_keeps_its_height_and_stays_in_its_frame(way):
    scene = np.full((9, 48, 48), 20.0)
    lit, square = movies.flashing(scene, 4)
    movie = movies.counted(lit)
    excess = (restored(movie, gain=1, **way).image - scene)[:, *square].mean(axis=(1, 2))
    height = (lit - scene).max()
    assert excess[4] > 0.75 * height and np.abs(excess[[3, 5]]).max() < 0.15 * height


@both_motions
def test_a_bleaching_series_keeps_each_frames_mean(way):
    movie = movies.counted(movies.still(8, 32, SCENE) * 0.9 ** np.arange(8)[:, None, None])
    result = restored(movie, gain=1, **way).image
    assert rms(result - movie) > 1
    np.testing.assert_allclose(result.mean(axis=(1, 2)), movie.mean(axis=(1, 2)), rtol=1e-4)


@both_motions
def test_a_colour_movie_gains_too(way):
    truth = np.stack([np.dstack([SCENE[:32, :32], SCENE[32:64, :32], SCENE[:32, 32:64]])] * 5)
    movie = noisy(truth, 15)
    joined, apart = (restored(movie, "TYXS", sigma=15, **w).image for w in (way, {"reach": 0}))
    assert psnr(truth, joined) > psnr(truth, apart) + 1


@both_motions
def test_a_movie_cut_along_time_comes_out_nearly_as_a_whole_one(way, monkeypatch):
    movie, way = movies.counted(movies.still(24, 16, SCENE)), way | {"reach": 2}
    whole = restored(movie, gain=1, **way).image
    cut_into((8, 1, 16, 16), monkeypatch)
    assert rms(restored(movie, gain=1, **way).image - whole) < 0.1 * rms(movie - whole)


@pytest.mark.slow
@both_motions
def test_working_memory_does_not_grow_with_a_movies_length(way, monkeypatch):
    monkeypatch.setattr(method, "CHUNK", 4)
    monkeypatch.setenv("NAPARI_RESTORE_THREADS", "1")
    step = nr.NonlocalDenoise(sigma=1, **way | {"reach": 1}).step()

    def beside_the_result(frames):
        block = Block(noisy(np.zeros((1, frames, 32, 32)), 1), depth_axis="T")
        tracemalloc.start()
        step.apply(block, Run())
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak - block.data.nbytes

    beside_the_result(4)  # loads the kernels
    assert beside_the_result(36) < 1.15 * beside_the_result(12)


@pytest.mark.parametrize(
    ("effort", "limit", "expected", "noted"),
    [
        ("auto", 48 * 48, nr.NonlocalDenoise, False),
        ("auto", 48 * 48 - 1, nr.FrameletDenoise, True),
        ("best", 1, nr.NonlocalDenoise, False),
        ("fast", 10**9, nr.FrameletDenoise, False),
    ],
)
def test_effort_and_the_size_of_a_channel_choose_the_denoiser(
    effort, limit, expected, noted, monkeypatch
):
    monkeypatch.setattr(auto, "BEST_UP_TO", limit)
    image = noisy(np.stack([SCENE[:48, :48]] * 2), 15)
    result = nr.restore(image, nr.Auto(effort=effort), axes="CYX")
    assert {type(step) for step in result.recipe if step.denoises} == {expected}
    assert any(note.code == "fast_denoiser" for note in result.notes) == noted


def test_a_few_frames_of_a_specimen_at_rest_are_averaged():
    repeats = ("", 2, 3, 4)
    movie = np.stack(
        [picture(f"microscopy/WideField_BPAE_G_noisy{k}")[64:160, 64:160] for k in repeats]
    )
    assert nr.restore(movie, nr.NonlocalDenoise(), axes="TYX").recipe[0].motion == "still"
