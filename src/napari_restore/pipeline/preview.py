"""Restoring a small part of an image as the full run would."""

from collections.abc import Sequence
from dataclasses import replace

from ..core.arrays import Array
from ..core.blocks import Samples
from ..core.memory import free_memory
from ..core.progress import Callback, Monitor
from ..core.threads import one_blas_thread
from ..methods.needs import Needs
from ..solvers.driver import Run
from .axes import Index
from .executor import Executor
from .fades import Fader
from .plan import Inputs, plan, steps_for
from .recipe import Recipe
from .source import Source
from .steps import Outcome, restore_tile
from .surveys import Surveys, calibrated
from .tiles import ALIGN, Tiling, within


class Previewer:
    """Chooses values once from the whole image. After that, strength and place cost only a crop."""

    def __init__(self, source: Source, recipe: Recipe, inputs: Inputs, callback: Callback) -> None:
        self._source, run = _Remembering(source), Run(Monitor(callback))
        self._surveys = Surveys(source, Executor())
        asked = calibrated(recipe, lambda: [source], Executor(), run)
        with one_blas_thread():
            self._steps = plan(self._source, asked, inputs, run, self._surveys)
        self._is_composite = [type(step) for step in recipe] != [
            type(step) for step in self._steps[:1]
        ]

    @property
    def has_draft(self) -> bool:
        """Whether a quicker, rougher result can be shown first."""
        return any(step.draft is not step for step in self._steps)

    @one_blas_thread()
    def restore(
        self, index: Index, strength: float, callback: Callback, draft: bool = False
    ) -> tuple[Array, Index]:
        """Give at least this part of one plane, and the index of what is given."""
        source, layout = self._source, self._source.layout
        run, channel = Run(Monitor(callback), is_whole=False), layout.channel_of(index)
        scaled = [
            replace(step, strength=step.strength * strength)
            if step.denoises or not self._is_composite
            else step
            for step in self._steps
        ]
        recipe = self._steps
        if strength != 1:
            recipe = plan(source, Recipe(scaled), {}, run, self._surveys)
        steps = self._surveys.fitted(steps_for(recipe, channel), channel, run)
        steps = [step.draft if draft else step for step in steps]
        tiling, sides = Tiling(source, steps), layout.by_axis(index)
        if not all(step.needs.can_tile for step in steps):
            tiling.at_once(free_memory())  # refuses what would not fit
        box = [sides.get(axis, slice(0, 1)) for axis in layout.grid_axes]
        box[2:] = [slice(side.start - side.start % ALIGN, side.stop) for side in box[2:]]
        shown = layout.boxed(index, dict(zip(layout.grid_axes, box, strict=True)))
        parts: list[Array] = []

        def keep(written: Index, outcome: Outcome) -> None:
            pairs = zip(shown, written, strict=True)
            if all(wide.start <= at.start < wide.stop for at, wide in pairs):
                parts.append(outcome.image[within(shown, written)].copy())

        fader = Fader(keep)
        for tile in tiling.showing(index, box):
            fader.write(tile, restore_tile(source, steps, tile, run))
        return parts[0], shown


class _Remembering(Source):
    """A source that reads the samples of each channel only once."""

    def __init__(self, source: Source) -> None:
        self.__dict__.update(source.__dict__)
        self._samples: dict[tuple[int, bool], Samples] = {}

    def sample(self, channel: int, needs: Sequence[Needs] = (Needs(),)) -> Samples:
        key = (channel, any(self.layout.grid_axes[0] in each.axes for each in needs))
        if key not in self._samples:
            self._samples[key] = super().sample(channel, needs)
        return self._samples[key]
