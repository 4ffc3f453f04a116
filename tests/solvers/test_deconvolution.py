"""The blur, the priors and the iterations, against plain NumPy and SciPy."""

from itertools import islice

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, signal
from skimage import restoration

from napari_restore.solvers.deconvolution.blur import PaddedBlur
from napari_restore.solvers.deconvolution.poisson import Counts, penalized, richardson_lucy
from napari_restore.solvers.deconvolution.priors import Roughness

LENGTHS = st.integers(3, 9)
PSF = np.outer([1, 3, 1], [1, 4, 2])[None] / 35


def after(iterates, count):
    return list(islice(iterates, count))[-1].image


def roughness(u, order, scales, softness):
    """The prior, with the volume read as one circular row."""
    strides, row = np.array(u.strides) // u.itemsize, u.ravel()
    axes = [(s, w) for s, w, n in zip(strides, scales, u.shape, strict=True) if n > 1]
    terms = [w * (np.roll(row, -s) - row) for s, w in axes]
    if order == 2:
        terms = [
            np.roll(w * (np.roll(first, -s) - first), s if s == own else 0)
            for first, (own, _) in zip(terms, axes, strict=True)
            for s, w in axes
        ]
    return np.sqrt(np.square(terms).sum(axis=0) + softness**2).sum()


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.tuples(LENGTHS, LENGTHS, LENGTHS))
def test_the_blur_is_a_convolution_and_has_its_adjoint(shape):
    random = np.random.default_rng(0)
    psf, image = random.random((3, 5, 3)), random.random(shape, np.float32)
    blur = PaddedBlur(psf, shape)
    specimen = np.zeros(blur.grid, np.float32)
    specimen[blur.image] = image
    np.testing.assert_allclose(blur.forward(specimen), signal.convolve(image, psf, "same"), 1e-4)
    specimen = random.random(blur.grid, np.float32)
    assert np.vdot(blur.forward(specimen), image) == pytest.approx(
        np.vdot(specimen, blur.adjoint(image)), rel=1e-4
    )


@pytest.mark.parametrize("order", [1, 2])
def test_the_priors_gradient_is_that_of_its_formula(order):
    u, scales = np.random.default_rng(0).random((4, 5, 6)), (0.5, 1, 0.8)
    prior = Roughness(order, np.ones(u.shape, bool), scales, 0.3)
    prior.values[:] = u
    expected = optimize.approx_fprime(
        u.ravel(), lambda v: roughness(v.reshape(u.shape), order, scales, 0.3)
    )
    np.testing.assert_allclose(prior.derivatives()[0], expected, atol=1e-4)


def test_plain_iterations_are_scikit_images_away_from_the_border():
    image = np.random.default_rng(0).poisson(50, (1, 60, 60)).astype(np.float32)
    blur = PaddedBlur(PSF, image.shape)
    ours = after(richardson_lucy(Counts(image, np.ones_like(image), 0, blur)), 6)[blur.image]
    theirs = restoration.richardson_lucy(image, PSF, 6, clip=False)
    np.testing.assert_allclose(ours[:, 14:-14, 14:-14], theirs[:, 14:-14, 14:-14], 1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("order", [1, 2])
def test_the_iteration_ends_where_the_energy_has_no_slope(order):
    image = np.random.default_rng(0).poisson(np.linspace(20, 90, 8), (1, 8, 8)).astype(np.float32)
    blur, scales = PaddedBlur(PSF, image.shape), (1, 1, 1)
    prior = Roughness(order, np.ones(blur.grid, bool), scales, 0.3)
    found = after(penalized(Counts(image, np.ones_like(image), 4, blur), prior, 0.5, 10), 1500)

    def energy(row):
        x = row.reshape(blur.grid)
        wrapped = np.pad(x, [(0, 0), (1, 1), (1, 1)], "wrap")
        mean = signal.convolve(wrapped, PSF, "valid", "direct")[blur.image] + 4
        smoothness = roughness(2 * np.sqrt(x + 4 + 1 + 10), order, scales, 0.3)
        return (mean - image * np.log(mean)).sum() + 0.5 * smoothness

    slopes = [
        np.abs(optimize.approx_fprime(x.ravel().astype(float), energy, 1e-4)).max()
        for x in (found, 1.05 * found)
    ]
    assert slopes[0] < 1e-3 < 0.02 < slopes[1]
