import numpy as np
import pytest
from scipy import optimize

import napari_restore as nr
from tests.damage import signal_dependent, speckled
from tests.images import camera, classic, psnr, rms, tuned_tv
from tests.papers import chumchob, mixed_example

SMALL = mixed_example(camera(64), 64)[1][:37, :50]


@pytest.mark.slow
@pytest.mark.parametrize("smoother", ["gfp", "lfp"])
def test_multigrid_needs_few_cycles_at_any_size(smoother):
    problems = [mixed_example(camera(256), side)[1] for side in (64, 128, 256)]
    cycles = [
        chumchob(z, smoother=smoother).iterations for z in (*problems, problems[2][:201, :177])
    ]
    assert max(cycles) <= 18 and cycles[2] - cycles[1] <= 3


@pytest.mark.parametrize(
    "fields",
    [
        *({"solver": name} for name in ("explicit", "semi_implicit", "gfp", "lfp")),
        *(
            {"smoother": s, "cycle": c, "anderson": a}
            for s in ("gfp", "lfp")
            for c, a in (("V", False), ("W", True))
        ),
    ],
    ids=str,
)
def test_all_solvers_reach_one_minimizer(fields):
    result = chumchob(SMALL, **fields)
    assert result.converged and np.abs(result.image - chumchob(SMALL).image).max() < 1e-6


def lengths(u, floor):
    return np.sqrt(sum(np.diff(u, axis=k, append=u.take([-1], k)) ** 2 for k in (0, 1)) + floor)


def test_that_minimizer_is_the_models():
    z = SMALL[:7, :8]

    def energy(flat):
        u = flat.reshape(z.shape)
        return np.sum(lengths(u, 1e-3) + 2.5 * (u - z) ** 2 + 0.1 * (u + z * np.exp(-u)))

    best = optimize.minimize(energy, z.ravel()).x
    assert np.abs(chumchob(z, beta=1e-3).image.ravel() - best).max() < 1e-4


def test_the_papers_example_and_its_darkening():
    clean, z = mixed_example(classic("peppers"), 512)
    result = chumchob(z, tolerance=1e-4)
    assert psnr(clean, result.image, peak=1) == pytest.approx(25.6, abs=0.3)
    assert f"brightness by {result.image.mean() - z.mean():+.3g}" in " ".join(result.notes)


def test_the_weighted_model_beats_tuned_tv_and_keeps_the_mean():
    clean = camera(256)
    for variance_model in ((25, 0.2), (5, 0.3)):
        image = signal_dependent(clean, *variance_model)
        result = nr.restore(image, nr.MixedNoise()).image
        assert psnr(clean, result) > tuned_tv(clean, image)
        assert result.mean() == pytest.approx(image.mean(), rel=1e-3)


def test_a_cameras_law_is_found_and_reported():
    clean, random = 10 * camera(256), np.random.default_rng(0)
    image = 400 + 6 * random.poisson(clean / 6) + random.normal(0, 20, clean.shape)
    result = nr.restore(image, nr.MixedNoise())
    values = np.array([300.0, 1000, 2000])
    np.testing.assert_allclose(
        result.recipe[0].variance_model.variance(400 + values), 400 + 6 * values, rtol=0.15
    )
    told = nr.restore(image, nr.MixedNoise(sigma=20, gain=6, offset=400)).image
    assert "grows with brightness" in result.notes[0] and rms(told - result.image) < 5


@pytest.mark.slow
@pytest.mark.parametrize("looks", [1, 4, 10])
def test_speckle_told_nothing(looks):
    clean = camera(256)
    image = speckled(clean, looks)
    result = nr.restore(image, nr.Speckle())
    assert result.recipe[0].looks == pytest.approx(looks, rel=0.12)
    assert psnr(clean, result.image) > tuned_tv(clean, image) + 0.5
    assert result.image.mean() == pytest.approx(clean.mean(), rel=0.015)


def test_speckle_minimizes_the_log_domain_model():
    z = speckled(camera(32)[8:14, 9:16], 2).astype(float)

    def energy(flat, floor=0.0):
        w = flat.reshape(z.shape)
        return np.sum(0.6 * lengths(w, floor) + w + z * np.exp(-w))

    best = optimize.minimize(energy, np.log(z).ravel(), args=(1e-8,)).x
    ours = nr.restore(z, nr.Speckle(weight=0.6, brightness=1, tolerance=1e-7)).image
    assert energy(np.log(ours)) < energy(best) + 1e-3


def test_decibels_are_refused_with_the_conversion():
    with pytest.raises(nr.InputError, match=r"10 \*\* \(image / 10\)"):
        nr.restore(10 * np.log10(speckled(camera(), 4) / 255), nr.Speckle())


@pytest.mark.parametrize(
    "fields", [{"omega": 1.2}, {"omega": 1.2, "smoother": "lfp"}, {"pre_smoothings": 0}], ids=str
)
def test_omega_and_the_smoothings_change_the_path_and_not_the_result(fields):
    changed, usual = (
        chumchob(SMALL, **fields),
        chumchob(SMALL, smoother=fields.get("smoother", "gfp")),
    )
    assert changed.history["residual"][0] != usual.history["residual"][0]
    np.testing.assert_allclose(changed.image, usual.image, atol=1e-6)


def test_work_units_are_counted_as_in_the_paper():
    """Its Table 3 has 133.33 for ten V cycles."""
    result = chumchob(mixed_example(camera(64), 64)[1], tolerance=1e-30, max_iterations=10)
    assert "Multigrid took 133 work units." in result.notes
