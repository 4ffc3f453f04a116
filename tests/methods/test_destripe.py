import numpy as np
import pytest
from scipy import ndimage, optimize

import napari_restore as nr
from napari_restore.core.notes import Caution
from napari_restore.solvers import destriping
from napari_restore.solvers.driver import Run
from napari_restore.solvers.iterates import CHANGE, ENERGY, Stopping
from tests.damage import striped
from tests.images import camera, noisy, rms
from tests.pipeline.test_volumes import cut_into

SCENE = noisy(20 + camera(256), 3).astype(np.float32)


@pytest.mark.parametrize("length", [np.inf, 16.0])
def test_the_solver_descends_to_a_minimum_of_the_stated_energy(length):
    random = np.random.default_rng(0)
    plane = random.normal(0, 0.5, (13, 9)) + random.normal(0, 1, 9)
    trusted, spreads = random.random((13, 8)) > 0.1, random.uniform(1, 2, 9)
    problem = destriping.StripeProblem(
        np.diff(plane), trusted, spreads, length, edge=1.5, weight=0.7
    )

    def energy(values):
        knots = values.reshape(-1, 9)
        rows = np.linspace(0, 12, len(knots))
        stripes = np.transpose([np.interp(np.arange(13), rows, column) for column in knots.T])
        misfit = np.log1p((np.diff(plane - stripes) / 1.5) ** 2)[trusted].sum()
        s = knots / spreads
        size = (s[0] ** 2 + s[-1] ** 2) / 2
        if len(s) > 1:
            size += np.trapezoid(s**2, rows, axis=0) / length / 2
            size += length * (np.diff(s, axis=0) ** 2).sum(axis=0) / rows[1] / 2
        return (0.7 * misfit + size.sum()) / 2

    run = Run()
    found = run.drive(destriping.reweighted(problem), Stopping(CHANGE, 1e-9, 2000))
    best = optimize.minimize(energy, np.zeros(found.size))
    np.testing.assert_allclose(found.ravel(), best.x, atol=1e-3)
    energies = run.record.history[ENERGY]
    assert energies[-1] == pytest.approx(best.fun) and np.diff(energies).max() < 1e-9


@pytest.mark.parametrize(("smoothing", "left"), [(None, 0.35), (30, 0.55)])
@pytest.mark.parametrize("direction", ["vertical", "horizontal"])
def test_stripes_are_measured_and_removed_and_the_mean_is_kept(direction, smoothing, left):
    image, scene = striped(SCENE, 8, smoothing), SCENE
    if direction == "horizontal":
        image, scene = image.T, scene.T
    result = nr.restore(image, nr.Destripe())
    step = result.recipe[0]
    assert (step.direction, step.model) == (direction, "additive")
    assert step.amplitude == pytest.approx(8, rel=0.3)
    assert step.length == pytest.approx(2 * (smoothing or 0), rel=0.5)
    assert rms(result.image - scene) < left * 8
    assert result.image.mean() == pytest.approx(image.mean(), rel=1e-5)


def test_shadows_are_divided_out_and_the_light_is_kept():
    image = SCENE * np.exp(striped(0 * SCENE, 0.1))
    result = nr.restore(image, nr.Destripe())
    assert result.recipe[0].model == "multiplicative"
    assert rms(result.image - SCENE) < 0.4 * rms(image - SCENE)
    assert result.image.sum() == pytest.approx(image.sum(), rel=1e-5)


def test_an_image_without_stripes_is_unchanged_and_a_note_says_so():
    result = nr.restore(SCENE, nr.Destripe())
    np.testing.assert_array_equal(result.image, SCENE)
    assert "No stripes were found" in " ".join(result.notes)


@pytest.mark.parametrize("others", [0, 3])
def test_a_hot_column_is_removed_alone_or_among_faint_stripes(others):
    image = striped(SCENE, others)
    image[:, 100] += 150
    error = nr.restore(image, nr.Destripe()).image - SCENE
    assert rms(error[:, 100]) < 5 and rms(error) < 2


def test_zero_fill_stays_zero():
    image = striped(SCENE, 8)
    image[:100, :80] = 0
    result = nr.restore(image, nr.Destripe()).image
    assert not result[:100, :80].any() and rms((result - SCENE)[100:]) < 4


