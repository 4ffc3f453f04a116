"""Filling in automatic values: once per channel, before any pixel is restored."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..core.blocks import Block, Samples, spread
from ..core.errors import InputError, naming
from ..core.notes import Caution, Note, Notes, Offer
from ..methods import Method
from ..methods.needs import Needs
from ..noise.unmeasured import find_unmeasured
from ..solvers.driver import Run
from .order import in_right_order, is_open
from .recipe import ChannelSummary, MadeOn, Recipe
from .replay import mismatch, summarize
from .source import Source
from .steps import run_steps
from .surveys import Surveys

Inputs = Mapping[str, Any]  # arrays besides the image and its mask, by name; None is not given
Fitted = Callable[[Sequence[Method]], list[Method]]  # makes the surveys that steps need
# Damage is seldom most of an image, whereas an inverted mask nearly always is.
SUSPECT_MASK_SHARE = 0.5
# How much is read of a mask that is not in memory.
MASK_PLANES, MASK_PLANE_PIXELS = 16, 2**22


def plan(source: Source, recipe: Recipe, inputs: Inputs, run: Run, surveys: Surveys) -> Recipe:
    """Give the steps to run. Where channels need different values, each gets its own steps."""
    _check_channels(source, recipe)
    inputs = {name: value for name, value in inputs.items() if value is not None}
    run.notes.extend((*source.notes, *unused_inputs(recipe, inputs), *_mask_notes(source)))
    calibrated = [step.calibrate(surveys.recording, run) for step in recipe]
    arranged = in_right_order if is_open(recipe) else list
    if arranged(calibrated) != calibrated:
        titles = ", ".join(dict.fromkeys(step.title for step in arranged(calibrated)))
        run.notes.detail("reordered", f"The steps were put in the order that suits them: {titles}.")

    def plan_channel(channel: int, part: Run) -> tuple[list[Method], ChannelSummary | None]:
        part.checkpoint()
        told = part.trial()
        own = steps_for(calibrated, channel)
        steps = arranged(own or _steps_for_new_channel(recipe, channel, told.notes))
        samples = source.sample(channel, [step.needs for step in steps] or [Needs()])
        if not samples.blocks:
            return [], None
        samples, summary = replace(samples, inputs=inputs), summarize(samples)
        # A correction does not depend on the noise or the brightness that it was made on.
        if not all(step.corrects for step in own) and (
            warning := mismatch(recipe, channel, summary)
        ):
            told.notes.warn("unlike_image", warning)
        fitted = partial(surveys.fitted, channel=channel, run=part)
        with naming(_channel_name(source, channel)):
            chosen = arranged(_choose_on_measured(steps, samples, told, fitted))
        # The diagnosis must not offer a correction that this job already makes.
        made = {step.key for step in chosen if step.corrects}
        told.notes.drop(lambda note: isinstance(note, Offer) and note.code in made)
        if source.layout.length("Z") > 1:
            for title in (step.title for step in chosen if _goes_by_planes(step)):
                text = f"{title} works in two dimensions, so it went plane by plane."
                told.notes.tell("plane_by_plane", text)
        part.notes.absorb(told.notes, source.layout.label(channel))
        return chosen, summary

    channels = range(source.layout.length("C"))
    found = list(replace(run, stage="Measuring the image").each(plan_channel, channels))
    planned = {channel: steps for channel, (steps, summary) in enumerate(found) if summary}
    if not planned:
        raise InputError(
            "Every value is missing (masked, NaN or infinite), so there is nothing to restore "
            "from. Check that the mask marks the damaged pixels, not the good ones."
        )
    chosen = next(iter(planned.values()))
    if any(steps != chosen for steps in planned.values()):
        chosen = [replace(step, channel=c) for c, steps in planned.items() for step in steps]
    request = [_holding_inputs(step, chosen, inputs) for step in recipe.request]
    made_on = MadeOn(source.layout.shape, tuple(summary for _, summary in found))
    if recipe.made_on is not None and tuple(recipe) != recipe.request:
        made_on = recipe.made_on  # a replay keeps the values of that image
    return Recipe(chosen, request, source.layout.axes, source.spacing, made_on)


def unused_inputs(recipe: Recipe, inputs: Inputs) -> list[Note]:
    """Give a note for each input that no step takes."""
    taken = {name for step in recipe for name in step.needs.inputs}
    titles = " and ".join(dict.fromkeys(step.title for step in recipe))
    reason = f"because {titles} takes none. Choose a method that does."
    return [
        Note(f"The {name.upper()} was not used, {reason}", "unused_input")
        for name, value in inputs.items()
        if value is not None and name not in taken
    ]


def steps_for(recipe: Sequence[Method], channel: int) -> list[Method]:
    """Give the steps that apply to a channel."""
    own = (step for step in recipe if step.channel in (None, channel))
    return [step if step.channel is None else replace(step, channel=None) for step in own]


def _goes_by_planes(step: Method) -> bool:
    return "Z" not in step.needs.axes and not step.corrects


def _channel_name(source: Source, channel: int) -> str:
    name = source.acquisition.channel(channel).name
    several = source.layout.length("C") > 1
    return (f"Channel {channel}" + (f" ({name})" if name else "")) * several


def _mask_notes(source: Source) -> list[Note]:
    if source.mask is None or (share := _marked_share(source.mask)) <= SUSPECT_MASK_SHARE:
        return []
    what = "wavelet coefficients" if source.masks_coefficients else "image"
    return [
        Caution(
            f"The mask marks {share:.0%} of the {what} as damaged, so most of the result is "
            "filled in, not measured. If it marks the good part instead, invert it.",
            "mask_inverted",
        )
    ]


def _marked_share(mask: Any) -> float:
    if isinstance(mask, np.ndarray):
        return float(np.count_nonzero(mask) / mask.size)
    stride = math.ceil(math.sqrt(math.prod(mask.shape[-2:]) / MASK_PLANE_PIXELS))
    planes = spread(list(np.ndindex(*mask.shape[:-2])), MASK_PLANES)
    parts = (np.asarray(mask[*plane, ::stride, ::stride]) for plane in planes)
    return float(np.mean([_marked_share(part) for part in parts]))


def _check_channels(source: Source, recipe: Recipe) -> None:
    channels = source.layout.length("C")
    for step in recipe:
        lacks_axis = "C" not in source.layout.axes and recipe.made_on is not None
        if step.channel is not None and (step.channel >= channels or lacks_axis):
            raise InputError(
                f"The recipe has a step for channel {step.channel}, but the image has "
                f"{channels} channel(s). Name its C axis, or have the values chosen anew."
            )


def _steps_for_new_channel(recipe: Recipe, channel: int, notes: Notes) -> list[Method]:
    steps = steps_for(recipe.request, channel)
    outcome = "its values were chosen anew" if steps else "it was left as it is"
    say = notes.warn if steps or recipe.made_on else notes.tell  # or else it was left out by choice
    say("new_channel", f"The recipe has no step for this channel, so {outcome}.")
    return steps


def _holding_inputs(asked: Method, chosen: Sequence[Method], inputs: Inputs) -> Method:
    """Copy prepared inputs into a step of the request, so that it can be run on its own."""
    for name in asked.needs.inputs:
        if name in inputs or getattr(asked, name) is None:
            prepared = (getattr(step, name) for step in chosen if name in step.needs.inputs)
            changes: dict[str, Any] = {name: next(prepared, None)}
            asked = replace(asked, **changes)
    return asked


def _choose_on_measured(
    steps: Sequence[Method], samples: Samples, run: Run, fitted: Fitted
) -> list[Method]:
    """Choose values without the fill and lettering, and have the steps leave those alone."""
    # Steps with every value given run as they are, and a repair may be aimed at those regions.
    is_repair = any(step.repairs or step.needs.masks_coefficients for step in steps)
    if is_repair or not any(step.has_automatic_values for step in steps):
        return _choose(steps, samples, run, fitted)
    found = find_unmeasured(samples)
    run.notes.extend(found.sentences())
    chosen = _choose(steps, found.hidden_in(samples), run, fitted)
    if not found:
        return chosen
    fill, ink = found.fill or None, found.ink or None
    return [
        replace(step, fill_values=fill, ink_values=ink, saturation=found.saturation)
        for step in chosen
    ]


def _choose(steps: Sequence[Method], raw: Samples, run: Run, fitted: Fitted) -> list[Method]:
    """Show each step the samples as the steps before it leave them."""
    chosen: list[Method] = []
    latest, applied = raw, 0
    for step in steps:
        # Corrections would change the noise's law, and are measured on raw data themselves.
        samples, earlier = latest, [each for each in chosen if not each.corrects]
        if step.corrects:
            samples = raw
        elif step.measures_image and step.needs.raw_samples:
            samples = _after([each for each in fitted(earlier) if not each.denoises], raw, run)
            samples = replace(samples, before_denoising=any(each.denoises for each in earlier))
        elif step.measures_image:
            samples = latest = _after(fitted(earlier)[applied:], latest, run)
            applied = len(earlier)
        if step.repairs:
            pairs = zip(samples.blocks, raw.blocks, strict=True)
            samples = replace(samples, blocks=[replace(s, missing=m.missing) for s, m in pairs])
        # Frames that were sampled together for another step must not pass for a volume.
        apart = samples.blocks[0].depth_axis not in "Z" + step.needs.axes
        chosen += step.choose(samples.planes() if apart else samples, run)
    return chosen


def _after(steps: Sequence[Method], samples: Samples, run: Run) -> Samples:
    def restored(block: Block, part: Run) -> Block:
        return replace(block, data=run_steps(steps, block, part, None).image, missing=None)

    return (
        replace(samples, blocks=list(run.trial().each(restored, samples.blocks)))
        if steps
        else samples
    )
