"""A dock's run, apart from any widget: the work for the thread, and its outcome."""

import math
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from napari.layers import Image

from ...analysis.metrics import psnr, ssim
from ...analysis.scoring import peak_of
from ...core.acquisition import Acquisition
from ...core.errors import InputError
from ...core.notes import number_text
from ...core.progress import Callback, Progress, Stopped
from ...noise.diagnosis import Diagnosis
from ...pipeline.axes import Index, Layout
from ...pipeline.cache import Diagnoses
from ...pipeline.opening import open_source
from ...pipeline.plan import Plan
from ...pipeline.recipe import Recipe
from ...pipeline.restore import Result, restore_source
from ...pipeline.source import Source
from . import layers
from .channels import short_name
from .differences import difference_of
from .histories import RunHistory
from .layers import REFERENCE, Selection
from .together import restore_together

SCORED_VALUES = 5e6  # larger images are scored on their first plane only
SCORED_SIDE = 2048  # pixels, of the corner of that plane that is scored

# Returns what a method takes besides image and mask, by name. It is called in the worker.
InputsReader = Callable[[], Mapping[str, Any]]


@dataclass(frozen=True)
class Request:
    """Everything that a run needs from the viewer, read on the GUI thread."""

    selection: Selection
    recipe: Recipe
    read_mask: Callable[[], Any]
    read_inputs: InputsReader
    reference: Any
    has_mask: bool = False

    def source(self) -> Source:
        """Open the selection with its mask."""
        part = self.selection
        mask = part.cut(self.read_mask())
        acquisition, depth = part.acquisition, "named"
        if (z := part.sliced_axis) >= 0:
            axes = f"{part.axes[:z]}Z{part.axes[z + 1 :]}"
            acquisition, depth = replace(acquisition, axes=axes), "planes"
        return open_source(part.cut(part.data), acquisition, self.recipe, mask=mask, depth=depth)

    def restore(self, callback: Callback) -> tuple[Result, Plan | None]:
        """Restore the selection."""
        return restore_source(self.source(), self.recipe, self.read_inputs(), callback, True)


class Finding(NamedTuple):
    """What is wrong with one channel, or None if it cannot be measured."""

    channel: str
    diagnosis: Diagnosis | None


@dataclass(frozen=True)
class Outcome:
    """A finished run on one layer."""

    request: Request
    result: Result
    difference: Any
    limit: float  # of the difference's contrast
    seconds: float
    quality: str  # against the true image, where that is known
    findings: tuple[Finding, ...]
    plan: Plan | None  # None for a result that was opened from a file
    channels: range  # those of the plan that the layer holds


def reference_of(layer: Image) -> Any:
    """Return a layer's true image, if it is known and still fits."""
    reference = layer.metadata.get(REFERENCE)
    return reference if getattr(reference, "shape", None) == layers.full_data(layer).shape else None


def carry_out(requests: Sequence[Request], history: RunHistory, report: Callback) -> list[Outcome]:
    """Restore the layers as the channels of one source."""
    first, started = requests[0], time.perf_counter()
    # The first channel's iterations stand for the run.
    reference = first.selection.cut(first.reference) if len(requests) == 1 else None

    def callback(progress: Progress) -> object:
        history.record(progress, reference)
        return report(progress)

    sources, recipes = [each.source() for each in requests], [each.recipe for each in requests]
    results, plan = restore_together(sources, recipes, first.read_inputs(), callback)
    seconds = (time.perf_counter() - started) / len(requests)
    outcomes = [
        _outcome(requests[channel], result, plan, channel, seconds, report)
        for channel, result in enumerate(results)
    ]
    if all(map(_had_nothing_to_fill, outcomes)):
        raise InputError(
            "There is nothing to fill, so no layer was added. Paint over the damage, and choose "
            "that layer under Damaged pixels."
        )
    return outcomes


def examine(request: Request) -> tuple[Finding, ...]:
    """Diagnose each channel of a selection."""
    return _findings(request, Diagnoses(request.source()))


def _findings(request: Request, diagnoses: Diagnoses, first: int = 0) -> tuple[Finding, ...]:
    names = enumerate(channel_names(request.selection), first)
    return tuple(Finding(name, diagnoses[channel]) for channel, name in names)


def channel_names(part: Selection) -> list[str]:
    """Name each channel of a selection."""
    count = 1
    if "C" in part.axes:
        axis = part.axes.index("C")
        count = len(range(part.data.shape[axis])[part.index[axis]])
    return names_in(part.acquisition, count)


def names_in(record: Acquisition, count: int) -> list[str]:
    """Name a record's channels. Those without a name count from 1, as their layers do."""
    return [short_name(record.channel_name(k)) for k in range(count)]


def summary_of(outcomes: Sequence[Outcome]) -> str:
    """Write the status line of a finished run."""
    ending = "Done" if all(each.result.converged for each in outcomes) else "Stopped at the limit"
    took = number_text(sum(each.seconds for each in outcomes), 2)
    scores = [
        f"{each.findings[0].channel}: {each.quality}" if len(outcomes) > 1 else each.quality
        for each in outcomes
        if each.quality
    ]
    return " ".join([f"{ending} in {took} s.", *scores])


def _outcome(
    request: Request, result: Result, plan: Plan | None, first: int, seconds: float,
    report: Callback,
) -> Outcome:  # fmt: skip
    part = request.selection
    reference = part.cut(request.reference)
    if report(Progress("Finishing", 1.0)) or plan is None:
        raise Stopped
    source = part.cut(part.data)
    if part.outside is not None:
        np.copyto(result.image, np.asarray(source), where=part.outside)
    findings = _findings(request, plan.diagnoses, first)
    quality = "" if reference is None else _quality(reference, source, result.image, part.axes)
    difference, limit = difference_of(source, result.image, part.axes)
    channels = range(first, first + len(findings))
    return Outcome(request, result, difference, limit, seconds, quality, findings, plan, channels)


def _had_nothing_to_fill(outcome: Outcome) -> bool:
    filled = outcome.result.mask
    only_fills = all(step.fills_nan and step.repairs for step in outcome.request.recipe)
    return only_fills and (filled is None or not filled.any())


def scored_part(shape: tuple[int, ...], axes: str) -> Index | None:
    """Return the sample on which a large image is scored, or None if all of it is."""
    if math.prod(shape) <= SCORED_VALUES:
        return None
    layout = Layout.of(shape, axes)
    corner = {"Z": slice(1), "Y": slice(SCORED_SIDE), "X": slice(SCORED_SIDE)}
    return layout.boxed(next(layout.indices()), corner)


def _quality(reference: Any, before: Any, after: Any, axes: str) -> str:
    where = ""
    if index := scored_part(after.shape, axes):
        where = " (on a sample)"
        reference, before, after = reference[index], before[index], after[index]
    peak = peak_of(reference)
    try:
        decibels = [psnr(reference, image, data_range=peak) for image in (before, after)]
        similarity = [
            ssim(reference, image, data_range=peak, axes=axes) for image in (before, after)
        ]
    except InputError:  # too small to score
        return ""
    return (
        "PSNR {:.1f} → {:.1f} dB, SSIM {:.2f} → {:.2f}".format(*decibels, *similarity) + f"{where}."
    )
