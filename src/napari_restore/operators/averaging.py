"""Local means, and restriction and interpolation between a grid and one of half its size."""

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
