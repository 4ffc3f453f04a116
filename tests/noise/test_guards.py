"""Pictures that only one rule of the estimators protects."""

import numpy as np
import pytest
from scipy import ndimage
from skimage import data

import napari_restore as nr
from tests.images import camera, frame, noisy, psnr

FAST = nr.Auto(effort="fast")


def test_a_fine_lattice_is_not_taken_for_compressed_noise():
    y, x = np.indices((192, 192))
    lattice = np.round(128 + 30 * np.cos(0.4 * x) * np.cos(1.1 * y))
    assert psnr(lattice, nr.restore(lattice, FAST).image) > 50


@pytest.mark.parametrize("share", [0.05, 0.2])
@pytest.mark.parametrize("seed", range(2))
def test_the_lines_of_a_kymograph_are_neither_impulses_nor_a_detectors_pattern(share, seed):
    random = np.random.default_rng(seed)
    lines = np.tile(20 + 100 * (random.random(192) < share) * random.random(192), (192, 1))
    image = noisy(lines, 5, seed)
    assert psnr(lines, nr.restore(image, FAST).image) > psnr(lines, image)


@pytest.mark.parametrize("seed", range(4))
def test_dense_lines_are_not_taken_for_random_values(seed):
    lines = np.tile(20 + np.random.default_rng(seed).exponential(15, 192), (192, 1))
    assert nr.diagnose(noisy(lines, 5, seed)).impulses is None


@pytest.mark.parametrize("frequencies", [(0.6, 0.7), (0.9, 0.5), (0.5, 0.5), (0.2, 0.5)])
def test_striations_are_not_taken_for_enlarged_noise(frequencies):
    waves = np.cos(np.tensordot(frequencies, np.indices((192, 192)), 1))
    clean = 0.7 * camera(192) + 10 * waves
    image = noisy(clean, 3)
    assert psnr(clean, nr.restore(image, FAST).image) > psnr(clean, image)


def test_mottled_tissue_is_not_taken_for_enlarged_noise():
    tissue = data.immunohistochemistry()[54:246, 130:322]
    assert psnr(tissue, nr.restore(tissue, FAST).image) > 45


def test_a_weave_that_runs_both_ways_has_no_stripes():
    random = np.random.default_rng(0)
    threads = (ndimage.gaussian_filter(random.normal(size=(192, 192)), w) for w in ((6, 0), (0, 6)))
    weave = noisy(100 + 80 * sum(threads), 3)
    np.testing.assert_array_equal(nr.restore(weave, nr.Destripe()).image, weave)


@pytest.mark.parametrize("name", ["Confocal_BPAE_B", "TwoPhoton_BPAE_G"])
def test_hot_pixels_over_a_dim_picture_are_not_taken_for_photons(name):
    picture, random = frame(name)[1][100:292, 100:292], np.random.default_rng(0)
    clean = 100 + 20 * picture / picture.max()
    hot = (random.random(clean.shape) < 0.005) * random.exponential(200, clean.shape)
    image = (noisy(clean, 1) + hot).round()
    assert psnr(clean, nr.restore(image, FAST).image) > psnr(clean, image) + 20
