import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage
from skimage import data

import napari_restore as nr
from napari_restore.analysis.experiments import ma
from napari_restore.core.notes import Caution
from napari_restore.operators.blur import PeriodicBlur
from napari_restore.operators.nonlocal_gradient import NonlocalGradient
from napari_restore.psf.measured import prepared_psf
from napari_restore.psf.shapes import built_psf
from tests.damage import KERNELS, PAPER_KERNEL, photographed, spots
from tests.images import camera, classic, noisy, psnr, rms
from tests.papers import deblurred_by_default

SKEWED = np.array([[0, 1, 0, 0], [1, 6, 3, 1], [0, 3, 2, 2], [0, 0, 1, 3.0]])


@given(st.integers(1, 6), st.integers(1, 6), st.integers(6, 11))
def test_blur_is_scipys_periodic_convolution_and_has_its_adjoint(height, width, side):
    random = np.random.default_rng(0)
    kernel, (u, v) = random.random((1, height, width)), random.random((2, 1, 1, side, 9))
    blur = PeriodicBlur(kernel, u)
    np.testing.assert_allclose(blur(u)[0], ndimage.convolve(u[0], kernel, mode="wrap"))
    assert np.vdot(blur(u), v) == pytest.approx(np.vdot(u, blur.adjoint(v)))


def test_the_nonlocal_gradient_has_its_adjoint_and_finds_repeats():
    random = np.random.default_rng(0)
    guide = np.tile(random.random((4, 4)), (5, 5))
    operator = NonlocalGradient(guide, 2, 0.1, 6, 4)
    u, p = random.random(400), random.random((400, 10))
    assert np.vdot(operator(u), p) == pytest.approx(np.vdot(u, operator.adjoint(p)))
    assert not operator(guide)[:, 4:].any()


@pytest.mark.slow
@pytest.mark.parametrize("share", [0.2, 0.4])
def test_outlier_pursuit_beats_the_paper(share):
    paper = ma.deblurring("random_valued", share).printed["cameraman"]["pdTV2"]
    assert deblurred_by_default(classic("cameraman"), "random_valued", share) > paper + 1.5


@pytest.mark.slow
@pytest.mark.parametrize("regularizer", ["tv", "nonlocal"])
def test_both_solvers_reach_one_image(regularizer):
    image = photographed(camera(42), PAPER_KERNEL, share=0.3)[0]
    fields = {"fidelity": 20, "regularizer": regularizer, "guide": "filtered", "tolerance": 3e-6}
    first, second = (
        nr.restore(image, nr.Deblur(**fields, solver=solver), psf=PAPER_KERNEL).image
        for solver in ("admm", "primal_dual")
    )
    assert rms(first - second) < 0.05 * rms(first - ndimage.median_filter(image, 5))


@pytest.mark.slow
@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize(
    ("kind", "share"), [("salt_pepper", 0), ("salt_pepper", 0.5), ("random_valued", 0.3)]
)
def test_the_defaults_sharpen_a_real_crop_up_to_its_border(kernel, kind, share):
    image, clean = photographed(camera(), KERNELS[kernel], kind, share)
    blurred = photographed(camera(), KERNELS[kernel], sigma=0)[0]
    result = nr.restore(image, nr.Deblur(), psf=KERNELS[kernel])
    assert result.recipe[0].noise == (kind if share else "gaussian")
    assert psnr(clean, result.image) > psnr(clean, blurred) + 2
    border = np.pad(np.zeros(np.subtract(clean.shape, 8), bool), 4, constant_values=True)
    assert rms((result.image - clean)[border]) < 1.1 * rms((blurred - clean)[border])


@pytest.mark.parametrize(
    "psf", [SKEWED, 1e4 * SKEWED, np.pad(SKEWED, 62), np.pad(SKEWED, ((0, 1), (0, 1)))]
)
def test_any_form_of_a_psf_gives_no_shift(psf):
    blurred = noisy(ndimage.convolve(camera(), SKEWED / SKEWED.sum()), 0.5)
    assert psnr(camera(), nr.restore(blurred, nr.Deblur(), psf=psf).image) > 37


