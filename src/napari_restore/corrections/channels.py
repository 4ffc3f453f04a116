"""Chromatic registration: the map that aligns one channel with another."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage, sparse

from ..core.arrays import Array
from ..core.blocks import spread
from ..operators.averaging import gaussian_planes
from .findings import SIGNIFICANCE, Conclusion, Measurement, error_from_halves
from .masking import MaskedFrames
from .matching import MIN_SIDE, Misalignment, bin_size, depth_shift, detail
from .surfaces import cell_means, cell_sums
from .warping import TERMS, no_move, terms, warped

MODELS = {"shift": 1, "affine": 3, "quadratic": 6}  # with the terms that each has
FRAMES = 8  # of a movie, that are averaged
SLAB, SLAB_SIDE = 48, 192  # the planes, and their binned side, in which Z is measured
WIDTHS = (4, 2, 1)  # pixels, of the detail: a coarse match brings the finer one within reach
CELL, BLOCK, BLOCKS = 8, 24, 12  # pixels at least, and the most blocks along a side
ROUNDS, STEP_TOLERANCE, HALVINGS = 6, 0.03, 32
STRIDE = 0.5  # of the detail's width: the longest step, RMS
MIN_MODEL_DIFFERENCE = 1.5  # of its errors, by which a richer model must differ
TOLERANCE, NEGLIGIBLE = 0.5, 0.05  # pixels RMS, or planes
COVERAGE_2D = math.sqrt(-math.log(0.05))  # RMS errors, within which 95% of errors in a plane lie
UNKNOWN = Measurement(size=math.nan, error=math.inf, left=math.nan, tolerance=TOLERANCE, unit="px")


class Overlay(NamedTuple):
    """Where a channel lies, relative to the reference."""

    map: Array
    model: str
    measurement: Measurement  # of the RMS displacement in the plane
    depth: float = 0.0  # in planes
    depth_measurement: Measurement | None = None


def measure_overlay(
    frames: MaskedFrames, reference: MaskedFrames, model: str = "auto", binning: int = 1
) -> Overlay:
    """Fit a model, or for "auto" the simplest that serves, to frames in bins of this size."""
    recording, pair = frames.recording, (frames, reference)
    is_stack = recording.series == "Z"
    chosen = frames.frames if is_stack else _shared_frames(pair)
    if min(recording.shape[1:]) < MIN_SIDE or not chosen:
        return Overlay(no_move(), model, UNKNOWN)
    projections, slabs = zip(*(_summary(each, chosen, is_stack) for each in pair), strict=True)
    found = _in_plane(projections, model, binning)
    if len(slabs[0]) and found.measurement.conclusion is not Conclusion.NOT_MEASURED:
        depth, measurement = _along_z(slabs, _rescaled(found.map, 1 / _slab_bin(frames)))
        found = found._replace(depth=depth, depth_measurement=measurement)
    return found._replace(map=_rescaled(found.map, binning))


def _rescaled(placing: Array, factor: float) -> Array:
    return np.asarray(placing * float(factor) ** np.array([1, 0, 0, -1, -1, -1]))


def _shared_frames(pair: Sequence[MaskedFrames]) -> list[int]:
    """Choose successive frames, so that drift blurs little, in which both channels show."""

    def usable(frames: Sequence[int]) -> list[int]:
        return sorted(set.intersection(*(set(replace(m, frames=frames).usable) for m in pair)))

    frames = pair[0].frames
    found = usable(spread(frames, FRAMES))
    if len(frames) <= FRAMES or not found:
        return found
    return usable(frames[frames.index(found[0]) :][:FRAMES])


def _slab_bin(frames: MaskedFrames) -> int:
    return bin_size(frames.recording.shape, SLAB_SIDE)


def _summary(frames: MaskedFrames, chosen: Sequence[int], is_stack: bool) -> tuple[Array, Array]:
    """Return the mean of all planes, and the binned middle planes of the mean volume."""
    depth, *shape = frames.recording.shape
    depth, size = len(chosen) if is_stack else depth, _slab_bin(frames)
    first, whole = (
        max(depth - SLAB, 0) // 2,
        np.s_[: shape[0] // size * size, : shape[1] // size * size],
    )
    slab = np.zeros((min(depth, SLAB) * (depth > 2), *(n // size for n in shape)), np.float32)
    total, counts = np.zeros(shape), np.zeros(shape, np.int32)
    for number, frame in enumerate(chosen):
        frames.checkpoint()
        for z, plane in enumerate(frames.read(frame), number * is_stack - first):
            known = np.isfinite(plane)
            level = float(plane[known].mean()) if known.any() else 0.0
            # Without its own level, a plane with a gap leaves no edge in the mean.
            total += np.where(known, plane - level, 0)
            counts += known
            if 0 <= z < len(slab):
                slab[z] += np.nan_to_num(cell_means(plane[whole], size), nan=level)
    return total / np.where(counts > 0, counts, np.nan), slab


def _along_z(slabs: Sequence[Array], placing: Array) -> tuple[float, Measurement]:
    moved = np.stack([warped(plane, [placing]) for plane in detail(slabs[0])])[:, ::2, ::2]
    reference = detail(slabs[1])[:, ::2, ::2]
    down, across = np.indices(reference.shape[1:]) // max(min(reference.shape[1:]) // 6, 1) % 2
    shifts = [
        [depth_shift(moved[:, part == k], reference[:, part == k]) for k in (0, 1)]
        for part in (down, across, down ^ across)
    ]
    depth = depth_shift(moved, reference)
    return depth, Measurement(
        size=abs(depth), error=error_from_halves((a, b) for a, b in shifts),
        left=abs(depth - float(np.median(shifts))), tolerance=TOLERANCE, negligible=2 * NEGLIGIBLE,
        unit="planes",
    )  # fmt: skip


class Solution(NamedTuple):
    """A model's map, with its displacement in each cell and the RMS error of that."""

    model: str
    map: Array
    moves: Array
    error: float


