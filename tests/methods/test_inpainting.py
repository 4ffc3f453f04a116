from dataclasses import replace

import numpy as np
import pytest
import pywt
from scipy import optimize
from skimage.restoration import inpaint_biharmonic

import napari_restore as nr
from napari_restore.operators.framelet import Framelet
from tests.damage import lose_coefficients
from tests.images import camera, classic, psnr, rms

CLEAN = camera()


def shen(clean, wavelet, levels, kept, masks=1, **fields):
    """The mean PSNR over several masks."""
    method = nr.WaveletInpaint(wavelet=wavelet, levels=levels, **fields)
    damaged = (lose_coefficients(clean, wavelet, levels, kept, seed=seed) for seed in range(masks))
    return np.mean([psnr(clean, nr.restore(f, method, mask=lost).image) for f, lost in damaged])


@pytest.mark.slow
def test_the_penalized_tv_model_reaches_the_minimum_of_the_papers_energy():
    image, lost = lose_coefficients(CLEAN[40:48, 56:64], "haar", 1, 0.7, noise=10)
    weight = 6

    def coefficients(u):
        return pywt.coeffs_to_array(pywt.wavedec2(u, "haar", "periodization", 1))[0]

    def energy(flat, soft=0.0):
        u = flat.reshape(image.shape).astype(float)
        down, across = (np.diff(u, axis=k, append=u.take([-1], k)) for k in (0, 1))
        misfit = coefficients(u - image)[~lost]
        return misfit @ misfit / 2 + weight * np.sqrt(down**2 + across**2 + soft).sum()

    best = optimize.minimize(energy, image.ravel().astype(float), args=(1e-4,)).x
    method = nr.WaveletInpaint(model="tv", tv_weight=weight, value_range=(0, 255), tolerance=1e-6)
    result = nr.restore(image, method, mask=lost)
    assert energy(result.image) == pytest.approx(energy(best), rel=1e-3)
    assert weight * result.history["energy"][-1] == pytest.approx(energy(result.image), rel=1e-3)


def test_a_complete_recipe_without_tv_steps_takes_none():
    image, lost = lose_coefficients(CLEAN[:32, 48:80], "haar", 2, 0.6)
    (chosen,) = nr.restore(image, nr.WaveletInpaint(levels=2, sigma=0), mask=lost).recipe
    earlier, without, with_steps = (
        nr.restore(image, replace(chosen, tv_iterations=count), mask=lost).image
        for count in (None, 0, chosen.tv_iterations)
    )
    np.testing.assert_array_equal(earlier, without)
    assert not np.array_equal(earlier, with_steps)


def test_rho_and_the_inner_tolerance_set_the_pace_of_the_thresholds():
    image, lost = lose_coefficients(CLEAN[:32, 48:80], "haar", 1, 0.6)

    def iterations(**fields):
        method = nr.WaveletInpaint(sigma=0, patience=1, tolerance=10, **fields)
        return nr.restore(image, method, mask=lost).iterations

    # With one iteration each, these count the thresholds from 256 down to 1.
    assert [iterations(rho=rho, inner_tolerance=10) for rho in (0.5, 0.25)] == [9, 5]
    assert iterations(inner_tolerance=1e-3) > 9


def energies(solver, **fields):
    image, lost = lose_coefficients(CLEAN[:64, 32:96], "haar", 3, 0.6)
    fields |= {"beta": 8, "start": "zero", "tolerance": 1e-12, "max_iterations": 60, "sigma": 0}
    method = nr.WaveletInpaint(levels=3, solver=solver, **fields)
    return nr.restore(image.astype(float), method, mask=lost).history["energy"]


@pytest.mark.slow
def test_the_solvers_rank_by_objective_as_in_the_paper():
    runs = [energies("fbsa"), energies("pama"), energies("fixed_point", alpha=0.499)]
    runs += [energies("fixed_point"), energies("accelerated"), energies("adaptive", patience=1)]
    assert (np.diff([run[39] for run in runs]) < 0).all()


