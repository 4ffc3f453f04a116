"""One button: diagnose, then choose ordinary steps."""

from dataclasses import dataclass, replace

from ..core.blocks import Block, Samples, Sampling
from ..core.settings import choice
from ..noise.diagnosis import DENSE, Diagnosis
from ..noise.estimation.level import measure_noise
from ..solvers.driver import Run
from .applying import on_its_own, run_step
from .backing_off import FACTORS, safe_factor
from .base import Method, rounded
from .destripe import Destripe
from .diagnosing import diagnosed
from .framelet_denoise import FrameletDenoise
from .needs import Needs, overlapping
from .noise_fields import FRAMES
from .nonlocal_denoise.method import NonlocalDenoise
from .policy import TRIAL_DEPTH, best_denoiser, framelet_for, quick_denoiser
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

    def choose(self, samples: Samples, run: Run) -> tuple[Method, ...]:
        found, cleaned = diagnosed(samples)
        run.notes.extend(found.sentences)
        run.checkpoint()
        steps: tuple[Method, ...] = ()
        # Hot pixels may lie in the parts that were not examined.
        if found.impulses or found.hot_pixels or samples.masked or not samples.complete:
            repair = TVL1(**found.detection.changed())
            steps = repair.choose(samples, run.trial())
        if found.is_clean and found.impulse_fraction >= DENSE:
            return steps
        if found.stripes and found.stripes.from_detector:
            destripe = Destripe().for_stripes(found.stripes)
            steps, cleaned = (*steps, destripe), _destriped(cleaned, destripe, run)
            # Stripes pass for noise, so it is measured again without them.
            found = replace(found, noise=measure_noise(cleaned.varying_colours()))
        # A recipe needs a step, even to record that nothing is done.
        steps += self._denoising(found, cleaned, run)
        return steps or FrameletDenoise(sigma=0).choose(cleaned, run.trial())

    def _denoising(self, found: Diagnosis, samples: Samples, run: Run) -> tuple[Method, ...]:
        """Her strength is not put on trial: it multiplies the outcome, so larger is smoother."""
        framelet = framelet_for(found, samples, run)
        step: Method = framelet
        factor = 1.0
        if not found.is_clean:
            step = quick = quick_denoiser(framelet, samples)
            factor = safe_factor(quick, samples, found.noise, run)
            if not factor and self.strength == 1:
                return ()
            if not found.noise.sparse and self._affords_best(samples, run):
                step = best_denoiser(quick, framelet, samples, run)
        strength = step.strength * (factor or FACTORS[-1]) * self.strength
        return (replace(step, strength=rounded(strength)),)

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

    @property
    def needs(self) -> Needs:
        # Wide enough to tell how long stripes are, and deep enough to compare denoisers.
        sampling = Sampling(pixels=4.3e6, side=512, depth=TRIAL_DEPTH)
        return Needs(axes="SZYX" + FRAMES, overlap=overlapping(64), sampling=sampling)


def _destriped(samples: Samples, step: Destripe, run: Run) -> Samples:
    def destriped(block: Block, part: Run) -> Block:
        return replace(block, data=run_step(on_its_own(step, block, part), block, part).image)

    return replace(samples, blocks=list(run.trial().each(destriped, samples.blocks)))
