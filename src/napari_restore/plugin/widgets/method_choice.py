"""Ticking the methods to compare, and choosing what they run on."""

from collections.abc import Callable
from dataclasses import replace

from magicgui.widgets import ComboBox
from napari.layers import Layer
from qtpy.QtCore import Qt
from qtpy.QtGui import QShowEvent
from qtpy.QtWidgets import QTreeWidget, QTreeWidgetItem, QVBoxLayout, QWidget

from ...analysis.ranking import label_of, variants
from ...core.errors import InputError
from ...methods import METHODS, Method
from ..viewer.layers import ROLE, SCOPES
from .form import Rows
from .frame import TICKS_STYLE, WorkDock
from .pickers import ImagePicker, LayerPicker, is_image, is_mask

OWN_SETTINGS = "as set in its dock"
LIST_HEIGHT = 170


class MethodChoice(QWidget):
    """An image with its mask and PSF, and every method with its variants folded under it."""

    def __init__(self, dock: WorkDock, settings_of: Callable[[type[Method]], Method]) -> None:
        super().__init__()
        self._layers, self._settings_of = dock.viewer.layers, settings_of
        self.image = ImagePicker(dock)
        self.mask = LayerPicker(dock, "mask", is_mask, "none")
        self.psf = LayerPicker(dock, "psf", is_image, "none")
        self.scope = ComboBox(
            choices=[(words, key) for key, words in SCOPES.items()], value="slice", name="scope"
        )
        self._rows = rows = Rows()
        rows.add("Image", "The layer that every method gets. It is never changed.",
                 self.image.native)  # fmt: skip
        rows.add("Slices", "One slice is quickest. Adopt then runs on all.", self.scope.native)
        rows.add("Damaged pixels", "A mask that every method gets.", self.mask.native)
        rows.add("PSF", "A picture of a bead, for the methods that undo blur.", self.psf.native)
        self.tree = QTreeWidget()
        self.tree.setHeaderHidden(True)
        self.tree.setFixedHeight(LIST_HEIGHT)
        self.tree.setIndentation(14)
        self.tree.setStyleSheet(TICKS_STYLE)
        # A class stands for whatever its dock is set to when the button is pressed.
        self._entries: list[tuple[QTreeWidgetItem, Method | type[Method]]] = []
        for kind in (each for each in METHODS.values() if not each.corrects):
            parent = self._add(self.tree, kind.title, kind())
            parent.setToolTip(0, f"{kind.summary} The arrow lists its variants.")
            for words, variant in variants(kind).items():
                self._add(parent, words, variant)
            self._add(parent, OWN_SETTINGS, kind)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(rows)
        layout.addWidget(self.tree)
        layout.addStretch()
        self.tree.itemChanged.connect(self._show_rows)
        self.image.box.changed.connect(self._image_changed)
        dock.listen(self._layers.events.inserted, lambda event: self._offer(event.value))
        self._image_changed()

    def showEvent(self, event: QShowEvent) -> None:  # noqa: N802
        # Rows that were hidden while the page was hidden would still take their room.
        self._show_rows()
        super().showEvent(event)

    def tick(self, method: Method | type[Method]) -> None:
        """Tick a listed variant. A class ticks the settings of its dock."""
        item = next(item for item, entry in self._entries if entry == method)
        item.setCheckState(0, Qt.CheckState.Checked)

    def candidates(self) -> dict[str, Method]:
        """Return the ticked methods by their labels."""
        methods = [e if isinstance(e, Method) else self._settings_of(e) for e in self._ticked()]
        if not methods:
            raise InputError("Tick the methods to compare. The arrows list their variants.")
        details = {} if self.mask.layer is None else self.mask.layer.metadata
        transform = {name: details[name] for name in ("wavelet", "levels") if name in details}
        return {
            label_of(method): replace(method, **transform) if method.masks_coefficients else method
            for method in methods
        }

    def _add(
        self, parent: QTreeWidget | QTreeWidgetItem, words: str, entry: Method | type[Method]
    ) -> QTreeWidgetItem:
        item = QTreeWidgetItem(parent, [words])
        item.setCheckState(0, Qt.CheckState.Unchecked)
        self._entries.append((item, entry))
        return item

    def _ticked(self) -> list[Method | type[Method]]:
        return [e for item, e in self._entries if item.checkState(0) == Qt.CheckState.Checked]

    def _show_rows(self) -> None:
        layer = self.image.layer
        self._rows.show_row(self.scope.native, layer is not None and layer.ndim > 2)
        self._rows.show_row(self.psf.native, any("psf" in e.inputs for e in self._ticked()))

    def _image_changed(self) -> None:
        self._show_rows()
        for layer in self._layers:
            self._offer(layer)

    def _offer(self, layer: Layer) -> None:
        """Select a mask or PSF made for the chosen image, and drop one made for another."""
        picker = {"mask": self.mask, "psf": self.psf}.get(layer.metadata.get(ROLE))
        if picker is None or self.image.layer is None or "image" not in layer.metadata:
            return
        if layer.metadata["image"] == self.image.layer.unique_id:
            picker.choose(layer)
        elif picker.layer is layer:
            picker.choose(None)
