"""What `validate` reports, beside what is known to be true."""

import numpy as np
import pytest
from scipy import ndimage
from skimage import data

import napari_restore as nr
from napari_restore.batch.figures import STANDS_OUT, with_outliers
from napari_restore.core.notes import Caution
from tests import damage, movies, validation
from tests.images import camera, noisy

IMAGE = noisy(camera(192), 15)
SPECKS = np.tile(np.random.default_rng(5).normal(100, 20, (64, 64)), (6, 1, 1))


def warned(found):
    return {note.code for note in found.notes if isinstance(note, Caution)}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "method"),
    [
        ("tissue", nr.FrameletDenoise()),
        ("moon", nr.ROF(strength=2)),
        ("movie of the tissue", nr.StackDenoise()),
    ],
)
def test_it_is_within_a_tenth_of_what_real_spots_keep(name, method):
    reported, true = validation.reported_and_true(*validation.scenes()[name], method, draws=2)
    assert reported == pytest.approx(true, abs=0.1)


@pytest.mark.parametrize("method", [nr.FrameletDenoise(), nr.ROF()])
def test_the_noise_left_is_what_two_recordings_differ_by(method):
    other, result = noisy(camera(192), 15, seed=9), nr.restore(IMAGE, method)
    true = (result.image - nr.restore(other, result.recipe).image).std() / (IMAGE - other).std()
    assert nr.validate(IMAGE, result.recipe).noise_left == pytest.approx(true, rel=0.2)


def test_a_step_that_does_nothing_keeps_everything():
    found = nr.validate(IMAGE, nr.FrameletDenoise(sigma=0))
    whole = {"faint_spot": 1, "bright_spot": 1, "cell": 1}
    assert dict(found.least) == pytest.approx(whole, abs=1e-3)
    assert found.noise_left == pytest.approx(1, abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("strength", "codes"), [(0.3, {"grain_left"}), (1, set()), (8, {"light_lost"})]
)
def test_it_warns_of_a_wrong_strength_only(strength, codes):
    assert warned(nr.validate(IMAGE, nr.FrameletDenoise(strength=strength))) == codes


def test_it_is_seeded():
    assert nr.validate(IMAGE, nr.ROF()) == nr.validate(IMAGE, nr.ROF())


def test_detail_that_is_in_every_frame_is_missed_when_removed():
    assert "repeats" in warned(nr.validate(noisy(SPECKS, 5), nr.ROF(weight=20), axes="TYX"))


def test_copies_of_one_frame_are_no_evidence_of_that():
    assert not warned(nr.validate(np.stack([IMAGE] * 5), nr.FrameletDenoise(), axes="TYX"))


def test_each_channel_has_its_own_figures_and_the_worst_stands_for_all():
    image = np.stack([noisy(camera(), 5), noisy(camera(), 40)])
    found = nr.validate(image, nr.FrameletDenoise(sigma=40), axes="CYX")
    assert [note.channel for note in found.notes if note.code == "light_lost"] == [0]
    assert found.kept["faint_spot"] == found.channels[0].kept["faint_spot"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("image", "recipe", "axes"),
    [
        (noisy(data.astronaut()[:96, 200:296], 15), nr.FrameletDenoise(), "YXS"),
        (noisy(np.stack([camera(64)] * 9), 15), nr.StackDenoise(), "ZYX"),
        (damage.striped(IMAGE, 8), [nr.Destripe(), nr.FrameletDenoise()], "YX"),
        (np.pad(IMAGE + 50, (0, 60)), nr.Auto(effort="fast"), "YX"),
        (damage.impulses(IMAGE.clip(1, 254), "salt_pepper", 0.2)[0], nr.Auto(effort="fast"), "YX"),
    ],
    ids=["colour", "volume", "chain", "zero fill", "impulses"],
)
def test_sound_recipes_keep_bright_spots(image, recipe, axes):
    assert nr.validate(image, recipe, axes=axes).kept["bright_spot"] == pytest.approx(1, abs=0.15)