def test_a_bead_loses_its_background_and_is_centred():
    y, x = np.mgrid[:31, :40]
    bead = 100 + 3000 * np.exp(-((y - 11) ** 2 + (x - 24) ** 2) / 8)
    kernel = prepared_psf(np.random.default_rng(0).poisson(bead))[0][0]
    offsets = np.arange(len(kernel)) - len(kernel) // 2
    assert kernel.sum(axis=1) @ offsets == pytest.approx(0, abs=0.05)
    assert kernel.sum(axis=1) @ offsets**2 == pytest.approx(4, rel=0.1)


@pytest.mark.slow
def test_peaks_may_rise_above_the_input_unless_a_box_forbids_it():
    clean, places = spots(64, width=1.2, height=1000, background=0)
    kernel = KERNELS["Gaussian 1.5"]
    blurred = ndimage.convolve(clean, kernel / kernel.sum()).round()
    assert nr.restore(blurred, nr.Deblur(), psf=kernel).image[places].min() > 1.8 * blurred.max()
    boxed = nr.restore(blurred, nr.Deblur(box=(0, 500)), psf=kernel).image
    assert (boxed.min(), boxed.max()) == (pytest.approx(0, abs=1e-3), 500)


GAUSSIAN = built_psf("gaussian", 2)


def warnings_of(result):
    return " ".join(note for note in result.notes if isinstance(note, Caution))


@pytest.mark.parametrize("photons", [1, 20])
def test_shot_noise_is_not_sharpened(photons):
    clean = photons * np.clip(data.cell()[310:438, 365:493] - 80.0, 0, None)
    image = noisy(np.random.default_rng(0).poisson(ndimage.convolve(clean, GAUSSIAN)), 2)
    result = nr.restore(image, nr.Deblur(), psf=GAUSSIAN)
    assert psnr(clean, result.image) > psnr(clean, image) + 1
    assert not warnings_of(result)
    np.testing.assert_array_equal(nr.restore(image, result.recipe).image, result.image)


def test_zero_fill_causes_no_ringing():
    clean = 1000 + 4 * camera()
    inside = np.abs(np.subtract(*np.indices(clean.shape))) < 70
    image = noisy(ndimage.convolve(clean, GAUSSIAN), 8) * inside
    result = nr.restore(image, nr.Deblur(), psf=GAUSSIAN).image
    assert rms((result - clean)[inside]) < 0.8 * rms((image - clean)[inside])
    assert not result[~inside].any()


def test_saturation_causes_no_ringing():
    clean = camera().copy()
    clean[40:70, 40:70] = 900
    image = noisy(ndimage.convolve(clean, GAUSSIAN), 1).clip(None, 300)
    result, around = nr.restore(image, nr.Deblur(), psf=GAUSSIAN).image, image < 300
    assert rms((result - clean)[around]) < rms((image - clean)[around])


@pytest.mark.parametrize(
    ("true", "wrong"),
    [(("gaussian", 2), ("gaussian", 3)), (("motion", 11, 30), ("motion", 11, 60))],
)
def test_only_a_wrong_psf_is_warned_of(true, wrong):
    image = noisy(ndimage.convolve(camera(), built_psf(*true)), 1)
    assert not warnings_of(nr.restore(image, nr.Deblur(), psf=built_psf(*true)))
    assert "may not fit" in warnings_of(nr.restore(image, nr.Deblur(), psf=built_psf(*wrong)))


def test_an_image_without_negative_values_gets_none():
    image = noisy(ndimage.convolve(camera(64), GAUSSIAN), 1).clip(0)
    assert nr.restore(image, nr.Deblur(), psf=built_psf("disk", 6)).image.min() >= 0


def test_a_psf_wider_than_the_image_is_cropped():
    psf = (1 + (np.hypot(*np.indices((101, 101)) - 50) / 2) ** 2) ** -2
    image = noisy(ndimage.convolve(camera(48), (psf / psf.sum())[30:-30, 30:-30]), 1)
    result = nr.restore(image, nr.Deblur(), psf=psf)
    assert "cropped" in " ".join(result.notes)
    assert psnr(camera(48), result.image) > psnr(camera(48), image) + 2


