"""Slices, masks, regions and results of a layer that has an affine transform."""

import numpy as np
import pytest
from napari.components import ViewerModel

from napari_restore.plugin.viewer.coordinates import on_screen, pixels_at
from napari_restore.plugin.viewer.layers import Selection
from napari_restore.plugin.viewer.masks import add_mask, mask_reader
from napari_restore.plugin.viewer.regions import inside_shapes

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:Non-orthogonal slicing")]

STACK = np.arange(10 * 16 * 20.0).reshape(10, 16, 20)
AFFINES = {
    "stretched": [[2, 0, 0, 4], [0, 3, 0, -5], [0, 0, 2, 7], [0, 0, 0, 1]],
    "flipped": [[-1, 0, 0, 9], [0, 1, 0, 0], [0, 0, -1, 19], [0, 0, 0, 1]],
    "turned": [[1, 0, 0, 0], [0, 0, -1, 30], [0, 1, 0, 2], [0, 0, 0, 1]],
    "deskewed": [[1, 0, 0, 0], [0, 1, 0, 0], [2, 0, 1, 0], [0, 0, 0, 1]],
    "tilted": [[1, 0, 0.25, 0], [0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]],
}
BOX = np.zeros(STACK.shape, bool)
BOX[3, 2:7, 5:12] = True


@pytest.fixture(params=AFFINES)
def shown(request):
    """A viewer on slice 3 of a stack, the layer, and where the corners of BOX are drawn."""
    viewer, affine = ViewerModel(), np.array(AFFINES[request.param], float)
    layer = viewer.add_image(STACK, affine=affine)
    depth = 3 * affine[0, 0] + affine[0, 3]
    viewer.dims.set_point(0, depth)
    corners = np.array([[2, 5], [2, 11], [6, 11], [6, 5]]) @ affine[1:3, 1:3].T + affine[1:3, 3]
    return viewer, layer, np.insert(corners, 0, depth, axis=1)


def test_this_slice_is_the_one_that_napari_draws_and_its_result_lies_over_it(shown):
    viewer, layer, _ = shown
    part = Selection.of(viewer, layer, "slice")
    np.testing.assert_array_equal(layer._data_view, STACK[3])
    np.testing.assert_array_equal(part.plane(STACK), STACK[3])
    result = viewer.add_image(part.cut(STACK), **part.geometry)
    np.testing.assert_allclose(result.data_to_world((0, 4, 6)), layer.data_to_world((3, 4, 6)))


@pytest.mark.parametrize("ndim", [2, 3])
def test_a_shape_marks_and_encloses_what_it_covers(shown, ndim):
    viewer, layer, corners = shown
    shapes = viewer.add_shapes([corners[:, -ndim:]], shape_type="polygon")
    marked = mask_reader(shapes, layer, viewer=viewer)()
    np.testing.assert_array_equal(marked, BOX if ndim == 3 else BOX[3])
    assert inside_shapes(viewer, layer, shapes).box == {1: slice(2, 7), 2: slice(5, 12)}


def test_a_painted_mask_goes_pixel_for_pixel(shown):
    viewer, layer, _ = shown
    mask = add_mask(viewer, layer, BOX, "mask")
    np.testing.assert_array_equal(mask_reader(mask, layer, viewer=viewer)(), BOX)


def test_labels_without_a_transform_mark_what_they_cover(shown):
    viewer, layer, corners = shown
    (z, top, left), (_, bottom, right) = np.sort(corners.astype(int), axis=0)[[0, -1]]
    marks = np.zeros((20, 40, 50), np.uint8)
    marks[z, top : bottom + 1, left : right + 1] = 1
    marked = mask_reader(viewer.add_labels(marks), layer, viewer=viewer)()
    np.testing.assert_array_equal(marked, BOX)


def test_labels_over_a_flipped_image_are_not_mirrored():
    viewer = ViewerModel()
    layer = viewer.add_image(STACK, affine=np.array(AFFINES["flipped"], float))
    mask = viewer.add_labels(BOX[::-1, :, ::-1].astype(np.uint8))
    np.testing.assert_array_equal(mask_reader(mask, layer, viewer=viewer)(), BOX)


def test_a_deskewed_slice_is_where_the_canvas_draws_it(viewer):
    column = np.broadcast_to(BOX[3], BOX.shape).astype(float)
    layer = viewer.add_image(column, affine=np.array(AFFINES["deskewed"], float))
    assert viewer.dims.point[0] > 1  # the first slice is not shifted
    camera, picture = viewer.scene.camera, viewer.screenshot(flash=False)[..., 0]
    offset = np.argwhere(picture > 250).mean(axis=0) / picture.shape - 0.5
    middle = camera.center[-2:] + offset * viewer.canvas.size / camera.zoom
    found = pixels_at(viewer, layer, on_screen(viewer, [middle]))
    np.testing.assert_allclose(found[0, 1:], (4, 8), atol=0.2)
