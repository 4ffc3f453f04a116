"""Measuring what a result layer keeps, once it is on screen."""

from collections.abc import Callable

from napari.layers import Image

from ...analysis.validation.findings import Validation, joined
from ...analysis.validation.validate import CURVE, check, check_channel, plan_without_corrections
from ...core.progress import Callback, Monitor
from ...solvers.driver import Run
from .chains import replayable_recipe, runs_before
from .results import origin_of

VALIDATION = "validation"  # its key in `layer.metadata`


def check_of(result: Image) -> Callable[[Callback], Validation]:
    """Give the work for a thread. It tries the whole chain of runs, while their layers last."""
    first = last = origin_of(result)
    assert last is not None
    for _ in range(runs_before(result)):
        first = first and origin_of(first.source())
    outcome, recipe = last.outcome, replayable_recipe(result)
    raw = first.outcome.request if first is not None and first is not last else None

    def work(report: Callback) -> Validation:
        run = Run(Monitor(report))
        if raw is not None:
            return check(plan_without_corrections(raw.source(), recipe, {}, run), run, CURVE)
        return joined([check_channel(outcome.plan, c, run, CURVE) for c in outcome.channels])

    return work


def validation_of(result: Image) -> Validation:
    """Give what was measured of a layer, which is nothing until its check has ended."""
    found = result.metadata.get(VALIDATION)
    return found if isinstance(found, Validation) else Validation()


def is_checked(result: Image) -> bool:
    """Say whether a layer's check has ended."""
    return VALIDATION in result.metadata