class ChannelMatch(NamedTuple):
    """The fit to detail of one width."""

    solution: Solution
    error: float
    misfit: float  # what a richer model finds, beyond its own error
    planes: Sequence[Array]  # the detail, laid over each other
    width: int


def _in_plane(planes: Sequence[Array], model: str, binning: int) -> Overlay:
    if not all(np.isfinite(p).any() and np.nanmin(p) < np.nanmax(p) for p in planes):
        return Overlay(no_move(), model, UNKNOWN)
    widths = [width for width in WIDTHS if MIN_SIDE * width <= min(planes[0].shape)]
    pixels = zip(planes, _pixels_to_use(*planes), strict=True)
    levels = list(zip(*(_details(*each, widths[::-1]) for each in pixels), strict=True))[::-1]
    peaks = [_peak(*(d[::w, ::w] for d in level)) for w, level in zip(widths, levels, strict=True)]
    jumps = [width * lag for width, (lag, _) in zip(widths, peaks, strict=True)]
    clearest = jumps[int(np.argmax([height for _, height in peaks]))]
    best = None
    for width, level, jump in zip(widths, levels, jumps, strict=True):
        # Coarse detail may lead astray, so each width also starts from a peak of its own.
        own = no_move()
        own[:, 0] = jump if np.abs(jump - clearest).max() <= widths[0] else clearest
        starts = [best.solution.map, own] if best else [own]
        for start in starts:
            match = _matched(level, width, start, model)
            if match and (best is None or match.error < best.error):
                best = match
            if match and max(match.error, match.misfit) < TOLERANCE / 4:
                break
    if best is None:
        return Overlay(no_move(), model, UNKNOWN)
    measurement = Misalignment(
        size=binning * _rms(best.solution.moves), error=binning * best.error,
        left=binning * best.misfit if _holds_in_both_halves(best) else math.inf,
        tolerance=TOLERANCE, negligible=NEGLIGIBLE, unit="px", coverage=COVERAGE_2D,
    )  # fmt: skip
    return Overlay(best.solution.map, best.solution.model, measurement)


def _pixels_to_use(first: Array, second: Array) -> Sequence[Array]:
    """Weigh each channel's pixels. One camera's fixed pattern would match at zero, so channels
    that agree from pixel to pixel get the black and the white squares of a chessboard."""
    twists = (np.sign(np.diff(np.diff(each, axis=0), axis=1)) for each in (first, second))
    agreement = np.nan_to_num(np.multiply(*twists))
    if agreement.sum() <= SIGNIFICANCE * math.sqrt(2 * np.abs(agreement).sum()):
        return [np.ones(first.shape, np.float32)] * 2
    white = 2.0 * (np.indices(first.shape).sum(axis=0) % 2)
    return white, 2 - white


