"""Impulse noise and overlaid text."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import Array, Volume
from ..core.blocks import FRAMES, Block, Sampling
from ..core.settings import choice, setting
from ..core.units import Units
from ..noise.impulses.detection import DETECTORS, Detection
from ..noise.impulses.explained import PLANES_EACH_WAY
from ..operators.fill import smooth_fill
from ..operators.mosaic import HoleMosaic, mosaics
from ..solvers import tvl1
from ..solvers.driver import Run
from ..solvers.iterates import CHANGE, Stopping
from . import patch_fill
from .base import AnyStep, ChannelData, Method, Restored, Step, limit_setting, range_setting
from .needs import UNCUT, Needs, overlapping
from .nonlocal_denoise.method import NonlocalDenoise
from .references import LEBRUN, YUN
from .wording import Values, Wording

OVERLAP = 48  # pixels, of tiles
SPARSE_SHARE = 0.001  # with less damage than this, only its surroundings are solved
LAMBDA_GAMMA = 0.5  # their product in Yun's tables, on which the step of Algorithm 3 depends
FIXED_POINT: dict[str, Any] = {"above": 0, "when": {"solver": ("fixed_point",)}}


class Defaults(NamedTuple):
    """A model's automatic values, for intensities from 0 to 1."""

    tv_weight: float  # rho
    smoothness: float  # lambda
    tolerance: float


# As Yun prints them for the fixed-point algorithms, but for Algorithm 3's lambda: at the printed
# 0.4 the Laplacian has no effect, and the tables are not reached.
PAPER = {
    "laplacian_squared": Defaults(tv_weight=2.0, smoothness=4.7, tolerance=1e-4),
    "laplacian_norm": Defaults(tv_weight=30.0, smoothness=3000.0, tolerance=2e-3),
    "ridge": Defaults(tv_weight=2500.0, smoothness=0.001, tolerance=1e-5),
}
# For the primal-dual solver. The Laplacian models' weights were tuned on cameraman and house, under
# 60% and 80% salt and pepper and under text.
BEST = {
    "laplacian_squared": Defaults(tv_weight=1.0, smoothness=5.0, tolerance=2e-4),
    "laplacian_norm": Defaults(tv_weight=30.0, smoothness=3000.0, tolerance=2e-4),
    "ridge": Defaults(tv_weight=1.0, smoothness=0.001, tolerance=2e-4),
}


