"""What Run will do, and about how long that will take."""

import math
from collections.abc import Sequence

from ...core.notes import listed
from ...core.threads import thread_count
from ...methods import Auto
from ...pipeline.plan import steps_for
from .restoration import Request

USEFUL_THREADS = 0.75  # of each further core


def seconds_for(requests: Sequence[Request]) -> float:
    """Give a rough time for these runs on this computer."""
    total = 0.0
    for request in requests:
        part = request.selection
        sides = zip(part.data.shape, (*part.index, slice(None)), strict=False)
        pixels = math.prod(len(range(length)[at]) for length, at in sides)
        total += sum(step.seconds_for(pixels) for step in steps_for(request.recipe, 0))
    return total / (1 + USEFUL_THREADS * (thread_count() - 1))


def forecast(requests: Sequence[Request]) -> str:
    """Give one sentence."""
    steps = dict.fromkeys(
        "measure the noise and remove it" if isinstance(step, Auto) else f"apply {step.title}"
        for step in requests[0].recipe
    )
    channels = f" in {len(requests)} channels" if len(requests) > 1 else ""
    seconds = seconds_for(requests)
    if seconds < 7:
        span = "a few seconds"
    else:
        span = (
            f"about {round(seconds, -1):.0f} s" if seconds < 60 else f"about {seconds / 60:.0f} min"
        )
    return f"Run will {listed(list(steps))}{channels}. That takes {span}."
