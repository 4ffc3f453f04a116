import numpy as np
import pytest
from skimage import data
from skimage.metrics import peak_signal_noise_ratio

import napari_restore as nr
from napari_restore.analysis.ranking import ERROR, KEPT, Published
from napari_restore.plugin.docks.compare import METHODS, CompareDock
from napari_restore.plugin.docks.convergence import ConvergenceDock
from napari_restore.plugin.docks.inpaint import InpaintDock
from napari_restore.plugin.docks.rof import ROFDock
from napari_restore.plugin.viewer.histories import histories_of
from napari_restore.plugin.viewer.workspace import workspace_of
from napari_restore.plugin.widgets.frame import find_dock
from tests.images import noisy, rms

pytestmark = pytest.mark.slow

CLEAN = data.camera()[::4, ::4] // 2 + 40  # its range is far from 255
NOISY = noisy(CLEAN, 15)


@pytest.fixture
def compared(viewer, dock, press):
    def compared(*methods):
        compare = dock(CompareDock)
        compare.pages.setCurrentIndex(METHODS)
        for method in methods:
            compare.methods.tick(method)
        press(compare)
        return compare

    return compared


def test_ticked_methods_are_scored_mapped_and_adopted(viewer, compared):
    source = viewer.add_image(NOISY, metadata={"reference": CLEAN})
    compare = compared(nr.ROF(), nr.ROF(strength=2), nr.Inpaint())
    expected = [nr.restore(NOISY, nr.ROF(strength=each)).image for each in (1, 2)]
    shown = [layer.name for layer in viewer.layers if layer.visible]
    assert shown == ["input", "ROF", "ROF, strength 2", "truth"]
    assert "Inpaint did not run" in compare.status.text()
    assert [run.name for run in histories_of(viewer)] == shown[1:3]
    assert [row["PSNR"] for row in compare.rows] == pytest.approx(
        [peak_signal_noise_ratio(CLEAN, image, data_range=255) for image in expected]
    )
    for content, wanted in (("errors", expected[1] - CLEAN), ("removed", NOISY - expected[1])):
        compare.compared.content.value = content
        first, second = (viewer.layers[name] for name in shown[1:3])
        np.testing.assert_allclose(second.data, wanted, atol=1e-4)
        assert first.contrast_limits == second.contrast_limits
    compare.table.selectRow(1)
    compare.compared.adopt_button.click()
    history = workspace_of(viewer).dataset_of(source).history
    np.testing.assert_array_equal(history.shown.restored[0].data, expected[1])
    assert [layer for layer in viewer.layers if layer.visible] == list(history.shown.restored)
    assert not viewer.canvas.grid.enabled


def test_without_a_truth_the_error_is_estimated_and_closing_leaves_nothing(viewer, compared):
    source = viewer.add_image(NOISY)
    compare = compared(nr.ROF(), nr.ROF(strength=2))
    true = [rms(run.outcome.result.image - CLEAN) for run in compare.compared.runs]
    assert [row[ERROR] for row in compare.rows] == pytest.approx(true, rel=0.25)
    mild, strong = (row[KEPT["faint_spot"]] for row in compare.rows)
    assert mild > strong
    viewer.window.remove_dock_widget(compare)
    assert [(layer, layer.visible) for layer in viewer.layers] == [(source, True)]


def test_adopting_a_slice_restores_the_whole_stack(viewer, compared, wait):
    source = viewer.add_image(np.stack([NOISY, NOISY.T]))
    compare = compared(nr.ROF())
    assert viewer.layers["ROF"].data.shape == (1, 128, 128)
    compare.table.selectRow(0)
    compare.compared.adopt_button.click()
    wait(lambda: find_dock(viewer, ROFDock).job is None)
    shown = workspace_of(viewer).dataset_of(source).history.shown
    assert shown.restored[0].data.shape == (2, 128, 128)


def test_a_papers_figure_stands_beside_ours_and_every_run_is_drawn(viewer, dock, wait):
    hit = np.random.default_rng(0).random(CLEAN.shape) < 0.2
    source, compare = viewer.add_image(np.where(hit, 0, NOISY)), dock(CompareDock)
    published = Published("SNR", lambda result: nr.snr(CLEAN, result.image), {"TV": 12.5})
    compare.compare(source, {"TV": nr.ROF(), "L1": [nr.TVL1()]}, hit, published=published)
    wait(lambda: compare.job is None)
    ours = nr.snr(CLEAN, nr.restore(source.data, nr.ROF(), mask=hit).image)
    assert [compare.table.item(0, x).text() for x in range(3)] == ["TV", f"{ours:.2f}", "12.5"]
    plot = find_dock(viewer, ConvergenceDock)
    plot.redraw()
    assert len(plot.plot.listDataItems()) == 2
    viewer.layers.remove(source)
    wait(lambda: not viewer.layers)
    assert compare.rows == []


def test_a_refused_run_is_not_listed(viewer, layer, dock, press):
    assert "nothing to fill" in press(dock(InpaintDock))
    assert histories_of(viewer) == []


def test_a_method_dock_takes_255_as_the_peak_of_an_8_bit_picture(viewer, dock, press):
    viewer.add_image(NOISY, metadata={"reference": CLEAN})
    status = press(dock(ROFDock))
    assert f"{peak_signal_noise_ratio(CLEAN, viewer.layers[-1].data, data_range=255):.1f}" in status