@dataclass(frozen=True, kw_only=True)
class TVL1(Method, Detection):
    """Replace damaged pixels, and keep all others exactly.

    Minimizes ``|u - f|_1 + tv_weight * TV(u) + smoothness * R(u)`` with u = f on intact pixels
    [1]_. Without a mask, the damage is detected. The run stops when an iteration changes less than
    ``tolerance``.

    Parameters
    ----------
    strength
        Multiplies the smoothness.
    model : {"laplacian_squared", "laplacian_norm", "ridge"}
        R(u): half the squared norm of the Laplacian of u, its norm, or half the squared norm of u.
    solver : {"primal_dual", "fixed_point"}
        The second is the paper's, and takes its parameters.
    tv_weight, smoothness
        The paper's rho and lambda. A larger rho keeps edges sharper.
    alpha, beta, gamma
        The step parameters of the paper's solver. By default, they follow the weights.
    fits_damaged
        Whether to keep the L1 term, which pulls the fill towards the damaged values. By default,
        only the paper's solver does.
    uses_patches
        Whether to improve the fill from similar patches, with the filter of [2]_ as a prior.
    prior_levels
        The noise levels at which that prior ends and starts, over the local error of interpolation.
    prior_floor
        The least value of that error, in the image's units.
    detector
        How the damage is found; see `detect`.

    References
    ----------
    .. [1] J. H. Yun, "Image denoising methods for new TVL1 models with impulse noise".
    .. [2] M. Lebrun, A. Buades and J.-M. Morel, "A nonlocal Bayesian image denoising algorithm",
           SIAM Journal on Imaging Sciences 6(3), 1665-1688 (2013).

    Examples
    --------
    A hot pixel on a ramp is found and replaced, and nothing else changes.

    >>> import numpy as np
    >>> import napari_restore as nr
    >>> image = np.tile(np.arange(100.0, 132.0), (32, 1))
    >>> image[10, 20] = 4095
    >>> result = nr.restore(image, nr.TVL1())
    >>> np.argwhere(result.image != image).tolist()
    [[10, 20]]
    >>> round(result.image[10, 20])
    120
    """

    key = "tvl1"
    microseconds = 0.3
    title = "Remove impulses (TV-L1)"
    summary = "Replaces salt and pepper, hot pixels and text. All other pixels stay as they are."
    repairs = True
    chosen = (
        "tv_weight",
        "smoothness",
        "fits_damaged",
        "value_range",
        "tolerance",
        "prior_levels",
        "prior_floor",
    )

    model: str = choice(
        "Model", "The term that keeps the fill smooth.",
        {"laplacian_squared": "squared Laplacian (2)", "laplacian_norm": "Laplacian norm (3)",
         "ridge": "ridge (1)"},
    )  # fmt: skip
    solver: str = choice(
        "Solver", "The fixed-point algorithms are the paper's, and take its parameters.",
        {"primal_dual": "primal-dual", "fixed_point": "fixed point"},
    )  # fmt: skip
    tv_weight: float | None = setting(
        "number", None, "TV weight", "The paper's rho: larger keeps edges sharper.", above=0
    )
    smoothness: float | None = setting(
        "number", None, "Smoothness", "The paper's lambda; multiplied by the strength.", above=0
    )
    alpha: float | None = setting(
        "number", None, "Alpha", "The paper's alpha. In Algorithms 2 and 3, one over the step "
        "size: too small a value diverges.", **FIXED_POINT,
    )  # fmt: skip
    beta: float | None = setting(
        "number", None, "Beta", "The paper's beta: the step of the TV term.", **FIXED_POINT
    )
    gamma: float | None = setting(
        "number", None, "Gamma", "The paper's gamma: the step of the Laplacian term. Automatic: "
        "0.5 over the smoothness.", above=0,
        when={"solver": ("fixed_point",), "model": ("laplacian_norm",)},
    )  # fmt: skip
    fits_damaged: bool | None = setting(
        "flag", None, "L1 term", "Keep the paper's term that pulls the fill towards the damaged "
        "values. Automatic: only with the paper's solver.",
    )  # fmt: skip
    uses_patches: bool = setting(
        "flag", False, "Similar patches", "Improve the fill from similar patches in the same "
        "plane. It is more accurate, and many times slower.", basic=True,
    )  # fmt: skip
    prior_levels: tuple[float, ...] | None = patch_fill.levels_setting(
        when={"uses_patches": (True,)}
    )
    prior_floor: float | None = patch_fill.floor_setting(when={"uses_patches": (True,)})
    basis: Any = patch_fill.basis_setting()
    value_range: tuple[float, ...] | None = range_setting()
    tolerance: float | None = setting(
        "number", None, "Tolerance", "Stop when an iteration changes less than this.", above=0
    )
    max_iterations: int = limit_setting(2000)

    @property
    def wording(self) -> Wording:
        action = "damaged pixels were replaced by TV-L1 interpolation from their neighbours"
        values: Values = {
            "detector": self.detector.replace("_", " "),
            "TV weight": self.tv_weight,
            "smoothness": self.smoothness,
        }
        if self.uses_patches:
            return Wording(f"{action}, and then from similar patches", values, (YUN, LEBRUN))
        return Wording(action, values, (YUN,))

    def seconds_for(self, pixels: int) -> float:
        prior = patch_fill.COST * NonlocalDenoise().seconds_for(pixels)
        return super().seconds_for(pixels) + prior * self.uses_patches

    @property
    def has_automatic_values(self) -> bool:
        return self.is_undecided or super().has_automatic_values

    @property
    def sampling(self) -> Sampling:
        return Sampling(series=FRAMES * bool(self.stays_put))

    def prepare(self, data: ChannelData, run: Run) -> Sequence[AnyStep]:
        is_masked = self.detector == "auto" and data.samples.masked
        detection = replace(self, detector="none") if is_masked else self
        if is_masked:
            text = "The mask that was given says which pixels are damaged. No others were sought."
            run.notes.tell("given_mask", text)
        if detection.is_undecided:
            detection = detection.decided(data.samples)
            run.notes.detail("detector", f"Looked for {DETECTORS[detection.detector]}.")
        paper = self.solver == "fixed_point"
        defaults = (PAPER if paper else BEST)[self.model]
        smoothness, gamma = (self.smoothness or defaults.smoothness) * self.strength, self.gamma
        # A complete recipe that lacks gamma was made with the printed one.
        if paper and self.model == "laplacian_norm" and self.has_automatic_values:
            gamma = gamma or LAMBDA_GAMMA / smoothness
        filled = replace(
            detection,
            strength=1.0,
            tv_weight=self.tv_weight or defaults.tv_weight,
            smoothness=smoothness,
            gamma=gamma,
            fits_damaged=paper if self.fits_damaged is None else self.fits_damaged,
            value_range=self.value_range or data.samples.without(detection.impulse_values).bulk(),
            tolerance=self.tolerance or defaults.tolerance,
        )
        if not self.uses_patches:
            return [TVL1Step.of(filled)]
        intact = data.samples.cropped(patch_fill.MEASURED_PIXELS)
        intact = intact.with_missing([filled.grown(filled.find(block)) for block in intact.blocks])
        prior = patch_fill.PatchFill.measured(self, intact)
        return [NonlocalTVL1Step(replace(filled, **vars(prior)), TVL1Step.of(filled), prior)]


