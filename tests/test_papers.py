"""The papers' tables, cell by cell. Those of ROF are exact, and tested with that method.

A cell that we fall short of is a strict expected failure, so reaching it will be noticed.
"""

import pytest

from napari_restore.analysis.experiments import chumchob, ma, shen, yun
from tests import papers
from tests.images import classic

pytestmark = pytest.mark.slow

# In decibels. Our noise and masks are other random draws than the papers'.
YUN_MARGIN = 0.3
MARGIN = 0.5


def gain(experiment, label, name="cameraman", draws=1, **changes):
    """Our figure less the paper's."""
    ours = experiment.score(classic(name), label, draws, **changes)
    return ours - experiment.printed[name][label]


@pytest.mark.parametrize("share", yun.FIGURES)
@pytest.mark.parametrize("name", ["cameraman", "house"])
@pytest.mark.parametrize("label", yun.LABELS)
def test_yun_tables_1_and_2(label, name, share):
    assert abs(gain(yun.salt_and_pepper(share), label, name)) < YUN_MARGIN


MA_ROWS = [("salt_pepper", 0.3), ("salt_pepper", 0.6), ("random_valued", 0.2)]


@pytest.mark.parametrize("label", ma.LABELS)
@pytest.mark.parametrize(("kind", "share"), [*MA_ROWS, ("random_valued", 0.5)])
def test_ma_tables_5_1_and_5_2(kind, share, label):
    assert abs(gain(ma.deblurring(kind, share), label)) < MARGIN


@pytest.mark.parametrize("label", ["pdTV2", "pdNLTV2"])
@pytest.mark.parametrize(
    ("kind", "share", "draws"), [("random_valued", 0.4, 3), ("salt_pepper", 0.9, 1)]
)
def test_ma_with_two_phases_among_dense_impulses(kind, share, draws, label):
    assert abs(gain(ma.deblurring(kind, share), label, draws=draws)) < MARGIN


def test_our_own_guide_beats_mas_nonlocal_figure():
    assert gain(ma.deblurring("salt_pepper", 0.6), "pdNLTV2", guide="tv") > MARGIN


@pytest.mark.parametrize("kept", [0.8, 0.6, 0.4])
@pytest.mark.parametrize("levels", [1, 3])
@pytest.mark.parametrize("wavelet", ["haar", "sym4"])
def test_shen_table_1(wavelet, levels, kept):
    masks = 5 if levels > 1 else 3  # one lost coarse coefficient costs much
    assert gain(shen.inpainting(wavelet, levels, kept), "L0M", draws=masks) > -MARGIN


def test_shen_table_2_with_the_penalized_tv_model():
    assert abs(gain(shen.inpainting("haar", 1, 0.6, noise=20), "TVM")) < MARGIN


@pytest.mark.parametrize(("constant", "factor"), chumchob.FIGURES)
def test_chumchob_table_2(constant, factor):
    assert gain(chumchob.signal_dependent(constant, factor), chumchob.MODEL, "peppers_512") > -0.3


AS_PRINTED = pytest.mark.xfail(
    reason="As printed, it needs 24 to 28 cycles.", strict=True, raises=AssertionError
)


@pytest.mark.parametrize("anderson", [True, pytest.param(False, marks=AS_PRINTED)])
def test_chumchob_multigrid_needs_at_most_18_cycles(anderson):
    image = papers.mixed_example(classic("peppers"), 128)[1]
    assert papers.chumchob(image, smoother="gfp", anderson=anderson).iterations <= 18
