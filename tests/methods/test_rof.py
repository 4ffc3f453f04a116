import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from skimage.restoration import denoise_tv_chambolle

import napari_restore as nr
from napari_restore.analysis.experiments import chambolle, synthetic
from tests.images import best_over, camera, classic, noisy, psnr, rms

IMAGE = noisy(camera(64), 25)[:47, :61].astype(float)


@pytest.mark.slow
@pytest.mark.parametrize(("shape", "distance"), chambolle.ERRORS)
def test_the_papers_tables_3_and_4(shape, distance):
    experiment, image = chambolle.errors(shape, distance), chambolle.SHAPES[shape](chambolle.SIDE)
    errors = [experiment.score(image, scheme) for scheme in chambolle.SCHEMES]
    np.testing.assert_allclose(errors, chambolle.ERRORS[shape, distance], atol=0.02)


def test_it_agrees_with_scikit_image_run_to_convergence():
    peer = denoise_tv_chambolle(IMAGE, weight=20, eps=0, max_num_iter=8000)
    assert rms(nr.restore(IMAGE, nr.ROF(weight=20, tolerance=0.01)).image - peer) < 0.02


@pytest.mark.slow
@pytest.mark.parametrize("scheme", ["standard", "upwind"])
@pytest.mark.parametrize("boundary", ["neumann", "dirichlet", "periodic"])
def test_every_solver_and_start_reaches_one_image(scheme, boundary):
    model = {"weight": 15, "scheme": scheme, "boundary": boundary}
    exact = nr.restore(IMAGE, nr.ROF(**model, tolerance=0.005)).image
    for solver in ("accelerated", "projected", "semi_implicit"):
        for multiscale in (False, True):
            method = nr.ROF(**model, solver=solver, multiscale=multiscale, tolerance=0.2)
            result = nr.restore(IMAGE, method)
            assert result.converged and rms(result.image - exact) < 0.2


@pytest.mark.slow
@given(
    st.floats(1, 200),
    st.sampled_from(["standard", "upwind"]),
    st.sampled_from(["accelerated", "projected"]),
    st.sampled_from([np.float32, np.float64]),
)
def test_the_bound_is_never_below_the_true_error(weight, scheme, solver, dtype):
    image = IMAGE[:24, :31]
    exact = nr.restore(image, nr.ROF(weight=weight, scheme=scheme, tolerance=0.002)).image
    pairs = []

    def watch(progress):
        if progress.preview is not None:
            pairs.append((progress.measures["error_bound"], rms(progress.preview() - exact)))

    method = nr.ROF(weight=weight, scheme=scheme, solver=solver, max_iterations=400)
    nr.restore(image.astype(dtype), method, callback=watch)
    assert pairs and all(bound >= error - 0.002 for bound, error in pairs)


def test_periodic_borders_commute_with_a_cyclic_shift():
    method = nr.ROF(weight=20, boundary="periodic", tolerance=0.01)
    rolled = nr.restore(np.roll(IMAGE, (9, 20), (0, 1)), method).image
    assert rms(rolled - np.roll(nr.restore(IMAGE, method).image, (9, 20), (0, 1))) < 0.02


@pytest.mark.slow
def test_the_multiscale_start_saves_work_under_heavy_smoothing():
    experiment, image = chambolle.errors("square", 64), synthetic.square(chambolle.SIDE)
    cold, warm = (experiment.run(image, "standard", multiscale=m).iterations for m in (False, True))
    assert warm < cold / 3


def test_a_given_noise_level_is_what_gets_removed():
    assert rms(nr.restore(IMAGE, nr.ROF(sigma=22)).image - IMAGE) == pytest.approx(22, rel=0.01)


def test_equal_colours_behave_as_one_grey_image_with_a_smaller_weight():
    colour = nr.restore(np.dstack([IMAGE] * 3), nr.ROF(weight=20 * 3**0.5, tolerance=0.02)).image
    assert rms(colour[..., 1] - nr.restore(IMAGE, nr.ROF(weight=20, tolerance=0.02)).image) < 0.04


@pytest.mark.parametrize("sigma", [10, 25, 50])
@pytest.mark.parametrize("load", [lambda: camera(256), lambda: classic("house")])
def test_the_automatic_weight_is_nearly_the_best(load, sigma):
    clean = load()
    image = noisy(clean, sigma)
    best = best_over(lambda w: psnr(clean, nr.restore(image, nr.ROF(weight=w)).image), 2, 100)
    assert psnr(clean, nr.restore(image, nr.ROF()).image) > best - 0.15


def test_watching_a_run_adds_points_to_its_history_and_changes_nothing_else():
    image, method = noisy(camera(), 25), nr.ROF(weight=20)
    plain, watched = (nr.restore(image, method, callback=c) for c in (None, lambda _: False))
    np.testing.assert_array_equal(plain.image, watched.image)
    assert len(watched.history["energy"]) > 2 * len(plain.history["energy"])


@pytest.mark.parametrize("shape", [(40, 33), (2, 9), (9, 1)])
def test_the_reported_energy_is_the_results(shape):
    image = np.random.default_rng(0).normal(100, 30, shape)
    result = nr.restore(image, nr.ROF(weight=9, max_iterations=30))
    u = result.image
    slopes = (np.diff(u, axis=k, append=u.take([-1], axis=k)) for k in (0, 1))
    energy = ((u - image) ** 2).sum() / 2 + 9 * np.hypot(*slopes).sum()
    assert result.history["energy"][-1] == pytest.approx(energy, rel=1e-9)
