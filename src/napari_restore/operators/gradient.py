"""Forward differences and their negative adjoint, the divergence.

The row functions are the building blocks that solvers fuse into their own kernels. Differences
across the border are zero, unless ``wrap`` makes the image periodic. ``metric`` weights x, y and z.
"""

import numpy as np

from ..core.arrays import ISOTROPIC, Array, Field, Metric, Volume
from ..core.compiled import kernel, over_rows


def zero_field(like: Volume) -> Field:
    """Allocate a field of zeros with one component per spatial axis."""
    return np.zeros((3 if like.shape[1] > 1 else 2, *like.shape), like.dtype)


def axis_weights(like: Volume, metric: Metric) -> Array:
    """Convert the metric to the weights that kernels take, with zero for an absent depth."""
    return np.array([metric[0], metric[1], metric[2] if like.shape[1] > 1 else 0], like.dtype)


def squared_norm(weights: Array) -> float:
    """Bound the squared operator norm of the gradient."""
    return 4 * float(weights @ weights)


@kernel
def add_gradient_row(
    out_x: Array, out_y: Array, out_z: Array, u: Volume, c: int, z: int, y: int, factor: float,
    metric: Array, wrap: bool,
) -> None:  # fmt: skip
    """Add ``factor`` times the gradient of one row. ``out_z`` is left alone in a single plane."""
    depth, height, width = u.shape[1:]
    row = u[c, z, y]
    along, weight = out_x, factor * metric[0]
    for x in range(width - 1):
        along[x] += weight * (row[x + 1] - row[x])
    if wrap:
        along[width - 1] += weight * (row[0] - row[width - 1])
    if wrap or y + 1 < height:
        along, weight, beyond = out_y, factor * metric[1], u[c, z, (y + 1) % height]
        for x in range(width):
            along[x] += weight * (beyond[x] - row[x])
    if depth > 1 and (wrap or z + 1 < depth):
        along, weight, beyond = out_z, factor * metric[2], u[c, (z + 1) % depth, y]
        for x in range(width):
            along[x] += weight * (beyond[x] - row[x])


@kernel
def divergence_row(out: Array, p: Field, c: int, z: int, y: int, metric: Array, wrap: bool) -> None:
    """Write the divergence of one row. Without ``wrap``, p must be zero where differences are."""
    depth, width = p.shape[2], p.shape[4]
    across, down, above = p[0, c, z, y], p[1, c, z, y], p[1, c, z, y - 1]
    wx, wy = metric[0], metric[1]
    w_above = wy if wrap or y > 0 else wy - wy
    if not wrap and y == 0:
        above = down  # the last row belongs to another thread
    out[0] = wx * (across[0] - across[width - 1]) + wy * down[0] - w_above * above[0]
    for x in range(width - 1):
        out[x + 1] = wx * (across[x + 1] - across[x]) + wy * down[x + 1] - w_above * above[x + 1]
    if depth > 1:
        # Without wrap the last plane is zero, so z - 1 serves at z = 0 as well.
        deeper, before, wz = p[2, c, z, y], p[2, c, z - 1, y], metric[2]
        for x in range(width):
            out[x] += wz * (deeper[x] - before[x])


@kernel
def laplacian_row(out: Array, u: Volume, c: int, z: int, y: int, metric: Array) -> None:
    """Write one row of the divergence of the gradient, with mirrored borders."""
    depth, height, width = u.shape[1:]
    row, above, below = u[c, z, y], u[c, z, max(y - 1, 0)], u[c, z, min(y + 1, height - 1)]
    wx, wy, wz = metric[0] ** 2, metric[1] ** 2, metric[2] ** 2
    for x in range(width):
        out[x] = wy * ((above[x] - row[x]) + (below[x] - row[x]))
    for x in range(width - 2):
        out[x + 1] += wx * ((row[x] - row[x + 1]) + (row[x + 2] - row[x + 1]))
    if width > 1:
        out[0] += wx * (row[1] - row[0])
        out[width - 1] += wx * (row[width - 2] - row[width - 1])
    if depth > 1:
        before, after = u[c, max(z - 1, 0), y], u[c, min(z + 1, depth - 1), y]
        for x in range(width):
            out[x] += wz * ((before[x] - row[x]) + (after[x] - row[x]))


@kernel
def add_gradient_to_field(
    p: Field, u: Volume, c: int, z: int, y: int, factor: float, metric: Array, wrap: bool
) -> None:
    """Add ``factor`` times the gradient of one row to the same row of a field."""
    add_gradient_row(p[0, c, z, y], p[1, c, z, y], p[-1, c, z, y], u, c, z, y, factor, metric, wrap)


@kernel
def add_squares_row(out: Array, row: Array) -> None:
    """Add the squares of a row."""
    for x in range(out.size):
        out[x] += row[x] * row[x]


@kernel
def ascend_row(
    p: Field, u: Volume, z: int, y: int, factor: float, radii: Array, metric: Array, wrap: bool,
    work: Array,
) -> None:  # fmt: skip
    """Set p to the projection of p + factor * grad u on balls. Colours share one ball."""
    work[:] = 0
    for c in range(u.shape[0]):
        add_gradient_to_field(p, u, c, z, y, factor, metric, wrap)
        for k in range(p.shape[0]):
            add_squares_row(work, p[k, c, z, y])
    for x in range(work.size):
        work[x] = radii[x] / np.sqrt(max(work[x], radii[x] * radii[x]))
    for k in range(p.shape[0]):
        for c in range(u.shape[0]):
            row = p[k, c, z, y]
            for x in range(work.size):
                row[x] *= work[x]


@kernel
def _gradient(top: int, bottom: int, p: Field, u: Volume, one: float, w: Array, wrap: bool) -> None:
    for c in range(u.shape[0]):
        for z in range(u.shape[1]):
            for y in range(top, bottom):
                add_gradient_to_field(p, u, c, z, y, one, w, wrap)


@kernel
def _divergence(top: int, bottom: int, out: Volume, p: Field, w: Array, wrap: bool) -> None:
    for c in range(out.shape[0]):
        for z in range(out.shape[1]):
            for y in range(top, bottom):
                divergence_row(out[c, z, y], p, c, z, y, w, wrap)


def gradient(u: Volume, metric: Metric = ISOTROPIC, wrap: bool = False) -> Field:
    """Compute the forward differences of a volume."""
    field = zero_field(u)
    over_rows(_gradient, u, field, u, u.dtype.type(1), axis_weights(u, metric), wrap)
    return field


def divergence(p: Field, metric: Metric = ISOTROPIC, wrap: bool = False) -> Volume:
    """Compute the divergence: minus the adjoint of `gradient`."""
    out = np.empty_like(p[0])
    over_rows(_divergence, out, out, p, axis_weights(out, metric), wrap)
    return out
