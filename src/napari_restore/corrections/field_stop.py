"""Finding the dark border that a field stop, or the rim of a lens, leaves in every frame."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage
from scipy.optimize import isotonic_regression

from ..core.arrays import Array
from ..operators.averaging import gaussian_planes

SIDE = 192  # pixels, to which larger planes are thinned; the lengths below are in these
RIM = 4  # over which the edge dims the light, on either side of its middle
# A field stop leaves a convex area lit, and at least this share of the frame on either side.
MIN_CONVEXITY, MIN_LIT, MIN_DARK = 0.97, 0.3, 0.02
MIN_SYMMETRY = 0.95
MAX_OFF_CENTRE = 0.1  # of the frame; a specimen may lie anywhere, but a stop is near the axis
# Where the inside is dark in places, light must end on a circle along this share of its arc.
MIN_ARC, ROUNDNESS = 0.4, 1.5


def outside_field_stop(planes: Sequence[Array]) -> Array | None:
    """Mark what lies outside a field stop, or on its rim. NaN marks missing values."""
    shape = planes[0].shape
    step = max(min(shape) // SIDE, 1)
    planes = [p[::step, ::step] for p in planes if np.isfinite(p[::step, ::step]).any()]
    if not planes or min(shape) < 8 * RIM:
        return None
    smooth = gaussian_planes(np.stack([_filled(plane) for plane in planes]), 1.5)
    ordered = np.sort(smooth, axis=0) if len(smooth) > 2 else smooth
    typical = (ordered[len(smooth) // 2] + ordered[(len(smooth) - 1) // 2]) / 2
    corners = [typical[y, x] for y in (np.s_[:6], np.s_[-6:]) for x in (np.s_[:6], np.s_[-6:])]
    corner = min(corners, key=np.median)
    dark = float(np.median(corner))
    middle = typical[tuple(slice(n // 4, n - n // 4) for n in typical.shape)]
    dim, bright = np.quantile(middle, [0.1, 0.75]) - dark
    faint = max(6 * float(corner.std()), bright / 10)
    for height, outline in ((dim / 2, _symmetric_area), (faint, _round_area)):
        padded = np.pad(typical > dark + height, 2, "edge")
        lit = _grown(~_grown(~padded, 2), 2)[2:-2, 2:-2]  # an opening
        area = outline(lit) if MIN_LIT / 2 < lit.mean() < 1 - MIN_DARK else None
        if area is not None and _is_stop(area, smooth - dark, typical - dark, height):
            inside = ~_grown(~area, RIM)
            whole = inside.repeat(step, axis=0).repeat(step, axis=1)
            outside: Array = ~whole[: shape[0], : shape[1]]
            return outside
    return None


def _filled(plane: Array) -> Array:
    known = np.isfinite(plane)
    return plane if known.all() else np.where(known, plane, np.nanmedian(plane[::3, ::3]))


def _grown(marks: Array, steps: int) -> Array:
    """Dilate by a cross. Slices do it ten times as fast as SciPy."""
    for _ in range(steps):
        before, marks = marks, marks.copy()
        marks[1:] |= before[:-1]
        marks[:-1] |= before[1:]
        marks[:, 1:] |= before[:, :-1]
        marks[:, :-1] |= before[:, 1:]
    return marks


def _convex_hull(marks: Array) -> Array:
    """Mark the convex hull of the middles of the marked pixels' sides."""
    rows, sides = np.flatnonzero(marks.any(axis=1)), []
    for view in (marks, marks[:, ::-1]):
        first = view[rows].argmax(axis=1)
        ends = np.full(2 * len(marks) + 1, np.inf)  # at every half row
        ends[2 * rows], ends[2 * rows + 1] = first, first - 0.5
        ends[2 * rows + 2] = np.minimum(ends[2 * rows + 2], first)
        at = np.flatnonzero(np.isfinite(ends))
        # The slopes of a convex outline never fall.
        slopes = isotonic_regression(np.diff(ends[at]) / np.diff(at), weights=np.diff(at)).x
        outline = ends[at[0]] + np.append(0, np.cumsum(slopes * np.diff(at)))
        starts = np.interp(2 * np.arange(len(marks)) + 1, at, outline, np.inf, np.inf)
        sides.append(np.arange(marks.shape[1]) >= starts[:, None] - 1e-9)
    return np.asarray(sides[0] & sides[1][:, ::-1])


def _symmetric_area(lit: Array) -> Array | None:
    """Return a convex area that is lit all over and, unlike a large cell, is symmetric."""
    hull = _convex_hull(lit)
    box = hull[ndimage.find_objects(hull.astype(np.uint8))[0]]
    is_symmetric = np.count_nonzero(box & box[::-1] & box[:, ::-1]) >= MIN_SYMMETRY * box.sum()
    return hull if is_symmetric and lit.sum() >= MIN_CONVEXITY * hull.sum() else None


def _round_area(lit: Array) -> Array | None:
    """Return the disc on whose edge the light ends, if there is one."""
    edge = np.argwhere(lit & _grown(~lit, 1) & _grown(~_convex_hull(lit), 2))
    if len(edge) < min(lit.shape) / 2:
        return None
    design, weights = np.column_stack([2 * edge, np.ones(len(edge))]), np.ones(len(edge))
    for _ in range(8):  # Kasa's fit, with less weight on points that are off the circle
        squares = (edge**2).sum(axis=1)
        *centre, rest = np.linalg.lstsq(design * weights[:, None], squares * weights, rcond=None)[0]
        radius = np.sqrt(max(rest + np.dot(centre, centre), 0))
        misfit = np.abs(np.linalg.norm(edge - centre, axis=1) - radius)
        weights = 1 / (1 + (misfit / ROUNDNESS) ** 2)
    y, x = np.ogrid[: lit.shape[0], : lit.shape[1]]
    distance = np.sqrt((y - centre[0]) ** 2 + (x - centre[1]) ** 2)
    arc = np.count_nonzero(np.abs(distance - radius) < 0.5)
    off_centre = np.abs(np.divide(centre, lit.shape) - 0.5).max()
    if np.count_nonzero(misfit < ROUNDNESS) < MIN_ARC * arc or off_centre > MAX_OFF_CENTRE:
        return None
    area: Array = distance < radius - RIM / 2  # faint light ends at the rim's outer side
    return area


def _is_stop(area: Array, frames: Array, typical: Array, height: float) -> bool:
    """Tell a stop from shading, which goes on falling, and from a specimen, which drifts."""
    beyond = ~_grown(area, RIM + 1)
    if area.mean() < MIN_LIT or beyond.mean() < MIN_DARK / 2:
        return False
    off_centre = np.abs(np.argwhere(area).mean(axis=0) / area.shape - 0.5).max()
    is_level = np.ptp(np.quantile(typical[beyond], [0.05, 0.95])) < height
    crossed = (frames[:, beyond] > 2 * max(height, 2 * frames[:, beyond].std(axis=1).min())).mean(1)
    return bool(off_centre < MAX_OFF_CENTRE and is_level and np.mean(crossed > 0.02) <= 0.3)