def _details(plane: Array, weights: Array, widths: Sequence[int]) -> Iterator[Array]:
    """Yield differences of Gaussians of the square root, for widths that double. Near the mask and
    the border they are NaN, since those lie at the same place in both channels."""
    known = np.isfinite(plane)
    signal = np.where(known, plane - np.quantile(plane[known][::7], 0.01), 0)
    root = np.sqrt(np.maximum(signal / (np.abs(signal).mean() or 1), 0) + 1, dtype=np.float32)
    pair, done, finer = (np.stack([root * known, known]) * weights).astype(np.float32), 0, None
    for width in (*widths, 2 * widths[-1]):
        more = math.sqrt(width**2 - done**2)
        pair = gaussian_planes(pair, more, 3, mirrored=False)
        done, smooth = width, pair[0] / np.where(pair[1] > 0.75, pair[1], np.nan)
        if finer is not None:
            yield finer - smooth
        finer = smooth


def _peak(moved: Array, reference: Array) -> tuple[Array, float]:
    """Find the lag of the largest correlation, and its height in deviations of the rest."""
    size = [fft.next_fast_len(n, real=True) for n in reference.shape]
    first, second = (fft.rfft2(np.nan_to_num(each), size) for each in (moved, reference))
    match = fft.irfft2(first * second.conj(), size)
    best, halves = np.unravel_index(match.argmax(), size), np.array(size) // 2
    return (best + halves) % size - halves, float(match[best] / (match.std() or 1))


