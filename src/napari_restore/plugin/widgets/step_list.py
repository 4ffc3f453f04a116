"""The list of a data set's steps, with the buttons that edit it."""

from collections.abc import Callable, Sequence
from functools import partial

from qtpy.QtCore import Qt, Signal
from qtpy.QtWidgets import QListWidget, QListWidgetItem, QMenu, QPushButton, QVBoxLayout, QWidget

from ...core.notes import Note
from ...methods import METHODS, Method
from ..model.steps import Entry, Steps
from .findings import in_brief
from .frame import TICKS_STYLE, WorkDock, row

ROW_HEIGHT, SHOWN_ROWS = 22, 4
LIST_HELP = "From the raw data to the result. Untick a step to leave it out, or double-click it."
ChannelName = Callable[[int], str]


class StepList(QWidget):
    """It only shows steps and asks for changes: the history decides."""

    edited = Signal(object)  # the new `Steps`
    opened = Signal(object, object)  # a kind of method, and its values or None
    undone, redone = Signal(), Signal()

    def __init__(self, dock: WorkDock) -> None:
        super().__init__()
        self.steps = Steps()
        self._name_of: ChannelName = str
        self.lines = QListWidget()
        self.lines.setObjectName("steps")
        self.lines.setStyleSheet(TICKS_STYLE)
        self.lines.setToolTip(LIST_HELP)
        self.lines.setFixedHeight(ROW_HEIGHT * SHOWN_ROWS + 6)
        self.lines.setStyleSheet(f"QListWidget::item {{ height: {ROW_HEIGHT}px; padding: 0 }}")
        self.lines.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.add_button, menu = QPushButton("Add"), QMenu(self)
        self.add_button.setToolTip("Open the dock of a further step.")
        self.add_button.clicked.connect(partial(_drop_down, menu, self.add_button))
        for kind in METHODS.values():
            menu.addAction(kind.title).triggered.connect(partial(self._add, kind))
        self.change_button = dock.button("Change", "Open the step in its dock.", self._change)
        self.remove_button = dock.button("Remove", "Take the step off the list.", self._remove)
        self.undo_button = dock.button("Undo", "Ctrl-Z", self.undone.emit)
        self.redo_button = dock.button("Redo", "Ctrl-Shift-Z", self.redone.emit)
        self._editing = (self.add_button, self.change_button, self.remove_button)
        buttons = row(*self._editing, self.undo_button, self.redo_button)
        buttons.setStyleSheet("QPushButton { padding: 3px 2px }")
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.setSpacing(4)
        column.addWidget(self.lines)
        column.addWidget(buttons)
        # Queued, because the answer replaces the item that Qt is still working on.
        self.lines.itemChanged.connect(self._ticked, Qt.ConnectionType.QueuedConnection)
        self.lines.itemDoubleClicked.connect(self.change_button.click)

    def show_steps(self, steps: Steps, name_of: ChannelName, count: int, is_editable: bool) -> None:
        """List the steps of an image with ``count`` channels."""
        self.steps, self._name_of, chosen = steps, name_of, self.lines.currentRow()
        self.lines.blockSignals(True)
        while self.lines.count() > len(steps.entries):
            self.lines.takeItem(0)
        self.lines.addItems([""] * (len(steps.entries) - self.lines.count()))
        for index, entry in enumerate(steps.entries):
            item = self.lines.item(index)
            item.setText(self._title(entry, count))
            item.setToolTip("")
            item.setCheckState(Qt.CheckState.Checked if entry.is_on else Qt.CheckState.Unchecked)
            flags = Qt.ItemFlag.ItemIsEnabled | Qt.ItemFlag.ItemIsSelectable
            item.setFlags(flags | Qt.ItemFlag.ItemIsUserCheckable if is_editable else flags)
        self.lines.setCurrentRow(
            chosen if 0 <= chosen < len(steps.entries) else len(steps.entries) - 1
        )
        self.lines.blockSignals(False)
        for button in self._editing[1:]:
            button.setEnabled(is_editable and bool(steps))

    def show_findings(self, notes: Sequence[Note]) -> None:
        """Put what each correction found beside its name."""
        self.lines.blockSignals(True)
        for index, entry in enumerate(self.steps.entries):
            if own := [n for n in notes if entry.method.corrects and n.code == entry.method.key]:
                item = self.lines.item(index)
                item.setText(f"{item.text()}: {in_brief(own)}")
                item.setToolTip("\n".join(dict.fromkeys(own)))
        self.lines.blockSignals(False)

    def _title(self, entry: Entry, count: int) -> str:
        channels = [method.channel for method in entry.methods if method.channel is not None]
        where = ", ".join(map(self._name_of, channels)) if len(channels) < count else ""
        return entry.method.title + f": {where}" * bool(where)

    def _add(self, kind: type[Method], *_: object) -> None:
        self.opened.emit(kind, None)

    def _change(self) -> None:
        entry = self.steps.entries[self.lines.currentRow()]
        # The user's request has the settings as typed. Restore's steps have only their values.
        is_as_requested = entry.asked[0].key == entry.method.key and not entry.is_adjusted
        methods = entry.asked if is_as_requested else entry.methods
        if len(methods) == 1 or entry.method.corrects:
            self.opened.emit(type(methods[0]), methods[0])
            return
        menu = QMenu(self)
        for method in methods:
            action = menu.addAction(self._name_of(method.channel or 0))
            action.triggered.connect(lambda _=False, m=method: self.opened.emit(type(m), m))
        _drop_down(menu, self.change_button)

    def _remove(self) -> None:
        chosen = self.steps.entries[self.lines.currentRow()]
        self.edited.emit(self.steps.without(lambda entry: entry is chosen))

    def _ticked(self, _: QListWidgetItem) -> None:
        for index, entry in enumerate(self.steps.entries):
            if (self.lines.item(index).checkState() == Qt.CheckState.Checked) != entry.is_on:
                self.edited.emit(self.steps.switched(index, not entry.is_on))
                return


def _drop_down(menu: QMenu, button: QPushButton, *_: object) -> None:
    menu.popup(button.mapToGlobal(button.rect().bottomLeft()))
