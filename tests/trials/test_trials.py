"""A seeded minute of the random trials, and the judge itself."""

import pytest

import napari_restore as nr
from napari_restore.core.notes import Caution, Note
from tests.trials import specimens
from tests.trials.catalogue import all_trials, outcome_of
from tests.trials.outcomes import NEEDLESS, RIGHT, SILENT, WARNED, Verdict, run_trial

SEEDS = range(4)


@pytest.mark.slow
@pytest.mark.parametrize("name", all_trials())
def test_no_seeded_trial_is_silently_wrong_and_some_are_right(name):
    outcomes = [outcome_of(name, seed) for seed in SEEDS]
    assert [str(outcome) for outcome in outcomes if outcome.ending == SILENT] == []
    assert RIGHT in [outcome.ending for outcome in outcomes]


@pytest.mark.parametrize(
    ("error", "kind", "ending"),
    [
        (0.1, Note, RIGHT),
        (0.1, Caution, NEEDLESS),
        (-0.9, Caution, WARNED),
        (0.9, Note, SILENT),
        (float("nan"), Note, SILENT),
    ],
)
def test_an_ending_follows_from_the_error_and_the_notes(error, kind, ending):
    assert Verdict({"position": (error, 0.5)}, (kind("Done."),)).ending == ending


def test_a_refusal_is_a_warning():
    assert run_trial("refusal", lambda draw: nr.restore([]), 0, False).ending == WARNED


def test_held_out_trials_share_no_picture_with_development():
    development, held_out = (
        {name for files in table.values() for name, _ in files}
        for table in (specimens.DEVELOPMENT, specimens.HELD_OUT)
    )
    assert not development & held_out
