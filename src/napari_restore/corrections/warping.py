"""Moving pixels, by cubic interpolation that never goes below its neighbours.

A map gives, for each place of the result, the place in the source. It is a (2, 6) array: the
displacement down and across, as multiples of 1, v, u, v^2, v u and u^2. There v and u are the
distances from the image's centre, down and across, in units of `UNIT` pixels.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.interpolate import CubicSpline

from ..core.arrays import Array
from ..core.compiled import kernel

UNIT = 256.0
TERMS = 6


@dataclass(frozen=True, eq=False)
class NodeGrid:
    """Each frame's displacements at a grid of nodes, between which they are cubic splines."""

    moves: Array  # frame, down or across, row, column
    rows: Array
    columns: Array

    def at(self, frames: int | slice, rows: Array, columns: Array) -> Array:
        """Return the displacements where these rows and columns cross."""
        down, across = spline_weights(self.rows, rows), spline_weights(self.columns, columns)
        moves: Array = down @ self.moves[frames] @ across.T
        return moves

    def reach(self, shape: Sequence[int]) -> float:
        """Return a bound on any displacement along one axis, in a plane of this shape."""
        gains = (
            np.abs(spline_weights(nodes, np.arange(n))).sum(axis=1).max()
            for nodes, n in zip((self.rows, self.columns), shape, strict=True)
        )
        return float(math.prod(gains) * np.abs(self.moves).max())


def spline_weights(nodes: Array, places: Array) -> Array:
    """Return the matrix from values at nodes to a natural spline's. Beyond them it is straight."""
    spline, within = _cardinal_splines(tuple(nodes)), np.clip(places, nodes[0], nodes[-1])
    weights: Array = spline(within) + spline(within, 1) * (places - within)[:, None]
    return weights


@lru_cache(maxsize=8)
def _cardinal_splines(nodes: tuple[float, ...]) -> CubicSpline:
    return CubicSpline(nodes, np.eye(len(nodes)), bc_type="natural")


def no_move() -> Array:
    """Return the identity map."""
    return np.zeros((2, TERMS))


def rigid_map(down: float, across: float, angle: float) -> Array:
    """Build the map of a rotation about the centre, in radians, and a shift."""
    shrink, turn = UNIT * (math.cos(angle) - 1), UNIT * math.sin(angle)
    return np.array([[down, shrink, turn, 0, 0, 0], [across, -turn, shrink, 0, 0, 0]])


def terms(rows: Array, columns: Array, shape: Sequence[int]) -> Array:
    """Evaluate the six terms of a map at each point of a grid in a plane of this shape."""
    v, u = np.meshgrid(
        *((at - (n - 1) / 2) / UNIT for at, n in zip((rows, columns), shape, strict=True)),
        indexing="ij",
    )
    return np.stack([np.ones_like(v), v, u, v * v, v * u, u * u]).astype(np.float32)


def longest_move(maps: Array, shape: Sequence[int]) -> float:
    """Return the largest displacement that any of these maps makes in a plane of this shape."""
    rows, columns = (np.linspace(0, n - 1, 5) for n in shape)
    moves = maps.reshape(-1, 2, TERMS) @ terms(rows, columns, shape).reshape(TERMS, -1)
    return float(np.linalg.norm(moves, axis=1).max())


def warped(
    plane: Array, maps: Sequence[Array], centre: Sequence[float] | None = None, step: int = 1,
    outside: float = np.nan, margin: float = 0.0, offsets: Array | None = None,
) -> Array:  # fmt: skip
    """Follow the maps, one after another, from every ``step``-th place. It interpolates once.

    A ``margin`` of the plane counts as outside it. ``offsets`` move each place before the maps do.
    """
    out = np.empty([math.ceil(n / step) for n in plane.shape], plane.dtype)
    source, chain = np.ascontiguousarray(plane), np.array(maps, float)
    if offsets is None and not chain[..., 1:].any():
        down, across = chain[..., 0].sum(axis=0)
        work = np.empty((3, plane.shape[1] + 4))
        _shift(out, source, down, across, step, float(outside), float(margin), work)
        return out
    middle = (np.array(plane.shape) - 1) / 2 if centre is None else np.array(centre, float)
    first = (
        np.empty((0, 0, 0), np.float32)
        if offsets is None
        else offsets.astype(np.float32, copy=False)
    )
    _warp(out, source, first, chain, middle, step, outside, margin)
    return out


def displaced(plane: Array, offsets: Array) -> Array:
    """Interpolate for a measurement, several times as fast as `warped`. The border becomes NaN."""
    out = np.empty(plane.shape, np.float32)
    _displace(
        out, np.ascontiguousarray(plane, np.float32).ravel(), offsets.astype("f4", copy=False)
    )
    return out


def shifted_along(values: Array, shift: float, axis: int, outside: float | None) -> Array:
    """Take each value from this much further along an axis. With no ``outside``, the ends go on."""
    length, whole = values.shape[axis], math.floor(shift)
    if shift == whole:
        moved = values.take(np.arange(length) + whole, axis, mode="clip")
    else:
        taps = [values.take(np.arange(length) + whole + k, axis, mode="clip") for k in range(-1, 3)]
        weights = _cubic(shift - whole)
        total = sum(tap * values.dtype.type(w) for tap, w in zip(taps, weights, strict=True))
        moved = np.maximum(total, np.minimum.reduce(taps))
    if outside is not None:
        beyond = np.abs(np.arange(length) + shift - (length - 1) / 2) > length / 2
        np.moveaxis(moved, axis, 0)[beyond] = outside
    return moved


