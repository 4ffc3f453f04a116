"""Local means, Gaussian smoothing, and binning and interpolation between grids."""

from collections.abc import Sequence

import numpy as np

from ..core.arrays import Array, Volume
from ..core.compiled import kernel, over_rows


def local_mean(volume: Volume, radius: int) -> Volume:
    """Average over squares within each plane, cut off at the border."""
    out = np.empty_like(volume)
    over_rows(_local_mean, volume, out, volume, radius, scratch=2)
    return out


def restrict(fine: Array) -> Array:
    """Take 2 x 2 means over the last two axes. An odd last row or column stands for two."""
    if fine.shape[-2] % 2 or fine.shape[-1] % 2:
        odd = [(0, n % 2) for n in fine.shape[-2:]]
        fine = np.pad(fine, [(0, 0)] * (fine.ndim - 2) + odd, "edge")
    pairs = fine[..., ::2, :] + fine[..., 1::2, :]
    return (pairs[..., ::2] + pairs[..., 1::2]) / 4


def interpolate(coarse: Array, shape: tuple[int, ...]) -> Array:
    """Interpolate planes bilinearly between cell centres, to the shape that they came from."""
    fine, line = np.empty(shape, coarse.dtype), np.empty(coarse.shape[-1], coarse.dtype)
    _interpolate(fine.reshape(-1, *shape[-2:]), coarse.reshape(-1, *coarse.shape[-2:]), line)
    return fine


@kernel
def _interpolate(fine: Array, coarse: Array, line: Array) -> None:
    quarter, last = np.float32(0.25), line.size - 1
    for z, y in np.ndindex(fine.shape[0], fine.shape[1]):
        beside = min(max(y // 2 + 2 * (y % 2) - 1, 0), coarse.shape[1] - 1)
        near, far = coarse[z, y // 2], coarse[z, beside]
        for x in range(line.size):
            line[x] = near[x] + quarter * (far[x] - near[x])
        row = fine[z, y]
        row[0], row[-1] = line[0], line[last]
        for x in range(last):
            shift = quarter * (line[x + 1] - line[x])
            row[2 * x + 1], row[2 * x + 2] = line[x] + shift, line[x + 1] - shift


@kernel
def _local_mean(top: int, bottom: int, out: Volume, u: Volume, radius: int, work: Array) -> None:
    height, width = u.shape[2:]
    column, shares = work[0], work[1]
    for x in range(width):
        shares[x] = 1 / (min(x + radius + 1, width) - max(x - radius, 0))
    for c, z, row in np.ndindex(u.shape[0], u.shape[1], bottom - top):
        y = top + row
        first, end, target = max(y - radius, 0), min(y + radius + 1, height), out[c, z, y]
        column[:] = 0
        for k in range(first, end):
            line = u[c, z, k]
            for x in range(width):
                column[x] += line[x]
        target[:] = 0
        for shift in range(-min(radius, width), radius + 1):
            source, part = column[max(shift, 0) :], target[max(-shift, 0) :]
            for x in range(min(source.size, part.size)):
                part[x] += source[x]
        for x in range(width):
            target[x] *= shares[x] / np.float32(end - first)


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
