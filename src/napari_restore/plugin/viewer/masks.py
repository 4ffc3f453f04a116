"""Turning Labels, Shapes or a binary image into a mask on an image's grid."""

from collections.abc import Callable
from typing import Any

import napari
import numpy as np
from napari.layers import Image, Labels, Layer, Shapes
from PIL import Image as Picture
from PIL import ImageDraw
from scipy import ndimage

from ...core.arrays import Array
from ...core.errors import InputError
from .coordinates import between, mapped, to_world
from .layers import ROLE, full_data, geometry

PAINT_HELP = "Add an empty mask over the image, and pick up the brush."


def add_mask(
    viewer: napari.Viewer, image: Image, marks: Array, name: str, **details: Any
) -> Labels:
    """Add Labels on an image's grid. The repair docks pick them up."""
    # uint8: napari colours wider labels with parallel kernels, which can abort beside a worker.
    metadata = {ROLE: "mask", "image": image.unique_id, **details.pop("metadata", {})}
    return viewer.add_labels(
        marks.astype(np.uint8, copy=False), name=f"{image.name} {name}", metadata=metadata,
        colormap={None: "#ff3fa4", 0: "transparent", 1: "#ff3fa4"}, **geometry(image), **details,
    )  # fmt: skip


def start_painting(viewer: napari.Viewer, image: Image) -> Labels:
    """Add an empty mask with the brush in hand."""
    layer = add_mask(
        viewer, image, np.zeros(full_data(image).shape[: image.ndim], np.uint8), "mask"
    )
    layer.mode, layer.brush_size = "paint", 7
    return layer


def mask_reader(
    mask: Layer | None, image: Image, as_stored: bool = False, viewer: napari.Viewer | None = None
) -> Callable[[], Any]:
    """Note what is needed from the layers now, and return a function that a worker can call.

    The mask marks the pixels that it covers on screen, unless it is wanted ``as_stored`` or has
    the image's size and no scale or position of its own, while the image lies elsewhere.
    """
    if mask is None:
        return lambda: None
    if mask is image:
        raise InputError("The mask is the image itself. Choose a layer that marks the damage.")
    rank = min(mask.ndim, image.ndim)
    grid = tuple(full_data(image).shape[: image.ndim])[-rank:]
    to_image = between(mask, image, viewer)
    if isinstance(mask, Shapes):
        shapes = list(zip(mask.data, mask.shape_type, mask.edge_width, strict=True))
        return lambda: _draw(shapes, to_image, grid)
    data, name, is_picture = full_data(mask), mask.name, isinstance(mask, Image)
    is_colour = is_picture and mask.rgb
    # napari's "new labels" button makes a grid that spans all layers, not the image's own.
    spans_more = data.shape != grid and (np.array(data.shape[: mask.ndim][-rank:]) >= grid).all()
    is_moved = not np.allclose(to_image, np.eye(rank + 1), atol=1e-6)
    # A mask from a file has the image's size but not its calibration, and goes pixel for pixel.
    is_unplaced = np.allclose(to_world(mask, None), np.eye(mask.ndim + 1))
    if is_unplaced and tuple(data.shape[: mask.ndim]) == grid:
        as_stored = as_stored or not _covers_exactly(to_image, grid)

    def read() -> Any:
        if is_picture:
            marks = _binary(data[..., :3] if is_colour else data, name)
            marks = np.asarray(marks.any(axis=-1)) if is_colour else marks
        else:  # a copy, because the user may go on painting
            marks = data != 0 if isinstance(data, np.ndarray) else data
        if as_stored or not (is_moved or spans_more):
            return marks
        return _resampled(np.asarray(marks) != 0, np.linalg.inv(to_image), grid, name)

    return read


def _covers_exactly(to_image: Array, grid: tuple[int, ...]) -> bool:
    """Say whether a mask of the image's size covers it exactly, perhaps flipped or turned."""
    corners = np.array([np.zeros(len(grid)), np.subtract(grid, 1)])
    return bool(np.allclose(np.sort(mapped(to_image, corners), axis=0), corners, atol=0.5))


def _resampled(marks: Array, to_mask: Array, grid: tuple[int, ...], name: str) -> Array:
    # An image with fewer axes lies under every slice of the mask.
    marks = np.asarray(marks.any(axis=tuple(range(marks.ndim - len(grid)))))
    placed: Array = ndimage.affine_transform(
        marks, to_mask, output_shape=grid, order=0, mode="grid-constant"
    )
    if marks.any() and not placed.any():
        raise InputError(
            f'What "{name}" marks does not lie over the image. Give both layers the same scale '
            "and position, or paint a new mask."
        )
    return placed


def _binary(data: Any, name: str) -> Array:
    values = np.asarray(data)
    if not ((values == values.max()) | (values == 0)).all():
        raise InputError(
            f'"{name}" has many grey levels, so it is not a mask. Choose Labels, Shapes or a '
            "black-and-white image."
        )
    marked: Array = values != 0
    return marked


def draw_shape(vertices: Array, kind: str, size: tuple[int, ...], width: float = 1) -> Array:
    """Mark the pixels of a plane that one of napari's shapes covers."""
    outline = vertices[:, ::-1]  # x, y
    if kind == "ellipse":  # stored as the corners of its box
        turn = np.linspace(0, 2 * np.pi, 180)[:, None]
        first, second = (outline[1] - outline[0]) / 2, (outline[3] - outline[0]) / 2
        outline = outline.mean(axis=0) + np.cos(turn) * first + np.sin(turn) * second
    page = Picture.new("1", (size[1], size[0]))
    pen, path = ImageDraw.Draw(page), np.round(outline).ravel().tolist()
    if kind in ("line", "path"):
        pen.line(path, fill=1, width=max(1, round(width)), joint="curve")
    else:
        pen.polygon(path, fill=1)
    return np.asarray(page)


def _draw(shapes: list[tuple[Array, str, float]], to_image: Array, grid: tuple[int, ...]) -> Array:
    mask, axes = np.zeros(grid, bool), range(len(grid))
    for vertices, kind, width in shapes:
        points = mapped(to_image, vertices)
        # A shape lies in the plane that it was drawn in: that of the axes along which it extends.
        extends = ~np.isclose(np.ptp(points, axis=0), 0, atol=1e-3)
        plane = np.sort(np.argsort(extends, kind="stable")[-2:]).tolist()
        corner = np.round(points[0]).astype(int)
        if all(0 <= corner[k] < grid[k] for k in axes if k not in plane):
            page = mask[tuple(slice(None) if k in plane else corner[k] for k in axes)]
            scale = float(np.sqrt(abs(np.linalg.det(to_image[np.ix_(plane, plane)]))))
            page |= draw_shape(points[:, plane], kind, page.shape, width * scale)
    return mask
