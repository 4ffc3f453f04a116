"""Whether an image has stripes, what they are like, and whether a detector made them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..core.arrays import Array
from ..core.blocks import Block, Samples, spread
from ..core.notes import number_text
from ..core.ranks import column_medians
from ..core.threads import both, in_order
from .estimation.columns import (
    FAULT_COVER,
    THINNEST_BAND,
    Bands,
    Persistence,
    clipped,
    contrast,
    deviation,
    faults,
)

DIRECTIONS = ("vertical", "horizontal")
MAX_PIXELS = 1.1e6  # measured, unless one plane has more
MAX_PLANES = 8
REACHES = (1, 2, 4)  # pixels across, for stripes of different widths

# Evidence. Over 53 real images without stripes, a column's contrast with the next ones correlated
# by up to 0.46 between bands, and what persisted over long bands was seldom 0.5% of the range.
SIGNIFICANT = 4.0  # standard errors
LONG_BAND = 32  # rows; few of a scene's details span two of these
# A correlation, and the share of the range that it needs.
DOMINANT, MIN_DOMINANT_AMPLITUDE = 0.6, 0.002
PRESENT, MIN_PRESENT_AMPLITUDE = 0.2, 0.006
# Short stripes are this much stronger than what persists at right angles to them.
MIN_ANISOTROPY = 2.0

# The amplitude allowed to all other columns, as a share of that of faulty ones.
GOOD_COLUMN_SHARE = 0.005
# Of amplitude and correlation, if stripes are wider than the reach.
MIN_GROWTH, MIN_CORRELATION_KEPT = 1.25, 0.8
FULL_LENGTH = 0.8  # the share of the covariance that is left half an image further on
# Of the amplitude, left in the mean frame; two unrelated frames leave 0.71.
MIN_SHARED_AMPLITUDE = 0.8
FOREGROUND = 0.1  # of the range; darker pixels hold too little signal to show a shadow
# Over sqrt(columns): two standard errors of the ratio of two halves' variances.
CHANCE_OF_PARTS = 9.0
MIN_BRIGHTNESS_RATIO = 1.5  # parts must differ by this factor to tell a gain from an offset

# A detector's columns are independent and normal. Optics blur a specimen's lines, a grating repeats
# and particles are all brighter than their background.
MIN_COLUMNS = 64
# Contrast at two pixels over that at one: 1 if independent, 1.37 after a blur of 0.5.
MAX_WIDTH_RATIO = 1.2
MIN_FLATNESS = 0.42  # of the spectrum: 0.56 for white noise, give or take 0.04 for 256 columns
SCENE_PERIOD = 8  # pixels; longer waves across the columns belong to the scene
SKEWNESS, KURTOSIS = 0.5, (2.2, 5.0)  # limits; a normal distribution has 0 and 3


@dataclass(frozen=True, kw_only=True)
class Stripes:
    """Stripes as measured. Multiplicative ones are measured on the logarithm of the image."""

    direction: str
    multiplicative: bool
    amplitude: float  # their standard deviation
    length: float  # their correlation length, in pixels; infinite if they cross the image
    grain: float  # the standard deviation of steps between pixels along them
    evidence: float  # the share of the columns' contrast that they explain; 0 if in doubt
    faulty_columns: int = 0  # or rows, where a few of them are all that is wrong
    shared: bool = False  # by all planes or frames
    from_detector: bool = False  # clearly so

    @property
    def description(self) -> str:
        """Their direction, size and length, as a noun phrase."""
        if self.faulty_columns:
            lines = "column" if self.direction == "vertical" else "row"
            plural = "s" if self.faulty_columns > 1 else ""
            return f"{self.direction} stripes in {self.faulty_columns} {lines}{plural}"
        size = f"{number_text(self.amplitude)} intensity units"
        if self.multiplicative:
            size = f"{self.amplitude:.1%} of the brightness"
        extent = "across the whole image"
        if math.isfinite(self.length):
            extent = f"some {self.length:.0f} pixels long"
        shared = ", the same in every frame" if self.shared else ""
        return f"{self.direction} stripes of about {size}, {extent}{shared}"

    @property
    def sentence(self) -> str:
        """What the diagnosis says of them."""
        if self.from_detector:
            return f"There are {self.description}: a detector's pattern, which Destripe removes."
        return (
            f"There are {self.description}. Lines can be part of the specimen; if these are not, "
            "the Destripe dock removes them."
        )


def find_stripes(samples: Samples) -> Stripes | None:
    """Find the image's most evident stripes, if it has any."""
    stripes = measure_stripes(samples)
    return stripes if stripes.evidence else None


