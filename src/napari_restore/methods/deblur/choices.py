"""Deblurring's automatic values: the kind and level of noise, the stopping rule and the box."""

from dataclasses import replace

import numpy as np

from ...core.blocks import Samples
from ...core.notes import number_text
from ...noise.estimation.blurred import SIDE, busyness, quantization_step, smooth_residual
from ...noise.estimation.level import measure_noise
from ...noise.impulses.detection import Detection
from ...operators.fill import filled
from ...solvers.driver import Run
from ...solvers.iterates import CHANGE, Stopping
from ..base import rounded
from .fields import DETECTORS, NOISES, DeblurFields, Fields
from .noise_model import with_noise_model
from .weights import QUIETEST, with_weights

MEASURED_PIXELS = 300_000
# The relative change at which to stop, by the solver and the number of phases.
TOLERANCES = {"admm": {1: 2e-4, 2: 2e-4}, "primal_dual": {1: 1e-4, 2: 1e-5}}
ITERATION_LIMITS = {"admm": 2000, "primal_dual": 30_000}
# Most of a padded volume is margin, where ADMM's penalty on the fit only holds the iterate back.
# Set on a wide-field stack and on simulated nuclei and beads; quiet volumes lose by it.
VOLUME_PENALTY_SHARE, VOLUME_TOLERANCE = 0.125, 6e-4

# Cross-validation of the noise level.
FAINT_NOISE = 2e-3  # as a share of the range; a higher estimate is believed as it is
HELD_OUT = 0.08  # the share of pixels that a trial fit is not shown
NOISE_DIVISOR = 4  # from one trial to the next
CLEARLY_BETTER = 0.97  # the ratio of errors under which the lower level is taken
TRIAL_STOPPING = Stopping(CHANGE, 2e-4, 120)

# An image has a floor if PLATEAU_SHARE of its pixels are this near its darkest, apart from noise.
PLATEAU_HEIGHT, PLATEAU_SHARE = 0.03, 0.15
UNSEEN_BRIGHTNESS = 100  # how much brighter than its samples the rest of an image may be


def measured(asked: Fields, samples: Samples, run: Run) -> Fields:
    """Fill in every automatic value but the PSF."""
    detection = asked.detection.decided(samples, overlays=False)
    kinds = {detector: noise for noise, detector in DETECTORS.items()}
    noise = kinds[detection.detector] if asked.noise == "auto" else asked.noise
    crops = samples.cropped(MEASURED_PIXELS)
    found = [detection.find(block, blurred=True) for block in crops.blocks]
    trusted = crops.hiding(found)
    share = float(np.mean([marks.mean() for marks in found]))
    low, high = asked.value_range or trusted.bulk()
    rounding_noise = quantization_step(trusted.values()) / 12**0.5
    floor = max(rounding_noise, QUIETEST * (high - low))
    sigma = max(_noise_level(trusted), floor) if asked.sigma is None else asked.sigma
    misses_impulses = noise == "random_valued" and asked.phases == 2
    step = replace(
        asked,
        noise=noise,
        impulse_values=detection.impulse_values,
        density=detection.density,
        threshold=detection.threshold,
        value_range=(low, high),
        fixed_margin=True,
        sigma=rounded(sigma),
        pursuit=misses_impulses if asked.pursuit is None else asked.pursuit,
        tolerance=asked.tolerance or TOLERANCES[asked.solver][asked.phases],
        max_iterations=asked.max_iterations or ITERATION_LIMITS[asked.solver],
    )
    if asked.fidelity is None and asked.curvature is None:
        step = replace(step, checks_psf=True)
        if asked.sigma is None and noise != "random_valued":
            step = with_noise_model(step, trusted)
    if _is_padded_fluorescence(step):
        tolerance = asked.tolerance or VOLUME_TOLERANCE
        step = replace(step, penalty_share=VOLUME_PENALTY_SHARE, tolerance=tolerance)
    if asked.box is None:
        step = step.with_measured_limit(_widest_box(asked, samples, trusted, detection, sigma))
    is_uniform = step.noise_curve is None
    if (
        asked.sigma is None
        and is_uniform
        and sigma > NOISE_DIVISOR * floor
        and asked.fidelity is None
    ):
        step = _with_checked_noise(step, trusted, floor, share, run)
    impulses = "" if noise == "gaussian" else f", with {NOISES[noise]} on {share:.0%} of pixels"
    varying = "" if is_uniform else " and changes with brightness"
    assert step.sigma is not None
    run.notes.tell(
        "noise_level", f"The noise level is about {number_text(step.sigma)}{varying}{impulses}."
    )
    if not is_uniform and np.shape(step.psf)[0] > 1:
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
    return with_weights(step, share, busyness(trusted) / (high - low or 1))


