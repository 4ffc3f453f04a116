"""When two folders' figures differ enough to warn of."""

import numpy as np
import pytest
from scipy.stats import ttest_ind

from napari_restore.batch.figures import STANDS_OUT, with_outliers
from napari_restore.batch.subfolders import groups_in, verdicts


def rows_of(**folders):
    return [
        {"input": f"raw/{folder}/{k}.tif", "faint_spot": share}
        for folder, shares in folders.items()
        for k, share in enumerate(shares)
    ]


def codes(**folders):
    return [note.code for note in verdicts(groups_in(rows_of(**folders)))]


@pytest.mark.parametrize(
    ("control", "treated", "code"),
    [
        ([0.90, 0.93, 0.95], [0.75, 0.80, 0.85], "unequal_treatment"),
        ([0.75, 0.95, 1.08], [0.60, 0.80, 1.00], "treatment_unclear"),  # the same means
        ([0.93], [0.80], "treatment_unclear"),
        ([0.93] * 50, [0.91] * 50, "equal_treatment"),
    ],
)
def test_a_warning_needs_a_difference_that_is_both_large_and_certain(control, treated, code):
    assert codes(control=control, treated=treated) == [code]


def test_two_folders_are_judged_as_by_students_test():
    pairs = np.random.default_rng(0).normal([[0.9], [0.7]], 0.1, (100, 2, 4))
    warned = [codes(a=a, b=b) == ["unequal_treatment"] for a, b in pairs]
    assert warned == [ttest_ind(a, b).pvalue < 0.05 for a, b in pairs]


def test_many_folders_that_are_alike_seldom_draw_a_warning():
    batches = np.random.default_rng(0).normal(0.8, 0.1, (200, 6, 4))
    found = [codes(**dict(zip("abcdef", batch, strict=True))) for batch in batches]
    assert found.count(["unequal_treatment"]) / len(batches) < 0.07


def test_an_image_stands_out_only_from_its_own_condition():
    rows = with_outliers(rows_of(control=[0.95, 0.95, 0.95, 0.5], treated=[0.5] * 4))
    assert [row["input"] for row in rows if row[STANDS_OUT]] == ["raw/control/3.tif"]


def test_one_folder_is_compared_with_nothing():
    assert codes(control=[0.9, 0.5]) == []


def test_folders_of_one_name_are_told_apart():
    groups = groups_in(rows_of(**{"monday/control": [0.9], "friday/control": [0.8]}))
    assert [group.folder for group in groups] == ["friday/control", "monday/control"]
