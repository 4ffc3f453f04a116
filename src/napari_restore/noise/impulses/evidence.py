"""Tests for impulses and their kind, on a sample of 3 x 3 neighbourhoods.

Impulses are independent of the image. Black backgrounds, saturation, spots and skewed
camera noise all correlate with their surroundings, which is how they are told apart.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from ...core.arrays import Array
from ...core.blocks import Samples
from ...core.ranks import median, quantile, thirds
from .filters import sort_rows
from .photons import Photons, single_photons

SAMPLES = 40_000  # neighbourhoods
CENTRE, CROSS, RING = 4, [1, 3, 5, 7], [0, 1, 2, 3, 5, 6, 7, 8]  # places in a flat 3 x 3 window

# Heuristic values, not fitted to data. Each keeps a picture from being read as damage.
MIN_LEVELS = 16  # an image with fewer values is a drawing, whose dots and lines are its content
MIN_CONTRAST = 0.15  # of the range: the least by which a random value or a hot pixel differs

# Salt and pepper
SPIKE_RATIO = 3  # times as frequent as either adjacent level, in the histogram
UNLIKE_QUANTILE = 0.7  # a value is counted in the 30% of neighbourhoods that are least like it
BENT_LEVELS, MIN_GAP_RATIO = 5, 1 / 3  # a gamma of 0.42 makes the second gap a third of the first
MIN_HITS = 3
EXACT_OVER_NEAR = 8  # impulses hit their value exactly, while a picture's peaks scatter around it
MAX_RATE = 0.6  # salt or pepper alone strikes half of the pixels at most

# Random values
MIN_WINDOWS = 300
MIN_RANDOM = 0.004  # a smaller share is left to the detector of hot pixels
MAX_RANDOM = 0.9
BEYOND_NOISE = 14  # lower quartiles of |residual|; for normal noise, 4.5 of its deviations

QUARTILE_TO_NOISE = 2.4  # turns the lower quartile of |residual| into a rough noise level
HOT_NOISE_LEVELS = 9  # by which a hot pixel stands out

# Overlaid text
MIN_DRAWN, MAX_DRAWN = 0.001, 0.5  # shares of the plane
LONGEST_DOT, THINNEST_AREA = 6, 5  # pixels: a stroke is longer than one and thinner than the other
STROKE_SHARE = 0.6  # of the pixels with the text's value, which must lie in strokes
RIM_CONTRAST = 0.12  # of the range: by this, four fifths of the pixels beside a stroke differ


@dataclass(frozen=True)
class ImpulseEvidence:
    """Known pixels with their eight neighbours."""

    windows: Array  # (9, sample)

    @classmethod
    def of(cls, samples: Samples) -> "ImpulseEvidence":
        """Take neighbourhoods evenly from every plane that is not constant."""
        stride = int(np.sqrt(sum(block.data.size for block in samples.blocks) / SAMPLES)) or 1
        parts = [np.empty((9, 0))]
        for block in samples.blocks:
            if min(block.data.shape[2:]) >= 3:
                view = sliding_window_view(block.data, (3, 3), axis=(2, 3))
                view = np.moveaxis(view[:, :, ::stride, ::stride], (4, 5), (0, 1))
                used = np.broadcast_to(
                    np.ptp(view[1, 1], (2, 3), keepdims=True) > 0, view.shape[2:]
                )
                if block.missing is not None:
                    used = used & ~block.missing[:, :, 1:-1:stride, 1:-1:stride]
                windows = view.reshape(9, -1)
                parts.append(windows if used.all() else windows.compress(used.ravel(), axis=1))
        return cls(np.concatenate(parts, axis=1))

    @property
    def centres(self) -> Array:
        """The pixels themselves."""
        centres: Array = self.windows[CENTRE]
        return centres

    @cached_property
    def _rising_centres(self) -> Array:
        return np.sort(self.centres)

    @cached_property
    def _histogram(self) -> tuple[Array, Array]:
        """Each value that the pixels take, and how many take it."""
        values = self._rising_centres
        firsts = np.flatnonzero(np.diff(values, prepend=-np.inf))
        return values[firsts], np.diff(firsts, append=len(values))

    @cached_property
    def _ordered(self) -> Array:
        """The neighbours in rising order, as (8, sample)."""
        ring = self.windows[RING]
        sort_rows(ring)
        return ring

    @cached_property
    def _middle(self) -> Array:
        """The median of each pixel's neighbours."""
        middle: Array = (self._ordered[3] + self._ordered[4]) / 2
        return middle

    @cached_property
    def _stands_out(self) -> Array:
        """How far each pixel lies from that median."""
        distances: Array = np.abs(self.centres - self._middle)
        return distances

    @cached_property
    def _stands_alone(self) -> Array:
        """The same, but no further than from the two neighbours with which it best forms a line."""
        away = np.abs(self.windows - self.centres)
        ends = np.maximum(away[:CENTRE], away[:CENTRE:-1])
        distances: Array = np.minimum(self._stands_out, ends.min(axis=0))
        return distances

    @property
    def _spread(self) -> Array:
        """The interquartile range of each pixel's neighbours."""
        spread: Array = self._ordered[5] - self._ordered[2]
        return spread

    @cached_property
    def photons(self) -> Photons | None:
        """The height of a single photon, if the image is dim enough to show single ones."""
        return single_photons(self.centres, self._ordered.T, self._histogram[0])

    @property
    def is_all_photons(self) -> bool:
        """Whether a few photons explain even the brightest pixels."""
        return not self._is_beyond_photons(self.value_range[1])

    def _is_beyond_photons(self, value: float) -> bool:
        if self.photons is None:
            return True
        return value - self.photons.background > HOT_NOISE_LEVELS * self.photons.height

    @cached_property
    def value_range(self) -> tuple[float, float]:
        """The range, but for a few extreme pixels."""
        values = self._rising_centres
        if not values.size:
            return 0.0, 0.0
        spare = values.size // 2000 + min(values.size // 500, 3)
        return float(values[spare]), float(values[-1 - spare])

    def fixed_values(self) -> dict[float, float]:
        """Find each value that salt or pepper takes, with the share of pixels that it affects.

        They need not be the extremes: noise or a hot pixel may lie beyond them.
        """
        levels, counts = self._histogram
        if len(levels) < 2:
            return {}
        repeated = np.flatnonzero(counts > 2)
        frequent = {0, len(levels) - 1, *repeated[np.argsort(counts[repeated])[-2:]].tolist()}
        candidates = sorted(k for k in frequent if counts[k] > 2)
        # Each candidate's partner: the most frequent one at least half of the levels away.
        opposite = {
            k: max(candidates, key=lambda j: counts[j] if abs(j - k) >= len(levels) / 2 else 0)
            for k in candidates
        }
        rates = {
            k: self._rate(levels, k, levels[opposite[k]]) or self._rate(levels, k)
            for k in candidates
        }
        for k, j in opposite.items():  # pepper hides in a dark image, but salt gives it away
            is_spike = counts[k] > SPIKE_RATIO * np.sort(counts[max(k - 1, 0) : k + 2])[-2]
            is_partner = counts[k] > counts[j] / 2 and abs(j - k) > len(levels) / 2
            if not rates[k] and is_spike and is_partner:
                rates[k] = rates[j]
        struck = {float(levels[k]): rate for k, rate in rates.items() if rate > 0}
        if not (self.photons and self.photons.are_equal):
            return struck
        return {value: rate for value, rate in struck.items() if self._is_beyond_photons(value)}

    def _rate(self, levels: Array, k: int, ignored: float = np.nan) -> float:
        """Estimate a value's rate where its neighbours differ most, ignoring other impulses."""
        away, cross = np.abs(self.centres - levels[k]), self.windows[CROSS]
        context = np.where(cross == ignored, np.inf, np.abs(cross - levels[k])).min(axis=0)
        context[np.isinf(context)] = 0
        apart = context > 0
        if not apart.any():
            return 0.0
        far = context >= quantile(context[apart], UNLIKE_QUANTILE)
        gap = np.diff(levels[max(k - 1, 0) : k + 2]).min()
        # In quantized data the adjacent level counts as near, however unlike the neighbours are.
        is_close = gap < (levels[-1] - levels[0]) / 5
        is_lattice = len(levels) > 3 and np.ptp(np.diff(levels[:4])) < gap / 100
        quantum = gap if is_close or is_lattice or (k == 0 and _is_bent_lattice(levels)) else 0
        away, reach = away[far], np.maximum(context[far] / 2, 1.01 * quantum)
        exact, near = (away == 0).sum(), ((away > 0) & (away <= reach)).sum()
        rate = float(exact / len(away))
        sharp = exact >= MIN_HITS and exact > EXACT_OVER_NEAR * near
        return rate if sharp and rate < MAX_RATE else 0.0

    def random_share(self) -> float:
        """Estimate the share of pixels that hold a random value from the whole range, or 0."""
        low, high = self.value_range
        if len(self.centres) < MIN_WINDOWS or high == low or self.is_all_photons:
            return 0.0
        if len(self._histogram[0]) < MIN_LEVELS:
            return 0.0
        spread, shares = self._spread, []
        # Dark, middle and bright pixels each give a share, from their flatter half.
        for group in thirds(self._middle):
            flat = group[np.argpartition(spread[group], len(group) // 2)[: len(group) // 2]]
            size, middle = self._stands_alone[flat], self._middle[flat]
            noise_limit = BEYOND_NOISE * quantile(self._stands_out[flat], 0.25)
            limit = max(MIN_CONTRAST * (high - low), noise_limit)
            seen, expected = [], []
            for reach in (limit, limit + MIN_CONTRAST * (high - low)):
                # The part of the range in which a random value would stand out this far.
                room = np.maximum(middle - reach - low, 0)
                room += np.maximum(high - middle - reach, 0)
                seen.append(np.count_nonzero(size > reach))
                expected.append(room.sum() / (high - low))
            if expected[0] > 0.1 * len(flat):
                # The tail of any other noise thins out; these are spread evenly.
                evenly = seen[0] >= 4 and seen[1] * expected[0] >= 0.5 * seen[0] * expected[1]
                shares.append(seen[0] / expected[0] if evenly else 0.0)
        enough = len(shares) > 1 and min(shares) > MIN_RANDOM
        return min(float(np.mean(shares)), MAX_RANDOM) if enough else 0.0

    def quiet_noise(self) -> float:
        """Estimate the noise level of the flatter neighbourhoods, ignoring impulses."""
        if not len(self.centres):
            return 0.0
        spread = self._spread
        return QUARTILE_TO_NOISE * quantile(self._stands_out[spread <= median(spread)], 0.25)

    def hot_threshold(self) -> float:
        """Choose the height by which a hot pixel must exceed its neighbours."""
        if not len(self.centres):
            return 0.0
        size = self._stands_out
        noise = np.sqrt(np.mean(np.minimum(size, quantile(size, 0.95)) ** 2))
        if self.photons:
            # Among dark neighbours, Poisson noise gives nine photons to under one pixel in 10^7.
            noise = max(noise, self.photons.height)
        low, high = (quantile(self.centres, share) for share in (0.01, 0.99))
        return max(MIN_CONTRAST * (high - low), HOT_NOISE_LEVELS * float(noise))


def _is_bent_lattice(levels: Array) -> bool:
    """Return whether the lowest levels draw steadily closer, as counts do under a gamma curve."""
    gaps = np.diff(levels[:BENT_LEVELS])
    ratios = gaps[1:] / gaps[:-1]
    return len(levels) >= BENT_LEVELS and bool(((ratios > MIN_GAP_RATIO) & (ratios <= 1)).all())


def overlay_value(samples: Samples) -> float | None:
    """Find the extreme value in which thin strokes are drawn over the picture, if any."""
    block = samples.blocks[0]
    if len(np.unique(samples.values(5_000))) < MIN_LEVELS:
        return None
    low, high = samples.extremes()
    for value in (high, low):
        away = np.abs(block.data[:, 0] - value).max(axis=0)
        drawn = away == 0
        if not MIN_DRAWN < drawn.mean() < MAX_DRAWN:
            continue
        parts = ndimage.label(drawn, np.ones((3, 3)))[0]
        lengths = [max(s.stop - s.start for s in box) for box in ndimage.find_objects(parts)]
        long = np.array([0, *lengths])[parts] > LONGEST_DOT
        thick = ndimage.binary_opening(drawn, np.ones((THINNEST_AREA, THINNEST_AREA)))
        strokes = long & ~thick
        rim = ndimage.binary_dilation(strokes) & ~drawn
        mostly_strokes = strokes.sum() > STROKE_SHARE * drawn.sum()
        if mostly_strokes and np.quantile(away[rim], 0.2) > RIM_CONTRAST * (high - low):
            return value
    return None