def with_box_that_fits(step: Fields, samples: Samples) -> Fields:
    """Widen a box that was measured on another image until it clips nothing of this one."""
    assert step.box and step.sigma is not None
    crops = samples.cropped(MEASURED_PIXELS)
    trusted = crops.hiding([step.detection.find(block, blurred=True) for block in crops.blocks])
    low, high = _widest_box(step, samples, trusted, step.detection, step.sigma)
    # The same image gives nearly the same box again, and must then give the same pixels.
    if low < step.box[0] - step.sigma or high > step.box[1] + 0.1 * (high - low):
        return step.with_measured_limit((min(low, step.box[0]), max(high, step.box[1])))
    return step


def _is_padded_fluorescence(step: Fields) -> bool:
    """Say whether ADMM fits shot noise in a volume that is padded along all three axes."""
    is_plain = (step.solver, step.boundary, step.noise) == ("admm", "unknown", "gaussian")
    return is_plain and step.noise_curve is not None and np.shape(step.psf)[0] > 1


def _noise_level(trusted: Samples) -> float:
    """Measure the noise in windows, or between neighbours where no window fits."""
    if all(min(block.data.shape[2:]) < SIDE for block in trusted.blocks):
        noise = measure_noise(filled(trusted), is_blurred=True)
        return noise.variance_model.typical(trusted.values())
    return smooth_residual(trusted)


def _with_checked_noise(
    asked: Fields, trusted: Samples, floor: float, share: float, run: Run
) -> Fields:
    """Lower the noise level for as long as the fit gets better at pixels it was not shown.

    On nearly noiseless data, what the local estimate sees is the picture's own detail.
    """
    block = trusted.cropped(128 * 128, 128).blocks[0].part(np.s_[:1,])
    unknown = np.zeros(block.data.shape, bool) if block.missing is None else block.missing
    held = (np.random.default_rng(0).random(unknown.shape) < HELD_OUT) & ~unknown
    assert asked.value_range and asked.sigma
    low, high = asked.value_range
    if held.sum() < 100 or asked.sigma > FAINT_NOISE * (high - low):
        return asked
    quick = replace(
        asked, fidelity=None, curvature=None, pursuit=False, solver="admm", regularizer="tv",
        boundary="unknown", phases=2, tolerance=TRIAL_STOPPING.tolerance,
    )  # fmt: skip

    def error(sigma: float) -> float:
        trial = with_weights(replace(quick, sigma=sigma), share)
        stages = trial.stages(replace(block, missing=unknown | held))
        fit = run.trial().drive(stages.iterates(), TRIAL_STOPPING)
        return float(np.quantile(np.abs(stages.residual(fit)[held]), [0.3, 0.5, 0.7]).mean())

    sigma, best = asked.sigma, error(asked.sigma)
    while sigma > NOISE_DIVISOR * floor:
        lower = error(sigma / NOISE_DIVISOR)
        if not lower < CLEARLY_BETTER * best:
            break
        sigma, best = sigma / NOISE_DIVISOR, lower
    return replace(asked, sigma=rounded(sigma))


def _widest_box(
    asked: DeblurFields, samples: Samples, trusted: Samples, detection: Detection, sigma: float
) -> tuple[float, float]:
    (low, high), values = trusted.bulk(), trusted.values()
    darkest = min(trusted.extremes()[0], *detection.impulse_values or [low])
    # A dark plateau is a floor. Without one, thin dark lines may hide in the blur.
    on_plateau = values < low + PLATEAU_HEIGHT * (high - low) + 3 * sigma
    has_floor = samples.complete and np.mean(on_plateau) > PLATEAU_SHARE
    bottom = darkest if has_floor else darkest - (high - low)
    # There is no negative light. The periodic model serves to compare with the paper's tables,
    # whose figures were taken with the wider box.
    if darkest >= 0 and asked.boundary == "unknown":
        bottom = max(bottom, 0.0)
    height = (samples.extremes()[1] - bottom) * (1 if samples.complete else UNSEEN_BRIGHTNESS)
    # The brightest pixel may be a single point, which the blur dimmed to the PSF's peak.
    return bottom, bottom + height / np.max(asked.psf)
