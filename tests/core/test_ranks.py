import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from napari_restore.core.ranks import column_medians, lowest, median, quantile, rising, thirds

VALUES = st.lists(st.integers(-9, 9), min_size=1, max_size=60).map(lambda v: np.array(v, float))


@pytest.mark.slow
@settings(derandomize=True, deadline=None)
@given(VALUES, st.floats(0, 1), st.integers(0, 70))
def test_ranks_agree_with_numpy_and_leave_the_values_alone(values, share, count):
    values.flags.writeable = False
    rows = np.stack([values, values**2], axis=1).T
    assert np.array_equal(median(rows), np.median(rows, axis=1))
    assert quantile(values, share) == pytest.approx(np.quantile(values, share))
    assert np.array_equal(lowest(values, count), np.argsort(values, kind="stable")[:count])
    assert np.array_equal(rising(values), np.argsort(values, kind="stable"))


@given(VALUES.filter(lambda values: len(values) >= 3))
def test_thirds_part_the_sorted_values(values):
    parts = thirds(values)
    assert sorted(np.concatenate(parts)) == list(range(len(values)))
    assert np.array_equal(np.concatenate([np.sort(values[p]) for p in parts]), np.sort(values))
    assert len(parts[0]) == len(parts[1]) == len(values) // 3


@pytest.mark.filterwarnings("ignore:All-NaN slice")
@pytest.mark.parametrize("height", [1, 2, 7, 8])
def test_column_medians_leave_out_nan(height):
    random = np.random.default_rng(height)
    rows = random.normal(size=(height, 200))
    rows[random.random(rows.shape) < np.linspace(0, 1, 200)] = np.nan
    np.testing.assert_array_equal(column_medians(rows), np.nanmedian(rows, axis=0))
