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
SETTLED, MOST_ROUNDS = 0.03, 10  # pixels, and rounds of Newton's method
MOST_CELLS = 24  # along a side of the grid on which a match is judged
OUTLYING = 4.0  # times the cells' median disagreement, at which a cell has half its weight
SPATIAL, RANDOM = 2, 8  # ways of halving the cells: across each axis, and by lot
# What is summed in a cell, for the template t, the frame m and their slopes dt and dm.
DT_DM, DT_M, DT_T, T_M, T_T, M_M, DT_DT, SUMS = 0, 9, 12, 15, 16, 17, 18, 19


class Match(NamedTuple):
    """How a frame lies on a template."""

    pose: Array
    moved: Array  # the frame at the template's places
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
    first, second = (
        fft.rfft2(np.where(np.isnan(each), 0, each) * taper, size) for each in (moved, template)
    )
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


@lru_cache(maxsize=4)
def _taper_and_prior(shape: tuple[int, ...]) -> tuple[Array, Array]:
    taper = np.outer(*(np.hanning(n + 2)[1:-1] ** 0.125 for n in shape))
    sizes = (fft.next_fast_len(n, real=True) for n in shape)
    squares = np.add.outer(*((STEP * n * fft.fftfreq(n) / USUAL_JUMP) ** 2 for n in sizes))
    prior = (1 + squares) ** -1.5
    return taper.astype(np.float32), np.log(prior / prior.sum()).astype(np.float32)


def refined(plane: Array, template: Array, start: Array, turns: bool, radius: int) -> Match | None:
    """Climb to the top of the correlation, for features of this radius. None if there is none.

    The field is summed in cells, and those that disagree with the rest lose their weight. The
    curvature pairs the template's slopes with the frame's, so that their noise does not add to it.
    """
    count, arm = 2 + turns, typical_radius(plane.shape)
    side = max(4 * radius, math.ceil(max(template.shape) / MOST_CELLS))
    grid = tuple(math.ceil(n / side) for n in template.shape)
    pose, moved, units = start.copy(), np.empty_like(template), np.array([1, 1, 1 / arm])
    for _ in range(MOST_ROUNDS):
        sums = np.zeros((grid[0] * grid[1], SUMS))
        _compare(sums, moved, plane, template, pose, side, grid[1], arm)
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
        if length < SETTLED * radius:
            break
    halves = np.zeros((SPATIAL + RANDOM, 3))
    shares = weights * stiffness / (weights @ stiffness or 1)
    halves[:, :count] = _halves(moves, shares.reshape(grid)) * units[:count]
    correlation = total[T_M] / math.sqrt(total[T_T] * total[M_M])
    return Match(pose, moved, correlation, halves, 1 / (shares @ shares or math.inf))


def _weights(pulls: Array, energies: Array, stiffness: Array) -> Array:
    disagreement = pulls / np.maximum(energies, 1e-12)
    order = np.argsort(disagreement)
    votes = np.cumsum(stiffness[order])
    typical = disagreement[order[np.searchsorted(votes, votes[-1] / 2)]]
    weights: Array = 1 / (1 + (disagreement / (OUTLYING * typical + 1e-6)) ** 4)
    return weights


def _halves(moves: Array, shares: Array) -> Array:
    """Find how far from the whole's pose each of several halves of the cells would go."""
    rows, columns = (np.cumsum(s) - s / 2 < 0.5 for s in (shares.sum(axis=1), shares.sum(axis=0)))
    sides = [np.repeat(rows, len(columns)), np.tile(columns, len(rows))]
    members = np.vstack([sides, _lots(shares.size)])
    held = members @ shares.ravel()
    # Unequal halves are scaled to the spread that equal ones would have.
    balance = np.sqrt(np.maximum(held * (1 - held), 0.05))
    halves: Array = (members @ moves - np.outer(held, moves.sum(axis=0))) / balance[:, None]
    return halves


@lru_cache(maxsize=4)
def _lots(count: int) -> Array:
    return np.random.default_rng(0).integers(2, size=(RANDOM, count)).astype(float)


@kernel
def _compare(
    sums: Array, moved: Array, plane: Array, template: Array, pose: Array, side: int,
    columns: int, arm: float,
) -> None:  # fmt: skip
    """Interpolate the plane and its slopes at the template's places, and add up each cell."""
    (height, width), (last_i, last_j) = plane.shape, (len(moved) - 1, moved.shape[1] - 1)
    cy, cx, cosine, sine = (height - 1) / 2, (width - 1) / 2, math.cos(pose[2]), math.sin(pose[2])
    for i in range(last_i + 1):
        for j in range(last_j + 1):
            v, u = STEP * i - cy, STEP * j - cx
            y, x = cy + pose[0] + cosine * v + sine * u, cx + pose[1] + cosine * u - sine * v
            moved[i, j] = np.nan
            if not (1 <= y < height - 2 and 1 <= x < width - 2):
                continue
            m, my, mx = _value_and_slopes(plane, y, x)
            moved[i, j] = m
            if not (0 < i < last_i and 0 < j < last_j):
                continue
            t = template[i, j]
            ty = (template[i + 1, j] - template[i - 1, j]) / (2 * STEP)
            tx = (template[i, j + 1] - template[i, j - 1]) / (2 * STEP)
            if math.isnan(m + t + ty + tx):
                continue
            dt, dm = (ty, tx, (ty * u - tx * v) / arm), (my, mx, (my * u - mx * v) / arm)
            cell = i // side * columns + j // side
            for a in range(3):
                for b in range(3):
                    sums[cell, DT_DM + 3 * a + b] += dt[a] * dm[b]
                sums[cell, DT_M + a] += dt[a] * m
                sums[cell, DT_T + a] += dt[a] * t
            sums[cell, T_M] += t * m
            sums[cell, T_T] += t * t
            sums[cell, M_M] += m * m
            sums[cell, DT_DT] += ty * ty + tx * tx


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
