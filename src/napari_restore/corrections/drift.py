"""Measuring where a specimen lies in each frame, and how well that is known."""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from ..core.arrays import Array
from ..core.blocks import spread
from ..core.threads import in_order
from .features import band_passed, features, fixed_pattern, nan_binned
from .findings import COVERAGE, Measurement, error_from_halves
from .masking import MaskedFrames, projected
from .matching import MIN_SIDE, bin_size, depth_shift
from .mosaic import FrameMosaic, window_of
from .registration import SPATIAL, placed, turned, typical_radius
from .tracking import MEMORY, PROBES, Track, Tracker
from .warping import shifted_along

SIDE = 512  # pixels, to which larger frames are binned
RADII = (1, 2, 3)  # of the features. Coarser ones are tried where noise leaves finer ones in doubt
TARGET_ERROR = 0.15  # pixels, of standard error
KEPT_VALUES, KEPT_FRAMES = 2**25, 1024  # of the features; the rest of a recording is read again
PATTERN_FRAMES = 24  # from which the camera's fixed pattern is estimated
# A correction may leave this many pixels or planes, or else this share of the drift.
TOLERANCE, SHARE_LEFT = 2.0, 0.4
NEGLIGIBLE = 0.3  # pixels or planes: interpolation would blur more than this does
SPECTRUM_WINDOW = 9  # frequencies, over which a path's power is averaged
UNKNOWN = Measurement(size=math.nan, error=math.inf, left=math.inf, tolerance=TOLERANCE, unit="px")


class Drift(NamedTuple):
    """Where the specimen lies in each frame, relative to the first."""

    moves: Array  # (frame, 4): along Z, Y and X in voxels, and the angle in radians
    measurement: Measurement  # in the plane
    depth: Measurement | None = None  # along Z, for volumes
    noise: float = math.inf  # the part of the standard error that more light would remove
    disagreement: float = math.inf  # that error, with what parts do on their own, in pixels
    support: float = 0.0  # the fewest cells of the field on which a frame's position rests
    only_jitter: bool = False  # the measurement is of the jitter, as slow drift is not as sure
    blank: Sequence[int] = ()  # frames that show nothing, and are placed between their neighbours
    unmatched: Sequence[int] = ()  # so are these, which show something that matches no other
    breaks: Sequence[int] = ()  # frames that have nothing in common with those before them
    correlation: float = 0.0  # of a typical frame with the others
    changes: bool = False  # frames are correlated more with the last few than with all the others


