"""Deblurring's automatic values: the kind and level of noise, the stopping rule and the box."""

from dataclasses import replace

import numpy as np

from ...core.blocks import Samples
from ...core.notes import number_text
from ...noise.estimation.blurred import SIDE, busyness, quantization_step, smooth_residual
from ...noise.estimation.level import measure_noise
from ...noise.impulses.detection import Detection
from ...operators.fill import filled
from ...selection.scores import CrossValidation
from ...selection.search import report_scores
from ...solvers.driver import Run
from ...solvers.iterates import CHANGE, Stopping
from ..base import rounded
from .fields import DETECTED, DETECTORS, NOISES, DeblurFields, Fields
from .noise_model import with_noise_model
from .step import DeblurStep
from .weights import MIN_NOISE, with_weights

MEASURED_PIXELS = 300_000
# The relative change at which to stop, by the solver and the number of phases.
TOLERANCES = {"admm": {1: 2e-4, 2: 2e-4}, "primal_dual": {1: 1e-4, 2: 1e-5}}
ITERATION_LIMITS = {"admm": 2000, "primal_dual": 30_000}
# Most of a padded volume is margin, where ADMM's penalty on the fit only holds the iterate back.
# Set on a wide-field stack and on simulated nuclei and beads; quiet volumes lose by it.
VOLUME_PENALTY_SHARE, VOLUME_TOLERANCE = 0.125, 6e-4

# Cross-validation of the noise level.
FAINT_NOISE = 2e-3  # as a share of the range; a higher estimate is not cross-validated
HELD_OUT = 0.08  # the share of pixels that are held out of a trial fit
NOISE_DIVISOR = 4  # from one trial to the next
MAX_ERROR_RATIO = 0.97  # the ratio of errors under which the lower level is taken
TRIAL_STOPPING = Stopping(CHANGE, 2e-4, 120)

# An image has a floor if PLATEAU_SHARE of its pixels are this near its darkest, apart from noise.
PLATEAU_HEIGHT, PLATEAU_SHARE = 0.03, 0.15
UNSEEN_BRIGHTNESS = 100  # how much brighter than its samples the rest of an image may be


def measured(asked: Fields, samples: Samples, run: Run) -> Fields:
    """Fill in every automatic value but the PSF."""
    detection = asked.detection.decided(samples, overlays=False)
    kinds = {detector: noise for noise, detector in DETECTORS.items()}
    noise = kinds[detection.detector] if asked.noise == "auto" else asked.noise
    if detection.random_density and asked.pursuit is False and asked.in_place is None:
        detection = replace(detection, in_place=True)  # the paper's two phases keep its filter
    crops = samples.cropped(MEASURED_PIXELS)
    found = [detection.find(block, blurred=True) for block in crops.blocks]
    trusted = crops.with_missing(found)
    share = float(np.mean([marks.mean() for marks in found]))
    low, high = asked.value_range or trusted.bulk()
    rounding_noise = quantization_step(trusted.values()) / 12**0.5
    floor = max(rounding_noise, MIN_NOISE * (high - low))
    sigma = max(_noise_level(trusted), floor) if asked.sigma is None else asked.sigma
    misses_impulses = noise == "random_valued" and asked.phases == 2
    chosen = replace(
        asked,
        noise=noise,
        **{name: getattr(detection, name) for name in DETECTED},
        value_range=(low, high),
        fixed_margin=True,
        sigma=rounded(sigma),
        pursuit=misses_impulses if asked.pursuit is None else asked.pursuit,
        tolerance=asked.tolerance or TOLERANCES[asked.solver][asked.phases],
        max_iterations=asked.max_iterations or ITERATION_LIMITS[asked.solver],
    )
    if asked.fidelity is None and asked.curvature is None:
        chosen = replace(chosen, checks_psf=True)
        if asked.sigma is None and noise != "random_valued":
            chosen = with_noise_model(chosen, trusted, rounded(sigma), high - low)
    chosen = _with_solver_values(chosen)
    if _is_padded_fluorescence(chosen):
        tolerance = asked.tolerance or VOLUME_TOLERANCE
        chosen = replace(chosen, penalty_share=VOLUME_PENALTY_SHARE, tolerance=tolerance)
    if asked.box is None:
        chosen = chosen.with_measured_limit(_widest_box(asked, samples, trusted, detection, sigma))
    is_uniform, span = chosen.noise_curve is None, high - low or 1.0
    level = chosen.sigma or 0.0  # the noise model may have raised it
    may_be_detail = is_uniform and sigma > NOISE_DIVISOR * floor and level <= FAINT_NOISE * span
    if may_be_detail and asked.sigma is None and asked.fidelity is None:
        level = _cross_validated_noise(chosen, trusted, level, floor, span, share, run)
    impulses = "" if noise == "gaussian" else f", with {NOISES[noise]} on {share:.0%} of pixels"
    varying = "" if is_uniform else " and changes with brightness"
    run.notes.tell(
        "noise_level", f"The noise level is about {number_text(level)}{varying}{impulses}."
    )
    if not is_uniform and np.shape(chosen.psf)[0] > 1:
        run.notes.warn(
            "deconvolve_suits",
            "This looks like a fluorescence stack, in which Deblur can flatten faint spots and "
            "merge close structures. Use Deconvolve, which takes the same PSF.",
        )
    elif not is_uniform:
        run.notes.tell(
            "deconvolve_suits",
            "Deconvolve is made for such noise, if this is a fluorescence image.",
        )
    return with_weights(replace(chosen, sigma=level), level, span, share, busyness(trusted) / span)


