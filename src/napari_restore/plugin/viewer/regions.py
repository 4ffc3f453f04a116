"""The part of the plane on screen that a run covers: what is visible, or what a shape holds."""

import napari
import numpy as np
from napari.layers import Image, Shapes

from ...core.errors import InputError
from .coordinates import between, mapped, on_screen, pixels_at
from .layers import Region, full_data, shown_axes
from .masks import draw_shape

REGIONS = {"whole": "the whole image", "visible": "the visible area", "shape": "inside a shape"}


def visible_area(viewer: napari.Viewer, layer: Image) -> Region:
    """Find the box of a layer that the canvas shows."""
    if viewer.dims.ndisplay == 3:
        return Region({axis: slice(0, _length(layer, axis)) for axis in shown_axes(viewer, layer)})
    camera = viewer.scene.camera
    cells = viewer.canvas.grid.actual_shape(viewer.layers)  # side by side, each shows its share
    half = np.divide(viewer.canvas.size, cells) / (2 * camera.zoom)
    places = np.add(camera.center[-2:], half * [(-1, -1), (-1, 1), (1, -1), (1, 1)])
    corners = np.round(pixels_at(viewer, layer, on_screen(viewer, places))).astype(int)
    box = {}
    for axis in shown_axes(viewer, layer):
        first, end = max(corners[:, axis].min(), 0), corners[:, axis].max() + 1
        box[axis] = slice(int(first), int(min(end, _length(layer, axis))))
        if box[axis].start >= box[axis].stop:
            raise InputError(f'"{layer.name}" is out of view. Press the home button to see it.')
    return Region(box)


def inside_shapes(viewer: napari.Viewer, layer: Image, shapes: Shapes) -> Region:
    """Find the region that shapes enclose. As in Fiji, a shape on one slice holds for all."""
    shown, to_image = shown_axes(viewer, layer), between(shapes, layer, viewer)
    columns = [axis - layer.ndim for axis in shown]
    inside = np.zeros([_length(layer, axis) for axis in shown], bool)
    if -columns[0] < len(to_image):  # else the shapes lack an axis that is on screen
        for vertices, kind in zip(shapes.data, shapes.shape_type, strict=True):
            outline = mapped(to_image, vertices)[:, columns]
            if kind not in ("line", "path") and np.ptp(outline, axis=0).min() >= 1:
                inside |= draw_shape(outline, kind, inside.shape)
    if not inside.any():
        raise InputError(
            f'No shape in "{shapes.name}" encloses any of "{layer.name}" in this view. Draw a '
            "rectangle, an ellipse or a polygon on the image."
        )
    filled = (np.flatnonzero(inside.any(axis=other)) for other in (1, 0))
    rows, across = (slice(int(at[0]), int(at[-1]) + 1) for at in filled)
    outside = ~inside[rows, across]
    return Region({shown[0]: rows, shown[1]: across}, outside if outside.any() else None)


def _length(layer: Image, axis: int) -> int:
    return int(full_data(layer).shape[axis])
