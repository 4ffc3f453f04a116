"""Finding a frame's place on a template: by cross-correlation, then by robust least squares.

A pose is the shift down and across, in pixels, and the angle in radians. A template holds every
`STEP`-th pixel of the features, and NaN where it knows nothing.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft

from ..core.arrays import Array
from ..core.compiled import kernel
from .matching import STEP
from .warping import rigid_map, warped

USUAL_JUMP = 4.0  # pixels; the odds of a longer one fall with the cube of its length
STEP_TOLERANCE, MAX_ROUNDS = 0.03, 10  # pixels, and rounds of Newton's method
MAX_CELLS = 24  # along a side of the grid on which a match is judged
OUTLIER_SCALE = 4.0  # times the cells' median disagreement, at which a cell has half its weight
SPATIAL, RANDOM = 2, 8  # ways of halving the cells: across each axis, and at random
# What is summed in a cell, for the template t, the frame m and their slopes dt and dm.
DT_DM, DT_M, DT_T, T_M, T_T, M_M, DT_DT, SUMS = 0, 9, 12, 15, 16, 17, 18, 19
# The factors of those sums. Slopes are down, across and around the centre.
DT, DM, T, M, FACTORS = 0, 3, 6, 7, 8


class FrameMatch(NamedTuple):
    """How a frame lies on a template."""

    pose: Array
    correlation: float
    halves: Array  # (way, 3): what one half of the field adds to the pose, and the other takes
    support: float  # the number of cells that would hold the frame as well, if all were equal


def placed(plane: Array, pose: Array) -> Array:
    """Return a plane at a template's places."""
    return warped(plane, [rigid_map(*pose)], step=STEP)


def turned(vector: Array, angle: float) -> Array:
    """Turn a shift as `rigid_map` turns the plane."""
    cosine, sine = math.cos(angle), math.sin(angle)
    return np.array([[cosine, sine], [-sine, cosine]]) @ vector


def typical_radius(shape: tuple[int, ...]) -> float:
    """Return the RMS distance from the centre, at which a turn is counted in pixels."""
    return math.hypot(*shape[-2:]) / math.sqrt(12)


