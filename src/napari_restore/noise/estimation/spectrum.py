"""The noise's spectrum in each opponent colour, and noise that the finest bands do not show.

Demosaicing, JPEG and resampling empty the finest bands and leave the noise in the middle ones,
which the picture shares (Lebrun, Colom and Morel, 2015). The two differ in how they go on: a
picture's amplitude at least doubles with each coarser octave, whereas noise levels off.

The limits were set on five camera scenes, JPEG and enlarged copies of noisy pictures, and
scikit-image's clean samples.
"""

from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np
from scipy import optimize

from ...core.arrays import Array
from ...core.blocks import Samples
from ..model import Correlation, Noise, Spectrum, VarianceCurve, VarianceModel
from .octaves import COARSE, FINE, MIDDLE, RADIUS, SIDE, QuietPatches

# The power of the coarse octave over the middle one, under which patches count as noise. The
# larger the level that is claimed, as a share of the range, the more a mistake would destroy.
CLAIMED_LEVEL, MAX_OCTAVE_RISE = (0.04, 0.09), (4.0, 2.4)
# From one octave to the next, for noise beyond the white noise that was found.
MAX_FLAT_RATIO = 1.35
# For the coarse octave, where only the finer two are flat, as after a mild JPEG.
MAX_COARSE_RATIO = 2.0
MIN_FLATNESS = 0.5  # the bands' geometric over their arithmetic mean: near 1 for noise
MIN_EXTRA_NOISE = 0.02  # of the range: the grain of a good photograph lies below, and is left alone
MIN_EXCESS_POWER = 1.7  # measured over modelled power, beyond which the finest bands have misled
ROUNDING_EXCESS = 50.0  # and beyond which they hold nothing but rounding
MAX_SKEW = 0.25  # crowded spots have a level spectrum too, but they are skewed
MAX_POWER_SPREAD = 2.5  # the most that one brightness's power may exceed that of the quieter ones
# A camera's noise also varies with hue, so the quietest patches understate its variance.
HUE_ALLOWANCE = 1.4
# Of the brightness's variance: colour differences with less are only rounding.
MIN_COLOUR_VARIANCE = 1e-4

# Bands above the coarse octave's power hold the picture. Colour differences are smoothed more than
# brightness is, and so level off later, at this many times that power.
COLOUR_PLATEAU = 3.0
# JPEG leaves rare, large errors in the finest bands, and real cameras have heavy tails there. So
# those bands are given some noise, and count for little in the fit.
MIN_POWER = 0.07  # of the middle octave's
FINEST_RADIUS, FINEST_WEIGHT = 10, 0.05
WIDTHS = (0.0, 0.4, 0.55, 0.75, 1.0, 1.4, 2.0, 3.0)  # px: the blurs whose spectra are summed


