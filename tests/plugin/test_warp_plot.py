import numpy as np
import pytest

from napari_restore.files.tables import read_table
from napari_restore.plugin.docks.corrections import CorrectionsDock
from tests import faults, movies, warps

pytestmark = pytest.mark.slow


def test_the_dock_shows_the_warp_while_there_is_one(viewer, dock, press, settle, tmp_path):
    moves = warps.fields("rows slip", 12, (96, 96), width=24)
    moves[7] *= 2.5
    movie = movies.counted(warps.deformed(faults.scene(60, "tissue", 96, 16), moves))
    viewer.add_image(movie, axis_labels=tuple("TYX"))
    corrections = dock(CorrectionsDock)
    corrections.form.fill({"stabilize": True, "motion": "nonrigid"})
    press(corrections)
    settle()
    plot, true = corrections.measurements.warp, (moves - moves[0])[:, 1, 9::19, 0]
    worst = np.square(moves - moves[0]).mean(axis=(1, 2, 3)).argmax()
    assert plot.isVisible()
    assert f"frame {worst}," in plot.getPlotItem().titleLabel.text
    assert np.corrcoef(plot.listDataItems()[-3].xData, true[worst])[0, 1] > 0.9
    corrections.measurements.save(tmp_path / "warp.csv")
    assert "stabilize warp" in read_table(tmp_path / "warp.csv")[0]
    corrections.form.fill({"motion": "shift"})
    press(corrections)
    settle()
    assert not plot.isVisible()
