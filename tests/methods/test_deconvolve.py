"""What `Deconvolve` promises, on specimens whose truth is known."""

import functools
from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage, signal

import napari_restore as nr
from napari_restore.core.acquisition import Acquisition
from napari_restore.core.notes import Caution
from napari_restore.methods.deconvolve.step import DeconvolveStep
from napari_restore.pipeline.source import Source
from napari_restore.pipeline.tiles import Tiling
from tests import specimens
from tests.images import rms

PLANE = {"na": 1.3, "emission": 520, "immersion": 1.515, "voxel_size": (0.07, 0.07)}


def recorded(specimen, psf, seed=0):
    random, light = np.random.default_rng(seed), signal.fftconvolve(specimen, psf, "same").clip(0)
    return (2 * random.poisson(light) + random.normal(100, 3, light.shape)).astype(np.float32)


@functools.cache
def spots():
    truth = 4000.0 * (np.random.default_rng(0).random((96, 96)) < 0.004)
    image = recorded(ndimage.gaussian_filter(truth, 1), nr.optical_psf(**PLANE))
    return image, nr.restore(image, nr.Deconvolve(**PLANE))


def warnings(result):
    return [note for note in result.notes if isinstance(note, Caution)]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("specimen", "prior"), [("filaments", "second_order"), ("cells", "first_order")]
)
def test_it_chooses_the_prior_and_rivals_the_best_richardson_lucy(specimen, prior):
    case = specimens.stack(specimen, "confocal", 60, (14, 44, 44), seed=5)
    result = nr.restore(case.image, nr.Deconvolve(**case.optics), axes="ZYX")
    (step,) = result.recipe
    assert step.prior == prior and step.psf is None and not warnings(result)
    assert step.gain == pytest.approx(specimens.GAIN, rel=0.3)
    assert specimens.decibels(case.truth, result.image) > specimens.best_richardson_lucy(case) - 1


@pytest.mark.slow
@pytest.mark.parametrize("microscope", specimens.OPTICS)
def test_an_isolated_object_keeps_its_light(microscope):
    optics = {"microscope": microscope, **specimens.OPTICS[microscope]}
    specimen = np.zeros((11, 56, 56))
    specimen[4:7, 26:31, 26:31] = 3000
    image = recorded(specimen, nr.optical_psf(shape=(21, 55, 55), **optics))
    result = nr.restore(image, nr.Deconvolve(**optics), axes="ZYX").image
    # A wide-field object has no total of its own: every further plane would record as much again.
    light = (image - 100).sum() if microscope == "widefield" else 2 * specimen.sum()
    assert (result - 100)[1:-1, 18:39, 18:39].sum() == pytest.approx(light, rel=0.03)


def test_channels_keep_their_ratio():
    specimen = np.pad(np.full((6, 6), 300.0), 29)
    image = np.stack([recorded(k * specimen, nr.optical_psf(**PLANE), k) for k in (1, 5)])
    result = nr.restore(image, nr.Deconvolve(**PLANE), axes="CYX").image
    dim, bright = (result - 100)[:, 20:44, 20:44].sum(axis=(1, 2))
    assert bright / dim == pytest.approx(5, rel=0.04)


def test_masked_values_are_not_fitted():
    image, result = spots()
    mask = np.random.default_rng(1).random(image.shape) < 0.05
    repaired = nr.restore(np.where(mask, 5000, image), result.recipe, mask=mask).image
    assert rms(repaired - result.image) < 0.2 * rms(image - result.image)


def test_zero_fill_is_left_alone_and_does_not_ring():
    image, result = spots()
    filled = nr.restore(np.pad(image, [(0, 0), (0, 40)]), nr.Deconvolve(**PLANE)).image
    assert not filled[:, 96:].any()
    assert rms(filled[:, :96] - result.image) < 0.25 * rms(image - result.image)


