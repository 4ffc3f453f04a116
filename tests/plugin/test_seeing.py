"""Side by side, the curtain, side views and projections."""

import dask.array as da
import numpy as np
import pyqtgraph as pg
import pytest
from napari.components import ViewerModel
from qtpy.QtCore import QPoint, Qt

from napari_restore.plugin.docks.compare import CompareDock
from napari_restore.plugin.docks.deconvolve import DeconvolveDock
from napari_restore.plugin.docks.framelet import FrameletDock
from napari_restore.plugin.viewer import sections
from napari_restore.plugin.viewer.comparison import Cell, ComparisonView, cells_of
from napari_restore.plugin.viewer.layers import Selection
from napari_restore.plugin.viewer.sections import Cut, PickedView, X, Y, Z, picked_view

SERIES = np.random.default_rng(0).normal(100, 10, (2, 6, 24, 32)).astype(np.float32)
PLACED = {"axis_labels": tuple("TZYX"), "scale": (1, 0.3, 0.1, 0.1), "units": ("s", *["um"] * 3)}


def add_dyes(viewer):
    return [
        viewer.add_image(
            SERIES * gain, name=name, blending="additive", contrast_limits=(0, 150 * gain), **PLACED
        )
        for name, gain in (("dim", 1), ("bright", 20))
    ]


def grid_of(viewer):
    cells = viewer.canvas.grid.iter_viewboxes(viewer.layers)
    return [[viewer.layers[k] for k in indices] for _, indices in cells]


@pytest.mark.slow
def test_different_dyes_keep_their_own_contrast():
    viewer = ViewerModel()
    dim, bright = add_dyes(viewer)
    view = ComparisonView(viewer)
    view.side_by_side(cells_of([dim, bright]))
    view.share_contrast([dim, bright])
    dim.contrast_limits = (10, 90)
    assert bright.contrast_limits == [0, 3000]
    view.leave()


def test_a_grid_takes_cells_of_any_size_and_puts_the_list_back():
    viewer = ViewerModel()
    a, b, c, d = layers = [viewer.add_image(SERIES[0, 0]) for _ in range(4)]
    view = ComparisonView(viewer)
    view.side_by_side([Cell([c]), Cell([a, d]), Cell([b])])
    assert grid_of(viewer)[:3] == [[c], [a, d], [b]]
    view.leave()
    assert list(viewer.layers) == layers


@pytest.mark.parametrize("letters", ["TZYX", "ZTYX", "YXTZ"])
def test_sections_and_projections_match_numpy(letters, monkeypatch):
    monkeypatch.setattr(sections, "SLAB_VALUES", 4 * 24 * 32)
    viewer, order = ViewerModel(), ["TZYX".index(letter) for letter in letters]
    layer = viewer.add_image(da.from_array(SERIES.transpose(order)), axis_labels=tuple(letters))
    point = np.take([1, 2, 5, 7], order)
    found = Cut.of(viewer, layer, point, False).read(lambda _: False)
    np.testing.assert_array_equal(found[Y], SERIES[1, :, 5])
    np.testing.assert_array_equal(found[X], SERIES[1, :, :, 7])
    cut = Cut.of(viewer, layer, point, True)
    for along, picture in cut.read(lambda _: False).items():
        expected = np.broadcast_to(SERIES[1].max(along, keepdims=True), SERIES.shape)
        np.testing.assert_array_equal(cut.spread(picture, along), expected.transpose(order))


@pytest.mark.parametrize(
    ("letters", "order", "scope", "read"),
    [
        ("TZYX", (0, 2, 1, 3), "volume", "TZYX"),
        ("TZYX", (1, 2, 0, 3), "every", "TQYX"),
        ("CZYX", (1, 2, 0, 3), "slice", "CQYX"),
    ],
)
def test_rolling_turns_no_volume_and_loses_no_time_or_channels(letters, order, scope, read):
    viewer = ViewerModel()
    layer = viewer.add_image(SERIES, axis_labels=tuple(letters))
    viewer.dims.order = order
    assert Selection.of(viewer, layer, scope).axes == read


@pytest.fixture
def restored(viewer, dock, press):
    add_dyes(viewer)
    framelet = dock(FrameletDock)
    press(framelet)
    return framelet.result_panel


