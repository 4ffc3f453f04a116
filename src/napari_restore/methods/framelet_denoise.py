"""The fast denoiser."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..core.arrays import Array, Volume
from ..core.blocks import FRAMES, Block, Samples
from ..core.errors import InputError
from ..core.settings import setting
from ..noise.known import KnownNoise
from ..noise.model import Noise
from ..noise.neighbours import comparison_lag, detail_loss
from ..solvers.driver import Run
from ..solvers.iterates import CHANGE, Stopping
from ..solvers.shrinkage import band_levels, multiscale, repeated
from .base import AnyStep, ChannelData, Restored, Step, size_setting
from .needs import Needs, overlapping
from .noise_fields import SpectrumFields
from .references import SHEN
from .wording import BY_SLICES, IN_3D, Wording

SCALES, MAX_SCALES = 3, 5
REACH = 12  # 25 planes show detail a fifth as strong as one does
MIN_DETAIL_LOSS = 0.03  # of the noise's power; several times its sampling error
TRIAL_PIXELS = 270_000


@dataclass(frozen=True, kw_only=True)
class FrameletDenoise(SpectrumFields):
    """Remove noise and keep texture, by shrinking framelet coefficients.

    No energy is minimized. A first pass drops the small coefficients of the cosine framelet of
    [1]_, and a second takes that result as the pilot of a Wiener filter. The noise may grow with
    brightness and be correlated between neighbours; both are measured unless ``sigma`` is given.

    Parameters
    ----------
    strength
        Larger treats the noise as larger.
    sigma
        The noise's standard deviation, in the image's units.
    gain, proportion, offset
        The noise that grows with brightness, as in `MixedNoise`.
    size
        The width of the framelet's filters.
    scales
        How many ever coarser copies are denoised, which removes blotches from smooth areas.
    reach
        Detail that repeats within this many planes or frames each way is put back.

    References
    ----------
    .. [1] L. Shen, Y. Xu and X. Zeng, "Wavelet inpainting with the l0 sparse regularization",
           Applied and Computational Harmonic Analysis 41(1), 26-53 (2016).

    Examples
    --------
    Fine stripes, which total variation flattens, are kept.

    >>> import numpy as np
    >>> import napari_restore as nr
    >>> stripes = np.tile(20 * np.sin(np.arange(64.0)), (64, 1))
    >>> noisy = np.random.default_rng(0).normal(stripes, 10)
    >>> framelet = nr.restore(noisy, nr.FrameletDenoise(sigma=10))
    >>> rof = nr.restore(noisy, nr.ROF(sigma=10))
    >>> nr.psnr(stripes, framelet.image) > nr.psnr(stripes, rof.image) + 3
    True
    """

    key = "framelet"
    title = "Denoise (framelet)"
    summary = "Removes noise quickly, and keeps fine texture."

    band_levels: tuple[float, ...] | None = setting(
        "numbers", None, "Band levels", "A factor on the noise level for each of the size x size "
        "bands, row by row. Automatic: from the correlation.", least=0,
    )  # fmt: skip
    size: int = size_setting()
    scales: int = setting(
        "integer", SCALES, "Scales", "Coarser copies of the image are denoised too, which removes "
        "the blotches that small filters leave in smooth areas.", least=1, most=MAX_SCALES,
    )  # fmt: skip
    reach: int | None = setting(
        "integer", None, "Reach", "Detail that repeats within this many planes or frames each way "
        "is kept. 0 keeps them apart, and so does giving the noise level.", least=0, most=50,
    )  # fmt: skip

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.band_levels and len(self.band_levels) != self.size**2:
            raise InputError(f"band_levels needs {self.size**2} numbers, one for each band.")

    @property
    def wording(self) -> Wording:
        if self.has_variance_model and self.variance_model.is_zero:
            return Wording("no denoising was applied", depth=BY_SLICES)
        action = "noise was removed by thresholding and Wiener filtering in a cosine framelet"
        values = {**self.noise_values, "planes or frames used each way": self.reach or None}
        return Wording(action, values, (SHEN,), IN_3D if self.reach else BY_SLICES)

    def prepare(self, data: ChannelData, run: Run) -> Sequence[AnyStep]:
        return [self.for_noise(self.noise_in(data.samples, run), data.samples).step()]

    def step(self) -> "FrameletStep":
        """Return the step for the values as they are."""
        levels = self.band_levels or ()
        return FrameletStep.of(
            self, noise=self.known_noise, reach=self.reach or 0, band_levels=levels
        )

    def for_noise(self, noise: Noise, samples: Samples) -> Self:
        step = super().for_noise(noise, samples)
        # A few photons to a hundred pixels show a picture only at the coarsest scales.
        if noise.sparse and self.scales == SCALES:
            step = replace(step, scales=MAX_SCALES)
        may_reach = self.reach is None and not self.has_variance_model
        if may_reach and step._loses_detail(samples, noise.plane_correlation):
            step = replace(step, reach=REACH)
        return step

    def _loses_detail(self, samples: Samples, correlation: float) -> bool:
        """Say whether detail that repeats is lost if planes are denoised one by one."""
        trial, lag = replace(self, strength=1.0).step(), comparison_lag(correlation)
        losses = []
        for block in samples.cropped(TRIAL_PIXELS).blocks:
            if block.data.shape[1] >= 3 and not self.variance_model.is_zero:
                first = block.data.shape[1] // 2 - 1
                pair = block.data[:, [first, first + lag]]
                losses.append(detail_loss(pair, trial.denoised(pair, Run()), correlation))
        # The more the planes' noise is correlated, the less certain the estimate.
        return bool((1 - correlation) * np.mean(losses or 0) > MIN_DETAIL_LOSS)


@dataclass(frozen=True, eq=False)
class FrameletStep(Step[SpectrumFields]):
    """Denoises each plane, then puts back what its neighbours lost too."""

    noise: KnownNoise
    strength: float
    size: int
    scales: int
    reach: int
    band_levels: tuple[float, ...]

    def apply(self, block: Block, run: Run) -> Restored:
        data, depth = block.data, block.data.shape[1]
        if self.noise.variance_model.is_zero:
            return Restored(data)
        if depth == 1 or not self.reach:
            return Restored(self.denoised(data, run))
        image = data.copy()

        def denoise_plane(z: int, branch: Run) -> None:
            image[:, [z]] = self.denoised(data[:, [z]], branch)

        run.for_each(denoise_plane, range(depth))
        removed, levels, reach = data - image, self._levels(len(data))[0], self.reach

        def add_repeated(z: int, part: Run) -> None:
            part.checkpoint()
            plane, near = image[:, z : z + 1], removed[:, max(z - reach, 0) : z + reach + 1]
            units = self.noise.units_for(plane)
            variance = self.noise.in_units(units).variance(units.inward(plane))
            plane += units.span * repeated(
                near / units.span, variance, levels, self.strength, self.noise.basis_for(data)
            )

        run.trial().for_each(add_repeated, block.wanted)
        return Restored(image)

    def denoised(self, planes: Volume, run: Run) -> Volume:
        """Denoise each plane on its own."""
        units = self.noise.units_for(planes)
        passes = multiscale(
            units.inward(np.ascontiguousarray(planes)),
            self.noise.in_units(units),
            self._levels(len(planes)),
            self.strength,
            self.noise.basis_for(planes),
        )
        return run.drive(passes, Stopping(CHANGE, math.inf, 2 * self.scales), units.outward)

    def _levels(self, colours: int) -> Sequence[Array]:
        """Compute, for each scale, the variance of each mixture of colours in each band."""
        if self.band_levels:
            return [np.tile(np.square(self.band_levels).reshape(self.size, -1), (colours, 1, 1))]
        return band_levels(tuple(self.noise.spectra(colours)), self.size, self.scales)

    @property
    def needs(self) -> Needs:
        overlap = overlapping((self.size + 1) * 2**self.scales)
        if self.reach:
            overlap |= dict.fromkeys("Z" + FRAMES, self.reach)
            return Needs(axes="SZYX" + FRAMES, overlap=overlap)
        return Needs(axes="SYX", overlap=overlap, batches_planes=True)
