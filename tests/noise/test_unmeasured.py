from dataclasses import replace

import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage
from skimage import data

import napari_restore as nr
from tests.pipeline.test_volumes import cut_into

CLEAN = data.camera()[60:188, 150:342] * 0.6 + 60
NOISY = np.random.default_rng(0).normal(CLEAN, 10).round()
FILL = np.abs(np.subtract(*np.indices(CLEAN.shape)) + 30) > 100
DESKEWED = np.where(FILL, 0, NOISY)


def lettered(background, bar, ink, is_soft):
    picture = Image.fromarray(background.astype(np.uint8))
    draw = ImageDraw.Draw(picture)
    draw.fontmode = "L" if is_soft else "1"
    if bar is not None:
        draw.rectangle((0, 104, 191, 127), fill=bar)
    draw.text((5, 108), "WD 4.1 mm  12.5 um", fill=ink, font=ImageFont.load_default(12))
    draw.rectangle((130, 90, 180, 92), fill=ink)
    return np.asarray(picture)


@pytest.mark.slow
@pytest.mark.parametrize(
    "style", [(0, 255, False), (0, 255, True), (40, 230, True), (None, 255, False)]
)
def test_burnt_in_text_and_bars_are_untouched(style):
    image = lettered(NOISY, *style)
    drawn = lettered(0 * NOISY + 1, *style) == lettered(0 * NOISY + 200, *style)
    result = nr.restore(image).image
    assert np.array_equal(result[drawn], image[drawn])
    assert (result - CLEAN)[:80].std() < 7


@pytest.mark.parametrize("method", [nr.Auto(), nr.ROF(), nr.FrameletDenoise()], ids=repr)
def test_zero_fill_is_named_kept_and_leaves_no_dark_rim(method):
    result = nr.restore(DESKEWED, method)
    assert not result.image[FILL].any()
    rim = ndimage.binary_dilation(FILL) & ~FILL
    assert abs((result.image - NOISY)[rim].mean()) < 1.5
    notes = " ".join(result.notes)
    assert "zero fill" in notes
    assert "impulses" not in notes
    assert "missing" not in notes
    assert np.array_equal(nr.restore(DESKEWED, result.recipe).image, result.image)


def test_zero_fill_is_not_measured():
    found = nr.diagnose(DESKEWED)
    assert found.unmeasured == pytest.approx(FILL.mean(), abs=0.005)
    assert found.missing == 0
    assert found.noise_level == pytest.approx(10, rel=0.15)


def test_zero_fill_is_no_damage():
    assert not nr.detect(DESKEWED).any()


def test_deblurring_does_not_ring_beside_zero_fill():
    psf = np.ones((5, 5)) / 25
    blurred = np.random.default_rng(0).normal(ndimage.convolve(CLEAN, psf), 1)
    result = nr.restore(np.where(FILL, 0, blurred), nr.Deblur(), psf=psf).image
    assert (result - CLEAN)[~FILL].std() < (blurred - CLEAN)[~FILL].std()


def test_empty_planes_of_a_volume_stay_empty():
    volume = np.stack([0 * NOISY, DESKEWED, DESKEWED[::-1], DESKEWED])[:, :, :96]
    result = nr.restore(volume, nr.ROF(), axes="ZYX").image
    assert not result[volume == 0].any()


def test_tiles_agree_beside_zero_fill(monkeypatch):
    image = np.kron(FILL == 0, np.ones((3, 2))) * np.tile(NOISY, (3, 2))
    whole = nr.restore(image, nr.ROF(tolerance=0.02))
    cut_into((1, 192, 192), monkeypatch)
    assert np.abs(nr.restore(image, whole.recipe).image - whole.image).max() < 0.5


def test_a_saturated_region_does_not_darken():
    spot = 600 * np.exp(-np.sum(np.square(np.mgrid[-48:48, -48:48]), axis=0) / 400)
    image = np.random.default_rng(0).normal(spot + 40, 10).clip(None, 255)
    core = ndimage.binary_opening(image == 255, np.ones((3, 3)))
    assert nr.restore(image, nr.ROF()).image[core].min() >= 255


def test_a_step_with_every_value_given_treats_fill_as_picture():
    (step,) = nr.restore(DESKEWED, nr.ROF()).recipe
    assert nr.restore(DESKEWED, replace(step, fill_values=None)).image[FILL].any()


@pytest.mark.parametrize(
    "image",
    [
        np.random.default_rng(0).poisson(CLEAN / 5000),
        (NOISY - 110).clip(0),
        np.pad(np.full((40, 40), 200.0), 30),
        np.where(np.arange(192) == 70, 0, NOISY),
    ],
    ids=["sparse counts", "clipped shadows", "a clean shape", "a dead column"],
)
def test_zeros_that_belong_to_the_picture_are_not_fill(image):
    assert nr.diagnose(image).unmeasured == 0


def test_small_saturated_spots_are_no_lettering_and_keep_their_shoulders():
    random, points = np.random.default_rng(0), np.zeros((256, 256))
    points[*random.integers(0, 256, (2, 130))] = random.lognormal(10, 0.6, 130)
    image = random.poisson(5 + ndimage.gaussian_filter(points, 0.8)).clip(0, 300)
    found = nr.diagnose(image)
    assert found.saturated == pytest.approx(np.mean(image == 300), rel=0.1)
    assert not found.unmeasured
    shoulders = (image > 100) & (image < 300)
    result = nr.restore(image, nr.Auto(effort="fast")).image
    assert (result[shoulders] > 0.7 * image[shoulders]).all()
