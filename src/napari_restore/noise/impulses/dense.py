"""Random values so dense that the median of a neighbourhood is itself one of them.

Both the test for them and their detector rest on one mixture: a pixel is drawn evenly from the
whole range with the probability ``density``, and otherwise lies close to its intact neighbours.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from ...core.arrays import Array, Volume
from ...core.blocks import Samples
from ...core.ranks import thirds
from ...operators.fill import smooth_fill
from .random_valued import predicted_from_neighbours

SIDE, CENTRE = 5, 12  # of a neighbourhood, and its middle when flattened
MIN_DENSE = 0.37  # below this, the centre-weighted median does better
MAX_REPAIRABLE = 0.75  # above this, too few intact pixels agree for all to be found

# The test, set on photographs, textures and micrographs. Distances are shares of the range.
WINDOWS, MIN_WINDOWS = 20_000, 500
AGREEING = 6  # of the 24 neighbours; at 70%, seven are intact on average
MIN_SHARE = 0.18  # sparser impulses are better told by the median of the neighbours
BINS, RIM = 8, 0.06  # parts of the range, and the width of its two ends
NEAR, FAR, FARTHEST = 0.05, 0.25, 0.45
MAX_DENSITY = 0.95  # the estimate is held below 1, at which nothing would be intact
EVENNESS = 0.8  # the least ratio of two rates that the mixture holds to be equal
STANDARD_ERRORS = 3  # standard errors that are allowed for
MIN_PEAK_RATIO = 1.5  # the least ratio of the rate near the neighbours' value to that far from it

# The detector, tuned on cameraman, house and peppers at 45 to 70%. Widths are shares of the range.
VOTES, VOTE_WIDTH = 6, 0.08
REFITS, ERROR_RADIUS = 6, 2.0  # the radius, in pixels, over which the usual error is taken
ERROR_FACTOR, MIN_ERROR = 1.57, 0.003


def dense_share(samples: Samples) -> float:
    """Estimate the share of random values, or return 0 if the image does not fit the mixture.

    Far from the value on which its neighbours agree, a pixel must be equally likely anywhere.
    Other noise and texture thin out with distance, pile up where they were clipped, or have no
    peak at that value.
    """
    windows = _windows(samples)
    if len(windows) < MIN_WINDOWS:
        return 0.0
    low, high = np.quantile(windows[:, CENTRE], [0.001, 0.999])
    if high == low:
        return 0.0
    windows = (windows - low) / (high - low)
    # Each part of the range gets its share of the impulses, which rules out most images at once.
    fewest = np.histogram(windows[:, CENTRE], BINS, (0, 1))[0][1:-1].min()
    if BINS * (fewest + STANDARD_ERRORS * fewest**0.5) < EVENNESS * MIN_SHARE * len(windows):
        return 0.0
    centres, agreed = _agreed_values(windows)
    low, high = _impulse_range(centres, agreed)
    centres, agreed = (centres - low) / (high - low), (agreed - low) / (high - low)
    away = np.abs(centres - agreed)

    def hits(nearest: float, farthest: float, first: float = 0, last: float = 1) -> Array:
        """Mark centres at these distances and values, beside an impulse's chance to be there."""
        seen = (away >= nearest) & (away < farthest) & (centres >= first) & (centres <= last)
        ends = [np.clip(agreed + d, first, last) for d in (-farthest, -nearest, nearest, farthest)]
        return np.array([seen, ends[1] - ends[0] + ends[3] - ends[2]])

    def counts(part: Array) -> tuple[float, float]:
        """Return the hits, and how many the mixture expects."""
        return part[0].sum(), share * part[1].sum()

    far, edges = hits(FAR, np.inf), np.linspace(0, 1, BINS + 1)
    share = float(far[0].sum() / max(far[1].sum(), 1))
    by_value = [hits(FAR, np.inf, *edges[k : k + 2]) for k in range(BINS)]
    by_brightness = [far[:, group] for group in thirds(agreed)]
    parts = map(counts, by_value + by_brightness)
    has_gap = any(seen + STANDARD_ERRORS * due**0.5 < EVENNESS * due for seen, due in parts)
    tails = (hits(FARTHEST, np.inf), hits(FAR, np.inf, 0, RIM) + hits(FAR, np.inf, 1 - RIM, 1))
    is_even = all(EVENNESS * due <= seen <= due / EVENNESS for seen, due in map(counts, tails))
    near, due = counts(hits(0, NEAR, -np.inf, np.inf))
    fits = is_even and not has_gap and near - STANDARD_ERRORS * near**0.5 > MIN_PEAK_RATIO * due
    is_dense = share * (1 - STANDARD_ERRORS / max(far[0].sum(), 1) ** 0.5) >= MIN_SHARE
    return min(share, MAX_DENSITY) if fits and is_dense else 0.0