@pytest.mark.parametrize("alpha", [0.3, 0.99])
def test_the_objective_never_rises_under_scheme_13(alpha):
    assert np.diff(energies("fixed_point", alpha=alpha)).max() <= 1e-6


@pytest.mark.slow
@pytest.mark.parametrize("levels", [1, 3])
def test_l0_beats_l1_and_tv_with_haar(levels):
    l0, l1, tv = (shen(CLEAN, "haar", levels, 0.6, model=model) for model in ("l0", "l1", "tv"))
    assert l0 > max(l1, tv) + 0.3 and min(l1, tv) > 25


@pytest.mark.parametrize("noise", [0, 10])
def test_known_coefficients_are_kept_exactly_or_within_the_noise(noise):
    image, lost = lose_coefficients(CLEAN, "db2", 2, 0.7, noise)
    result = nr.restore(image, nr.WaveletInpaint(wavelet="db2", levels=2), mask=lost)
    moved = pywt.coeffs_to_array(pywt.wavedec2(result.image - image, "db2", "periodization", 2))[0]
    assert result.recipe[0].sigma == pytest.approx(noise, abs=1)
    assert 0.6 * noise <= rms(moved[~lost]) < noise + 1e-3


@pytest.mark.slow
@pytest.mark.parametrize(("wavelet", "masks"), [("haar", 8), ("sym4", 16)])  # sym4 varies more
def test_odd_sizes_do_as_well_as_even_ones(wavelet, masks):
    odd, even = (shen(c, wavelet, 3, 0.7, masks) for c in (CLEAN[:123, :109], CLEAN[:120, :112]))
    assert odd > even - 1


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"wavelet": "bior2.2"}, "not orthogonal"),
        ({"wavelet": "x"}, "no discrete"),
        ({"levels": 12}, "fewer"),
    ],
)
def test_an_unusable_transform_is_refused(fields, words):
    with pytest.raises(nr.InputError, match=words):
        nr.restore(CLEAN, nr.WaveletInpaint(**fields), mask=CLEAN > 200)


@pytest.mark.parametrize("model", ["l0", "l1", "tv"])
@pytest.mark.parametrize("hole", [np.s_[60:290, 50:300], np.s_[:90, 200:], np.s_[100:104]])
def test_a_ramp_comes_back_through_any_hole_and_known_pixels_exactly(model, hole):
    ramp = np.add.outer(np.arange(320) * 0.3, np.arange(340) * -0.7).astype(np.float32)
    image = ramp.copy()
    image[hole] = np.nan
    result = nr.restore(image, nr.Inpaint(model=model, max_iterations=100)).image
    np.testing.assert_array_equal(result[np.isfinite(image)], ramp[np.isfinite(image)])
    assert np.abs(result - ramp).max() < 0.01 * np.ptp(ramp)


@pytest.mark.slow
def test_it_beats_biharmonic_inpainting():
    random, clean = np.random.default_rng(0).random((256, 256)), classic("house")
    for mask in (random < 0.5, random < 0.8, nr.degrade(clean, defects="text").mask):
        ours = nr.restore(clean * ~mask, nr.Inpaint(), mask=mask).image
        assert psnr(clean, ours) > psnr(clean, inpaint_biharmonic(clean, mask)) + 0.6


def test_work_follows_the_holes_and_gives_what_each_would_alone(monkeypatch):
    clean, sizes, threshold = np.tile(CLEAN, (8, 8)), [], Framelet.threshold
    mask = np.zeros(clean.shape, bool)
    for y, x in np.ndindex(5, 5):
        mask[40 + 128 * y :, 50 + 128 * x :][:4, :5] = True
    monkeypatch.setattr(
        Framelet, "threshold", lambda s, u, *a: sizes.append(u.size) or threshold(s, u, *a)
    )
    result = nr.restore(clean, nr.Inpaint(), mask=mask)
    assert max(sizes) < clean.size / 10
    alone = nr.restore(CLEAN, result.recipe, mask=mask[:128, :128]).image
    assert np.abs(result.image[256:384, 384:512] - alone).max() < 0.5
