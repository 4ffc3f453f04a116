"""The illumination, from many fields in which the specimen lies at random.

Every statistic of the fields is shaded alike, and which is the most precise depends on the
specimen. A background is, if it is known how much of it is the camera's offset. Without one there
is only the objects' contrast. Each is tried, and the one whose halves agree best is taken.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from enum import Enum
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..core.arrays import Array
from ..core.notes import Caution, Note
from .contrast_map import fit_contrast
from .dark_level import Offsets, possible_offsets
from .field_cells import (
    against_middle,
    cell_size,
    corners_and_edges,
    fitted,
    polynomials,
    quantiles,
    smoothed,
    summed_up,
)
from .findings import COVERAGE, SIGNIFICANCE, Measurement, error_from_halves
from .masking import MaskedFrames, projected

TOLERANCE, NEGLIGIBLE = 0.1, 0.02  # of the middle's intensity, in a corner or at an edge
MAX_SHARE_LEFT = 0.5  # of strong shading: if no more may be left, it is corrected under a warning
WORST_CORNER = 1.35  # its error, over the RMS error of all corners and edges
WORST_AREA_SIGMAS = SIGNIFICANCE + 1  # standard errors, for the worst of eight areas
MAX_FALLOFF = 0.85  # of the middle's intensity: a corner that lacks more is empty, not shaded
MIN_FIELDS, MIN_CELLS = 8, 16  # the latter along a side
HALVINGS = 10
COARSE = 3  # cells along the side of a square in which the background is measured
SHARES = (0.08, 0.25, 0.5, 0.75, 0.9)  # quantiles over the fields
# Of the longer side: detail that is coarse enough to outlast noise and small movements.
DETAIL = (1 / 60, 1 / 14)
SAME_PLACE = 0.25  # the correlation of two fields' detail, above which they show one specimen
SMOOTHINGS = (1 / 15, 1 / 30)  # of the longer side, for what a polynomial leaves
MAX_MISFIT_RATIO = 1.1  # times the least error of prediction, which is itself uncertain
FIXED_PATTERN = 0.03  # of a cell's noise: what the camera adds to a corner in every field alike
# Of a cell's noise, which shifts a quantile: a fainter background counts as none.
MIN_BACKGROUND = 0.3
MIN_LIKELIHOOD = 0.01  # the likelihood that is left to a gain which the contrast contradicts
MAX_ERROR = 0.3  # an error that is as good as any larger one
MIN_GAIN = 0.02  # of the mean illumination; what is darker holds too little signal to restore


class Doubt(Enum):
    """Why fields may not show the illumination."""

    FEW = f"Shading cannot be told from the specimen with fewer than {MIN_FIELDS} fields."
    SMALL = "Shading cannot be told from the specimen in so few measured pixels."
    SAME_PLACE = "Shading cannot be told from the specimen: the images show the same place."
    PLACED = "Shading cannot be told from the specimen, which does not seem to lie at random."
    SPARSE = "Shading could not be measured: the fields hold too few objects, or too little light."


class Shading(NamedTuple):
    """A small image of the illumination, with a mean of one, and the dark level."""

    gain: Array
    dark: float
    measurement: Measurement  # of the corner or edge that differs most from the middle
    doubt: Doubt  # the cause, should that not be conclusive

    def note(self, code: str, dark_is_known: bool) -> Note:
        """Write the finding as a note."""
        helps = self.doubt is Doubt.SPARSE and not dark_is_known
        remedy = "Give a flat image, " + "the dark level, " * helps + "or more, different fields."
        note = self.measurement.note(
            code, "Uneven by {size}, now under {left}.", "Even to within {bound}.",
            f"{self.doubt.value} {remedy}",
        )  # fmt: skip
        if (
            self.measurement.corrects
            and not replace(self.measurement, tolerance=TOLERANCE).corrects
        ):
            return Caution(f"{note} That is only a rough correction. {remedy}", code)
        return note


class _GainEstimate(NamedTuple):
    gain: Array
    error: float
    dark: float


_ERROR = attrgetter("error")


def shading_of(frames: MaskedFrames, dark: float | None = None) -> Shading:
    """Estimate the illumination from frames that show different places."""
    cells = [summed_up(projected(frames.read(k))[None]) for k in frames.usable]
    if not cells:
        return _unknown(Doubt.FEW)
    return shading_in(np.concatenate(cells), frames.recording.shape[1:], dark)


def shading_in(cells: Array, shape: Sequence[int], dark: float | None) -> Shading:
    """Estimate the illumination from fields of this shape, `summed_up` and masked with NaN."""
    if len(cells) < MIN_FIELDS:
        return _unknown(Doubt.FEW)
    cells = _without_fixed_specks(cells)
    known = np.isfinite(cells[:, 0]).mean(axis=0) > 0.5
    if min(known.shape) < MIN_CELLS or known.mean() < 0.25:
        return _unknown(Doubt.SMALL)
    typical = fitted(quantiles(cells[:, 0], [0.5])[0], known, 4).astype(np.float32)
    coarse = _coarse(cells[:, 0], typical)
    if (step := _step_to_another_place(coarse)) is None:
        return _unknown(Doubt.SAME_PLACE)
    cells, coarse = cells[::step], coarse[::step]
    random, objects = np.random.default_rng(0), cells[:, 0] - typical
    halvings = [random.permutation(len(cells)) % 2 == 0 for _ in range(HALVINGS)]
    votes = fit_contrast(_without_levels(objects), cells[:, 1])
    candidates = list(_from_backgrounds(cells, coarse, known, halvings, dark, votes, shape))
    contrast = None if votes is None else _from_contrast(votes, known, halvings)
    if contrast:
        level = _dark_under(contrast.gain[known], typical[known]) if dark is None else dark
        candidates.append(contrast._replace(dark=level))
    # A background can be shaded otherwise than the objects, so precision alone does not decide.
    candidates.sort(key=_ERROR)
    lefts = list(_second_look([each.gain for each in candidates], objects, known, contrast))
    best, left = min(
        zip(candidates, np.maximum(lefts, _disagreement(candidates, known)).tolist(), strict=True),
        key=lambda pair: max(COVERAGE * pair[0].error, pair[1]),
    )
    gain = np.maximum(best.gain / best.gain[known].mean(), MIN_GAIN)
    size = float(np.abs(against_middle(gain, known)).max())
    if lefts[0] > MAX_ERROR or against_middle(gain, known).min() < -MAX_FALLOFF:
        left = np.inf
    tolerance = max(TOLERANCE, MAX_SHARE_LEFT * size)
    measurement = Measurement(
        size=size, error=best.error, left=left, tolerance=tolerance, negligible=NEGLIGIBLE
    )
    return Shading(gain, best.dark, measurement, Doubt.PLACED if left > tolerance else Doubt.SPARSE)


def is_shading(plane: Array, border: Array) -> bool:
    """Tell a dim border that continues the illumination's fall-off from one behind a field stop."""
    inside, border = np.isfinite(plane) & ~border, np.isfinite(plane) & border
    if not (inside.any() and border.any()):
        return False
    level = plane[inside].mean()
    foreseen = level - fitted(plane, inside, 2)[border].mean()
    return bool(foreseen > (level - plane[border].mean()) / 2)


