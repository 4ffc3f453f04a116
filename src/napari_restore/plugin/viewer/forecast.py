"""What Run will do, and about how long that will take."""

import math
from collections.abc import Sequence

from ...analysis.headline import FAULTS
from ...core.notes import listed
from ...core.threads import thread_count
from ...methods import Auto, Deconvolve
from ...pipeline.recipe import steps_for
from .restoration import Request

USEFUL_THREADS = 0.75  # of each further core
ACTIONS = {Auto.key: "measure the noise and remove it", Deconvolve.key: "undo the blur"}


def seconds_for(requests: Sequence[Request]) -> float:
    """Estimate the time that these runs take on this computer."""
    total = 0.0
    for request in requests:
        part = request.selection
        sides = zip(part.data.shape, (*part.index, slice(None)), strict=False)
        pixels = math.prod(len(range(length)[at]) for length, at in sides)
        total += sum(step.seconds_for(pixels) for step in steps_for(request.recipe, 0))
    return total / (1 + USEFUL_THREADS * (thread_count() - 1))


def forecast(requests: Sequence[Request]) -> str:
    """Say in one sentence what Run will do, and how long it takes."""
    recipe = requests[0].recipe
    steps = [ACTIONS.get(s.key, f"apply {s.title}") for s in recipe if not s.corrects]
    if faults := dict.fromkeys(FAULTS[step.key] for step in recipe if step.corrects):
        steps.append(f"correct the {listed(list(faults))}")
    channels = f" in {len(requests)} channels" if len(requests) > 1 else ""
    seconds = seconds_for(requests)
    if seconds < 7:
        span = "a few seconds"
    else:
        span = (
            f"about {round(seconds, -1):.0f} s" if seconds < 60 else f"about {seconds / 60:.0f} min"
        )
    return f"Run will {', then '.join(dict.fromkeys(steps))}{channels}. That takes {span}."
