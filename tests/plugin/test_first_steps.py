"""What a newcomer must see, and must not have to wait for."""

import logging

import numpy as np
import pytest

from napari_restore.plugin.docks.convergence import ConvergenceDock, is_worth_plotting
from napari_restore.plugin.docks.restore import RestoreDock
from napari_restore.plugin.docks.rof import ROFDock
from napari_restore.plugin.docks.wavelet_inpaint import WaveletInpaintDock
from napari_restore.plugin.preparation import prepare_in_background
from napari_restore.plugin.viewer.histories import histories_of
from napari_restore.plugin.widgets.frame import find_dock
from tests.images import camera, noisy

pytestmark = pytest.mark.slow


def test_a_run_works_beside_the_preparation_which_exit_does_not_wait_for(
    layer, dock, press, caplog
):
    restore = dock(RestoreDock)
    with caplog.at_level(logging.DEBUG, "napari_restore.plugin.preparation"):
        thread = prepare_in_background()
        assert press(restore).startswith("Done")
        thread.join()
    assert thread.daemon and "could not be prepared" not in caplog.text


def test_restore_leaves_the_convergence_dock_closed_though_a_step_iterates(viewer, dock, press):
    image = noisy(camera(), 2)
    image[np.random.default_rng(0).random(image.shape) < 0.4] = 255
    viewer.add_image(image)
    press(dock(RestoreDock))
    assert is_worth_plotting(histories_of(viewer)[-1])
    assert find_dock(viewer, ConvergenceDock) is None


def test_a_mask_of_coefficients_is_offered_no_region(layer, dock):
    for kind, is_offered in ((ROFDock, True), (WaveletInpaintDock, False)):
        opened = dock(kind)
        assert opened.reading.region.native.isVisibleTo(opened) == is_offered


def test_a_run_on_a_region_says_where_the_rest_went(layer, dock, press):
    rof = dock(ROFDock)
    assert "only the region" not in press(rof)
    rof.reading.region.value = "visible"
    assert "only the region" in press(rof)


def test_a_warning_is_in_sight_however_long_the_controls_are(layer, dock, press, settle):
    rof = dock(ROFDock)
    rof.form.more.expand(animate=False)
    rof.form.fill({"max_iterations": 1, "tolerance": 1e-6})
    press(rof)
    settle()
    assert not rof.findings.cautions.visibleRegion().isEmpty()
