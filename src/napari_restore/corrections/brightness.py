"""The specimen's intensity in each frame: the time course that most patches share."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..core.arrays import Array
from ..core.blocks import spread
from ..core.threads import in_order
from .consensus import TimeCourse, shared_time_course
from .patches import ObjectPatches

SURVEYED_FRAMES = 48  # frames show where the objects lie, and so many are held at once
MAX_LOST = 0.05  # of those frames, in which a bin that is used may be unknown
MIN_BINS = 16
MEDIAN_STEP = 0.91  # the median squared difference of two normal values, over their variance


class Brightness(NamedTuple):
    """The time courses of a series. The last axis runs over its usable frames."""

    intensity: TimeCourse  # of the objects, over their local background
    contrast: TimeCourse  # of their detail, which is proportional to it while they keep their shape
    broad: TimeCourse | None  # of the objects, over the background's mean
    excess: Array  # the median by which a frame is brighter than usual
    dark: Array  # the mean where the series is darkest


def measure_brightness(
    read: Callable[[int], Array], frames: Sequence[int], checkpoint: Callable[[], None]
) -> Brightness | None:
    """Measure the usable frames, a few at a time. Return None if they share no detail."""
    if len(frames) < 2:
        return None
    surveyed = sorted({frames[0], *spread(frames, SURVEYED_FRAMES), frames[-1]})
    survey = np.stack(list(in_order(read, surveyed, 2, checkpoint)))
    known = np.isnan(survey).any(axis=1).mean(axis=0) <= MAX_LOST
    if known.sum() < MIN_BINS:
        return None
    usual = np.zeros(survey.shape[1:])
    usual[:, known] = np.nanmean(survey[..., known], axis=0)
    shown = usual.mean(axis=0)
    darkest = known & (shown <= np.quantile(shown[known], 0.1))

    def filled(binned: Array) -> Array:
        return np.where(np.isnan(binned), usual, binned)

    patches = ObjectPatches(filled(survey), known)
    sums, steps = np.empty((3, len(frames), len(patches.places)), np.float32), []
    means = np.empty((2, len(frames)))
    for start in range(0, len(frames), SURVEYED_FRAMES):
        checkpoint()
        chunk = slice(start, start + SURVEYED_FRAMES)
        values = filled(np.stack(list(in_order(read, frames[chunk], 2))))
        sums[:, chunk], noise = patches.sums(values).swapaxes(0, 1)
        if len(values) > 1:
            steps.append(np.median(np.diff(noise, axis=1) ** 2, axis=1).astype(np.float32))
        planes = values.mean(axis=1)
        means[:, chunk] = (
            np.median((planes - shown)[:, known], axis=1),
            planes[:, darkest].mean(axis=1),
        )
    noises = np.mean(steps, axis=0, dtype=float) / MEDIAN_STEP
    intensity, contrast, broad = (
        shared_time_course(*each, patches.places) for each in zip(sums, noises, strict=True)
    )
    if intensity is None or contrast is None:
        return None
    return Brightness(intensity, TimeCourse(*map(np.sqrt, contrast)), broad, *means)
