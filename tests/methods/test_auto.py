import numpy as np
import pytest
from scipy import ndimage
from skimage import color, data

import napari_restore as nr
from tests.damage import correlated, impulses, recorded, speckled, spots
from tests.images import FRAMES, camera, classic, frame, noisy, psnr, rms, tuned_tv
from tests.instruments import read

CLEAN = camera(256)


def gain(image, clean=CLEAN):
    return psnr(clean, nr.restore(image).image) - tuned_tv(clean, image)


@pytest.mark.slow
def test_real_frames():
    gains = [gain(*frame(name)) for name in FRAMES]
    assert np.mean(gains) > 0 and min(gains) > -1.5


@pytest.mark.slow
@pytest.mark.parametrize(
    ("image", "least"),
    [(noisy(CLEAN, 25), 0.5), (correlated(CLEAN, 20), -0.3), (speckled(CLEAN, 4), 0.3)],
)
def test_noise_against_tuned_tv(image, least):
    assert gain(image) > least


@pytest.mark.slow
@pytest.mark.parametrize("settings", [(1, 3, 0, 0), (15, 2, 500, 0), (4, 6, 2000, 0.7)])
def test_simulated_cameras_with_no_bias_in_the_dark(settings):
    image, clean = recorded(CLEAN, *settings)
    assert gain(image, clean) > 0
    assert abs((nr.restore(image).image - clean)[CLEAN < 30].mean()) < 1


def test_faint_correlated_noise_is_told_from_fine_texture():
    furred = data.chelsea()[:, :300, 1]
    assert nr.diagnose(correlated(furred, 9)).noise_level == pytest.approx(9, rel=0.2)
    tissue = 255 * color.rgb2gray(data.immunohistochemistry())[:320, :320]
    assert psnr(tissue, nr.restore(tissue).image) > 38


@pytest.mark.slow
def test_impulses_come_first():
    image = impulses(CLEAN, "salt_pepper", 0.6)[0]
    assert psnr(CLEAN, nr.restore(image).image) >= psnr(CLEAN, nr.restore(image, nr.TVL1()).image)
    result = nr.restore(impulses(noisy(CLEAN, 10), "salt_pepper", 0.2)[0])
    assert [step.key for step in result.recipe] == ["tvl1", "nonlocal"] and psnr(
        CLEAN, result.image
    ) > 29


@pytest.mark.parametrize("name", ["cameraman", "peppers"])
def test_random_values_against_a_median(name):
    clean = classic(name)
    image = impulses(clean, "random_valued", 0.25)[0]
    assert psnr(clean, nr.restore(image).image) > psnr(clean, ndimage.median_filter(image, 3)) + 1.5


@pytest.mark.slow
def test_hot_pixels_go_and_the_rest_is_as_without_them():
    image = recorded(CLEAN / 4, 1, 2)[0].astype(np.uint16)
    hot = image.copy()
    hot[[0, 50, 99, 200], [7, 180, 30, 255]] = 60_000
    difference = nr.restore(hot).image - nr.restore(image).image
    assert (
        nr.diagnose(hot).hot_pixels == 4 and np.abs(difference).max() < 8 and rms(difference) < 0.15
    )


def test_spots_keep_their_height():
    clean, places = spots(256, height=150, pitch=32)
    result = nr.restore(np.random.default_rng(0).poisson(clean)).image
    assert (result[places] - 10).min() > 0.8 * 150


@pytest.mark.slow
@pytest.mark.parametrize(("width", "density"), [(1.0, 0.05), (1.3, 0.02), (1.3, 0.15), (2.5, 0.02)])
def test_crowded_spots_are_not_taken_for_correlated_noise(width, density):
    random = np.random.default_rng(0)
    points = random.poisson(density, (200, 200)).astype(float)
    clean = 20 + 2000 * ndimage.gaussian_filter(points, width)
    image = random.poisson(clean)
    assert psnr(clean, nr.restore(image).image) > psnr(clean, image) + 0.5


def test_shot_noise_over_a_large_offset_is_not_speckle():
    assert nr.diagnose(read("stacks/mitosis")[:, :, 1], axes="TZYX").looks is None


def test_a_dark_confocal_frame_is_not_speckle():
    assert nr.diagnose(frame("Confocal_FISH")[0][:128, :128]).looks is None


@pytest.mark.slow
@pytest.mark.parametrize("name", ["camera", "astronaut", "gravel", "brick", "coins"])
def test_a_clean_photograph_is_nearly_untouched(name):
    image = getattr(data, name)()
    assert psnr(image, nr.restore(image).image) > 38


