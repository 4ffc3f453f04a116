"""The one driver: `restore`, the docks, batches and clusters all schedule and execute here."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

from ..core.arrays import Array
from ..core.progress import Stopped
from ..core.threads import one_blas_thread
from ..methods import Method
from ..solvers.driver import Run
from .executor import Executor
from .fades import Fader, Write
from .plan import Inputs, plan, steps_for
from .recipe import Recipe
from .source import Source
from .steps import Outcome, restore_tile
from .surveys import Surveys, calibrated
from .tiles import Tile, Tiling


class Task(NamedTuple):
    """One tile, with all that is needed to restore it anywhere."""

    tile: Tile
    steps: Sequence[Method]


@dataclass(frozen=True)
class Schedule:
    """A job with nothing left to decide. Only ``at_once`` depends on the machine."""

    source: Source
    recipe: Recipe
    tasks: list[Task]
    at_once: int
    tables: Mapping[str, Mapping[str, Array]]  # what was measured over the whole recording


@one_blas_thread()
def schedule(
    source: Source, asked: Recipe, inputs: Inputs, run: Run, executor: Executor, memory: float
) -> Schedule:
    """Choose and measure every value, and cut each channel into tiles."""
    layout, surveys = source.layout, Surveys(source, executor)
    channels = range(layout.length("C"))
    for channel in channels:  # refuse before anything is measured
        Tiling(source, steps_for(asked, channel)).at_once(memory)
    recipe = plan(source, calibrated(asked, lambda: [source], executor, run), inputs, run, surveys)
    tasks, at_once = [], []
    for channel in channels:
        steps = surveys.fitted(steps_for(recipe, channel), channel, run)
        tiling = Tiling(source, steps)
        at_once.append(tiling.at_once(memory))
        tasks += [Task(tile, steps) for tile in tiling.tiles(channel)]
    return Schedule(source, recipe, tasks, min(at_once), surveys.tables())


@one_blas_thread()
def execute(job: Schedule, write: Write, run: Run, executor: Executor) -> int:
    """Restore and write the tiles, and give how many of them were done before any stop."""
    fader = Fader(write)

    def deliver(task: Task, outcome: Outcome) -> None:
        fader.write(task.tile, outcome)

    run, done = replace(run, share=(0.0, 1.0)), 0
    with suppress(Stopped):
        for _ in executor.map(
            partial(_carry_out, job.source), job.tasks, run, job.at_once, deliver
        ):
            done += 1
            if run.monitor.stopped:
                break
    return done


def _carry_out(source: Source, task: Task, run: Run) -> Outcome:
    run = replace(run, stage=task.steps[0].title) if task.steps else run
    run.checkpoint()
    return restore_tile(source, task.steps, task.tile, run)
