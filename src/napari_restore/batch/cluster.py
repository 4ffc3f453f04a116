"""Sending the parts of a job to a dask.distributed cluster."""

import sys
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from ..core.errors import InputError
from ..pipeline.executor import Executor, Item
from ..solvers.driver import Run
from .remote import Remote, Reply, reply_to

CONNECT_SECONDS = 15
WORKER_SECONDS = 60.0  # for a first worker to join, or a lost one to be restarted
POLL_SECONDS = 0.5


class Cluster(Remote):
    """``checkpoint`` is told what is being waited for, and raises to end the wait."""

    def __init__(self, client: Any, checkpoint: Callable[[str], None]) -> None:
        self._client, self._checkpoint = client, checkpoint
        self._deserted_since: float | None = None

    @property
    def count(self) -> int:
        """How many calls can run at once."""
        return max(1, sum(self._client.nthreads().values()))

    def _replies(self, work: Callable[[Item, Run], Any], items: Sequence[Item]) -> Iterator[Reply]:
        # The work may hold an image, so it is sent once. The scheduler itself gives the tasks of a
        # lost worker to another.
        sent = self._client.submit(_Sealed(work).opened, pure=False)
        pending: deque[Any] = deque()
        width = 2 * self.count
        for item in items:
            pending.append(self._client.submit(_Sealed(item).worked_on, sent, pure=False))
            if len(pending) >= width:
                yield self._result(pending.popleft())
        while pending:
            yield self._result(pending.popleft())

    def wait_for_worker(self) -> None:
        """Return once the cluster has a worker. All files share one period of grace."""
        while not self._client.nthreads():
            since = self._deserted_since = self._deserted_since or time.monotonic()
            left = since + WORKER_SECONDS - time.monotonic()
            if left <= 0:
                raise InputError("The cluster has no workers. Start some, and run again to resume.")
            self._checkpoint(f"The cluster has no workers; waiting {left:.0f} s for one")
            time.sleep(POLL_SECONDS)
        self._deserted_since = None

    def _result(self, future: Any) -> Any:
        while not future.done():
            self.wait_for_worker()
            self._checkpoint("")
            with suppress(TimeoutError):
                future.exception(timeout=POLL_SECONDS)
        return future.result()


class _Sealed:
    """Hides a value from dask, which would take tuples apart and hash arrays."""

    def __init__(self, value: Any) -> None:
        self._value = value

    def opened(self) -> Any:
        return self._value

    def worked_on(self, work: Callable[[Any, Run], Any]) -> Reply:
        return reply_to(work, self._value)


@contextmanager
def executor_at(address: str, checkpoint: Callable[[str], None]) -> Iterator[Executor]:
    """Connect to a scheduler, or with no address work here."""
    if not address:
        yield Executor()
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            f'A cluster needs dask.distributed. Install it with: "{sys.executable}" -m pip '
            "install distributed"
        ) from None
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No scheduler answers at {address} ({error}). Check the address."
        ) from None
    with client:
        cluster = Cluster(client, checkpoint)
        cluster.wait_for_worker()
        yield cluster
