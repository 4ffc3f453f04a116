"""Turning each image's progress into the batch's, with the time that remains."""

import time

from ..core.notes import time_left
from ..core.progress import Callback, Progress, Stopped

ESTIMATE_AFTER = 0.02  # of a file; before that the pace is mostly reading and compiling


class Clock:
    """Follows a batch of ``count`` files. A scene counts as its share of a file."""

    def __init__(self, count: int, callback: Callback | None) -> None:
        self._count, self._callback, self._started = count, callback, time.perf_counter()
        self._ended = self._worked = 0.0
        self._latest = Progress("Starting", 0.0)
        self.stopped = False

    def restart(self) -> None:
        """Leave the time so far out of the pace."""
        self._started = time.perf_counter()

    def advance(self, share: float, worked: bool) -> None:
        """Count an image as ended. One that needed no work says nothing about the pace."""
        self._ended, self._worked = self._ended + share, self._worked + share * worked

    def seconds_left(self) -> float:
        """Estimate the time that remains at the pace of the images that have ended, or else 0."""
        return self._left(0.0) if self._worked else 0.0

    def checkpoint(self, stage: str = "") -> None:
        """Show this stage, or the latest if it is empty. Raise `Stopped` after a cancel."""
        if self._tell(Progress(stage or self._latest.stage, self._latest.fraction)):
            raise Stopped

    def following(self, title: str, share: float) -> Callback:
        """Make the callback for one image."""

        def report(progress: Progress) -> bool:
            part, stage = share * progress.fraction, title
            if self._worked + part > ESTIMATE_AFTER:
                stage += time_left(self._left(part))
            self._latest = Progress(stage, min((self._ended + part) / self._count, 1.0))
            return self._tell(self._latest)

        return report

    def _left(self, part: float) -> float:
        pace = (time.perf_counter() - self._started) / (self._worked + part)
        return pace * (self._count - self._ended - part)

    def _tell(self, progress: Progress) -> bool:
        if self._callback and self._callback(progress):
            self.stopped = True
        return self.stopped