def measure_drift(
    masked: MaskedFrames, turns: bool = False, side: int = SIDE,
    report: Callable[[float], None] = lambda share: None,
) -> Drift:  # fmt: skip
    """Follow the specimen through ``masked.frames``, binned to about ``side`` pixels."""
    shape = masked.recording.shape
    if min(shape[1:]) < MIN_SIDE or len(frames := masked.usable) < 2:
        return Drift(np.zeros((len(masked.frames), 4)), UNKNOWN)
    size = min(bin_size(shape, side), min(shape[1:]) // MIN_SIDE)
    kept = min(max(KEPT_VALUES * size**2 // (shape[1] * shape[2]), 1), KEPT_FRAMES)

    @lru_cache(maxsize=min(PATTERN_FRAMES, kept))
    def projection(frame: int) -> Array:
        plane: Array = nan_binned(projected(masked.read(frame))[None], size)[0]
        is_constant = np.fmin.reduce(plane, axis=None) == np.fmax.reduce(plane, axis=None)
        return np.full_like(plane, np.nan) if is_constant else plane

    pattern = fixed_pattern(in_order(projection, spread(frames, PATTERN_FRAMES)))
    doubtful = sorted(set(masked.frames) - set(frames))

    def attempt(radius: int, start: float, share: float) -> tuple[Drift, Track]:
        @lru_cache(maxsize=kept)
        def features_of(frame: int) -> Array:
            plane = projection(frame)
            return features(plane if pattern is None else plane - pattern, radius)

        def advance(done: float) -> None:
            report(start + share * done)
            masked.checkpoint()

        tracker = Tracker(features_of, radius, turns, advance)
        track = tracker.follow(frames, doubtful)
        return _judged(track, tracker, masked, size), track

    drift, track = attempt(RADII[0], 0.0, 0.7)
    for number, radius in enumerate(RADII[1:]):
        # The misfit of a specimen that changes is no noise, and coarser detail changes as well.
        if (
            drift.noise < TARGET_ERROR * size * RADII[number] or drift.changes
        ) and not drift.unmatched:
            break
        coarser = attempt(radius, 0.7 + 0.1 * number, 0.1)
        if _doubt(coarser[0]) < _doubt(drift):
            drift, track = coarser
        elif math.isfinite(drift.noise):
            break
    if shape[0] > 2 and math.isfinite(drift.noise):
        drift.moves[:, 0], depth = _depths(masked, track, size)
        drift = drift._replace(depth=depth)
    return drift


def _doubt(drift: Drift) -> tuple[int, float]:
    return len(drift.unmatched) + len(drift.breaks), drift.noise


def _judged(track: Track, tracker: Tracker, masked: MaskedFrames, size: int) -> Drift:
    """Fill in the frames that were not matched, and weigh the drift against its error."""
    matched = track.matched
    unmatched = [frame for frame in masked.usable if not track.has_pose(frame)]
    if len(matched) < 2 or 2 * len(unmatched) >= len(masked.usable):
        return Drift(np.zeros((len(masked.frames), 4)), UNKNOWN, unmatched=masked.usable)
    pixels = np.array([size, size, typical_radius(masked.recording.shape)])
    found, judged = track.poses[matched], [k for k in matched if not np.isnan(track.supports[k])]
    halves = track.halves[judged].swapaxes(0, 1) * pixels
    # Noise is new in every frame, whereas parts of a specimen move apart slowly.
    steps = np.diff(halves, axis=1) / math.sqrt(2) if halves.shape[1] > 1 else halves
    noise, error = _error(steps), max(_error(halves[:SPATIAL]), _error(halves))
    left, breaks = tracker.second_look(track)
    spreads = [_error(steps[..., axis]) / math.sqrt(3) / pixels[axis] for axis in range(3)]
    columns = list(map(_denoised, found.T, spreads))
    poses = np.column_stack([np.interp(masked.frames, matched, column) for column in columns])
    first = poses[0].copy()
    for pose in poses:
        pose -= np.append(turned(first[:2], pose[2] - first[2]), first[2])
    measurement = _measurement(poses * pixels, max(error, noise), size * left, "px")
    only_jitter = False
    if not measurement.corrects and len(found) > 3:  # jitter can be sure where drift is not
        jitter = np.diff(found * pixels, 2, axis=0) / math.sqrt(6)
        shaking = _measurement(jitter, noise, size * left, "px")
        if shaking.corrects:
            measurement, only_jitter = shaking, True
    return Drift(
        np.column_stack([np.zeros(len(poses)), poses * [size, size, 1]]),
        measurement,
        noise=noise,
        disagreement=error,
        only_jitter=only_jitter,
        support=float(np.nanmin(track.supports)),
        blank=sorted(set(masked.frames) - set(masked.usable) - set(matched)),
        unmatched=unmatched,
        breaks=breaks,
        correlation=float(np.nanmedian(track.correlations)),
        changes=track.changes,
    )


def _denoised(path: Array, noise: float) -> Array:
    """Wiener-filter one value along time.

    In faint frames, neighbours know a slow drift better than each frame does by itself.
    """
    if len(path) < SPECTRUM_WINDOW or not noise:
        return path
    times = np.arange(len(path))
    trend = np.polyval(np.polyfit(times, path, 1), times)
    spectrum = fft.dct(path - trend, norm="ortho")
    power = ndimage.uniform_filter1d(
        spectrum**2, max(SPECTRUM_WINDOW, len(path) // SPECTRUM_WINDOW)
    )
    gains = 1 - noise**2 / np.maximum(power, noise**2)
    change = trend + fft.idct(gains * spectrum, norm="ortho") - path
    # A single jolt has little power, but is real.
    denoised: Array = path + change.clip(-COVERAGE * noise, COVERAGE * noise)
    return denoised


def _error(halves: Array) -> float:
    """Combine the three values of a pose into one distance."""
    return math.sqrt(3) * error_from_halves((half, -half) for half in halves)


def _measurement(path: Array, error: float, left: float, unit: str) -> Measurement:
    """The drift's size is its furthest reach, less the share that the error explains."""
    real = max(1 - error**2 / (float(path.var(axis=0, ddof=1).sum()) or 1), 0)
    size = float(np.linalg.norm(path, axis=1).max()) * math.sqrt(real)
    tolerance = max(TOLERANCE, SHARE_LEFT * size)
    return Measurement(
        size=size, error=error, left=left, tolerance=tolerance, negligible=NEGLIGIBLE, unit=unit
    )


def _depths(masked: MaskedFrames, track: Track, size: int) -> tuple[Array, Measurement]:
    """Follow volumes along Z, once their places in the plane are known."""
    frames = track.matched

    def volume_of(frame: int) -> Array:
        pose = track.poses[frame] + window_of(track.poses[frame])[1]
        planes = band_passed(nan_binned(masked.read(frame), size), RADII[0])
        return np.stack([placed(plane, pose) for plane in planes])

    probes, depths, halves, lefts = spread(frames[1:], PROBES), [0.0], [], []
    for frame, volume in zip(frames, in_order(volume_of, frames), strict=True):
        masked.checkpoint()
        corner = window_of(track.poses[frame])[0]
        if frame == frames[0]:
            running = FrameMosaic(volume.shape)
        else:
            template = running.mean(corner)
            depths.append(depth_shift(volume, template))
            if frame in probes:
                stripes = np.arange(volume.shape[1]) // 4 % 2 == 0
                first, second = (
                    depth_shift(volume[:, rows], template[:, rows]) for rows in (stripes, ~stripes)
                )
                halves.append((first, second))
                lefts.append(abs((first + second) / 2 - depths[-1]))
        running.forget(MEMORY, corner)
        running.add(shifted_along(volume, depths[-1], 0, np.nan), corner)
    path = np.interp(masked.frames, frames, depths)
    error, left = error_from_halves(halves), float(np.median(lefts))
    return path, _measurement(path[:, None], error, left, "planes")
