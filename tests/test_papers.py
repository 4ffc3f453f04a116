"""The papers' tables, cell by cell. Those of ROF are exact, and tested with that method.

A cell that we fall short of is a strict expected failure, so reaching it will be noticed.
"""

import numpy as np
import pytest

import napari_restore as nr
from tests.damage import signal_dependent
from tests.images import classic, psnr
from tests.papers import CHUMCHOB, MA, SHEN, YUN, chumchob, ma, mixed_example, shen, yun

pytestmark = pytest.mark.slow

# In decibels. Our noise and masks are other random draws than the papers'.
YUN_MARGIN = 0.4
MARGIN = 0.5


def falls_short(reason):
    return pytest.mark.xfail(reason=reason, strict=True, raises=AssertionError)


NEGLIGIBLE_LAPLACIAN = falls_short("At the printed lambda, Algorithm 3 returns plain TV.")
UNKNOWN_DETECTOR = falls_short(
    "The paper prints no settings for its detector, and ours misses dense random values."
)
DEEP_SYM4 = falls_short("Three levels of sym4 lose 0.6 to 1.4 dB, for a reason not yet found.")


@pytest.mark.parametrize(("name", "share"), YUN)
@pytest.mark.parametrize(
    ("column", "model"),
    [
        (0, "ridge"),
        (1, "laplacian_squared"),
        pytest.param(2, "laplacian_norm", marks=NEGLIGIBLE_LAPLACIAN),
    ],
)
def test_yun_tables_1_and_2(name, share, column, model):
    paper = YUN[name, share][column]
    assert yun(classic(name), share, model) == pytest.approx(paper, abs=YUN_MARGIN)


MA_ROWS = [("salt_pepper", 0.3), ("salt_pepper", 0.6), ("random_valued", 0.2)]


@pytest.mark.parametrize(("kind", "share"), [*MA_ROWS, ("random_valued", 0.5)])
def test_ma_tables_5_1_and_5_2_with_one_phase(kind, share):
    fidelity, paper = MA[kind, share][:2]
    ours = ma(classic("cameraman"), kind, share, phases=1, fidelity=fidelity)
    assert ours == pytest.approx(paper, abs=MARGIN)


@pytest.mark.parametrize(
    ("kind", "share"), [*MA_ROWS, pytest.param("random_valued", 0.5, marks=UNKNOWN_DETECTOR)]
)
def test_ma_tables_5_1_and_5_2_with_two_phases(kind, share):
    fidelity, paper = MA[kind, share][2:4]
    ours = ma(classic("cameraman"), kind, share, fidelity=fidelity, pursuit=False)
    assert ours == pytest.approx(paper, abs=MARGIN)


@pytest.mark.parametrize(
    ("kind", "share", "draws"),
    [
        *((*row, 1) for row in MA_ROWS),
        # Single draws of this row land on either side of the margin.
        pytest.param("random_valued", 0.4, 3, marks=UNKNOWN_DETECTOR),
        pytest.param("random_valued", 0.5, 1, marks=UNKNOWN_DETECTOR),
    ],
)
def test_ma_tables_5_1_and_5_2_nonlocal_with_the_papers_guide(kind, share, draws):
    fidelity, _, paper = MA[kind, share][2:]
    fields = {"regularizer": "nonlocal", "guide": "filtered", "pursuit": False}
    clean = classic("cameraman")
    ours = [ma(clean, kind, share, seed, fidelity=fidelity, **fields) for seed in range(draws)]
    assert np.mean(ours) == pytest.approx(paper, abs=MARGIN)


def test_our_own_guide_beats_mas_nonlocal_figure():
    row = ("salt_pepper", 0.6)
    fidelity, _, paper = MA[row][2:]
    fields = {"regularizer": "nonlocal", "guide": "tv", "pursuit": False}
    assert ma(classic("cameraman"), *row, fidelity=fidelity, **fields) > paper + MARGIN


@pytest.mark.parametrize(("column", "kept"), list(enumerate((0.8, 0.6, 0.4))))
@pytest.mark.parametrize(
    ("wavelet", "levels", "masks"),
    [("haar", 1, 3), ("haar", 3, 3), ("sym4", 1, 3), pytest.param("sym4", 3, 1, marks=DEEP_SYM4)],
)
def test_shen_table_1(wavelet, levels, masks, column, kept):
    paper = SHEN[wavelet, levels][column]
    assert shen(classic("cameraman"), wavelet, levels, kept, masks=masks) > paper - MARGIN


@falls_short("Model (9) stays 1.8 to 3.9 dB under this table, as does TV tuned on the true image.")
@pytest.mark.parametrize(("constant", "factor"), CHUMCHOB)
def test_chumchob_table_2(constant, factor):
    clean = classic("boat")
    result = nr.restore(signal_dependent(clean, constant, factor), nr.MixedNoise(model="chumchob"))
    assert psnr(clean, result.image) > CHUMCHOB[constant, factor] - MARGIN


@pytest.mark.parametrize(
    "anderson",
    [True, pytest.param(False, marks=falls_short("As printed, it needs 24 to 28 cycles."))],
)
def test_chumchob_multigrid_needs_at_most_18_cycles(anderson):
    image = mixed_example(classic("peppers"), 128)[1]
    assert chumchob(image, smoother="gfp", anderson=anderson).iterations <= 18
