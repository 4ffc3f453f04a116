"""What persists down the columns of planes: the statistics by which stripes are measured.

Rows are averaged in bands, and each column is compared with its neighbours. A scene's contrast
changes from one band to the next, and a stripe's does not. Variances come from medians, so a few
edges or poles count for nothing.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ...core.arrays import Array
from ...core.compiled import kernel
from ...core.ranks import MAD_TO_DEVIATION, column_medians

THINNEST_BAND = 8  # rows
MAX_VALUES = 10_000  # from which one variance is taken
# A correlation from n contrasts errs by this over sqrt(n): 1.65 for using medians, times 1.4
# because neighbouring contrasts share columns.
CORRELATION_ERROR = 2.3

# A faulty column differs from those on both sides, and at once: optics blur a specimen's line.
FAULT_CONTRAST = 8.0  # in deviations of all columns' contrast
FAULT_COVER = 0.6  # the share of the column over which it does so
FAULT_SUDDEN = 0.7  # the share of its contrast gained in one pixel; a blur of one pixel gives 0.45
MIN_BANDS = 8


class Persistence(NamedTuple):
    """The covariance of a column's contrast between two bands of rows."""

    rows: int  # in a band
    reach: int  # from a column to the neighbours that it is compared with
    covariance: float  # for stripes one pixel wide, their variance
    variance: float  # of stripes, scene and noise together
    error: float  # of the correlation, by chance alone

    @property
    def correlation(self) -> float:
        """The share of the contrast that persists."""
        return self.covariance / self.variance if self.variance else 0.0

    @property
    def amplitude(self) -> float:
        """The standard deviation of what persists."""
        return math.sqrt(max(self.covariance, 0))


