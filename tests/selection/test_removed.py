"""Restore's second look at what its denoiser removed."""

import numpy as np
import pytest
from scipy import ndimage

import napari_restore as nr
from napari_restore.core.blocks import Block
from napari_restore.core.notes import Caution
from napari_restore.noise.model import Correlation, Noise, VarianceModel
from napari_restore.selection.removed import examine_removed
from tests.images import camera, noisy

POINTS = np.random.default_rng(0).random((128, 128)) < 0.01
SPOTS = ndimage.gaussian_filter(1.0 * POINTS, 1.5) * 2 * np.pi * 1.5**2  # each of height 1
WHITE = Noise(VarianceModel(5.0))


def examined(image, denoised, noise=WHITE, span=40):
    return examine_removed(Block(image[None, None]), denoised[None, None], noise, span)


def warnings(result):
    return [note.code for note in result.notes if isinstance(note, Caution)]


@pytest.mark.parametrize("kept", [1.0, 0.8])
def test_the_contrast_that_was_lost_is_measured(kept):
    found = examined(noisy(40 * SPOTS, 5), kept * 40 * SPOTS)
    assert found.contrast_lost == pytest.approx(1 - kept, abs=0.03)


def test_grain_that_was_left_is_measured():
    image = noisy(20 * SPOTS, 5)
    assert examined(image, 0.9 * image + 2 * SPOTS).grain_kept == pytest.approx(0.9, abs=0.03)


def test_a_pictures_own_detail_is_not_grain():
    assert examined(400 * SPOTS, 400 * SPOTS).grain_kept == 0


@pytest.mark.parametrize(("removed", "is_doubted"), [(2.5, True), (5, False)])
def test_smooth_noise_may_be_texture_if_little_of_it_is_removed(removed, is_doubted):
    smooth = Noise(VarianceModel(5.0), Correlation(0.8, 0.8, 1), estimator="patches")
    assert examined(noisy(40 * SPOTS, removed), 40 * SPOTS, smooth).may_be_texture == is_doubted


@pytest.mark.parametrize(("height", "warned"), [(8, True), (200, False)])
def test_restore_warns_where_spots_lose_their_contrast(height, warned):
    result = nr.restore(noisy(100 + height * SPOTS, 5), nr.Auto(effort="fast"))
    kept = np.polyfit(height * SPOTS.ravel(), result.image.ravel(), 1)[0]
    assert (kept < 0.9) == warned
    assert ("contrast_lowered" in warnings(result)) == warned


def test_an_ordinary_noisy_picture_raises_no_doubt():
    assert warnings(nr.restore(noisy(camera(), 15), nr.Auto(effort="fast"))) == []
