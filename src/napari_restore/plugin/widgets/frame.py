"""What all docks share: a frame that scrolls, a Run button, and cleaning up when closed."""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

import napari
from magicgui.widgets import PushButton
from napari.layers import Layer
from napari.utils.events import Event, EventEmitter
from qtpy.QtCore import QEvent, QObject, QSize, Qt, Signal
from qtpy.QtWidgets import (
    QApplication,
    QFrame,
    QHBoxLayout,
    QLabel,
    QProgressBar,
    QPushButton,
    QScrollArea,
    QVBoxLayout,
    QWidget,
)

from ...core.errors import InputError
from ...core.notes import time_left
from ...core.progress import Progress
from ..model.wording import for_docks
from ..viewer.guards import guard_viewer
from ..viewer.jobs import Job, Work, explain
from .tabs import PLUGIN, Tab

PREPARING = "Preparing\N{HORIZONTAL ELLIPSIS}"
COMPILING = "Preparing. The first run after installing compiles the solver, which takes a while."
PROBLEM_COLOUR = "#e2574c"  # a red that reads in either theme
ESTIMATE_AFTER = 2.0  # seconds of progress; a shorter stretch says little about the pace

SomeDock = TypeVar("SomeDock", bound="Dock")
Chosen = TypeVar("Chosen")
# In napari's dark theme, an empty box in a list has the list's own colour.
TICKS_STYLE = (
    "QListView::indicator:unchecked, QTreeView::indicator:unchecked "
    "{ border: 1px solid #8a929b; margin: 1px }"
)


class Dock(QWidget):
    """A widget that follows a viewer until it is closed."""

    def __init__(self, napari_viewer: napari.Viewer) -> None:
        super().__init__()
        # napari hands plugins a proxy, under which layers cannot be compared by identity.
        self.viewer: napari.Viewer = getattr(napari_viewer, "__wrapped__", napari_viewer)
        self._links: list[tuple[EventEmitter, Callable[..., object]]] = []
        guard_viewer(self.viewer)
        QApplication.instance().aboutToQuit.connect(self.release)

    def listen(self, emitter: EventEmitter, slot: Callable[..., object]) -> None:
        """Connect to one of the viewer's events for as long as the dock is open."""
        emitter.connect(slot)
        self._links.append((emitter, slot))

    def release(self) -> None:
        """Stop work and disconnect from the viewer's events."""
        for emitter, slot in self._links:
            emitter.disconnect(slot)
        self._links.clear()

    def event(self, event: QEvent) -> bool:
        # napari closes a dock by taking its parent away; it sends no close event.
        orphaned = event.type() == QEvent.Type.ParentChange and self.parent() is None
        if orphaned or event.type() == QEvent.Type.Close:
            self.release()
        return bool(super().event(event))


class WorkDock(Dock):
    """Controls that scroll, above a status line, progress and a button that runs and cancels."""

    ended = Signal()  # the job has, in whatever way
    released = Signal()
    action = "Run"
    estimates_time = False  # whether the status line adds the time that remains

    def __init__(self, napari_viewer: napari.Viewer) -> None:
        super().__init__(napari_viewer)
        self.tab = Tab(self)
        self.job: Job | None = None
        self._inputs: list[Layer | None] = []
        self._first_progress: tuple[float, float] | None = None  # its time and its fraction
        self.run_button = PushButton(text=self.action, name="run")
        self.run_button.clicked.connect(self._pressed)
        self.run_button.native.installEventFilter(self)
        self.progress = QProgressBar()
        self.progress.hide()
        self.status = plain_label()
        self.body = QVBoxLayout()
        self.body.setSpacing(4)
        self.controls_page = scrolling(self.body)
        self.footer = QVBoxLayout(self)
        self.footer.setContentsMargins(6, 4, 6, 4)
        self.footer.setSpacing(4)
        self.footer.addWidget(self.controls_page, 1)
        # The button comes last, so that it stays under the pointer when it turns into Cancel.
        for widget in (self.status, self.progress, self.run_button.native):
            self.footer.addWidget(widget)
        self.setMinimumWidth(320)
        self.listen(self.viewer.layers.events.removed, self._layer_removed)
        self.listen(self.viewer.layers.events.inserted, self._forget_problem)

    def sizeHint(self) -> QSize:  # noqa: N802
        return QSize(340, 620)

    def event(self, event: QEvent) -> bool:
        if event.type() == QEvent.Type.ParentChange:
            self.tab.watch()
        return super().event(event)

    def eventFilter(self, button: QObject, event: QEvent) -> bool:  # noqa: N802
        # The second half of a double click on Run would land on Cancel.
        return bool(event.type() == QEvent.Type.MouseButtonDblClick)

    def run(self) -> None:
        """Read the controls and call `start`. May raise InputError."""
        raise NotImplementedError

    def start(self, work: Work, done: Callable[[Any], None], inputs: list[Layer | None]) -> None:
        """Run work in a thread. Deleting one of the input layers cancels it."""

        def succeeded(value: Any) -> None:
            self._idle("")
            self.attempt(lambda: done(value))

        self.cancel()
        self.job, self._inputs, self._first_progress = Job(work), inputs, None
        self.job.progressed.connect(self.show_progress)
        self.job.compiling.connect(self._show_compiling)
        self.job.succeeded.connect(succeeded)
        self.job.failed.connect(self._failed)
        self.run_button.text = "Cancel"
        self.progress.setRange(0, 0)
        self.progress.show()
        self.say(PREPARING)
        self.job.start()

    def require_idle(self) -> None:
        """Refuse to start work that would silently cancel a run or a save."""
        if self.job is not None:
            raise InputError("The dock is still working. Wait until it is done, or press Cancel.")

    def cancel(self, reason: str = "Cancelled.") -> None:
        """Stop the running job, if any."""
        if self.job is not None:
            self.job.cancel()
            self._idle(reason)

    def say(self, text: str, problem: bool = False) -> None:
        """Set the status line."""
        set_message(self.status, text, problem)

    def attempt(self, action: Callable[[], object]) -> None:
        """Do something for the user, and put any failure in the status line."""
        try:
            action()
        except Exception as error:
            self.say(explain(error), problem=True)

    def button(self, text: str, help: str, action: Callable[[], object]) -> QPushButton:
        """Make a button whose failures go to the status line."""
        button = QPushButton(text)
        button.setToolTip(help)
        button.clicked.connect(lambda: self.attempt(action))
        return button

    def show_progress(self, progress: Progress) -> None:
        """Move the bar, and say how long the rest will take."""
        if progress.fraction > 0:
            self.progress.setRange(0, 1000)
            self.progress.setValue(max(self.progress.value(), int(1000 * progress.fraction)))
            progress = replace(progress, fraction=self.progress.value() / 1000)
            self.say(f"{progress.stage}{self._time_left(progress)}\N{HORIZONTAL ELLIPSIS}")
        elif self.status.text() != COMPILING:
            self.say(f"{progress.stage}\N{HORIZONTAL ELLIPSIS}")

    def _show_compiling(self, is_compiling: bool) -> None:
        if is_compiling or self.status.text() == COMPILING:
            self.say(COMPILING if is_compiling else PREPARING)

    def _time_left(self, progress: Progress) -> str:
        """Go by the pace since the first progress, which leaves out measuring the image."""
        now = time.perf_counter()
        self._first_progress = self._first_progress or (now, progress.fraction)
        since, start = self._first_progress
        if not self.estimates_time or now - since < ESTIMATE_AFTER or progress.fraction <= start:
            return ""
        return time_left((now - since) * (1 - progress.fraction) / (progress.fraction - start))

    def release(self) -> None:
        self.cancel()
        self.released.emit()
        super().release()

    def _pressed(self) -> None:
        if self.job is None:
            self.attempt(self.run)
        else:
            self.cancel()

    def _failed(self, message: str) -> None:
        self._idle("")
        self.say(message, problem=True)

    def _idle(self, message: str) -> None:
        self.job, self._inputs = None, []
        self.ended.emit()
        self.run_button.text = self.action
        self.progress.reset()
        self.progress.hide()
        self.say(message)

    def _forget_problem(self) -> None:
        """Drop a complaint that the new layer may have settled."""
        if self.status.styleSheet():
            self.say("")

    def _layer_removed(self, event: Event) -> None:
        if any(event.value is layer for layer in self._inputs):
            self.cancel("Cancelled, because a layer that it used was deleted.")


