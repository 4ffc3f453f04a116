"""Two-pass framelet shrinkage: a thresholded pilot, then Wiener gains taken from it."""

from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np

from ..core.arrays import Array, Volume
from ..noise.model import Spectrum, VarianceModel
from ..operators.averaging import interpolate, local_mean, restrict
from ..operators.framelet import Framelet
from .iterates import CHANGE, Iterate, relative_change

# Both were tuned on simulated cameras. The usual 2.7 leaves outliers of skewed noise.
THRESHOLD = 3.0  # in noise levels
WIENER = 0.9  # the share of the noise's variance that the second pass assumes

# The least variance of a band, over that of the noisiest. A band that is taken for noiseless lets
# its noise through as streaks.
QUIETEST_BAND = 0.02
MIN_HALVED = 16  # pixels a side: a smaller plane gets no coarser scale


@lru_cache(maxsize=64)
def band_levels(spectra: tuple[Spectrum, ...], size: int, scales: int) -> tuple[Array, ...]:
    """Compute, for each scale, the variance of each mixture of colours in each band."""
    levels = [
        np.array([spectrum.band_variances(size, 2**k) for spectrum in spectra])
        for k in range(scales)
    ]
    return tuple(np.maximum(v, QUIETEST_BAND * v.max(axis=(1, 2), keepdims=True)) for v in levels)


def multiscale(
    data: Volume,
    variance_model: VarianceModel,
    levels: Sequence[Array],
    strength: float,
    basis: Array | None,
) -> Iterator[Iterate]:
    """Denoise the colours of each plane, whose noise is of order one, from coarse to fine.

    ``levels`` holds, for each scale, each mixture's variance in each band under noise of variance
    one. ``basis`` mixes the colours so as to decorrelate them. Each scale takes only its lowest
    frequencies from the coarser one, since the rest of them would ring.
    """
    pyramid, coarser = [data], None
    while len(pyramid) < len(levels) and min(pyramid[-1].shape[2:]) >= MIN_HALVED:
        pyramid.append(restrict(pyramid[-1]))
    while pyramid:
        noisy, bands = pyramid.pop(), levels[len(pyramid)]
        noise = bands * (strength / bands.shape[-1]) ** 2
        pilot = _merged(_pilot(noisy, variance_model, noise, basis), coarser)
        if not pyramid:
            yield Iterate(pilot, {CHANGE: _change(pilot, data)}, may_stop=False)
        coarser = _merged(_wiener(noisy, pilot, variance_model, noise, basis), coarser)
    assert coarser is not None
    yield Iterate(coarser, {CHANGE: _change(coarser, pilot)})


def repeated(
    removed: Volume, variance: Volume, levels: Array, strength: float, basis: Array | None
) -> Volume:
    """Recover the detail that these planes all lost: what exceeds the noise in their mean."""
    deviation = np.sqrt(np.maximum(variance, 1e-6) / removed.shape[1]).astype(removed.dtype)
    mean, unit = removed.mean(axis=1, keepdims=True) / deviation, VarianceModel(1.0)
    noise = levels * (strength / levels.shape[-1]) ** 2
    return deviation * _wiener(mean, _pilot(mean, unit, noise, basis), unit, noise, basis)


def _pilot(
    data: Volume, variance_model: VarianceModel, noise: Array, basis: Array | None
) -> Volume:
    """Threshold after variance stabilization. The inverse is biased, which a pilot may be."""
    framelet = Framelet(data[0], noise.shape[-1])
    mixtures = mixed(variance_model.stabilize(data), basis)
    for planes, bands in zip(mixtures, noise, strict=True):
        planes[...] = framelet.shrink(planes, THRESHOLD**2 * bands)
    return variance_model.unstabilize(unmixed(mixtures, basis))


def _wiener(
    data: Volume, pilot: Volume, variance_model: VarianceModel, noise: Array, basis: Array | None
) -> Volume:
    """Filter the data itself, so that no inverse transform can shift the brightness."""
    framelet, image = Framelet(data[0], noise.shape[-1]), np.empty_like(data)
    noise = noise * WIENER
    if variance_model.is_uniform:
        noise, spreads = noise * variance_model.sigma**2, [None] * len(data)
    else:
        spreads = list(mixed_variance(variance_model, pilot, basis))
    for c, (planes, guide) in enumerate(zip(mixed(data, basis), mixed(pilot, basis), strict=True)):
        image[c] = framelet.shrink(planes, noise[c], guide, spreads[c])
    return unmixed(image, basis)


def _merged(fine: Volume, coarse: Volume | None) -> Volume:
    if coarse is not None:
        fine += interpolate(local_mean(coarse - restrict(fine), 1), fine.shape)
    return fine


def mixed_variance(variance_model: VarianceModel, pilot: Volume, basis: Array | None) -> Volume:
    """Compute the noise variance in each mixture of colours, at the pilot's brightness."""
    shares = None if basis is None else basis**2 / (basis**2).sum(axis=1, keepdims=True)
    return mixed(np.maximum(variance_model.variance(pilot), 1e-6), shares)


def mixed(volume: Volume, matrix: Array | None) -> Volume:
    """Mix the colours by the rows of a matrix, if there is one."""
    if matrix is None:
        return volume
    mixtures: Volume = np.einsum("ij,j...->i...", matrix.astype(volume.dtype), volume)
    return mixtures


def unmixed(volume: Volume, matrix: Array | None) -> Volume:
    """Undo `mixed`."""
    return volume if matrix is None else mixed(volume, np.linalg.inv(matrix))


def _change(new: Volume, old: Volume) -> float:
    new, old = new[..., ::8, :], old[..., ::8, :]  # only for the plot
    return relative_change(*(float(np.square(a, dtype=np.float64).sum()) for a in (new - old, new)))
