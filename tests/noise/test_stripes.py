import numpy as np
import pytest
import tifffile
from scipy import ndimage
from skimage import data

from napari_restore.core.blocks import Block, Samples
from napari_restore.noise.estimation.columns import _median_along_rows
from napari_restore.noise.stripes import find_stripes
from tests.damage import striped
from tests.images import camera, noisy, shared

COLUMNS = np.arange(256)


def found_in(image):
    volume = np.asarray(image, np.float32).reshape(1, -1, *image.shape[-2:])
    return find_stripes(Samples([Block(volume)]))


@pytest.mark.parametrize("seed", range(5))
def test_column_offsets_are_a_detectors_pattern(seed):
    found = found_in(striped(noisy(camera(256), 8, seed), 8, seed=seed))
    assert found.from_detector and found.direction == "vertical"
    assert found.amplitude == pytest.approx(8, rel=0.2)


def test_streaks_are_named_and_left_to_the_dock():
    found = found_in(striped(noisy(camera(256), 3), 8, smoothing=20).T)
    assert not found.from_detector
    assert "horizontal stripes" in found.sentence and "Destripe dock" in found.sentence


def still_particles(count, blur, seed):
    random = np.random.default_rng(seed)
    profile = np.bincount(random.integers(0, 256, count), random.uniform(50, 150, count), 256)
    return ndimage.gaussian_filter1d(profile, blur)


SPECIMENS = {
    **{
        f"grating {period}": 30 * np.cos(2 * np.pi * COLUMNS / period) for period in (2, 3.3, 7, 20)
    },
    **{f"fence {period}": 60.0 * (COLUMNS % period < 2) for period in (5, 16, 41)},
    **{
        f"kymograph {count} {blur}": still_particles(count, blur, count)
        for count in (5, 40, 400)
        for blur in (0.6, 1.5)
    },
    "sharp kymograph": still_particles(30, 0.1, 0),
    "bar code": 80.0 * np.repeat(np.random.default_rng(0).random(128) > 0.5, 2),
}


@pytest.mark.parametrize("noise", [1, 10])
@pytest.mark.parametrize("name", SPECIMENS)
def test_a_specimen_of_lines_is_never_a_detectors_pattern(name, noise):
    found = found_in(noisy(np.tile(100 + SPECIMENS[name], (256, 1)), noise))
    assert found is None or not found.from_detector


@pytest.mark.parametrize("name", ["camera", "brick", "coins", "grass", "moon", "page", "cell"])
def test_ordinary_images_have_no_stripes(name):
    image = getattr(data, name)()
    assert found_in(image) is None and found_in(noisy(image.astype(float), 10)) is None


@pytest.mark.parametrize(
    ("name", "direction"),
    [("afm", "horizontal"), ("micrograph", "vertical"), ("sinogram", "vertical")],
)
def test_real_stripes_are_named(name, direction):
    assert found_in(tifffile.imread(shared(f"stripes/{name}.tif"))).direction == direction


def test_a_real_test_pattern_is_not_a_detectors():
    stack = tifffile.imread(shared("blurred/confocal_lines.tif"))
    findings = [found_in(image) for image in (stack, stack.sum(axis=0), *stack[::4])]
    assert not any(found.from_detector for found in findings if found)


@pytest.mark.parametrize("width", [9, 15, 64])
def test_the_quick_median_along_rows_is_scipys(width):
    means = np.random.default_rng(0).normal(size=(5, width)).astype(np.float32)
    expected = ndimage.median_filter(means, (1, 15))
    np.testing.assert_array_equal(_median_along_rows(means, 15), expected)
