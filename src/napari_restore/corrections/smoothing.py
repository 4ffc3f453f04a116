"""A Gaussian filter for planes, several times as fast as SciPy's."""

import numpy as np

from ..core.arrays import Array
from ..core.compiled import kernel


def gaussian_planes(
    planes: Array, width: float, truncate: float = 4.0, mirrored: bool = True
) -> Array:
    """Smooth each of (plane, y, x). Beyond the border lies its mirror image, or else zero."""
    reach = int(truncate * width + 0.5)
    taps = np.exp(-0.5 * (np.arange(-reach, reach + 1) / width) ** 2)
    margins = ((0, 0), (reach, reach), (reach, reach))
    padded = np.pad(planes, margins, "symmetric") if mirrored else np.pad(planes, margins)
    smooth, line = np.zeros(planes.shape, planes.dtype), np.empty(padded.shape[2], planes.dtype)
    _convolve(smooth, np.ascontiguousarray(padded), (taps / taps.sum()).astype(planes.dtype), line)
    return smooth


@kernel
def _convolve(smooth: Array, padded: Array, taps: Array, line: Array) -> None:
    for z, y in np.ndindex(smooth.shape[0], smooth.shape[1]):
        line[:] = 0
        for k in range(len(taps)):
            _add(line, padded[z, y + k], taps[k])
        for k in range(len(taps)):
            _add(smooth[z, y], line[k:], taps[k])


@kernel
def _add(total: Array, values: Array, weight: float) -> None:
    for x in range(len(total)):
        total[x] += weight * values[x]
