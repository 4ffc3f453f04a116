"""The rows that say how an image is read, and choose its channels and region."""

from collections.abc import Callable

import napari
from magicgui.widgets import ComboBox, LineEdit
from napari.layers import Image, Shapes
from qtpy.QtCore import Qt, Signal
from qtpy.QtWidgets import QHBoxLayout, QPushButton, QWidget

from ...core.errors import InputError
from ..viewer.acquisitions import acquisition_of, axis_letters
from ..viewer.channels import channel_layers
from ..viewer.description import (
    correct_axes,
    correct_voxel_size,
    describe,
    keeping_overlays,
    regrid,
    rolled_note,
)
from ..viewer.layers import ROLE, Region, Selection, geometry
from ..viewer.opening import fit_view
from ..viewer.regions import REGIONS, inside_shapes, visible_area
from ..viewer.results import difference_of_result, note_geometry, versions_of
from .form import Rows
from .frame import plain_label, required, row
from .pickers import ImagePicker, LayerPicker

CHANNELS = {"all": "all channels", "one": "this layer only"}
AXES_HELP = "A letter for each axis, in order: T time, C channels, Z depth, Y and X."
VOXEL_HELP = "The steps along Z, Y and X in micrometres. Empty it to go back to the layer's own."
CHANNELS_HELP = "Each channel is measured and restored by itself."
REGION_HELP = "The part to restore. A shape drawn on one slice holds for all slices."
NO_SHAPE = 'There is no shape to restore inside. Press "Draw" and drag over the image.'


