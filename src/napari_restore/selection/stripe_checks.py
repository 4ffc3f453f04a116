"""Whether stripes, or their absence, were measured well enough to be trusted."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import fft, ndimage

from ..core.arrays import Array
from ..core.blocks import Samples
from ..core.threads import in_order
from ..corrections.findings import SIGNIFICANCE, error_from_halves
from ..noise.estimation.columns import THINNEST_BAND, clipped, contrast

TRIED = (512, 256)  # pixels along the stripes, and across them
# The limits were set on the development specimens of the random trials. The halves share the
# solver's prior, so they understate the error: above this, half of the stripes were often left.
MAX_ERROR = 0.25
# The steps between columns, over those of independent columns of the same variance. Smoother
# stripes have their power where the specimen has its own.
MIN_ROUGHNESS = 0.9
# One line of the specimen's among narrow stripes shows as a band: its width in pixels, and its
# height in standard deviations of independent columns that are smoothed as much.
LINE_WIDTH, MAX_LINE_HEIGHT = 2, 3.4

BAND, MIN_SIDE = 128, 32  # pixels: rows that are transformed together, and the least to judge by
LOCAL = 5  # pixels: the side of the square in which a contrast's size is taken
OFF_AXIS = slice(2, 8)  # the frequencies along a column with which its mean is compared
# The share a / (a + b) of one squared normal value against the mean of six: its mean and its
# standard deviation. Specimens without stripes seldom reach the third figure.
CHANCE_SHARE, SHARE_SCATTER, LINES_SHARE = 0.37, 0.29, 0.48


def doubt_about_removal(
    samples: Samples,
    removed: Callable[[Array, Array], Array],
    is_turned: bool,
    shared: bool,
    length: float,
) -> str | None:
    """Describe why the stripes that are removed may not be the true ones, if there is a reason.

    ``removed`` finds the vertical stripes of a plane from the pixels that a mask marks.
    """
    plane, known = _middle_plane(samples, shared)
    if is_turned:
        plane, known = plane.T, known.T
    starts = np.maximum(np.subtract(plane.shape, TRIED) // 2, 0)
    middle = tuple(slice(start, start + n) for start, n in zip(starts, TRIED, strict=True))
    plane, known = np.ascontiguousarray(plane[middle]), known[middle]
    if min(plane.shape) < 2 or not known.any():
        return None
    # Stripes that change along their length are halved in stretches over which they stay alike.
    stretch = min(max(length or math.inf, 2 * THINNEST_BAND), len(plane) / 2)
    is_even = (np.arange(len(plane)) // stretch % 2 == 0)[:, None]
    whole, *halves = in_order(partial(removed, plane), (known, known & is_even, known & ~is_even))
    first, second = (half[known] for half in halves)
    profile, size = whole.mean(axis=0), float(whole[known].std())
    advice = "Some may be left, and some of the specimen removed: look at what was removed."
    if (error := error_from_halves([(first, second)])) > MAX_ERROR * size > 0:
        share = f"{error / size:.0%}"
        return f"The stripes are uncertain by {share}: the image's halves disagree. {advice}"
    if _has_wide_lines(profile):
        return f"Some stripes are as wide as a specimen's own lines. {advice}"
    return None


def _has_wide_lines(profile: Array) -> bool:
    """Return whether the columns' offsets are smoother than independent ones, or hold a band."""
    narrow = np.diff(profile).std() / math.sqrt(2)
    bands = ndimage.gaussian_filter1d(profile - profile.mean(), LINE_WIDTH)
    by_chance = narrow / math.sqrt(2 * math.sqrt(math.pi) * LINE_WIDTH)
    is_smooth = narrow < MIN_ROUGHNESS * profile.std()
    return bool(is_smooth or np.abs(bands).max() > MAX_LINE_HEIGHT * by_chance)


def shows_lines(samples: Samples) -> bool:
    """Return whether the spectrum is raised along an axis, by stripes or a specimen's lines."""
    plane, known = _middle_plane(samples, averages=True)
    if min(plane.shape) < MIN_SIDE:
        return False
    values = np.where(known & ~(clipped(plane) & clipped(plane.T).T), plane, np.nan)
    return any(_is_raised(each.astype(np.float64)) for each in (values, values.T))


def _is_raised(plane: Array) -> bool:
    """Compare the power of each column's mean contrast with that of its slow variations."""
    contrasts = np.nan_to_num(contrast(plane, 2))
    # Every part gets the same weight: bright objects and hot pixels would drown the quiet parts.
    local = ndimage.uniform_filter(contrasts**2, LOCAL)
    contrasts /= np.sqrt(np.where(local > 0, local, np.inf))
    bands = np.array_split(contrasts, max(len(plane) // BAND, 1))
    power = np.hstack([fft.dct(band, axis=0, norm="ortho")[: OFF_AXIS.stop] ** 2 for band in bands])
    on_axis, beside = power[0], power[OFF_AXIS].mean(axis=0)
    if not (shares := on_axis[beside > 0] / (on_axis + beside)[beside > 0]).size:
        return False
    error = SHARE_SCATTER / math.sqrt(shares.size / 2)  # neighbouring contrasts share columns
    return bool(shares.mean() > max(LINES_SHARE, CHANCE_SHARE + SIGNIFICANCE * error))


def _middle_plane(samples: Samples, averages: bool) -> tuple[Array, Array]:
    """Return the middle sample's middle or mean plane, and where it holds measurements."""
    blocks = samples.varying_colours().blocks
    block = blocks[len(blocks) // 2]
    depth = block.data.shape[1]
    planes = slice(None) if averages else slice(depth // 2, depth // 2 + 1)
    known = np.asarray(block.measured[0, planes].any(axis=0))
    return block.data[0, planes].mean(axis=0), known
