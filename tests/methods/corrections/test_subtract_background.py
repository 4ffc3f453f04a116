import numpy as np
import pytest
from scipy import ndimage

import napari_restore as nr
from napari_restore.core.notes import Caution
from tests import faults, movies
from tests.instruments import read
from tests.pipeline.test_volumes import cut_into


@pytest.mark.parametrize("width", [1.5, 5])
def test_the_background_goes_to_zero_and_spots_keep_their_light(width):
    spots = 80 * faults.spots((256, 256), int(100 / width), width)
    result = nr.restore(
        movies.counted(spots + 100 * faults.vignette((256, 256))), nr.SubtractBackground()
    )
    near = spots > 2
    assert result.image[near].sum() / spots[near].sum() == pytest.approx(1, abs=0.05)
    assert abs(result.image[spots < 0.01].mean()) < 0.5
    assert result.image.min() < -10


def discs(shape, centres, radius):
    y, x = np.indices(shape)
    inside = sum(np.hypot(y - down, x - across) < radius for down, across in centres) > 0
    return ndimage.gaussian_filter(1.0 * inside, 1, truncate=3)


def mottled_nuclei(seed):
    random = np.random.default_rng(seed)
    texture = ndimage.gaussian_filter(random.normal(size=(256, 256)), 1.5)
    centres = np.array([(60, 60), (70, 190), (190, 130)]) + random.uniform(-15, 15, (3, 2))
    return 200 * discs((256, 256), centres, 36) * np.exp(0.3 * texture / texture.std())


def is_warned(result):
    return any(isinstance(note, Caution) for note in result.notes)


@pytest.mark.parametrize("seed", range(3))
def test_mottled_nuclei_are_kept_whole_in_every_field(seed):
    nuclei = mottled_nuclei(seed)
    image = movies.counted(nuclei + 150 * faults.vignette(nuclei.shape))
    result = nr.restore(image, nr.SubtractBackground())
    assert result.image[nuclei > 0].sum() == pytest.approx(nuclei.sum(), rel=0.02)
    assert not is_warned(result)


@pytest.mark.parametrize("radius", [None, 20])
def test_dark_objects_keep_their_depth_and_get_no_ring(radius):
    objects = discs((192, 192), np.random.default_rng(0).uniform(10, 182, (15, 2)), 6)
    image = movies.counted(1000 + np.linspace(0, 150, 192) - 600 * objects)
    result = nr.restore(image, nr.SubtractBackground(radius=radius)).image
    assert result[objects > 0.999].mean() == pytest.approx(-600, rel=0.03)
    assert abs(result[ndimage.maximum_filter(objects > 0, 7) & (objects == 0)].mean()) < 10


def test_a_hill_of_haze_is_background_though_a_nucleus_as_wide_is_not():
    y, x = np.indices((256, 256))
    nucleus = 200 * discs((256, 256), [(70, 70)], 36)
    haze = 200 * np.exp(-((y - 170) ** 2 + (x - 170) ** 2) / (2 * 35**2))
    result = nr.restore(movies.counted(50 + nucleus + haze), nr.SubtractBackground()).image
    assert result[nucleus > 199].mean() == pytest.approx(200, rel=0.05)
    assert abs(result[haze > 100].mean()) < 10


def test_objects_that_are_lost_in_noise_get_a_warning_and_no_change():
    image = np.random.default_rng(0).normal(100, 10, (48, 48))
    result = nr.restore(image, nr.SubtractBackground())
    assert is_warned(result)
    np.testing.assert_array_equal(result.image, image)


@pytest.mark.slow
def test_tiles_of_a_wide_plane_match_the_whole(monkeypatch):
    nuclei = np.hstack([mottled_nuclei(seed) for seed in range(8)])
    image = movies.counted(nuclei + 150 + 80 * np.sin(np.arange(2048) / 40))
    whole = nr.restore(image, nr.SubtractBackground())
    assert whole.recipe[0].knots
    cut_into((1, 1, 256, 272), monkeypatch)
    np.testing.assert_allclose(nr.restore(image, whole.recipe).image, whole.image, atol=0.5)


@pytest.mark.slow
def test_real_mottled_nuclei_keep_their_light_over_their_surroundings():
    image = read("live/mottled_nuclei").astype(float)
    inside = ndimage.binary_fill_holes(ndimage.gaussian_filter(image, 2) > 750)
    around = ndimage.maximum_filter(inside, 31) & ~ndimage.maximum_filter(inside, 11)
    result = nr.restore(image, nr.SubtractBackground()).image
    before, after = (each[inside].mean() - each[around].mean() for each in (image, result))
    assert after == pytest.approx(before, rel=0.1)
    assert abs(np.median(result[~inside])) < 0.01 * before
