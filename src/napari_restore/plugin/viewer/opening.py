"""Opening files with our reader, one data set at a time."""

from collections.abc import Sequence
from pathlib import Path

import napari
from napari.layers import Image

from .channels import source_channel
from .layers import FILE, ROLE, undisturbed
from .reader import LayerData
from .results import results_of
from .workspace import workspace_of


def show_alone(viewer: napari.Viewer, path: Path, layers: Sequence[LayerData]) -> list[Image]:
    """Add a file's layers in place of the images that were opened before, and return its first."""
    for layer in list(viewer.layers):
        if (layer.source.sample or ("",))[0] == "napari-restore":
            layer.visible = False
            if not results_of(viewer, layer):
                viewer.layers.remove(layer)
    workspace_of(viewer).switch_to("")  # first, or napari would warn of the two images' units
    first = source_channel(add_layers(viewer, path, layers)[0])
    return bring_into_view(viewer, first.image if first else "")


def bring_into_view(viewer: napari.Viewer, image: str) -> list[Image]:
    """Switch to an image, centre the view and the sliders on it, and return its raw channels."""
    raw = workspace_of(viewer).switch_to(image)
    shown = [layer for layer in raw if layer.visible] or raw
    if not shown:
        return []
    viewer.layers.selection.active = shown[0]
    extent = viewer.layers.get_extent(shown).world
    stack = range(viewer.dims.ndim - shown[0].ndim, viewer.dims.ndim - 2)
    for axis, (first, last) in zip(stack, extent.T[-shown[0].ndim :], strict=False):
        viewer.dims.set_point(axis, (first + last) / 2)
    fit_view(viewer, shown)
    return shown


def fit_view(viewer: napari.Viewer, layers: Sequence[Image]) -> None:
    """Fill the canvas with these layers, whatever else is open."""
    extent = viewer.layers.get_extent(layers).world
    sides = (extent[1] - extent[0] + layers[0].extent.step[-1])[-2:]
    viewer.scene.camera.center = tuple(extent.mean(axis=0)[-2:])
    viewer.scene.camera.zoom = 0.95 * float(min(viewer.canvas.size / sides))


def add_beads(viewer: napari.Viewer, path: Path, layers: Sequence[LayerData]) -> list[Image]:
    """Add a picture of beads out of sight, so that no dock takes it for the next image."""
    for _, details, _ in layers:
        details["visible"], details["metadata"][ROLE] = False, "psf"
    with undisturbed(viewer):
        return add_layers(viewer, path, layers)


def add_layers(viewer: napari.Viewer, path: Path, layers: Sequence[LayerData]) -> list[Image]:
    """Add the layers that our reader returned for a file."""
    for _, details, _ in layers:
        details["metadata"][FILE] = path
    return [viewer.add_image(data, **details) for data, details, _ in layers]
