"""The trace shows and saves what is on screen, region by region."""

import numpy as np
import pytest
import tifffile
from qtpy.QtWidgets import QFileDialog

import napari_restore as nr
from napari_restore.files.tables import read_table
from napari_restore.plugin.docks.corrections import CorrectionsDock
from napari_restore.plugin.docks.framelet import FrameletDock
from tests import faults, movies

pytestmark = pytest.mark.slow

VOLUMES = np.random.default_rng(0).integers(100, 900, (5, 3, 2, 20, 24)).astype("u2")


@pytest.fixture
def saved(wait, tmp_path):
    """Wait for the plot, save it, and return the rows of a region."""

    def saved(trace, region):
        wait(trace.save_button.isEnabled)
        trace.save(tmp_path / "trace.csv")
        return [row for row in read_table(tmp_path / "trace.csv") if row["region"] == region]

    return saved


def column(rows, name="before"):
    return [float(row[name] or "nan") for row in rows]


def rectangle(top, bottom, left, right):
    return np.array([(top, left), (top, right), (bottom, right), (bottom, left)])


def test_a_raw_movies_trace_follows_slice_and_channel(
    viewer, dock, saved, wait, tmp_path, monkeypatch
):
    metadata = {"axes": "TZCYX", "finterval": 2.0, "unit": "um", "spacing": 3}
    file = tmp_path / "cells.tif"
    tifffile.imwrite(file, VOLUMES, imagej=True, resolution=(4, 4), metadata=metadata)
    first, second = viewer.open(file, plugin="napari-restore")
    framelet = dock(FrameletDock)
    framelet.image.choose(first)
    trace = framelet.trace
    trace.raw_button.click()
    assert trace.place.mode == "select"
    saved(trace, "point 1")
    viewer.dims.set_current_step(1, 2)
    with pytest.raises(nr.InputError, match="no trace"):
        trace.save(tmp_path / "stale.csv")
    expected = VOLUMES[:, 2, :, 9:12, 11:14].mean((2, 3))
    np.testing.assert_allclose(column(saved(trace, "point 1")), expected[:, 0])
    framelet.image.choose(second)
    rows = saved(trace, "point 1")
    np.testing.assert_allclose(column(rows), expected[:, 1])
    assert list(rows[3].values())[:6] == ["cells", "Channel 2", "2", "point 1", "3", "6.0"]
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *asked: (asked[2], ""))
    trace.save_button.click()
    wait(lambda: framelet.job is None)
    assert read_table(tmp_path / "cells Channel 2 slice 2 trace.csv") == rows
    viewer.window.remove_dock_widget(framelet)
    assert list(viewer.layers) == [first, second]


def test_each_shape_and_label_has_a_curve_and_keeps_its_role(viewer, dock, saved, wait):
    movie = VOLUMES[:, 0, 0]
    image = viewer.add_image(movie, scale=(1, 0.5, 0.5), translate=(0, 7, 3))
    trace = dock(FrameletDock).trace
    trace.raw_button.click()
    trace.draw_button.click()
    shapes = trace.place
    shapes.add_rectangles([rectangle(0, 3, 0, 3), rectangle(5, 8, 2, 9), rectangle(9, 15, 4, 6)])
    cell, empty = movie[:, 5:9, 2:10].mean((1, 2)), movie[:, 9:16, 4:7].mean((1, 2))
    np.testing.assert_allclose(column(saved(trace, "shape 2")), cell)
    trace.controls.background.setCurrentText("shape 3")
    shapes.selected_data = {0}
    shapes.remove_selected()
    np.testing.assert_allclose(column(saved(trace, "shape 1")), cell - empty, rtol=1e-6)

    painted = np.zeros(movie.shape, "u1")
    painted[2, 5:9, 2:10] = 6
    labels = viewer.add_labels(painted, scale=image.scale, translate=image.translate)
    trace.controls.regions.choose(labels)
    np.testing.assert_allclose(column(saved(trace, "label 6")), cell)
    labels.fill((2, 6, 3), 8)
    np.testing.assert_allclose(column(saved(trace, "label 8")), cell)
    labels.undo()
    np.testing.assert_allclose(column(saved(trace, "label 6")), cell)
    viewer.layers.remove(image)
    wait(lambda: trace.place is None)
    assert list(viewer.layers) == [shapes, labels]


def test_a_run_adds_its_curve_without_the_uncovered_border(viewer, dock, press, saved, settle):
    path = faults.walk(8)
    movie = 100 + movies.counted(faults.moved(faults.scene(60, "tissue", 80, 32), path, 32))
    viewer.add_image(movie, axis_labels=tuple("TYX"))
    corrections = dock(CorrectionsDock)
    viewer.add_shapes([rectangle(0, 79, 0, 79)])
    trace = corrections.trace
    trace.raw_button.click()
    corrections.tick(["stabilize"])
    press(corrections)
    result = corrections.result_panel.chosen().data
    assert (result == 0).any()
    expected = [frame[frame != 0].mean() for frame in result]
    np.testing.assert_allclose(column(saved(trace, "shape 1"), "after"), expected, rtol=1e-5)
    assert trace.button.isChecked()
    trace.close()
    settle()
    trace.button.click()  # in front of the drift, which has its own button to save
    corrections.clear_findings()  # the drift is drawn again when the check ends
    corrections.result_panel.refresh()
    settle()
    assert trace.save_button.visibleRegion().boundingRect() == trace.save_button.rect()
