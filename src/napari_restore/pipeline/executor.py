"""Where the parts of a job are worked on."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

from ..solvers.driver import Run

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")


class Executor:
    """Works in this process. A cluster takes its place in a batch."""

    def map(
        self,
        work: Callable[[Item, Run], Outcome],
        items: Sequence[Item],
        run: Run,
        at_once: int,
        deliver: Callable[[Item, Outcome], Any] = lambda _, outcome: outcome,
    ) -> Iterator[Any]:
        """Give, in order, what ``deliver`` makes of each item's outcome.

        ``work`` may be sent to another process. ``deliver`` runs in this one, in any thread.
        """
        return run.each(lambda item, part: deliver(item, work(item, part)), items, at_once)
