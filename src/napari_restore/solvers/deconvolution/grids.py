"""Between a (z, y, x) grid and a coarser one, whose voxels each hold ``bins`` of its own."""

from collections.abc import Sequence

import numpy as np

from ...core.arrays import Array


def binned(values: Array, bins: Sequence[int]) -> Array:
    """Average over each bin. The last along an axis may hold fewer voxels."""
    for axis, size in enumerate(bins):
        if size > 1:
            last = values.shape[axis] - 1
            firsts = np.arange(0, last + 1, size)
            members = (values.take(np.minimum(firsts + k, last), axis) for k in range(size))
            values = sum(members, np.zeros((), np.float32)) / np.float32(size)
    return values


def binned_psf(psf: Array, bins: Sequence[int]) -> Array:
    """Bin a PSF: the share of a bin's intensity that lands in each bin around it."""
    for axis, size in enumerate(bins):
        offsets = (np.arange(psf.shape[axis]) - psf.shape[axis] // 2) / size
        reach = int(np.ceil(-offsets[0]))
        tents = np.maximum(1 - np.abs(offsets - np.arange(-reach, reach + 1)[:, None]), 0)
        psf = np.moveaxis(np.tensordot(tents.astype(np.float32), psf, (1, axis)), 0, axis)
    return psf


def unbinned(values: Array, bins: Sequence[int], places: Sequence[Array], wraps: bool) -> Array:
    """Interpolate linearly at these places of the fine grid, along each axis."""
    for axis in reversed(range(3)):
        at = (places[axis] + 0.5) / bins[axis] - 0.5
        at = at if wraps else at.clip(0, values.shape[axis] - 1)
        below = np.floor(at).astype(int)
        lower = values.take(below, axis, mode="wrap")
        if bins[axis] > 1:
            share = np.expand_dims((at - below).astype(np.float32), tuple(range(1, 3 - axis)))
            lower += share * (values.take(below + 1, axis, mode="wrap") - lower)
        values = lower
    return values
