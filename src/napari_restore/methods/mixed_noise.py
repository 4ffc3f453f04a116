"""Noise that is partly additive and partly grows with brightness."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..core.blocks import FRAMES, Block, Samples, Sampling
from ..core.settings import choice, setting
from ..core.units import Units
from ..noise.model import Noise, VarianceModel
from ..operators.averaging import local_mean
from ..selection.scores import Candidate
from ..selection.search import least_risk
from ..solvers.driver import Run
from ..solvers.iterates import ENERGY, ERROR_BOUND, RESIDUAL, Stopping
from ..solvers.mixed import multigrid
from ..solvers.mixed.smoothers import Grid
from ..solvers.rof import primal_dual
from ..solvers.rof.planes import plane_iterates
from .applying import as_candidate
from .base import (
    AnyStep,
    ChannelData,
    Restored,
    Step,
    limit_setting,
    range_setting,
    rounded,
)
from .framelet_denoise import FrameletDenoise
from .limits import Limited
from .needs import Needs, overlapping
from .noise_fields import NoiseFields
from .references import CHUMCHOB
from .wording import BY_SLICES, Values, Wording

PAPER: dict[str, Any] = {"when": {"model": ("chumchob",)}}
MULTIGRID: dict[str, Any] = {"when": {"model": ("chumchob",), "solver": ("multigrid",)}}
SMOOTHERS = {"gfp": "global fixed point", "lfp": "local fixed point"}
ALPHA_RATIO = 1000  # alpha1 over alpha2: the best in the paper's Table 4
MIN_VALUE = -2.0  # for data below this, model (9) has no minimum at the paper's usual ratio
# The weighted model's default certified error, as a share of the noise and of the image's range.
TOLERANCE_PER_NOISE = 0.03
TOLERANCE_PER_RANGE = 0.005


@dataclass(frozen=True, kw_only=True)
class MixedNoise(Limited, NoiseFields):
    """Remove noise that grows with brightness.

    Minimizes ``|u - f|^2 / 2 + weight * sum(s * |grad u|)``, where s is the noise level at each
    pixel. The mean is kept, and the run stops at a certified RMS error.

    Parameters
    ----------
    strength
        Multiplies the weight.
    model : {"weighted", "framelet", "chumchob"}
        The energy above; `FrameletDenoise`; or model (9) of [1]_, which darkens the image and
        stops at a relative residual.
    weight
        Larger is flatter. By default, the one with the least estimated error.
    sigma, gain, proportion, offset
        ``s^2 = sigma^2 + gain * t + (proportion * t)^2``, where t is the brightness above offset.
        Give any of the first three, and the others count as zero. Give none, and all are measured.
    alpha1, alpha2
        The weights of the additive and the multiplicative fit in the paper's model.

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
    >>> photons = np.random.default_rng(0).poisson(clean)
    >>> result = nr.restore(photons, nr.MixedNoise(gain=1))
    >>> nr.psnr(clean, result.image) > nr.psnr(clean, photons) + 10
    True
    >>> np.allclose(result.image.mean(), photons.mean())
    True
    """

    key = "mixed"
    microseconds = 0.3
    title = "Mixed noise"
    summary = "Removes noise that grows with brightness, as a camera's does, and reports its model."
    chosen = ("weight", "alpha1", "alpha2", "value_range", "tolerance", "max_iterations")
    limit_field = "value_range"  # the paper's model clips what lies far below it

    model: str = choice(
        "Model", "The framelet keeps more texture than weighted TV, but works plane by plane. The "
        "paper's model darkens the image.",
        {"weighted": "weighted TV", "framelet": "framelet", "chumchob": "Chumchob et al. (9)"},
    )  # fmt: skip
    weight: float | None = setting(
        "number", None, "Weight", "How much to smooth, as a multiple of the local noise level.",
        least=0, when={"model": ("weighted",)},
    )  # fmt: skip
    alpha1: float | None = setting(
        "number", None, "Additive fit", "The paper's alpha 1. Divided by the strength.", above=0,
        **PAPER,
    )  # fmt: skip
    alpha2: float | None = setting(
        "number", None, "Multiplicative fit", "The paper's alpha 2. Automatic: alpha 1 over 1000.",
        least=0, **PAPER,
    )  # fmt: skip
    beta: float = setting(
        "number", 1e-5, "Rounding of TV", "The paper's beta. Below 1e-5 the solvers stall.",
        above=0, **PAPER,
    )  # fmt: skip
    solver: str = choice(
        "Solver", "All reach the same image.",
        {"multigrid": "multigrid", **SMOOTHERS, "semi_implicit": "semi-implicit marching",
         "explicit": "explicit marching"}, **PAPER,
    )  # fmt: skip
    smoother: str = choice("Smoother", "What relaxes each grid.", SMOOTHERS, **MULTIGRID)
    cycle: str = choice("Cycle", "W visits coarse grids twice.", {"V": "V", "W": "W"}, **MULTIGRID)
    omega: float | None = setting(
        "number", None, "Relaxation", "The paper's omega. Automatic: 1.5 for the global smoother, "
        "1.6 for the local one.", above=0, most=1.99,
        when={"model": ("chumchob",), "solver": ("multigrid", *SMOOTHERS)},
    )  # fmt: skip
    pre_smoothings: int = setting(
        "integer", multigrid.SMOOTHINGS, "Smoothings before", "The paper's nu 1: steps before each "
        "coarse-grid correction.", least=0, most=100, **MULTIGRID,
    )  # fmt: skip
    post_smoothings: int = setting(
        "integer", multigrid.SMOOTHINGS, "Smoothings after", "The paper's nu 2: steps after each "
        "coarse-grid correction.", least=1, most=100, **MULTIGRID,
    )  # fmt: skip
    anderson: bool = setting(
        "flag",
        True,
        "Anderson",
        "Mix the last cycles, which about halves their number.",
        **MULTIGRID,
    )
    value_range: tuple[float, ...] | None = range_setting(**PAPER)
    tolerance: float | None = setting(
        "number", None, "Tolerance", "The certified RMS error to reach, in the image's units; for "
        "the paper's model, the relative residual.", above=0,
    )  # fmt: skip
    max_iterations: int | None = limit_setting(None)

    @property
    def wording(self) -> Wording:
        if self.model == "chumchob":
            action = "additive and multiplicative noise was removed by a variational model"
            values: Values = {"alpha1": self.alpha1, "alpha2": self.alpha2}
            return Wording(action, values, (CHUMCHOB,), BY_SLICES)
        if self.model == "framelet":
            action = "noise was removed by filtering in a cosine framelet"
            return Wording(action, self.noise_values, depth=BY_SLICES)
        action = "noise was removed by total-variation minimization, weighted by the local noise"
        return Wording(action, {"weight": self.weight, **self.noise_values})

    @property
    def sampling(self) -> Sampling:
        return Sampling(series=FRAMES * (self.model != "chumchob" and not self.has_variance_model))

    def prepare(self, data: ChannelData, run: Run) -> Sequence[AnyStep]:
        filled = self
        if self.has_automatic_values or self.model == "framelet":
            samples = data.samples.varying_colours()
            noise = self.noise_in(samples, run)
            if self.model == "framelet":
                return [FrameletDenoise(strength=self.strength).for_noise(noise, samples).step()]
            filled = self.for_noise(noise, samples, run)
        if self.model == "weighted":
            weight = (filled.weight or 0) * self.strength
            return [WeightedTVStep.of(replace(filled, strength=1.0, weight=weight))]
        if filled.limit_is_measured:
            # A range that was measured on a much brighter image moves, so that nothing is clipped.
            low, high = ChumchobStep.of(filled).value_range
            darkest = data.samples.varying_colours().bulk()[0]
            if darkest < low + MIN_VALUE * (high - low):
                filled = filled.with_measured_limit((darkest, darkest + high - low))
        alpha1, alpha2 = ((alpha or 0) / self.strength for alpha in (filled.alpha1, filled.alpha2))
        return [ChumchobStep.of(replace(filled, strength=1.0, alpha1=alpha1, alpha2=alpha2))]

    def for_noise(self, noise: Noise, samples: Samples, run: Run) -> "MixedNoise":
        """Fill in every automatic value, for a strength of one."""
        step = self.with_variance_model(noise.variance_model)
        level = noise.variance_model.typical(samples.values())
        low, high = samples.bulk()
        tolerance = rounded(
            min(TOLERANCE_PER_NOISE * level, TOLERANCE_PER_RANGE * (high - low)) or 1.0
        )

        def family(weight: float) -> Candidate:
            model = step.variance_model
            return as_candidate(WeightedTVStep(step, weight / level, model, 3 * tolerance, 200))

        weight = self.weight
        if weight is None and level > 0 and not (self.model == "chumchob" and self.alpha1):
            weight = rounded(least_risk(family, samples, noise, run) / level)
        if self.model == "weighted":
            stopping = (self.tolerance or tolerance, self.max_iterations or 20_000)
            return replace(
                step, weight=weight or 0, tolerance=stopping[0], max_iterations=stopping[1]
            )
        smooth = [replace(b, data=local_mean(b.data, 2)) for b in samples.cropped(10**6).blocks]
        low, high = self.value_range or Samples(smooth).bulk()
        smoothing = (weight or 0) * level / (high - low or 1.0)
        alpha1 = self.alpha1 or rounded(1 / max(smoothing, 1e-3))
        return replace(
            step if self.value_range else step.with_measured_limit((low, high)),
            alpha1=alpha1,
            alpha2=alpha1 / ALPHA_RATIO if self.alpha2 is None else self.alpha2,
            tolerance=self.tolerance or 1e-4,
            max_iterations=self.max_iterations or (100 if self.solver == "multigrid" else 100_000),
        )


@dataclass(frozen=True, eq=False)
class WeightedTVStep(Step[MixedNoise]):
    """Total variation, weighted by the local noise level."""

    weight: float
    variance_model: VarianceModel
    tolerance: float
    max_iterations: int

    def apply(self, block: Block, run: Run) -> Restored:
        if not self.weight or self.variance_model.is_zero:
            return Restored(block.data)
        units = Units.around(block.data)
        data = units.inward(block.data)
        variance_model = self.variance_model.scaled(units.offset, units.span)
        variances = variance_model.variance(local_mean(data, 2))
        weights = variances[0]
        if len(data) > 1:
            weights = variances[np.ptp(data, axis=(1, 2, 3)) > 0].mean(axis=0)  # colours that vary
        np.sqrt(np.maximum(weights, 1e-18, out=weights), out=weights)
        weights *= self.weight
        stopping = Stopping(ERROR_BOUND, self.tolerance / units.span, self.max_iterations)
        if primal_dual.needs_double(data, float(weights.mean()), stopping.tolerance):
            data, weights = data.astype(np.float64), weights.astype(np.float64)
        if block.is_series:
            iterates = plane_iterates(data, weights, block.metric, stopping)
        else:
            solver = primal_dual.PrimalDual(data, weights, block.metric)
            iterates = solver.iterates(stopping, run.is_watched)
        factors = {ENERGY: units.span**2, ERROR_BOUND: units.span}
        return Restored(run.drive(iterates, stopping, units.outward, factors))

    @property
    def needs(self) -> Needs:
        return Needs(overlap=overlapping(48), batches_planes=True)


@dataclass(frozen=True, eq=False)
class ChumchobStep(Step[MixedNoise]):
    """The paper's model (9), plane by plane."""

    alpha1: float
    alpha2: float
    value_range: tuple[float, ...]
    tolerance: float
    max_iterations: int

    def apply(self, block: Block, run: Run) -> Restored:
        method, stopping = self.method, Stopping(RESIDUAL, self.tolerance, self.max_iterations)
        units = Units.between(*self.value_range)
        data = np.maximum(units.inward(block.data[0, 0].astype(np.float64)), MIN_VALUE)
        grid = Grid(data, self.alpha1, self.alpha2, method.beta)
        cycle = multigrid.Cycle(
            method.smoother, 1 if method.cycle == "V" else 2, method.omega, method.pre_smoothings,
            method.post_smoothings,
        )  # fmt: skip
        earlier = run.record.iterations
        iterates = multigrid.solve(grid, method.solver, cycle, method.anderson, stopping)
        image = run.drive(iterates, stopping, lambda u: units.outward(u)[None, None])
        shift = float(image.mean() - block.data.mean(dtype=np.float64))
        if not any(at for axis, at in block.origin.items() if axis != "C"):  # one plane tells
            run.notes.tell(
                "brightness_shifted",
                f"The model shifted the mean brightness by {shift:+.3g} "
                f"({shift / units.span:+.1%} of the range).",
            )
            if method.solver == "multigrid":
                work = (run.record.iterations - earlier) * cycle.work_units(max(data.shape))
                run.notes.tell("work_units", f"Multigrid took {work:.0f} work units.")
        return Restored(image)

    @property
    def needs(self) -> Needs:
        return Needs(axes="YX", copies=52)