def scrolling(layout: QVBoxLayout) -> QScrollArea:
    """Put a layout at the top of an area that scrolls when the screen is too small for it."""
    content, scroll = QWidget(), QScrollArea()
    column = QVBoxLayout(content)
    column.setContentsMargins(0, 0, 4, 0)
    column.addLayout(layout)
    column.addStretch()
    scroll.setWidget(content)
    scroll.setWidgetResizable(True)
    scroll.setFrameShape(QFrame.Shape.NoFrame)
    scroll.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
    return scroll


def require_all_idle(viewer: napari.Viewer) -> None:
    """Refuse to put layers aside while a dock works, since that would cancel it."""
    for dock in viewer.window.dock_widgets.values():
        if isinstance(dock, WorkDock):
            dock.require_idle()


def plain_label(text: str = "") -> QLabel:
    """Make a wrapping label that shows layer and file names as text, never as markup."""
    label = QLabel(text)
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    label.setWordWrap(True)
    label.setMinimumWidth(1)
    return label


def set_message(label: QLabel, text: str, problem: bool) -> None:
    """Put words in a label, in red if they tell of a problem."""
    label.setText(for_docks(text))
    label.setStyleSheet(f"color: {PROBLEM_COLOUR}" if problem else "")


def fold_title(title: str, is_open: bool) -> str:
    """Put an arrow before a title. As text it takes the theme's colour; icons stay black."""
    if is_open:
        return f"\N{BLACK DOWN-POINTING SMALL TRIANGLE} {title}"
    return f"\N{BLACK RIGHT-POINTING SMALL TRIANGLE} {title}"


def row(*widgets: QWidget) -> QWidget:
    """Put widgets side by side."""
    holder = QWidget()
    layout = QHBoxLayout(holder)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(4)
    for widget in widgets:
        layout.addWidget(widget)
    return holder


def find_dock(viewer: napari.Viewer, kind: type[SomeDock]) -> SomeDock | None:
    """Find the open dock of this kind, or return None."""
    return next((w for w in viewer.window.dock_widgets.values() if isinstance(w, kind)), None)


def open_dock(
    viewer: napari.Viewer, kind: type[SomeDock], title: str, area: str = "right"
) -> SomeDock:
    """Bring a dock to the front, making it if need be."""
    name = f"{title} ({PLUGIN})"
    widget = find_dock(viewer, kind)
    if widget is None:
        widget = kind(viewer)
        viewer.window.add_dock_widget(widget, name=name, area=area, add_vertical_stretch=False)
    if isinstance(widget, WorkDock):
        widget.tab.bring_forward()
    else:
        widget.parent().show()
        widget.parent().raise_()
    return widget


def required(chosen: Chosen | None, message: str) -> Chosen:
    """Return the user's choice, or raise InputError with the message if there is none."""
    if chosen is None:
        raise InputError(message)
    return chosen
