"""Naming the sliders after the image that is shown.

napari names them after the layer with the most axes, even a hidden one. A movie that is opened
after a series of volumes would have its time on a slider called Z.
"""

import napari
from napari.layers import Image
from napari.utils.events import Event


def name_sliders_after_shown(viewer: napari.Viewer) -> None:
    """Keep the names right from now on. Names that the user types stay until the view changes."""
    dims, layers = viewer.dims, viewer.layers

    def rename() -> None:
        numbers = tuple(str(axis) for axis in range(-dims.ndim, 0))
        shown = [each.axis_labels for each in layers if isinstance(each, Image) and each.visible]
        if named := [labels for labels in reversed(shown) if labels != numbers[-len(labels) :]]:
            longest = max(named, key=len)[-dims.ndim :]
            dims.axis_labels = numbers[: -len(longest)] + longest

    def on_shown(event: Event) -> None:
        if event.type == "visible":
            rename()

    def on_renamed() -> None:  # by napari, which does so whenever a layer changes
        if dims.axis_labels == layers.axis_labels:
            rename()

    layers.events.connect(on_shown)
    dims.events.axis_labels.connect(on_renamed)
