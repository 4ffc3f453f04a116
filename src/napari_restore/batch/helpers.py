"""Helper processes for a long folder of small images.

Measuring a small image is mostly Python's own work, which only one thread of a process can do at a
time. A helper takes seconds to start, so the batch goes on in this process until one is ready.
"""

import multiprocessing
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, wait
from contextlib import contextmanager
from typing import Any

from loky import ProcessPoolExecutor

from ..core.memory import free_memory
from ..core.threads import POLL_SECONDS, thread_count
from ..pipeline.executor import Executor, Item
from ..solvers.driver import Run
from .clock import Clock
from .remote import Remote, Reply, reply_to

WORTH_STARTING = 6.0  # seconds of work left: three times what a helper takes to start
HELPER_BYTES = 1e9  # the libraries, and the work on one small image
IDLE_SECONDS = 60  # after which a helper ends, as it must if this process was killed


class Helper(Remote):
    """One process with one thread. If it is lost, its work is done here."""

    def __init__(self, checkpoint: Callable[[], None]) -> None:
        self._checkpoint, self._is_lost = checkpoint, False
        # Unlike the standard library's, loky's processes do not run the user's script again.
        self._process = ProcessPoolExecutor(
            1, timeout=IDLE_SECONDS, env={"NAPARI_RESTORE_THREADS": "1"},
            initializer=signal.signal, initargs=(signal.SIGINT, signal.SIG_IGN),
        )  # fmt: skip
        self._started = self._process.submit(_replies_to, None, ())

    @property
    def is_ready(self) -> bool:
        """Whether it has started, and is still there."""
        return self._started.done() and not (self._is_lost or self._started.exception())

    def end(self) -> None:
        """Stop it at once."""
        self._process.shutdown(kill_workers=True)

    def _replies(self, work: Callable[[Item, Run], Any], items: Sequence[Item]) -> Iterator[Reply]:
        try:
            replies = self._process.submit(_replies_to, work, items)
            while not wait([replies], POLL_SECONDS).done:
                self._checkpoint()
            return iter(replies.result())
        except BrokenExecutor:
            self._is_lost = True
            return (reply_to(work, item) for item in items)


def _replies_to(work: Callable[[Item, Run], Any], items: Sequence[Item]) -> list[Reply]:
    return [reply_to(work, item) for item in items]


class Helpers:
    """Starts a helper for each further core, once the batch has shown that it will take a while."""

    def __init__(self, clock: Clock) -> None:
        self._clock, self._lock = clock, threading.Lock()
        self._all: list[Helper] | None = None
        self._busy: set[Helper] = set()

    @contextmanager
    def lent(self) -> Iterator[Executor]:
        """Lend an idle helper for one image, or else this process."""
        with self._lock:
            if self._all is None and self._clock.seconds_left() > WORTH_STARTING:
                self._start()
            idle = [each for each in self._all or () if each.is_ready and each not in self._busy]
            self._busy.update(idle[:1])
        try:
            yield idle[0] if idle else Executor()
        finally:
            self._busy.difference_update(idle[:1])

    def end(self) -> None:
        """Stop them all."""
        for helper in self._all or ():
            helper.end()

    def _start(self) -> None:
        self._all = []
        if multiprocessing.current_process().daemon:  # a worker of a pool may start no process
            return
        for _ in range(min(thread_count(), int(free_memory() // HELPER_BYTES)) - 1):
            try:
                self._all.append(Helper(self._clock.checkpoint))
            except (OSError, NotImplementedError):  # the system allows no more processes, or none
                break