def test_a_saturated_object_is_not_fitted_to_its_flat_top():
    specimen = np.pad(np.full((12, 12), 2000.0), 26)
    image = recorded(specimen, nr.optical_psf(**PLANE)).round().clip(0, 2047)
    result = nr.restore(image, nr.Deconvolve(**PLANE))
    trusting = nr.restore(image, replace(result.recipe[0], saturation=None))
    truth = 2 * specimen + 100
    assert rms(result.image - truth) < 0.7 * rms(trusting.image - truth)


def test_a_psf_that_is_too_wide_is_warned_of():
    image, result = spots()
    assert not warnings(result)
    wrong = nr.restore(image, nr.Deconvolve(**PLANE | {"na": 0.45}))
    assert "does not explain" in " ".join(warnings(wrong))


@pytest.mark.slow
def test_a_specimen_that_jumps_between_slices_is_warned_of():
    case = specimens.stack("spots", "confocal", 500, (12, 48, 48), seed=1)
    still = case.image[:, :, 3:]
    jumping = still.copy()
    jumping[1::2] = case.image[1::2, :, :-3]
    method = nr.Deconvolve(**case.optics)
    assert not warnings(nr.restore(still, method, axes="ZYX"))
    assert "moved between slices" in " ".join(warnings(nr.restore(jumping, method, axes="ZYX")))


def test_frames_of_a_movie_share_their_values_and_a_stack_of_planes_is_noted():
    movie = np.stack([spots()[0][:48, :48], spots()[0][48:, 48:]])
    result = nr.restore(movie, nr.Deconvolve(**PLANE), axes="TYX")
    assert len(result.recipe) == 1 and "plane by plane" not in " ".join(result.notes)
    np.testing.assert_array_equal(nr.restore(movie[1], result.recipe).image, result.image[1])
    assert "plane by plane" in " ".join(nr.restore(movie, nr.Deconvolve(**PLANE)).notes)


def test_a_measured_psf_is_held_and_plain_iterations_are_as_many_as_asked():
    image, psf = spots()[0], nr.optical_psf(shape=(15, 15), **PLANE)
    result = nr.restore(image, nr.Deconvolve(prior="none", iterations=7), psf=psf)
    assert result.iterations == 7 and result.converged
    np.testing.assert_array_equal(nr.restore(image, result.recipe).image, result.image)


def test_strength_stops_plain_iterations_sooner():
    plain = nr.Deconvolve(prior="none", **PLANE)
    counts = [nr.restore(spots()[0], replace(plain, strength=s)).iterations for s in (1, 2)]
    assert counts[0] == 2 * counts[1]


def test_a_large_stack_is_tiled_however_much_memory_is_free():
    step = replace(spots()[1].recipe[0], voxel_size=(0.3, 0.07, 0.07), overlap=(32, 64, 64))
    source = Source(np.broadcast_to(np.float32(0), (64, 1024, 1024)), Acquisition(axes="ZYX"))
    tiling = Tiling(source, [DeconvolveStep.of(step)])
    assert tiling.shape[1] == 64 and tiling.tile_bytes < 3e9


@pytest.mark.slow
def test_denoising_first_does_not_change_what_is_measured_of_the_camera():
    case = specimens.stack("spots", "confocal", 50, (12, 48, 48))
    step = nr.Deconvolve(**case.optics)
    alone, after = (nr.restore(case.image, s, axes="ZYX") for s in (step, [nr.Auto(), step]))
    assert after.recipe[-1].gain == pytest.approx(alone.recipe[-1].gain, rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize(("microscope", "is_warned"), [("widefield", True), ("confocal", False)])
def test_a_thin_stack_brings_a_warning_if_it_is_hazy(microscope, is_warned):
    case = specimens.stack("spots", microscope, 300, shape=(8, 40, 40))
    result = nr.restore(case.image, nr.Deconvolve(**case.optics), axes="ZYX")
    assert ("thin_stack" in [note.code for note in warnings(result)]) == is_warned
