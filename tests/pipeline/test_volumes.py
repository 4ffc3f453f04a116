import numpy as np
import pytest
from scipy import ndimage
from skimage.restoration import denoise_tv_chambolle

import napari_restore as nr
from napari_restore.methods.needs import Needs
from napari_restore.pipeline.tiles import Tiling
from tests.damage import impulses, speckled
from tests.images import camera, noisy, rms
from tests.pipeline.test_contract import PSF, RESTORING, assert_changed, marred, run

pytestmark = pytest.mark.slow

Z, Y, X = np.ogrid[-32:32, -32:32, -32:32]
# As a microscope records it: blurred by about a voxel, then sampled.
BALL = ndimage.gaussian_filter(50 + 100.0 * (Z**2 + Y**2 + X**2 < 24**2), (3, 1, 1))[::4]
VOLUME = {"axes": "ZYX", "spacing": (4, 1, 1)}


@pytest.mark.parametrize(
    ("method", "image"),
    [
        (nr.ROF(), noisy(BALL, 30)),
        (nr.MixedNoise(), noisy(BALL, 30)),
        (nr.Speckle(), speckled(BALL, 4)),
        (nr.TVL1(), impulses(BALL, "salt_pepper", 0.85)[0]),
    ],
)
def test_a_ball_is_better_as_a_volume_and_spacing_matters(method, image):
    volume = nr.restore(image, method, **VOLUME)
    assert rms(volume.image - BALL) < rms(nr.restore(image, method).image - BALL)
    assert rms(nr.restore(image, volume.recipe, spacing=(1, 1, 1)).image - volume.image) > 0.3
    scaled = nr.restore(image, volume.recipe, spacing=(1, 0.25, 0.25))
    np.testing.assert_array_equal(scaled.image, volume.image)


def test_rof_in_a_volume_agrees_with_scikit_image():
    image = noisy(BALL[:, ::4, ::4], 30).astype(float)
    peer = denoise_tv_chambolle(image, weight=15, eps=0, max_num_iter=5000)
    assert rms(nr.restore(image, nr.ROF(weight=15, tolerance=0.02), axes="ZYX").image - peer) < 0.05


def test_a_volume_is_deblurred_along_its_depth():
    psf, ball = np.ones((3, 3, 5)), 50 + 100.0 * (BALL > 100)
    blurred = noisy(ndimage.convolve(ball, psf / psf.sum()), 1)
    assert (
        rms(nr.restore(blurred, nr.Deblur(), psf=psf, **VOLUME).image - ball)
        < rms(blurred - ball) / 3
    )


def test_a_flat_method_says_that_it_went_plane_by_plane():
    assert "plane by plane" in " ".join(
        nr.restore(noisy(BALL, 9), nr.FrameletDenoise(), **VOLUME).notes
    )


def test_values_are_chosen_once_for_each_channel():
    series = np.stack([[noisy(camera(64), sigma, t) for sigma in (5, 20)] for t in range(4)])
    first, second = nr.restore(series, nr.ROF(), axes="TCYX").recipe
    assert (first.channel, second.channel) == (0, 1) and second.weight > 3 * first.weight


NOISE = 10
LARGEST_SEAM = 0.02 * NOISE
# Tiles stop at different iterations, which must not be taken for a seam.
TOLERANCES = {nr.ROF: 0.02, nr.MixedNoise: 0.02, nr.TVL1: 5e-5, nr.Deblur: 5e-5, nr.Speckle: 5e-5}

BY_PLANES = (nr.FrameletDenoise, nr.Inpaint, nr.WaveletInpaint)
VOLUME_PSF = np.multiply.outer([1, 4, 1], PSF)
# A volume takes hundreds of iterations to converge. Equal counts compare as well, and sooner.
BRIEF_DEBLUR = nr.Deblur(max_iterations=30, tolerance=1e-9)


def converging(kind):
    return kind(tolerance=TOLERANCES[kind]) if kind in TOLERANCES else kind()


def mask_for(kind, image):
    return np.random.default_rng(1).random(image.shape) < 0.2 if kind.repairs else None


