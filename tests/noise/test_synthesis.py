import numpy as np
import pytest
from scipy import ndimage

import napari_restore as nr
from tests.images import camera

FLAT = np.full((300, 300), 100.0)


@pytest.mark.parametrize(
    ("damage", "variance"),
    [
        ({"noise": "gaussian", "sigma": 5}, 25),
        ({"noise": "poisson_gaussian", "sigma": 5, "gain": 2}, 225),
        ({"noise": "signal_dependent", "sigma": 5, "proportion": 0.1}, 225),
        ({"noise": "mixed", "sigma": 5, "proportion": 0.2, "looks": 4}, 125),
        ({"noise": "speckle", "looks": 4}, 2500),
    ],
)
def test_noise_has_its_laws_mean_and_variance(damage, variance):
    image = nr.degrade(FLAT, **damage).image
    assert image.mean() == pytest.approx(100, abs=0.5)
    assert image.var() == pytest.approx(variance, rel=0.03)


@pytest.mark.parametrize("kind", ["salt_pepper", "random_valued", "missing", "text", "scratches"])
def test_defects_lie_under_their_mask_and_a_seed_repeats_them(kind):
    clean = camera(256)
    damaged = nr.degrade(clean, defects=kind, fraction=0.1, seed=4)
    assert damaged.mask.mean() == pytest.approx(0.1, abs=0.03)
    np.testing.assert_array_equal(damaged.image[~damaged.mask], clean[~damaged.mask])
    np.testing.assert_array_equal(nr.degrade(clean, defects=kind, seed=4).image, damaged.image)
    assert (nr.degrade(clean, defects=kind, seed=5).mask != damaged.mask).any()


@pytest.mark.parametrize("blur", ["gaussian", "disk", "motion"])
def test_blur_is_convolution_with_the_psf_that_comes_back(blur):
    blurred = nr.degrade(camera(), blur=blur, blur_size=4, blur_angle=30)
    np.testing.assert_allclose(blurred.image, ndimage.convolve(camera(), blurred.psf), atol=1e-3)
    assert blurred.psf.sum() == pytest.approx(1)
