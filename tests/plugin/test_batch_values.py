import numpy as np
import pytest

import napari_restore as nr
from napari_restore.plugin.docks.batch import POOLED, BatchDock


@pytest.fixture
def batch(viewer, dock, tmp_path):
    image = np.random.default_rng(0).normal(100, 5, (32, 32)).astype(np.float32)
    np.save(tmp_path / "control.npy", image)
    np.save(tmp_path / "treated.npy", 6 * image)
    opened = dock(BatchDock)
    opened.use_recipe(nr.restore(image, nr.FrameletDenoise()).recipe, tmp_path)
    opened.form.fill({"unchecked": True})
    return opened


@pytest.mark.slow
def test_warnings_are_counted_and_shown_without_flags(batch, press):
    batch.anew.value = False
    assert press(batch).startswith("2 done; 1 with warnings.")
    assert batch.notes.text().startswith("treated.npy: The noise here")
    assert "--" not in batch.notes.text()


def test_pooled_values_are_the_same_for_all(batch, press, tmp_path):
    batch.anew.value = POOLED
    press(batch)
    control, treated = (nr.load_recipe(path) for path in (tmp_path / "restored").glob("*.tif"))
    assert tuple(control) == tuple(treated)
