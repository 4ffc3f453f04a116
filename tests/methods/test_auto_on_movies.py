"""Restore on movies whose frames were averaged, or whose cells fire."""

import numpy as np
import pytest
from scipy import ndimage, signal

import napari_restore as nr
from tests import instruments, movies
from tests.images import camera, noisy, psnr

pytestmark = pytest.mark.slow

AVERAGES = {
    "box of 2": lambda movie: ndimage.uniform_filter1d(movie, 2, axis=0),
    "box of 5": lambda movie: ndimage.uniform_filter1d(movie, 5, axis=0),
    "Kalman": lambda movie: signal.lfilter([0.2], [1, -0.8], movie, axis=0),
}
each_average = pytest.mark.parametrize("average", AVERAGES.values(), ids=AVERAGES)


@each_average
def test_the_noise_of_a_running_average_is_removed(average):
    expected, _ = movies.firing_cells(40, seed=3)
    movie, true = (average(1.0 * each)[20:] for each in (movies.counted(expected), expected))
    result = nr.restore(movie, nr.Auto(effort="fast"), axes="TYX")
    assert (result.image - true).std() < 0.4 * (movie - true).std()
    assert "backed_off" not in {note.code for note in result.notes}


@each_average
def test_texture_as_fine_as_the_noise_outlasts_a_running_average(average):
    texture = np.random.default_rng(5).normal(100, 10, (64, 64))
    movie = average(noisy(np.tile(texture, (50, 1, 1)), 10))[30:]
    result = nr.restore(movie, axes="TYX").image
    assert (result - texture).std() < (movie - texture).std()
    assert result.mean(axis=0).std() > 0.85 * texture.std()


@pytest.mark.parametrize("frames", [4, 6])
def test_a_few_repeated_exposures_come_out_better_than_one(frames):
    true = np.tile(1 + camera(128) / 10, (frames, 1, 1))
    movie = movies.counted(true)
    together, alone = nr.restore(movie, axes="TYX").image[0], nr.restore(movie[0]).image
    assert psnr(true[0], together) > psnr(true[0], alone) + 1


@pytest.mark.parametrize("name, peak", [("Confocal_BPAE_B", 60), ("TwoPhoton_MICE", 4)])
def test_a_denoiser_that_must_be_weakened_yields_to_a_better_one(name, peak):
    scene = instruments.crop(instruments.frame(name)[1], 0.45)[:128, :128]
    true = np.tile(0.5 + peak * scene / np.percentile(scene, 99.5), (10, 1, 1))
    movie = movies.counted(true, 10)
    best, fast = (nr.restore(movie, nr.Auto(effort=e), axes="TYX").image for e in ("best", "fast"))
    assert psnr(true, best) > psnr(true, fast) - 0.5


@pytest.mark.parametrize(("background", "seed"), [(1.5, 1), (40, 2)])
def test_dim_transients_keep_most_of_their_height(background, seed):
    expected, peak_height = movies.firing_cells(120, background, 2 * background, seed=seed)
    movie = movies.counted(expected, seed)
    assert peak_height(nr.restore(movie, axes="TYX").image) > 0.85 * peak_height(movie)
