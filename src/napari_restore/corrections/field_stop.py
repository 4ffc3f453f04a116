"""Finding the dark border that a field stop, or the rim of a lens, leaves in every frame."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage
from skimage.morphology import convex_hull_image

from ..core.arrays import Array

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
    filled = np.stack([np.where(np.isfinite(p), p, np.nanmedian(p[::3, ::3])) for p in planes])
    smooth = ndimage.gaussian_filter(filled, (0, 1.5, 1.5))
    typical = np.median(smooth, axis=0)
    corners = [typical[y, x] for y in (np.s_[:6], np.s_[-6:]) for x in (np.s_[:6], np.s_[-6:])]
    corner = min(corners, key=np.median)
    dark = float(np.median(corner))
    middle = typical[tuple(slice(n // 4, n - n // 4) for n in typical.shape)]
    dim, bright = np.quantile(middle, [0.1, 0.75]) - dark
    faint = max(6 * float(corner.std()), bright / 10)
    for height, outline in ((dim / 2, _symmetric_area), (faint, _round_area)):
        padded = np.pad(typical > dark + height, 2, "edge")
        lit = ndimage.binary_opening(padded, iterations=2)[2:-2, 2:-2]
        area = outline(lit) if MIN_LIT / 2 < lit.mean() < 1 - MIN_DARK else None
        if area is not None and _is_stop(area, smooth - dark, typical - dark, height):
            inside = ndimage.binary_erosion(area, iterations=RIM, border_value=1)
            whole = inside.repeat(step, axis=0).repeat(step, axis=1)
            outside: Array = ~whole[: shape[0], : shape[1]]
            return outside
    return None


def _symmetric_area(lit: Array) -> Array | None:
    """Return a convex area that is lit all over and, unlike a large cell, is symmetric."""
    hull: Array = convex_hull_image(lit)
    box = hull[ndimage.find_objects(hull.astype(np.uint8))[0]]
    is_symmetric = np.count_nonzero(box & box[::-1] & box[:, ::-1]) >= MIN_SYMMETRY * box.sum()
    return hull if is_symmetric and lit.sum() >= MIN_CONVEXITY * hull.sum() else None


def _round_area(lit: Array) -> Array | None:
    """Return the disc on whose edge the light ends, if there is one."""
    near_hull = ~ndimage.binary_erosion(convex_hull_image(lit), iterations=2, border_value=1)
    edge = np.argwhere(lit & ~ndimage.binary_erosion(lit, border_value=1) & near_hull)
    if len(edge) < min(lit.shape) / 2:
        return None
    design, weights = np.column_stack([2 * edge, np.ones(len(edge))]), np.ones(len(edge))
    for _ in range(8):  # Kasa's fit, with less weight on points that are off the circle
        squares = (edge**2).sum(axis=1)
        *centre, rest = np.linalg.lstsq(design * weights[:, None], squares * weights, rcond=None)[0]
        radius = np.sqrt(max(rest + np.dot(centre, centre), 0))
        misfit = np.abs(np.linalg.norm(edge - centre, axis=1) - radius)
        weights = 1 / (1 + (misfit / ROUNDNESS) ** 2)
    y, x = np.indices(lit.shape)
    distance = np.hypot(y - centre[0], x - centre[1])
    arc = np.count_nonzero(np.abs(distance - radius) < 0.5)
    off_centre = np.abs(np.divide(centre, lit.shape) - 0.5).max()
    if np.count_nonzero(misfit < ROUNDNESS) < MIN_ARC * arc or off_centre > MAX_OFF_CENTRE:
        return None
    area: Array = distance < radius - RIM / 2  # faint light ends at the rim's outer side
    return area


def _is_stop(area: Array, frames: Array, typical: Array, height: float) -> bool:
    """Tell a stop from shading, which goes on falling, and from a specimen, which drifts."""
    beyond = ~ndimage.binary_dilation(area, iterations=RIM + 1)
    if area.mean() < MIN_LIT or beyond.mean() < MIN_DARK / 2:
        return False
    off_centre = np.abs(np.argwhere(area).mean(axis=0) / area.shape - 0.5).max()
    is_level = np.ptp(np.quantile(typical[beyond], [0.05, 0.95])) < height
    crossed = (frames[:, beyond] > 2 * max(height, 2 * frames[:, beyond].std(axis=1).min())).mean(1)
    return bool(off_centre < MAX_OFF_CENTRE and is_level and np.mean(crossed > 0.02) <= 0.3)
