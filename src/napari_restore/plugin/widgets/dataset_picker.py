"""The row that switches between the open images."""

from magicgui.widgets import CheckBox
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QComboBox, QHBoxLayout, QLabel, QWidget

from ..viewer.channels import source_channel
from ..viewer.opening import bring_into_view
from ..viewer.workspace import workspace_of
from .frame import WorkDock, require_all_idle
from .pickers import ImagePicker, shortened

PICKER_HELP = "The others are put aside with their results, and come back as they were."
PIN_HELP = "Keep this data set on screen when you open or choose another, to compare them."


class DatasetPicker(QWidget):
    """It appears with the second image."""

    def __init__(self, dock: WorkDock, image: ImagePicker) -> None:
        super().__init__(dock)
        self._dock, self._image, self._workspace = dock, image, workspace_of(dock.viewer)
        self.box, self.pin = QComboBox(), CheckBox(text="Keep", name="pin", tooltip=PIN_HELP)
        self.box.setObjectName("dataset")
        self.box.setToolTip(PICKER_HELP)
        self.box.setPlaceholderText("not from a file")
        self.box.setSizeAdjustPolicy(
            QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
        )
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(QLabel("Data set"))
        layout.addWidget(self.box, 1)
        layout.addWidget(self.pin.native)
        self.box.activated.connect(lambda index: dock.attempt(lambda: self.switch(index)))
        self.pin.changed.connect(self._pinned)
        self._later = QTimer(self)  # once, after several layers have come or gone
        self._later.setSingleShot(True)
        self._later.timeout.connect(self.refresh)
        events = dock.viewer.layers.events
        for emitter in (events.inserted, events.removed):
            dock.listen(emitter, self._refresh_soon)
        image.box.changed.connect(self._refresh_soon)
        self.refresh()

    def switch(self, index: int) -> None:
        """Show the image at this place in the list."""
        image = self.box.itemData(index)
        self._refresh_soon()
        require_all_idle(self._dock.viewer)
        for layer in bring_into_view(self._dock.viewer, image)[:1]:
            self._image.choose(layer)

    def refresh(self) -> None:
        """List the images, and mark the chosen layer's."""
        images, layer = self._workspace.images(), self._image.layer
        current = source.image if layer is not None and (source := source_channel(layer)) else None
        self.box.clear()
        for title, image in zip(shortened(list(images.values())), images, strict=True):
            self.box.addItem(title, image)
        self.box.setCurrentIndex(self.box.findData(current))
        with self.pin.changed.blocked():
            self.pin.value = current in self._workspace.pinned
        self.setVisible(bool(images.keys() - {current}))

    def _refresh_soon(self, *_: object) -> None:
        self._later.start(0)

    def _pinned(self, is_pinned: bool) -> None:
        pinned, image = self._workspace.pinned, self.box.currentData()
        (pinned.add if is_pinned else pinned.discard)(image)