def with_box_that_fits(chosen: Fields, samples: Samples) -> Fields:
    """Widen a box that was measured on another image until it clips nothing of this one."""
    crops, stored = samples.cropped(MEASURED_PIXELS), DeblurStep.of(chosen)
    trusted = crops.with_missing(
        [chosen.detection.find(block, blurred=True) for block in crops.blocks]
    )
    low, high = _widest_box(chosen, samples, trusted, chosen.detection, stored.sigma)
    # The same image gives nearly the same box again, and must then give the same pixels.
    if low < stored.box[0] - stored.sigma or high > stored.box[1] + 0.1 * (high - low):
        return chosen.with_measured_limit((min(low, stored.box[0]), max(high, stored.box[1])))
    return chosen


def _with_solver_values(chosen: Fields) -> Fields:
    """Write out the links and the step that are in force, so that the recipe shows them."""
    if chosen.solver == "primal_dual":
        chosen = replace(chosen, primal_step=chosen.step_size)
    if chosen.regularizer != "nonlocal":
        return chosen
    (_, width, look_alikes, adjacent), factor = chosen.nonlocal_links
    links = replace(chosen, patch_distance=width, look_alikes=look_alikes, adjacent=adjacent)
    return replace(links, nonlocal_factor=factor)


def _is_padded_fluorescence(chosen: Fields) -> bool:
    """Say whether ADMM fits shot noise in a volume that is padded along all three axes."""
    is_plain = (chosen.solver, chosen.boundary, chosen.noise) == ("admm", "unknown", "gaussian")
    return is_plain and chosen.noise_curve is not None and np.shape(chosen.psf)[0] > 1


def _noise_level(trusted: Samples) -> float:
    """Measure the noise in windows, or between neighbours where no window fits."""
    if all(min(block.data.shape[2:]) < SIDE for block in trusted.blocks):
        noise = measure_noise(filled(trusted), is_blurred=True)
        return noise.variance_model.typical(trusted.values())
    return smooth_residual(trusted)


def _cross_validated_noise(
    asked: Fields, trusted: Samples, sigma: float, floor: float, span: float, share: float, run: Run
) -> float:
    """Lower the noise level for as long as the error at held-out pixels falls.

    On nearly noiseless data, the local estimate measures the image's own detail.
    """
    block = trusted.cropped(128 * 128, 128).blocks[0].part(np.s_[:1,])
    unknown = np.zeros(block.data.shape, bool) if block.missing is None else block.missing
    score = CrossValidation(~unknown, HELD_OUT)
    if score.held_out.sum() < 100:
        return sigma
    quick = replace(
        asked, fidelity=None, curvature=None, pursuit=False, solver="admm", regularizer="tv",
        boundary="unknown", phases=2, tolerance=TRIAL_STOPPING.tolerance,
    )  # fmt: skip

    errors: dict[str, float] = {}

    def error(level: float) -> float:
        trial = DeblurStep.of(with_weights(replace(quick, sigma=level), level, span, share))
        stages = trial.stages(replace(block, missing=unknown | score.held_out))
        fit = run.trial().drive(stages.iterates(), TRIAL_STOPPING)
        return errors.setdefault(number_text(level), score.typical_error(stages.residual(fit)))

    best = error(sigma)
    while sigma > NOISE_DIVISOR * floor:
        lower = error(sigma / NOISE_DIVISOR)
        if not lower < MAX_ERROR_RATIO * best:
            break
        sigma, best = sigma / NOISE_DIVISOR, lower
    report_scores(run.notes, "The noise level was tested", score, errors)
    return rounded(sigma)


def _widest_box(
    asked: DeblurFields, samples: Samples, trusted: Samples, detection: Detection, sigma: float
) -> tuple[float, float]:
    (low, high), values = trusted.bulk(), trusted.values()
    darkest = min(trusted.extremes()[0], *detection.impulse_values or [low])
    # A dark plateau is a floor. Without one, the blur may conceal thin dark lines.
    on_plateau = values < low + PLATEAU_HEIGHT * (high - low) + 3 * sigma
    has_floor = samples.complete and np.mean(on_plateau) > PLATEAU_SHARE
    bottom = darkest if has_floor else darkest - (high - low)
    # Intensities are not negative. The periodic model serves to compare with the paper's tables,
    # whose figures were taken with the wider box.
    if darkest >= 0 and asked.boundary == "unknown":
        bottom = max(bottom, 0.0)
    height = (samples.extremes()[1] - bottom) * (1 if samples.complete else UNSEEN_BRIGHTNESS)
    # The brightest pixel may be a single point, which the blur dimmed to the PSF's peak.
    return bottom, bottom + height / np.max(asked.psf)
