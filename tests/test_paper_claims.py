"""A claim of each paper, on images that every installation has.

The oracles are exact solutions, SciPy's optimizer, and the papers' equations in plain NumPy.
`test_papers.py` has the tables, which need the papers' own images.
"""

import numpy as np
import pytest
import pywt
from scipy import fft, ndimage, optimize

import napari_restore as nr
from napari_restore.analysis.experiments import chambolle, ma, synthetic, yun
from tests import papers
from tests.damage import impulses, lose_coefficients
from tests.images import camera, rms


def test_chambolle_upwind_comes_closer_to_the_exact_disk_and_both_schemes_converge():
    lam = chambolle.LAMBDAS["disk"][32]
    exact = synthetic.disk(512, lam)

    def error(scheme, side):
        method = nr.ROF(weight=side * lam, scheme=scheme, boundary="dirichlet", tolerance=0.25)
        result = nr.restore(synthetic.disk(side), method).image
        return rms(np.kron(result, np.ones((512 // side, 512 // side))) - exact)

    standard, upwind = ([error(s, side) for side in (32, 64, 128)] for s in ("standard", "upwind"))
    np.testing.assert_array_less(upwind, standard)
    np.testing.assert_array_less(np.diff([standard, upwind]), 0)


def test_yun_algorithm_2_converges_to_the_minimizer_of_its_model():
    image, mask = impulses(camera(32)[8:18, 10:20] / 255, "salt_pepper", 0.3, high=1)
    image, rho, lam = image.astype(float), 2, 3

    def energy(values, soft=0.0):
        u = image.copy()
        u[mask] = values
        down, across = (np.diff(u, axis=k, prepend=u.take([0], k)) for k in (0, 1))
        misfit = np.sqrt((u - image)[mask] ** 2 + soft).sum()
        variation = np.sqrt(down**2 + across**2 + soft).sum()
        return misfit + rho * variation + lam / 2 * np.sum(ndimage.laplace(u) ** 2)

    best = optimize.minimize(energy, np.full(mask.sum(), 0.5), args=(1e-9,)).x
    method = nr.TVL1(
        model="laplacian_squared", solver="fixed_point", tv_weight=rho, smoothness=lam,
        value_range=(0, 1), tolerance=1e-9, max_iterations=20_000,
    )  # fmt: skip
    np.testing.assert_allclose(nr.restore(image, method, mask=mask).image[mask], best, atol=1e-3)


def test_yun_the_new_model_restores_better_than_the_earlier_one():
    """Table 1 has gains of 0.6 and 1.6 dB at this density."""
    earlier, new = (yun.salt_and_pepper(0.6).score(camera(256), name) for name in yun.LABELS[:2])
    assert new > earlier + 0.3


def test_ma_the_primal_dual_scheme_finds_the_minimum_within_the_box():
    kernel, fidelity = np.outer([1, 2, 1], [1, 2, 1]) / 16, 8
    clean = (2 * camera(32)[6:16, 8:18] / 255 - 0.3).clip(0, 1)
    blurred = ndimage.convolve(clean, kernel, mode="wrap")
    image = impulses(blurred, "salt_pepper", 0.3, high=1)[0].astype(float)

    def energy_and_gradient(flat, soft):
        u = flat.reshape(image.shape)
        slopes = np.stack([np.roll(u, -1, axis) - u for axis in (0, 1)])
        misfit = ndimage.convolve(u, kernel, mode="wrap") - image
        lengths, sizes = np.sqrt((slopes**2).sum(axis=0) + soft), np.sqrt(misfit**2 + soft)
        gradient = fidelity * ndimage.correlate(misfit / sizes, kernel, mode="wrap")
        for axis, flow in enumerate(slopes / lengths):
            gradient += np.roll(flow, 1, axis) - flow
        return lengths.sum() + fidelity * sizes.sum(), gradient.ravel()

    def minimizer(bounds):
        u = image.ravel()
        for soft in (1e-3, 1e-5, 1e-7, 1e-9):
            u = optimize.minimize(
                energy_and_gradient, u, (soft,), "L-BFGS-B", jac=True, bounds=bounds
            ).x
        return u

    def energy(u):
        return energy_and_gradient(u.ravel(), 1e-30)[0]

    best = energy(minimizer(optimize.Bounds(0, 1)))
    assert energy(minimizer(None).clip(0, 1)) > 1.01 * best  # clipping afterwards is not enough
    method = nr.Deblur(
        noise="salt_pepper", phases=1, fidelity=fidelity, box=(0, 1), boundary="periodic",
        solver="primal_dual", tolerance=1e-8, max_iterations=20_000,
    )  # fmt: skip
    result = nr.restore(image, method, psf=kernel).image
    np.testing.assert_array_equal(result, result.clip(0, 1))
    assert energy(result) == pytest.approx(best, rel=1e-3)


def test_ma_two_phases_are_far_better_than_one():
    """Tables 5.1 and 5.2 have a gain of 11 dB at this density, with these fidelities."""
    experiment = ma.deblurring("salt_pepper", 0.3)
    one, two = (experiment.score(camera(), label) for label in ("pdTV1", "pdTV2"))
    assert two > one + 8


def test_shen_scheme_13_ends_at_a_local_minimizer_of_the_l0_model():
    """Theorem 1: with its large framelet coefficients held, no lost coefficient can do better."""
    # Only an alpha near 1 lets the result tell which coefficients the scheme took as large.
    size, beta, alpha = 7, 8, 1 - 1e-6
    image, lost = lose_coefficients(camera(64)[8:24, 20:36], "haar", 1, kept=0.7)
    cosines = fft.dct(np.eye(size), norm="ortho", axis=0) / np.sqrt(size)
    filters = [np.outer(down, across) for down in cosines for across in cosines]

    def details(u):
        """Every band of the framelet, (33), but the local mean."""
        return np.stack([ndimage.correlate(u, each, mode="reflect") for each in filters[1:]])

    method = nr.WaveletInpaint(
        solver="fixed_point", beta=beta, alpha=alpha, size=size, sigma=0, value_range=(0, 255),
        tolerance=1e-12, max_iterations=1500,
    )  # fmt: skip
    result = nr.restore(image.astype(float), method, mask=lost).image
    slices = pywt.coeffs_to_array(pywt.wavedec2(image, "haar", "periodization", 1))[1]

    def wavelet(index):
        unit = 1.0 * (np.arange(lost.size) == index).reshape(lost.shape)
        coefficients = pywt.array_to_coeffs(unit, slices, "wavedec2")
        return pywt.waverec2(coefficients, "haar", "periodization")

    small = np.abs(details(result)) < np.sqrt(2 * beta)
    effects = np.transpose([details(wavelet(index))[small] for index in np.flatnonzero(lost)])
    correction = np.linalg.lstsq(effects, details(result)[small])[0]
    assert rms(correction) < 1e-6


@pytest.mark.parametrize("side", [64, 128, 256])
def test_chumchob_multigrid_solves_the_euler_lagrange_equation_in_18_cycles_at_any_size(side):
    z, alpha1, alpha2, beta = papers.mixed_example(camera(256), side)[1], 5, 0.1, 1e-5

    def residual(u):
        slopes = np.stack([np.diff(u, axis=k, append=u.take([-1], k)) for k in (0, 1)])
        normals = slopes / np.sqrt((slopes**2).sum(axis=0) + beta)
        curvature = sum(np.diff(normals[k], axis=k, prepend=0) for k in (0, 1))
        return rms(alpha1 * (u - z) + alpha2 * (1 - z * np.exp(-u)) - curvature)

    result = papers.chumchob(z, alpha1=alpha1, alpha2=alpha2, beta=beta, max_iterations=18)
    assert residual(result.image) < 1e-8 * residual(z)
