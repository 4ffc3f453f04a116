"""Measuring what a result layer keeps, once it is on screen."""

from collections.abc import Callable

from napari.layers import Image

from ...analysis.validation.findings import Validation, joined
from ...analysis.validation.validate import CURVE, check_channel
from ...core.progress import Callback, Monitor
from ...solvers.driver import Run
from .results import origin_of

VALIDATION = "validation"  # its key in `layer.metadata`


def check_of(result: Image) -> Callable[[Callback], Validation]:
    """Return the work for a thread. A result from a file has only the check that it came with."""
    origin = origin_of(result)
    if origin is None or (plan := origin.outcome.plan) is None:
        return lambda _: Validation()
    channels = origin.outcome.channels
    return lambda report: joined(
        [check_channel(plan, channel, Run(Monitor(report)), CURVE) for channel in channels]
    )


def validation_of(result: Image) -> Validation:
    """Return a layer's validation, which is empty until its check has ended."""
    found = result.metadata.get(VALIDATION)
    return found if isinstance(found, Validation) else Validation()


def is_checked(result: Image) -> bool:
    """Say whether a layer's check has ended."""
    return VALIDATION in result.metadata
