"""A part of the scorecard, in every run of the tests. `python -m tests.scorecard` is the whole."""

from itertools import groupby

import numpy as np
import pytest

from napari_restore.methods import METHODS

from . import floors
from .rows import Score, all_rows

ENTRIES = floors.read()
BUNDLED = ("camera", "coins", "cat", "cell", "spots", "cells", "filaments", "tissue")


def quick_rows():
    """One row for each method and damage, on the bundled images in turn."""

    def kind(row):
        return row.method, row.damage

    for turn, (_, rows) in enumerate(groupby(sorted(all_rows(), key=kind), kind)):
        if bundled := [row for row in rows if row.image in BUNDLED]:
            yield bundled[turn % len(bundled)]


@pytest.mark.slow
@pytest.mark.parametrize("row", list(quick_rows()), ids=lambda row: row.name)
def test_the_defaults_stay_above_their_floor_and_their_input(row):
    score = row.score()
    assert floors.faults(ENTRIES[row.name], score) == [], score


def test_every_method_has_rows():
    assert {kind.__name__ for kind in METHODS.values()} <= {row.method for row in quick_rows()}


def test_every_row_has_a_floor():
    assert [row.name for row in all_rows() if row.name not in ENTRIES] == []


def test_a_floor_under_a_release_has_a_reason():
    lowered = filter(floors.is_lowered, ENTRIES.values())
    assert [entry["row"] for entry in lowered if not entry["reason"]] == []


def test_a_floor_under_the_input_has_a_reason():
    harmed = [
        entry
        for entry in ENTRIES.values()
        if floors.is_under_input(Score(float(entry["input"]), float(entry["floor"])))
    ]
    assert [entry["row"] for entry in harmed if not entry["reason_under_input"]] == []


@pytest.fixture
def lowered():
    """A row that a release scored at 30 dB, and whose floor was lowered to 25."""
    blank = dict.fromkeys(floors.COLUMNS, "")
    return blank | {floors.RELEASES[0]: "30.00", "floor": "25.00", "reason": "A trade."}


@pytest.mark.parametrize(
    ("result", "floor", "reason"),
    [(24, "25.00", "A trade."), (28, "28.00", "A trade."), (31, "31.00", "")],
)
def test_a_lowered_floor_rises_with_the_score_and_then_loses_its_reason(
    lowered, result, floor, reason
):
    floors.record(lowered, Score(20, result))
    assert (lowered["floor"], lowered["reason"]) == (floor, reason)


@pytest.mark.parametrize(
    ("score", "words"),
    [(Score(20, 24), "fallen"), (Score(20, np.nan), "fallen"), (Score(20, 26), "risen")],
)
def test_a_score_far_from_a_lowered_floor_fails(lowered, score, words):
    (fault,) = floors.faults(lowered, score)
    assert words in fault


def test_a_result_under_its_input_needs_a_reason_of_its_own(lowered):
    (fault,) = floors.faults(lowered, Score(26, 25))
    assert "under its input" in fault
    assert floors.faults(lowered | {"reason_under_input": "Grain."}, Score(26, 25)) == []
