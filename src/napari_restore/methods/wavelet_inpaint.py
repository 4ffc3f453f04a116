"""Lost wavelet coefficients."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import ndimage

from ..core.arrays import Array
from ..core.blocks import Block, Samples, Sampling
from ..core.errors import InputError
from ..core.notes import number_text
from ..core.settings import choice, setting, specs
from ..operators import wavelet as wavelets
from ..operators.fill import smooth_fill
from ..operators.framelet import Framelet
from ..operators.wavelet import Wavelet
from ..solvers import inpainting
from ..solvers.constraints import Constraint, KnownCoefficients
from ..solvers.driver import Run
from ..solvers.iterates import Iterate
from .base import AnyStep, ChannelData, Restored
from .references import SHEN
from .sparse import SparseInpainting, SparseStep, paper_units
from .wording import BY_SLICES, Values, Wording

# The ball's radius over the norm of the noise, by the noise level in a range of 255. The radii are
# near those that were best against the true cameraman and house, at levels from 10 to 25.
LEVELS, RADII = (5, 10, 20, 40), (0.65, 0.8, 0.9, 0.95)
TOLERANCE = 2e-4
QUIET_SHARE = 0.4  # of the finest coefficients, in which the noise is measured
MIN_NOISE = 0.01  # a smaller estimate, as a share of the range, is the picture's own texture
TV_ITERATIONS, BETA_AFTER_TV = 100, 4.0  # a high first threshold would undo what TV has found
ADAPTIVE: dict[str, Any] = {"when": {"model": ("l0",), "solver": ("adaptive",)}}


@dataclass(frozen=True, kw_only=True)
class WaveletInpaint(SparseInpainting):
    """Recover lost coefficients of an orthogonal wavelet transform.

    Minimizes ``|z - D u|^2 / (2 beta) + |z|_0`` over u and z, where D is the cosine framelet and
    the known wavelet coefficients of u match the data to within the noise [1]_. The run stops when
    the relative change falls under ``tolerance``.

    Give `restore` the damaged image, and a mask of the lost coefficients in the layout of
    ``pywt.coeffs_to_array`` with ``mode="periodization"``.

    Parameters
    ----------
    strength
        Multiplies sigma, and beta by its square; larger gives a plainer image.
    wavelet, levels
        The transform: its name in PyWavelets, and its depth.
    model : {"l0", "l1", "tv"}
        What is kept small: the count of framelet coefficients, their sum, or the total variation.
    sigma
        The noise in the known coefficients; 0 keeps them exactly. By default it is measured.
    tv_iterations
        Steps on the TV model, from which the adaptive solver starts. The paper takes none.
    rho, inner_tolerance
        The adaptive solver multiplies beta by the first once the change is below the second.
    tv_weight
        Above 0, the TV model is the paper's (2): it fits the known coefficients, and ignores sigma.

    References
    ----------
    .. [1] L. Shen, Y. Xu and X. Zeng, "Wavelet inpainting with the l0 sparse regularization",
           Applied and Computational Harmonic Analysis 41(1), 26-53 (2016).

    Examples
    --------
    >>> import numpy as np
    >>> import napari_restore as nr
    >>> clean = np.pad(np.full((32, 32), 200.0), 16, constant_values=50)
    >>> damaged = nr.degrade(clean, defects="wavelet", wavelet="haar", fraction=0.2)
    >>> result = nr.restore(damaged.image, nr.WaveletInpaint(wavelet="haar"), mask=damaged.mask)
    >>> nr.psnr(clean, result.image) > nr.psnr(clean, damaged.image) + 20
    True
    """

    key = "wavelet_inpaint"
    microseconds = 7
    title = "Wavelet inpaint"
    summary = "Recovers wavelet coefficients that were lost, as in a damaged JPEG 2000 stream."
    masks_coefficients = True
    chosen = (*SparseInpainting.chosen, "sigma")

    wavelet: str = setting("text", "haar", "Wavelet", wavelets.HELP, basic=True)
    levels: int = setting(
        "integer", 1, "Levels", "The depth of the transform.", least=1, basic=True
    )
    sigma: float | None = setting(
        "number", None, "Noise level", "The noise's standard deviation in the known coefficients, "
        "in the image's units; multiplied by the strength. 0 keeps them exactly.", least=0,
    )  # fmt: skip
    start: str = choice(
        "Start", "What lost coefficients of the coarsest band are at first. The paper takes zero.",
        {"smooth": "a smooth fill", "zero": "zero"},
    )  # fmt: skip
    tv_iterations: int | None = setting(
        "integer", None, "TV steps first", "Steps on the TV model, from which the solver starts at "
        "a low threshold. The paper takes none. Automatic: 100 on several levels.",
        least=0, **ADAPTIVE,
    )  # fmt: skip
    rho: float = setting(
        "number", inpainting.RHO, "Threshold factor", "The paper's rho: each threshold over the "
        "one before it.", above=0, most=0.99, **ADAPTIVE,
    )  # fmt: skip
    inner_tolerance: float = setting(
        "number", inpainting.INNER_TOLERANCE, "Inner tolerance", "The paper's ITol: the relative "
        "change at which the threshold is lowered.", above=0, **ADAPTIVE,
    )  # fmt: skip
    tv_weight: float = setting(
        "number", 0.0, "TV weight", "The lambda of the paper's model (2), for a range of 255; "
        "multiplied by the strength. 0 keeps the known coefficients to within the noise.", least=0,
        when={"model": ("tv",)},
    )  # fmt: skip

    def __post_init__(self) -> None:
        super().__post_init__()
        wavelets.check_wavelet(self.wavelet)

    @property
    def sampling(self) -> Sampling:
        return Sampling(pixels=math.inf)  # a crop has other coefficients

    @property
    def wording(self) -> Wording:
        action = "lost wavelet coefficients were recovered by sparse inpainting"
        values: Values = {
            "model": specs(self)["model"].choices[self.model],
            "wavelet": self.wavelet,
            "levels": self.levels,
            "noise s.d.": self.sigma,
        }
        return Wording(action, values, (SHEN,), BY_SLICES)

    def prepare(self, data: ChannelData, run: Run) -> Sequence[AnyStep]:
        samples = data.samples.varying_colours()
        planes = [
            plane.part(np.s_[c : c + 1,])
            for block in samples.blocks
            for plane in block.planes()
            for c in range(len(block.data))
        ]
        previews, levels = [], []
        for plane in planes[:: len(planes) // 8 + 1]:
            transform, lost = self.transform(plane)
            coefficients = transform.analyse(plane.data[0, 0].astype(np.float64))
            previews.append(Block(_smooth_start(transform, coefficients, lost)[None, None]))
            levels.append(_noise_level(transform, coefficients, lost))
        value_range, sigma = self.value_range or Samples(previews).bulk(), self.sigma
        if sigma is None:
            span = paper_units(value_range).span
            # Rounded in the solver's units: hard thresholds amplify even a sixth digit's change.
            sigma = round(float(np.median(levels)) / span, 2) * span
            if sigma <= MIN_NOISE * 255 * span:
                sigma = 0.0
            run.notes.tell(
                "noise_level",
                f"The noise level is about {number_text(sigma)}."
                if sigma
                else "The data was taken as exact.",
            )
        filled = replace(
            self.filled(value_range, TOLERANCE),
            sigma=sigma * self.strength,
            tv_weight=self.tv_weight * self.strength,
            tv_iterations=self._tv_iterations(),
        )
        return [WaveletInpaintStep.of(filled)]

    def _tv_iterations(self) -> int | None:
        # A complete recipe that lacks the field was made without such steps.
        if self.tv_iterations is not None or not self.has_automatic_values:
            return self.tv_iterations
        is_wanted = (self.model, self.solver, self.start) == ("l0", "adaptive", "smooth")
        return TV_ITERATIONS if is_wanted and self.levels > 1 else None

    def transform(self, block: Block) -> tuple[Wavelet, Array]:
        """Return a plane's wavelet transform, and its lost coefficients."""
        if block.lost is None:
            raise InputError(
                "Wavelet inpainting needs a mask of the lost coefficients. Choose one; for missing "
                "pixels, use Inpaint."
            )
        transform = Wavelet(self.wavelet, self.levels, block.data.shape[2:])
        lost = transform.fitted(block.lost[0, 0])
        if lost.all():
            raise InputError(
                "Every coefficient is marked as lost. Check that the mask is not inverted."
            )
        return transform, lost


