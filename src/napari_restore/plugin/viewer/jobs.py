"""Work in a napari thread worker that can be cancelled, and whose failure is always reported."""

import logging
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any

from napari.qt.threading import create_worker
from numba.core import event as numba_events
from qtpy.QtCore import QObject, QTimer, Signal

from ...core.errors import InputError
from ...core.progress import Callback, Progress
from ...core.threads import roomy_thread
from ...files.atomic import remedy_for

POLL_MS = 80

Work = Callable[[Callback], Any]  # gets a callback for progress, which returns True once cancelled


class _CompileWatcher(numba_events.Listener):
    """Knows whether numba is compiling one of our kernels. Loading a cached one does not count."""

    def __init__(self) -> None:
        self.depth = 0  # kernels call kernels; numba's lock lets one thread compile at a time

    def on_start(self, event: Any) -> None:
        self.depth += self._is_ours(event)

    def on_end(self, event: Any) -> None:
        self.depth -= self._is_ours(event)

    def _is_ours(self, event: Any) -> bool:
        return str(event.data["dispatcher"].py_func.__module__).startswith("napari_restore.")


_COMPILER = _CompileWatcher()
numba_events.register("numba:compile", _COMPILER)


class _Task(partial[None]):
    """A call with a name, which napari shows if the window is closed while it runs."""

    def __repr__(self) -> str:
        return "napari-restore"


class Job(QObject):
    """One piece of work. After `cancel` it emits nothing, so a dock can move on at once."""

    progressed = Signal(object)  # the latest Progress
    compiling = Signal(bool)  # when that starts or ends
    succeeded = Signal(object)
    failed = Signal(str)

    def __init__(self, work: Work) -> None:
        super().__init__()
        self.cancelled = False
        self.is_working = True  # until the thread has let go, which may be after `cancel`
        self._is_compiling = False
        self._work: Work | None = work
        # The window keeps finished workers, so nothing large may pass through or stay on them.
        self._outcome: list[tuple[Any, str]] = []
        self._latest: deque[Progress] = deque(maxlen=1)  # polled: signals would queue up
        self._timer = QTimer(self)
        self._timer.timeout.connect(self._poll)
        self._worker = create_worker(_Task(self._run_aside), _start_thread=False)
        self._worker.finished.connect(self._finish)

    def start(self) -> None:
        """Start the thread."""
        self._timer.start(POLL_MS)
        self._worker.start()

    def cancel(self) -> None:
        """Ask the work to stop, and discard its result."""
        self.cancelled = True

    def _should_stop(self) -> bool:
        return self.cancelled or self._worker.abort_requested  # napari aborts when it closes

    def _run_aside(self) -> None:
        roomy_thread(self._run).join()

    def _run(self) -> None:
        work, self._work = self._work, None
        assert work is not None
        # Caught here because napari's workers swallow RuntimeError and then never finish.
        try:
            self._outcome.append((None if self._should_stop() else work(self._report), ""))
        except Exception as error:
            self._outcome.append((None, "" if self._should_stop() else explain(error)))
        self._latest.clear()
        if self._should_stop():
            self._outcome.clear()
        self.is_working = False

    def _report(self, progress: Progress) -> bool:
        self._latest.append(progress)
        return self._should_stop()

    def _poll(self) -> None:
        if self._is_compiling != (_COMPILER.depth > 0) and not self._should_stop():
            self._is_compiling = not self._is_compiling
            self.compiling.emit(self._is_compiling)
        try:
            progress = self._latest.pop()
        except IndexError:
            return
        if not self._should_stop():
            self.progressed.emit(progress)

    def _finish(self) -> None:
        self._timer.stop()
        self.deleteLater()  # with its connections, which hold the layers
        outcome, self._outcome = self._outcome, []
        if outcome and not self._should_stop():
            value, message = outcome[0]
            if message:
                self.failed.emit(message)
            else:
                self.succeeded.emit(value)


def explain(error: Exception) -> str:
    """Put an error into a sentence for the status line."""
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, OSError):
        return f"A file cannot be used ({error}). {remedy_for(error)}"
    if isinstance(error, MemoryError):
        return "The computer ran out of memory. Close other programs, or crop the image."
    logging.getLogger(__name__).error("A job failed", exc_info=error)
    return f"It failed ({type(error).__name__}: {error}). Your layers are unchanged."
