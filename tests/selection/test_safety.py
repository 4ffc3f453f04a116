import numpy as np
import pytest
from scipy import ndimage

import napari_restore as nr
from napari_restore.core.blocks import Block, Samples
from napari_restore.core.notes import Caution
from napari_restore.methods import auto, policy
from napari_restore.noise.model import Noise, VarianceModel
from napari_restore.selection.removed import Removed
from napari_restore.selection.safety import TrialResult, safe_factor, try_on
from napari_restore.solvers.driver import Run
from tests.images import camera, noisy, psnr

SPECKS = np.stack([np.random.default_rng(5).normal(100, 20, (64, 64))] * 6)
MOVIE = noisy(SPECKS, 5)


def tried(image, true_sigma, sigma):
    block, run = Block(image.reshape(1, -1, *image.shape[-2:]), depth_axis="T"), Run()
    check = policy.safety_check(Samples([block]), Noise(VarianceModel(true_sigma)), run)
    step = nr.FrameletDenoise(sigma=sigma, correlation=(0, 0, 0), reach=0)
    factor = safe_factor(policy.outcomes_of(step, check), run)
    return factor, tuple(run.notes)


@pytest.mark.parametrize("sigma", [5, 20, 50])
def test_a_good_step_is_left_as_it_is(sigma):
    assert tried(noisy(camera(), sigma), sigma, sigma) == (1, ())


@pytest.mark.parametrize(
    ("clean", "true_sigma", "sigma"), [(SPECKS, 5, 20), (camera(), 10, 50)], ids=["movie", "plane"]
)
def test_a_harmful_step_is_weakened_until_it_is_harmless(clean, true_sigma, sigma):
    image = noisy(clean, true_sigma)
    factor, (note,) = tried(image, true_sigma, sigma)
    steps = (nr.FrameletDenoise(sigma=sigma, strength=s) for s in (1, factor))
    harmed, spared = (psnr(clean, nr.restore(image, step).image) for step in steps)
    assert harmed < psnr(clean, image) - 1
    assert spared > psnr(clean, image) - 0.3
    assert isinstance(note, Caution)


def test_there_is_no_factor_if_every_strength_harms():
    factor, (note,) = tried(MOVIE, 5, 500)
    assert (factor, note.code) == (0, "not_denoised")


@pytest.mark.parametrize(
    ("factor", "expected", "codes"),
    [(1, 8, set()), (0.5, 4, {"backed_off"}), (0, 0.96, {"not_denoised"})],
)
def test_the_users_strength_is_never_undone(factor, expected, codes, monkeypatch):
    def erases_spots_above_factor(tried):
        return TrialResult(float(tried <= factor), 1.0, 0.0, Removed(), frames=1)

    monkeypatch.setattr(auto, "outcomes_of", lambda *_: erases_spots_above_factor)
    result = nr.restore(noisy(camera(), 10), nr.Auto(effort="fast", strength=8))
    assert result.recipe[-1].strength == expected
    assert {note.code for note in result.notes} & {"backed_off", "not_denoised"} == codes


def test_a_denoiser_that_flattens_only_transients_is_weakened():
    movie = Block(noisy(np.full((60, 80, 80), 100.0), 5)[None], depth_axis="T")

    def outcome_at(factor):
        def denoised(block, _):
            """Averages the coarse scales over time, which spares small spots."""
            coarse = ndimage.grey_opening(block.data - movie.data, (1, 1, 5, 5))
            return block.data - factor * (coarse - coarse.mean(axis=1, keepdims=True)) / 1.8

        return try_on(Samples([movie]), 60, denoised, Noise(VarianceModel(5.0)), Run())

    assert outcome_at(1).spots > 0.8
    assert 0 < safe_factor(outcome_at, Run()) < 1


@pytest.mark.parametrize(
    ("effort", "denoiser"), [("fast", nr.FrameletDenoise), ("best", nr.NonlocalDenoise)]
)
def test_the_denoiser_that_runs_is_the_one_that_was_tried(effort, denoiser, monkeypatch):
    checked = []

    def recording(*arguments):
        check = policy.safety_check(*arguments)
        return lambda step: checked.append(step) or check(step)

    monkeypatch.setattr(auto, "safety_check", recording)
    step = nr.restore(noisy(camera(), 10), nr.Auto(effort=effort)).recipe[-1]
    assert isinstance(step, denoiser)
    assert checked == [step]