def likeliest_jump(moved: Array, template: Array) -> tuple[Array, float]:
    """Find by how many pixels a plane lies beyond a template, and the log odds against chance.

    Chance gives a high peak somewhere in any plane, so a long jump needs more evidence.
    """
    taper, log_prior = _taper_and_prior(template.shape)
    size = log_prior.shape
    tapered = np.zeros((2, *size), np.float32)
    for out, plane in zip(tapered, (moved, template), strict=True):
        _taper(out, plane, taper)
    first, second = fft.rfft2(tapered)
    match = fft.irfft2(first * second.conj(), size)
    match /= match.std() or 1
    odds = np.maximum(match, 0) ** 2 / 2 + log_prior
    best, jump = np.unravel_index(odds.argmax(), size), []
    for line, at in ((match[:, best[1]], int(best[0])), (match[best[0]], int(best[1]))):
        before, top, after = line.take([at - 1, at, at + 1], mode="wrap").tolist()
        bend = 2 * top - before - after
        part = min(max((after - before) / (2 * bend), -1), 1) if bend > 0 else 0
        jump.append((at + len(line) // 2) % len(line) - len(line) // 2 + part)
    return STEP * np.array(jump), float(odds[best])


@kernel
def _taper(out: Array, plane: Array, taper: Array) -> None:
    for i in range(plane.shape[0]):
        for j in range(plane.shape[1]):
            value = plane[i, j]
            out[i, j] = value * taper[i, j] if value == value else np.float32(0)


@lru_cache(maxsize=4)
def _taper_and_prior(shape: tuple[int, ...]) -> tuple[Array, Array]:
    taper = np.outer(*(np.hanning(n + 2)[1:-1] ** 0.125 for n in shape))
    sizes = (fft.next_fast_len(n, real=True) for n in shape)
    squares = np.add.outer(*((STEP * n * fft.fftfreq(n) / USUAL_JUMP) ** 2 for n in sizes))
    prior = (1 + squares) ** -1.5
    return taper.astype(np.float32), np.log(prior / prior.sum()).astype(np.float32)


def refined(
    plane: Array, template: Array, start: Array, turns: bool, radius: int
) -> FrameMatch | None:
    """Climb to the top of the correlation, for features of this radius. None if there is none.

    The field is summed in cells, and those that disagree with the rest lose their weight. The
    curvature pairs the template's slopes with the frame's, so that their noise does not add to it.
    """
    count, arm = 2 + turns, typical_radius(plane.shape)
    side = max(4 * radius, math.ceil(max(template.shape) / MAX_CELLS))
    grid = tuple(math.ceil(n / side) for n in template.shape)
    pose, units, products = start.copy(), np.array([1, 1, 1 / arm]), _products(count)
    moved = np.empty((3, *template.shape), np.float32)  # the values, and their two slopes
    lines = np.empty((2, plane.shape[1]), np.float32)
    work = np.empty((FACTORS + len(products), template.shape[1]), np.float32)
    for _ in range(MAX_ROUNDS):
        sums = np.zeros((grid[0] * grid[1], SUMS))
        if turns or pose[2]:
            _sample_turned(moved, plane, pose)
        else:
            _sample_shifted(moved, plane, pose, lines)
        _compare(sums, moved, template, products, side, plane.shape, arm, work)
        total = sums.sum(axis=0)
        if total[T_M] <= 0 or total[DT_DT] <= 0:
            return None
        # Each cell has its own gain, since cells light up and fade on their own.
        gains = np.maximum(sums[:, T_M], 0) / np.maximum(sums[:, T_T], 1e-12)
        pulls = (gains[:, None] * sums[:, DT_T:T_M] - sums[:, DT_M:DT_T])[:, :count]
        stiffness = np.maximum(sums[:, DT_DM] + sums[:, DT_DM + 4], 0)
        weights = _weights(np.hypot(pulls[:, 0], pulls[:, 1]), sums[:, DT_DT], stiffness)
        curvature = (weights @ sums[:, :DT_M]).reshape(3, 3)[:count, :count]
        values, vectors = np.linalg.eigh(curvature + curvature.T)
        least = 0.02 * total[T_M] / total[T_T] * total[DT_DT]
        inverse = vectors / np.maximum(values / 2, least) @ vectors.T
        moves = weights[:, None] * pulls @ inverse
        move = moves.sum(axis=0)
        length = math.hypot(*move)
        pose[:count] += move * units[:count] * radius / max(length, radius)
        if length < STEP_TOLERANCE * radius:
            break
    halves = np.zeros((SPATIAL + RANDOM, 3))
    shares = weights * stiffness / (weights @ stiffness or 1)
    halves[:, :count] = _halves(moves, shares.reshape(grid)) * units[:count]
    correlation = total[T_M] / math.sqrt(total[T_T] * total[M_M])
    return FrameMatch(pose, correlation, halves, 1 / (shares @ shares or math.inf))


def _weights(pulls: Array, energies: Array, stiffness: Array) -> Array:
    disagreement = pulls / np.maximum(energies, 1e-12)
    order = np.argsort(disagreement)
    votes = np.cumsum(stiffness[order])
    typical = disagreement[order[np.searchsorted(votes, votes[-1] / 2)]]
    weights: Array = 1 / (1 + (disagreement / (OUTLIER_SCALE * typical + 1e-6)) ** 4)
    return weights


def _halves(moves: Array, shares: Array) -> Array:
    """Find how far from the whole's pose each of several halves of the cells would go."""
    rows, columns = (np.cumsum(s) - s / 2 < 0.5 for s in (shares.sum(axis=1), shares.sum(axis=0)))
    sides = [np.repeat(rows, len(columns)), np.tile(columns, len(rows))]
    members = np.vstack([sides, _random_halves(shares.size)])
    held = members @ shares.ravel()
    # Unequal halves are scaled to the spread that equal ones would have.
    balance = np.sqrt(np.maximum(held * (1 - held), 0.05))
    halves: Array = (members @ moves - np.outer(held, moves.sum(axis=0))) / balance[:, None]
    return halves


@lru_cache(maxsize=4)
def _random_halves(count: int) -> Array:
    return np.random.default_rng(0).integers(2, size=(RANDOM, count)).astype(float)


@lru_cache(maxsize=2)
def _products(count: int) -> Array:
    """List each sum with its two factors, for a pose of ``count`` values."""
    products = [(T_M, T, M), (T_T, T, T), (M_M, M, M), (DT_DT, DT, DT), (DT_DT, DT + 1, DT + 1)]
    for a in range(count):
        products += [(DT_M + a, DT + a, M), (DT_T + a, DT + a, T)]
        products += [(DT_DM + 3 * a + b, DT + a, DM + b) for b in range(count)]
    return np.array(products)


@kernel
def _sample_turned(moved: Array, plane: Array, pose: Array) -> None:
    """Interpolate the plane and its slopes at the template's places. Outside it, they are NaN."""
    height, width = plane.shape
    cy, cx, cosine, sine = (height - 1) / 2, (width - 1) / 2, math.cos(pose[2]), math.sin(pose[2])
    for i in range(moved.shape[1]):
        for j in range(moved.shape[2]):
            v, u = STEP * i - cy, STEP * j - cx
            y, x = cy + pose[0] + cosine * v + sine * u, cx + pose[1] + cosine * u - sine * v
            if 1 <= y < height - 2 and 1 <= x < width - 2:
                moved[0, i, j], moved[1, i, j], moved[2, i, j] = _value_and_slopes(plane, y, x)
            else:
                moved[0, i, j] = np.nan


@kernel
def _sample_shifted(moved: Array, plane: Array, pose: Array, lines: Array) -> None:
    """Do the same without a turn. All places then share their weights, so rows are filtered."""
    (height, width), top, left = plane.shape, math.floor(pose[0]), math.floor(pose[1])
    (down, down_slope), (across, across_slope) = _spline(pose[0] - top), _spline(pose[1] - left)
    start, stop = max(-((left - 1) // STEP), 0), min((width - 3 - left) // STEP + 1, moved.shape[2])
    for i in range(moved.shape[1]):
        y, first = STEP * i + top, STEP * start + left - 1
        for j in range(moved.shape[2]):
            moved[0, i, j] = np.nan
        if 1 <= y < height - 2 and start < stop:
            _filter_down(lines[0], plane, y - 1, down)
            _filter_down(lines[1], plane, y - 1, down_slope)
            _filter_across(moved[0, i][start:stop], lines[0][first:], across)
            _filter_across(moved[1, i][start:stop], lines[1][first:], across)
            _filter_across(moved[2, i][start:stop], lines[0][first:], across_slope)


@kernel
def _filter_down(out: Array, plane: Array, y: int, weights: tuple[float, ...]) -> None:
    (a, b, c, d), u = _single(weights), plane[y:]
    for x in range(out.size):
        out[x] = a * u[0, x] + b * u[1, x] + c * u[2, x] + d * u[3, x]


@kernel
def _filter_across(out: Array, u: Array, weights: tuple[float, ...]) -> None:
    a, b, c, d = _single(weights)
    for j in range(out.size):
        x = STEP * j
        out[j] = a * u[x] + b * u[x + 1] + c * u[x + 2] + d * u[x + 3]


@kernel
def _single(w: tuple[float, ...]) -> tuple[np.float32, ...]:
    return np.float32(w[0]), np.float32(w[1]), np.float32(w[2]), np.float32(w[3])


@kernel
def _compare(
    sums: Array, moved: Array, template: Array, products: Array, side: int,
    shape: tuple[int, ...], arm: float, work: Array,
) -> None:  # fmt: skip
    """Add up the products in each cell: down its columns first, so that the loops vectorize."""
    (height, width), factors, totals = template.shape, work[:FACTORS], work[FACTORS:]
    columns = -(-width // side)
    for top in range(0, height, side):
        totals[:] = 0
        for i in range(max(top, 1), min(top + side, height - 1)):
            _fill_factors(factors, moved, template, i, shape, arm)
            for k in range(len(products)):
                total, a, b = totals[k], factors[products[k, 1]], factors[products[k, 2]]
                for j in range(width - 2):
                    total[j + 1] += a[j] * b[j]
        for k in range(len(products)):
            for column in range(columns):
                part = 0.0
                for value in totals[k][column * side : (column + 1) * side]:
                    part += value
                sums[top // side * columns + column, products[k, 0]] += part


@kernel
def _fill_factors(
    factors: Array, moved: Array, template: Array, i: int, shape: tuple[int, ...], arm: float
) -> None:
    """Find the factors along a row, without its ends. They are 0 where any of them is unknown."""
    above, here, below, count = template[i - 1], template[i], template[i + 1], moved.shape[2] - 2
    half, zero, values = np.float32(0.5 / STEP), np.float32(0), moved[0, i]
    for j in range(count):
        factors[DT, j] = (below[j + 1] - above[j + 1]) * half
        factors[DT + 1, j] = (here[j + 2] - here[j]) * half
    gaps = factors[DM + 2]  # borrowed until the turn's own slopes are found
    for j in range(count):
        gaps[j] = values[j + 1] + here[j + 1] + factors[DT, j] + factors[DT + 1, j]
    for factor, source in ((T, here), (M, values), (DM, moved[1, i]), (DM + 1, moved[2, i])):
        row = factors[factor]
        for j in range(count):
            value = source[j + 1]
            row[j] = value if gaps[j] == gaps[j] else zero
    for row in (factors[DT], factors[DT + 1]):
        for j in range(count):
            row[j] = row[j] if gaps[j] == gaps[j] else zero
    v, pace = np.float32((STEP * i - (shape[0] - 1) / 2) / arm), np.float32(STEP / arm)
    first = np.float32((STEP - (shape[1] - 1) / 2) / arm)
    for slopes in (DT, DM):
        down, across, around = factors[slopes], factors[slopes + 1], factors[slopes + 2]
        for j in range(count):
            around[j] = down[j] * (first + pace * np.float32(j)) - across[j] * v


@kernel
def _value_and_slopes(plane: Array, y: float, x: float) -> tuple[float, float, float]:
    top, left = int(y), int(x)
    (down, down_slope), (across, across_slope) = _spline(y - top), _spline(x - left)
    value = along_y = along_x = 0.0
    for k in range(4):
        row = row_slope = 0.0
        for n in range(4):
            pixel = plane[top + k - 1, left + n - 1]
            row, row_slope = row + across[n] * pixel, row_slope + across_slope[n] * pixel
        value += down[k] * row
        along_y, along_x = along_y + down_slope[k] * row, along_x + down[k] * row_slope
    return value, along_y, along_x


@kernel
def _spline(t: float) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """Return a cubic B-spline's weights and slopes. It smooths alike on and between pixels."""
    s = 1 - t
    weights = s**3 / 6, 2 / 3 - t * t * (1 - t / 2), 2 / 3 - s * s * (1 - s / 2), t**3 / 6
    return weights, (-s * s / 2, t * (1.5 * t - 2), s * (2 - 1.5 * s), t * t / 2)
