"""The non-local denoiser as a prior, for any data term: plug-and-play splitting.

Venkatakrishnan, Bouman and Wohlberg (2013). With the denoiser D at a falling noise level s:

    z = D(x + w, s);  w += x - z;  x = fit(z - w, s)

Each D is a single pass, whose pilot is the last z. Low-rank and Bayesian passes take turns, which
measured better than the whole denoiser at every step, in half of the time.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import cycle

import numpy as np

from ...core.arrays import Array, Volume
from ..iterates import CHANGE, Iterate, relative_change
from ..shrinkage import mixed, unmixed
from .passes import PLANE_PASSES
from .sweep import GroupProblem, Sweep

PRIOR_PASSES = PLANE_PASSES[:2]
GRID_SHIFT = (0, 3, 5)  # pixels a step, so that the seams between patches do not build up

# From a target and a noise level, the image near the target that agrees with the data.
DataStep = Callable[[Volume, float], Volume]


def group_prior(
    start: Volume,
    fit: DataStep,
    levels: Sequence[float],
    *,
    with_dual: bool = True,
    variance: Volume | float = 1.0,
    basis: Array | None = None,
    corner: tuple[int, ...] = (0, 0, 0),
    checkpoint: Callable[[], object] = lambda: None,
) -> Iterator[Iterate]:
    """Denoise and fit the data in turn, once for each level, from a (colour, plane, y, x) start.

    Levels are standard deviations in the image's units, and ``variance`` multiplies their square
    from place to place. Without the dual w, this is half-quadratic splitting. ``basis`` has
    orthonormal rows that decorrelate the colours, and ``corner`` is where the volume lies in the
    image. The iterates are z with the dual and ``fit(z, s)`` without. Only the last may stop.
    """
    image, denoised, dual = start, start, np.zeros_like(start)
    variances = np.broadcast_to(np.asarray(variance, np.float32), start.shape)
    for step, (level, settings) in enumerate(zip(levels, cycle(PRIOR_PASSES))):
        previous, centre = denoised, np.mean(denoised, axis=(1, 2, 3), keepdims=True)
        noisy, pilot = (
            mixed(((each - centre) / level).astype(np.float32), basis)
            for each in (image + dual, previous)
        )
        grid = tuple(at + step * shift for at, shift in zip(corner, GRID_SHIFT, strict=True))
        problem = GroupProblem(noisy, variances, _white(len(noisy)), 1.0, 1, 0, grid)
        filtered = unmixed(Sweep(problem, settings).denoise(pilot, checkpoint), basis)
        denoised = centre + float(level) * filtered.astype(start.dtype)
        if with_dual:
            dual += image - denoised
        image = fit(denoised - dual, float(level))
        change = relative_change(_energy(denoised - previous), _energy(denoised - centre))
        is_last = step == len(levels) - 1
        yield Iterate(denoised if with_dual else image, {CHANGE: change}, may_stop=is_last)


def _white(colours: int) -> Callable[[int], Array]:
    return lambda side: np.tile(np.eye(side**2), (colours, 1, 1))


def _energy(image: Volume) -> float:
    return float(np.square(image, dtype=np.float64).sum())
