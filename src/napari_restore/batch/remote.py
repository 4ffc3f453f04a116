"""What a cluster and a helper process share: work is done elsewhere, and reported here."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from ..core.notes import Notes
from ..core.threads import one_blas_thread
from ..pipeline.executor import Executor, Item, Outcome
from ..solvers.driver import Run
from ..solvers.iterates import Record

Reply = tuple[Any, Notes, Record]


class Remote(Executor, ABC):
    """Sends the work to another process, and delivers its outcomes in this one."""

    def map(
        self,
        work: Callable[[Item, Run], Outcome],
        items: Sequence[Item],
        run: Run,
        at_once: int,
        deliver: Callable[[Item, Outcome], Any] = lambda _, outcome: outcome,
    ) -> Iterator[Any]:
        outcomes = run.gathered(self._replies(work, items))
        for number, (item, outcome) in enumerate(zip(items, outcomes, strict=True)):
            run.section(number, len(items)).checkpoint()
            yield deliver(item, outcome)

    @abstractmethod
    def _replies(self, work: Callable[[Item, Run], Any], items: Sequence[Item]) -> Iterator[Reply]:
        """Return what `reply_to` gives for each item, in order."""


def reply_to(work: Callable[[Item, Run], Any], item: Item) -> Reply:
    """Work on an item in the other process."""
    run = Run()
    with one_blas_thread():
        return work(item, run), run.notes, run.record
