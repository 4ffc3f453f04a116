"""A part of the scorecard, in every run of the tests. `python -m tests.scorecard` is the whole."""

from itertools import groupby

import pytest

from napari_restore.methods import METHODS

from . import floors
from .rows import all_rows

ENTRIES = floors.read()
BUNDLED = ("camera", "coins", "cat", "cell", "spots", "cells", "filaments", "tissue")


def quick_rows():
    """One row for each method and damage, on the bundled images in turn."""

    def kind(row):
        return row.method, row.damage

    for turn, (_, rows) in enumerate(groupby(sorted(all_rows(), key=kind), kind)):
        if bundled := [row for row in rows if row.image in BUNDLED]:
            yield bundled[turn % len(bundled)]


@pytest.mark.parametrize("row", list(quick_rows()), ids=lambda row: row.name)
def test_the_defaults_stay_above_their_floor(row):
    assert row.score() > float(ENTRIES[row.name]["floor"]) - floors.MARGIN


def test_every_method_has_rows():
    assert {kind.__name__ for kind in METHODS.values()} <= {row.method for row in quick_rows()}


def test_every_row_has_a_floor():
    assert [row.name for row in all_rows() if row.name not in ENTRIES] == []


def test_a_floor_under_a_release_has_a_reason():
    lowered = [e for e in ENTRIES.values() if float(e["floor"]) < (floors.best_released(e) or 0)]
    assert [entry["row"] for entry in lowered if not entry["reason"]] == []
