"""The choices beside a trace's plot: the regions, their roles, the measure and its baseline."""

import weakref
from collections.abc import Callable, Mapping

from napari.layers import Layer
from napari.utils.events import Event
from qtpy.QtCore import QSignalBlocker, Signal
from qtpy.QtWidgets import QComboBox, QLabel, QPushButton, QSpinBox

from ...analysis.traces.normalizing import DELTA, FRAP, MEAN, Normalization
from ..viewer.layers import ROLE
from ..viewer.traces import kind_of
from .form import Rows
from .frame import WorkDock, row
from .pickers import LayerPicker

WIDTH = 250  # pixels, which leaves most of a small screen's dock to the plot
REGIONS_HELP = "A Points, Shapes or Labels layer. Each point, shape or label gets its own curve."
MEASURE_HELP = (
    "ΔF/F is the change from the baseline, over the baseline. FRAP is the double normalization: a "
    "region over its baseline, divided by the reference over its baseline."
)
BACKGROUND_HELP = "A region without specimen. Its mean is subtracted from the others in each frame."
REFERENCE_HELP = "The whole cell, or an unbleached one. It shows how much the imaging bleaches."
BASELINE_HELP = "The first and last frame at rest, or before the bleach, counted from 0."


class TraceControls(Rows):
    """It shows only the rows that the chosen measure needs."""

    changed = Signal()

    def __init__(self, dock: WorkDock, draw: QPushButton, save: QPushButton) -> None:
        super().__init__()
        self.regions = LayerPicker(
            dock, "regions", lambda e: bool(kind_of(e)) and ROLE not in e.metadata, "the ring"
        )
        self.measure, self.background, self.reference = QComboBox(), QComboBox(), QComboBox()
        for text, measure in (("Mean", MEAN), (DELTA, DELTA), (FRAP, FRAP)):
            self.measure.addItem(text, measure)
        self.first, self.last = QSpinBox(), QSpinBox()
        self._is_typed = False  # the baseline, which otherwise follows the curves
        self._numbered: Callable[[], Layer | None] = lambda: None
        self._baseline = row(self.first, QLabel("to"), self.last)
        chooser, draw_help = row(self.regions.native, draw), draw.toolTip()
        chooser.layout().setStretch(0, 1)
        self.add("Regions", REGIONS_HELP, chooser)
        draw.setToolTip(draw_help)
        self.add("Plot", MEASURE_HELP, self.measure)
        self.add("Background", BACKGROUND_HELP, self.background)
        self.add("Reference", REFERENCE_HELP, self.reference)
        self.add("Baseline", BASELINE_HELP, self._baseline)
        self.layout().addRow(save)
        self.layout().setVerticalSpacing(2)
        dock.released.connect(lambda: self.number_from(None))
        self.setFixedWidth(WIDTH)
        self.offer({}, 1)
        self._show_rows()
        self.measure.currentIndexChanged.connect(self._show_rows)
        for box in (self.measure, self.background, self.reference):
            box.currentIndexChanged.connect(self._chosen)
        for number in (self.first, self.last):
            number.setButtonSymbols(QSpinBox.ButtonSymbols.NoButtons)
            number.setStyleSheet("min-width: 40px; padding: 1px")  # napari leaves room for buttons
            number.setKeyboardTracking(False)
            number.valueChanged.connect(self._typed)

    def normalization(self) -> Normalization:
        """Read the controls."""
        first, last = sorted((self.first.value(), self.last.value()))
        boxes = (self.measure, self.background, self.reference)
        measure, background, reference = (box.currentData() for box in boxes)
        baseline = range(first, last + 1) if self._is_typed else None
        return Normalization(measure, background, reference, baseline)

    def offer(self, regions: Mapping[int, str], frame_count: int) -> None:
        """List the regions, keeping the role of each that is still there."""
        for box in (self.background, self.reference):
            chosen = box.currentData()
            with QSignalBlocker(box):
                box.clear()
                box.addItem("none", None)
                for number, name in regions.items():
                    box.addItem(name, number)
                box.setCurrentIndex(max(box.findData(chosen), 0))
        self._is_typed &= self.last.maximum() == frame_count - 1
        for field in (self.first, self.last):
            with QSignalBlocker(field):
                field.setMaximum(frame_count - 1)

    def number_from(self, layer: Layer | None) -> None:
        """Tie the roles to the regions of this layer. Another layer starts without any."""
        if (last := self._numbered()) is layer:
            return
        if last is not None:
            last.events.data.disconnect(self._renumber)
        self._numbered = (lambda: None) if layer is None else weakref.ref(layer)
        if layer is not None:
            layer.events.data.connect(self._renumber)
        self.offer({}, self.last.maximum() + 1)

    def _renumber(self, event: Event) -> None:
        """Keep each role with its region, when the deletion of others shifts their numbers."""
        if str(getattr(event, "action", "")) != "removed":
            return
        deleted = [index + 1 for index in event.data_indices]
        for box in (self.background, self.reference):
            if (number := box.currentData()) is not None:
                moved = None if number in deleted else number - sum(k < number for k in deleted)
                box.setItemData(box.currentIndex(), moved)

    def show_baseline(self, frames: range | None) -> None:
        """Show the frames that were used."""
        if frames:
            for field, frame in ((self.first, frames[0]), (self.last, frames[-1])):
                with QSignalBlocker(field):
                    field.setValue(frame)

    def _chosen(self) -> None:
        self.changed.emit()

    def _typed(self) -> None:
        self._is_typed = True
        self.changed.emit()

    def _show_rows(self) -> None:
        self.show_row(self.reference, self.measure.currentData() == FRAP)
        self.show_row(self._baseline, self.measure.currentData() != MEAN)