def cut_into(shape, monkeypatch):
    """Have tiles of this shape, but for the axes that a method declares it must see whole."""

    def wanted(tiling, _):
        sides = zip((1, 1, 1, *shape)[-4:], tiling.overlaps, tiling._layout.grid, strict=True)
        return tuple(n if overlap >= n else step for step, overlap, n in sides)

    monkeypatch.setattr(Tiling, "_cheapest_shape", wanted)


def seam(whole, image, tile_shape, monkeypatch, **inputs):
    """The RMS difference from a run without tiles: overall, or beside the worst cut."""
    cut_into(tile_shape, monkeypatch)
    difference = run(whole.recipe, image, **inputs).image - whole.image
    beside_cuts = [
        difference.take(range(cut - 2, cut + 2), axis)
        for axis, step in enumerate(tile_shape[-image.ndim :])
        for cut in range(step, image.shape[axis], step)
    ]
    return max(map(rms, [difference, *beside_cuts]))


@pytest.mark.parametrize("kind", RESTORING.values(), ids=lambda kind: kind.key)
def test_tiles_leave_no_seam(kind, monkeypatch):
    image = marred(kind, noisy(40 + camera(512)[:384, :384], NOISE))
    mask = mask_for(kind, image)
    whole = run(converging(kind), image, mask=mask)
    assert_changed(whole.image, image)
    assert seam(whole, image, (1, 192, 128), monkeypatch, mask=mask) < LARGEST_SEAM


def cells(shape):
    """Noisy blobs with sharp outlines, which every cut runs through."""
    field = ndimage.gaussian_filter(np.random.default_rng(2).normal(size=shape), 3)
    return noisy(ndimage.gaussian_filter(60 + 100.0 * (field > 0), 1), NOISE)


# Each volume is long only where it is cut, so that no tile's overlap reaches its far end.
@pytest.mark.parametrize(
    ("shape", "tile_shape", "spacing"),
    [
        ((160, 20, 20), (80, 20, 20), (1, 1, 1)),
        ((96, 20, 20), (48, 20, 20), (3, 1, 1)),
        ((5, 144, 144), (5, 72, 72), (2, 1, 1)),
    ],
    ids=["along z", "along a coarse z", "along y and x"],
)
@pytest.mark.parametrize(
    "kind",
    [kind for kind in RESTORING.values() if kind not in BY_PLANES],
    ids=lambda kind: kind.key,
)
def test_tiles_of_a_volume_leave_no_seam(kind, shape, tile_shape, spacing, monkeypatch):
    image = marred(kind, cells(shape))
    inputs = {"axes": "ZYX", "spacing": spacing, "mask": mask_for(kind, image)}
    if "psf" in kind.inputs:
        inputs["psf"] = VOLUME_PSF
    whole = run(BRIEF_DEBLUR if kind is nr.Deblur else converging(kind), image, **inputs)
    assert_changed(whole.image, image)
    assert seam(whole, image, tile_shape, monkeypatch, **inputs) < LARGEST_SEAM


@pytest.mark.parametrize("method", [converging(nr.ROF), BRIEF_DEBLUR], ids=lambda m: m.key)
def test_a_volume_cut_without_overlap_shows_a_seam(method, monkeypatch):
    image = cells((160, 20, 20))
    whole = run(method, image, axes="ZYX")
    monkeypatch.setattr(Needs, "overlap_along", lambda *_, **__: 0)
    assert seam(whole, image, (80, 20, 20), monkeypatch, axes="ZYX") > 5 * LARGEST_SEAM


def test_tiles_do_not_change_the_border_of_a_deblurred_volume(monkeypatch):
    image, inputs = cells((5, 144, 24)), {"axes": "ZYX", "spacing": (2, 1, 1), "psf": VOLUME_PSF}
    whole = run(nr.Deblur(), image, **inputs)
    cut_into((5, 72, 24), monkeypatch)
    difference = run(whole.recipe, image, **inputs).image - whole.image
    assert rms(difference[:, [0, -1]]) < LARGEST_SEAM
