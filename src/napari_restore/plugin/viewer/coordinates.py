"""Between a layer's pixels and the screen. napari's `world_to_data` ignores units."""

from collections.abc import Sequence
from typing import Any

import napari
import numpy as np
from napari.layers import Layer

from ...core.arrays import Array


def to_world(layer: Layer, units: Sequence[Any] | None, rank: int | None = None) -> Array:
    """Compute the homogeneous matrix from a layer's last ``rank`` axes to a world in ``units``."""
    rank = rank or layer.ndim
    points = np.vstack([np.eye(layer.ndim)[-rank:], np.zeros(layer.ndim)])
    world = np.array([layer.data_to_world(point)[-rank:] for point in points], float)
    pairs = list(zip(layer.units[-rank:], units[-rank:], strict=True)) if units else []
    # Like napari, convert all axes or none.
    if pairs and all(own.is_compatible_with(wanted) for own, wanted in pairs):
        world *= [(1 * own).m_as(wanted) for own, wanted in pairs]
    world[:-1] -= world[-1]
    return np.vstack([world.T, np.eye(rank + 1)[-1]])


def to_screen(viewer: napari.Viewer, layer: Layer, rank: int | None = None) -> Array:
    """Compute `to_world` as the viewer draws it.

    napari leaves out any shear or rotation between the axes on screen and those on sliders. It
    places the plane by the matrix, and picks the slice by the matrix's inverse.
    """
    matrix = to_world(layer, viewer.layers.units, rank)
    world_axes = range(viewer.dims.ndim - len(matrix) + 1, viewer.dims.ndim)
    is_shown = np.isin(world_axes, viewer.dims.displayed)
    # Each with the last row and column, which hold the translation.
    shown, sliced = (np.ix_(*[np.append(axes, True)] * 2) for axes in (is_shown, ~is_shown))
    if is_shown.any() and np.linalg.matrix_rank(matrix[shown][:-1, :-1]) < is_shown.sum():
        return matrix  # seen edge on, so that nothing is drawn
    drawn = np.zeros_like(matrix)
    drawn[shown], drawn[sliced] = matrix[shown], np.linalg.inv(np.linalg.inv(matrix)[sliced])
    return drawn


def between(source: Layer, target: Layer, viewer: napari.Viewer | None = None) -> Array:
    """Compute the matrix from one layer's pixels to another's, on the last axes that both have."""
    rank = min(source.ndim, target.ndim)
    if viewer is None:
        start, end = (to_world(layer, target.units, rank) for layer in (source, target))
    else:
        start, end = (to_screen(viewer, layer, rank) for layer in (source, target))
    return np.linalg.solve(end, start)


def mapped(matrix: Array, points: Any) -> Array:
    """Apply a homogeneous matrix to the last coordinates of points."""
    last = np.asarray(points, float)[..., 1 - len(matrix) :]
    moved: Array = last @ matrix[:-1, :-1].T + matrix[:-1, -1]
    return moved


def pixels_at(viewer: napari.Viewer, layer: Layer, points: Any) -> Array:
    """Map points of the viewer's world to a layer's pixel indices, not rounded."""
    return mapped(np.linalg.inv(to_screen(viewer, layer)), points)


def on_screen(viewer: napari.Viewer, places: Any) -> Array:
    """Map (down, across) places of the plane on screen to points of the world."""
    points = np.tile(np.array(viewer.dims.point, float), (len(places), 1))
    points[:, list(viewer.dims.displayed[-2:])] = places
    return points
