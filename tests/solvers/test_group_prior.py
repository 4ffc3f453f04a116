"""The non-local denoiser as a prior, with data steps written out here."""

import numpy as np
import pytest

from napari_restore.solvers.groups.prior import group_prior

LEVELS = np.geomspace(30, 5, 12).tolist()
WEAVE = 50 * np.sin(np.arange(48.0))[None, None, :, None] * np.cos(0.7 * np.arange(48.0))
HOLES = np.random.default_rng(0).random(WEAVE.shape) < 0.5


def solved(clean, levels=LEVELS, **options):
    start = np.where(HOLES, clean.mean(), clean)
    return list(group_prior(start, lambda near, _: np.where(HOLES, near, clean), levels, **options))


@pytest.mark.parametrize("with_dual", [True, False])
def test_a_repeating_pattern_is_recovered_from_half_of_its_pixels(with_dual):
    error = solved(WEAVE, with_dual=with_dual)[-1].image - WEAVE
    assert error[HOLES].std() < 0.1 * WEAVE.std()


def test_only_the_last_level_may_stop():
    assert [each.may_stop for each in solved(WEAVE, LEVELS[:3])] == [False, False, True]


def test_the_result_follows_the_units_of_the_data():
    scaled = solved(1e6 + 8 * WEAVE, [8 * level for level in LEVELS])[-1].image
    np.testing.assert_allclose((scaled - 1e6) / 8, solved(WEAVE)[-1].image, atol=0.5)