def _impulse_range(centres: Array, agreed: Array) -> tuple[float, float]:
    """Find the part of 0 to 1 that outliers fill. Ordinary noise may reach beyond impulses."""
    seen, edges = np.histogram(centres[np.abs(centres - agreed) > FAR], BINS**2, (0, 1))
    room = np.count_nonzero(np.abs(edges[:-1, None] - agreed) > FAR, axis=1)
    filled = np.flatnonzero(seen >= room * seen.sum() / max(room.sum(), 1) / 2)
    return edges[filled[0]], edges[filled[-1] + 1]


def _agreed_values(windows: Array) -> tuple[Array, Array]:
    """Return centres, and the value on which their neighbours agree, for the clearer half.

    A window is ranked without its centre, so that the centre stays an unbiased sample.
    """
    neighbours = np.sort(np.delete(windows, CENTRE, axis=1))
    widths = neighbours[:, AGREEING - 1 :] - neighbours[:, : 1 - AGREEING]
    rows, tightest = np.arange(len(widths)), widths.argmin(axis=1)
    agreed, width = neighbours[rows, tightest + AGREEING // 2], widths[rows, tightest]
    is_clear = width <= np.median(width)
    return windows[is_clear, CENTRE], agreed[is_clear]


def _windows(samples: Samples) -> Array:
    """Take whole neighbourhoods evenly from every plane that is not constant, one to a row."""
    stride = int(np.ceil(np.sqrt(sum(block.data.size for block in samples.blocks) / WINDOWS)))
    parts = [np.empty((0, SIDE**2), np.float32)]
    for block in samples.blocks:
        if min(block.data.shape[2:]) >= SIDE:
            view = sliding_window_view(block.data, (SIDE, SIDE), (2, 3))[:, :, ::stride, ::stride]
            windows = view.reshape(*view.shape[:4], SIDE**2)
            used = (windows != windows[..., :1]).any(axis=-1)
            if block.missing is not None:
                inner = slice(SIDE // 2, -(SIDE // 2), stride)
                used &= ~block.missing[:, :, inner, inner]
            parts.append(windows[used])
    return np.concatenate(parts)


def unlikely_intact(data: Volume, span: float, density: float) -> Array:
    """Mark the pixels that are more likely impulses than not, by expectation-maximization.

    First each pixel is compared with all its neighbours, which needs no guess at the picture. Then
    it is compared with a prediction from them, and with the error that is usual where it lies.
    """
    image = (data - data.min()) / data.dtype.type(span)
    intact = np.full_like(image, 1 - density)
    for _ in range(VOTES):
        intact = _posterior(_neighbours_density(image, intact), density)
    estimate = smooth_fill(image, intact < 0.5)
    for _ in range(REFITS):
        predicted = predicted_from_neighbours(estimate, VOTE_WIDTH)
        error = np.abs(image - predicted)
        total, weight = (
            ndimage.gaussian_filter(each, ERROR_RADIUS, axes=(2, 3), truncate=3)
            for each in (error * intact, intact)
        )
        width = ERROR_FACTOR * (total / (weight + 1e-4) + MIN_ERROR)
        intact = _posterior(_student(error, width), density)
        estimate = predicted + intact * (image - predicted)
    return intact < 0.5


def _neighbours_density(image: Volume, intact: Volume) -> Volume:
    """Estimate how likely each value is among its intact neighbours. Nearer ones count more."""
    reach, (height, width) = SIDE // 2, image.shape[2:]
    margins = ((0, 0), (0, 0), (reach, reach), (reach, reach))
    values, trust = np.pad(image, margins), np.pad(intact, margins)
    total, weights = np.zeros_like(image), np.full_like(image, 1e-6)
    for y, x in np.ndindex(SIDE, SIDE):
        if distance := float(np.hypot(y - reach, x - reach)):
            shifted = np.s_[:, :, y : y + height, x : x + width]
            weight = trust[shifted] / distance
            total += weight * _student(values[shifted] - image, VOTE_WIDTH)
            weights += weight
    return total / weights


def _student(error: Volume, width: Volume | float) -> Volume:
    """Student's density with three degrees of freedom, whose tails allow for edges."""
    return 2 / np.pi / width / np.square(1 + np.square(error / width))


def _posterior(likelihood: Volume, density: float) -> Volume:
    """The chance of being intact. An impulse has the likelihood 1 over the whole range."""
    intact = (1 - density) * likelihood
    return intact / (intact + density)
