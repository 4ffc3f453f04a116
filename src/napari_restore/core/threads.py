"""The one thread pool. Work at any level takes the cores that the levels above it left free.

A thread that submits tasks works on them too, and never waits for one that has not begun. So
tasks may submit tasks of their own.
"""

import functools
import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from operator import call, length_hint
from typing import Any, Generic, TypeVar

import numba
from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Value = TypeVar("Value")
Other = TypeVar("Other")

TASKS_AHEAD = 3  # tasks for each thread that may be begun before the oldest result is taken
POLL_SECONDS = 0.05
STACK_BYTES = 16 * 2**20
MAX_THREADS = 1024  # in the pool, which starts one only when all others are at work or waiting


class _Pool:
    def __init__(self) -> None:
        self.threads = ThreadPoolExecutor(MAX_THREADS, thread_name_prefix="napari-restore")
        self.lock = threading.RLock()
        self.helpers = 0  # threads of the pool at work, less the threads that wait for them
        self.short_of_cores: dict[_Tasks[Any, Any], None] = {}  # oldest first
        self.jobs, self.blas_limit = 0, None

    def take_core(self) -> None:
        with self.lock:
            self.helpers += 1

    def release_core(self) -> None:
        """Pass this thread's core to tasks that began when none was free."""
        with self.lock:
            self.helpers -= 1
            while self.short_of_cores and free_threads() > 1:
                next(iter(self.short_of_cores)).recruit()


_pool = functools.cache(_Pool)
_libraries = functools.cache(ThreadpoolController)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)  # threads do not survive a fork


def thread_count() -> int:
    """Return the number of threads to use: NAPARI_RESTORE_THREADS, or one per core."""
    asked = os.environ.get("NAPARI_RESTORE_THREADS", "")
    return max(1, int(asked)) if asked.isdigit() else int(numba.config.NUMBA_NUM_THREADS)


def free_threads() -> int:
    """Return the number of threads that have a core just now, this one included."""
    return max(1, thread_count() - _pool().helpers)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Keep BLAS from starting threads of its own, which would fight ours for the cores."""
    pool: Any = _pool()
    with pool.lock:
        pool.jobs += 1
        pool.blas_limit = pool.blas_limit or _libraries().limit(limits=1, user_api="blas")
    try:
        yield
    finally:
        with pool.lock:
            pool.jobs -= 1
            if not pool.jobs:
                pool.blas_limit = pool.blas_limit.restore_original_limits()


def roomy_thread(work: Callable[[], object]) -> threading.Thread:
    """Start a thread whose stack has room for the compiler. Qt's have 512 KB on macOS."""
    with _pool().lock:
        usual = threading.stack_size(STACK_BYTES)
        try:
            thread = threading.Thread(target=work, name="napari-restore", daemon=True)
            thread.start()
        finally:
            threading.stack_size(usual)
    return thread


def together(function: Callable[..., Value], calls: Sequence[tuple[object, ...]]) -> list[Value]:
    """Make a few short calls at the same time, the first in this thread."""
    if len(calls) == 1:
        return [function(*calls[0])]
    others = [_pool().threads.submit(function, *arguments) for arguments in calls[1:]]
    try:
        first = function(*calls[0])
    finally:
        wait(others)
    return [first, *(other.result() for other in others)]


def both(first: Callable[[], Value], second: Callable[[], Other]) -> tuple[Value, Other]:
    """Run two independent calls concurrently, and return both results."""
    calls: list[Callable[[], Any]] = [first, second]
    one, other = in_order(call, calls)
    return one, other


def in_order(
    function: Callable[[Item], Value],
    items: Iterable[Item],
    at_once: int = MAX_THREADS,
    meanwhile: Callable[[], object] = lambda: None,
) -> Iterator[Value]:
    """Yield the result for each item in order, running up to ``at_once`` concurrently.

    This thread takes the first item, and calls ``meanwhile`` whenever it has to wait.
    """
    width = min(at_once, thread_count())
    return map(function, items) if width < 2 else _Tasks(function, items, width).results(meanwhile)


class _Tasks(Generic[Item, Value]):
    def __init__(
        self, function: Callable[[Item], Value], items: Iterable[Item], width: int
    ) -> None:
        self._function, self._items, self._width = function, iter(items), width
        self._begun: deque[Future[Value]] = deque()
        self._helpers: list[Future[None]] = []
        self._lock = threading.Lock()

    def results(self, meanwhile: Callable[[], object]) -> Iterator[Value]:
        try:
            while True:
                if self._begun and self._begun[0].done():
                    yield self._begun.popleft().result()
                elif task := self._take():
                    self.recruit()
                    task()
                elif self._begun:
                    self._wait([self._begun[0]], POLL_SECONDS)
                    meanwhile()
                else:
                    break
        finally:
            with _pool().lock:
                self._items = iter(())
                _pool().short_of_cores.pop(self, None)
            self._wait(self._helpers)
        for helper in self._helpers:
            helper.result()  # re-raises an error from the iterator of items

    def _take(self) -> Callable[[], None] | None:
        with self._lock:
            if len(self._begun) >= TASKS_AHEAD * self._width:
                return None
            for item in self._items:
                self._begun.append(Future())
                return functools.partial(self._carry_out, item, self._begun[-1])
        return None

    def _carry_out(self, item: Item, outcome: Future[Value]) -> None:
        try:
            outcome.set_result(self._function(item))
        except BaseException as error:
            self._items = iter(())
            outcome.set_exception(error)

    def recruit(self) -> None:
        """Start helpers on the free cores. If those are too few, queue for more."""
        pool = _pool()
        with pool.lock:
            self._helpers = [each for each in self._helpers if not each.done() or each.exception()]
            room, free = self._width - len(self._helpers) - 1, free_threads() - 1
            wanted = min(room, length_hint(self._items, max(room, 0)))
            for _ in range(min(wanted, free)):
                pool.take_core()
                self._helpers.append(pool.threads.submit(self._help))
            if wanted > free:
                pool.short_of_cores[self] = None
            else:
                pool.short_of_cores.pop(self, None)

    def _help(self) -> None:
        try:
            while task := self._take():
                task()
        finally:
            _pool().release_core()

    def _wait(self, futures: Sequence[Future[Any]], seconds: float | None = None) -> None:
        """Lend this thread's core to the tasks that it waits for."""
        if all(future.done() for future in futures):
            return
        _pool().release_core()
        try:
            wait(futures, seconds)
        finally:
            _pool().take_core()
