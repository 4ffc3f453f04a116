"""Workarounds for faults in napari that would mislead the user, or lose work."""

import napari
from napari.layers import Image
from napari.utils.events import Event
from qtpy.QtCore import QObject
from qtpy.QtWidgets import QOpenGLWidget


class CanvasGuard(QObject):
    """Makes the canvas's OpenGL context current before a layer is removed.

    napari 0.9 frees a layer's buffers outside a paint event, in whichever context is current, and
    then crashes when it next draws Shapes.
    """

    def make_current(self) -> None:
        """Select the context."""
        for canvas in self.parent().findChildren(QOpenGLWidget):
            canvas.makeCurrent()


def guard_viewer(viewer: napari.Viewer) -> None:
    """Guard a viewer until it closes: a dock's results outlive the dock."""
    if not hasattr(viewer, "window"):  # a model without a canvas
        return
    window = viewer.window.main_menu.window()
    if window.findChild(CanvasGuard) is None:
        viewer.layers.events.removing.connect(CanvasGuard(window).make_current)
        name_sliders_after_shown(viewer)


def name_sliders_after_shown(viewer: napari.Viewer) -> None:
    """Name the sliders after the image that is shown, from now on.

    napari names them after the layer with the most axes, even a hidden one. A movie that is opened
    after a series of volumes would have its time on a slider called Z. Names that the user types
    stay until the view changes.
    """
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
