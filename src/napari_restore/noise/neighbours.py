"""What neighbouring planes or frames share: noise, detail, or nothing.

A running average, or resampling along the stack, correlates the noise of neighbours. That shows in
the variogram along the stack: the power of the change between planes, against their lag. A still
specimen cancels in those changes, and independent noise has the same power at every lag. Averaging
makes the power rise with the lag, and alike at every spatial frequency. A changing specimen makes
it rise too, but more at some frequencies than at others.

Once the noise's correlation is known, whatever else adjacent planes have in common is detail.
"""

import numpy as np
from scipy import fft

from ..core.arrays import Array, Volume
from ..core.blocks import Samples
from ..operators.averaging import local_mean

SIDE, MAX_PATCHES, MAX_PLANES, MAX_LAG = 16, 64, 32, 7
BANDS = (0.15, 0.6)  # shares of the spatial frequencies: the quietest, and all that are fitted
MAX_DISAGREEMENT = 0.06  # between their variograms, as an RMS ratio; a few times its sampling error
MIN_NOISE_CORRELATION = 0.12  # real stacks that were never averaged show up to 0.1
# Above this, which lies between averages of two and of three, planes denoise better one by one.
MAX_JOINED_CORRELATION = 0.6
MIN_DETAIL_CORRELATION = 0.15  # unrelated pictures can reach this by chance


def noise_correlation(samples: Samples) -> float:
    """Estimate the correlation between the noise of adjacent planes. It is 1 for copies."""
    patches = _patch_series(samples)
    lags = np.arange(1, min(patches.shape[1] - 1, MAX_LAG) + 1)
    if not lags.size:
        return 0.0
    patches = patches[np.ptp(patches, axis=1).any(axis=(1, 2))]
    if len(patches) < 2:  # copies, or too few to tell
        return 0.0 if len(patches) else 1.0
    # Each patch gets the same weight, so that a few with moving objects do not decide.
    patches = patches - patches[:, :1]
    patches /= np.abs(np.diff(patches, axis=1)).mean(axis=(1, 2, 3), keepdims=True)
    taper = np.hanning(SIDE + 2)[1:-1]
    spectra = fft.rfft2((patches * np.outer(taper, taper)).astype(np.float32))
    spectra = spectra.reshape(*patches.shape[:2], -1)
    changes = (np.abs(spectra[:, lag:] - spectra[:, :-lag]) for lag in lags)
    power = np.stack([np.square(change).mean(axis=1) for change in changes]) + 1e-12
    # Bands are ranked in half of the patches and measured in the others, which avoids a bias.
    even, odd = power[:, ::2].sum(axis=1), power[:, 1::2].sum(axis=1)
    ranked = even[:, odd.sum(axis=0).argsort()] + odd[:, even.sum(axis=0).argsort()]
    quietest, variogram = (ranked[:, : int(share * ranked.shape[1])].sum(axis=1) for share in BANDS)
    correlation = _fitted_correlation(variogram, lags)
    is_noise = np.log(quietest / variogram).std() < MAX_DISAGREEMENT
    return correlation if is_noise and correlation > MIN_NOISE_CORRELATION else 0.0


def _patch_series(samples: Samples) -> Array:
    """Return evenly spread patches, followed through the planes, as (patch, plane, y, x)."""
    depth = min(max(block.data.shape[1] for block in samples.blocks), MAX_PLANES)
    corners = [
        (block.data[c], z * depth, y * SIDE, x * SIDE)
        for block in (samples.blocks if depth > 1 else ())
        for c, z, y, x in np.ndindex(*np.floor_divide(block.data.shape, (1, depth, SIDE, SIDE)))
    ]
    most = MAX_PATCHES * MAX_PLANES // depth
    series = [
        data[z : z + depth, y : y + SIDE, x : x + SIDE]
        for data, z, y, x in corners[:: len(corners) // most | 1]
    ]
    return np.array(series, np.float64) if series else np.zeros((0, 0, SIDE, SIDE))


def _fitted_correlation(variogram: Array, lags: Array) -> float:
    """Fit the variograms of box and exponential averages, and return the correlation at lag 1."""
    adjacent = np.linspace(0, 0.95, 191)[:, None]
    models = np.concatenate([np.minimum((1 - adjacent) * lags, 1), 1 - adjacent**lags])
    return round(float(1 - models[np.log(variogram / models).var(axis=1).argmin(), 0]), 3)


def shares_noise(samples: Samples) -> bool:
    """Return whether adjacent planes share too much of their noise to be denoised together."""
    return noise_correlation(samples) > MAX_JOINED_CORRELATION


def shares_detail(data: Volume) -> bool:
    """Return whether adjacent planes show the same things."""
    data = data.astype(np.float64)
    detail = local_mean(data, 2) - local_mean(data, 8)
    return _adjacent_product(detail) > MIN_DETAIL_CORRELATION * float(np.square(detail).mean())


def comparison_lag(correlation: float) -> int:
    """Return the distance between planes at which their noise has the estimated correlation.

    Where none was found, skipping a plane guards against a correlation that was missed.
    """
    return 1 if correlation else 2


def planes_to_compare(correlation: float) -> int:
    """Return how many planes `detail_loss` needs: about three whose noise is independent."""
    return min(round(3 / max(1 - correlation, 1e-3)), MAX_PLANES // 2)


def detail_loss(before: Volume, after: Volume, correlation: float) -> float:
    """Estimate the power of the repeating detail that was removed, over that of the noise.

    Planted objects cannot show this: texture as fine as the noise, which is in every plane.
    ``correlation`` is that of the noise. If noise of power n and detail of power s were removed,
    adjacent planes lost (correlation * n + s) in common, and differ by (1 - correlation) * n.
    """
    differing = np.square(np.diff(before, axis=1), dtype=np.float64) / 2
    if correlation == 1 or not differing.any():
        return 0.0
    removed = (before - after).astype(np.float64)
    shared_noise = correlation * np.square(removed).mean()
    return float((_adjacent_product(removed) - shared_noise) / differing.mean())


def _adjacent_product(planes: Array) -> float:
    return float((planes[:, 1:] * planes[:, :-1]).mean())