def with_spectra(noise: Noise, samples: Samples, groups: list[QuietPatches], unit: float) -> Noise:
    """Refine the model of noise that is not white. Without such evidence, return ``noise``.

    ``groups`` are the samples' quiet patches, whose power is in ``unit`` squared.
    """
    if not groups or abs(np.median([group.skewness for group in groups])) > MAX_SKEW:
        return noise
    brightness = np.array([group.brightness for group in groups])
    coarse, middle, fine = (
        np.array([group.power[0, bands].mean() for group in groups])
        for bands in (COARSE, MIDDLE, FINE)
    )
    variance = noise.variance_model.scaled(0, unit).variance(brightness / unit)
    modelled = noise.correlation.band_variances(SIDE).ravel()
    explained = variance * modelled[MIDDLE].mean()
    low, high = samples.bulk()
    claim = unit * np.sqrt(middle) / (high - low)
    rise = coarse / middle / np.interp(claim, CLAIMED_LEVEL, MAX_OCTAVE_RISE)
    level = (rise < 1) & [_is_even(group.power[0, MIDDLE]) for group in groups]
    if not level.any():
        return noise
    ceiling = MAX_POWER_SPREAD * np.quantile(middle[level], 0.25)
    missed = bool((middle > MIN_EXCESS_POWER * explained)[level].all())
    if noise.correlation.neighbours == 0:
        # White noise that all colours share adds up in the brightness.
        shared = len(groups[0].power)
        flat = (coarse < MAX_FLAT_RATIO * middle) | (
            (middle < MAX_FLAT_RATIO * fine) & (coarse < MAX_COARSE_RATIO * middle)
        )
        broad = flat & (fine > MIN_EXCESS_POWER * variance * shared) & (middle < ceiling)
        emptied = (middle > ROUNDING_EXCESS * explained)[level].all()
        beyond = claim * np.sqrt(np.maximum(1 - explained / middle, 0))
        plain = np.quantile(beyond[level], 0.5, method="lower") > MIN_EXTRA_NOISE
        if not (missed and (emptied or broad.any()) and plain):
            return noise
    if not missed:
        # A camera's colours share their noise, which would have raised the level. So these are
        # independent, like stains, and opponent colours do not suit them.
        if len(groups[0].power) > 1:
            return noise
        # The level stands. The shape is refined where the picture adds least to it.
        flattest = np.argsort(np.where(level, rise, np.inf))[: (level.sum() + 1) // 2]
        (spectrum,) = _fit_spectra([groups[k] for k in flattest])
        power = min(modelled[MIDDLE].mean(), (middle / variance)[flattest].mean())
        return replace(noise, spectra=(spectrum.times(float(power)),))
    spectra = _fit_spectra([group for group, k in zip(groups, level, strict=True) if k])
    total = float(np.mean([spectrum.variance for spectrum in spectra]))
    # The groups that do not level off can only lower the curve.
    middle = np.minimum(middle, np.interp(brightness, brightness[level], middle[level]))
    middle = np.minimum(middle, ceiling)
    coloured = any(
        other.variance > MIN_COLOUR_VARIANCE * spectra[0].variance for other in spectra[1:]
    )
    deviation = unit * np.sqrt(middle * total * (HUE_ALLOWANCE if coloured else 1))
    return Noise(
        _through(brightness, deviation),
        spectra[0].nearest_correlation(),
        tuple(brightness.tolist()),
        tuple(deviation.tolist()),
        spectra=tuple(spectrum.times(1 / total) for spectrum in spectra),
        estimator="octaves",
    )


def _is_even(power: Array) -> bool:
    """Return whether all bands are filled. A grating fills only a few."""
    return bool(np.exp(np.log(power).mean()) > MIN_FLATNESS * power.mean())


def _through(brightness: Array, deviation: Array) -> VarianceModel:
    knots, first = np.unique(brightness, return_index=True)
    if len(knots) == 1:
        return VarianceModel(float(deviation.min()))
    return VarianceCurve(
        0.0, brightness=tuple(knots.tolist()), deviation=tuple(deviation[first].tolist())
    )


def _fit_spectra(groups: list[QuietPatches]) -> list[Spectrum]:
    """Fit each colour's bands, in units of the power of the brightness's middle octave."""
    logs = [np.log(group.power / group.power[0, MIDDLE].mean()) for group in groups]
    brightness, *colours = np.exp(np.mean(logs, axis=0))
    plateau = float(brightness[COARSE].mean())
    return [
        _fit(np.minimum(brightness, plateau)),
        *(_fit(np.minimum(bands, COLOUR_PLATEAU * plateau)) for bands in colours),
    ]


def _fit(power: Array) -> Spectrum:
    """Fit the sum of Gaussian spectra with the least relative error. Radii have equal weight."""
    pairs, design = _parts()
    target = np.maximum(power, MIN_POWER * power[MIDDLE].mean())
    ring = np.rint(RADIUS).astype(int)
    trust = np.where(RADIUS < FINEST_RADIUS, RADIUS > 0, FINEST_WEIGHT)
    trust, fitted = trust / np.sqrt(np.bincount(ring)[ring]), target
    for _ in range(3):
        weights = trust / np.sqrt(fitted * target)
        shares = optimize.nnls(design * weights[:, None], target * weights, maxiter=1000)[0]
        fitted = np.maximum(design @ shares, target / 10)
    return Spectrum(
        tuple((float(share), *pair) for share, pair in zip(shares, pairs, strict=True) if share > 0)
    )


@cache
def _parts() -> tuple[list[tuple[float, float]], Array]:
    """List nearly isotropic correlations (down, across), and their power in each band."""
    rho = [float(np.exp(-1 / (4 * width**2))) if width else 0.0 for width in WIDTHS]
    indices = product(range(len(rho)), repeat=2)
    pairs = [(rho[i], rho[j]) for i, j in indices if abs(i - j) <= 1]
    return pairs, np.array([Correlation(*pair, 1).band_variances(SIDE).ravel() for pair in pairs]).T
