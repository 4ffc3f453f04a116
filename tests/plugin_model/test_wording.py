import pytest

from napari_restore.batch.listing import SUBFOLDER
from napari_restore.pipeline.opening import OTHER_VOXELS
from napari_restore.pipeline.replay import ANEW
from napari_restore.pipeline.source import NAME_AXES
from napari_restore.plugin.model.wording import for_docks


@pytest.mark.parametrize(
    "text", [SUBFOLDER, OTHER_VOXELS, ANEW, NAME_AXES, "Raise Iteration limit (max_iterations)."]
)
def test_a_dock_names_no_flags_and_no_python(text):
    assert [mark for mark in ("--", "=", "_") if mark in for_docks(text)] == []


def test_the_names_of_files_stay():
    text = "1 done, 2 passed over (day_2, a--b.txt) (day_3)."
    assert for_docks(text) == text
