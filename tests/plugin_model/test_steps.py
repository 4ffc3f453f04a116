"""The list of steps and its history, which need no viewer."""

import json
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import napari_restore as nr
from napari_restore.analysis.validation.findings import Validation
from napari_restore.core.notes import Caution, Note
from napari_restore.pipeline.recipe import Recipe
from napari_restore.plugin.model.dataset import Dataset, Product
from napari_restore.plugin.model.history import History
from napari_restore.plugin.model.saved_run import ChannelRun, SavedRun
from napari_restore.plugin.model.steps import Steps

IN_ORDER = [
    *(nr.TVL1(), nr.AlignLines(), nr.Destripe(), nr.ROF(), nr.Deconvolve(), nr.FlatField()),
    *(nr.Unbleach(), nr.SubtractBackground(), nr.AlignChannels(), nr.Stabilize()),
]
REPAIR, DENOISER = nr.TVL1(threshold=9), nr.FrameletDenoise(sigma=3)
AFTER_RESTORE = Steps.of(Recipe([REPAIR, DENOISER], [nr.Auto()]))


def listed(*methods):
    steps = Steps()
    for method in methods:
        steps = steps.with_method(method)
    return steps


@pytest.mark.slow
def test_the_model_loads_neither_napari_nor_qt():
    code = (
        "import sys, napari_restore.plugin.model.dataset, napari_restore.plugin.model.saved_run;"
        "sys.exit(bool({'napari', 'qtpy'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@given(st.permutations(IN_ORDER))
def test_steps_end_in_one_order_however_they_were_added(methods):
    assert list(listed(*methods).recipe()) == IN_ORDER


def test_a_step_of_restore_that_she_dropped_does_not_return_on_another_image():
    switched_off = AFTER_RESTORE.switched(1, False)
    removed = AFTER_RESTORE.without(lambda entry: entry.method == DENOISER)
    replaced = AFTER_RESTORE.with_method(nr.ROF())
    assert [step.key for step in switched_off.recipe().anew()] == ["tvl1"]
    assert [step.key for step in removed.recipe().anew()] == ["tvl1"]
    assert [step.key for step in replaced.recipe().anew()] == ["tvl1", "rof"]


def test_a_second_denoiser_takes_the_place_of_the_first():
    assert list(AFTER_RESTORE.with_method(nr.ROF()).recipe()) == [REPAIR, nr.ROF()]
    assert list(AFTER_RESTORE.with_method(nr.Auto(strength=2)).recipe()) == [nr.Auto(strength=2)]


def test_a_step_for_one_channel_leaves_the_others_as_they_were():
    steps = listed(nr.ROF(weight=1)).with_method(nr.ROF(weight=2, channel=1), channels=3)
    assert {m.channel: m.weight for m in steps.recipe()} == {0: 1, 1: 2, 2: 1}


def test_values_measured_after_a_new_step_are_chosen_anew():
    assert list(AFTER_RESTORE.with_method(nr.Destripe()).recipe())[1:] == [nr.Destripe(), nr.Auto()]


def test_a_correction_leaves_the_chosen_values_as_they_are():
    assert list(AFTER_RESTORE.with_method(nr.Unbleach()).recipe()) == [
        REPAIR,
        DENOISER,
        nr.Unbleach(),
    ]


def test_a_step_that_restore_chose_stays_off_and_stays_listed():
    steps = AFTER_RESTORE.switched(0, False)
    assert list(steps.recipe()) == [DENOISER]
    assert [entry.is_on for entry in steps.as_run(steps.recipe()).entries] == [False, True]


def test_an_adjusted_step_is_still_chosen_anew_for_another_image():
    recipe = AFTER_RESTORE.with_method(nr.FrameletDenoise(sigma=5)).recipe()
    assert recipe[1].sigma == 5
    assert list(recipe.anew()) == [nr.Auto()]


def test_a_listed_recipe_gives_its_pixels_again():
    image = np.random.default_rng(0).normal(100, 5, (2, 40, 40)) * [[[1]], [[3]]]
    image[1, 9, 9] = 9000  # only this channel needs a repair
    result = nr.restore(image, nr.Auto(effort="fast"), axes="CYX")
    steps = Steps.of(result.recipe)
    assert [len(entry.methods) for entry in steps.entries] == [1, 2]
    np.testing.assert_array_equal(nr.restore(image, steps.recipe()).image, result.image)


def test_an_edit_shows_the_last_result_until_it_is_run_and_one_undo_takes_both_back():
    history = History()
    history.record(listed(nr.ROF()), "first")
    history.edit(listed(nr.ROF(), nr.Unbleach()))
    assert (history.shown, history.is_pending) == ("first", True)
    history.record(history.steps, "second")
    history.undo()
    assert (history.shown, history.is_pending) == ("first", False)
    history.undo()
    assert history.shown is None
    history.redo()
    history.redo()
    assert history.shown == "second"


def test_short_of_memory_the_oldest_results_go_and_their_steps_stay():
    dataset = Dataset(["raw"])
    for weight in (1, 2, 3):
        dataset.history.record(listed(nr.ROF(weight=weight)), Product((weight,), (), size=10))
    dataset.fit_into(15)
    kept = [version.result and version.result.restored for version in dataset.history.versions]
    assert kept == [None, None, (2,), (3,)]
    assert dataset.history.versions[1].steps == listed(nr.ROF(weight=1))


def test_a_saved_run_comes_back_whole_from_plain_data():
    check = Validation(
        {"cell": 0.9}, {"cell": 0.8}, 0.3, (Note("Kept.", "validation"),), None, {8: 1}
    )
    run = SavedRun("cells.czi", 2, (ChannelRun((Caution("Look.", "poor_fit"),), check),))
    again = SavedRun.in_document(json.loads(json.dumps(run.to_entry())))
    assert again == run
    assert isinstance(again.channels[0].notes[0], Caution)


def test_a_damaged_record_is_no_obstacle_to_opening():
    assert SavedRun.in_document({"source": {"raw": "a.tif", "channels": 3}}) == SavedRun()
