"""Running several recipes on one selection and scoring them, apart from any widget."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...analysis.ranking import Published, figures_without_truth, published_columns
from ...analysis.scoring import scores
from ...core.errors import InputError
from ...core.memory import free_memory
from ...core.progress import Callback, Monitor, Progress, Stopped
from ...solvers.driver import Run
from .differences import difference_of
from .histories import RunHistory
from .layers import Selection
from .restoration import Outcome, Request, carry_out, scored_part

BYTES_PER_VALUE = 8  # of a result, at most


@dataclass(frozen=True)
class ScoredRun:
    """One method's result, with its row of the table."""

    label: str
    outcome: Outcome
    figures: dict[str, float]
    error: tuple[Any, float] | None  # the result minus the truth, and its contrast limit


@dataclass(frozen=True)
class MethodRuns:
    """The runs that ended, and why each of the others was refused."""

    runs: list[ScoredRun] = field(default_factory=list)
    refusals: dict[str, str] = field(default_factory=dict)


def run_all(
    requests: Mapping[str, Request],
    histories: Mapping[str, RunHistory],
    published: Published | None,
    report: Callback,
) -> MethodRuns:
    """Run one after another, so that their times compare. A refusal does not stop the rest."""
    part, made = next(iter(requests.values())).selection, MethodRuns()
    if BYTES_PER_VALUE * len(requests) * _size(part) > free_memory():
        raise InputError(
            "So many results would not fit in memory. Tick fewer methods, or compare one slice."
        )
    for number, (label, request) in enumerate(requests.items()):

        def report_share(progress: Progress, number: int = number, label: str = label) -> object:
            stage = f"{label} ({number + 1} of {len(requests)})"
            fraction = (number + progress.fraction) / len(requests)
            return report(replace(progress, stage=stage, fraction=fraction))

        try:
            (outcome,) = carry_out([request], histories[label], report_share)
            made.runs.append(_scored(label, outcome, published, report_share))
        except InputError as error:
            made.refusals[label] = str(error)
        if report_share(Progress("", 1.0)):
            raise Stopped
    return made


def _scored(
    label: str, outcome: Outcome, published: Published | None, report: Callback
) -> ScoredRun:
    part, result = outcome.request.selection, outcome.result
    truth, error = part.cut(outcome.request.reference), None
    if truth is None:
        assert outcome.plan is not None
        figures = figures_without_truth(outcome.plan, Run(Monitor(report)))
    else:
        index = scored_part(result.image.shape, part.axes) or ...
        figures = scores(result.image[index], np.asarray(truth[index]), part.axes)
        error = difference_of(result.image, truth, part.axes)
    figures |= {"iterations": result.iterations, "seconds": outcome.seconds}
    if published is not None:  # its columns come first, and its formula wins
        own = published_columns(published, label, result)
        figures = own | figures | own
    return ScoredRun(label, outcome, figures, error)


def _size(part: Selection) -> int:
    shape = part.data.shape
    lengths = [len(range(n)[at]) for n, at in zip(shape, part.index, strict=False)]
    return math.prod([*lengths, *shape[len(lengths) :]])
