import numpy as np
import pytest
from qtpy.QtWidgets import QCheckBox

import napari_restore as nr
from napari_restore.batch.report import CONTACT_SHEET
from napari_restore.plugin.docks.batch import BatchDock


@pytest.mark.slow
def test_the_tick_box_includes_subfolders(viewer, dock, press, tmp_path):
    (tmp_path / "raw/day 2").mkdir(parents=True)
    for name in ("a.npy", "day 2/b.npy"):
        np.save(tmp_path / "raw" / name, np.ones((12, 16)))
    batch = dock(BatchDock)
    batch.inputs.value, batch.output.value = str(tmp_path / "raw"), str(tmp_path / "out")
    assert press(batch).startswith("1 done, 1 passed over (day 2)")
    assert "Tick Include subfolders" in batch.notes.text() and batch.open_report.isVisibleTo(batch)
    (box,) = (box for box in batch.findChildren(QCheckBox) if "subfolders" in box.toolTip())
    assert box.isVisibleTo(batch)
    box.click()
    assert press(batch).startswith("1 done, 1 already done.")
    assert (tmp_path / "out/day 2/b.tif").is_file() and not batch.notes.text()


def test_a_handed_recipe_is_run_and_the_tick_box_adds_the_report(viewer, dock, press, tmp_path):
    image = np.random.default_rng(0).normal(100, 5, (16, 16)).astype(np.float32)
    np.save(tmp_path / "a.npy", image)
    result, batch = nr.restore(image, nr.ROF(weight=3)), dock(BatchDock)
    batch.use_recipe(result.recipe, tmp_path)
    (box,) = (box for box in batch.findChildren(QCheckBox) if "web page" in box.toolTip())
    box.click()
    assert press(batch).startswith("1 done.") and batch.open_report.isVisibleTo(batch)
    assert tuple(nr.load_recipe(tmp_path / "restored/a.tif")) == tuple(result.recipe)
    assert (tmp_path / "restored" / CONTACT_SHEET).is_file()