class Bands:
    """Planes averaged over bands of rows. NaN marks what is not a measurement."""

    def __init__(self, means: Sequence[Array], rows: int) -> None:
        self.means, self.rows = means, rows
        self._compared: dict[tuple[int, int], Persistence] = {}

    @classmethod
    def doubling(cls, planes: Sequence[Array]) -> list["Bands"]:
        """Build bands of doubling height, for as long as a plane holds two."""
        rows = min(THINNEST_BAND, max(min(planes[0].shape) // 4, 2))  # thinner in a tiny image
        levels, bands = [], cls(planes, 1).merged(rows)
        while bands.means:
            levels.append(bands)
            bands = bands.merged(2)
        return levels

    def merged(self, count: int) -> "Bands":
        """Average ``count`` bands into one, where at least half of them are known."""
        means = []
        for fine in self.means:
            if len(fine) >= 2 * count:
                means.append(np.empty((len(fine) // count, fine.shape[1])))
                _average_rows(means[-1], fine, count, np.empty(fine.shape[1]))
        return Bands(means, self.rows * count)

    def persistence(self, reach: int = 1, apart: int = 1) -> Persistence:
        """Compare bands that are ``apart``, by Gnanadesikan and Kettenring's robust covariance."""
        if (reach, apart) not in self._compared:
            self._compared[reach, apart] = self._compare(reach, apart)
        return self._compared[reach, apart]

    def _compare(self, reach: int, apart: int) -> Persistence:
        pairs, known = np.empty((2, sum(means.size for means in self.means))), 0
        for means in self.means:
            known += _add_and_subtract(pairs[0, known:], pairs[1, known:], means, reach, apart)
        together, opposed = (_deviation_of_known(sizes[:known]) ** 2 / 4 for sizes in pairs)
        count = min(known / reach, MAX_VALUES)
        error = CORRELATION_ERROR / math.sqrt(max(count, 1))
        return Persistence(self.rows, reach, together - opposed, together + opposed, error)

    def offsets(self, reach: int) -> float:
        """Estimate the RMS offset that the top and bottom halves share, strong columns included."""
        products = []
        for means in self.means:
            halves = np.array_split(contrast(means, reach), 2)
            top, bottom = map(column_medians, halves)
            most = FAULT_CONTRAST * deviation(top)
            products.append(top.clip(-most, most) * bottom.clip(-most, most))
        values = np.concatenate(products)
        values = values[~np.isnan(values)]
        return math.sqrt(max(values.mean(), 0)) if values.size else 0.0

    def by_brightness(self, window: int = 15) -> list[tuple[float, "Bands"]]:
        """Split into the darker and the brighter part, each with its typical value."""
        middle = float(np.nanmedian(np.concatenate([means.ravel() for means in self.means])))
        filled = [np.nan_to_num(means, nan=middle) for means in self.means]
        local = [_median_along_rows(means, window) for means in filled]
        values = np.concatenate([brightness.ravel() for brightness in local])
        split, parts = values.mean(), []
        for side in (np.less_equal, np.greater_equal):
            pairs = zip(local, self.means, strict=True)
            kept = [np.where(side(brightness, split), means, np.nan) for brightness, means in pairs]
            typical = np.median(values[side(values, split)]) if np.ptp(values) else middle
            parts.append((float(typical), Bands(kept, self.rows)))
        return parts


def _median_along_rows(means: Array, window: int) -> Array:
    """Filter the padded rows as one line, for which SciPy has a much quicker algorithm."""
    reach = window // 2
    padded = np.pad(means, ((0, 0), (reach, reach)), "symmetric")
    medians: Array = ndimage.median_filter(padded.ravel(), window).reshape(padded.shape)
    return medians[:, reach:-reach]


def contrast(means: Array, reach: int) -> Array:
    """Compute second differences across columns, scaled to keep the variance of white noise."""
    sides = means[:, 2 * reach :] + means[:, : -2 * reach]
    return (2 * means[:, reach:-reach] - sides) / math.sqrt(6)


def faults(means: Array, least: float = 0.0) -> Array:
    """Find the few outlying columns. Return their error in each band, and 0 for all others.

    Medians over columns miss these. A fault may be two columns wide.
    """
    errors = np.zeros(means.shape)
    if min(means.shape) <= MIN_BANDS:
        return errors
    inner = means[:, 2:-2]  # the borders of frames are often darker
    middle = inner[:, 2:-2]
    left, right = middle - inner[:, :-4], middle - inner[:, 4:]
    least = max(least, FAULT_CONTRAST * deviation(contrast(means, 2)))
    if (abs(left) > least).sum(axis=0).max() <= FAULT_COVER * len(left) / 2:
        return errors  # no column stands out often enough on even one side
    ridges = np.maximum(np.minimum(left, right), 0) + np.minimum(np.maximum(left, right), 0)
    steps = np.maximum(abs(middle - inner[:, 1:-3]), abs(middle - inner[:, 3:-1]))
    shows = (abs(ridges) > least) & (steps > FAULT_SUDDEN * abs(ridges))
    known = np.maximum((~np.isnan(ridges)).sum(axis=0), len(ridges) / 2)
    errors[:, 4:-4] = np.where(shows.sum(axis=0) > FAULT_COVER * known, np.nan_to_num(ridges), 0)
    return errors


def deviation(values: Array) -> float:
    """Estimate the robust standard deviation about zero of the values that are not NaN."""
    return _deviation_of_known(values[~np.isnan(values)])


def _deviation_of_known(known: Array) -> float:
    sizes = np.abs(known[:: known.size // MAX_VALUES | 1])
    middle = sizes.size // 2
    return MAD_TO_DEVIATION * float(np.partition(sizes, middle)[middle]) if sizes.size else 0.0


def clipped(plane: Array) -> Array:
    """Mark zero fill and saturation: zero or an extreme value, repeated along the row."""
    repeated = np.zeros(plane.shape, bool)
    repeated[:, 1:] = plane[:, 1:] == plane[:, :-1]
    repeated[:, :-1] |= repeated[:, 1:]
    return repeated & ((plane == 0) | (plane == plane.min()) | (plane == plane.max()))


@kernel
def _average_rows(means: Array, fine: Array, count: int, known: Array) -> None:
    for band in range(len(means)):
        total = means[band]
        total[:] = 0
        known[:] = 0
        for y in range(band * count, (band + 1) * count):
            for x in range(total.size):
                is_known = not np.isnan(fine[y, x])
                total[x] += fine[y, x] if is_known else 0
                known[x] += is_known
        for x in range(total.size):
            total[x] = total[x] / known[x] if 2 * known[x] >= count else np.nan


@kernel
def _add_and_subtract(sums: Array, differences: Array, means: Array, reach: int, apart: int) -> int:
    """List the known sums and differences of `contrast` in bands so far apart, and count them."""
    count, scale = 0, 1 / math.sqrt(6)
    for y in range(len(means) - apart):
        upper, lower = means[y], means[y + apart]
        for x in range(upper.size - 2 * reach):
            first = 2 * upper[x + reach] - upper[x] - upper[x + 2 * reach]
            second = 2 * lower[x + reach] - lower[x] - lower[x + 2 * reach]
            sums[count], differences[count] = scale * (first + second), scale * (first - second)
            count += not np.isnan(first + second)
    return count
