"""Opening files with our reader, one data set at a time."""

from collections.abc import Sequence
from pathlib import Path

import napari
from napari.layers import Image

from .layers import FILE, ROLE, undisturbed
from .reader import LayerData
from .results import results_of


def show_alone(viewer: napari.Viewer, path: Path, layers: Sequence[LayerData]) -> list[Image]:
    """Add a file's layers, hide those that were there, and bring the new ones into view."""
    if set(layers[0][1]["units"]) != {"pixel"}:
        _drop_unused_samples(viewer)
    added = _added(viewer, path, layers)  # first, since a curtain that closes shows layers again
    for layer in viewer.layers:
        layer.visible &= layer in added
    shown = [layer for layer in added if layer.visible] or added
    viewer.layers.selection.active = shown[0]
    extent = viewer.layers.get_extent(shown).world
    stack = range(viewer.dims.ndim - shown[0].ndim, viewer.dims.ndim - 2)
    for axis, (first, last) in zip(stack, extent.T[-shown[0].ndim :], strict=False):
        viewer.dims.set_point(axis, (first + last) / 2)
    sides = (extent[1] - extent[0] + shown[0].extent.step[-1])[-2:]
    viewer.scene.camera.center = tuple(extent.mean(axis=0)[-2:])
    viewer.scene.camera.zoom = 0.95 * float(min(viewer.canvas.size / sides))
    return shown


def add_beads(viewer: napari.Viewer, path: Path, layers: Sequence[LayerData]) -> list[Image]:
    """Add a picture of beads out of sight, so that no dock takes it for the next image."""
    for _, details, _ in layers:
        details["visible"], details["metadata"][ROLE] = False, "psf"
    with undisturbed(viewer):
        return _added(viewer, path, layers)


def _drop_unused_samples(viewer: napari.Viewer) -> None:
    """Beside a layer with other units, even a hidden one, napari warns at every new layer."""
    for layer in list(viewer.layers):
        is_ours = (layer.source.sample or ("",))[0] == "napari-restore"
        if is_ours and not results_of(viewer, layer):
            viewer.layers.remove(layer)


def _added(viewer: napari.Viewer, path: Path, layers: Sequence[LayerData]) -> list[Image]:
    for _, details, _ in layers:
        details["metadata"][FILE] = path
    return [viewer.add_image(data, **details) for data, details, _ in layers]
