"""What a dock takes from the viewer is what the screen shows."""

import numpy as np
import pytest
import tifffile
from napari.components import ViewerModel
from napari.layers._source import layer_source
from napari_builtins.io import napari_get_reader
from qtpy.QtWidgets import QTabBar

import napari_restore as nr
from napari_restore.plugin.docks.compare import CompareDock
from napari_restore.plugin.docks.deconvolve import DeconvolveDock
from napari_restore.plugin.docks.restore import RestoreDock
from napari_restore.plugin.docks.rof import ROFDock
from napari_restore.plugin.viewer.acquisitions import acquisition_of
from napari_restore.plugin.viewer.description import (
    correct_axes,
    correct_voxel_size,
    describe,
    rolled_note,
)
from napari_restore.plugin.viewer.layers import ROLE, Selection
from napari_restore.plugin.viewer.masks import mask_reader

pytestmark = pytest.mark.slow

STACK = np.arange(10 * 16 * 20.0).reshape(10, 16, 20)
NOISY = np.random.default_rng(0).poisson(100, (2, 5, 72, 80)).astype(np.uint16)


def test_axes_and_voxel_size_come_from_the_file_that_napari_opened(tmp_path):
    tifffile.imwrite(
        tmp_path / "a.tif", NOISY.swapaxes(0, 1), imagej=True, resolution=(10, 10),
        metadata={"axes": "ZCYX", "unit": "um", "spacing": 0.4},
    )  # fmt: skip
    viewer = ViewerModel()
    ((data, *_),) = napari_get_reader(path := str(tmp_path / "a.tif"))(path)
    with layer_source(path=path, reader_plugin="napari"):
        layer = viewer.add_image(data)
    assert describe(layer) == "5 slices, 2 channels, 0.1 µm pixels, 0.4 µm between slices"
    part = Selection.of(viewer, layer, "volume")
    assert part.axes == "ZCYX"
    assert part.acquisition.micrometres_along("ZYX") == pytest.approx((0.4, 0.1, 0.1))
    layer.data = layer.data[:3]
    assert acquisition_of(layer).axes == "QQYX"


def test_millimetre_voxels_are_written_out():
    layer = ViewerModel().add_image(STACK, scale=(2, 1, 1), units=("mm",) * 3)
    correct_axes(layer, "ZYX")
    assert describe(layer) == "10 slices, 1000 µm pixels, 2000 µm between slices"


def test_the_reading_rows_line_up_with_the_docks_own(layer, dock, settle):
    restore = dock(RestoreDock)
    settle()
    boxes = (restore.image.native, restore.reading.region.native)
    assert len({box.mapTo(restore, box.rect().topLeft()).x() for box in boxes}) == 1


def test_corrections_are_kept_and_bad_ones_refused():
    layer = ViewerModel().add_image(NOISY)
    correct_axes(layer, "czyx")
    correct_voxel_size(layer, "0.5, 0.2 um")
    assert acquisition_of(layer).axes == "CZYX"
    assert acquisition_of(layer).micrometres_along("ZYX") == (0.5, 0.2, 0.2)
    for typed in ("ZYX", "ZZYX", "ABYX", "TCZY"):
        with pytest.raises(nr.InputError, match="4 different letters"):
            correct_axes(layer, typed)
    for typed in ("big", "0,5", "-1", "1 2 3 4", "nan"):
        with pytest.raises(nr.InputError, match="above zero"):
            correct_voxel_size(layer, typed)


def test_slice_and_mask_follow_the_screen_across_units():
    viewer = ViewerModel()
    image = viewer.add_image(STACK, scale=(0.5, 0.1, 0.1), units=("um",) * 3)
    viewer.add_image(STACK, scale=(500, 100, 100), units=("nm",) * 3)
    viewer.dims.set_current_step(0, 3)
    np.testing.assert_array_equal(Selection.of(viewer, image, "slice").plane(STACK), STACK[3])
    marks = np.zeros((16, 20), np.uint8)
    marks[2, 2] = 1
    mask = viewer.add_labels(marks, scale=(100, 100), translate=(500, 300), units=("nm",) * 2)
    assert np.argwhere(mask_reader(mask, image)()).tolist() == [[7, 5]]


def test_a_shape_drawn_from_the_side_marks_its_own_plane():
    viewer = ViewerModel()
    image = viewer.add_image(STACK, axis_labels=tuple("ZYX"))
    assert not rolled_note(viewer, image)
    viewer.dims.order = (1, 0, 2)
    shapes = viewer.add_shapes(ndim=3)
    shapes.add(np.array([[2, 5, 3], [2, 5, 9], [7, 5, 9], [7, 5, 3.0]]), shape_type="rectangle")
    expected = np.zeros(STACK.shape, bool)
    expected[2:8, 5, 3:10] = True
    np.testing.assert_array_equal(mask_reader(shapes, image)(), expected)
    assert "ZX planes" in rolled_note(viewer, image)
    assert not rolled_note(viewer, image, "volume")


