"""The layers that a trace puts on the image. They are flat, so that they show in every frame."""

from collections.abc import Mapping, Sequence
from typing import Any

import napari
import numpy as np
from napari.layers import Image, Layer, Points, Shapes

from ...core.arrays import Array
from .layers import ROLE, full_data, undisturbed


def add_ring(viewer: napari.Viewer, layer: Image) -> Points:
    """Add a point to drag, in the middle of the image."""
    shape = np.array(full_data(layer).shape[layer.ndim - 2 : layer.ndim])
    ring: Points = viewer.add_points(
        [shape // 2], name="trace", size=shape.max() / 25, face_color="yellow", symbol="ring",
        border_width=0, metadata={ROLE: "temporary"}, **_flat(layer),
    )  # fmt: skip
    ring.mode = "select"
    return ring


def add_outlines(viewer: napari.Viewer, layer: Image) -> Shapes:
    """Add a layer to draw regions in. It is the user's work, so it outlives the plot."""
    width = max(full_data(layer).shape[layer.ndim - 2 : layer.ndim]) / 300
    shapes: Shapes = viewer.add_shapes(
        name="regions", ndim=2, face_color="transparent", edge_color="yellow", edge_width=width,
        **_flat(layer),
    )  # fmt: skip
    return shapes


def raise_to_top(viewer: napari.Viewer, layer: Layer | None) -> None:
    """Bring a layer out from under the results that were added since."""
    if layer is not None and layer in viewer.layers and viewer.layers[-1] is not layer:
        with undisturbed(viewer):
            viewer.layers.move(viewer.layers.index(layer), len(viewer.layers))


class RegionNames:
    """Writes each region's name above it, in a separate layer, so that the user's is unchanged."""

    def __init__(self, viewer: napari.Viewer) -> None:
        self._viewer = viewer
        self.layer: Points | None = None

    def show(self, grid: Image, tops: Mapping[str, Array], colours: Sequence[str]) -> None:
        """Write the names at these pixels of an image."""
        if self.layer is None or self.layer not in self._viewer.layers:
            with undisturbed(self._viewer):
                self.layer = self._viewer.add_points(
                    name="region names", ndim=2, face_color="transparent",
                    border_color="transparent", metadata={ROLE: "temporary"}, **_flat(grid),
                )  # fmt: skip
        for key, value in _flat(grid).items():
            setattr(self.layer, key, value)
        self.layer.data = np.array(list(tops.values()))
        self.layer.text = {"string": list(tops), "color": list(colours), "size": 10}
        self.layer.text.anchor = "upper_left"

    def clear(self) -> None:
        """Take them away."""
        layer, self.layer = self.layer, None
        if layer is not None and layer in self._viewer.layers:
            self._viewer.layers.remove(layer)


def _flat(layer: Image) -> dict[str, Any]:
    """Return the keywords that lay a flat layer's pixels over an image's."""
    corners = np.vstack([np.zeros(layer.ndim), np.eye(layer.ndim)[-2:]])
    origin, *steps = (np.array(layer.data_to_world(corner)[-2:]) for corner in corners)
    scale = np.abs(layer.scale[-2:])
    affine = np.eye(3)
    affine[:2] = np.column_stack([*((np.array(steps) - origin) / scale[:, None]), origin])
    return {"scale": scale, "affine": affine, "units": layer.units[-2:]}