def _unknown(doubt: Doubt) -> Shading:
    measurement = Measurement(size=0, error=np.inf, left=np.inf, tolerance=TOLERANCE)
    return Shading(np.ones((1, 1)), 0.0, measurement, doubt)


def _without_fixed_specks(cells: Array) -> Array:
    """Mask what is sharp and in every field, such as hot pixels."""
    typical = quantiles(cells[:, 0], [0.5])[0]
    if not (known := np.isfinite(typical)).any():
        return cells
    typical[~known] = np.median(typical[known])
    sharp = np.abs(typical - ndimage.median_filter(typical, 3))
    specks = sharp > 6 * np.quantile(sharp[known], 0.9)
    return np.where(specks & (sharp > _noise_level(cells)), np.float32(np.nan), cells)


def _noise_level(cells: Array) -> float:
    noise = cells[:, 1, ::COARSE, ::COARSE]
    return 1.25 * float(np.abs(noise[np.isfinite(noise)]).sum()) / noise.size  # as for a Gaussian


def _without_levels(objects: Array) -> Array:
    """Take out each field's own background, whose shading would pass for contrast."""
    filled = np.nan_to_num(objects)
    levels = np.median(filled[:, ::COARSE, ::COARSE], axis=(1, 2))
    shape = smoothed(np.tensordot(levels, filled, 1) / (levels @ levels or 1), SMOOTHINGS[-1])
    return np.asarray(objects - np.multiply.outer(levels, shape))


