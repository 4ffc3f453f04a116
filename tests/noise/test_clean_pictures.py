"""Texture and drawings are not taken for noise, and noise beside a constant ground still is."""

import io

import numpy as np
import pytest
from PIL import Image
from skimage import data, draw

import napari_restore as nr
from tests.damage import correlated
from tests.images import classic, frame, noisy, psnr


def circles(ground, ink):
    image, random = np.full((128, 128), ground, np.float32), np.random.default_rng(0)
    for row, column, radius in random.integers(8, (120, 120, 30), (12, 3)):
        rows, columns, cover = draw.circle_perimeter_aa(row, column, radius, image.shape)
        image[rows, columns] = ground + cover * (ink - ground)
    return image


@pytest.mark.parametrize(("ground", "ink"), [(0, 255), (255, 0), (100, 180)])
def test_a_drawing_on_a_constant_ground_has_no_noise(ground, ink):
    assert nr.diagnose(circles(ground, ink)).noise_level == 0


def test_noise_is_measured_inside_wide_padding():
    image = np.pad(noisy(np.full((64, 64), 100.0), 10), 48)
    assert nr.diagnose(image).noise_level == pytest.approx(10, rel=0.15)


def test_noise_that_is_mostly_clipped_to_black_is_no_drawing():
    image = np.random.default_rng(0).normal(-10, 10, (128, 128)).clip(0)
    assert nr.diagnose(image).noise_level > 0


@pytest.mark.slow
def test_fur_is_kept():
    fur = data.chelsea()[54:246, 130:322]
    assert psnr(fur, nr.restore(fur).image) > 38


@pytest.mark.slow
def test_faint_noise_does_not_expose_a_photographs_own_grain():
    clean = data.coins().astype(np.float32)
    image = noisy(clean, 2)
    assert psnr(clean, nr.restore(image).image) > psnr(clean, image)


def test_a_lawn_is_kept():
    lawn = data.grass()[:192, :192]
    assert psnr(lawn, nr.restore(lawn).image) > 38


@pytest.mark.parametrize(
    "picture",
    [
        lambda: data.grass()[-128:, -128:],
        lambda: frame("TwoPhoton_BPAE_G")[1][64:256, 64:256],
    ],
    ids=["grass", "actin"],
)
def test_fibres_are_not_taken_for_correlated_noise_but_noise_over_them_is(picture):
    fibres = picture().astype(np.float32)
    assert nr.diagnose(fibres).correlation == 0
    assert psnr(fibres, nr.restore(fibres, nr.Auto(effort="fast")).image) > 38
    assert nr.diagnose(correlated(fibres, 2 * fibres.std())).correlation > 0.4


@pytest.mark.parametrize(("sigma", "quality"), [(10, 40), (10, 50), (6, 70)])
def test_strongly_compressed_noise_is_not_taken_for_fibres(sigma, quality):
    clean, file = classic("couple"), io.BytesIO()
    pixels = noisy(clean, sigma).round().clip(0, 255).astype(np.uint8)
    Image.fromarray(pixels).save(file, "JPEG", quality=quality)
    image = np.asarray(Image.open(file))
    assert 0.7 < nr.diagnose(image).noise_level / (image - clean).std() < 1.4


def test_striped_cloth_does_not_raise_the_strength():
    cloth = classic("barbara")[224:416, 224:416]
    assert psnr(cloth, nr.restore(cloth, nr.Auto(effort="fast")).image) > 38
