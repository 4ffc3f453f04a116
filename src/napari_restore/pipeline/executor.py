"""Where a job's tasks are run."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

from ..solvers.driver import Run

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")


class Executor:
    """Runs tasks in this process. In a batch, a cluster may replace it."""

    def map(
        self,
        work: Callable[[Item, Run], Outcome],
        items: Sequence[Item],
        run: Run,
        at_once: int,
        deliver: Callable[[Item, Outcome], Any] = lambda _, outcome: outcome,
    ) -> Iterator[Any]:
        """Run ``work`` on each item, and yield what ``deliver`` returns for each, in order.

        ``work`` may be sent to another process. ``deliver`` runs in this one, in any thread.
        """
        return run.each(lambda item, part: deliver(item, work(item, part)), items, at_once)
