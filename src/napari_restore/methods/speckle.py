"""Multiplicative Gamma noise."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..core.blocks import Block, Samples
from ..core.errors import InputError
from ..core.notes import number_text
from ..core.ranks import median, quantile
from ..core.settings import setting
from ..noise.estimation.looks import measure_looks
from ..noise.model import Correlation
from ..operators.averaging import local_mean
from ..selection.crops import patchwork
from ..solvers import speckle
from ..solvers.driver import Run
from ..solvers.iterates import CHANGE, Stopping
from .base import AnyStep, ChannelData, Restored, Step, limit_setting, rounded
from .limits import Limited
from .needs import Needs, overlapping
from .references import CHUMCHOB
from .wording import Wording

FLOOR = 1e-4  # zeros are raised to this share of the typical brightness
# The weight is a power of the looks, fitted to the best weights on six images at 1, 4 and 10 looks.
ONE_LOOK_WEIGHT, LOOKS_POWER = 1.27, -0.62
MAX_LOOKS = 1e4  # speckle of 1% or less counts as none
MAX_NEGATIVE_SHARE = 0.3  # with a larger share of negative values, the image holds no intensities
HOT_PIXEL = 30  # times the 99th percentile
CROPS, CROP_SIDE = 9, 80  # on which the darkening is measured; a judgement
BRIGHTNESS_FACTORS = (0.8, 1.5)  # the limits of the automatic one


@dataclass(frozen=True, kw_only=True)
class Speckle(Limited):
    """Remove speckle: Gamma noise that multiplies the intensity.

    Minimizes ``weight * TV(w) + sum(w + f * exp(-w))``, model (7) in [1]_, and gives exp(w), scaled
    so that the mean brightness is kept. The run stops when the relative change falls under
    ``tolerance``.

    Parameters
    ----------
    strength
        Multiplies the weight.
    looks
        The speckle's variance is the brightness squared over this. By default it is measured.
    weight
        Larger is flatter. By default it follows from the looks.
    floor
        Smaller values are raised to this, so that they have a logarithm.

    References
    ----------
    .. [1] N. Chumchob, K. Chen and C. Brito-Loeza, "A new variational model for removal of combined
           additive and multiplicative noise and a fast algorithm for its numerical approximation",
           International Journal of Computer Mathematics 90(1), 140-161 (2013).

    Examples
    --------
    >>> import numpy as np
    >>> import napari_restore as nr
    >>> clean = np.pad(np.full((32, 32), 200.0), 16, constant_values=50)
    >>> speckled = clean * np.random.default_rng(0).gamma(4, 1 / 4, clean.shape)
    >>> result = nr.restore(speckled, nr.Speckle())
    >>> round(result.recipe[0].looks)
    4
    >>> nr.psnr(clean, result.image) > nr.psnr(clean, speckled) + 10
    True
    """

    key = "speckle"
    microseconds = 0.3
    title = "Speckle"
    summary = "Removes the speckle of ultrasound, radar and OCT. Give intensities, not decibels."
    denoises = True
    chosen = ("looks", "weight", "brightness", "floor")
    limit_field = "floor"

    looks: float | None = setting(
        "number", None, "Looks", "The speckle's variance is the brightness squared over this.",
        above=0,
    )  # fmt: skip
    weight: float | None = setting(
        "number", None, "Weight", "How much to smooth the logarithm; multiplied by the strength.",
        above=0,
    )  # fmt: skip
    brightness: float | None = setting(
        "number", None, "Brightness factor", "Multiplies the result, which the model leaves a few "
        "percent dark. Automatic: so that the mean is kept.", above=0,
    )  # fmt: skip
    floor: float | None = setting(
        "number", None, "Floor", "Smaller values are raised to this, to have a logarithm.",
        above=0,
    )  # fmt: skip
    tolerance: float = setting(
        "number", 3e-3, "Tolerance", "Stop when the relative change is below this.", above=0
    )
    max_iterations: int = limit_setting(5000)

    @property
    def wording(self) -> Wording:
        action = "speckle was removed by total-variation minimization of the log intensity"
        return Wording(action, {"looks": self.looks, "weight": self.weight}, (CHUMCHOB,))

    def prepare(self, data: ChannelData, run: Run) -> Sequence[AnyStep]:
        samples = data.samples.varying_colours()
        values = samples.values()
        if np.mean(values < 0) > MAX_NEGATIVE_SHARE and np.ptp(values) > 0:
            raise InputError(
                f"{np.mean(values < 0):.0%} of the values are negative, but speckle multiplies an "
                "intensity. If they are decibels, convert them with 10 ** (image / 10), or use "
                "Denoise (ROF) on them as they are."
            )
        looks, correlation = (self.looks, Correlation()) if self.looks else measure_looks(samples)
        if not self.looks:
            run.notes.tell(
                "looks",
                f"The speckle has about {number_text(looks)} looks."
                if looks < MAX_LOOKS
                else "No speckle was found.",
            )
        weight = self.weight or rounded(
            ONE_LOOK_WEIGHT * looks**LOOKS_POWER * correlation.area**0.5
        )
        typical = float(median(values[values > 0])) if (values > 0).any() else 1.0
        filled = replace(
            self,
            strength=1.0,
            looks=self.looks or rounded(looks),
            weight=weight * self.strength,
        )
        floor = rounded(FLOOR * typical)
        if self.floor is None or (self.limit_is_measured and floor < self.floor):
            filled = filled.with_measured_limit(floor)
        brightness = self.brightness or filled._darkening(samples, run)
        return [SpeckleStep.of(replace(filled, brightness=brightness))]

    def _darkening(self, samples: Samples, run: Run) -> float:
        quick = SpeckleStep.of(self, brightness=1.0, tolerance=max(self.tolerance, 5e-3))
        ratios = []
        trial = patchwork(samples, CROPS, CROP_SIDE).cropped(CROPS * CROP_SIDE**2, CROP_SIDE)
        for block in trial.blocks:
            # Sums of the ordinary values only, so that a few hot pixels do not set the factor.
            ordinary = block.data < HOT_PIXEL * quantile(block.data.ravel()[::7], 0.99)
            images = (block.data, quick.apply(block, run.trial()).image)
            ratios.append([(image * ordinary).sum(dtype=np.float64) for image in images])
        before, after = np.sum(ratios, axis=0)
        if not min(before, after) > 0:
            return 1.0
        return rounded(float(np.clip(before / after, *BRIGHTNESS_FACTORS)))


@dataclass(frozen=True, eq=False)
class SpeckleStep(Step[Speckle]):
    """Total variation of the log intensity."""

    weight: float
    floor: float
    brightness: float
    tolerance: float
    max_iterations: int

    def apply(self, block: Block, run: Run) -> Restored:
        raised = block.count(block.data <= 0)
        run.notes.count("not_positive", "Zero or negative values, taken as very dark: {}.", raised)
        scale = self.floor / FLOOR
        data = np.maximum(block.data / scale, FLOOR)
        stopping = Stopping(CHANGE, self.tolerance, self.max_iterations)
        start = (
            np.log(np.maximum(local_mean(data, 1), FLOOR)) if self.weight > 0.1 else np.log(data)
        )
        iterates = speckle.log_domain(data, start, self.weight, block.metric, stopping)
        factor = scale * self.brightness
        return Restored(run.drive(iterates, stopping, lambda w: np.exp(w) * factor))

    @property
    def needs(self) -> Needs:
        return Needs(overlap=overlapping(64))