@pytest.mark.slow
def test_before_and_after_are_merged_side_by_side_and_behind_a_curtain(viewer, restored, qtbot):
    views, listed, after = restored.views, list(viewer.layers), restored.results()
    views.side_by_side.click()
    left, right = grid_of(viewer)
    assert [id(each.data) for each in left] == [id(each.data) for each in listed[:2]]
    assert right == after
    after[0].contrast_limits = (20, 120)
    assert [each.contrast_limits for each in left] == [[20, 120], [0, 3000]]
    views.curtain.button.click()
    handle = views.marks.handle
    to = QPoint(handle.width() // 2 - round(0.8 * viewer.scene.camera.zoom), 50)  # 8 pixels
    qtbot.mousePress(handle, Qt.MouseButton.LeftButton)
    qtbot.mouseMove(handle, to)
    qtbot.mouseRelease(handle, Qt.MouseButton.LeftButton)
    assert [each.data.shape[-1] for each in viewer.layers[-2:]] == [8, 8]
    restored.switch.buttons["After"].click()
    assert list(viewer.layers) == listed
    for raw in listed[:2]:
        viewer.layers.remove(raw)
    qtbot.waitUntil(lambda: not views.curtain.button.isEnabled())


@pytest.mark.slow
def test_side_views_and_the_projection_follow_the_point_and_the_frame(
    viewer, restored, settle, wait
):
    views, listed = restored.views, list(viewer.layers)

    def read():
        settle()
        wait(lambda: views.sides.job is None)
        settle()
        items = views.sides.pictures.boxes["Before", Y].addedItems
        return next(item for item in items if isinstance(item, pg.ImageItem))

    viewer.dims.set_point(0, 0)
    views.sides.button.click()
    views.sides.pick((0, 0, 0.5, 0.7))
    item = read()
    np.testing.assert_array_equal(item.image, SERIES[0, :, 5])
    shape = item.mapRectToParent(item.boundingRect())
    assert (shape.width(), shape.height()) == pytest.approx((3.2, 1.8))
    views.sides.pictures.clicked.emit({Z: 4, X: 9})
    read()
    assert picked_view(viewer).point == pytest.approx((0, 1.2, 0.5, 0.9))
    views.sides.projection.click()
    read()
    viewer.dims.set_point(0, 1)
    np.testing.assert_array_equal(read().image, SERIES[1].max(1))
    expected = restored.results()[1].data[1].max(0)
    np.testing.assert_array_equal(viewer.layers[-1].data[1, 0], expected)
    views.side_by_side.click()
    restored.switch.buttons["Before"].click()
    read()
    np.testing.assert_array_equal(viewer.layers[-2].data[1, 0], SERIES[1].max(0))
    restored.release()
    assert list(viewer.layers) == listed
    assert picked_view(viewer) == PickedView()


@pytest.mark.slow
def test_compare_takes_the_canvas_over_and_deleting_everything_ends_it(
    viewer, restored, dock, settle
):
    raw, after, compare = list(viewer.layers)[:2], restored.results(), dock(CompareDock)
    restored.views.side_by_side.click()
    compare.view.value = "grid"
    assert grid_of(viewer) == [raw, after]
    assert not restored.views.is_paired
    restored.views.side_by_side.click()
    assert compare.view.value == "off"
    restored.undo()
    assert [(layer, layer.visible) for layer in viewer.layers] == [(each, True) for each in raw]
    restored.redo()
    restored.views.side_by_side.click()
    viewer.layers.select_all()
    viewer.layers.remove_selected()
    settle()
    assert not viewer.canvas.grid.enabled


@pytest.mark.slow
def test_deconvolve_runs_from_the_side_and_offers_equal_limits(viewer, dock, press):
    volume = SERIES[0].copy()
    volume[2:4, 10:14, 14:18] += 2000
    raw = viewer.add_image(
        volume, contrast_limits=(0, 900), **{key: each[1:] for key, each in PLACED.items()}
    )
    deconvolve = dock(DeconvolveDock)
    deconvolve.form.fill({"na": 1.4, "emission": 520.0, "immersion": 1.515})
    viewer.dims.order = (1, 0, 2)
    assert deconvolve.request("every").selection.axes == "QYX"
    press(deconvolve)
    (result,), views = deconvolve.result_panel.results(), deconvolve.result_panel.views
    views.side_by_side.click()
    own = views.marks.marks.note
    views.limits.value = True
    assert grid_of(viewer)[0][0].contrast_limits == result.contrast_limits
    assert views.marks.marks.note != own
    views.limits.value = False
    assert raw.contrast_limits == [0, 900]
