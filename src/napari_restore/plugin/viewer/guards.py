"""Workarounds for faults in napari that would mislead the user, or lose work."""

import napari
from qtpy.QtCore import QObject
from qtpy.QtWidgets import QOpenGLWidget

from .sliders import name_sliders_after_shown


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