@dataclass(frozen=True, eq=False)
class TVL1Step(Step[TVL1]):
    """Finds the damaged values, and solves for those alone."""

    model: str
    solver: str
    tv_weight: float
    smoothness: float
    fits_damaged: bool
    value_range: tuple[float, ...]
    tolerance: float
    max_iterations: int

    def apply(self, block: Block, run: Run) -> Restored:
        found = self.method.find(block)
        damaged = self.method.grown(found if block.missing is None else found | block.missing)
        run.notes.count(
            "replaced", "Damaged values replaced: {}.", block.count(damaged), even_none=True
        )
        if not damaged.any():
            return Restored(block.data, damaged)
        image = block.data.copy()
        by_plane = (
            1 if self.method.stays_put else image.shape[1]
        )  # such holes run through all planes
        can_crop = by_plane == 1 and self.model != "laplacian_norm" and not self.fits_damaged

        def fill_part(index: tuple[slice, ...], part: Run) -> None:
            holes = damaged[index]
            if not holes.any() or holes.all():
                return
            own = block.part(index)
            if can_crop and np.count_nonzero(holes) < SPARSE_SHARE * holes.size:
                self._fill_around_holes(
                    image[index][0, 0], holes[0, 0], own, replace(part, view=None)
                )
            else:
                np.copyto(image[index], self._fill(own, holes, part), where=holes)

        planes = block.wanted if self.method.stays_put else [0]
        run.for_each(
            fill_part,
            [np.s_[c : c + 1, z : z + by_plane] for c in range(len(image)) for z in planes],
        )
        return Restored(image, damaged)

    def _fill_around_holes(self, plane: Array, holes: Array, block: Block, run: Run) -> None:
        def fill_group(mosaic: HoleMosaic, part: Run) -> None:
            data, free = (mosaic.gather(array)[None, None] for array in (plane, holes))
            filled = self._fill(Block(data, metric=block.metric), free, part)
            mosaic.scatter(filled[0, 0], plane, holes)

        run.for_each(fill_group, mosaics(holes), at_once=1)

    def _fill(self, block: Block, holes: Array, run: Run) -> Volume:
        # The paper takes backward differences, which are forward ones on the reversed image.
        back = np.s_[:, ::-1, ::-1, ::-1]
        units = Units.between(*self.value_range)
        data, holes = units.inward(block.data[back]), np.ascontiguousarray(holes[back])
        if self.fits_damaged and block.recorded is not None:
            recorded = units.inward(block.recorded[back].astype(data.dtype))
            np.copyto(data, recorded, where=holes & np.isfinite(recorded))
        weights = (self.tv_weight, self.smoothness, self.fits_damaged)
        problem = tvl1.TVL1Problem(data, holes, self.model, *weights, block.metric)
        stopping = Stopping(CHANGE, self.tolerance, self.max_iterations)
        if self.solver == "fixed_point":
            method = self.method
            iterates = tvl1.fixed_point(problem, method.alpha, method.beta, method.gamma)
        else:
            iterates = tvl1.primal_dual(problem, smooth_fill(data, holes), stopping)
        return run.drive(iterates, stopping, lambda image: units.outward(image[back]))

    @property
    def needs(self) -> Needs:
        is_local = self.model != "laplacian_norm"
        if self.method.stays_put and is_local:
            overlap = overlapping(16 + self.method.grow) | dict.fromkeys(
                "Z" + FRAMES, PLANES_EACH_WAY
            )
            return Needs(axes="SZYX" + FRAMES, overlap=overlap, copies=2)
        return Needs(
            overlap=overlapping(OVERLAP + self.method.grow if is_local else UNCUT),
            copies=12 if self.solver == "primal_dual" else 20,
        )


@dataclass(frozen=True, eq=False)
class NonlocalTVL1Step(Step[TVL1]):
    """Fills the damage by TV-L1, and then from similar patches."""

    first: TVL1Step
    prior: patch_fill.PatchFill

    @property
    def draft(self) -> AnyStep:
        return self.first

    def apply(self, block: Block, run: Run) -> Restored:
        image, damaged = self.first.apply(block, run.section(0, 2))
        if damaged is not None and damaged.any():
            self.prior.refill(image, damaged, block, run.section(1, 2))
        return Restored(image, damaged)

    @property
    def needs(self) -> Needs:
        first = self.first.needs
        depth = {"Z": first.overlap_along("Z")} if first.can_tile else {}  # patches are flat
        across = overlapping(max(first.overlap["X"], patch_fill.OVERLAP))
        overlap = {**depth, **first.overlap, **across}
        return replace(first, overlap=overlap, copies=max(first.copies, patch_fill.COPIES))
