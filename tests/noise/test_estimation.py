import io

import numpy as np
import pytest
import tifffile
from PIL import Image
from scipy import fft, ndimage
from skimage import data, draw

import napari_restore as nr
from napari_restore.core.blocks import Block, Samples
from napari_restore.noise.estimation.level import measure_noise
from napari_restore.noise.model import Spectrum
from tests.images import camera, noisy, psnr, rms, shared

CLEAN = camera(256)


def denoised(image, **options):
    return nr.restore(image, nr.FrameletDenoise(), **options)


def tiny_cells(frames=12):
    """A carpet of cells one pixel wide, which a single frame cannot tell from noise."""
    cells = ndimage.gaussian_filter(np.random.default_rng(1).normal(size=(64, 64)), 0.7)
    return np.tile(100 + 25 * cells / cells.std(), (frames, 1, 1))


@pytest.mark.slow
@pytest.mark.parametrize("axes", ["TYX", "ZYX", None])
@pytest.mark.parametrize("method", [nr.Auto(), nr.FrameletDenoise(), nr.ROF(), nr.MixedNoise()])
def test_what_repeats_is_not_noise(method, axes):
    clean = tiny_cells()
    image = noisy(clean, 8)
    assert rms(nr.restore(image, method, axes=axes).image - clean) < rms(image - clean)


def test_repeated_detail_is_put_back_and_the_recipe_replays():
    clean = tiny_cells()
    image = noisy(clean, 8)
    result = denoised(image, axes="TYX")
    apart = nr.restore(image, nr.FrameletDenoise(reach=0), axes="TYX")
    assert rms(result.image - clean) < 0.97 * rms(apart.image - clean)
    np.testing.assert_array_equal(nr.restore(image, result.recipe, axes="TYX").image, result.image)


def test_copies_of_one_frame_are_still_denoised():
    image = np.tile(noisy(CLEAN[:96, :96], 15), (5, 1, 1))
    assert rms(denoised(image, axes="TYX").image - CLEAN[:96, :96]) < 8


@pytest.mark.slow
def test_calcium_cells_keep_their_contrast():
    movie = tifffile.imread(shared("stacks/calcium_movie.tif"))[:20].astype(np.float32)
    before, after = (
        frames.mean(0) - ndimage.median_filter(frames.mean(0), 7)
        for frames in (movie, nr.restore(movie, axes="TYX").image)
    )
    cells = before >= np.sort(before, axis=None)[-20]
    assert after[cells].mean() > 0.9 * before[cells].mean()


@pytest.mark.slow
def test_naming_z_leaves_no_more_grain_on_a_coarse_scale():
    stack = tifffile.imread(shared("blurred/confocal_lines.tif"))[:8, :96, :96]
    named, unnamed = (np.diff(nr.restore(stack, axes=axes).image).std() for axes in ("ZYX", None))
    assert named < 1.05 * unnamed


@pytest.mark.parametrize("quality", [50, 75])
def test_noise_is_found_through_jpeg(quality):
    file = io.BytesIO()
    Image.fromarray(noisy(CLEAN, 10).clip(0, 255).astype("u1")).save(file, "JPEG", quality=quality)
    image = np.asarray(Image.open(file))
    told = nr.restore(image, nr.FrameletDenoise(sigma=10)).image
    assert psnr(CLEAN, denoised(image).image) > psnr(CLEAN, told) - 1


def test_colour_blotches_are_removed():
    clean = data.astronaut()[:256, 100:356].astype(np.float32)
    white = np.random.default_rng(0).normal(size=clean.shape)
    grey = ndimage.gaussian_filter(white.mean(axis=2, keepdims=True), (0.7, 0.7, 0))
    tint = ndimage.gaussian_filter(white - white.mean(axis=2, keepdims=True), (2, 2, 0))
    image = clean + 6 * grey / grey.std() + 5 * tint / tint.std()
    before, after = (np.diff(picture - clean) for picture in (image, denoised(image).image))
    assert rms(after) < 0.7 * rms(before)


@pytest.mark.parametrize("rate", [0.02, 0.3])
@pytest.mark.parametrize("most", [1, 255])
def test_sparse_counts_are_denoised_and_keep_their_light(rate, most):
    mean = rate * CLEAN / CLEAN.mean()
    counts = np.random.default_rng(0).poisson(mean).clip(0, most)
    truth = 1 - np.exp(-mean) if most == 1 else mean
    result = denoised(counts).image
    assert result.sum() == pytest.approx(counts.sum(), rel=0.02)
    assert rms(result - truth) < 0.2 * rms(counts - truth)


def test_a_line_drawing_is_not_photons():
    drawing = np.zeros((128, 128))
    for radius in range(10, 60, 9):
        drawing[draw.circle_perimeter(64, 64, radius)] = 1
    assert not measure_noise(Samples([Block(drawing[None, None])])).sparse


def test_a_patch_covariance_is_that_of_simulated_noise():
    white = np.random.default_rng(0).normal(size=(2, 600, 600))
    blurred = ndimage.gaussian_filter(white[0], (1.5, 1))
    patches = (2 * blurred / blurred.std() + white[1]).reshape(150, 4, 150, 4).swapaxes(1, 2)
    parts = ((4, np.exp(-1 / 9), np.exp(-1 / 4)), (1, 0, 0))
    step = nr.FrameletDenoise(sigma=1, spectrum=(0, *parts[0], 0, *parts[1]))
    covariance = np.cov(patches.reshape(-1, 16).T)
    np.testing.assert_allclose(step.known_noise.patch_covariances(4, 1)[0], covariance, atol=0.2)
    bands = fft.dctn(patches, axes=(2, 3), norm="ortho").var(axis=(0, 1))
    np.testing.assert_allclose(Spectrum(parts).band_variances(4), bands, rtol=0.06)


@pytest.mark.parametrize("spectrum", [(0, 1, 0.5), (0, 1, 2, 0.5), (0, 0, 0.5, 0.5)])
def test_a_faulty_spectrum_is_refused(spectrum):
    with pytest.raises(nr.InputError, match="spectrum"):
        nr.FrameletDenoise(spectrum=spectrum)


def test_bright_objects_on_a_clipped_background_are_no_sparse_counts():
    random = np.random.default_rng(0)
    disc = np.hypot(*np.mgrid[-48:48, -48:48]) < 20
    background = random.random(disc.shape) < 0.01
    image = np.where(disc, random.normal(2000, 100, disc.shape).round(), background)
    noise = nr.diagnose(image).noise
    assert not noise.sparse
    assert noise.variance_model.typical(np.array([2000.0])) == pytest.approx(100, rel=0.3)
