import numpy as np
import pytest

from napari_restore.plugin.docks.compare import PAPERS, CompareDock
from napari_restore.plugin.widgets.experiments import ExperimentChooser
from napari_restore.plugin.widgets.frame import WorkDock
from tests.images import camera, classic


@pytest.fixture
def set_up(dock, wait):
    """Run a paper's first experiment, and return what is handed over for comparison."""
    handed, host = {}, dock(WorkDock)
    chooser = ExperimentChooser(
        host, lambda layer, methods, **more: handed.update(layer=layer, methods=methods, **more)
    )
    host.body.addWidget(chooser)

    def set_up(author):
        titles = [chooser.paper.itemText(k) for k in range(chooser.paper.count())]
        chooser.paper.setCurrentText(next(title for title in titles if title.startswith(author)))
        chooser.run()
        wait(lambda: host.job is None)
        return dict(handed)

    return set_up


@pytest.mark.slow
def test_only_the_papers_own_picture_brings_its_figures(viewer, set_up):
    assert not set_up("Yun")["published"].figures
    viewer.add_image(classic("house").astype(np.uint8), name="mine")
    assert set_up("Yun")["published"].figures["Algorithm 1"] == 31.62


@pytest.mark.slow
def test_the_slice_on_screen_is_damaged_and_ma_is_not_told_the_mask(viewer, set_up):
    stack = np.stack([camera(64), camera(64).T]).astype(np.uint8)
    viewer.add_image(stack)
    viewer.dims.set_current_step(0, 1)
    handed = set_up("Ma")
    np.testing.assert_array_equal(handed["layer"].metadata["reference"], stack[1])
    assert handed["mask"] is None
    assert handed["psf"].shape == (7, 7)


@pytest.mark.slow
def test_compare_runs_on_the_square_whatever_is_open_and_scores_as_printed(viewer, dock, press):
    viewer.add_image(camera(64))
    compare = dock(CompareDock)
    compare.pages.setCurrentIndex(PAPERS)
    press(compare)
    assert [row["paper"] for row in compare.rows] == [1.613, 1.533]
    assert [row["RMS error"] for row in compare.rows] == pytest.approx([1.613, 1.533], abs=1e-3)