def test_a_flat_psf_on_a_volume_is_mentioned():
    result = nr.restore(noisy(np.stack([camera(24)] * 3), 2), nr.Deblur(), psf=SKEWED, axes="ZYX")
    assert "single plane" in " ".join(result.notes)


def test_colour_is_sharpened():
    clean = data.astronaut()[40:140, 170:270]
    blurred = nr.degrade(clean, blur="disk", blur_size=3, noise="gaussian", sigma=1)
    result = nr.restore(blurred.image, nr.Deblur(), psf=blurred.psf).image
    assert psnr(clean, result) > psnr(clean, blurred.image) + 3


@pytest.mark.parametrize(
    ("psf", "words"),
    [
        (None, "needs"),
        (np.zeros((5, 5)), "zero everywhere"),
        (SKEWED * np.nan, "NaN"),
        (-SKEWED, "positive"),
        (np.ones((99, 99)), "more than the image"),
        (np.ones((3, 3, 3)), "is a volume"),
    ],
)
def test_an_unusable_psf_is_refused(psf, words):
    with pytest.raises(nr.InputError, match=words):
        nr.restore(camera(64), nr.Deblur(), psf=psf)


def test_the_nonlocal_limit_is_enforced():
    with pytest.raises(nr.InputError, match="2048 x 2048"):
        nr.restore(np.zeros((2100, 2100), "u1"), nr.Deblur(regularizer="nonlocal"), psf=SKEWED)


def small_nonlocal(**fields):
    image = photographed(camera(42), PAPER_KERNEL, "random_valued", 0.2)[0]
    usual = {"noise": "random_valued", "regularizer": "nonlocal", "guide": "filtered"}
    usual |= {"pursuit": False, "fidelity": 20, "max_iterations": 30}
    return nr.restore(image, nr.Deblur(**usual | fields), psf=PAPER_KERNEL)


def test_the_nonlocal_factor_multiplies_the_fidelity():
    hidden = small_nonlocal()
    plain = small_nonlocal(fidelity=20 * hidden.recipe[0].nonlocal_factor, nonlocal_factor=1)
    np.testing.assert_allclose(plain.image, hidden.image, atol=0.01)


@pytest.mark.parametrize(
    "control", [{"patch_distance": 0.02}, {"look_alikes": 2}, {"adjacent": 0}, {"primal_step": 1}]
)
def test_each_of_the_papers_controls_reaches_the_solver(control):
    usual, changed = (small_nonlocal(solver="primal_dual", **each) for each in ({}, control))
    assert rms(changed.image - usual.image) > 0.01


def test_the_filtered_image_is_the_blurred_one_without_its_impulses():
    image = photographed(camera(), PAPER_KERNEL, share=0.4, sigma=0)[0]
    blurred = photographed(camera(), PAPER_KERNEL, sigma=0)[0]
    filtered = nr.restore(image, nr.Deblur(stop_after="filtering"), psf=PAPER_KERNEL).image
    assert psnr(blurred, filtered) > 38
    np.testing.assert_array_equal(filtered[image == blurred], image[image == blurred])


@pytest.mark.slow
def test_groups_beat_nonlocal_tv_under_impulses():
    image, clean = photographed(data.brick()[:96, :96], KERNELS["disk 3"], share=0.4)
    groups, links = (
        psnr(clean, nr.restore(image, nr.Deblur(regularizer=each), psf=KERNELS["disk 3"]).image)
        for each in ("groups", "nonlocal")
    )
    assert groups > links + 0.7


@pytest.mark.slow
def test_groups_leave_an_empty_colour_empty():
    image, clean = photographed(camera(64), KERNELS["disk 3"], share=0.2)
    colours = np.stack([image, image, 0 * image], axis=-1)
    result = nr.restore(colours, nr.Deblur(regularizer="groups"), psf=KERNELS["disk 3"]).image
    assert not result[..., 2].any()
    assert psnr(clean, result[..., 0]) > psnr(clean, ndimage.median_filter(image, 3)) + 3


def test_a_tiny_primal_step_does_not_pass_for_convergence():
    fields = {"regularizer": "tv", "solver": "primal_dual", "max_iterations": 100}
    assert not small_nonlocal(primal_step=1e-6, **fields).converged
