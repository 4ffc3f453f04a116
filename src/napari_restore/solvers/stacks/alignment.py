"""Following drift and jitter by whole pixels. Interpolating would correlate the noise."""

import numpy as np
from scipy import fft, ndimage

from ...core.arrays import Array
from ...core.threads import in_order

SIDE = 128  # pixels, of the detailed part of the frames that is followed
BAND = (1.0, 8.0)  # pixels: the Gaussians between which detail is compared
MEMORY = 0.85  # the share of the template that outlasts a frame
# A move must beat staying by this many deviations of the noise, or noise would be aligned to noise.
MIN_SIGNIFICANCE = 4.0
MAX_CANVAS = 8  # frames in area; time and memory grow with it
MAX_CHANGE_LEFT = 0.9  # of the change between frames: aligning must leave less than this


def whole_shifts(frames: Array) -> Array:
    """Estimate the row and column at which each frame, with noise of order one, lies on a canvas.

    They are all zero unless aligning makes the frames more alike.
    """
    crops = frames[:, *_detailed_box(frames[len(frames) // 2])]
    shape, shifts = crops.shape[1:], np.zeros((len(frames), 2), int)
    if min(shape) < 2 * BAND[1]:
        return shifts
    down, across = fft.fftfreq(shape[0])[:, None], fft.rfftfreq(shape[1])
    fine, coarse = (np.exp(-2 * (np.pi * width) ** 2 * (down**2 + across**2)) for width in BAND)
    band = (fine - coarse).astype(np.float32)
    taper = np.outer(*(np.hanning(n) ** 0.5 for n in shape)).astype(np.float32)
    spectra = fft.rfft2((crops - crops.mean(axis=(1, 2), keepdims=True)) * taper)
    template = spectra[0]
    for t in range(1, len(frames)):
        move = _move(spectra[t], template * band**2, shape)
        if move.any():
            turn = np.exp(-2j * np.pi * down * move[0]) * np.exp(-2j * np.pi * across * move[1])
            template = template * turn.astype(np.complex64)
        template = template + max(1 / (t + 1), 1 - MEMORY) * (spectra[t] - template)
        shifts[t] = shifts[t - 1] - move
    growth = np.prod(1 + np.ptp(shifts, axis=0) / frames.shape[1:])
    if not shifts.any() or growth > MAX_CANVAS or not _helps(crops, shifts):
        return np.zeros_like(shifts)
    return shifts - shifts.min(axis=0)


def _detailed_box(frame: Array) -> tuple[slice, ...]:
    small = ndimage.gaussian_filter(frame[::2, ::2], 1.5)
    amount = ndimage.uniform_filter(np.abs(ndimage.laplace(small)), SIDE // 2, mode="constant")
    centre = 2 * np.array(np.unravel_index(amount.argmax(), amount.shape))
    corner = np.clip(centre - SIDE // 2, 0, np.subtract(frame.shape, SIDE).clip(0))
    return tuple(slice(start, start + SIDE) for start in corner)


def _move(frame: Array, template: Array, shape: tuple[int, ...]) -> Array:
    """Estimate a frame's shift from the template, by cross-correlating their spectra."""
    match = fft.irfft2(frame * template.conj(), shape)
    best = np.unravel_index(match.argmax(), shape)
    if best == (0, 0):
        return np.zeros(2, int)
    own = fft.irfft2(np.abs(template) ** 2, shape)
    chance = np.sqrt(max(2 * (own[0, 0] - own[best]), 0))
    halves = np.array(shape) // 2
    move: Array = (np.array(best) + halves) % shape - halves
    return move * (match[best] - match[0, 0] > MIN_SIGNIFICANCE * chance)


def _helps(crops: Array, shifts: Array) -> bool:
    """Compare frames a few apart, as they lie and as aligned."""
    lag = min(len(crops) // 2, 8)

    def changes(t: int) -> tuple[float, float]:
        first, second = ndimage.gaussian_filter(crops[[t, t + lag]], (0, 1.5, 1.5))
        move = shifts[t] - shifts[t + lag]
        shared = tuple(
            slice(max(m, 0), max(n + min(m, 0), 0)) for m, n in zip(move, first.shape, strict=True)
        )
        aligned = np.roll(first, move, (0, 1))
        before, after = (float(np.square(second - own)[shared].sum()) for own in (first, aligned))
        return before, after

    pairs = in_order(changes, range(0, len(crops) - lag, len(crops) // 16 + 1))
    before, after = map(sum, zip(*pairs, strict=True))
    return after < MAX_CHANGE_LEFT * before