@kernel
def _cubic(t: float) -> tuple[float, float, float, float]:
    """Compute Keys's weights for a position this far beyond the second of four values."""
    s = 1 - t
    return -0.5 * t * s * s, s + t * s * (1 - 1.5 * t), t + t * s * (1 - 1.5 * s), -0.5 * s * t * t


@kernel
def _warp(
    out: Array, plane: Array, offsets: Array, maps: Array, centre: Array, step: int,
    outside: float, margin: float,
) -> None:  # fmt: skip
    (height, width), first = plane.shape, margin - 0.5
    for i in range(out.shape[0]):
        for j in range(out.shape[1]):
            y, x = float(i * step), float(j * step)
            if len(offsets):
                y, x = y + offsets[0, i, j], x + offsets[1, i, j]
            for k in range(len(maps)):
                v, u = (y - centre[0]) / UNIT, (x - centre[1]) / UNIT
                y += _displacement(maps, k, 0, v, u)
                x += _displacement(maps, k, 1, v, u)
            if not (first <= y <= height - 1 - first and first <= x <= width - 1 - first):
                out[i, j] = outside
                continue
            top, left = math.floor(y), math.floor(x)
            down, (wa, wb, wc, wd) = _cubic(y - top), _cubic(x - left)
            xa, xb = max(left - 1, 0), max(left, 0)
            xc, xd = min(left + 1, width - 1), min(left + 2, width - 1)
            total, least = 0.0, np.inf
            for k in range(4):
                row = min(max(top + k - 1, 0), height - 1)
                a, b, c, d = plane[row, xa], plane[row, xb], plane[row, xc], plane[row, xd]
                total += down[k] * (wa * a + wb * b + wc * c + wd * d)
                least = min(least, min(min(a, b), min(c, d)))
            out[i, j] = max(total, least)


@kernel
def _shift(
    out: Array, plane: Array, down: float, across: float, step: int, outside: float, margin: float,
    work: Array,
) -> None:  # fmt: skip
    """Do what `_warp` does with a shift. All places share their weights, so rows are filtered."""
    (height, width), first = plane.shape, margin - 0.5
    top, left = math.floor(down), math.floor(across)
    (va, vb, vc, vd), (wa, wb, wc, wd) = _cubic(down - top), _cubic(across - left)
    start = max(math.ceil((first - across) / step), 0)
    stop = min(math.floor((width - 1 - first - across) / step) + 1, out.shape[1])
    sums, lows, line = work[0], work[1], work[2]  # the first two repeat each end twice
    for i in range(out.shape[0]):
        row, y = out[i], i * step + top
        for j in range(row.size):
            row[j] = outside
        if start >= stop or not first <= i * step + down <= height - 1 - first:
            continue
        a, b = plane[max(y - 1, 0)], plane[max(y, 0)]
        c, d = plane[min(y + 1, height - 1)], plane[min(y + 2, height - 1)]
        for x in range(width):
            sums[x + 2] = va * a[x] + vb * b[x] + vc * c[x] + vd * d[x]
        for x in range(width):
            lows[x + 2] = _lower(_lower(a[x], b[x]), _lower(c[x], d[x]))
        for x in range(2):
            sums[x], sums[width + 2 + x] = sums[2], sums[width + 1]
            lows[x], lows[width + 2 + x] = lows[2], lows[width + 1]
        s, low, inside = (
            sums[start * step + left + 1 :],
            lows[start * step + left + 1 :],
            row[start:],
        )
        for x in range((stop - start - 1) * step + 1):
            total = wa * s[x] + wb * s[x + 1] + wc * s[x + 2] + wd * s[x + 3]
            least = _lower(_lower(low[x], low[x + 1]), _lower(low[x + 2], low[x + 3]))
            line[x] = least if total < least else total
        for j in range(stop - start):
            inside[j] = line[np.uint64(j * step)]


@kernel
def _lower(a: float, b: float) -> float:
    return a if a < b else b  # one instruction, unlike `min`, which looks out for NaN


@kernel
def _displace(out: Array, flat: Array, offsets: Array) -> None:
    height, width = out.shape
    one, two, three = np.uint64(1), np.uint64(2), np.uint64(3)  # unsigned indices never wrap
    for i in range(height):
        for j in range(width):
            y, x = i + offsets[0, i, j], j + offsets[1, i, j]
            if not (1.5 <= y <= height - 2.5 and 1.5 <= x <= width - 2.5):
                out[i, j] = np.nan
                continue
            top, left = int(y), int(x)
            down, (a, b, c, d) = _cubic(y - top), _cubic(x - left)
            total = 0.0
            for k in range(4):
                at = np.uint64((top + k - 1) * width + left - 1)
                row = a * flat[at] + b * flat[at + one] + c * flat[at + two] + d * flat[at + three]
                total += down[k] * row
            out[i, j] = total


@kernel
def _displacement(maps: Array, k: int, axis: int, v: float, u: float) -> float:
    down = maps[k, axis, 1] + v * maps[k, axis, 3] + u * maps[k, axis, 4]
    return maps[k, axis, 0] + v * down + u * (maps[k, axis, 2] + u * maps[k, axis, 5])
