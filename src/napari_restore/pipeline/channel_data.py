"""What a method may ask of a channel while it prepares its steps."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

from ..core.blocks import Block, Samples
from ..core.memory import free_memory
from ..core.notes import Notes
from ..core.recording import Recording
from ..methods.base import AnyStep, Method, Unchanged, Value
from ..methods.needs import UNCUT, Needs
from ..noise.diagnosis import Diagnosis
from ..noise.unmeasured import Unmeasured
from ..solvers.driver import Run
from .cache import Cache
from .executor import Executor
from .source import Source
from .steps import run_steps, unmeasured_in
from .tiles import Tile, Tiling

Inputs = Mapping[str, Any]  # arrays besides the image and its mask, by name; None is not given
MEASURED_VALUES = 2**21  # in a tile of several planes, so that few summaries are left to combine


@dataclass(frozen=True)
class SourceChannelData:
    """The `ChannelData` of a source, for one method."""

    cache: Cache
    index: int
    request: Sequence[Method]
    method: Method
    run: Run
    executor: Executor
    inputs: Inputs
    shared_notes: Notes  # the whole job's, which name no channel
    earlier: Sequence[AnyStep] = ()
    excluded: Unmeasured = Unmeasured()  # regions that the samples take as missing
    folder: Callable[[], Iterable[Source]] | None = None  # whose tiles stand in for the source's

    @cached_property
    def samples(self) -> Samples:
        raw = self.excluded.masked_in(self.cache.samples(self.index, self.method.sampling))
        steps = [step for step in self.earlier if not step.method.corrects]

        def restored(block: Block, part: Run) -> Block:
            image = run_steps(steps, block, part, None).image
            return replace(
                block, data=image, missing=block.missing if self.method.repairs else None
            )

        blocks = list(self.run.trial().each(restored, raw.blocks)) if steps else raw.blocks
        return replace(raw, blocks=blocks, inputs=self.inputs)

    @property
    def diagnosis(self) -> tuple[Diagnosis, Samples]:
        if all(step.method.corrects for step in self.earlier):
            return self.cache.diagnosis(self.index)
        return self.cache.diagnose(self.index, self.samples, Unmeasured())

    @cached_property
    def recording(self) -> Recording:
        return self.cache.source.recording()

    def after(self, steps: Sequence[AnyStep]) -> "SourceChannelData":
        return replace(self, earlier=tuple(steps))

    def map_tiles(self, measure: Callable[[Block], Value], run: Run) -> Iterator[Value]:
        def summaries(source: Source) -> Iterator[Value]:
            tiling = Tiling(source, [*self.earlier, whole_planes], MEASURED_VALUES)
            work = partial(
                _measure_tile, source, self.earlier, unmeasured_in(self.request), measure
            )
            tiles, at_once = tiling.tiles(self.index), tiling.at_once(free_memory())
            return self.executor.map(work, tiles, run.trial(), at_once)

        whole_planes = Unchanged(self.method, Needs.by_planes(UNCUT))
        for source in self.folder() if self.folder else [self.cache.source]:
            if self.index < source.layout.length("C"):
                yield from summaries(source)

    def once(self, key: Hashable, compute: Callable[[Run], Value], run: Run) -> Value:
        return self.cache.once(key, partial(compute, replace(run, notes=self.shared_notes)))


def _measure_tile(
    source: Source, steps: Sequence[AnyStep], regions: Unmeasured,
    measure: Callable[[Block], Value], tile: Tile, run: Run,
) -> Value:  # fmt: skip
    run.checkpoint()
    block = replace(source.read(tile.read).block, kept=source.layout.by_axis(tile.write))
    block = regions.bridged(block)[0] if regions else block
    return measure(replace(block, data=run_steps(steps, block, run, block.missing).image))
