"""Drop-down lists of layers that keep up with the viewer."""

import math
from collections.abc import Callable, Hashable, Sequence

import napari
from magicgui.widgets import ComboBox
from napari.layers import Image, Labels, Layer, Shapes
from napari.utils.events import Event
from qtpy.QtCore import QEvent, QObject, Qt, QTimer, Signal
from qtpy.QtWidgets import (
    QComboBox,
    QListWidget,
    QListWidgetItem,
    QStyle,
    QStyleOptionComboBox,
    QStylePainter,
)

from ..viewer.layers import ROLE, full_data
from ..viewer.results import result_beside, source_of
from .frame import Dock, required
from .plot import swatch

NO_IMAGE = (
    "There is no image to work on. Press Open, or try File > Open Sample. "
    "Labels, Shapes and Points layers are not images."
)
# A new layer of this size is more likely a bead than the next image to restore.
BEAD_VALUES = 64 * 64
SHOWN_LETTERS = 24  # about what a picker's list has room for


def is_image(layer: Layer) -> bool:
    """Say whether a layer can be restored or compared."""
    return isinstance(layer, Image) and layer.metadata.get(ROLE) != "temporary"


def is_mask(layer: Layer) -> bool:
    """Say whether a layer could mark damage."""
    return isinstance(layer, Labels | Shapes) or (is_image(layer) and ROLE not in layer.metadata)


def shortened(names: Sequence[str]) -> list[str]:
    """Cut from long names the beginnings that they share, since a picker clips their ends."""
    short = []
    for name in names:
        shared = max((_shared_letters(name, n) for n in names if n != name), default=0)
        start = min(shared, len(name) - SHOWN_LETTERS)
        short.append("\N{HORIZONTAL ELLIPSIS}" + name[start:] if start > 1 else name)
    return short if len(set(short)) == len(short) else list(names)


def _shared_letters(one: str, other: str) -> int:
    differing = (k for k, (a, b) in enumerate(zip(one, other, strict=False)) if a != b)
    return next(differing, min(len(one), len(other)))


def shown_text(box: QComboBox) -> str:
    """Fit the chosen name into its box. It keeps its end if others begin as it does."""
    option, text = QStyleOptionComboBox(), box.currentText()
    option.initFrom(box)
    part = QStyle.ComplexControl.CC_ComboBox, option, QStyle.SubControl.SC_ComboBoxEditField
    room = box.style().subControlRect(*part, box).width()
    fitted, sides = box.fontMetrics().elidedText, Qt.TextElideMode
    starts = [fitted(box.itemText(k), sides.ElideRight, room) for k in range(box.count())]
    start = fitted(text, sides.ElideRight, room)
    return str(fitted(text, sides.ElideLeft, room) if starts.count(start) > 1 else start)


class _Eliding(QObject):
    """Paints a box with its `shown_text`, where Qt would clip the end."""

    def eventFilter(self, box: QObject, event: QEvent) -> bool:  # noqa: N802
        if event.type() != QEvent.Type.Paint:
            return False
        option, painter = QStyleOptionComboBox(), QStylePainter(box)
        option.initFrom(box)
        option.currentText = shown_text(box)
        painter.drawComplexControl(QStyle.ComplexControl.CC_ComboBox, option)
        painter.drawControl(QStyle.ControlElement.CE_ComboBoxLabel, option)
        painter.end()
        return True


class LayerPicker:
    """Lists the layers that pass a test, after an entry for none if that has a name."""

    def __init__(self, dock: Dock, name: str, accepts: Callable[[Layer], bool], none: str = ""):
        self.dock = dock
        self._layers, self._accepts, self._none = dock.viewer.layers, accepts, none
        self.box = ComboBox(choices=self._choices, name=name)
        self.native = self.box.native
        self.native.setObjectName(name)
        policy = self.native.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
        self.native.setSizeAdjustPolicy(policy)  # a long name must not widen the dock
        self.native.installEventFilter(_Eliding(self.native))
        events = self._layers.events
        for emitter in (events.inserted, events.removed, events.reordered, events.renamed):
            dock.listen(emitter, self._refresh)

    @property
    def layer(self) -> Layer | None:
        """The chosen layer, or None."""
        return self.box.value if self.box.choices else None

    def choose(self, layer: Layer | None) -> None:
        """Select a layer, if it is listed."""
        if any(layer is listed for listed in self.box.choices):
            self.box.value = layer

    def _choices(self, _: ComboBox) -> list[tuple[str, Layer | None]]:
        accepted = [layer for layer in self._layers if self._accepts(layer)]
        listed = list(zip(shortened([layer.name for layer in accepted]), accepted, strict=True))
        return [(self._none, None), *listed] if self._none else listed

    def _refresh(self, event: Event | None = None) -> None:
        before = self.layer
        with self.box.changed.blocked():
            self.box.reset_choices()
            self.choose(before)
        if self.layer is not before:
            self.box.changed.emit(self.layer)