def measure_stripes(
    samples: Samples,
    directions: Sequence[str] = DIRECTIONS,
    multiplicative: bool | None = None,
    shared: bool | None = None,
) -> Stripes:
    """Estimate the stripes, significant or not. A property given as None is estimated too."""
    samples = samples.varying_colours()
    stacks = [block for block in samples.blocks if block.data.shape[1] > 1]
    if not stacks or shared is False:
        return _most_evident(_planes(samples.blocks), directions, multiplicative)
    planes, means = both(partial(_planes, samples.blocks), partial(_mean_planes, stacks))
    apart = _most_evident(planes, directions, multiplicative)
    if apart.evidence:
        directions, multiplicative = [apart.direction], apart.multiplicative
    common = _most_evident(means, directions, multiplicative)
    survives = not apart.evidence or common.amplitude > MIN_SHARED_AMPLITUDE * apart.amplitude
    return replace(common, shared=True) if shared or (common.evidence and survives) else apart


def _mean_planes(stacks: Sequence[Block]) -> list[Array]:
    """Return the mean plane of a few places."""
    places: dict[tuple[int, ...], list[Block]] = {}
    for block in stacks:
        places.setdefault(block.corner[1:], []).append(block)
    chosen = spread([*places.values()], _affordable_planes(stacks))
    return _planes([_mean_frame(runs) for runs in chosen])


def _mean_frame(blocks: Sequence[Block]) -> Block:
    """Average all planes at one place, which leaves a fixed pattern and lowers all else."""
    means = [block.data.mean(axis=1, keepdims=True, dtype=np.float64) for block in blocks]
    gaps = [block.missing.all(1, keepdims=True) for block in blocks if block.missing is not None]
    missing = np.all(gaps, axis=0) if len(gaps) == len(blocks) else None
    return Block(np.mean(means, axis=0).astype(blocks[0].data.dtype), missing)