@dataclass(frozen=True, eq=False)
class WaveletInpaintStep(SparseStep[WaveletInpaint]):
    """Solves for a whole plane."""

    sigma: float
    start: str
    tv_weight: float

    def apply(self, block: Block, run: Run) -> Restored:
        transform, lost = self.method.transform(block)
        units, plane = paper_units(self.value_range), block.data[0, 0]
        if not (lost.any() or self.sigma or (self.model == "tv" and self.tv_weight)):
            return Restored(block.data)
        given = transform.analyse(plane.astype(np.float64))
        if self.start == "zero":
            start = transform.synthesise(given * ~lost)
        else:
            start = _smooth_start(transform, given, lost)
        start = units.inward(start).astype(plane.dtype)
        given = (given - units.offset * transform.analyse(np.ones(plane.shape))) / units.span
        given = np.where(lost, transform.analyse(start), given).astype(plane.dtype)
        level = self.sigma / units.span
        radius = np.interp(level, LEVELS, RADII) * level * math.sqrt((~lost).mean() * plane.size)
        constraint = KnownCoefficients(given, lost, transform, float(radius))
        return Restored(self.solve(constraint, start, lambda u: units.outward(u)[None, None], run))

    def iterates(self, constraint: Constraint, start: Array) -> Iterator[Iterate]:
        if self.model == "tv":
            return inpainting.total_variation(constraint, start, self.tv_weight)
        if (self.model, self.solver) == ("l0", "adaptive") and (count := self.method.tv_iterations):
            scheme = replace(self.scheme, first_beta=self.method.first_beta or BETA_AFTER_TV)
            framelet = Framelet(start, self.size)
            return inpainting.l0_from_total_variation(constraint, start, framelet, scheme, count)
        return super().iterates(constraint, start)

    @property
    def scheme(self) -> inpainting.L0Scheme:
        method = self.method
        return replace(super().scheme, rho=method.rho, inner_tolerance=method.inner_tolerance)


def _smooth_start(transform: Wavelet, coefficients: Array, lost: Array) -> Array:
    known, coarsest = coefficients * ~lost, transform.slices[0]
    known[coarsest] = smooth_fill(known[coarsest][None, None], lost[coarsest][None, None])[0, 0]
    return transform.synthesise(known)


def _noise_level(transform: Wavelet, coefficients: Array, lost: Array) -> float:
    """Read the finest diagonal band where the other two of its level are quiet."""
    finest = transform.slices[-1]
    power = sum(np.square(coefficients[finest[key]]) * ~lost[finest[key]] for key in ("ad", "da"))
    count = sum(1.0 * ~lost[finest[key]] for key in ("ad", "da"))
    busy = ndimage.uniform_filter(power, 5) / np.maximum(ndimage.uniform_filter(count, 5), 1e-6)
    known = ~lost[finest["dd"]]
    if known.sum() < 16:
        return 0.0
    sizes = np.abs(
        coefficients[finest["dd"]][known & (busy <= np.quantile(busy[known], QUIET_SHARE))]
    )
    capped = np.minimum(sizes, 6 * np.quantile(sizes, 0.75))  # or a few edges would set the level
    return float(np.sqrt(np.mean(capped**2)))
