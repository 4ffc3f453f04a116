"""One button: diagnose, then choose ordinary steps."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from ..core.blocks import FRAMES, Block, Samples, Sampling
from ..core.settings import choice
from ..noise.diagnosis import MAX_GAP_SHARE, Diagnosis
from ..noise.estimation.level import measure_noise
from ..selection.safety import FACTORS, safe_factor
from ..solvers.driver import Run
from . import patch_fill
from .applying import run_step
from .base import AnyStep, ChannelData, Method, rounded
from .destripe import Destripe
from .framelet_denoise import FrameletDenoise
from .nonlocal_denoise.method import NonlocalDenoise
from .pilots import FrameletBased
from .policy import (
    TRIAL_DEPTH,
    best_denoiser,
    framelet_for,
    outcomes_of,
    quick_denoiser,
    safety_check,
)
from .tvl1 import TVL1
from .wording import Wording

BEST_UP_TO = 16_000_000  # pixels; at 3 to 10 microseconds each, about a minute on two cores
EFFORTS = {"auto": "Best, or fast if large", "best": "Best quality", "fast": "Fast"}


@dataclass(frozen=True, kw_only=True)
class Auto(Method):
    """Find what is wrong and repair it: impulses, a detector's stripes, then the noise.

    The result's recipe holds the steps that were chosen, and its notes say why. Blur is left alone.

    Parameters
    ----------
    strength
        Passed on to the denoiser; larger is smoother.
    effort
        ``"fast"`` denoises stacks with `StackDenoise`, and single planes with `FrameletDenoise`.
        ``"best"`` takes `NonlocalDenoise` for single planes, and for stacks on which it wins a
        trial. ``"auto"`` is best up to 16 million pixels in a channel, and fast above.
        The best effort also fills dense salt and pepper from similar patches, which ``"auto"``
        does up to a sixth of that size.

    See Also
    --------
    diagnose : The same examination, without the repair.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_restore as nr
    >>> clean = np.pad(np.full((32, 32), 200.0), 16, constant_values=50)
    >>> noisy = np.random.default_rng(0).normal(clean, 10)
    >>> noisy[5, 5] = 4095
    >>> result = nr.restore(noisy, nr.Auto())
    >>> type(result.recipe[0]).__name__
    'TVL1'
    >>> nr.psnr(clean, result.image) > 30
    True
    """

    key = "auto"
    title = "Restore"
    summary = "Finds what is wrong with the image and repairs it. Start here."

    effort: str = choice(
        "Effort", "The best quality also tries a denoiser that takes many times longer. An image "
        f"is large above {BEST_UP_TO / 1e6:.0f} million pixels in a channel.",
        EFFORTS, basic=True,
    )  # fmt: skip

    @property
    def wording(self) -> Wording:
        return Wording(
            "the damage was diagnosed and repaired automatically", {"effort": self.effort}
        )

    @property
    def has_automatic_values(self) -> bool:
        return True

    @property
    def sampling(self) -> Sampling:
        # Wide enough to tell how long stripes are, and deep enough to compare denoisers.
        return Sampling(pixels=4.3e6, side=512, depth=TRIAL_DEPTH, series=FRAMES)

    def prepare(self, data: ChannelData, run: Run) -> Sequence[AnyStep]:
        found, cleaned = data.diagnosis
        run.notes.extend(found.sentences)
        run.checkpoint()
        steps: list[AnyStep] = []
        # Hot pixels may lie in the parts that were not examined.
        if found.impulses or found.hot_pixels or cleaned.masked or not cleaned.complete:
            uses_patches = self._fills_from_patches(found, cleaned, run)
            repair = TVL1(**found.detection.changed(), uses_patches=uses_patches)
            steps += repair.prepare(data, run.trial())
        if found.is_clean and found.impulse_fraction >= MAX_GAP_SHARE:
            return steps
        if found.stripes and found.stripes.from_detector:
            repaired = data.after([*data.earlier, *steps])
            steps += Destripe().for_stripes(found.stripes).prepare(repaired, run)
            cleaned = _after(steps[-1], cleaned, run)
            # Stripes inflate the noise estimate, so it is repeated without them.
            found = replace(found, noise=measure_noise(cleaned.varying_colours()))
        steps += self._denoising(found, cleaned, run)
        # A recipe needs a step, even to record that nothing is done.
        return steps or FrameletDenoise(sigma=0).prepare(data, run.trial())

    def _fills_from_patches(self, found: Diagnosis, samples: Samples, run: Run) -> bool:
        """Say whether dense impulses are worth the non-local prior, and the effort allows it."""
        first = samples.blocks[0]
        # In a volume, TV-L1 draws on the planes above and below, which flat patches would undo.
        is_volume = first.depth_axis == "Z" and first.data.shape[1] > 1
        is_dense = found.impulses == "salt_pepper" and found.impulse_fraction >= MAX_GAP_SHARE
        if is_volume or not is_dense or self.effort == "fast":
            return False
        if self.effort == "auto" and samples.image_pixels * patch_fill.COST > BEST_UP_TO:
            run.notes.detail(
                "fast_fill",
                "The image is large, so the impulses were not filled from similar patches. Effort "
                "set to best does that.",
            )
            return False
        return True

    def _denoising(self, found: Diagnosis, samples: Samples, run: Run) -> list[AnyStep]:
        """The user's strength is applied after the safety check, so larger is always smoother."""
        framelet = framelet_for(found, samples, run)
        step: FrameletDenoise | FrameletBased = framelet
        factor = 1.0
        if not found.is_clean:
            step = quick = quick_denoiser(framelet, samples)
            check = safety_check(samples, found.noise, run)
            if not found.noise.sparse and self._affords_best(samples, run):
                step = best_denoiser(quick, framelet, samples, check, run)
            outcome_at = outcomes_of(step, check)
            factor = safe_factor(outcome_at, run)
            if not factor and self.strength == 1:
                return []
            if factor:
                run.notes.extend(outcome_at(factor).removed.cautions())
        strength = step.strength * (factor or FACTORS[-1]) * self.strength
        return [replace(step, strength=rounded(strength)).step()]

    def seconds_for(self, pixels: int) -> float:
        is_best = self.effort == "best" or (self.effort == "auto" and pixels <= BEST_UP_TO)
        return NonlocalDenoise().seconds_for(pixels) if is_best else super().seconds_for(pixels)

    def _affords_best(self, samples: Samples, run: Run) -> bool:
        if self.effort == "auto" and samples.image_pixels > BEST_UP_TO:
            run.notes.detail(
                "fast_denoiser",
                f"The image has more than {BEST_UP_TO / 1e6:.0f} million pixels, so the slow "
                "non-local denoiser was not tried. Effort set to best tries it.",
            )
            return False
        return self.effort != "fast"


def _after(step: AnyStep, samples: Samples, run: Run) -> Samples:
    def restored(block: Block, part: Run) -> Block:
        return replace(block, data=run_step(step, block, part).image)

    return replace(samples, blocks=list(run.trial().each(restored, samples.blocks)))