def _affordable_planes(blocks: Sequence[Block]) -> int:
    return min(max(int(MAX_PIXELS // blocks[0].data[0, 0].size), 1), MAX_PLANES)


def _planes(blocks: Sequence[Block]) -> list[Array]:
    """Pick a few planes of single colours, with NaN for what was not measured."""
    parts = [(block, index) for block in blocks for index in np.ndindex(block.data.shape[:2])]
    planes = []
    for block, index in spread(parts, _affordable_planes(blocks)):
        plane = block.data[index]
        unknown = clipped(plane) & clipped(plane.T).T
        if block.missing is not None:
            unknown |= block.missing[index]
        planes.append(np.where(unknown, np.nan, plane))
    return planes


def _most_evident(
    planes: list[Array], directions: Sequence[str], multiplicative: bool | None
) -> Stripes:
    values = np.concatenate([plane.ravel()[:: plane.size // 5000 | 1] for plane in planes])
    values = values[~np.isnan(values)]
    low, high = np.percentile(values, [0.5, 99.5]).tolist() if values.size else (0.0, 0.0)
    added = None
    if not multiplicative:
        survey = _Columns.best(planes, directions, high - low)
        if multiplicative is False or high <= 0:
            return survey.stripes(multiplicative=False)
        added, is_proportional = both(partial(survey.stripes, False), survey.is_proportional)
        if added.evidence and not is_proportional:
            return added
        if added.evidence:
            directions = [added.direction]
    # Shadows show only where there is light, which may be a small part of the image.
    darkest = max(low + FOREGROUND * (high - low), FOREGROUND * high, 0)
    logarithms = [np.log(np.where(plane > darkest, plane, np.nan)) for plane in planes]
    survey = _Columns.best(logarithms, directions, span=1.0)
    if added is not None and not (survey.evident or survey.faulty):
        return added
    scaled = survey.stripes(multiplicative=True)
    return scaled if added is None or scaled.evidence >= DOMINANT else added


class _Columns:
    """The evidence for stripes in one direction, with the planes turned to make them vertical."""

    def __init__(self, planes: list[Array], direction: str, span: float) -> None:
        self.direction, self.span = direction, span
        self.planes = planes if direction == "vertical" else [plane.T for plane in planes]
        self.levels = Bands.doubling(self.planes)
        # Short bands can only give evidence of narrow stripes.
        self.table = [
            bands.persistence(reach)
            for bands in self.levels
            for reach in (REACHES if bands.rows >= LONG_BAND else REACHES[:1])
        ]
        self.evident: list[Persistence] = []
        self.faulty: list[Array] = []

    @classmethod
    def best(cls, planes: list[Array], directions: Sequence[str], span: float) -> "_Columns":
        """Choose the direction with the most evidence."""
        pair = list(in_order(lambda direction: cls(planes, direction, span), DIRECTIONS))
        for columns, across in (pair, pair[::-1]):
            columns.evident = [entry for entry in columns.table if columns._shows(entry, across)]
            columns.faulty = [] if columns.evident else columns._faulty_columns()
        allowed = [columns for columns in pair if columns.direction in directions]
        return max(allowed, key=cls._prominence)

    @property
    def _eighths(self) -> Bands:
        """The tallest bands of which a plane holds eight."""
        return self.levels[max(len(self.levels) - 3, 0)]

    def _prominence(self) -> tuple[float, int]:
        return max((entry.amplitude for entry in self.evident), default=0), len(self.faulty)

    def _shows(self, entry: Persistence, across: "_Columns") -> bool:
        if entry.correlation < math.tanh(SIGNIFICANT * entry.error):  # Fisher's transformation
            return False
        dominant = (
            entry.correlation > DOMINANT and entry.amplitude > MIN_DOMINANT_AMPLITUDE * self.span
        )
        present = (
            entry.correlation > PRESENT and entry.amplitude > MIN_PRESENT_AMPLITUDE * self.span
        )
        if entry.rows >= LONG_BAND:
            # Wide bands with nothing narrow in them are more often lines of text, or shelves.
            narrow = next(other for other in self.table if other.rows == entry.rows)
            return (dominant and narrow.correlation > PRESENT) or (present and entry.reach == 1)
        rivals = [other.amplitude for other in across.table if other[:2] == entry[:2]]
        return (
            dominant
            and entry.reach == 1
            and entry.amplitude > MIN_ANISOTROPY * max(rivals, default=0)
        )

    def _faulty_columns(self) -> list[Array]:
        """Return the error along each faulty column, in the plane that has the median number."""
        planes = []
        for means in self.levels[0].means if self.levels else ():
            errors = faults(means, MIN_PRESENT_AMPLITUDE * self.span)
            planes.append(list(errors.T[errors.any(axis=0)]))
        return sorted(planes, key=len)[(len(planes) - 1) // 2] if planes else []

    def stripes(self, multiplicative: bool) -> Stripes:
        """Measure what was found."""
        steps = [np.diff(plane[:, :: plane.size // 20_000 | 1], axis=0) for plane in self.planes]
        grain = deviation(np.concatenate([step.ravel() for step in steps]))
        evidence = max((entry.correlation for entry in self.evident), default=0.0)
        amplitude, length = self._size(self._reach() if self.evident else 1)
        if self.faulty:
            # The other columns are all but sound. A column that responds wrongly has no one offset.
            errors = np.array(self.faulty)
            steady = np.mean(errors.mean(axis=1) ** 2) > FULL_LENGTH * np.mean(errors**2)
            evidence, length = FAULT_COVER, math.inf if steady else THINNEST_BAND
            amplitude = GOOD_COLUMN_SHARE * math.sqrt(np.mean(errors**2))
        # Lines that scale with brightness may be the specimen's own.
        offsets = evidence > DOMINANT and math.isinf(length) and not (multiplicative or self.faulty)
        return Stripes(
            direction=self.direction, multiplicative=multiplicative, amplitude=amplitude,
            length=length, grain=grain, faulty_columns=len(self.faulty),
            evidence=evidence, from_detector=offsets and self._are_independent(),
        )  # fmt: skip

    def _reach(self) -> int:
        """Choose the reach that spans the stripes: beyond it, the scene dilutes the correlation."""
        rows = max(self.evident, key=lambda entry: entry.correlation - entry.error).rows
        bands = next(bands for bands in self.levels if bands.rows == rows)
        level = [bands.persistence(reach) for reach in REACHES]
        reach = level[0]
        for wider in level[1:]:
            grows = wider.amplitude > MIN_GROWTH * reach.amplitude
            if not grows or wider.correlation < MIN_CORRELATION_KEPT * reach.correlation:
                break
            reach = wider
        return reach.reach

    def _size(self, reach: int) -> tuple[float, float]:
        """Estimate the amplitude and the correlation length."""
        entries = [entry for level in self.levels if (entry := level.persistence(reach)).variance]
        if not entries:
            return 0.0, math.inf
        bands = self._eighths
        half = max(len(means) for means in bands.means) // 2
        near, far = bands.persistence(reach), bands.persistence(reach, half)
        if far.covariance >= FULL_LENGTH * near.covariance - near.error * near.variance:
            return bands.offsets(reach), math.inf
        # Fit the covariance of neighbouring bands under an exponential correlation.
        rows, _, covariances, variances, errors = np.array(entries).T
        lengths = rows[0] * 2 ** np.arange(0, len(entries) + 2, 0.25)[:, None]
        doubts = variances * errors + (variances - covariances) / 4  # the scene persists a little
        shapes = (np.expm1(-rows / lengths) * lengths / rows) ** 2 / doubts
        powers = shapes @ (covariances / doubts) / (shapes**2).sum(axis=1)
        best = np.argmin(((powers[:, None] * shapes - covariances / doubts) ** 2).sum(axis=1))
        return math.sqrt(max(powers[best], 0)), float(lengths[best, 0])

    def is_proportional(self) -> bool:
        """Return whether the stripes are nearer to proportional to brightness than to constant."""
        if not self.evident:
            return False
        (dim, dark), (full, bright) = self.levels[min(1, len(self.levels) - 1)].by_brightness()
        if full < MIN_BRIGHTNESS_RATIO * dim or full <= 0:
            return False
        # Covariances go as the square of this ratio for gains, and ignore it for offsets.
        ratio = max(dim, FOREGROUND * full) / full
        chance = 1 + CHANCE_OF_PARTS / math.sqrt(self.planes[0].shape[1])
        return chance * dark.persistence().covariance < ratio * bright.persistence().covariance

    def _are_independent(self) -> bool:
        """Return whether the columns' offsets look like independent normal variables."""
        bands = self._eighths
        if bands.offsets(reach=2) > MAX_WIDTH_RATIO * bands.offsets(reach=1):
            return False
        flatness, contrasts = [], []
        for means in self.levels[0].means:
            steps = np.diff(means)
            steps = steps[:, ~np.isnan(steps).all(axis=0)]
            if min(steps.shape[1] + 1, len(steps) * self.levels[0].rows) < MIN_COLUMNS:
                continue
            profile = column_medians(steps)
            frequencies = np.fft.rfftfreq(len(profile))
            fine = frequencies > 1 / SCENE_PERIOD
            power = np.abs(np.fft.rfft(profile)[fine] / np.sin(np.pi * frequencies[fine])) ** 2
            if power.all():
                flatness.append(np.exp(np.log(power).mean()) / power.mean())
                contrasts.append(contrast(np.cumsum(profile)[None], 2)[0])
        if not flatness:
            return False
        values = np.concatenate(contrasts)
        values = (values - values.mean()) / values.std()
        normal = (
            abs(np.mean(values**3)) < SKEWNESS and KURTOSIS[0] < np.mean(values**4) < KURTOSIS[1]
        )
        return bool(normal and np.median(flatness) > MIN_FLATNESS)
