"""The one loop: stopping, history, progress, cancellation and the check for divergence."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeVar

from ..core.arrays import Array
from ..core.errors import InputError
from ..core.notes import Notes
from ..core.progress import Monitor, Progress, Stopped
from ..core.threads import MAX_THREADS, in_order
from .iterates import Iterate, Record, Stopping

Item = TypeVar("Item")
Value = TypeVar("Value")
SHORT_STEPS = 0.1  # of the usual step size


class View(NamedTuple):
    """Where a solver's iterates belong in the user's image."""

    region: tuple[Any, ...]
    arrange: Callable[[Array], Array]  # turns a volume into that region


@dataclass(frozen=True)
class Run:
    """One part of a job, as a method sees it: where it reports to, and what it drives."""

    monitor: Monitor = field(default_factory=Monitor)
    notes: Notes = field(default_factory=Notes)
    record: Record = field(default_factory=Record)
    stage: str = "Preparing"
    share: tuple[float, float] = (0.0, 0.0)  # the part of the whole job that it stands for
    view: View | None = None
    leads: bool = True  # of many parts, the callback gets the measures of the first
    is_whole: bool = True  # it is not one of many parts
    is_trial: bool = False
    fixed_iterations: float | None = None  # if set, a solve makes this many, whatever its tolerance

    @property
    def is_watched(self) -> bool:
        """Whether a callback follows this particular solve."""
        return self.is_whole and self.leads and self.monitor.is_heard

    def report(self, done: float = 0.0) -> None:
        """Report that this share of the part is done, which lets the callback ask to stop."""
        self.monitor.report(Progress(self.stage, self._fraction(done)))

    def checkpoint(self) -> None:
        """Raise `Stopped` if the callback asks for that."""
        self.report()
        if self.monitor.stopped:
            raise Stopped

    def trial(self, iterations: float | None = None) -> "Run":
        """Make a run for work that only informs a choice. It can be stopped, and keeps no notes."""
        return Run(
            self.monitor, stage=self.stage, share=(self.share[0],) * 2, leads=False, is_trial=True,
            fixed_iterations=iterations,
        )  # fmt: skip

    def section(self, number: int, count: int, **changes: Any) -> "Run":
        """Make the run for one of several equal stages or parts."""
        share = self._fraction(number / count), self._fraction((number + 1) / count)
        return replace(self, share=share, **changes)

    def each(
        self,
        work: Callable[[Item, "Run"], Value],
        items: Sequence[Item],
        at_once: int = MAX_THREADS,
    ) -> Iterator[Value]:
        """Run independent parts concurrently, and yield their results in order."""
        before, leader = self.record.iterations, Record()
        view, is_whole = (self.view, self.is_whole) if len(items) == 1 else (None, False)

        def run_part(number: int) -> tuple[Value, Notes, Record]:
            nonlocal leader
            record, leads = Record(before), self.leads and self.monitor.is_heard
            if leads := leads and not leader.entries:
                leader = record
            part = self.section(
                number, len(items), notes=Notes(), record=record, view=view, leads=leads,
                is_whole=is_whole,
            )  # fmt: skip
            return work(items[number], part), part.notes, record

        def report_for_others() -> None:
            replace(self, stage=self.monitor.stage or self.stage).report()

        return self.gathered(in_order(run_part, range(len(items)), at_once, report_for_others))

    def for_each(
        self,
        work: Callable[[Item, "Run"], object],
        items: Sequence[Item],
        at_once: int = MAX_THREADS,
    ) -> None:
        """Do as `each` does, with work that stores its own results."""
        for _ in self.each(work, items, at_once):
            pass

    def gathered(self, parts: Iterable[tuple[Value, Notes, Record]]) -> Iterator[Value]:
        """Merge the parts' notes and records. The first history among them stands for all."""
        recorded = len(self.record.entries)
        for outcome, notes, record in parts:
            self.notes.absorb(notes)
            self.record.absorb(record, with_entries=len(self.record.entries) == recorded)
            yield outcome

    def drive(
        self,
        iterates: Iterator[Iterate],
        stopping: Stopping,
        present: Callable[[Array], Array] = lambda image: image,
        units: dict[str, float] | None = None,
    ) -> Array:
        """Run a solver to its end and return ``present`` of its last iterate.

        ``present`` turns an iterate into an image in the user's units, and ``units`` holds the
        factors that do the same for measures.
        """
        done = 0.0
        first: float | None = None
        for iterate in iterates:
            done += iterate.iterations
            if not all(math.isfinite(value) for value in iterate.measures.values()):
                raise InputError(
                    f"The solver diverged after {math.ceil(done)} iterations. Return the "
                    "advanced settings to their defaults, or choose another solver."
                )
            value = iterate.distance(stopping.measure)
            if not first and iterate.may_stop:  # progress counts from the real problem's start
                first = value
            self._log(iterate, stopping.share_done(done, first, value), present, units or {})
            if self.fixed_iterations:
                settled = done >= self.fixed_iterations
            else:
                settled = value <= stopping.tolerance
            if (iterate.may_stop and settled) or self.monitor.stopped:
                break
            if done >= stopping.limit:
                self.record.converged = False
                remedy = "Raise the iteration limit (max_iterations) for a more exact result."
                if iterate.step_share < SHORT_STEPS:
                    remedy += " Its steps were very short: check the advanced settings."
                self.notes.warn(
                    "not_converged",
                    f"It had not converged at the limit of {stopping.limit} iterations. {remedy}",
                )
                break
        return present(iterate.image)

    def _log(
        self,
        iterate: Iterate,
        done: float,
        present: Callable[[Array], Array],
        units: dict[str, float],
    ) -> None:
        self.record.iterations += iterate.iterations
        if self.is_trial:
            return self.checkpoint()
        measures = {name: value * units.get(name, 1.0) for name, value in iterate.measures.items()}
        seconds, iteration = self.monitor.seconds, math.ceil(self.record.iterations)
        if measures:
            self.record.entries.append({"iteration": iteration, "seconds": seconds, **measures})
        if self.monitor.is_heard:
            region, arrange = self.view or (None, None)
            preview = (lambda: arrange(present(iterate.image))) if arrange and measures else None
            shown = measures if self.leads else {}
            fraction = self._fraction(done)
            self.monitor.report(
                Progress(self.stage, fraction, iteration, seconds, shown, region, preview)
            )

    def _fraction(self, done: float) -> float:
        return self.share[0] + (self.share[1] - self.share[0]) * done
