import numpy as np
import pytest
from skimage import data

import napari_restore as nr
from tests.damage import impulses, spots
from tests.images import camera, noisy

CLEAN = 20 + 0.8 * camera(256)
DETECTORS = ("auto", "extreme", "adaptive_median", "centre_weighted", "hot_pixels")


@pytest.mark.parametrize("detector", DETECTORS[:3])
@pytest.mark.parametrize("share", [0.01, 0.3, 0.9])
def test_salt_and_pepper_is_found_exactly_in_12_bit_data(detector, share):
    image, truth = impulses(CLEAN * 16, "salt_pepper", share, high=4095)
    mask = nr.detect(image.astype(np.uint16), detector)
    assert not (mask & ~truth).any() and (truth & ~mask).mean() <= 0.002 * (detector[1] == "d")


def test_salt_and_pepper_need_not_be_the_extremes():
    image, truth = impulses(noisy(camera(256), 15), "salt_pepper", 0.2)
    np.testing.assert_array_equal(nr.detect(image), truth)


@pytest.mark.parametrize("scale", [1e-4, 1, 300])
def test_random_values_that_matter_are_found(scale):
    image, truth = impulses(CLEAN, "random_valued", 0.25)
    mask = nr.detect(image * scale)
    assert mask[np.abs(image - CLEAN) > 60].mean() > 0.97 and mask[~truth].mean() < 0.02


@pytest.mark.slow
@pytest.mark.parametrize("detector", DETECTORS)
def test_black_backgrounds_saturation_and_spots_are_not_impulses(detector):
    image = spots(128, height=230)[0].round()
    image[:48], image[16:32, 20:60], image[10:13, 100:103] = 0, 255, 255
    assert not nr.detect(image, detector).any()


@pytest.mark.slow
@pytest.mark.parametrize("detector", ["auto", "hot_pixels"])
@pytest.mark.parametrize("width", [1.0, 1.3, 2.0])
def test_the_noisy_top_of_a_spot_is_not_a_hot_pixel(detector, width):
    image = np.random.default_rng(0).poisson(spots(1024, width, 100, 2, pitch=64)[0])
    image[5, 5] = 100
    assert np.argwhere(nr.detect(image, detector)).tolist() == [[5, 5]]


def test_they_are_spared_among_real_impulses_too():
    clean = CLEAN.copy()
    clean[:60], clean[100:140, 100:140] = 0, 255
    image, truth = impulses(clean, "salt_pepper", 0.3)
    mask = nr.detect(image)
    assert mask[image != clean].mean() > 0.995 and mask[~truth].mean() < 0.001


def test_salt_on_a_black_background_is_all_found():
    clean = spots(400, background=0, pitch=100)[0].round()
    image = impulses(clean, "salt_pepper", 0.1, high=4095)[0]
    assert nr.detect(image)[image == 4095].all()


@pytest.mark.parametrize(
    "make",
    [
        lambda random: noisy(CLEAN, 50).clip(0, 255).round(),
        lambda random: random.poisson(CLEAN / 100),
        lambda random: random.poisson(0.1, CLEAN.shape),
        lambda random: CLEAN * random.gamma(1, 1, CLEAN.shape),
        lambda random: data.grass(),
    ],
)
def test_other_noise_and_texture_are_not_impulses(make):
    assert nr.detect(make(np.random.default_rng(0))).mean() < 0.002


def test_hot_and_dead_pixels_nan_and_growth():
    image, truth = noisy(CLEAN + 500, 5), np.zeros(CLEAN.shape, bool)
    places = ([0, 40, 40, 90, 200], [0, 70, 71, 30, 9])
    image[places], truth[places] = (60_000, 3000, 2500, 0, np.nan), True
    np.testing.assert_array_equal(nr.detect(image), truth)
    assert nr.detect(image, "non_finite", grow=2).sum() == 25


def test_text_is_found_unasked_or_by_its_colour():
    written = nr.degrade(CLEAN, defects="text", value_range=(0, 255))
    np.testing.assert_array_equal(nr.detect(written.image), written.mask)
    photograph = data.coffee()[:256, :256].copy()
    photograph[written.mask] = (0, 255, 3)
    mask = nr.detect(photograph, "range", lower=(0, 250, 0), upper=(5, 255, 5))
    np.testing.assert_array_equal(mask[..., 0], written.mask)


@pytest.mark.parametrize("gamma", [0.45, 0.6])
def test_zero_counts_under_a_gamma_curve_are_not_pepper(gamma):
    counts = np.random.default_rng(0).poisson(2, (128, 128))
    assert nr.diagnose((255 * (counts / counts.max()) ** gamma).round()).impulses is None
