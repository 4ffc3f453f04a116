"""The last step of every multi-plane denoiser: preserve events, and each plane's intensity."""

from functools import reduce

import numpy as np

from ...core.arrays import Array
from ...noise.known import StackNoise
from ...operators.averaging import interpolate, local_mean, restrict
from ..driver import Run
from .events import band_variances, take_events
from .gratings import take_gratings

GROUP = 4  # planes, whose mean is searched too, for events that are fainter but last longer
CHUNK = 16  # planes in a task
# Intensity is compared in means over 5 x 5 cells of 16 pixels, which hold a 6400th of white noise.
HALVINGS, CELLS_EACH_WAY = 4, 2


def keep_events(removed: Array, planes: Array, noise: StackNoise, run: Run) -> None:
    """Remove the events from the residual of these consecutive planes, in place."""
    low, high = noise.variance(np.array([0.0, 1.0])).tolist()
    gain = max(high - low, 0.0)

    def search(first: int, part: Run) -> None:
        part.checkpoint()
        own, variances = removed[first : first + CHUNK], []
        for lost, plane in zip(own, planes[first : first + CHUNK], strict=True):
            variances.append(noise.variance(plane - lost))
            take_events(lost, variances[-1], gain, noise.spectrum)
        take_gratings(own, reduce(np.maximum, variances), band_variances(noise.spectrum))
        for start in range(0, len(own) - GROUP + 1, GROUP // 2):
            group = own[start : start + GROUP]
            mean = group.mean(axis=0)
            left = mean.copy()
            take_events(left, variances[start + GROUP // 2] / GROUP, gain / GROUP, noise.spectrum)
            if not np.array_equal(left, mean):
                group += left - mean

    run.for_each(search, range(0, len(planes), CHUNK))


def keep_intensity(removed: Array, run: Run) -> None:
    """Subtract the wide local means from each plane's residual, so that flicker stays."""

    def level(first: int, _: Run) -> None:
        pyramid = [removed[first : first + GROUP]]
        for _halving in range(HALVINGS):
            pyramid.append(restrict(pyramid[-1]))
        lost = local_mean(pyramid.pop()[None], CELLS_EACH_WAY)[0]
        for finer in reversed(pyramid):
            lost = interpolate(lost, finer.shape)
        pyramid[0] -= lost

    run.for_each(level, range(0, len(removed), GROUP))
