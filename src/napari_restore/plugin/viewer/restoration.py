"""A dock's run, apart from any widget: the work for the thread, and what it gives."""

import math
import re
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from napari.layers import Image

from ...analysis.diagnose import diagnose
from ...analysis.metrics import psnr, ssim
from ...core.errors import InputError, naming
from ...core.notes import number_text
from ...core.progress import Callback, Progress, Stopped
from ...noise.diagnosis import Diagnosis
from ...pipeline.axes import Layout
from ...pipeline.recipe import Recipe
from ...pipeline.restore import Result, open_source, restore_source
from ...pipeline.source import Source
from . import layers
from .differences import difference_of
from .histories import RunHistory
from .layers import REFERENCE, Selection
from .together import restore_together

SCORED_VALUES = 5e6  # larger images are scored on their first plane only
SCORED_SIDE = 2048  # pixels, of the corner of that plane that is scored

# Gives what a method takes besides image and mask, by name. It is called in the worker.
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
        return open_source(part.cut(part.data), self.recipe, part.acquisition, mask)

    def restore(self, callback: Callback) -> Result:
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


def reference_of(layer: Image) -> Any:
    """Give a layer's true image, if it is known and still fits."""
    reference = layer.metadata.get(REFERENCE)
    return reference if getattr(reference, "shape", None) == layers.full_data(layer).shape else None


def carry_out(
    requests: Sequence[Request], histories: Sequence[RunHistory], report: Callback
) -> list[Outcome]:
    """Restore each layer with its own values."""
    outcomes = []
    if len(requests) > 1 and any(step.corrects for step in requests[0].recipe):
        started, sources = time.perf_counter(), [request.source() for request in requests]
        recipes, inputs = [each.recipe for each in requests], requests[0].read_inputs()
        results = restore_together(sources, recipes, inputs, report)
        seconds = (time.perf_counter() - started) / len(requests)
        return [_outcome(*pair, seconds, report) for pair in zip(requests, results, strict=True)]
    for number, (request, history) in enumerate(zip(requests, histories, strict=True)):
        name = channel_names(request.selection)[0] if len(requests) > 1 else ""
        with naming(name):
            share = _share_of(report, number, len(requests), name)
            outcomes.append(_restore(request, history, share))
    if all(map(_had_nothing_to_fill, outcomes)):
        raise InputError(
            "There is nothing to fill, so no layer was added. Paint over the damage, and choose "
            "that layer under Damaged pixels."
        )
    return outcomes


def examine(request: Request) -> tuple[Finding, ...]:
    """Diagnose each channel of a selection."""
    part = request.selection
    data = part.cut(part.data)
    mask = None if request.recipe.masks_coefficients else part.cut(request.read_mask())
    return tuple(
        Finding(name, diagnose(data, mask=mask, axes=part.axes, channel=index))
        for index, name in enumerate(channel_names(part))
    )


def channel_names(part: Selection) -> list[str]:
    """Give a name for each channel of a selection."""
    count = 1
    if "C" in part.axes:
        axis = part.axes.index("C")
        count = len(range(part.data.shape[axis])[part.index[axis]])
    names = [part.acquisition.channel(k).name or f"Channel {k}" for k in range(count)]
    # A channel without a name of its own is called after its file, which says nothing here.
    return [re.sub(r"^.+ channel (\d+)$", r"Channel \1", name) for name in names]


def summary_of(outcomes: Sequence[Outcome]) -> str:
    """Give the status line of a finished run."""
    ending = "Done" if all(each.result.converged for each in outcomes) else "Stopped at the limit"
    took = number_text(sum(each.seconds for each in outcomes), 2)
    scores = [
        f"{each.findings[0].channel}: {each.quality}" if len(outcomes) > 1 else each.quality
        for each in outcomes
        if each.quality
    ]
    return " ".join([f"{ending} in {took} s.", *scores])


def _share_of(report: Callback, number: int, count: int, name: str) -> Callback:
    """Report one channel's progress as its part of the whole."""
    prefix = f"{name}: " if count > 1 else ""
    return lambda progress: report(
        replace(
            progress, stage=prefix + progress.stage, fraction=(number + progress.fraction) / count
        )
    )


def _restore(request: Request, history: RunHistory, report: Callback) -> Outcome:
    part, started = request.selection, time.perf_counter()
    reference = part.cut(request.reference)

    def callback(progress: Progress) -> object:
        history.record(progress, reference)
        return report(progress)

    result = request.restore(callback)
    return _outcome(request, result, time.perf_counter() - started, report)


def _outcome(request: Request, result: Result, seconds: float, report: Callback) -> Outcome:
    part = request.selection
    reference = part.cut(request.reference)
    if report(Progress("Finishing", 1.0)):
        raise Stopped
    source = part.cut(part.data)
    if part.outside is not None:
        np.copyto(result.image, np.asarray(source), where=part.outside)
    try:
        findings = examine(request)
    except InputError:  # a channel without one known value; the result is good all the same
        findings = tuple(Finding(name, None) for name in channel_names(part))
    quality = "" if reference is None else _quality(reference, source, result.image, part.axes)
    difference, limit = difference_of(source, result.image, part.axes)
    return Outcome(request, result, difference, limit, seconds, quality, findings)


def _had_nothing_to_fill(outcome: Outcome) -> bool:
    filled = outcome.result.mask
    only_fills = all(step.fills_nan and step.repairs for step in outcome.request.recipe)
    return only_fills and (filled is None or not filled.any())


def _quality(reference: Any, before: Any, after: Any, axes: str) -> str:
    where = ""
    if math.prod(after.shape) > SCORED_VALUES:
        layout = Layout.of(after.shape, axes)
        corner = {"Z": slice(1), "Y": slice(SCORED_SIDE), "X": slice(SCORED_SIDE)}
        index, where = layout.boxed(next(layout.pieces()), corner), " (on a sample)"
        reference, before, after = reference[index], before[index], after[index]
    try:
        decibels = [psnr(reference, image) for image in (before, after)]
        likeness = [ssim(reference, image, axes=axes) for image in (before, after)]
    except InputError:  # too small to score
        return ""
    return (
        "PSNR {:.1f} → {:.1f} dB, SSIM {:.2f} → {:.2f}".format(*decibels, *likeness) + f"{where}."
    )
