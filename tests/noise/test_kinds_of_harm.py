"""Things that must not be taken for damage, and damage that must not be missed."""

from dataclasses import asdict

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage, signal
from skimage import data

import napari_restore as nr
from tests import damage, movies
from tests.images import camera, noisy, psnr, rms

FAST = nr.Auto(effort="fast")
WHITE = np.random.default_rng(0).normal(size=(192, 192))
SCENE = 1.0 * data.coins()[:192, :192]


@pytest.mark.parametrize(
    "noise",
    [
        ndimage.gaussian_filter1d(WHITE, 2),
        ndimage.uniform_filter1d(WHITE, 5, axis=0),
        signal.lfilter([1], [1, -0.85], WHITE),
    ],
    ids=["smoothed rows", "averaged columns", "a slow amplifier"],
)
def test_noise_along_the_scan_lines_is_removed_better_than_by_a_blur(noise):
    image = SCENE + 15 * noise / noise.std()
    blurred = max(psnr(SCENE, ndimage.gaussian_filter(image, width)) for width in (0.7, 1, 1.5, 2))
    assert psnr(SCENE, nr.restore(image, FAST).image) > blurred + 1


@pytest.mark.parametrize(("factor", "order"), [(3, 3), (3, 1), (4, 0), (6, 3)])
def test_noise_is_found_after_enlarging(factor, order):
    small = camera(128)[:80, :80]
    truth, image = (ndimage.zoom(v, factor, order=order) for v in (small, noisy(small, 15)))
    assert psnr(truth, nr.restore(image, FAST).image) > psnr(truth, image) + 2


def test_an_enlarged_clean_picture_is_left_alone():
    image = ndimage.zoom(1.0 * data.camera()[60:160, 180:280], 4)
    assert psnr(image, nr.restore(image, FAST).image) > 45


@pytest.mark.parametrize(
    ("dtype", "mark"),
    [("u4", 2**32 - 1), ("i4", -(2**31)), ("i2", -(2**15)), ("f4", np.finfo("f4").min),
     ("f4", np.finfo("f4").max), ("f8", np.finfo("f8").min), ("f8", 2**32 - 1), ("u2", 65535)],
)  # fmt: skip
def test_gaps_at_the_extreme_of_a_type_stay_and_do_not_spread(dtype, mark):
    truth = 5 + 300 * np.exp(-np.hypot(*np.indices((96, 96)) - 40) / 30)
    image, gaps = movies.counted(truth).astype(dtype), np.zeros(truth.shape, bool)
    gaps[50:60] = gaps[:, 70:77] = True
    image[gaps] = mark
    result = nr.restore(image, FAST).image
    np.testing.assert_array_equal(result[gaps], image[gaps].astype(result.dtype))
    assert rms(result[~gaps] - truth[~gaps]) < 0.4 * rms(image[~gaps] - truth[~gaps])


def test_in_a_stack_a_hot_pixel_is_one_that_stays_put():
    movie = noisy(np.full((12, 64, 64), 100.0), 3)
    movie[:, 10, 10] += 500
    movie[5, 40, 40] += 500
    result = nr.restore(movie, FAST, axes="TYX").image
    assert result[:, 10, 10].max() < 110
    assert result[5, 40, 40] > 500


def test_sharp_stars_keep_their_light():
    stars = np.zeros((128, 128))
    stars[10::20, 10::20] = 20_000
    image = movies.counted(50 + ndimage.gaussian_filter(stars, 0.45))
    assert nr.restore(image, FAST).image[10::20, 10::20].min() > 0.95 * image[10::20, 10::20].min()


def test_destripe_leaves_a_broad_deep_band_to_the_specimen():
    truth = np.tile(1000 - 300 * np.exp(-(((np.arange(192) - 60) / 5) ** 2)), (192, 1))
    image = damage.striped(noisy(truth, 20), 8)
    error = (nr.restore(image, nr.Destripe()).image - truth).mean(axis=0)
    assert rms(error) < rms((image - truth).mean(axis=0))


DAMAGED = {
    nr.Auto(effort="fast"): damage.recorded(SCENE[:128], 4, read=3)[0],
    nr.ROF(): noisy(SCENE[:128], 10),
    nr.FrameletDenoise(): damage.correlated(SCENE[:128], 12),
    nr.MixedNoise(): damage.signal_dependent(SCENE[:96, :128], 10, 0.1),
    nr.Speckle(): damage.speckled(SCENE[:96, :128], 4),
    nr.TVL1(): damage.impulses(SCENE[:96, :128], "random_valued", 0.1)[0],
    nr.Destripe(): damage.striped(noisy(SCENE, 3), 8),
    nr.Deconvolve(na=1.3, emission=520, voxel_size=(0.08, 0.08)): movies.counted(
        ndimage.gaussian_filter(SCENE[:96, :128], 1.5)
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("method", DAMAGED, ids=lambda method: method.key)
@settings(max_examples=3, derandomize=True, deadline=None)
@given(turns=st.integers(1, 3), is_mirrored=st.booleans())
def test_automatic_values_do_not_depend_on_orientation(method, turns, is_mirrored):
    image = DAMAGED[method]
    turned = np.rot90(image[::-1] if is_mirrored else image, turns)
    recipes = (nr.restore(each, method).recipe for each in (image, turned))
    for steps in zip(*recipes, strict=True):
        first, second = (
            {name: value for name, value in asdict(step).items() if isinstance(value, float)}
            for step in steps
        )
        assert second == pytest.approx(first, rel=0.1, abs=0.01)


@pytest.mark.parametrize("blur", [0.7, 1.0])
@pytest.mark.parametrize("frames", [1, 8])
def test_a_bright_restless_organelle_is_not_taken_for_correlated_noise(blur, frames):
    image, truth = movies.organelle(3000, blur, frames=frames)
    result = nr.restore(image, FAST, axes="TYX")
    bright = truth > 0.2 * truth.max()
    measured = result.recipe[-1].variance_model.variance(truth[bright]).mean()
    assert measured < 1.5 * np.square(image - truth)[bright].mean()
    assert psnr(truth, result.image) > psnr(truth, image)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_sharp_bright_spots_are_not_taken_for_speckle(seed):
    random, points = np.random.default_rng(seed), np.zeros((12, 160, 160))
    for frame in points:
        frame[*random.integers(0, 160, (2, 50))] = random.lognormal(11.5, 0.6, 50)
    points = ndimage.shift(points, (0, 0.3, 0.4), order=1)
    sharp, haze = (ndimage.gaussian_filter(points, widths) for widths in ((0, 0.8, 0.8), (1, 9, 9)))
    truth = 60 + sharp + 0.3 * haze
    image = movies.counted(truth, seed)
    result = nr.restore(image, FAST, axes="TYX")
    assert result.recipe[-1].proportion == 0
    assert psnr(truth, result.image) > psnr(truth, image)


def test_crowded_photons_are_no_drawing():
    random = np.random.default_rng(0)
    points = (random.random((256, 256)) < 0.04) * random.lognormal(2.5, 0.6, (256, 256))
    truth = 0.25 + ndimage.gaussian_filter(points, 0.8) + 0.3 * ndimage.gaussian_filter(points, 9)
    image = movies.counted(truth)
    assert rms(nr.restore(image, FAST).image - truth) < 0.75 * rms(image - truth)