def _matched(level: Sequence[Array], width: int, placing: Array, model: str) -> ChannelMatch | None:
    """Refine a map by Newton's method. Return None if the detail does not constrain it."""
    shape, reference = level[1].shape, level[1][::width, ::width]
    cell = CELL * max(min(shape) // (CELL * 48), 1)
    rows, columns = (np.arange(0, n, cell) + cell / 2 for n in shape)
    basis = terms(rows, columns, shape).astype(float)
    blocks = _blocks(basis.shape[1:], cell)
    basis = basis.reshape(TERMS, -1)
    for _ in range(ROUNDS):
        moved = warped(level[0], [placing], step=width)
        hessian, pull = _normal_equations(moved, reference, cell // width)
        moves = placing @ basis
        pull = width * pull + np.einsum("abc,bc->ac", hessian, moves)
        solutions = list(_solutions(hessian, pull, basis, blocks))
        solution, error, misfit = _chosen(solutions, model)
        change = _rms(solution.moves - moves)
        if not change + error < 2 * width:
            return None
        # The Hessian falls with the displacement, so a long step overshoots.
        placing = placing + (solution.map - placing) * min(STRIDE * width / (change or 1), 1)
        if change < max(STEP_TOLERANCE, error / 3):
            break
    return ChannelMatch(solution, error, max(misfit, change), (moved, reference), width)


def _blocks(shape: Sequence[int], cell: int) -> Array:
    """Number the blocks of a grid of cells. They are large enough to be independent."""
    side = max(min(BLOCK // cell, min(shape) // 4), max(shape) // BLOCKS, 1)
    down, across = np.indices(shape) // side
    return np.asarray(down * (across.max() + 1) + across).ravel()


def _normal_equations(moved: Array, reference: Array, cell: int) -> tuple[Array, Array]:
    """Return each cell's 2 x 2 Hessian, and the gradient, its product with the displacement.

    The gradient is zero wherever one channel is a multiple of the other. Both are products of the
    two channels, so that noise, which they do not share, biases neither.
    """
    first, second = np.gradient(moved), np.gradient(reference)
    known = np.isfinite(first[0] + first[1] + second[0] + second[1] + moved + reference)

    def summed(values: Array) -> Array:
        return cell_sums(np.where(known, values, 0), cell).astype(float)

    pull = [summed(reference * a - moved * b) / 2 for a, b in zip(first, second, strict=True)]
    mixed = summed(first[0] * second[1] + first[1] * second[0]) / 2
    hessian = [[summed(first[0] * second[0]), mixed], [mixed, summed(first[1] * second[1])]]
    powers = np.stack([summed(moved**2), summed(reference**2), summed(moved * reference)])
    one, other, shared = ndimage.uniform_filter(powers, (1, 3, 3)).clip(0)
    # What only one channel shows counts as noise.
    unshared = np.sqrt(np.maximum(one * other - shared**2, 0))
    # Where a channel holds no more than in its quiet parts, it adds only noise.
    quiet = (np.quantile(e[powers[0] > 0], 0.25) if powers[0].any() else 0 for e in (one, other))
    shown = [(1 - q / (e + 1e-30)).clip(0.05) for q, e in zip(quiet, (one, other), strict=True)]
    weights = np.sqrt(shown[0] * shown[1]) / (
        unshared + unshared.mean() / 2 + 1e-3 * shared.mean() + 1e-30
    )
    return (weights * hessian).reshape(2, 2, -1), (weights * pull).reshape(2, -1)


def _solutions(hessian: Array, pull: Array, basis: Array, blocks: Array) -> Iterator[Solution]:
    """Fit each model to all blocks, and to many random halves of them."""
    parts, cells = _parts(int(blocks.max()) + 1), np.arange(len(blocks))

    def summed(weights: Array, values: Array) -> Array:
        members = sparse.csc_array((weights, blocks, np.append(cells, len(cells))))
        return np.asarray(parts @ (members @ values))

    products = np.einsum("ic,jc->cij", basis, basis, order="C").reshape(len(cells), -1)
    normals = np.block(
        [[summed(each, products).reshape(-1, TERMS, TERMS) for each in row] for row in hessian]
    )
    sides = np.hstack([summed(each, basis.T) for each in pull])
    for model, used in _freedoms():
        matrices = used @ normals @ used.T
        vectors = used @ sides[..., None]
        values = np.linalg.eigvalsh(matrices[0])
        ridge = (1e-10 * np.abs(values).max() or 1) * np.eye(len(used))
        whole = np.linalg.solve(matrices[0] + ridge, vectors[0])
        # A half is steadied by the whole, since noise in its own Hessian would swell its error.
        steadied = 0.7 * matrices[1:] + 0.15 * matrices[0] + ridge
        halves = np.linalg.solve(steadied, vectors[1:] - matrices[1:] @ whole)
        apart = ((halves[:HALVINGS] - halves[HALVINGS:])[..., 0] @ used).reshape(-1, 2, TERMS)
        squares = np.sum(apart @ (basis @ basis.T) * apart, axis=(1, 2)) / len(blocks)
        # A half may happen to hold next to nothing, so the median counts.
        error = 1.1 * math.sqrt(np.median(squares)) / 2
        placing, is_peak = (whole[:, 0] @ used).reshape(2, TERMS), values.min() > 0
        yield Solution(model, placing, placing @ basis, error if is_peak else math.inf)


def _freedoms() -> Iterator[tuple[str, Array]]:
    """Yield each model, from the simplest, with the flattened maps of which it is a sum."""
    down, across = np.eye(2 * TERMS).reshape(2, TERMS, -1)
    for model, count in MODELS.items():
        if model == "affine":  # lenses and cameras mostly magnify and turn, and seldom shear
            yield model, np.array([down[0], across[0], down[1] + across[2], down[2] - across[1]])
        yield model, np.vstack([down[:count], across[:count]])


@lru_cache(maxsize=4)
def _parts(count: int) -> Array:
    """Mark all blocks, then random halves of them, and then the other halves."""
    deals = np.random.default_rng(0).permuted(np.tile(np.arange(count) % 2, (HALVINGS, 1)), axis=1)
    return np.vstack([np.ones(count), deals, 1 - deals])


def _chosen(solutions: Sequence[Solution], model: str) -> tuple[Solution, float, float]:
    """Return the simplest solution that serves, its error, and what a richer one finds."""
    best = solutions[0]
    for richer in solutions[1:]:
        differs = _rms(richer.moves - best.moves) > max(
            MIN_MODEL_DIFFERENCE * richer.error, 2 * NEGLIGIBLE
        )
        if richer.model == model or (differs and model == "auto"):
            best = richer
    if model != "auto":
        return best, best.error, 0.0
    richer_ones = solutions[[each is best for each in solutions].index(True) + 1 :]
    excess = (_rms(each.moves - best.moves) ** 2 - each.error**2 for each in richer_ones)
    # A shift serves the whole field only if magnification and rotation can be ruled out.
    return best, max(best.error, solutions[1].error / 2.5), math.sqrt(max([0, *excess]))


def _holds_in_both_halves(match: ChannelMatch) -> bool:
    """Search each half of the field anew. A shift that only one finds is a chance match."""
    moved, reference = match.planes
    side = max(min(reference.shape) // 6, 1)
    halves = (np.indices(reference.shape) // side).sum(axis=0) % 2
    lags = [_peak(moved, np.where(halves == k, reference, 0))[0] for k in (0, 1)]
    return bool(np.abs(lags).max() <= 1)


def _rms(moves: Array) -> float:
    """Return the RMS length of displacements, as (axis, cell)."""
    return math.sqrt(2 * np.mean(moves**2))