@pytest.mark.slow
@pytest.mark.parametrize(
    "image",
    [
        200 + 100 * np.sin(np.add.outer(0.3 * np.arange(200), 1.1 * np.arange(200))),
        255 * np.kron(np.indices((25, 25)).sum(axis=0) % 2, np.ones((8, 8))),
        255 * data.binary_blobs(200, 0.05, rng=1),
        ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(200, 200)), 2),
    ],
    ids=["grating", "checkerboard", "blobs", "smooth texture"],
)
def test_a_clean_pattern_is_nearly_untouched(image):
    assert psnr(image, nr.restore(image).image, np.ptp(image)) > 38


@pytest.mark.slow
@pytest.mark.parametrize("method", [nr.Auto(), nr.MixedNoise()])
def test_noise_that_falls_with_brightness_gets_a_curve(method):
    image = 255 - recorded(255 - CLEAN, 4, 2, offset=0)[0]
    result = nr.restore(image, method)
    brightness, levels = np.reshape(result.recipe[-1].noise_curve, (-1, 2)).T
    assert np.median(levels / np.sqrt(4 * (255 - brightness) + 4)) == pytest.approx(1, abs=0.05)
    assert psnr(CLEAN, result.image) > tuned_tv(CLEAN, image)
    np.testing.assert_array_equal(nr.restore(image, result.recipe).image, result.image)


@pytest.mark.parametrize(
    "fields",
    [{"noise_curve": c} for c in ((0, 1, 2), (5, 1, 2, 1), (0, 0))]
    + [{"noise_curve": (0, 1), "sigma": 2}],
)
def test_a_faulty_noise_curve_is_refused(fields):
    with pytest.raises(nr.InputError, match="noise_curve"):
        nr.FrameletDenoise(**fields)


@pytest.mark.slow
def test_noise_that_fits_no_law_is_handled_without_one():
    level = 6 + 30 * np.exp(-(((CLEAN - 150) / 30) ** 2))
    image = CLEAN + level * np.random.default_rng(0).normal(size=CLEAN.shape)
    result = nr.restore(image)
    assert "held-out pixels" in " ".join(result.notes)
    assert psnr(CLEAN, result.image) > tuned_tv(CLEAN, image)


def test_the_diagnosis_names_each_kind_of_damage():
    found = nr.diagnose(impulses(CLEAN, "salt_pepper", 0.2)[0])
    assert (found.impulses, found.impulse_fraction) == ("salt_pepper", pytest.approx(0.2, abs=0.01))
    assert nr.diagnose(impulses(CLEAN, "random_valued", 0.2)[0]).impulses == "random_valued"
    assert nr.diagnose(speckled(CLEAN, 4)).looks == pytest.approx(4, rel=0.15)
    assert nr.diagnose(correlated(CLEAN, 20)).correlation == pytest.approx(0.68, abs=0.1)
    assert "saturated" in str(nr.diagnose(noisy(CLEAN, 8).clip(None, 200)))
    assert nr.diagnose(np.where(CLEAN > 250, np.nan, CLEAN)).missing == np.mean(CLEAN > 250)
    plain = nr.diagnose(noisy(CLEAN, 12))
    assert plain.noise_level == pytest.approx(12, rel=0.05) and len(plain.sentences) == 1


def test_texture_is_not_noise_nor_a_flat_background_its_absence():
    assert (
        nr.diagnose(data.gravel()).noise_level < data.gravel().std() / 10
        and nr.diagnose(data.brick()).is_clean
    )
    assert nr.diagnose(np.pad(noisy(CLEAN, 12).round(), 200)).noise_level == pytest.approx(
        12, rel=0.1
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "codes"),
    [
        (nr.Auto(strength=0.3), ["grain_left"]),
        # At 0.3, total variation leaves 72% of the noise, and the check warns only above 75%.
        (nr.ROF(strength=0.2), ["grain_left"]),
        (nr.MixedNoise(strength=0.2), ["grain_left"]),
        *((kind(), []) for kind in (nr.Auto, nr.ROF, nr.MixedNoise)),
        *((kind(strength=3), ["light_lost"]) for kind in (nr.Auto, nr.ROF, nr.MixedNoise)),
    ],
)
def test_the_check_says_which_way_to_move_strength(method, codes):
    notes = nr.validate(noisy(CLEAN, 20), method).notes
    assert [note.code for note in notes] == [*codes, "validation"]


@pytest.mark.slow
def test_a_cameras_columns_are_removed_but_lines_of_a_specimen_stay():
    random = np.random.default_rng(0)
    truth = 100 + ndimage.gaussian_filter(random.normal(0, 600, (192, 192)), 12)
    image = truth + random.normal(0, 8, truth.shape)
    result = nr.restore(image + random.normal(0, 8, 192))
    assert nr.Destripe in map(type, result.recipe)
    assert (result.image - truth).mean(axis=0).std() < 4
    lines = ndimage.gaussian_filter1d(150.0 * (random.random(192) < 0.08), 1.2)
    result = nr.restore(image + lines)
    assert np.corrcoef((result.image - truth).mean(axis=0), lines)[0, 1] > 0.99
