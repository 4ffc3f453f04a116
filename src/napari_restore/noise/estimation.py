"""Measuring noise from the image alone, so that texture does not count as noise.

Patches of like brightness are ranked by some of their cosine bands and measured in the others.
Noise in different bands is independent, so keeping only the quiet patches does not bias the
result (the idea of Ponomarenko and others, 2007).
"""

from itertools import pairwise

import numpy as np
from scipy import optimize

from ..arrays import Array
from ..scene import Survey
from .model import Grain, Law, Noise
from .patches import ORDER, SIDE, Patches, cosine_patches

MEDIAN_TO_SIGMA = 1.4826  # for the absolute value of a normal variable
FEWEST_PATCHES = 12
SMALLEST_GROUP = 100
QUIET = 0.25  # the share of patches that is measured
# The log of the lowest frequencies' power over the grain's, and the ratio of powers that counts as
# a floor. They part simulated noise from clean textures among the bundled and classic images.
LEVEL_RISE, STEEPEST_RISE, FLOOR_RATIO = 0.7, 3.0, 1.3
FINE = ORDER >= 10  # the bands where white noise is measured
HALVES = (np.arange(SIDE * SIDE) // SIDE % 2 == 0, np.arange(SIDE * SIDE) // SIDE % 2 == 1)


def measure_noise(survey: Survey, white: bool = False) -> Noise:
    """Estimate the noise's law and, unless it is known to be white, its grain."""
    patches = cosine_patches(survey)
    if len(patches.means) < FEWEST_PATCHES:
        return Noise(Law(_from_differences(survey)))
    groups = _brightness_groups(patches.means)
    grain = Grain() if white else _find_grain(patches, groups)
    expected = grain.band_variances(SIDE).ravel()
    bands = FINE if grain.neighbours == 0 else (ORDER >= 3) & (expected > 0.15)
    points = [_level(patches, group, bands, expected) for group in groups]
    brightness, variance, count = np.array(points).T
    if not (variance > 0).all():
        return Noise(Law(0.0))
    law, misfit = _fit_law(brightness, variance, count, patches)
    deviation = patches.unit * np.sqrt(variance)
    return Noise(law, grain, tuple(brightness.tolist()), tuple(deviation.tolist()), misfit)


def _brightness_groups(means: Array) -> list[slice]:
    """Cut sorted patches into groups that are narrow both in rank and in brightness."""
    count = len(means)
    by_value = np.searchsorted(means, np.linspace(means[0], means[-1 - count // 500], 9)[1:-1])
    cuts = [0]
    for cut in sorted({*by_value.tolist(), *(count * k // 8 for k in range(1, 8))}):
        if min(cut - cuts[-1], count - cut) >= SMALLEST_GROUP:
            cuts.append(cut)
    return [slice(start, end) for start, end in pairwise([*cuts, count])]


def _quietest(score: Array, share: float) -> Array:
    return np.argsort(score, kind="stable")[: max(int(share * len(score)), min(len(score), 40))]


def _level(patches: Patches, group: slice, bands: Array, expected: Array) -> tuple[float, ...]:
    """Give a group's brightness, its noise variance and how many patches say so."""
    power = patches.power[group] / np.maximum(expected, 0.02)
    quiet = _quietest(power[:, ~bands & (ORDER > 0)].mean(axis=1), QUIET)
    levels = power[quiet][:, bands].mean(axis=1)
    ordinary = levels <= 10 * np.quantile(levels, 0.75)  # not a hot pixel's patch
    variance = levels[ordinary].mean()
    # Noise is level across the bands. Where power still falls, most of it is texture.
    middle = power[quiet][ordinary][:, (ORDER >= 7) & (ORDER < 10)].mean()
    variance *= (
        np.clip(1.1 * variance / middle, 0.4, 1) ** 1.5 if middle > 0 and bands is FINE else 1
    )
    return patches.means[group][quiet][ordinary].mean(), variance, len(quiet)


def _find_grain(patches: Patches, groups: list[slice]) -> Grain:
    spectra, weights = [], []
    for group in groups:
        power = patches.power[group]
        typical = np.median(power, axis=0) + 1e-3 * np.median(power[:, ORDER > 0]) + 1e-12
        relative, spectrum = power / typical, np.ones(SIDE * SIDE)
        for half in HALVES:
            score = relative[:, ~half & (ORDER > 0) & (ORDER < 7)].mean(axis=1)
            quiet = power[_quietest(score, QUIET / 3)]
            spectrum[half] = np.minimum(quiet, 40 * typical)[:, half].mean(axis=0)
        spectra.append(np.log(spectrum + 1e-12))
        weights.append(len(power))
    logs = np.array(spectra)
    logs -= logs[:, ORDER >= 3].mean(axis=1, keepdims=True)
    # Texture only ever tilts a spectrum, so trust the flatter groups.
    tilt = logs[:, (ORDER > 0) & (ORDER < 4)].mean(axis=1) - logs[:, ORDER >= 7].mean(axis=1)
    order = np.argsort(tilt)
    flatter = order[: np.searchsorted(np.cumsum(np.take(weights, order)), 0.4 * sum(weights)) + 1]
    measured = np.average(logs[flatter], axis=0, weights=np.take(weights, flatter))

    def excess(values: Array) -> Array:
        return measured - values[3] - np.log(Grain(*values[:3]).band_variances(SIDE).ravel())

    def errors(values: Array) -> Array:
        # The picture may add to the lowest bands, but the noise cannot exceed them.
        off = excess(values)
        return np.where(ORDER < 3, 4 * np.minimum(off, 0), np.where(ORDER < 9, off, 0.3 * off))[1:]

    fit = optimize.least_squares(
        errors,
        [0.4, 0.4, 0.8, 0.0], bounds=([0, 0, 0, -20], [0.9, 0.9, 0.9995, 20]), xtol=1e-4,
    )  # fmt: skip
    grain = Grain(*(float(value) for value in fit.x[:3]))
    # Correlated noise levels off at the lowest frequencies; texture keeps rising.
    rise = excess(fit.x)[ORDER == 1].mean()
    if grain.neighbours < 0.2 or grain.share < 0.75 or rise > STEEPEST_RISE:
        return Grain()
    # In between, shading may have raised those frequencies, and another test decides.
    return grain if rise < LEVEL_RISE or _has_floor(patches, groups, grain) else Grain()


def _has_floor(patches: Patches, groups: list[slice], grain: Grain) -> bool:
    """Say whether the quietest patches are hardly quieter than the next, as under noise.

    Texture has no such floor. It is enough that a quarter of the image shows one.
    """
    expected = grain.band_variances(SIDE).ravel()
    bands, drops = (ORDER >= 2) & (expected > 0.15), []
    for group in groups:
        power = patches.power[group] / np.maximum(expected, 0.02)
        few, levels = max(len(power) // 16, 20), np.full(2, 1e-12)
        if len(power) < 6 * few:
            continue
        for half in (ORDER % 2 == 0, ORDER % 2 == 1):
            order = np.argsort(power[:, bands & ~half].sum(axis=1), kind="stable")
            ranked = power[:, bands & half].sum(axis=1)[order]
            levels += ranked[:few].mean(), ranked[few : 6 * few].mean()
        drops.append(np.full(len(power), levels[1] / levels[0]))
    return bool(drops) and bool(np.quantile(np.concatenate(drops), 0.25) < FLOOR_RATIO)


def _fit_law(
    brightness: Array, variance: Array, count: Array, patches: Patches
) -> tuple[Law, float]:
    """Fit the simplest polynomial in brightness that explains the variances."""
    offset = min(patches.darkest, float(brightness.min()))
    span = float(brightness.max()) - offset or 1.0
    t = (brightness - offset) / span
    trust = 1 / np.sqrt(0.05**2 + 0.5 / count)
    best, best_cost = np.zeros(3), np.inf
    for powers in ([0], [0, 1], [0, 1, 2])[: max(1, len(t) - 1)]:
        design, fitted, robust = t[:, None] ** np.array(powers), variance, np.ones_like(t)
        for _ in range(12):
            weights = trust * robust / fitted
            terms = optimize.nnls(design * weights[:, None], variance * weights)[0]
            fitted = np.maximum(design @ terms, 0.05 * variance.min())
            errors = trust * np.log(variance / fitted)
            # A group above the law is probably textured; one below it is not so easily excused.
            robust = 1 / np.sqrt(1 + (errors / np.where(errors > 0, 1.0, 2.5)) ** 2)
        cost = float(np.log1p((errors / 1.5) ** 2).sum())
        if cost < 0.6 * best_cost - 1:
            best, best_cost = np.pad(terms, (0, 3 - len(terms))), cost
            misfit = float(np.sqrt(np.average((errors / trust) ** 2, weights=count)))
    constant, linear, square = best * patches.unit**2 / [1, span, span**2]
    sigma = float(np.sqrt(max(constant, 0.1 * variance.min() * patches.unit**2)))
    law = Law(sigma, float(linear), float(np.sqrt(square)), offset)
    return (Law(sigma) if law.is_uniform else law), misfit


def _from_differences(survey: Survey) -> float:
    """Fall back on neighbouring pixels where the image is too small or too flat for patches."""
    steps = [np.diff(scene.data, axis=axis).ravel() for scene in survey.scenes for axis in (2, 3)]
    sizes = np.abs(np.concatenate(steps))
    return MEDIAN_TO_SIGMA * float(np.median(sizes)) / 2**0.5 if sizes.size else 0.0
