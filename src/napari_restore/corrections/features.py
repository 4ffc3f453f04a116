"""What frames are matched by: their band-passed detail, less what the camera adds to them all."""

import math
from collections.abc import Iterable

import numpy as np
from scipy import fft, ndimage

from ..core.arrays import Array
from ..core.compiled import kernel
from ..core.ranks import quantile
from ..operators.averaging import local_mean
from .findings import SIGNIFICANCE

BAND = 4  # the ratio of the coarsest detail to the finest
MIN_SUPPORT = 0.8  # the share of a place's surroundings that must have been measured
FULL_VOTE = 10.0  # the ratio of detail's power to the noise's, above which more counts no more
FINEST = 0.3  # cycles per pixel, along both axes: optics pass next to nothing beyond it


def nan_binned(volume: Array, size: int) -> Array:
    """Average squares in each plane, as float32. A square that is mostly NaN is NaN."""
    if size == 1:
        return volume.astype(np.float32, copy=False)
    rows, columns = (n // size * size for n in volume.shape[1:])

    def summed(values: Array) -> Array:
        lines = sum(values[:, k:rows:size, :columns].astype(np.float32) for k in range(size))
        return np.asarray(sum(np.asarray(lines)[..., k::size] for k in range(size)))

    known = np.isfinite(volume)
    if known.all():
        return summed(volume) / size**2
    counts = summed(known)
    return summed(np.where(known, volume, 0)) / np.where(2 * counts > size**2, counts, np.nan)


def band_passed(volume: Array, radius: int) -> Array:
    """Return the detail of each plane's square root. It is NaN in and beside large gaps."""
    return _band_and_noise(volume, radius)[0]


def features(plane: Array, radius: int) -> Array:
    """Normalize a plane's detail to even contrast, so that every object has equal weight.

    Otherwise one bright cell, or debris, would outweigh all the rest.
    """
    band, noise = _band_and_noise(np.ascontiguousarray(plane)[None], radius)
    power = np.empty_like(band)
    _known_squares(power.ravel(), band.ravel())
    power = _smoothed(power, BAND * radius)
    floor = FULL_VOTE * noise + 0.02 * float(power.mean()) or 1.0
    _divide_by_root(band.ravel(), power.ravel(), np.float32(floor))
    even: Array = band[0]
    return even


@kernel
def _known_squares(out: Array, values: Array) -> None:
    for k in range(out.size):
        out[k] = values[k] * values[k] if values[k] == values[k] else np.float32(0)


@kernel
def _divide_by_root(values: Array, power: Array, floor: np.float32) -> None:
    for k in range(values.size):
        values[k] /= np.sqrt(abs(power[k]) + floor)


def _band_and_noise(volume: Array, radius: int) -> tuple[Array, float]:
    """Band-pass, and estimate the variance of the noise that passes."""
    known, sample = np.isfinite(volume), volume[:, ::3, ::3]
    sample = sample[np.isfinite(sample)]
    if not sample.size:
        return np.full(volume.shape, np.nan, volume.dtype), 0.0
    low = quantile(sample, 0.01)
    scale = float(np.abs(sample - low).mean()) or 1.0
    root = volume - np.float32(low)
    root /= np.float32(scale)
    np.sqrt(np.add(np.maximum(root, 0, out=root), np.float32(0.3), out=root), out=root)
    if known.all():
        band = _smoothed(root, radius)
        band -= _broad(band, BAND * radius)
    else:
        weights, values = known.astype(np.float32), np.where(known, root, 0)
        near, wide = (_smoothed(weights, reach) for reach in (radius, BAND * radius))
        band = _smoothed(values, radius) / np.maximum(near, 1e-6)
        filling = _smoothed(values, BAND * radius) / np.maximum(wide, 1e-6)
        band = np.where(near > 0.1, band, filling)
        band -= _broad(band, BAND * radius)
        band[(near <= 0.1) | (wide < MIN_SUPPORT)] = np.nan
    margin = min(2 * radius + 1, min(volume.shape[1:]) // 10)  # where the smoothing is one-sided
    band[:, :margin] = band[:, -margin:] = band[..., :margin] = band[..., -margin:] = np.nan
    bends = np.diff(root[:, ::4], 2)
    bends = bends[np.isfinite(bends)]
    # A second difference has six times white noise's variance, and the band passes this share.
    return band, float(bends @ bends) / max(bends.size, 1) / 6 * 0.4 / (2 * radius + 1) ** 2


def _smoothed(volume: Array, radius: int) -> Array:
    smooth: Array = local_mean(local_mean(np.ascontiguousarray(volume)[None], radius), radius)[0]
    return smooth


def _broad(volume: Array, radius: int) -> Array:
    """Smooth with slopes continued past the border, where shading would leave a still ridge."""
    reach = 2 * radius
    wider = np.pad(volume, [(0, 0), (reach, reach), (reach, reach)], "reflect", reflect_type="odd")
    return _smoothed(wider, radius)[:, reach:-reach, reach:-reach]


def fixed_pattern(planes: Iterable[Array]) -> Array | None:
    """Estimate what to take from every frame so that the camera's pattern holds none back.

    The pattern is white and the specimen is not, so the power that even and odd frames share at
    the finest scale is the pattern's. A Wiener filter then finds it in the frames' mean.
    """
    totals: list[Array] = []
    for number, plane in enumerate(planes):
        known = np.isfinite(plane)
        parts = np.stack([np.where(known, plane, 0), known]).astype(np.float64)
        if number < 2:
            totals.append(parts)
        else:
            totals[number % 2] += parts
    if len(totals) < 2:
        return None
    means = np.stack([values / np.maximum(counts, 1) for values, counts in totals])
    known = np.minimum(totals[0][1], totals[1][1])[None] > 0
    broad = _smoothed(means * known, 8) / np.maximum(_smoothed(1.0 * known, 8), 1e-6)
    even, odd = fft.fft2((means - broad) * known)
    is_fine = np.logical_and.outer(*(np.abs(fft.fftfreq(n)) > FINEST for n in even.shape))
    shared = float((even * odd.conj()).real[is_fine].mean())
    noise = float(np.mean(np.abs(even - odd)[is_fine] ** 2)) / 4  # that is left in the mean
    if shared <= SIGNIFICANCE * 2 * noise / math.sqrt(is_fine.sum()):
        return None
    mean = (even + odd) / 2
    power = np.maximum(ndimage.uniform_filter(np.abs(mean) ** 2, 9, mode="wrap"), shared + noise)
    specimen = power - shared - noise
    # Each frame is part of the mean. This gain leaves two frames with nothing still in common.
    kept = (specimen + np.sqrt(specimen**2 + 4 * power * noise)) / (2 * power)
    pattern: Array = fft.ifft2((1 - kept) * mean).real.astype(np.float32)
    return pattern
