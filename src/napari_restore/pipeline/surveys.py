"""Values that no sample can give: they are measured in every plane, before any pixel changes."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any

from ..core.arrays import Array
from ..core.memory import free_memory
from ..core.notes import Notes
from ..methods import Method
from ..methods.needs import Survey
from ..solvers.driver import Run
from .executor import Executor
from .recipe import Recipe
from .source import Source
from .steps import run_steps, unmeasured_in
from .tiles import Tile, Tiling

SURVEYED_VALUES = 2**21  # in a tile of several planes, so that few summaries are left to fit


class Surveys:
    """Measures one image, and remembers what was fitted to it."""

    def __init__(self, source: Source, executor: Executor) -> None:
        self._source, self._executor = source, executor
        self._fitted: dict[tuple[int | None, tuple[Method, ...]], Method] = {}
        self.recording = source.recording()

    def fitted(self, steps: Sequence[Method], channel: int, run: Run) -> list[Method]:
        """Give the steps to run. A survey sees the channel as the steps before it leave it."""
        ready: list[Method] = []
        for number, step in enumerate(steps, 1):
            if step.needs.survey is not None:
                step = self._surveyed(steps[:number], ready, channel, run)
            both = ready[-1].joined(step) if ready else None
            ready[len(ready) - (both is not None) :] = [both or step]
        return ready

    def tables(self) -> dict[str, Mapping[str, Array]]:
        """Give what has been measured, by the method's key and, if need be, the channel."""
        several = self._source.layout.length("C") > 1
        return {
            steps[-1].key + (f"_{channel}" if several and channel is not None else ""): fitted.table
            for (channel, steps), fitted in sorted(self._fitted.items(), key=lambda e: e[0][0] or 0)
            if fitted.table
        }

    def _surveyed(
        self, steps: Sequence[Method], ready: Sequence[Method], channel: int, run: Run
    ) -> Method:
        step, is_course = steps[-1], steps[-1].needs.survey is Survey.COURSE
        key = (None if step.leads_channels else channel, (step,) if is_course else tuple(steps))
        if key not in self._fitted:
            own = replace(run, stage=f"Measuring for {step.title}", notes=Notes())
            if is_course:
                self._fitted[key] = step.follow(self.recording, channel, own)
            else:
                self._fitted[key] = step.fit(self.summaries([*ready, step], channel, own), own)
            label = None if step.leads_channels else self._source.layout.label(channel)
            run.notes.absorb(own.notes, label)
        return self._fitted[key]

    def summaries(self, steps: Sequence[Method], channel: int, run: Run) -> Iterator[Any]:
        """Give what the last step measures in each tile."""
        tiling = Tiling(self._source, steps, SURVEYED_VALUES)
        work, at_once = partial(_measure, self._source, steps), tiling.at_once(free_memory())
        return self._executor.map(work, tiling.tiles(channel), run.trial(), at_once)


def calibrated(
    recipe: Recipe, sources: Callable[[], Iterable[Source]], executor: Executor, run: Run
) -> Recipe:
    """Fill in what steps measure of the instrument, from the raw pixels of all these images."""
    steps: list[Method] = []
    for step in recipe:
        if step.needs.survey is not Survey.INSTRUMENT:
            steps.append(step)
            continue
        own = replace(run, stage=f"Measuring for {step.title}")
        count = max((source.layout.length("C") for source in sources()), default=0)
        for channel in range(count) if step.channel is None else [step.channel]:
            summaries = chain.from_iterable(
                Surveys(source, executor).summaries([step], channel, own)
                for source in sources()
                if channel < source.layout.length("C")
            )
            told, label = Notes(), channel if count > 1 else None
            steps.append(replace(step.fit(summaries, replace(own, notes=told)), channel=label))
            run.notes.absorb(told, label)
    return Recipe(steps, recipe.request, recipe.axes, recipe.spacing, recipe.made_on)


def _measure(source: Source, steps: Sequence[Method], tile: Tile, run: Run) -> Any:
    run.checkpoint()
    block = replace(source.read(tile.read).block, kept=source.layout.by_axis(tile.write))
    if unmeasured := unmeasured_in(steps):
        block = unmeasured.bridged(block)[0]
    image = run_steps(steps[:-1], block, run, block.missing).image
    return steps[-1].measure(replace(block, data=image))
