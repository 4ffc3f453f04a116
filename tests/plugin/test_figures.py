"""Save figure takes what is on screen."""

import numpy as np
import pytest
import tifffile
from qtpy.QtWidgets import QFileDialog

from napari_restore import InputError
from napari_restore.plugin.docks.framelet import FrameletDock
from napari_restore.plugin.viewer import figures, results
from napari_restore.plugin.viewer.sections import PickedView, set_picked_view
from napari_restore.plugin.widgets.frame import PLUGIN
from tests.images import camera, noisy

pytestmark = pytest.mark.slow

RAW = (noisy(np.broadcast_to(camera(64), (2, 3, 2, 64, 64)), 10) + 200).astype(np.uint16)


def test_the_figure_follows_the_screen(viewer, dock, press, monkeypatch, tmp_path):
    details = {"axes": "TZCYX", "unit": "um", "spacing": 1.5, "finterval": 30}
    tifffile.imwrite(tmp_path / "raw.tif", RAW, imagej=True, resolution=(2, 2), metadata=details)
    first, _ = viewer.open(tmp_path / "raw.tif", plugin=PLUGIN)
    framelet = dock(FrameletDock)
    press(framelet)
    panel = framelet.result_panel
    finishing, shown = panel.finishing, panel.results()

    def subject():
        return finishing._screen().subject(finishing.figure_options.changed)

    results.show(viewer, shown, results.BEFORE)
    first.contrast_limits, first.gamma = (210, 400), 0.5
    look = subject().channels[0].after.look
    assert (look.low, look.high, look.gamma) == (210, 400, 0.5)
    results.show(viewer, shown, results.REMOVED)
    assert subject().shows_removed
    results.show(viewer, shown, results.AFTER)
    shown[1].visible = False
    assert [channel.name for channel in subject().channels] == ["Channel 1"]

    viewer.dims.set_point((0, 1), (30, 3))
    set_picked_view(viewer, PickedView((30, 3, 5, 20), is_projection=True))
    assert subject().point == (1, 2, 10, 40)
    assert subject().is_projection
    finishing.options_button.click()
    finishing.figure_options.boxes[figures.PROJECTION].click()
    finishing.figure_options.close()
    assert not subject().is_projection

    corners = np.array([[9.5, 19.5], [19.5, 99]]) / 2  # it reaches beyond the image
    viewer.add_shapes([corners], shape_type="rectangle", units=("um", "um"))
    panel.views.side_by_side.click()  # which hides the rectangle
    assert subject().inset == {2: range(10, 20), 3: range(20, 64)}

    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda _, __, start, ___: (start, ""))
    assert press(framelet, finishing.figure_button).startswith("Saved raw figure.png")
    legend = (tmp_path / "raw figure.png.legend.txt").read_text("utf-8")
    assert "frame 2 of 2, t = 30 s, slice 3 of 3" in legend
    with pytest.raises(InputError, match="raw data"):
        finishing.save_figure(tmp_path / "raw.tif")


def test_a_trial_and_a_result_without_its_raw_file(viewer, dock, press, wait, tmp_path):
    viewer.add_image(RAW[0, :, 0], name="stack")
    viewer.dims.set_point(0, 2)
    framelet = dock(FrameletDock)
    finishing = framelet.result_panel.finishing

    def legend():
        finishing.save_figure(tmp_path / "a.svg")
        wait(lambda: framelet.job is None)
        return (tmp_path / "a.svg.legend.txt").read_text("utf-8")

    framelet.scope.value = "slice"
    press(framelet)
    viewer.dims.set_point(0, 0)
    assert "plane 3 of 3" in legend()

    viewer.scene.camera.zoom *= 4
    finishing.figure_options.changed[figures.CROPPED] = True
    assert "Cropped to rows" in legend()

    finishing.save_result(tmp_path / "saved.tif")
    wait(lambda: framelet.job is None)
    viewer.layers.clear()
    framelet.image.choose(viewer.open(tmp_path / "saved.tif", plugin=PLUGIN)[0])
    assert "saved, after restoration" in legend()
