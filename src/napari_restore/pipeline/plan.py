"""The plan: every choice is made here, once, before any pixel is restored."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from ..core.blocks import Sampling
from ..core.errors import InputError, naming
from ..core.notes import Note, Notes, Offer
from ..core.threads import MAX_THREADS, one_blas_thread
from ..methods import Method
from ..methods.base import AnyStep, Table, Unchanged
from ..noise.unmeasured import Unmeasured
from ..solvers.driver import Run
from .cache import Cache, Diagnoses
from .channel_data import Inputs, SourceChannelData
from .executor import Executor
from .order import in_right_order, may_be_reordered
from .pool import Pool
from .recipe import ChannelSummary, MadeOn, Recipe, steps_for
from .replay import mismatch, summarize
from .source import Source


@dataclass(frozen=True)
class Plan:
    """What a run, a preview, a check and a batch all read."""

    source: Source
    recipe: Recipe  # what a replay needs, to make these steps again
    steps: tuple[tuple[AnyStep, ...], ...]  # for each channel
    tables: Mapping[str, Table]  # by the method's key and, if need be, the channel
    diagnoses: Diagnoses


@one_blas_thread()
def prepare(
    source: Source, recipe: Recipe, inputs: Inputs, run: Run, executor: Executor | None = None,
    cache: Cache | None = None,
) -> Plan:  # fmt: skip
    """Turn a request into steps. Where channels need different values, each gets its own."""
    _check_channels(source, recipe)
    cache, layout = cache or Cache(source), source.layout
    inputs = {name: value for name, value in inputs.items() if value is not None}
    run.notes.extend((*source.notes, *unused_inputs(recipe, inputs)))
    arranged = in_right_order if may_be_reordered(recipe) else list
    if arranged(recipe) != list(recipe):
        titles = ", ".join(dict.fromkeys(method.title for method in arranged(recipe)))
        run.notes.detail("reordered", f"The steps were put in the order that suits them: {titles}.")

    def plan_channel(channel: int, part: Run) -> tuple[list[AnyStep], ChannelSummary | None]:
        part.checkpoint()
        channel_run, own = part.trial(), steps_for(recipe, channel)
        request = arranged(own or _steps_for_new_channel(recipe, channel, channel_run.notes))
        sampling = max((m.sampling for m in request), key=lambda s: s.pixels, default=Sampling())
        if not cache.samples(channel, sampling).blocks:
            return [], None
        summary = summarize(cache.samples(channel, sampling))
        # A correction does not depend on the noise or the brightness that it was made on.
        if not all(m.corrects for m in own) and (warning := mismatch(recipe, channel, summary)):
            channel_run.notes.warn("unlike_image", warning)
        # Given values run as they are, and a repair may be aimed at the fill or the lettering.
        regions = Unmeasured()
        if any(m.has_automatic_values for m in request) and not any(m.repairs for m in request):
            regions = cache.unmeasured(channel, sampling)
            channel_run.notes.extend(regions.sentences())

        def steps_of(methods: Sequence[Method]) -> list[AnyStep]:
            methods = [_protecting(regions, method) for method in methods]
            steps: list[AnyStep] = []
            for number, method in enumerate(methods):
                data = SourceChannelData(
                    cache, channel, methods, method, channel_run, executor or Executor(), inputs,
                    part.notes, tuple(steps), regions,
                )  # fmt: skip
                stage = f"Measuring for {method.title}" if method.corrects else channel_run.stage
                share = part.section(number, len(methods)).share
                steps += method.prepare(data, replace(channel_run, stage=stage, share=share))
            return [replace(step, method=_protecting(regions, step.method)) for step in steps]

        with naming(_channel_name(source, channel)):
            steps = steps_of(request)
            # A request such as Auto may expand into repairs, which go before the corrections.
            if arranged(filled := [step.method for step in steps]) != filled:
                steps = steps_of(arranged(filled))
        _update_notes(steps, layout.length("Z") > 1, channel_run.notes)
        part.notes.absorb(channel_run.notes, layout.label(channel))
        return steps, summary

    # Corrections measure what all channels share, and that needs every core to itself.
    at_once = 1 if any(method.corrects for method in recipe) else MAX_THREADS
    measuring = replace(run, stage="Measuring the image")
    steps, summaries = zip(
        *measuring.each(plan_channel, range(layout.length("C")), at_once), strict=True
    )
    if not any(summaries):
        raise InputError(
            "Every value is missing (masked, NaN or infinite), so there is nothing to restore "
            "from. Check that the mask marks the damaged pixels, not the good ones."
        )
    filled = _recipe_of(source, recipe, inputs, steps, summaries)
    return Plan(source, filled, tuple(map(_joined, steps)), _tables(steps), cache.diagnoses)


def planning_share(recipe: Recipe) -> float:
    """Return the part of a job's progress that `prepare` takes.

    Following every frame takes about as long as changing them. Other choices are quick.
    """
    return 0.5 if any(method.follows_frames for method in recipe) else 0.0


def measured_over(
    recipe: Recipe, sources: Callable[[], Iterable[Source]], executor: Executor, run: Run
) -> Recipe:
    """Fill in what methods measure of the microscope, from the raw pixels of all these images."""
    first: dict[int, Source] = {}
    for source in sources():
        first = dict.fromkeys(range(source.layout.length("C")), source) | first
    entries: list[Method] = []
    for method in recipe:
        if not (method.measures_folder and method.has_automatic_values):
            entries.append(method)
            continue
        for channel in (c for c in sorted(first) if method.channel in (None, c)):
            channel_run = replace(run, stage=f"Measuring for {method.title}", notes=Notes())
            cache = Cache(first[channel])
            # Each image's fill and lettering are taken to have the values of the first one's.
            has_values = bool(cache.samples(channel, method.sampling).blocks)
            regions = cache.unmeasured(channel, method.sampling) if has_values else Unmeasured()
            data = SourceChannelData(
                cache, channel, [_protecting(regions, method)], method, channel_run, executor, {},
                run.notes, folder=sources,
            )  # fmt: skip
            label = channel if len(first) > 1 else None
            filled = (
                _protecting(regions, step.method) for step in method.prepare(data, channel_run)
            )
            entries += (replace(each, channel=label) for each in filled)
            run.notes.absorb(channel_run.notes, label)
    return Recipe(entries, recipe.request, recipe.axes, recipe.spacing, recipe.made_on)


def pooled_over(recipe: Recipe, pool: Pool, inputs: Inputs, executor: Executor, run: Run) -> Recipe:
    """Choose one set of values from many images. Corrections are left to be measured in each."""
    source, corrections = pool.source, [method for method in recipe if method.corrects]
    asked, trial_run = Recipe(method for method in recipe if not method.corrects), run.trial()
    chosen = prepare(source, asked, inputs, trial_run, executor, pool).recipe
    run.notes.extend(
        n for n in trial_run.notes if n not in source.notes and n.code != "new_channel"
    )
    steps = in_right_order([*corrections, *chosen]) if corrections else chosen
    request = [_holding_inputs(method, chosen, inputs) for method in recipe.request]
    axes = source.layout.axes if source.sliced_axis >= 0 else recipe.axes
    # It was made on no one image, so each keeps its own voxel size, and gets no mismatch warning.
    spacing = None if source.acquisition.steps_along("YX") else recipe.spacing
    return Recipe(steps, request, axes, spacing)


def _recipe_of(
    source: Source, asked: Recipe, inputs: Inputs, steps: Sequence[Sequence[AnyStep]],
    summaries: Sequence[ChannelSummary | None],
) -> Recipe:  # fmt: skip
    """List the steps' values: once if all channels have the same, or else by channel."""
    planned = {c: [step.method for step in own] for c, own in enumerate(steps) if summaries[c]}
    entries = next(iter(planned.values()))
    if any(own != entries for own in planned.values()):
        entries = [replace(method, channel=c) for c, own in planned.items() for method in own]
    request = [_holding_inputs(method, entries, inputs) for method in asked.request]
    made_on = MadeOn(source.layout.shape, tuple(summaries))
    if asked.made_on is not None and tuple(asked) != asked.request:
        made_on = asked.made_on  # a replay keeps the values of that image
    return Recipe(entries, request, source.layout.axes, source.spacing, made_on)