@pytest.mark.parametrize("axes", ["TYX", "ZYX"])
def test_a_fixed_pattern_is_found_in_the_mean_frame(axes):
    movie = np.stack([noisy(np.roll(SCENE, 20 * t, axis=1), 20, seed=t) for t in range(8)])
    image = striped(movie, 4)
    together = nr.restore(image, nr.Destripe(), axes=axes)
    apart = nr.restore(image, nr.Destripe(shared=False), axes=axes)
    assert together.recipe[0].shared
    assert np.ptp(image - together.image, axis=0).max() < 1e-3
    assert rms(together.image - movie) < rms(apart.image - movie) < 4


def test_stripes_that_change_between_frames_are_removed_from_each():
    image = np.stack([striped(SCENE, 8, seed=t) for t in range(4)])
    result = nr.restore(image, nr.Destripe(), axes="TYX")
    assert not result.recipe[0].shared and rms(result.image - SCENE) < 3


def test_tiles_hold_whole_stripes_and_leave_no_seams(monkeypatch):
    image = striped(np.tile(SCENE, (1, 6)), 8).T
    whole = nr.restore(image, nr.Destripe())
    cut_into((1, 256, 256), monkeypatch)
    assert 0 < rms(nr.restore(image, whole.recipe).image - whole.image) < 0.5


def test_degrade_makes_stripes_of_the_size_and_length_asked_for():
    flat = np.full((2, 400, 600), 100.0)
    offsets = nr.degrade(flat, axes="TYX", stripes="horizontal", stripe_amplitude=5).image
    assert not np.ptp(offsets, axis=(0, 2)).any() and offsets.std() == pytest.approx(5, rel=0.1)
    shadows = nr.degrade(
        flat[0], stripes="vertical", stripe_model="multiplicative", stripe_length=20
    ).image
    pattern = np.log(shadows / 100)
    assert pattern.std() == pytest.approx(0.1, rel=0.05)
    alike = np.mean(pattern[20:] * pattern[:-20]) / pattern.var()
    assert alike == pytest.approx(1 / np.e, abs=0.05)


def warnings(image):
    notes = nr.restore(image, nr.Destripe()).notes
    return [note.code for note in notes if isinstance(note, Caution)]


def test_a_cameras_offsets_are_removed_without_a_warning():
    assert warnings(striped(SCENE, 8)) == []


def test_stripes_as_wide_as_a_specimens_lines_bring_a_warning():
    wide = ndimage.gaussian_filter1d(np.random.default_rng(0).normal(0, 25, 256), 1.5)
    assert warnings(SCENE + wide) == ["stripes_uncertain"]


def test_a_specimens_line_among_a_cameras_offsets_brings_a_warning():
    line = 26 * np.exp(-0.5 * ((np.arange(256) - 100) / 1.5) ** 2)
    image = striped(noisy(np.full((256, 256), 100.0), 3), 6)
    assert warnings(image) == []
    assert warnings(image + line) == ["stripes_uncertain"]


def test_a_faulty_column_does_not_hide_faint_lines():
    lines = ndimage.gaussian_filter1d(np.random.default_rng(0).normal(0, 4, 128), 1)
    image = noisy(np.full((128, 128), 100.0), 10, seed=1)
    image[:, 60] += 100
    assert warnings(image) == []
    assert warnings(image + lines) == ["stripes_not_measured"]


def test_stripes_on_which_the_halves_disagree_bring_a_warning():
    image = striped(SCENE, 8)
    image[128:] = striped(image, 8, seed=5)[128:]
    notes = nr.restore(image, nr.Destripe(length=0)).notes
    assert "stripes_uncertain" in [note.code for note in notes]


@pytest.mark.parametrize(("size", "expected"), [(0, []), (4, ["stripes_not_measured"])])
def test_lines_too_faint_to_measure_are_not_called_absent(size, expected):
    lines = ndimage.gaussian_filter1d(np.random.default_rng(0).normal(0, size, 128), 1)
    assert warnings(noisy(np.full((128, 128), 100.0), 10, seed=1) + lines) == expected
