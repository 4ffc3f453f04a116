"""Progress reports to a callback, and its requests to stop."""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .arrays import Array


@dataclass(frozen=True)
class Progress:
    """What a callback gets. Returning True from the callback stops the run."""

    stage: str
    fraction: float  # of the whole job; an estimate
    iteration: int = 0
    seconds: float = 0.0
    measures: dict[str, float] = field(default_factory=dict)
    region: tuple[Any, ...] | None = None  # the index of the part being restored
    preview: Callable[[], Array] | None = None  # returns the current iterate of that part


Callback = Callable[[Progress], object]


class Stopped(Exception):  # noqa: N818 - a request, not an error
    """The callback asked to stop at a point where there is no iterate to return."""


class Monitor:
    """Shared by all threads of a job. Only the thread that made it ever calls the callback."""

    def __init__(self, callback: Callback | None = None) -> None:
        self._callback, self._thread = callback, threading.get_ident()
        self._started, self._fraction = time.perf_counter(), 0.0
        self.stopped = False
        self.stage = ""  # the last that any thread reported

    @property
    def is_heard(self) -> bool:
        """Whether reports from this thread reach a callback."""
        return self._callback is not None and threading.get_ident() == self._thread

    @property
    def seconds(self) -> float:
        """The time since the job began, less the callback's own."""
        return time.perf_counter() - self._started

    def report(self, progress: Progress) -> None:
        """Call the callback, with a fraction that never falls."""
        self.stage = progress.stage
        if self._callback is None or self.stopped or not self.is_heard:
            return
        before, self._fraction = time.perf_counter(), max(self._fraction, progress.fraction)
        answer: object = True  # if it raises, the other threads are to stop too
        try:
            answer = self._callback(replace(progress, fraction=self._fraction))
        except StopIteration:
            pass
        finally:
            self.stopped = isinstance(answer, bool | np.bool_) and bool(answer)
            self._started += time.perf_counter() - before