class ImagePicker(LayerPicker):
    """Follows the selected image. It moves to a result only when the user selects that."""

    def __init__(self, dock: Dock, follows_damage: bool = True) -> None:
        super().__init__(dock, "image", is_image)
        self._followed = (None, "damaged") if follows_damage else (None,)
        self._is_users_choice = False
        self._arriving: Hashable = None  # napari selects each layer as it is inserted
        self._selected_before: Hashable = None
        # Runs until the event loop's next turn: till then, a dock is arranging its own layers.
        self._arranging = QTimer(dock)
        self._arranging.setSingleShot(True)
        self._start_on_screen(dock.viewer)
        self.native.activated.connect(self._note_users_choice)
        dock.listen(self._layers.events.inserted, self._inserted)
        dock.listen(self._layers.events.removing, self._removing)
        dock.listen(self._layers.selection.events.active, self._selected)

    def required(self) -> Image:
        """Return the chosen image, or raise an InputError that says how to get one."""
        return required(self.layer, NO_IMAGE)

    def _start_on_screen(self, viewer: napari.Viewer) -> None:
        """Choose the image that is shown, be it raw or through a result. The selected one wins."""
        active = self._layers.selection.active
        for layer in sorted(self._layers, key=lambda each: each is active):
            made = result_beside(viewer, layer) or layer
            if layer.visible and (source := source_of(viewer, made)) is not None:
                self.choose(source)
            else:
                self._follow(layer)

    def _note_users_choice(self) -> None:
        self._is_users_choice = True

    def _is_input(self, layer: Layer) -> bool:
        suits = is_image(layer) and layer.metadata.get(ROLE) in self._followed
        return suits and full_data(layer).dtype != bool

    def _inserted(self, event: Event) -> None:
        self._refresh()
        self._arriving = event.value.unique_id
        if not self._is_input(event.value):
            self._start_arranging()
        elif not self._is_users_choice or event.value.metadata.get(ROLE) == "damaged":
            self._follow(event.value)

    def _removing(self, event: Event) -> None:
        self._start_arranging()

    def _start_arranging(self) -> None:
        if not self._arranging.isActive():
            self._selected_before = getattr(self._layers.selection.active, "unique_id", None)
            self._arranging.start(0)

    def _selected(self, event: Event) -> None:
        if (layer := event.value) is None or layer.unique_id == self._arriving:
            return
        self._arriving = None
        is_result = is_image(layer) and layer.metadata.get(ROLE) == "restored"
        put_back = layer.unique_id == self._selected_before
        if self._arranging.isActive() and (is_result or put_back):
            return
        if is_result or self._is_input(layer):
            self.choose(layer)

    def _follow(self, layer: Layer) -> None:
        if self._is_input(layer) and layer.visible:
            size, current = (math.prod(full_data(each).shape) for each in (layer, self.layer))
            if size > BEAD_VALUES or size >= current or not self.required().visible:
                self.choose(layer)


class LayerChecklist(QListWidget):
    """Image layers with a tick each. A ticked layer shows the colour of its curve."""

    changed = Signal()

    def __init__(self, dock: Dock) -> None:
        super().__init__()
        self._layers = dock.viewer.layers
        self._listed: list[Image] = []
        self._ticks: dict[Hashable, bool] = {}
        self.setFixedHeight(96)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setTextElideMode(Qt.TextElideMode.ElideLeft)
        self.setToolTip("The layers to show side by side, to plot and to measure.")
        self.itemChanged.connect(self._ticked)
        events = self._layers.events
        for emitter in (events.inserted, events.removed, events.reordered, events.renamed):
            dock.listen(emitter, self._refresh)
        self._refresh()

    def chosen(self) -> list[Image]:
        """List the ticked layers."""
        return [layer for layer in self._listed if self._is_ticked(layer)]

    def _is_ticked(self, layer: Layer) -> bool:
        usual = layer.metadata.get(ROLE) in (None, "damaged", "restored")
        return self._ticks.get(layer.unique_id, usual)

    def _ticked(self, item: QListWidgetItem) -> None:
        ticked = item.checkState() == Qt.CheckState.Checked
        self._ticks[self._listed[self.row(item)].unique_id] = ticked
        self._refresh()
        self.changed.emit()

    def _refresh(self, event: Event | None = None) -> None:
        self._listed = [layer for layer in self._layers if is_image(layer)]
        chosen = self.chosen()
        self.blockSignals(True)
        while self.count() > len(self._listed):
            self.takeItem(0)
        self.addItems([""] * (len(self._listed) - self.count()))
        for number, layer in enumerate(self._listed):
            item, ticked = self.item(number), layer in chosen
            item.setText(layer.name)
            item.setCheckState(Qt.CheckState.Checked if ticked else Qt.CheckState.Unchecked)
            item.setIcon(swatch(chosen.index(layer) if ticked else None))
        self.blockSignals(False)
