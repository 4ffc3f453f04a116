"""Total-variation denoising."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..core.blocks import FRAMES, Block, Samples, Sampling
from ..core.notes import number_text
from ..core.settings import choice, setting
from ..core.units import Units
from ..noise.estimation.level import measure_noise
from ..selection.scores import Candidate
from ..selection.search import least_risk, matching_residual
from ..solvers.driver import Run
from ..solvers.iterates import ENERGY, ERROR_BOUND, Stopping
from ..solvers.rof import primal_dual
from ..solvers.rof.dual import ROFProblem, dual_iterates
from ..solvers.rof.planes import plane_iterates
from .applying import as_candidate
from .base import AnyStep, ChannelData, Method, Restored, Step, limit_setting, rounded
from .needs import UNCUT, Needs, overlapping
from .references import CHAMBOLLE, RUDIN
from .wording import Values, Wording

# The default certified error, as a share of the weight and of the image's range. The true error
# is about a third of the certified one.
TOLERANCE_PER_WEIGHT = 0.04
TOLERANCE_PER_RANGE = 0.005
# The weight, as a share of the range, from which a start on coarser grids saves time.
HEAVY_FOR_PRIMAL_DUAL, HEAVY_FOR_DUAL = 1.0, 0.25


@dataclass(frozen=True, kw_only=True)
class ROF(Method):
    """Remove noise and keep edges, by total variation.

    Minimizes ``|u - f|^2 / 2 + weight * TV(u)``, the model of [1]_, for the image f. The run stops
    when the RMS distance from the exact minimizer is certified to be under ``tolerance``.

    Parameters
    ----------
    strength
        Multiplies the weight.
    weight
        In the image's units; larger is flatter. By default, the one with the least estimated error.
    sigma
        The noise's standard deviation. If given, the automatic weight removes exactly this much.
    scheme : {"standard", "upwind"}
        The upwind differences of [2]_ treat edges of all directions more alike, and are slower.
    boundary : {"neumann", "dirichlet", "periodic"}
        Beyond its border, the image is mirrored, zero or repeated.
    tolerance
        The certified RMS error, in the image's units.

    References
    ----------
    .. [1] L. I. Rudin, S. Osher and E. Fatemi, "Nonlinear total variation based noise removal
           algorithms", Physica D 60, 259-268 (1992).
    .. [2] A. Chambolle, S. E. Levine and B. J. Lucier, "Some variations on total variation-based
           image smoothing", preprint. Published as "An upwind finite-difference method for total
           variation-based image smoothing", SIAM Journal on Imaging Sciences 4(1), 277-299 (2011).

    Examples
    --------
    An edge stays sharp, and each side moves by the weight over its width.

    >>> import numpy as np
    >>> import napari_restore as nr
    >>> edge = np.zeros((8, 20))
    >>> edge[:, 10:] = 100
    >>> result = nr.restore(edge, nr.ROF(weight=30, tolerance=0.01))
    >>> result.image[0, 8:12].round(1).tolist()
    [3.0, 3.0, 97.0, 97.0]
    """

    key = "rof"
    title = "Denoise (ROF)"
    summary = "Removes noise and keeps edges sharp. Fast; fine texture is flattened."
    denoises = True
    chosen = ("weight", "tolerance", "multiscale")

    weight: float | None = setting(
        "number", None, "Weight", "How much to smooth, in the image's units; multiplied by the "
        "strength. Automatic: the weight with the least estimated error.", least=0,
    )  # fmt: skip
    sigma: float | None = setting(
        "number", None, "Noise level", "If you know the noise's standard deviation, give it: the "
        "weight is then the one that removes exactly this much.", least=0,
    )  # fmt: skip
    scheme: str = choice(
        "Scheme", "Upwind differences treat edges of all directions more alike, and are slower.",
        {"standard": "standard", "upwind": "upwind"},
    )  # fmt: skip
    boundary: str = choice(
        "Border", "What is assumed beyond the border of the image.",
        {"neumann": "mirrored (Neumann)", "dirichlet": "zero (Dirichlet)", "periodic": "periodic"},
    )  # fmt: skip
    solver: str = choice(
        "Solver", "All reach the same image. The last two are the paper's, and slow.",
        {"accelerated": "accelerated", "projected": "projected (13)",
         "semi_implicit": "semi-implicit (12)"},
    )  # fmt: skip
    multiscale: bool | None = setting(
        "flag", None, "Multiscale start",
        "Solve on coarser grids first. Automatic: where the smoothing is heavy.",
    )  # fmt: skip
    tolerance: float | None = setting(
        "number", None, "Tolerance",
        "Stop when the RMS error is certainly below this, in the image's units.", above=0,
    )  # fmt: skip
    max_iterations: int = limit_setting(20_000)

    @property
    def wording(self) -> Wording:
        values: Values = {"weight": self.weight, "noise s.d.": self.sigma}
        if self.boundary != "neumann":
            values |= {"border": self.boundary}
        action = "noise was removed by total-variation minimization"
        if self.scheme == "upwind":
            return Wording(f"{action} with upwind differences", values, (RUDIN, CHAMBOLLE))
        return Wording(action, values, (RUDIN,))

    @property
    def sampling(self) -> Sampling:
        return Sampling(series=FRAMES * (self.weight is None and self.sigma is None))

    def prepare(self, data: ChannelData, run: Run) -> Sequence[AnyStep]:
        weight = (self.weight or 0) * self.strength
        if not self.has_automatic_values:
            return [ROFStep.of(replace(self, strength=1.0, weight=weight))]
        low, high = data.samples.bulk()
        spread = high - low or abs(high) or 1.0
        if self.weight is None:
            weight = rounded(self._find_weight(data.samples, spread, run) * self.strength)
        return [self._with_weight(weight, spread)]

    def _with_weight(self, weight: float, spread: float) -> "ROFStep":
        tolerance = min(TOLERANCE_PER_WEIGHT * weight, TOLERANCE_PER_RANGE * spread)
        heavy = weight > spread * (HEAVY_FOR_PRIMAL_DUAL if self.has_fast_path else HEAVY_FOR_DUAL)
        filled = replace(
            self,
            strength=1.0,
            weight=weight,
            tolerance=self.tolerance or rounded(max(tolerance, 1e-6 * spread)),
            multiscale=heavy if self.multiscale is None else self.multiscale,
        )
        return ROFStep.of(filled)

    def _find_weight(self, samples: Samples, spread: float, run: Run) -> float:
        quick = replace(self, solver="accelerated", tolerance=None, multiscale=None)
        if self.sigma is not None:
            spread /= 4  # a closer tolerance, since the residual is to be matched

        def family(weight: float) -> Candidate:
            return as_candidate(quick._with_weight(weight, spread))

        if self.sigma is not None:
            keeps_mean = self.boundary != "dirichlet"
            weight = matching_residual(family, samples, self.sigma, run, keeps_mean)
            run.notes.tell(
                "weight",
                f"A weight of {number_text(weight)} removes noise of level {self.sigma:g}.",
            )
            return weight
        noise = measure_noise(samples)
        sigma = noise.variance_model.typical(samples.values())
        if sigma == 0:
            run.notes.tell("no_noise", "No noise was found, so the image is unchanged.")
            return 0.0
        weight = least_risk(family, samples, noise, run)
        run.notes.tell(
            "noise_level",
            f"The noise level is about {number_text(sigma)}; "
            f"chose weight {number_text(weight * self.strength)}.",
        )
        return weight

    @property
    def has_fast_path(self) -> bool:
        return (self.scheme, self.boundary, self.solver) == ("standard", "neumann", "accelerated")


@dataclass(frozen=True, eq=False)
class ROFStep(Step[ROF]):
    """Minimizes the energy to a certified error."""

    weight: float
    tolerance: float
    multiscale: bool
    scheme: str
    boundary: str

    def apply(self, block: Block, run: Run) -> Restored:
        if self.weight == 0:
            return Restored(block.data)
        units = Units.around(block.data)
        if self.boundary == "dirichlet":  # its zero is the user's zero
            units = Units(0.0, float(np.abs(block.data).max()) or 1.0)
        data, weight = units.inward(block.data), self.weight / units.span
        stopping = Stopping(ERROR_BOUND, self.tolerance / units.span, self.method.max_iterations)
        if primal_dual.needs_double(data, weight, stopping.tolerance):
            data = units.inward(block.data.astype(np.float64))
        if block.is_series:
            iterates = plane_iterates(data, weight, block.metric, stopping)
        elif self._is_fast:
            solver = primal_dual.PrimalDual(data, weight, block.metric)
            iterates = solver.iterates(stopping, run.is_watched)
        else:
            problem = ROFProblem(data, weight, self.scheme, self.boundary, block.metric)
            update = "fista" if self.method.solver == "accelerated" else self.method.solver
            iterates = dual_iterates(problem, update, self.multiscale, stopping)
        factors = {ENERGY: units.span**2, ERROR_BOUND: units.span}
        return Restored(run.drive(iterates, stopping, units.outward, factors))

    @property
    def _is_fast(self) -> bool:
        return self.method.has_fast_path and not self.multiscale

    @property
    def needs(self) -> Needs:
        # Heavy smoothing reaches across the whole image, and the other borders are not local.
        is_local = self.boundary == "neumann" and not self.multiscale
        return Needs(
            overlap=overlapping(48 if is_local else UNCUT),
            batches_planes=self._is_fast,
            keeps_constants=self.boundary != "dirichlet",
            copies=9 if self._is_fast else 24,
        )
