"""The broadest background that explains a plane, and a check of what it leaves."""

import math
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..core.arrays import Array
from ..core.blocks import spread
from ..core.ranks import MAD_TO_DEVIATION
from .findings import COVERAGE, Measurement, error_from_halves
from .local_background import local_background
from .masking import MaskedFrames
from .surfaces import cell_means, cell_sums, enlarged, gentle_part, smoothed, thin_plate

FRAMES, SIDE = 5, 512  # from which one is chosen, and the side of the part that is measured
MIN_MEASURED = 0.3  # of a plane. If more is masked, the background itself may be.
GRAINS = (2, 4, 8)  # pixels, over which a plane may be averaged before objects are sought
MIN_CLEAR_SNR = 10  # deviations of the noise: objects that stand out so far need no coarser grain
SMOOTHING, NOISE_KEPT = 0.8, 0.35  # a Gaussian's width in grains, and the noise that it leaves
# Pixels between knots, each with the share by which it must lower the result's total variation.
# Narrower backgrounds gain that much from the soft rims of objects alone.
KNOTS = {128: 0.0, 64: 0.001, 32: 0.004, 16: 0.02}
# If the narrowest still gains this share, a yet narrower one must agree with it.
MAX_LAST_GAIN = 0.05
# Pixels. What rises more slowly is haze or cytoplasm, which a local mean follows better.
MAX_EDGE_WIDTH = 28
MAX_OBJECTS, GRAIN_EDGE = 8, 2.5  # whose edges are measured; and a sharp one's width, in grains
PATCH = 24  # pixels, over which what is left of the background is averaged
RADIUS = 128  # pixels, within which some background must show
RETRY_FACTOR = 3  # times, that a background may be on a second try
EDGE = 18  # pixels: what rises by the objects' contrast in far fewer is an edge
# It stands out by so many deviations, and this share of the contrast.
OBJECT_SIGMAS, MIN_CONTRAST_SHARE = 2.5, 0.04
# Shares of the objects' intensity. The first holds nearly everywhere, so the RMS is half of it.
TOLERANCE, NEGLIGIBLE = 0.16, 0.005


@dataclass(frozen=True)
class Scales:
    """All that must be known to tell objects from background in any part of an image."""

    noise: float  # of a pixel
    contrast: float  # of the objects; negative if they are dark
    grain: int
    knots: int
    radius: float

    @property
    def grain_noise(self) -> float:
        """The noise of the smoothed grains."""
        return NOISE_KEPT * self.noise / self.grain


def background_of(plane: Array, scales: Scales) -> Array:
    """Fit a smooth surface to what lies between the objects. NaN marks what is not to be fitted."""
    sign = math.copysign(1, scales.contrast)
    surface, _ = _fitted(sign * cell_means(plane, scales.grain), scales)
    return enlarged(sign * surface, scales.grain, plane.shape)


