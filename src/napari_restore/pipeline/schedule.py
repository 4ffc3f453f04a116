"""The one driver: `restore`, the docks, batches and clusters all schedule and execute here."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

from ..core.progress import Stopped
from ..core.threads import one_blas_thread
from ..methods.base import AnyStep
from ..solvers.driver import Run
from .executor import Executor
from .fades import Fader, Write
from .plan import Plan
from .source import Source
from .steps import StepResult, restore_tile
from .tiles import Tile, Tiling


class Task(NamedTuple):
    """One tile, with all that is needed to restore it anywhere."""

    tile: Tile
    steps: Sequence[AnyStep]


@dataclass(frozen=True)
class Schedule:
    """A plan, cut into tiles. Only ``at_once`` depends on the machine."""

    plan: Plan
    tasks: list[Task]
    at_once: int


def schedule(plan: Plan, memory: float) -> Schedule:
    """Cut each channel into tiles, or refuse if not one fits in this much memory."""
    tasks, at_once = [], []
    for channel, steps in enumerate(plan.steps):
        tiling = Tiling(plan.source, steps)
        at_once.append(tiling.at_once(memory))
        tasks += [Task(tile, steps) for tile in tiling.tiles(channel)]
    return Schedule(plan, tasks, min(at_once))


@one_blas_thread()
def execute(job: Schedule, write: Write, run: Run, executor: Executor) -> int:
    """Restore and write the tiles, and return how many were done before any stop."""
    fader = Fader(write)

    def deliver(task: Task, outcome: StepResult) -> None:
        fader.write(task.tile, outcome)

    run, done = replace(run, share=(run.share[0], 1.0)), 0
    with suppress(Stopped):
        for _ in executor.map(
            partial(_carry_out, job.plan.source), job.tasks, run, job.at_once, deliver
        ):
            done += 1
            if run.monitor.stopped:
                break
    return done


def _carry_out(source: Source, task: Task, run: Run) -> StepResult:
    run = replace(run, stage=task.steps[0].method.title) if task.steps else run
    run.checkpoint()
    return restore_tile(source, task.steps, task.tile, run)
