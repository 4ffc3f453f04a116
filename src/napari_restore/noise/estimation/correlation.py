"""The spatial correlation of noise, and tests that it is not the image's own texture.

Mistaking the image for noise destroys it, so a correlation has to pass every test here. The limits
separate simulated cameras from clean photographs, gratings and fields of spots.
"""

import numpy as np
from scipy import optimize

from ...core.arrays import Array
from ...core.ranks import median
from ..model import Correlation
from .patches import ORDER, SIDE, CosinePatches, averaging, expected_power, quietest

HALVES = (np.arange(SIDE * SIDE) // SIDE % 2 == 0, np.arange(SIDE * SIDE) // SIDE % 2 == 1)
RANKINGS = [averaging(~half & (ORDER > 0) & (ORDER < 7)) for half in HALVES]
SPOT_CORRELATION = 0.86  # between neighbours in a field of spots with a deviation of 1.3 px
LEVEL_RISE = 0.7  # the log of the lowest bands' power over the fitted one
FLOOR_RATIO = 1.3
MIN_CORRELATION = 0.2  # noise with a lower correlation between neighbours is treated as white
# A slope under which the slow fit is skipped. The weakest correlation that is accepted has 0.38.
MAX_WHITE_SLOPE = 0.2
QUICK_PATCHES = 3000  # patches, enough to estimate that slope
MIN_EVENNESS = -1.45  # the mean log of the bands over their mean, which is -1.27 for noise


def find_correlation(patches: CosinePatches, groups: list[slice]) -> Correlation:
    """Fit a correlation to the quiet patches, and return it if it passes the tests for noise."""
    stride = max(len(patches.means) // QUICK_PATCHES, 1)
    if _steepest_fall(_log_spectrum(patches, groups, stride)) < MAX_WHITE_SLOPE:
        return Correlation()
    correlation, rise = _fit(_log_spectrum(patches, groups))
    width = min(correlation.down, correlation.across)
    if (
        correlation.neighbours < MIN_CORRELATION
        or correlation.share < 0.75
        or width > SPOT_CORRELATION
    ):
        return Correlation()
    # Crowded spots have just such a spectrum, but they are skewed. Shot noise is a little
    # one-sided too, so the allowance shrinks as the correlation grows to the width of a spot.
    if abs(patches.skewness()) > max(5 * (SPOT_CORRELATION - width), 0.06):
        return Correlation()
    expected = expected_power(correlation)
    bands = (ORDER >= 2) & (expected > 0.15)
    whitened = [patches.power[group][:, bands] / expected[bands] + 1e-9 for group in groups]
    # Noise levels off at the lowest frequencies. Texture keeps rising, but so does shading.
    levels_off = rise < LEVEL_RISE or _has_floor(whitened, ORDER[bands])
    return correlation if levels_off and _evenness(whitened) > MIN_EVENNESS else Correlation()


def _log_spectrum(patches: CosinePatches, groups: list[slice], stride: int = 1) -> Array:
    spectra, weights = [], []
    for group in groups:
        power = patches.power[group][::stride]
        typical = median(power.T) + 1e-3 * median(power[:, 1:].ravel()) + 1e-12
        spectrum = np.ones(SIDE * SIDE)
        for half, ranking in zip(HALVES, RANKINGS, strict=True):
            quiet = power[quietest(power @ (ranking / typical), 1 / 12)]
            spectrum[half] = np.minimum(quiet, 40 * typical).mean(axis=0)[half]
        spectra.append(np.log(spectrum + 1e-12))
        weights.append(len(power))
    logs = np.array(spectra)
    logs -= logs[:, ORDER >= 3].mean(axis=1, keepdims=True)
    # Texture only ever tilts a spectrum, so trust the flatter groups.
    tilt = logs[:, (ORDER > 0) & (ORDER < 4)].mean(axis=1) - logs[:, ORDER >= 7].mean(axis=1)
    order = np.argsort(tilt)
    flatter = order[: np.searchsorted(np.cumsum(np.take(weights, order)), 0.4 * sum(weights)) + 1]
    return np.average(logs[flatter], axis=0, weights=np.take(weights, flatter))


def _steepest_fall(measured: Array) -> float:
    """Fit the slope of the log spectrum against the cosine of the frequency, down or across."""
    cosines = np.cos(np.pi * np.indices((SIDE, SIDE)).reshape(2, -1) / SIDE)
    design = np.vstack([cosines, np.ones(SIDE * SIDE)]).T
    return float(np.linalg.lstsq(design[ORDER >= 3], measured[ORDER >= 3])[0][:2].max())


def _fit(measured: Array) -> tuple[Correlation, float]:
    """Fit a correlation. Also return how far the lowest bands rise above it."""

    def excess(values: Array) -> Array:
        return measured - values[3] - np.log(Correlation(*values[:3]).band_variances(SIDE).ravel())

    def errors(values: Array) -> Array:
        # The picture may add to the lowest bands, but the noise cannot exceed them.
        off = excess(values)
        return np.where(ORDER < 3, 4 * np.minimum(off, 0), np.where(ORDER < 9, off, 0.3 * off))[1:]

    bounds = ([0, 0, 0, -20], [0.9, 0.9, 0.9995, 20])
    best = optimize.least_squares(errors, [0.4, 0.4, 0.8, 0.0], bounds=bounds, xtol=1e-4).x
    return Correlation(*best[:3].tolist()), float(excess(best)[ORDER == 1].mean())


def _has_floor(groups: list[Array], order: Array) -> bool:
    """Return whether the quietest patches are hardly quieter than the next, as under noise.

    Texture has no such floor. It is enough that a quarter of the image shows one.
    """
    drops = []
    for power in groups:
        few, levels = max(len(power) // 16, 20), np.full(2, 1e-12)
        if len(power) < 6 * few:
            continue
        for half in (order % 2 == 0, order % 2 == 1):
            ranked = power[:, half].sum(axis=1)[quietest(power[:, ~half].sum(axis=1), 1)]
            levels += ranked[:few].mean(), ranked[few : 6 * few].mean()
        drops.append(np.full(len(power), levels[1] / levels[0]))
    return bool(drops) and bool(np.quantile(np.concatenate(drops), 0.25) < FLOOR_RATIO)


def _evenness(groups: list[Array]) -> float:
    """Measure a quiet patch's spectral flatness. An edge or a grating fills only a few bands."""
    quiet = np.concatenate([power[quietest(power.mean(axis=1), 0.25)] for power in groups])
    return float(np.log(quiet / quiet.mean(axis=1, keepdims=True)).mean())