def _fitted(grains: Array, scales: Scales) -> tuple[Array, Array]:
    """Return the background under bright objects, and where it is seen."""
    size, contrast, noise = scales.knots // scales.grain, abs(scales.contrast), scales.grain_noise
    smooth = smoothed(grains, SMOOTHING)
    # Objects have edges and a background has none, however wide the one and narrow the other.
    slope_size = min(size, max(32 // scales.grain, 2))
    trend = gentle_part(smooth, slope_size, max(contrast * scales.grain / EDGE, 2 * noise))
    surface = trend + _low_level(smooth - trend, scales)
    seen = np.abs(smooth - surface) < 0.3 * contrast + OBJECT_SIGMAS * noise
    for coarser, leeway in ((2, 3.0), (2, 2.0), (1, 1.5), (1, 1.0)):
        surface = thin_plate(grains, seen, size * (coarser if scales.knots < 32 else 1), surface)
        limit = max(OBJECT_SIGMAS * noise, leeway * MIN_CONTRAST_SHARE * contrast)
        rest = smooth - surface
        # What lies far on the other side is dirt or a dead area, and no background either.
        excluded = (rest > limit) | (rest < -limit - contrast)
        seen = np.isfinite(grains) & ~_widened(excluded)
    return thin_plate(grains, seen, size, surface), seen


def _low_level(flat: Array, scales: Scales) -> Array:
    """Find the level under which a fifth of the surroundings lie."""
    size = max(int(scales.radius) // 4 // scales.grain, 1)
    cells = cell_means(flat, size)
    windows = np.lib.stride_tricks.sliding_window_view(
        np.pad(cells, 4, constant_values=np.nan), (9, 9)
    )
    ranked = np.sort(windows.reshape(*cells.shape, -1))
    ranks = np.isfinite(ranked).sum(axis=-1, keepdims=True) // 5
    levels = np.take_along_axis(ranked, ranks, -1)[..., 0]
    return enlarged(np.nan_to_num(levels), size, flat.shape)


def _widened(marks: Array) -> Array:
    for _ in "yx":
        wide = marks.copy()
        wide[1:] |= marks[:-1]
        wide[:-1] |= marks[1:]
        marks = wide.T
    return marks


def typical_plane(frames: MaskedFrames) -> Array | None:
    """Choose a plane with much in it, and its busiest part. None if no frame shows anything."""
    parts = [
        max((_busiest(plane) for plane in spread(list(frames.read(k)), FRAMES)), key=_variation)
        for k in spread(frames.usable, FRAMES)
    ]
    return sorted(parts, key=_variation)[len(parts) // 2] if parts else None


def _busiest(plane: Array) -> Array:
    spans = (
        [slice(None)] if n < 1.5 * SIDE else
        [slice(at, at + SIDE) for at in np.linspace(0, n - SIDE, 3).astype(int)]
        for n in plane.shape
    )  # fmt: skip
    return np.array(max((plane[box] for box in product(*spans)), key=_variation))


def _variation(plane: Array) -> float:
    steps = np.abs(np.diff(cell_means(plane[::2, ::2], 4)))
    return float(np.nansum(steps))


def objects_in(plane: Array) -> Scales | None:
    """Measure the noise and the objects' contrast, and find whether they are bright or dark."""
    if np.isfinite(plane).mean() < MIN_MEASURED:
        return None
    found = []
    for grain in (each for each in GRAINS if min(plane.shape) >= 6 * each):
        grains = cell_means(plane, grain)
        smooth = smoothed(grains, SMOOTHING)
        knots, known = max(min(KNOTS), 4 * grain), np.isfinite(grains)
        rough = np.full_like(grains, np.nanmean(grains))
        band = np.abs(smooth - thin_plate(grains, known, knots // grain, rough))
        noise = _noise(plane, grains, grain)
        floor = NOISE_KEPT * noise / grain
        # That of the usual objects: a few far brighter ones must not make the rest look smooth.
        top = float(np.nanquantile(band, 0.995))
        standing = band[band >= min(max(3 * floor, MIN_CONTRAST_SHARE * top), top)]
        height = min(top, 2 * float(np.median(standing))) - OBJECT_SIGMAS / 2 * floor
        if height > 0:
            scales = Scales(noise, height, grain, knots, RADIUS)
            found.append((height / max(scales.grain_noise, 1e-6 * height), scales, grains))
            if found[-1][0] > MIN_CLEAR_SNR:
                break
    if not found:
        return None
    _, scales, grains = max(found, key=lambda each: each[0])
    bright, dark = (_unexplained(sign * grains, scales) for sign in (1, -1))
    return replace(scales, contrast=-scales.contrast) if dark < bright else scales


def _noise(plane: Array, grains: Array, grain: int) -> float:
    """Estimate a pixel's noise from the grains, since neighbouring pixels may share theirs."""
    twists = np.abs(np.diff(np.diff(grains, axis=0), axis=1)) / 2
    twists = twists[np.isfinite(twists)]
    if not twists.size:
        return 0.0
    # The median is zero where most grains hold no photon.
    return grain * float(MAD_TO_DEVIATION * np.median(twists) or 1.25 * twists.mean())


def _unexplained(grains: Array, scales: Scales) -> float:
    """Score how little of a plane is background, if its objects are taken to be the bright part."""
    rest = smoothed(grains, SMOOTHING) - _fitted(grains, scales)[0]
    unit = max(scales.grain_noise, MIN_CONTRAST_SHARE * scales.contrast)
    return float(np.nanmean(np.log1p((rest / unit) ** 2) * np.where(rest < 0, 2, 1)))


class BackgroundFit(NamedTuple):
    """A background, on the grid of the grains."""

    scales: Scales
    surface: Array
    seen: Array
    cost: float


def measure_background(plane: Array, objects: Scales) -> tuple[Scales, Measurement]:
    """Choose the broadest background that explains a plane, and check what it leaves."""
    scales, measurement = _broadest(plane, objects)
    if measurement.left > TOLERANCE > 2 * COVERAGE * measurement.error:
        # Noise is not the cause. Wide objects show only their rims, which understate their
        # contrast, so a steep background may have passed for an edge.
        return _broadest(plane, replace(objects, contrast=RETRY_FACTOR * objects.contrast))
    return scales, measurement


def _broadest(plane: Array, objects: Scales) -> tuple[Scales, Measurement]:
    """Fit ever narrower backgrounds, and keep the one that leaves the least total variation.

    Taking a hill away lowers the total variation. Taking part of an object away raises it, since
    the object's edge stays and a hollow is added. Scales without knots stand for a local mean.
    """
    sign = math.copysign(1, objects.contrast)
    grains = sign * cell_means(plane, objects.grain)
    smooth = smoothed(grains, SMOOTHING)

    def candidate(knots: int) -> BackgroundFit:
        scales = replace(objects, knots=knots)
        surface, seen = _fitted(grains, scales)
        variation = float(np.nansum(np.hypot(*np.gradient(smoothed(smooth - surface, 1)))))
        # Each knot also takes up the noise of the pixels around it.
        noise = scales.noise / knots / abs(scales.contrast)
        return BackgroundFit(scales, surface, seen, variation * (1 + KNOTS[knots] + noise / 3))

    fits = [candidate(knots) for knots in KNOTS if knots <= max(min(plane.shape), min(KNOTS))]
    first = int(np.argmin([fit.cost for fit in fits]))
    if (width := _edge_width(smooth - fits[first].surface, objects)) > MAX_EDGE_WIDTH:
        local = _local_mean(grains, fits[first], width)
        return local.scales, _checked(grains, local, local.surface, np.zeros_like(grains))
    doubt = np.zeros_like(grains)
    is_unsettled = first and fits[-1].cost < (1 - MAX_LAST_GAIN) * min(
        fit.cost for fit in fits[:-1]
    )
    if is_unsettled and min(KNOTS) >= 4 * objects.grain:
        doubt = _fitted(grains, replace(objects, knots=min(KNOTS) // 2))[0] - fits[-1].surface
    for fit in fits[first:]:
        narrower = next(f for f in fits if f.scales.knots <= min(fit.scales.knots, 2 * min(KNOTS)))
        measurement = _checked(grains, fit, narrower.surface, doubt)
        if not measurement.left > TOLERANCE:
            break
    return fit.scales, measurement


def _edge_width(rest: Array, scales: Scales) -> float:
    """Measure over how many pixels the hills that hold most of the intensity rise. 0 if none do."""
    floor = max(abs(scales.contrast) / 2, 2 * OBJECT_SIGMAS * scales.grain_noise)
    labels, _ = ndimage.label(rest > floor)
    intensities = np.bincount(labels.ravel(), np.where(labels, rest, 0).ravel())[1:]
    largest, boxes = np.argsort(intensities)[-MAX_OBJECTS:], ndimage.find_objects(labels)
    if not intensities[largest].sum() > intensities.sum() / 2:
        return 0.0
    slopes, widths = np.nan_to_num(np.hypot(*np.gradient(rest))), []
    for number in largest:
        box = boxes[number]
        own = np.where(labels[box] == number + 1, rest[box], 0)
        height = float(np.quantile(own[own > 0], 0.9))
        contours = [(own > k * height) & _widened(own <= k * height) for k in (0.25, 0.5)]
        steepest = max((float(np.median(slopes[box][c])) for c in contours if c.any()), default=0)
        # A plateau is an object at any magnification: its flanks are a small part of it.
        is_hill = steepest * np.sum(own > height / 2) < height * contours[1].sum()
        widths.append(height / steepest if steepest and is_hill else 0.0)
    width = np.quantile(widths, 0.5, weights=intensities[largest], method="inverted_cdf")
    return scales.grain * math.sqrt(max(width**2 - GRAIN_EDGE**2, 0))


def _local_mean(grains: Array, broad: BackgroundFit, width: float) -> BackgroundFit:
    """Follow hills whose flanks are this wide."""
    scales = replace(broad.scales, knots=0, radius=round(width / 3))
    filled = np.where(np.isfinite(grains), grains, broad.surface)
    level = local_background(filled, scales.radius / scales.grain, scales.noise / scales.grain)
    seen = np.abs(grains - level) < OBJECT_SIGMAS * scales.noise / scales.grain + abs(
        scales.contrast
    )
    return BackgroundFit(scales, level, seen, 0.0)


def _checked(grains: Array, fit: BackgroundFit, narrower: Array, doubt: Array) -> Measurement:
    """Estimate the error from two halves, and the residual, as shares of the objects' intensity."""
    (scales, surface, seen, _), known = fit, np.isfinite(grains)
    smooth, floor = smoothed(grains, SMOOTHING), OBJECT_SIGMAS * scales.grain_noise
    # A hill that is left must not pass for an object.
    rest = smooth - np.maximum(surface, narrower)
    top = float(np.nanquantile(rest, 0.995))
    inside = rest > max(min(top / 4, abs(scales.contrast)), floor)
    # The second look takes in all that is not plainly an object, whether it was fitted or not.
    between = known & ~_widened(inside) & (rest > -top - floor)
    if not (inside.any() and between.any()):
        return Measurement(size=math.nan, error=math.inf, left=math.nan, tolerance=TOLERANCE)
    size = max(scales.knots, min(KNOTS)) // scales.grain
    down, across = np.indices(grains.shape) // max(size // 4, 1)
    halves = [thin_plate(grains, seen & ((down + across) % 2 == k), size, surface) for k in (0, 1)]
    error = error_from_halves([(halves[0][known], halves[1][known])])
    cell = max(PATCH // scales.grain, 2)
    sums, counts = (cell_sums(a, cell) for a in (np.where(between, grains - surface, 0), between))
    excess = sums**2 / np.maximum(counts, 1) - (counts > 0) * (scales.noise / scales.grain) ** 2
    left = max(math.sqrt(max(excess.sum(), 0) / counts.sum()), _rms(doubt[inside]))
    intensity = float(rest[inside].mean())
    return Measurement(
        size=_rms(surface[known]) / intensity, error=error / intensity,
        left=COVERAGE * (left + error) / intensity, tolerance=TOLERANCE, negligible=NEGLIGIBLE,
    )  # fmt: skip


def _rms(values: Array) -> float:
    return math.sqrt(np.mean(np.square(values, dtype=float)))
