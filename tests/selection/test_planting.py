"""Planted objects, passed through filters whose effect is known."""

import numpy as np
import pytest
from scipy import ndimage

from napari_restore.core.blocks import Block
from napari_restore.noise.model import Noise, VarianceModel
from napari_restore.selection import planting
from napari_restore.selection.planting import Imaging, Planting, kept_share

SIGMA = 3.0
BOTH = (planting.BRIEF_EVENT, planting.FIRING_CELL)


def recovered(restore, probes, depth=60, axis="T"):
    crop = Block(np.zeros((1, depth, 66, 66)), depth_axis=axis)
    site = Planting(crop, Imaging(is_volume=axis == "Z"), Noise(VarianceModel(SIGMA)), (0, 100))
    return site.recovered(lambda block: restore(block.data), crop.data, probes)


@pytest.mark.parametrize(("depth", "axis"), [(60, "T"), (3, "T"), (15, "Z"), (3, "Z")])
def test_kinds_in_one_run_do_not_count_each_others_light(depth, axis):
    found = recovered(lambda data: 0.6 * data, BOTH, depth, axis)
    shares = [each.share for own in found.values() for each in own]
    assert shares == pytest.approx([0.6] * 16, abs=0.01)


def test_a_running_mean_lowers_events_and_transients_as_arithmetic_says():
    found = recovered(lambda data: ndimage.uniform_filter1d(data, 3, axis=1), BOTH)
    true = np.exp(-np.arange(planting.PERIOD) / planting.DECAY)
    smooth = ndimage.uniform_filter1d(true, 3, mode="wrap")
    peak = np.divide(*(trace[:2].mean() - trace[true < 0.05].mean() for trace in (smooth, true)))
    assert kept_share(found[planting.BRIEF_EVENT]) == pytest.approx(1 / 3, abs=0.01)
    assert kept_share(found[planting.FIRING_CELL]) == pytest.approx(peak, abs=0.01)


def test_a_transient_is_about_ten_times_the_noise_of_its_cells_trace():
    seen = []
    recovered(lambda data: seen.append(data[0]) or data, [planting.FIRING_CELL])
    rise = seen[0] - seen[0].min(axis=0)
    brightest = rise.max(axis=0)
    cell = ndimage.label(brightest > 0.7 * brightest.max())[0] == 1
    ratio = rise[:, cell].mean(axis=1).max() / (SIGMA / np.sqrt(cell.sum()))
    assert ratio == pytest.approx(10, abs=1)