def test_undoing_a_blur_narrows_a_point():
    psf = damage.KERNELS["disk 3"]
    image = damage.photographed(camera(), psf, "salt_pepper", 0, 2, 0)[0]
    before, after = nr.validate(image, nr.Deblur(), psf=psf).widths
    assert before == pytest.approx(7, abs=0.5)
    assert after < before / 2


def blurred_slab(deviation):
    """A slab 400 above its background, under a Gaussian blur of (2, 1.5, 1.5) voxels."""
    point, slab = np.zeros((15, 11, 11)), np.full((24, 96, 96), 100.0)
    point[7, 5, 5], slab[:, :, 48:] = 1, 500
    psf, image = (ndimage.gaussian_filter(each, (2, 1.5, 1.5)) for each in (point, slab))
    return image + np.random.default_rng(0).normal(0, deviation, image.shape), psf


@pytest.mark.slow
def test_a_stack_gives_a_points_width_along_z_and_its_noise_against_the_signal():
    image, psf = blurred_slab(deviation=8)
    found = nr.validate(image, nr.Deconvolve(), psf=psf, axes="ZYX")
    before, after = found.axial_widths
    assert before == pytest.approx(2.355 * 2, abs=0.1)
    assert after < before
    assert found.relative_noise[0] == pytest.approx(8 / 400, rel=0.2)


def test_a_tiny_image_gives_no_figures_and_no_warning():
    found = nr.validate(IMAGE[:5, :5], nr.ROF())
    assert not found.kept
    assert not warned(found)


@pytest.mark.slow
def test_spots_that_find_no_room_among_gaps_are_left_out_of_the_curve():
    image = noisy(camera(128), 10)
    image[np.random.default_rng(0).random(image.shape) < 0.2] = np.nan
    found = nr.validate(image, nr.ROF(weight=5))
    assert list(found.kept) == ["faint_spot"]
    assert list(found.curve.values()) == [found.kept["faint_spot"]]


@pytest.mark.slow
def test_only_crops_of_a_huge_image_are_read():
    huge = np.broadcast_to(np.tile(IMAGE, (4, 4)), (10**6, 768, 768))
    assert nr.validate(huge, nr.FrameletDenoise(sigma=15), axes="TYX").kept["brief_event"] > 0.5


def test_an_image_unlike_the_rest_of_a_batch_stands_out():
    rows = [{"faint_spot": share} for share in ("0.9", 0.85, "", 0.4, 0.88)]
    assert [bool(row[STANDS_OUT]) for row in with_outliers(rows)] == [0, 0, 0, 1, 0]


@pytest.mark.slow
@pytest.mark.parametrize(
    "method",
    [nr.StackDenoise(), nr.StackDenoise(strength=2), nr.NonlocalDenoise(motion="still", reach=12)],
    ids=["low rank", "too strong", "mean of frames"],
)
def test_it_is_within_a_tenth_of_what_real_transients_keep(method):
    expected, peak_height = movies.firing_cells(80, background=20, body=30)
    movie = movies.counted(expected)
    result = nr.restore(movie, method, axes="TYX")
    true = peak_height(result.image) / peak_height(movie)
    assert nr.validate(movie, result.recipe, axes="TYX").kept["cell"] == pytest.approx(
        true, abs=0.1
    )


@pytest.mark.slow
@pytest.mark.parametrize("frames", [2, 3, 5])
@pytest.mark.parametrize("method", [nr.FrameletDenoise(), nr.ROF(weight=8)])
def test_noise_that_averaged_frames_share_is_not_repeating_detail(method, frames):
    scene = np.tile(camera(64), (24, 1, 1))
    movie = ndimage.uniform_filter1d(noisy(scene, 25), frames, axis=0)
    assert not warned(nr.validate(movie, method, axes="TYX"))


def test_detail_that_is_in_every_averaged_frame_is_missed_when_removed():
    movie = ndimage.uniform_filter1d(noisy(np.tile(SPECKS, (4, 1, 1)), 15), 3, axis=0)
    assert "repeats" in warned(nr.validate(movie, nr.ROF(weight=10), axes="TYX"))
