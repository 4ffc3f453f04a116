"""Which denoiser suits an image whose noise is known."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

from ..core.blocks import Samples
from ..noise.diagnosis import Diagnosis
from ..noise.model import Noise
from ..selection.crops import STACK_PLANES, as_series, detailed_crop
from ..selection.safety import FACTORS, TrialResult, safe_factor, try_on
from ..selection.scores import BlindSpot, Candidate
from ..selection.search import line_search
from ..solvers.driver import Run
from .applying import as_candidate
from .base import rounded
from .framelet_denoise import FrameletDenoise
from .nonlocal_denoise.choices import choose_sharing
from .nonlocal_denoise.method import NonlocalDenoise
from .pilots import TRIAL_MARGIN, FrameletBased, best_on
from .stack_denoise import StackDenoise

TRIAL_DEPTH, SCORED_PLANES = 16, 16
MAX_MISFIT = 0.8  # the RMS of log(measured / modelled variance) above which the model is rejected
BLIND_BIAS = 1.5  # the blind-spot score picks up to this even if the noise level is right
MAX_BLIND_STRENGTH = 4.0
STRONG_NOISE = 0.08  # of the range; under fainter noise, a bad fit is more likely texture

SafetyCheck = Callable[[FrameletDenoise | FrameletBased], TrialResult]


def framelet_for(found: Diagnosis, samples: Samples, run: Run) -> FrameletDenoise:
    """Set up the denoiser for single planes, from which the others take the noise."""
    framelet = FrameletDenoise().for_noise(found.noise, samples)
    if not found.is_clean and _fits_no_model(found, samples):
        text = "The noise fits no simple model, so the strength was tested on held-out pixels."
        run.notes.detail("blind_strength", text)

        def family(strength: float) -> Candidate:
            return as_candidate(replace(framelet, strength=strength).step())

        best = line_search("strength", BlindSpot(samples), family, 1.0, run)
        strength = min(best, MAX_BLIND_STRENGTH)
        return replace(framelet, strength=rounded(strength) if strength > BLIND_BIAS else 1.0)
    return framelet


def _fits_no_model(found: Diagnosis, samples: Samples) -> bool:
    """Say whether the noise is strong, white and far from its model."""
    noise, (low, high) = found.noise, samples.bulk()
    # The model's own levels: the measured points include those of fine, regular texture.
    variances = noise.variance_model.variance(np.array(noise.brightness))
    strong = variances.max(initial=0) > (STRONG_NOISE * (high - low)) ** 2
    # Correlated noise leaks into held-out pixels, and wider blind spots measured worse.
    return noise.misfit > MAX_MISFIT and strong and not noise.correlation.neighbours


def quick_denoiser(framelet: FrameletDenoise, samples: Samples) -> FrameletDenoise | StackDenoise:
    """Choose the stack denoiser if neighbouring planes can help, or else the framelet."""
    stack = replace(StackDenoise.refining(framelet), joins_planes=True).with_defaults()
    # An unnamed axis may hold anything, so it is joined only where fine detail repeats along it.
    is_stack = samples.blocks[0].depth_axis != "Q" or framelet.reach
    return stack if is_stack and stack.can_join(samples) else framelet


def safety_check(samples: Samples, noise: Noise, run: Run) -> SafetyCheck:
    """Return a function that tries a denoiser on planted objects, once for each denoiser."""
    axis = samples.blocks[0].depth_axis

    @cache
    def check(denoiser: FrameletDenoise | FrameletBased) -> TrialResult:
        step = denoiser.step()
        return try_on(samples, step.needs.trial_depth(axis, axis), as_candidate(step), noise, run)

    return check


def outcomes_of(
    denoiser: FrameletDenoise | FrameletBased, check: SafetyCheck
) -> Callable[[float], TrialResult]:
    """Return a function that tries a denoiser with a factor on its strength."""
    return cache(lambda factor: check(replace(denoiser, strength=factor * denoiser.strength)))


def best_denoiser(
    quick: FrameletDenoise | StackDenoise,
    framelet: FrameletDenoise,
    samples: Samples,
    check: SafetyCheck,
    run: Run,
) -> FrameletDenoise | StackDenoise | NonlocalDenoise:
    """Choose the non-local denoiser, unless the quick one draws on neighbours and does better."""
    grouped = choose_sharing(NonlocalDenoise.refining(framelet), samples, run)
    if not isinstance(quick, StackDenoise):
        return quick if quick.reach else grouped
    crop = detailed_crop(as_series(samples), 4 * TRIAL_DEPTH)
    if crop.data.shape[1] < STACK_PLANES:  # too few to be of low rank, or to judge by
        return grouped
    if crop.frames == 1:
        first = max(crop.data.shape[1] - SCORED_PLANES, 0) // 2
        start = crop.corner[0] + first
        scored = {crop.depth_axis: slice(start, start + SCORED_PLANES)}
        crop = replace(crop, kept=scored, is_final=True)
    options: dict[str, StackDenoise | NonlocalDenoise] = {"non-local": grouped, "low rank": quick}
    # Near ties go to the first, and the mean error is insensitive to lowered peaks.
    if crop.is_series and check(grouped).flattens_transients(check(quick)):
        options = dict(reversed(options.items()))
    # Each is scored at the strength that the safety check would leave it, and does not warn yet.
    factors = {
        name: safe_factor(outcomes_of(option, check), run.trial()) or FACTORS[-1]
        for name, option in options.items()
    }
    return best_on(crop, options, run, TRIAL_MARGIN, factors)
