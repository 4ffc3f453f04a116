"""Measuring noise from the image alone, so that texture does not count as noise.

Patches of similar brightness are ranked by some of their cosine bands and measured in the others.
Noise in different bands is independent, so keeping only the quiet patches does not bias the
result (the idea of Ponomarenko and others, 2007).
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy import optimize

from ...core.arrays import Array
from ...core.blocks import Samples
from ...core.ranks import MAD_TO_DEVIATION, quantile
from ...core.threads import both
from ..model import Correlation, Noise, Spectrum, VarianceCurve, VarianceModel
from ..neighbours import comparison_lag, noise_correlation
from .blurred import quantization_step
from .correlation import MIN_CORRELATION, find_correlation
from .counts import sparse_counts
from .drawings import is_drawing
from .fibres import are_fibres
from .octaves import quiet_patches
from .orientation import in_standard_orientation
from .patches import (
    ORDER,
    SIDE,
    CosinePatches,
    averaging,
    cosine_patches,
    expected_power,
    noise_bands,
    quietest,
)
from .spectrum import MAX_SKEW, with_spectra
from .variogram import coarse_grain

MIN_PATCHES = 12
MIN_GROUP = 100
QUIET_SHARE = 0.25  # the share of patches that is measured
# The power of coarse bands over fine ones. It is 1 for noise; above this, it comes from the image.
MAX_NOISE_TILT = 1.7
# The steeper the quiet patches' spectrum, the more of its fall is put down to texture. Set on
# grass and gravel, with and without added noise.
TILT_RANGE, DISCOUNT_POWER, MIN_KEPT = (3.0, 8.0), (1.5, 3.0), 0.253
# The mean log of the bands over their mean: -1.2 to -1.5 for microscopes, under -2 for cloth.
MIN_LOG_FLATNESS = -1.8
# The skewness of patches that each hold a star, whose spectrum is level too. One lit pixel gives
# 7.8, and speckle of one look 1.7.
MAX_PATCH_SKEW = 3.5
# The RMS of log(variance / model) at which the points serve better than a polynomial.
MAX_MODEL_MISFIT = 0.2
MIN_VISIBLE_NOISE = 0.02  # of the range: noise that is plain to see
# The finest bands over the level: 0.01 after linear enlarging, 0.04 for tissue.
MAX_ENLARGED_DETAIL = 0.025
MAX_GRAIN_LEVEL = 0.15  # of the range: a smooth random field, with no picture under it, has 0.19
OCTAVES = tuple((low <= ORDER) & (2 * low >= ORDER) for low in (1, 3, 7))
COARSE, MIDDLE, FINER = (ORDER >= 2) & (ORDER < 6), (ORDER >= 7) & (ORDER < 10), ORDER >= 7
FINEST = ORDER >= 10
# The least share of power in the finest bands, over that in the quieter groups.
MIN_FINEST_SHARE = 0.72
BOUND_SLACK = 1.2  # in variance: the error of the estimate itself on simulated cameras


def measure_noise(samples: Samples, is_blurred: bool = False) -> Noise:
    """Estimate the noise's variance model and its spectrum.

    Patches lie on a grid, and some choices between models are close. So the image is first turned
    to a standard orientation, and a flipped or transposed copy gives the same result.
    In an image that ``is_blurred``, a coarse grain is the picture's own.
    """
    upright, is_transposed = in_standard_orientation(samples)
    shared = noise_correlation(upright)
    noise = sparse_counts(upright) or _from_planes_or_changes(upright, is_blurred, shared)
    return replace(noise.transposed() if is_transposed else noise, plane_correlation=shared)


def _from_planes_or_changes(samples: Samples, is_blurred: bool, shared: float) -> Noise:
    """Measure single planes, but do not count as noise what repeats from plane to plane.

    ``shared`` is the correlation between the noise of adjacent planes.
    """
    if is_drawing(samples):
        return Noise(VarianceModel(0.0), estimator="drawing")
    lag = min(max(block.data.shape[1] for block in samples.blocks) - 1, comparison_lag(shared))

    def in_planes() -> Noise:
        noise = _from_planes(samples, is_stack=lag > 0)
        return noise if is_blurred else _from_coarse_grain(samples, noise) or noise

    if not lag or shared == 1:
        return in_planes()
    noise, changes = both(in_planes, lambda: cosine_patches(samples, lag))
    if noise.variance_model.is_zero or changes is None or len(changes.means) < MIN_GROUP:
        return noise
    # The shared part of the noise cancels in the changes.
    factor = (1 - shared) ** -0.5
    changes = replace(changes, unit=factor * changes.unit)
    if not _exceeds(noise, changes):
        return noise
    groups, unit = quiet_patches(samples, lag)
    noise = with_spectra(_from_patches(changes), samples, groups, factor * unit)
    return replace(noise, estimator="changes")


def _from_planes(samples: Samples, is_stack: bool) -> Noise:
    patches, octaves = both(lambda: cosine_patches(samples), lambda: quiet_patches(samples, 0))
    if patches is None or len(patches.means) < MIN_PATCHES:
        return Noise(VarianceModel(_from_differences(samples)), estimator="differences")
    noise = with_spectra(_from_patches(patches), samples, *octaves)
    # Fibres pass for correlated noise. In a stack, the changes between planes tell them apart.
    if not is_stack and noise.correlation.neighbours and are_fibres(octaves[0]):
        return _from_patches(patches, Correlation())
    return noise


def _from_coarse_grain(samples: Samples, fine: Noise) -> Noise | None:
    """Measure among pixels one grain apart, if that explains more than the finest bands did."""
    if (grain := coarse_grain(samples)) is None:
        return None
    down, across = grain.steps
    apart = [block.part(np.s_[:, :, ::down, ::across]) for block in samples.blocks]
    patches = cosine_patches(replace(samples, blocks=apart))
    if patches is None or len(patches.means) < MIN_GROUP:
        return None
    parts = tuple((share, y ** (down**2), x ** (across**2)) for share, y, x in grain.spectrum.parts)
    left = Spectrum(parts).nearest_correlation()
    noise = _from_patches(patches, left if left.neighbours > MIN_CORRELATION else Correlation())
    values, (low, high) = samples.values(), samples.bulk()
    level, finer = (each.variance_model.typical(values) for each in (noise, fine))
    # Enlarging leaves the finest bands nothing but rounding. Mottled tissue has some detail there.
    is_enlarged = grain.is_blocky or finer < max(
        MAX_ENLARGED_DETAIL * level, quantization_step(values) / 2
    )
    is_missed = grain.is_along_lines or (is_enlarged and level > 2 * finer)
    is_noise = (
        MIN_VISIBLE_NOISE < level / (high - low) < MAX_GRAIN_LEVEL
        and abs(patches.skewness()) < MAX_SKEW
    )
    if not (is_missed and is_noise):
        return None
    return replace(
        noise,
        correlation=grain.spectrum.nearest_correlation(),
        spectra=(grain.spectrum,) * len(samples.blocks[0].data),
        estimator="variogram",
    )


def _exceeds(noise: Noise, changes: CosinePatches) -> bool:
    """Return whether the model has more power than the changes between planes, at any scale."""
    spectra = noise.spectra or (Spectrum.of(noise.correlation),)
    modelled = np.mean([spectrum.band_variances(SIDE).ravel() for spectrum in spectra], axis=0)
    variance = noise.variance_model.scaled(0, changes.unit).variance(changes.means / changes.unit)
    power = changes.power.mean(axis=0, dtype=np.float64)
    return any(
        modelled[bands].mean() * variance.mean() > BOUND_SLACK * power[bands].mean()
        for bands in OCTAVES
    )


def _from_patches(patches: CosinePatches, correlation: Correlation | None = None) -> Noise:
    groups = _brightness_groups(patches.means)
    correlation = correlation or find_correlation(patches, groups)
    expected = expected_power(correlation).astype(np.float32)
    measured = noise_bands(correlation)
    kinds = (~measured & (ORDER > 0), measured, COARSE, MIDDLE, FINEST)
    averages = np.stack([averaging(bands) / expected for bands in kinds])
    points = np.array([_level(patches, group, correlation, averages) for group in groups])
    is_plain = np.array([patches.skewness(group, 50) < MAX_PATCH_SKEW for group in groups])
    if correlation.neighbours:
        is_plain &= _share_a_spectrum(points[:, 1], points[:, -1])
    # A specimen only adds power, so its group still counts if it is quieter than all plain ones.
    is_quieter = points[:, 1] < points[is_plain, 1].min(initial=np.inf)
    brightness, variance, count, tilt, _ = points[is_plain | is_quieter].T
    if not (variance > 0).all():
        return Noise(VarianceModel(0.0), estimator="patches")
    variance_model = _fit_variance(brightness, variance, count, patches)
    errors = np.log(variance * patches.unit**2 / variance_model.variance(brightness))
    misfit = float(np.sqrt(np.average(np.maximum(errors, 0) ** 2, weights=count)))
    deviation = patches.unit * np.sqrt(variance)
    # A curve would follow fine texture too, where the noise is faint or correlated.
    level = (tilt < MAX_NOISE_TILT) & (correlation.neighbours == 0)
    bent = (
        level.sum() > 1 and np.average((errors * level) ** 2, weights=count) > MAX_MODEL_MISFIT**2
    )
    span = max(np.ptp(np.quantile(patches.means, [0, 0.98])), np.ptp(brightness))  # no hot pixels
    if bent and np.average(deviation[level], weights=count[level]) > MIN_VISIBLE_NOISE * span:
        variance_model = _curve(brightness, deviation, level)
    elif variance_model.proportion:
        # A specimen's own power grows with the square of its brightness, as speckle's does. So
        # only the groups with the flattest spectra are used to fit such a model.
        flat = tilt <= 2 * tilt.min()
        variance_model = _fit_variance(brightness[flat], variance[flat], count[flat], patches)
    measured_points = tuple(brightness.tolist()), tuple(deviation.tolist())
    return Noise(variance_model, correlation, *measured_points, misfit, estimator="patches")


def _brightness_groups(means: Array) -> list[slice]:
    """Cut sorted patches into groups that are narrow both in rank and in brightness."""
    count = len(means)
    by_value = np.searchsorted(means, np.linspace(means[0], means[-1 - count // 500], 9)[1:-1])
    cuts = [0]
    for cut in sorted({*by_value.tolist(), *(count * k // 8 for k in range(1, 8))}):
        if min(cut - cuts[-1], count - cut) >= MIN_GROUP:
            cuts.append(cut)
    return [slice(start, end) for start, end in pairwise([*cuts, count])]


def _level(
    patches: CosinePatches, group: slice, correlation: Correlation, averages: Array
) -> tuple[float, ...]:
    """Estimate a group's brightness, its noise variance, its patch count and its spectral tilt.

    Last comes the power in the finest bands. The rows of ``averages`` give the whitened power in
    the bands that rank patches, in those that measure them, and in the coarse, middle and finest.
    """
    quiet = quietest(patches.power[group] @ averages[0], QUIET_SHARE)
    power = patches.power[group][quiet]
    levels, coarse, middles, finest = (averages[1:] @ power.T).astype(np.float64)
    ordinary = levels <= 10 * quantile(levels, 0.75)  # not a hot pixel's patch
    variance = levels[ordinary].mean()
    tilt = coarse.mean() / (variance or 1)
    finer = power.T[FINER] / expected_power(correlation)[FINER, None].astype(np.float32) + 1e-9
    if np.log(finer / finer.mean(axis=0)).mean() < MIN_LOG_FLATNESS:
        tilt = max(
            tilt, MAX_NOISE_TILT
        )  # fine stripes fill a few bands, and pass for level on average
    # Noise is level across the bands. Where power still falls, most of it is texture.
    middle = middles[ordinary].mean()
    if middle > 0 and correlation.neighbours == 0:
        discount = min(1.1 * variance / middle, 1) ** np.interp(tilt, TILT_RANGE, DISCOUNT_POWER)
        variance *= max(discount, MIN_KEPT)
    brightness = patches.means[group][quiet][ordinary].mean()
    return brightness, variance, len(quiet), tilt, finest[ordinary].mean()


def _share_a_spectrum(variance: Array, finest: Array) -> Array:
    """Mark the groups whose spectrum falls no faster than that of the quieter half.

    Noise has one spectrum at every brightness. What the optics let through has little in the finest
    bands, so a faster fall is specimen, such as a bright organelle that moves between frames.
    """
    share = finest / np.maximum(variance, 1e-30)
    alike: Array = share >= MIN_FINEST_SHARE * np.median(share[variance <= np.median(variance)])
    return alike


def _fit_variance(
    brightness: Array, variance: Array, count: Array, patches: CosinePatches
) -> VarianceModel:
    """Fit the simplest polynomial that explains the variances."""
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
            # A group above the fit is probably textured; one below it has no such explanation.
            robust = 1 / np.sqrt(1 + (errors / np.where(errors > 0, 1.0, 2.5)) ** 2)
        cost = float(np.log1p((errors / 1.5) ** 2).sum())
        # Peaks can be far brighter than any group, and there a slight square term would rule.
        is_slight = len(terms) == 3 and terms[2] < terms[:2].sum()
        if cost < 0.6 * best_cost - 1 and not is_slight:
            best, best_cost = np.pad(terms, (0, 3 - len(terms))), cost
    constant, linear, square = best * patches.unit**2 / [1, span, span**2]
    sigma = float(np.sqrt(max(constant, 0.1 * variance.min() * patches.unit**2)))
    variance_model = VarianceModel(sigma, float(linear), float(np.sqrt(square)), offset)
    return VarianceModel(sigma) if variance_model.is_uniform else variance_model


def _curve(brightness: Array, deviation: Array, level: Array) -> VarianceCurve:
    """Join the groups whose spectrum is level. The others can only lower the curve."""
    joined = np.minimum(np.interp(brightness, brightness[level], deviation[level]), deviation)
    knots, first = np.unique(brightness, return_index=True)
    return VarianceCurve(
        0.0, brightness=tuple(knots.tolist()), deviation=tuple(joined[first].tolist())
    )


def _from_differences(samples: Samples) -> float:
    """Fall back on neighbouring pixels where the image is too small or too flat for patches."""
    differences = [
        np.diff(block.data, axis=axis).ravel() for block in samples.blocks for axis in (2, 3)
    ]
    sizes = np.abs(np.concatenate(differences))
    return MAD_TO_DEVIATION * float(np.median(sizes)) / 2**0.5 if sizes.size else 0.0