class ReadingControls(QWidget):
    """Follows a picker. Corrections are kept on the layers, so all docks and Save share them.

    The widget is the line that describes the image. It adds itself and its controls to ``rows``,
    so that they line up with the dock's own.
    """

    changed = Signal()
    corrected = Signal()  # the axes or the voxel size

    def __init__(
        self, viewer: napari.Viewer, picker: ImagePicker, rows: Rows, has_regions: bool = True
    ) -> None:
        super().__init__()
        self._viewer, self._picker, dock = viewer, picker, picker.dock
        self._scope: str | None = "every"
        self._rows, self._has_regions = rows, has_regions
        self.line, self.note = plain_label(), plain_label()
        self.line.setObjectName("reading")
        self.note.setStyleSheet("color: #d9822b")
        self.correct_button = QPushButton("Edit")
        self.correct_button.setCheckable(True)
        self.correct_button.setToolTip("Change the axes or the voxel size, if they are wrong.")
        self.axes, self.voxel_size = LineEdit(name="axes"), LineEdit(name="voxel_size_read")
        self.voxel_size.native.setPlaceholderText("unknown")
        self.channels = ComboBox(choices=[(v, k) for k, v in CHANNELS.items()], name="channels")
        self.region = ComboBox(choices=[(v, k) for k, v in REGIONS.items()], name="region")
        self.shapes = LayerPicker(dock, "region_shapes", lambda layer: isinstance(layer, Shapes))
        self.draw_button = QPushButton("Draw")
        self._shape_row = row(self.shapes.native, self.draw_button)
        self._problem = ""

        heading = QHBoxLayout(self)
        heading.setContentsMargins(0, 0, 0, 0)
        heading.addWidget(self.line, 1)
        heading.addWidget(self.correct_button, 0, Qt.AlignmentFlag.AlignTop)
        rows.layout().addRow(self)
        rows.add("Axes", AXES_HELP, self.axes.native)
        rows.add("Voxel (µm)", VOXEL_HELP, self.voxel_size.native)
        rows.layout().addRow(self.note)
        rows.add("Channels", CHANNELS_HELP, self.channels.native)
        rows.add("Region", REGION_HELP, self.region.native)
        rows.add("Shape", "The Shapes layer that outlines the region.", self._shape_row)

        self.correct_button.toggled.connect(self._show_rows)
        self.draw_button.clicked.connect(self._draw)
        for field in (self.axes, self.voxel_size):
            field.native.editingFinished.connect(self._correct)
        for box in (self.channels, self.region, self.shapes.box):
            box.changed.connect(self._chosen)
        picker.box.changed.connect(self.refresh)
        events = viewer.layers.events
        for emitter in (events.inserted, events.removed, viewer.dims.events.order):
            dock.listen(emitter, self._show_rows)
        self.refresh()

    def layers(self) -> list[Image]:
        """List the channel layers that a run covers."""
        layer = self._picker.required()
        is_all = self.channels.value == "all" and "C" not in axis_letters(layer)
        return self._siblings(layer) if is_all else [layer]

    def selection(self, layer: Image, scope: str = "every") -> Selection:
        """Select the part of one layer that a run covers."""
        self._correct()  # on macOS a click on Run does not end the editing
        if self._problem:
            raise InputError(self._problem)
        return Selection.of(self._viewer, layer, scope, self._region(layer))

    def selections(self, scope: str = "every") -> list[tuple[Image, Selection]]:
        """Pair each channel layer with what a run covers of it."""
        return [(layer, self.selection(layer, scope)) for layer in self.layers()]

    def refresh(self) -> None:
        """Show how the chosen layer is read now."""
        self._problem, self._shown = "", ("", "")
        if (layer := self._picker.layer) is not None:
            record = acquisition_of(layer)
            steps = record.micrometres_along("ZYX") or record.micrometres_along("YX") or ()
            self._shown = axis_letters(layer), ", ".join(f"{step:.4g}" for step in steps)
        self.axes.value, self.voxel_size.value = self._shown
        self._show_rows()

    def follow_scope(self, scope: str | None) -> None:
        """Say what rolled axes mean for this scope. With None, the dock ignores them."""
        self._scope = scope
        self._show_rows()

    def calibrate(self, set_steps: Callable[[Image], None]) -> None:
        """Set the voxel size of the chosen image: its channels, its results and what is on it."""
        viewer, chosen = self._viewer, self._picker.required()
        before, slices = tuple(chosen.scale), viewer.dims.current_step
        versions = [v for channel in self._siblings(chosen) for v in versions_of(viewer, channel)]
        with keeping_overlays(viewer, chosen):
            for layer in (v for v in versions if v.metadata.get(ROLE) != "difference"):
                with note_geometry(layer):
                    set_steps(layer)
                if (difference := difference_of_result(layer)) is not None:
                    regrid(difference, list(layer.scale), layer.units)
        if tuple(chosen.scale) != before:
            viewer.dims.current_step = slices  # napari keeps the place in the world, not the slice
            fit_view(viewer, [chosen])

    def showEvent(self, event: object) -> None:  # noqa: N802
        self.refresh()  # another dock may have corrected the layer
        super().showEvent(event)

    def _siblings(self, layer: Image) -> list[Image]:
        return channel_layers(layer, self._viewer.layers)

    def _region(self, layer: Image) -> Region | None:
        if not self._has_regions:
            return None
        if self.region.value == "shape":
            return inside_shapes(self._viewer, layer, required(self.shapes.layer, NO_SHAPE))
        return visible_area(self._viewer, layer) if self.region.value == "visible" else None

    def _show_rows(self, *_: object) -> None:
        layer = self._picker.layer
        if layer is not None and layer.ndim > self._viewer.dims.ndim:
            return  # the viewer has yet to take in a new layer
        count = 0 if layer is None else len(self._siblings(layer))
        self.line.setText("" if layer is None else describe(layer, count))
        self.note.setText(
            "" if layer is None else self._problem or rolled_note(self._viewer, layer, self._scope)
        )
        self.note.setVisible(bool(self.note.text()))
        self.correct_button.setVisible(layer is not None)
        for field in (self.axes, self.voxel_size):
            self._rows.show_row(field.native, layer is not None and self.correct_button.isChecked())
        self._rows.show_row(self.channels.native, count > 1)
        self._rows.show_row(self.region.native, self._has_regions)
        self._rows.show_row(self._shape_row, self._has_regions and self.region.value == "shape")

    def _chosen(self) -> None:
        self._show_rows()
        self.changed.emit()

    def _correct(self) -> None:
        typed, chosen = (self.axes.value, self.voxel_size.value), self._picker.layer
        if chosen is None or (typed == self._shown and not self._problem):
            return
        try:
            if typed[0] != self._shown[0]:
                for layer in self._siblings(chosen):
                    correct_axes(layer, typed[0])
            if typed[1] != self._shown[1]:
                self.calibrate(lambda layer: correct_voxel_size(layer, typed[1]))
        except InputError as error:
            self._problem = str(error)
            self._show_rows()
            return
        self.refresh()
        self.corrected.emit()
        self.changed.emit()

    def _draw(self) -> None:
        if (image := self._picker.layer) is not None:
            shapes = self._viewer.add_shapes(
                name="region", ndim=image.ndim, face_color="transparent", edge_color="yellow",
                **geometry(image),
            )  # fmt: skip
            shapes.mode = "add_rectangle"
            self.shapes.choose(shapes)