def _coarse(fields: Array, typical: Array) -> Array:
    """Smooth and thin the fields, with the typical field in place of what was not measured."""
    filled = np.where(np.isfinite(fields), fields, typical)
    return smoothed(filled, COARSE / 2 / max(typical.shape))[:, 1::COARSE, 1::COARSE].astype(float)


def _refined(coarse: Array, shape: Sequence[int]) -> Array:
    """Interpolate back to the cells, and continue the slope to the border."""
    wide = np.pad(coarse, 1, "reflect", reflect_type="odd")
    return np.asarray(ndimage.map_coordinates(wide, (np.indices(shape) - 1) / COARSE + 1, order=1))


def _step_to_another_place(fields: Array) -> int | None:
    """Find a step between fields that show unrelated detail, if it leaves enough of them.

    In a folder of stacks or movies, it is about the length of one.
    """
    details = np.subtract(*(smoothed(fields, share) for share in DETAIL))
    # What a smooth illumination leaves in the detail is in every field, so it is taken out.
    details = (details - fitted(details, np.ones(fields.shape[1:], bool), 6)).reshape(
        len(fields), -1
    )
    details /= np.linalg.norm(details, axis=1, keepdims=True) + 1e-300
    alike = details @ details.T
    for lag in range(1, (len(fields) // MIN_FIELDS + 1) // 2 + 1):
        if np.quantile(np.diag(alike, lag), 0.75) < SAME_PLACE:
            return 2 * lag - 1  # broad patterns last longer than detail
    return None


def _from_contrast(votes: Array, known: Array, halvings: Sequence[Array]) -> _GainEstimate:
    terms = polynomials(known.shape, 2)[1:]
    areas = corners_and_edges(terms, known)
    ratios = votes @ (areas[:, 1:] - areas[:, :1])
    error = error_from_halves((ratios[h].mean(axis=0), ratios[~h].mean(axis=0)) for h in halvings)
    logarithm = np.tensordot(votes.mean(axis=0), terms, 1).clip(-4, 4)
    return _GainEstimate(np.exp(logarithm), WORST_CORNER * error, 0.0)


def _dark_under(gain: Array, background: Array) -> float:
    """Follow the background to where the illumination would be zero."""
    slope = np.cov(gain, background)[0, 1] / (gain.var() or 1)
    lowest = float(background.min())
    return float(np.clip(background.mean() - slope * gain.mean(), min(lowest, 0), lowest))


def _from_backgrounds(
    cells: Array, coarse: Array, known: Array, halvings: Sequence[Array], dark: float | None,
    votes: Array | None, shape: Sequence[int],
) -> Iterator[_GainEstimate]:  # fmt: skip
    """Try several quantiles over the fields, their mean, their range and their fading."""
    shown = known[1::COARSE, 1::COARSE]
    sets = [np.ones(len(coarse), bool), *(half for h in halvings for half in (h, ~h))]
    backgrounds = np.stack([_backgrounds(coarse[chosen], shown) for chosen in sets], axis=1)
    surfaces = [_surfaces(each, shown) for each in backgrounds]
    noise = _noise_level(cells)
    errors = [float(np.hypot(_error_of(each, shown), FIXED_PATTERN * noise)) for each in surfaces]
    # A difference holds no offset. Noise widens the quantiles' range too, but is not shaded.
    no_offset = Offsets(np.zeros(1), np.ones(1))
    differences = [
        _above_offset(each[0] * np.sign(each[0].mean()), error, no_offset, shown, None, least)
        for each, error, least in zip(surfaces[-2:], errors[-2:], (3 * noise, 0), strict=True)
    ]
    offsets = Offsets(np.array([dark]), np.ones(1))
    if dark is None:
        low, areas = surfaces[0][0], corners_and_edges(surfaces[0][0], shown)
        is_level = np.abs(areas - areas[0]).max() < WORST_AREA_SIGMAS * errors[0]
        highest = float(low[shown].min()) + MIN_BACKGROUND * noise
        offsets = possible_offsets(cells, halvings, highest, bool(is_level), cell_size(shape) ** 2)
        offsets = _matching(offsets, low, errors[0], min(differences, key=_ERROR), shown)
    found = [
        _above_offset(each[0], error, offsets, shown, votes, MIN_BACKGROUND * noise)
        for each, error in zip(surfaces[:-2], errors, strict=False)
    ]
    found += [each._replace(dark=min(found, key=_ERROR).dark) for each in differences]
    for each in found:
        yield each._replace(gain=_refined(each.gain, known.shape))


def _matching(
    offsets: Offsets, surface: Array, error: float, other: _GainEstimate, known: Array
) -> Offsets:
    """Prefer the offsets above which a background is shaded like another statistic."""
    if other.error >= MAX_ERROR:
        return offsets
    signal = corners_and_edges(surface, known) - offsets.levels[:, None]
    gain, means = corners_and_edges(other.gain, known), signal.mean(axis=1, keepdims=True)
    variances = (other.error * means) ** 2 + (WORST_CORNER * error) ** 2 + 1e-300
    misfits = np.sum((signal - means * gain / gain.mean()) ** 2 / variances, axis=1)
    chances = offsets.chances * (np.exp((misfits.min() - misfits) / 2) + MIN_LIKELIHOOD**2)
    return offsets._replace(chances=chances / chances.sum())


def _backgrounds(fields: Array, known: Array) -> Array:
    whole, (early, late) = quantiles(fields, SHARES), np.array_split(fields, 2)
    faded = np.subtract(*(quantiles(part, SHARES[1:-1]).mean(axis=0) for part in (early, late)))
    # Where a medium varies from field to field, each field's own level only adds scatter.
    levels = np.median(fields[:, known], axis=1)
    levels -= levels.mean()
    slope = fitted(np.tensordot(levels, fields, 1) / (levels @ levels or 1), known, 4)
    levelled = quantiles(fields - np.multiply.outer(levels, slope), SHARES[1:-1])
    return np.stack([*whole, *levelled, whole.mean(axis=0), whole[-1] - whole[0], faded])


def _surfaces(planes: Array, known: Array) -> Array:
    """Smooth a whole and its halves, as much as still lets one half predict the other."""
    quartic = fitted(planes, known, 4)
    rest = np.where(known, planes - quartic, 0)
    choices = [
        fitted(planes, known, 2),
        quartic,
        *(quartic + smoothed(rest, s) for s in SMOOTHINGS),
    ]
    misfits = np.array(
        [np.var((each[1::2] - planes[2::2])[:, known], 1).mean() for each in choices]
    )
    best = choices[int(np.argmax(misfits <= MAX_MISFIT_RATIO * misfits.min()))]
    return np.where(known, best, best.clip(best[0, known].min(), best[0, known].max()))


def _error_of(surfaces: Array, known: Array) -> float:
    areas = corners_and_edges(surfaces, known)
    # A half that is brighter all over has the same shape.
    return error_from_halves([((areas - areas[:, :1])[1::2, 1:], (areas - areas[:, :1])[2::2, 1:])])


def _above_offset(
    surface: Array, error: float, offsets: Offsets, known: Array, votes: Array | None,
    faintest: float = 0.0,
) -> _GainEstimate:  # fmt: skip
    """Average the gains that the possible offsets imply, preferring those that fit the contrast."""
    signal = surface - offsets.levels[:, None, None]
    means = np.maximum(signal[:, known].mean(axis=1), 1e-300)
    errors = np.minimum(error, MAX_ERROR * means) / means
    is_lit = (means > max(faintest, 1e-300)) & (errors < 0.99 * MAX_ERROR)
    errors[~is_lit] = MAX_ERROR
    gains = np.ones_like(signal)
    gains[is_lit] = np.maximum(signal[is_lit] / means[is_lit, None, None], MIN_GAIN)
    chances = offsets.chances
    if votes is not None:
        terms = polynomials(known.shape, 2)[:, known]
        misfit = (np.log(gains[:, known]) @ np.linalg.pinv(terms))[:, 1:] - votes.mean(axis=0)
        variances = 1.5 * votes.var(axis=0, ddof=1) / len(votes) + 1e-5
        variances = variances + errors[:, None] ** 2 / 4
        logarithms = -np.sum(misfit**2 / variances + np.log(variances), axis=1) / 2
        # A background without light fits any contrast, so its chance stays.
        likelihoods = np.exp(logarithms - logarithms.max()) + MIN_LIKELIHOOD
        mean = np.average(likelihoods, weights=chances * is_lit + 1e-300)
        chances = chances * np.where(is_lit, likelihoods / mean, 1)
    ratios = against_middle(gains, known)[:, 1:]
    spread = chances @ (np.mean((ratios - chances @ ratios) ** 2, axis=1) + errors**2)
    gain = np.tensordot(chances, gains, 1)
    return _GainEstimate(gain, WORST_CORNER * float(spread) ** 0.5, float(chances @ offsets.levels))


def _disagreement(candidates: Sequence[_GainEstimate], known: Array) -> Array:
    """Measure how far beyond chance each gain lies from most others, weighted by precision.

    Halves do not show a bias, such as stray light that only empty fields hold.
    """
    shapes = np.array([against_middle(each.gain, known) for each in candidates])
    errors = np.array([each.error for each in candidates]) + 1e-6
    excess = np.abs(shapes[:, None] - shapes).max(axis=2)
    excess -= WORST_AREA_SIGMAS * np.hypot(errors[:, None], errors)
    weights = (1 - np.eye(len(errors))) / errors
    order = excess.argsort(axis=1)
    shares = np.take_along_axis(weights, order, 1).cumsum(axis=1) / weights.sum(axis=1)[:, None]
    return np.asarray(np.sort(excess)[np.arange(len(errors)), (shares < 0.5).sum(axis=1)])


def _second_look(
    gains: Sequence[Array], objects: Array, known: Array, contrast: _GainEstimate | None
) -> Iterator[float]:
    """Yield what each gain leaves uneven beyond chance, in the objects' mean or contrast."""
    objects = np.nan_to_num(objects)
    areas, usual = corners_and_edges(objects, known), float(np.abs(objects).mean()) or 1.0
    for gain in gains:
        gain = np.maximum(gain / gain[known].mean(), MIN_GAIN)
        corrected = areas / corners_and_edges(gain, known) / usual
        differences = corrected[:, 1:] - corrected[:, :1]
        error = np.sqrt(differences.var(axis=0, ddof=1).mean() / len(objects))
        left = np.abs(differences.mean(axis=0)).max() - WORST_AREA_SIGMAS * error
        if contrast:  # it knows only a quadratic, so it is compared with one
            ratios = corners_and_edges(fitted(np.log(contrast.gain / gain), known, 2), known)
            left = max(left, np.abs(ratios - ratios[0]).max() - WORST_AREA_SIGMAS * contrast.error)
        yield max(float(left), 0.0)
