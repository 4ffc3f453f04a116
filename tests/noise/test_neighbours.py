"""Noise that adjacent planes share is told from detail that they share."""

from functools import partial

import numpy as np
import pytest
from scipy import ndimage, signal
from skimage import data

from napari_restore.core.blocks import Block, Samples
from napari_restore.noise.estimation.level import measure_noise
from napari_restore.noise.neighbours import detail_loss, noise_correlation, shares_detail
from tests.images import camera, noisy

TEXTURE = np.random.default_rng(5).normal(100, 20, (64, 64))


def box(length, movie):
    return ndimage.uniform_filter1d(movie, length, axis=0)


def exponential(memory, movie):
    return signal.lfilter([1 - memory], [1, -memory], movie, axis=0)


# Each with the correlation that it gives adjacent frames, and the share of the variance it leaves.
AVERAGES = {
    **{f"box of {n}": (partial(box, n), 1 - 1 / n, 1 / n) for n in (1, 2, 3, 5)},
    **{f"memory {m}": (partial(exponential, m), m, (1 - m) / (1 + m)) for m in (0.3, 0.5, 0.8)},
}
each_average = pytest.mark.parametrize(
    ("average", "correlation", "variance"), AVERAGES.values(), ids=AVERAGES
)


def recorded(scene, average, sigma=10):
    return average(noisy(np.tile(scene, (80, 1, 1)), sigma).astype(float))[60:76]


def samples(movie):
    return Samples([Block(np.asarray(movie, np.float32)[None], depth_axis="T")])


@each_average
@pytest.mark.parametrize("scene", [camera(64), TEXTURE], ids=["picture", "texture"])
def test_the_correlation_is_that_of_the_average(scene, average, correlation, variance):
    found = noise_correlation(samples(recorded(scene, average)))
    assert found == pytest.approx(correlation, abs=0.04)


@each_average
def test_averaged_noise_is_measured_in_full_under_fine_texture(average, correlation, variance):
    movie = recorded(TEXTURE, average)
    level = measure_noise(samples(movie)).variance_model.typical(movie)
    assert level == pytest.approx(10 * variance**0.5, rel=0.1)


@pytest.mark.parametrize("speed", [0.1, 0.3, 1])
@pytest.mark.parametrize("scene", [TEXTURE, data.grass()[:64, :64] / 1], ids=["white", "grass"])
def test_drifting_texture_is_not_shared_noise(scene, speed):
    shifts = np.outer(np.arange(16), (0.6 * speed, 0.8 * speed))
    movie = np.stack([ndimage.shift(scene, shift, mode="grid-wrap") for shift in shifts])
    assert noise_correlation(samples(noisy(movie, 5))) == 0


@pytest.mark.parametrize("count", [2, 5])
def test_copies_share_all_their_noise(count):
    assert noise_correlation(samples([noisy(camera(64), 10)] * count)) == 1


@each_average
@pytest.mark.parametrize("lost", [0, 0.5])
def test_the_loss_is_the_power_of_the_removed_detail(average, correlation, variance, lost):
    movie = recorded(TEXTURE, average)[None]
    kept = TEXTURE - (TEXTURE - 100) / 20 * (lost * 100 * variance) ** 0.5
    loss = detail_loss(movie, np.broadcast_to(kept, movie.shape), correlation)
    assert loss == pytest.approx(lost, abs=0.05)


def test_only_planes_of_one_scene_share_detail():
    scene = camera(64)
    assert shares_detail(noisy(np.stack([scene, scene]), 10)[None])
    assert not shares_detail(noisy(np.stack([scene, TEXTURE]), 10)[None])
