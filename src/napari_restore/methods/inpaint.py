"""Missing pixels."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import ndimage

from ..core.arrays import Array
from ..core.blocks import Block, Samples
from ..core.settings import choice, specs
from ..operators.fill import best_plane
from ..operators.mosaic import HoleMosaic, mosaics
from ..solvers.constraints import KnownPixels
from ..solvers.driver import Run
from . import patch_fill
from .applying import run_step
from .base import AnyStep, ChannelData, Restored, Step
from .needs import LARGE_TILE_BYTES, Needs, overlapping
from .nonlocal_denoise.method import NonlocalDenoise
from .references import LEBRUN, SHEN
from .sparse import MODELS, SparseInpainting, SparseStep, paper_units
from .wording import BY_SLICES, Wording

SCATTERED_SHARES = (0.05, 0.9)  # fewer or more missing pixels than this are treated as holes
HOLE_WIDTH = 7  # a gap this wide is a solid hole
HOLE_SHARE = 0.001  # of the image; solid holes that cover less are ignored
HOLE_TOLERANCE = 5e-4
# Among scattered pixels, more steps at the adaptive solver's last threshold gain nothing.
SCATTERED_TOLERANCE, SCATTERED_ADAPTIVE_TOLERANCE = 1e-3, 4e-3
SCATTERED_PATIENCE = 4
# On six photographs under text or up to 70% of random loss, higher thresholds gained nothing.
SCATTERED_FIRST_BETA = 32.0
RAMP_RESIDUAL = 0.3  # a box is a ramp if it departs from its plane by this share of the plane's SD


@dataclass(frozen=True, kw_only=True)
class Inpaint(SparseInpainting):
    """Fill masked and NaN pixels so that the image has few framelet coefficients.

    Minimizes ``|z - D u|^2 / (2 beta) + |z|_0`` over u and z, with u = f on the known pixels,
    which come back exactly. D is the cosine framelet. This is the model of [1]_, with pixels in
    place of wavelet coefficients. The run stops when the relative change falls under ``tolerance``.

    Parameters
    ----------
    strength
        Multiplies beta by its square; larger gives a plainer fill.
    model : {"l0", "l1", "tv", "nonlocal"}
        What is kept small: the count of the coefficients, their sum, or the total variation.
        ``"nonlocal"`` improves the l0 fill from similar patches, with the filter of [2]_ as a
        prior. It is the most accurate, and the slowest.
    prior_levels
        The noise levels at which that prior ends and starts, over the local error of interpolation.
    prior_floor
        The least value of that error, in the image's units.
    size
        The width of the framelet's filters. 5 is faster; 9 suits wide holes.

    References
    ----------
    .. [1] L. Shen, Y. Xu and X. Zeng, "Wavelet inpainting with the l0 sparse regularization",
           Applied and Computational Harmonic Analysis 41(1), 26-53 (2016).
    .. [2] M. Lebrun, A. Buades and J.-M. Morel, "A nonlocal Bayesian image denoising algorithm",
           SIAM Journal on Imaging Sciences 6(3), 1665-1688 (2013).

    Examples
    --------
    An edge is carried across a scratch.

    >>> import numpy as np
    >>> import napari_restore as nr
    >>> clean = np.pad(np.full((32, 32), 200.0), 16, constant_values=50)
    >>> scratched = clean.copy()
    >>> scratched[30:33] = np.nan
    >>> result = nr.restore(scratched, nr.Inpaint())
    >>> result.image[31, 14:18].round(-1).tolist()
    [50.0, 50.0, 200.0, 200.0]
    """

    key = "inpaint"
    microseconds = 0.8
    title = "Inpaint"
    summary = "Fills in what you paint over, and NaN pixels. All other pixels stay as they are."
    fills_nan = True
    chosen = (*SparseInpainting.chosen, "prior_levels", "prior_floor")

    model: str = choice(
        "Model", "Similar patches fill most accurately, and take about ten times as long as the l0 "
        "framelet. The other two are for comparison.",
        {**MODELS, "nonlocal": "similar patches (non-local)"}, basic=True,
    )  # fmt: skip
    prior_levels: tuple[float, ...] | None = patch_fill.levels_setting(
        when={"model": ("nonlocal",)}
    )
    prior_floor: float | None = patch_fill.floor_setting(when={"model": ("nonlocal",)})
    basis: Any = patch_fill.basis_setting()

    @property
    def wording(self) -> Wording:
        action = "marked or missing pixels were filled in by sparse inpainting"
        model = specs(self)["model"].choices[self.model]
        references = (SHEN, LEBRUN) if self.model == "nonlocal" else (SHEN,)
        return Wording(action, {"model": model}, references, BY_SLICES)

    def seconds_for(self, pixels: int) -> float:
        prior = patch_fill.COST * NonlocalDenoise().seconds_for(pixels)
        return super().seconds_for(pixels) + prior * (self.model == "nonlocal")

    def prepare(self, data: ChannelData, run: Run) -> Sequence[AnyStep]:
        if self.model != "nonlocal":
            return [InpaintStep.of(self._for_holes_in(data.samples))]
        first = replace(self, model="l0")._for_holes_in(data.samples)
        prior = patch_fill.PatchFill.measured(self, data.samples)
        filled = replace(first, model=self.model, **vars(prior))
        return [NonlocalInpaintStep(filled, InpaintStep.of(first), prior)]

    def _for_holes_in(self, samples: Samples) -> "Inpaint":
        value_range = self.value_range or samples.varying_colours().bulk()
        holes = samples.cropped(10**5).blocks[0].missing
        if holes is None or not _is_scattered(holes):
            return self.filled(value_range, HOLE_TOLERANCE)
        if (self.model, self.solver) != ("l0", "adaptive"):
            return self.filled(value_range, SCATTERED_TOLERANCE, SCATTERED_PATIENCE)
        filled = self.filled(value_range, SCATTERED_ADAPTIVE_TOLERANCE, SCATTERED_PATIENCE)
        # A schedule that is given, as a stored recipe's is, starts where the paper's does.
        first_beta = self.first_beta or (None if self.patience else SCATTERED_FIRST_BETA)
        return replace(filled, first_beta=first_beta)


class InpaintStep(SparseStep[Inpaint]):
    """Solves around each group of holes."""

    def apply(self, block: Block, run: Run) -> Restored:
        filled = 0 if block.missing is None else block.count(block.missing)
        run.notes.count("filled", "Marked or missing values filled: {}.", filled, even_none=True)
        if block.missing is None:
            return Restored(block.data)
        image, holes = block.data.copy(), block.missing[0, 0]

        def fill_group(mosaic: HoleMosaic, part: Run) -> None:
            self._fill(image, holes, mosaic, replace(part, view=run.view))

        run.for_each(fill_group, mosaics(holes))
        return Restored(image)

    def _fill(self, image: Array, holes: Array, mosaic: HoleMosaic, run: Run) -> None:
        units = paper_units(self.value_range)
        data, free = units.inward(mosaic.gather(image[0, 0])), mosaic.gather(holes)
        trend = 0.0 if mosaic.is_inner else _ramp(data, free)
        data -= trend

        def present(filled: Array) -> Array:
            mosaic.scatter(units.outward(filled + trend), image[0, 0], holes)
            return image

        self.solve(KnownPixels(data, free), data, present, run)

    @property
    def needs(self) -> Needs:
        return replace(super().needs, overlap=overlapping(64), tile_bytes=LARGE_TILE_BYTES)


@dataclass(frozen=True, eq=False)
class NonlocalInpaintStep(Step[Inpaint]):
    """Fills each colour by the l0 model, then all of them together from similar patches."""

    first: InpaintStep
    prior: patch_fill.PatchFill

    @property
    def draft(self) -> AnyStep:
        return self.first

    def apply(self, block: Block, run: Run) -> Restored:
        if block.missing is None:
            return self.first.apply(block, run)
        image = run_step(self.first, block, run.section(0, 2)).image.copy()
        self.prior.refill(image, block.missing, block, run.section(1, 2))
        return Restored(image)

    @property
    def needs(self) -> Needs:
        first = self.first.needs
        copies = max(first.copies, patch_fill.COPIES)
        return replace(first, axes="SYX", overlap=overlapping(patch_fill.OVERLAP), copies=copies)


def _is_scattered(missing: Array) -> bool:
    """Tell pixels that were lost one by one from solid holes."""
    share = missing.mean()
    if not SCATTERED_SHARES[0] < share < SCATTERED_SHARES[1]:
        return False
    empty_windows = ndimage.minimum_filter(missing, (1, 1, HOLE_WIDTH, HOLE_WIDTH)).mean()
    # If pixels are lost independently, this is the chance that a window is empty by accident.
    by_accident = share ** (HOLE_WIDTH**2)
    return bool(empty_windows < by_accident + HOLE_SHARE)


def _ramp(data: Array, holes: Array) -> Array | float:
    """Fit the plane that a box mostly consists of, or return 0. Mirrored borders would bend it."""
    trend = best_plane(data, ~holes)
    stride = max(data.shape) // 200 + 1
    thinned = np.s_[::stride, ::stride]
    is_ramp = (data - trend)[thinned].std() < RAMP_RESIDUAL * trend[thinned].std()
    return trend if is_ramp else 0.0
