"""Restoring a small part of an image as the full run would."""

from dataclasses import replace

from ..core.arrays import Array
from ..core.memory import free_memory
from ..core.progress import Callback, Monitor
from ..core.threads import one_blas_thread
from ..solvers.driver import Run
from .axes import Index
from .cache import Cache
from .channel_data import Inputs
from .fades import Fader
from .plan import Plan, prepare
from .recipe import Recipe
from .source import Source
from .steps import StepResult, restore_tile
from .tiles import ALIGN, Tiling, within


class Previewer:
    """Plans once, for the whole image. After that, strength and place cost only a crop."""

    def __init__(self, source: Source, recipe: Recipe, inputs: Inputs, callback: Callback) -> None:
        self._cache = Cache(source)
        self._plan = prepare(source, recipe, inputs, Run(Monitor(callback)), cache=self._cache)
        self._is_single = [type(each) for each in recipe] == [type(self._plan.recipe[0])]

    @property
    def has_draft(self) -> bool:
        """Whether a quicker, rougher result can be shown first."""
        return any(step.draft is not step for steps in self._plan.steps for step in steps)

    def restore(
        self, index: Index, strength: float, callback: Callback, draft: bool = False
    ) -> tuple[Array, Index]:
        """Return at least this part of one plane, and the index of what is returned."""
        plan, run = self._plan, Run(Monitor(callback), is_whole=False)
        if strength != 1:
            scaled = Recipe(
                replace(each, strength=each.strength * strength)
                if each.denoises or self._is_single
                else each
                for each in plan.recipe
            )
            plan = prepare(plan.source, scaled, {}, run, cache=self._cache)
        return preview(plan, index, run, draft)


@one_blas_thread()
def preview(plan: Plan, index: Index, run: Run, draft: bool = False) -> tuple[Array, Index]:
    """Run a plan on the tiles that show a part of one plane."""
    source, layout = plan.source, plan.source.layout
    steps = [step.draft if draft else step for step in plan.steps[layout.channel_of(index)]]
    tiling, sides = Tiling(source, steps), layout.by_axis(index)
    if not all(step.needs.can_tile for step in steps):
        tiling.at_once(free_memory())  # refuses what would not fit
    box = [sides.get(axis, slice(0, 1)) for axis in layout.grid_axes]
    box[2:] = [slice(side.start - side.start % ALIGN, side.stop) for side in box[2:]]
    shown = layout.boxed(index, dict(zip(layout.grid_axes, box, strict=True)))
    parts: list[Array] = []

    def keep(written: Index, outcome: StepResult) -> None:
        pairs = zip(shown, written, strict=True)
        if all(wide.start <= at.start < wide.stop for at, wide in pairs):
            parts.append(outcome.image[within(shown, written)].copy())

    fader = Fader(keep)
    for tile in tiling.showing(index, box):
        fader.write(tile, restore_tile(source, steps, tile, run))
    return parts[0], shown