def _protecting(regions: Unmeasured, method: Method) -> Method:
    if not regions:
        return method
    fill, ink = regions.fill or None, regions.ink or None
    return replace(method, fill_values=fill, ink_values=ink, saturation=regions.saturation)


def _joined(steps: Sequence[AnyStep]) -> tuple[AnyStep, ...]:
    ready: list[AnyStep] = []
    for step in steps:
        both = ready[-1].joined(step) if ready else None
        if both is None:
            ready.append(step)
        else:
            ready[-1] = both
    return tuple(ready)


def _tables(steps: Sequence[Sequence[AnyStep]]) -> dict[str, Table]:
    return {
        step.method.key + f"_{channel}" * (len(steps) > 1 and not step.shares_table): step.table
        for channel, own in enumerate(steps)
        for step in own
        if step.table
    }


def _update_notes(steps: Sequence[AnyStep], is_volume: bool, notes: Notes) -> None:
    # The diagnosis must not offer a correction that this job already makes.
    made = {step.method.key for step in steps if step.method.corrects}
    notes.drop(lambda note: isinstance(note, Offer) and note.code in made)
    for step in steps:
        if (
            is_volume
            and "Z" not in step.needs.axes
            and not isinstance(step, Unchanged)
            and not step.method.corrects
        ):
            text = f"{step.method.title} works in two dimensions, so it went plane by plane."
            notes.tell("plane_by_plane", text)


def unused_inputs(recipe: Recipe, inputs: Inputs) -> list[Note]:
    """Make a note for each input that no step takes."""
    taken = {name for step in recipe for name in step.inputs}
    titles = " and ".join(dict.fromkeys(step.title for step in recipe))
    reason = f"because {titles} takes none. Choose a method that does."
    return [
        Note(f"The {name.upper()} was not used, {reason}", "unused_input")
        for name, value in inputs.items()
        if value is not None and name not in taken
    ]


def _channel_name(source: Source, channel: int) -> str:
    return source.acquisition.channel_name(channel) * (source.layout.length("C") > 1)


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
    for name in asked.inputs:
        if name in inputs or getattr(asked, name) is None:
            prepared = (getattr(step, name) for step in chosen if name in step.inputs)
            changes: dict[str, Any] = {name: next(prepared, None)}
            asked = replace(asked, **changes)
    return asked
