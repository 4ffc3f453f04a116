"""Estimating photobleaching and flicker from the specimen's intensity over time."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..core.arrays import Array
from .binning import BinnedFrames
from .brightness import Brightness, measure_brightness
from .consensus import TimeCourse
from .decay import DecayFit
from .findings import COVERAGE, SIGNIFICANCE, Measurement, error_from_halves
from .masking import MaskedFrames

TOLERANCE, NEGLIGIBLE = 0.1, 0.01  # shares of the intensity
MIN_CURVE = 0.02  # of the first frame; a darker one would be amplified beyond use
PARTS = 5  # of the series, over each of which the result must be level
AGREEMENT = 1.5  # standard errors, within which two time courses are the same
# Student's t over the normal deviate, for an error from four strips of the field.
STUDENT_FACTOR = 1.5
UNKNOWN = Measurement(size=math.nan, error=math.inf, left=math.nan, tolerance=TOLERANCE)


class Fading(NamedTuple):
    """A series' intensity over that of its first usable frame, for `MaskedFrames.frames`."""

    measurement: Measurement
    intensity: Array  # as measured; NaN in blank frames
    curve: Array  # what each frame's intensity is to be divided by
    background: float = 0.0  # the value that does not change with the illumination
    fade: float = 0.0  # the share that the smooth curve loses
    flicker: float = 0.0  # the largest departure of `curve` from that
    response: float = 0.0  # a lasting change that is not bleaching, as a share of the intensity
    onset: int = 0  # its first frame


def measure_fading(
    masked: MaskedFrames, flickers: bool = False, moves: Array | None = None,
    report: Callable[[float], None] = lambda share: None,
) -> Fading:  # fmt: skip
    """Estimate the bleaching curve, or with ``flickers`` a factor for each frame.

    ``moves`` are the specimen's, in every frame of the recording. The curve follows the objects'
    intensity over their background. The second look is at the contrast of their detail.
    """
    binned = BinnedFrames(masked, moves)
    frames, usable = np.array(masked.frames), np.array(shown := binned.usable(report))
    unknown = Fading(UNKNOWN, np.full(len(frames), np.nan), np.ones(len(frames)))
    # A patch with no signal divides by zero. The NaN that results leaves the fading not measured.
    with np.errstate(divide="ignore", invalid="ignore"):
        if (seen := measure_brightness(binned.read, shown, masked.checkpoint)) is None:
            return unknown
        time_course, left = _most_precise(seen)
        times, (levels, halves) = (usable - usable[0]) / np.ptp(usable), time_course
        noise = error_from_halves(halves) / np.median(levels)
        if not np.isfinite(noise):
            return unknown
        fit = DecayFit(times, levels, noise)
        curve = smooth = fit.decay.curve(times)
        expected = fit.decay.time_course(times)
        rough = _with_flicker(time_course, seen.excess, expected, times) if flickers else None
        if rough is not None:
            curve = rough
        else:
            halves = np.array([[fit.again(half).curve(times) for half in pair] for pair in halves])
            left = max(left, _misfit(levels / expected))
        if not (curve[0] > 0 and smooth[0] > 0):
            return unknown
        size = float(np.abs(curve / curve[0] - 1).max())
        # Fits cannot rise, so those of halves that do would agree on a level line.
        error = float(np.max([STUDENT_FACTOR * _errors(halves), _errors(time_course.halves)]))
    intensity = unknown.intensity.copy()
    intensity[np.isin(frames, usable)] = levels / curve[0]
    return Fading(
        Measurement(size=size, error=error, left=left, tolerance=TOLERANCE, negligible=NEGLIGIBLE),
        intensity,
        np.interp(frames, usable, curve / curve[0]).clip(MIN_CURVE),
        _background(seen, curve),
        float(1 - smooth[-1] / smooth[0]),
        float(np.abs(curve - smooth).max() / smooth[0]),
        fit.decay.response,
        int(usable[np.argmax(times > fit.decay.onset)]),
    )


def _parts(values: Array) -> list[Array]:
    return np.array_split(values, min(PARTS, values.shape[-1]), axis=-1)


def _change(time_course: Array) -> Array:
    """Return the log of each part of a series over its first part."""
    means = np.stack([part.mean(axis=-1) for part in _parts(time_course)], axis=-1)
    return np.asarray(np.log(means / means[..., :1]))


def _errors(halves: Array) -> Array:
    """Return the standard error of each part's change."""
    return _each_error(_change(halves))


def _each_error(halves: Array) -> Array:
    return np.array([error_from_halves([pairs]) for pairs in halves.transpose(2, 1, 0)])


def _misfit(ratios: Array) -> float:
    """Return how far three quarters of some part of the series lie to one side of the fit."""
    low, high = np.array([np.quantile(part, [0.25, 0.75]) for part in _parts(ratios)]).T
    return float(np.abs(np.clip(1, low, high) - 1).max())


def _most_precise(seen: Brightness) -> tuple[TimeCourse, float]:
    """Choose the more precise time course. Also return what the second look finds.

    One level of background gives less noise than a local one, but haze and shading mislead it.
    """
    local, broad = seen.intensity, seen.broad or seen.intensity
    gap = float(np.abs(_change(broad.levels) - _change(local.levels)).max())
    error = _errors(local.halves).max()
    chosen = broad if gap <= AGREEMENT * error and _errors(broad.halves).max() < error else local
    gaps = np.abs(_change(seen.contrast.levels) - _change(chosen.levels))
    left = float((gaps - COVERAGE * _errors(seen.contrast.halves)).max())
    # Contrast also changes when cells divide or blur, so it only decides between the two.
    return chosen, min(left, gap) if seen.broad else left


def _with_flicker(
    intensity: TimeCourse, excess: Array, expected: Array, times: Array
) -> Array | None:
    """Return each frame's intensity with its noise shrunk, unless noise explains the flicker."""
    departures = intensity.levels - expected
    error = error_from_halves(intensity.halves)
    if np.abs(departures).max() < max((SIGNIFICANCE + 1) * error, NEGLIGIBLE * expected[0]):
        return None
    # A lamp's flicker shows in the background too, where it is measured with far less noise.
    scaled = (excess - excess.mean()) / (excess.std() or 1)
    design = np.column_stack([scaled, expected, np.vander(times, 4)])
    explained = design @ np.linalg.lstsq(design, departures)[0]
    rest = departures - explained
    power = np.maximum(np.mean(rest**2), (rest / SIGNIFICANCE) ** 2)
    own = _each_error(intensity.halves)
    return np.asarray(
        expected + explained + rest * (1 - np.maximum(error, own) ** 2 / power).clip(0)
    )


def _background(seen: Brightness, curve: Array) -> float:
    """Extrapolate the darkest area to zero intensity, so that the correction leaves it level."""
    order, count = np.argsort(curve), max(len(curve) // 5, 1)
    (dim, darkest), (bright, lit) = (
        (np.median(curve[at]), float(np.median(seen.dark[at])))
        for at in (order[:count], order[-count:])
    )
    slope = (lit - darkest) / (bright - dim) if bright > dim else 0.0
    return float(np.clip(darkest - slope * dim, min(darkest, 0), darkest))