def test_a_dock_follows_the_selection_but_not_what_docks_add(viewer, layer, dock, settle):
    rof, other = dock(ROFDock), viewer.add_image(NOISY[0, 0])
    assert rof.image.layer is other
    viewer.layers.selection.active = layer
    viewer.add_image(NOISY[0, 1], visible=False)
    difference = viewer.add_image(NOISY[0, 2], metadata={ROLE: "difference"})
    result = viewer.add_image(NOISY[0, 3], metadata={ROLE: "restored"})
    settle()
    viewer.layers.selection.active = difference
    assert rof.image.layer is layer
    viewer.layers.selection.active = result
    assert rof.image.layer is result


def test_regions_cover_every_channel(viewer, dock, wait):
    viewer.add_image(NOISY, channel_axis=0, scale=(2, 2, 2))
    rof = dock(ROFDock)
    viewer.add_shapes([[[20, 20], [20, 60], [60, 20]]], shape_type="polygon")
    rof.reading.region.value = "shape"
    (_, first), (_, second) = rof.reading.selections("every")
    assert first.index == second.index == (slice(None), slice(10, 31), slice(10, 31))
    np.testing.assert_array_equal(first.outside[0], np.add(*np.indices((21, 21))) > 20)
    rof.preview.switch.value = True
    wait(lambda: rof.preview.layer is not None and rof.preview.job is None)
    raw = rof.image.layer.data[viewer.dims.current_step[0]]
    changed = rof.preview.layer.data[0] != raw
    assert changed[10:31, 10:31][~first.outside[0]].mean() > 0.9
    assert changed.sum() <= (~first.outside).sum()
    rof.reading.region.value = "visible"
    viewer.scene.camera.center, viewer.scene.camera.zoom = (80, 80), viewer.canvas.size[0] / 40
    assert rof.reading.selections("every")[0][1].index[1] == slice(30, 51)


def test_the_preview_is_as_bright_as_the_raw_channels_and_smoother(viewer, dock, wait):
    channels = viewer.add_image(NOISY, channel_axis=0, contrast_limits=[(0, 300)] * 2)
    rof = dock(ROFDock)

    def middle():
        shot = viewer.screenshot(flash=False)[..., :2].astype(float)
        down, across = (n // 2 for n in shot.shape[:2])
        return shot[down - 80 : down + 80, across - 80 : across + 80].reshape(-1, 2)

    for number, channel in enumerate(channels):  # magenta, then green
        rof.image.choose(channel)
        before = middle()
        rof.preview.switch.value = True
        wait(lambda: rof.preview.layer is not None and rof.preview.job is None)
        np.testing.assert_allclose(middle().mean(axis=0), before.mean(axis=0), rtol=0.03)
        assert middle()[:, number].std() < before[:, number].std() / 2
        rof.preview.switch.value = False
        assert len(viewer.layers) == 2 and all(each.visible for each in channels)


def test_the_preview_of_a_deconvolution_uses_the_volume(viewer, dock, wait, press):
    stack = NOISY[0, :, :32, :32].copy()
    stack[1, 14:18, 14:18] += 2000  # beside the slice on screen
    viewer.add_image(stack, name="beads", scale=(0.3, 0.1, 0.1), units=("um",) * 3)
    deconvolve = dock(DeconvolveDock)
    deconvolve.form.fill({"microscope": "widefield", "na": 1.2, "emission": 520, "immersion": 1.33})
    preview = deconvolve.preview
    preview.switch.value = True
    wait(lambda: deconvolve.status.styleSheet() or "visible part" in deconvolve.status.text())
    shown = preview.layer.data[0]
    press(deconvolve)
    (result,) = (each for each in viewer.layers if each.metadata.get(ROLE) == "restored")
    np.testing.assert_allclose(shown, result.data[viewer.dims.current_step[0]], rtol=0.01)


def test_the_profile_lies_in_the_plane_on_screen(viewer, dock, wait):
    viewer.add_image(STACK, scale=(0.5, 0.1, 0.1), translate=(1, 2, 3), units=("um",) * 3)
    viewer.add_image(STACK, scale=(500, 100, 100), translate=(1e3, 2e3, 3e3), units=("nm",) * 3)
    compare = dock(CompareDock)
    compare.show_profile.value = True
    viewer.dims.order = (1, 0, 2)
    wait(lambda: compare.profile.ends.ndim == 3)
    compare.profile.ends.data = [[2, 0, 3], [2, 0, 9]]
    viewer.dims.set_current_step(1, 5)
    wait(lambda: compare.profile.job is None)
    first, second = compare.profile.plot.listDataItems()
    np.testing.assert_allclose([first.yData, second.yData], [STACK[2, 5, 3:10]] * 2)


def test_four_tabs_show_their_whole_names(viewer, layer, settle):
    names = ["Restore", "Deconvolve", "Inpaint", "Compare"]
    for name in names:
        viewer.window.add_plugin_dock_widget("napari-restore", name)
        settle()
    window = RestoreDock.open(viewer).window()
    (bar,) = (bar for bar in window.findChildren(QTabBar) if bar.isVisible() and bar.count() == 4)
    assert [bar.tabText(k) for k in range(4)] == names
    assert bar.tabRect(3).right() <= bar.width()
