"""Denoising by groups of similar patches: passes that each take the last result as their pilot."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.ndimage import gaussian_filter, uniform_filter

from ...core.arrays import Array, Volume
from ..iterates import CHANGE, Iterate, relative_change
from .sweep import TRAVEL, GroupProblem, Pass, Sweep

# Each schedule was fitted by coordinate descent on PSNR, less a small price for time.
# Single planes: on crops of five classic images at noise 15 to 50 and five microscope frames.
PLANE_PASSES = (
    Pass(9, 40, 8, 24, 3.0, low_rank=True),
    Pass(6, 72, 6, 32, 1.0),
    Pass(12, 32, 7, 16, 3.6, low_rank=True, feedback=0.5),
    Pass(6, 48, 5, 24, 1.8, feedback=0.5),
)
# Flat patches from several planes: on photon counts of diffusing spots, a drift and a z-stack.
FLAT_PASSES = (
    Pass(9, 32, 8, 40, 3.2, low_rank=True, handicap=0.04),
    Pass(8, 32, 6, 40, 1.2, handicap=0.03),
    Pass(12, 64, 9, 8, 6.0, low_rank=True, handicap=0.02, feedback=0.4),
)
# Patches three planes deep: on photon counts of a drift and four z-stacks.
DEEP_PASSES = (
    Pass(12, 56, 9, 8, 2.65, low_rank=True),
    Pass(5, 64, 5, 16, 0.85),
)
# Groups flatten faint shading and leave blotches, where the multiscale pilot does neither. A single
# plane takes back these shares of the difference, blurred by these many pixels.
SHADING = ((0.35, 1.3), (1.0, 4.5))
# Pixels over which it also gets back any intensity lost, with a 6500th of white noise's variance.
MEAN_WIDTH = 81
# In photons a pixel, fitted on counts of 0.02 to 1. A variance under the first lets single photons
# pass for detail. Under the second, patches hold too few photons to be matched.
MIN_PHOTONS, FEW_PHOTONS = 0.25, 0.15
PASSES = len(PLANE_PASSES)  # at most
OVERLAP = TRAVEL + 24  # pixels aside that a pass draws on


def grouped_passes(
    noisy: Volume,
    pilot: Volume,
    variance: Volume | float,
    covariances: Callable[[int], Array],
    *,
    gain: Volume | float = 0.0,
    strength: float = 1.0,
    depth: int = 1,
    reach: int = 0,
    corner: tuple[int, ...] = (0, 0, 0),
    checkpoint: Callable[[], object] = lambda: None,
) -> Iterator[Iterate]:
    """Denoise a volume of (mixture, plane, y, x), whose noise is of order one, pass by pass.

    The noise is independent between mixtures and between planes. Its covariance in a square patch
    is ``variance`` times the mixture's entry in ``covariances(side)``. Patches are ``depth`` planes
    deep, and are sought ``reach`` planes each way. ``gain`` is the value of one photon, which
    sparse counts need. ``corner`` is where the volume lies in the image. ``checkpoint`` is called
    between tiles.
    """
    floored = np.maximum(variance, MIN_PHOTONS * gain**2)
    problem = GroupProblem(
        noisy, np.broadcast_to(floored, noisy.shape), covariances, strength, depth, reach, corner
    )
    schedule = DEEP_PASSES if depth > 1 else FLAT_PASSES if reach else PLANE_PASSES
    image = pilot
    for settings in schedule:
        last, previous = settings is schedule[-1], image
        image = Sweep(problem, settings).denoise(previous, checkpoint)
        if last and schedule is PLANE_PASSES:
            for share, blur in SHADING:
                checkpoint()
                image += share * gaussian_filter(pilot - image, blur, axes=(2, 3))
        if last and np.all(gain):
            photons = (1 + reach) * variance / gain**2
            image += (pilot - image) / (1 + (photons / FEW_PHOTONS) ** 2)
        if last and schedule is PLANE_PASSES:
            image += uniform_filter(noisy - image, MEAN_WIDTH, axes=(2, 3))
        yield Iterate(image, {CHANGE: _change(image, previous)}, may_stop=last)


def _change(new: Volume, old: Volume) -> float:
    new, old = new[..., ::8, :], old[..., ::8, :]  # only for the plot
    return relative_change(*(float(np.square(a, dtype=np.float64).sum()) for a in (new - old, new)))
