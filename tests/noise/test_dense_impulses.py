import numpy as np
import pytest
from skimage import data

import napari_restore as nr
from napari_restore.core.notes import Caution
from napari_restore.noise.impulses import random_valued
from tests.damage import PAPER_KERNEL, impulses, periodic_blur, speckled, spots
from tests.images import camera, noisy, psnr

CLEAN = camera(256)
PICTURES = {
    "photograph": CLEAN,
    "noisy": noisy(CLEAN, 10),
    "texture": data.gravel()[:200, :200],
    "spots on black": spots(200, background=0)[0],
}


@pytest.mark.slow
@pytest.mark.parametrize("share", [0.45, 0.6, 0.7])
@pytest.mark.parametrize("name", PICTURES)
def test_the_density_of_random_values_is_measured(name, share):
    found = nr.diagnose(impulses(PICTURES[name], "random_valued", share, seed=1)[0])
    assert found.impulses == "random_valued"
    assert found.impulse_fraction == pytest.approx(share, abs=0.05)


@pytest.mark.slow
@pytest.mark.parametrize(
    "image",
    [
        *(noisy(CLEAN, sigma) for sigma in (50, 150)),
        *(noisy(CLEAN, sigma).clip(0, 255).round() for sigma in (50, 80, 150)),
        *(speckled(CLEAN, looks).clip(0, 255) for looks in (1, 4)),
        np.random.default_rng(0).poisson(CLEAN / 10),
        np.random.default_rng(0).random((128, 128)),
        data.grass()[:256, :256],
    ],
)
def test_strong_noise_and_texture_are_not_random_values(image):
    assert nr.diagnose(image).impulses != "random_valued"


@pytest.mark.parametrize(("share", "warns"), [(0.6, False), (0.8, True)])
def test_too_few_intact_pixels_bring_a_warning(share, warns):
    sentences = nr.diagnose(impulses(CLEAN, "random_valued", share)[0]).sentences
    assert any(isinstance(each, Caution) for each in sentences) == warns


def test_the_mixture_beats_the_centre_weighted_median_by_3_db():
    clean = data.coins()[:200, :200]
    image = impulses(clean, "random_valued", 0.6)[0]
    median = nr.TVL1(detector="centre_weighted", threshold=40, noise_level=2)
    ours, plain = (psnr(clean, nr.restore(image, each).image) for each in (nr.TVL1(), median))
    assert ours > plain + 3


def test_the_filter_in_place_is_the_plain_loop():
    image = np.random.default_rng(0).random((12, 15))
    limits, expected = random_valued.THRESHOLDS, np.pad(image, 1, "reflect")
    ours = expected[None, None].copy()
    for y, x in np.ndindex(image.shape):
        window, value = expected[y : y + 3, x : x + 3].ravel(), expected[y + 1, x + 1]
        medians = np.array([np.median([*window, *[value] * 2 * k]) for k in range(4)])
        spread = np.median(np.abs(window - medians[0]))
        if (np.abs(medians - value) > random_valued.SPREAD_WEIGHT * spread + limits).any():
            expected[y + 1, x + 1] = medians[0]
    random_valued._centre_weighted_in_place(ours, limits, np.empty(9))
    np.testing.assert_array_equal(ours[0, 0], expected)


@pytest.mark.parametrize("in_place", [True, False])
def test_a_tile_gets_the_marks_of_the_whole_image(in_place):
    image = periodic_blur(CLEAN, "random_valued", 0.6)
    fields = {"threshold": 40, "noise_level": 0, "random_density": 0.6, "in_place": in_place}
    whole, tile = (
        nr.detect(part, "centre_weighted", **fields) for part in (image, image[70:, 90:])
    )
    assert np.mean(whole[70:, 90:][32:, 32:] != tile[32:, 32:]) < 1e-3


@pytest.mark.parametrize(("share", "in_place"), [(0.2, None), (0.5, True)])
def test_the_papers_two_phases_filter_dense_impulses_in_place(share, in_place):
    method = nr.Deblur(pursuit=False, stop_after="filtering")
    result = nr.restore(periodic_blur(camera(), "random_valued", share), method, psf=PAPER_KERNEL)
    assert result.recipe[0].in_place == in_place
