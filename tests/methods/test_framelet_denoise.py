import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from skimage import data

import napari_restore as nr
from napari_restore.noise.model import VarianceModel
from tests.images import camera, classic, noisy, psnr, tuned_tv


@pytest.mark.slow
def test_told_nothing_it_is_a_decibel_above_tuned_tv():
    gains = []
    for clean in map(classic, ("cameraman", "house", "peppers")):
        image = noisy(clean, 25)
        gains.append(
            psnr(clean, nr.restore(image, nr.FrameletDenoise()).image) - tuned_tv(clean, image)
        )
    assert np.mean(gains) > 1


def test_colours_together_beat_colours_apart():
    clean = data.astronaut()[:160, 140:300]
    image = noisy(clean, 25)
    together, apart = (
        nr.restore(image, nr.FrameletDenoise(), axes=a).image for a in ("YXS", "YXC")
    )
    assert psnr(clean, together) > psnr(clean, apart) + 1


def test_levels_per_band_remove_stripes_that_one_level_leaves():
    clean = camera()
    image = clean + np.random.default_rng(0).normal(0, 10, (len(clean), 1))
    levels = np.zeros((7, 7))
    levels[:, 0] = 7**0.5
    banded = nr.restore(image, nr.FrameletDenoise(sigma=10, band_levels=levels.ravel())).image
    assert (
        psnr(clean, banded) > psnr(clean, nr.restore(image, nr.FrameletDenoise(sigma=10)).image) + 2
    )


@given(st.floats(0.1, 3), st.sampled_from([0, 0.01, 2]), st.sampled_from([0, 0.01, 0.5]))
def test_stabilizing_has_the_slope_one_over_the_noise_and_an_inverse(sigma, gain, proportion):
    variance_model, values = (
        VarianceModel(sigma, gain, proportion, offset=3),
        np.linspace(-5, 200, 99),
    )
    np.testing.assert_allclose(
        variance_model.unstabilize(variance_model.stabilize(values)), values, atol=1e-6
    )
    slope = (
        variance_model.stabilize(values + 1e-5) - variance_model.stabilize(values - 1e-5)
    ) / 2e-5
    assert slope == pytest.approx(variance_model.variance(values) ** -0.5, rel=1e-4)


def test_grey_saved_as_colour_comes_out_as_grey_does():
    image = noisy(camera(), 20)
    grey, colour = (
        nr.restore(i, nr.FrameletDenoise()).image for i in (image, np.dstack([image] * 3))
    )
    assert np.std(colour - grey[..., None]) < 1


def test_colours_with_unequal_noise_do_no_worse_than_one_by_one():
    clean = data.astronaut()[:192, 130:322]
    image = clean + np.random.default_rng(0).normal(size=clean.shape) * (30, 5, 15)
    together, apart = (
        nr.restore(image, nr.FrameletDenoise(), axes=a).image for a in ("YXS", "YXC")
    )
    assert psnr(clean, together) > psnr(clean, apart)
