"""Running a channel's steps on one tile."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..core.arrays import Array, Volume
from ..core.blocks import Block
from ..core.notes import Notes
from ..methods.applying import run_step
from ..methods.base import AnyStep, Method
from ..noise.unmeasured import Unmeasured
from ..operators.fill import smooth_fill
from ..solvers.driver import Run, View
from .source import Source, has_known_values
from .tiles import Tile, within


class StepResult(NamedTuple):
    """The result of running steps on a block or a tile."""

    image: Array
    damaged: Array | None  # which values were damaged or missing


def restore_tile(source: Source, steps: Sequence[AnyStep], tile: Tile, run: Run) -> StepResult:
    """Read a tile, run the steps on it, and return the restored values of ``tile.made``."""
    layout, notes = source.layout, Notes()
    block, alpha, masked, invalid = source.read(tile.read)
    spill = sum(made.stop - kept.stop for made, kept in zip(tile.made, tile.write, strict=True))
    block = replace(block, kept=layout.by_axis(tile.write), spill=spill)

    def arrange(volume: Volume, fourth: Volume = alpha) -> Array:
        if len(fourth):
            volume = np.concatenate([volume, fourth.astype(volume.dtype)])
        return layout.from_volume(volume, tile.read)[within(tile.made, tile.read)]

    unfilled = invalid
    if invalid is not None and has_known_values(block):
        if any(step.method.fills_nan for step in steps):
            unfilled = None
        elif masked is not None:
            unfilled = invalid & ~masked
    own = replace(run, notes=notes, view=View(tile.made, arrange))
    first_move = next((k for k, step in enumerate(steps) if step.needs.moves), len(steps))
    steps, moving = steps[:first_move], steps[first_move:]
    # Pixels that are moved come from a tile's overlap too.
    in_place = replace(block, kept={}) if moving else block
    image, damaged = run_on_measured(steps, in_place, own, unfilled)
    if block.missing is not None:
        damaged = block.missing if damaged is None else damaged | block.missing
        # A plane or colour with no known value at all has nothing to be filled from.
        blank = block.missing.all(axis=(1, 2, 3), keepdims=True)
        if blank.any():
            unfilled = block.missing & blank | (False if unfilled is None else unfilled)
    left = 0
    if unfilled is not None and block.recorded is not None:
        # A mark for "no data" stays what it was, so that other programs still know it.
        is_mark = False if invalid is None or moving else invalid & np.isfinite(block.recorded)
        gaps = np.where(is_mark, block.recorded, np.nan).astype(image.dtype)
        image, left = np.where(unfilled, gaps, image), block.count(unfilled)
        marks = block.count(unfilled & is_mark)
        text = "Missing values (NaN or infinite) left as NaN: {}. Inpaint fills them."
        notes.count("missing_left", text, left - marks)
        text = "Values at the extreme of the data type, taken for gaps and left as they are: {}."
        notes.count("gaps_left", text, marks)
    if invalid is not None:
        text = "Missing values (NaN or infinite) filled in: {}."
        notes.count("missing_filled", text, max(block.count(invalid) - left, 0))
    if moving:
        image = _run_on_moved(moving, replace(block, data=image), own.section(1, 1))
    run.notes.absorb(notes, layout.label(layout.channel_of(tile.read)))
    if np.may_share_memory(image, block.data):
        image = image.copy()  # it may be the user's own array
    if damaged is not None:
        damaged = arrange(damaged, np.zeros(alpha.shape, bool))
    return StepResult(arrange(image), damaged)


def _run_on_moved(steps: Sequence[AnyStep], block: Block, run: Run) -> Volume:
    """Run steps of which the first moves pixels. What is uncovered is missing, and ends as 0."""
    image = block.data
    for step in steps:
        gaps = ~np.isfinite(image)
        given = replace(block, data=image, missing=None)
        if gaps.any():
            given = replace(block, data=smooth_fill(image, gaps), missing=gaps)
        result = run_step(step, given, replace(run, stage=step.method.title)).image
        is_passed = gaps.all(axis=(2, 3), keepdims=True) if step.needs.moves else gaps
        image = np.where(is_passed, image, result) if is_passed.any() else result
    return np.where(image == np.inf, image.dtype.type(0), image)


def run_on_measured(
    steps: Sequence[AnyStep], block: Block, run: Run, invalid: Array | None
) -> StepResult:
    """Run the steps so that fill, lettering and saturation neither change nor spread."""
    if not (unmeasured := unmeasured_in(step.method for step in steps)):
        return run_steps(steps, block, run, invalid)
    bridged, marks = unmeasured.bridged(block)
    image, damaged = run_steps(steps, bridged, run, invalid)
    image = unmeasured.put_back(image, block.data, marks)
    return StepResult(image, None if damaged is None else damaged & ~marks.written)


def unmeasured_in(methods: Iterable[Method]) -> Unmeasured:
    """Return the values of the regions that these methods leave alone."""
    named = (Unmeasured(m.fill_values or (), m.ink_values or (), m.saturation) for m in methods)
    return next(filter(None, named), Unmeasured())


def run_steps(
    steps: Sequence[AnyStep], block: Block, run: Run, invalid: Array | None
) -> StepResult:
    """Apply each step to the result of the last.

    The first step fills what is masked. After it, only steps that repair see the mask again;
    all see ``invalid``, the values that stay missing.
    """
    image, damaged = block.data, None
    for number, step in enumerate(steps):
        missing = block.missing if number == 0 or step.method.repairs else invalid
        is_final = number == len(steps) - 1
        given = replace(block, data=image, missing=missing, is_final=is_final)
        image, found = run_step(
            step, given, run.section(number, len(steps), stage=step.method.title)
        )
        if found is not None:
            damaged = found if damaged is None else damaged | found
    return StepResult(image, damaged)
