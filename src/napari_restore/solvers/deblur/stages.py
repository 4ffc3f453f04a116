"""The solves that make up one deblurring: a first fit, outlier pursuit, and the nonlocal fit."""

from collections.abc import Generator, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from ...core.arrays import Array, Volume
from ...core.blocks import Block
from ...core.units import Units
from ...operators.blur import PeriodicBlur
from ...operators.fill import smooth_fill
from ...operators.nonlocal_gradient import NonlocalGradient
from ..iterates import CHANGE, ENERGY, Iterate
from . import fitting
from .priors import LocalPrior, NonlocalPrior, Prior

# Each round of pursuit trusts the pixels that the last fit explains this well, as a share of the
# range, or to within PURSUIT_SIGMAS times the noise.
PURSUIT = (20 / 255, 10 / 255, 3 / 255, 1 / 255)
PURSUIT_SIGMAS = 4
EARLY_ITERATIONS = {"admm": 150, "primal_dual": 3000}  # at most, for a fit that prepares the next
MEASURE_EVERY = 20  # the paper's solver gets its energy no more often, since that costs an FFT
BRIGHTNESS_SMOOTHING = 1.5  # pixels; weights read from noisy values would favour the dark ones
MODEL_ERROR = 2e-3  # of the range: what the prior leaves unfitted even without noise
NOISE_POWER = 1.66  # the squared fit's best weight falls like this power of the noise

# The primal step t_u times lambda, as Ma, Ng, Yu and Zeng set it in their section 5.
ONE_PHASE_STEPS = {"salt_pepper": 0.07, "random_valued": 0.06}  # pdTV1
TWO_PHASE_STEPS = {"salt_pepper": 0.4, "random_valued": 0.04}  # pdTV2 and pdNLTV2
MIN_STEP = 0.01  # that they print; a smaller one changes little without having converged


class Neighbours(NamedTuple):
    """Which pixels nonlocal TV links, and how strongly."""

    patch_radius: int
    width: float  # the paper's h: patches this far apart have a weight of 1 / e
    look_alikes: int
    adjacent: int


# By the guide image. "filtered" has the paper's h and counts for salt and pepper; it prints no
# patch size, and 11 x 11 reaches its table. "tv" was tuned on the paper's blurred cameraman.
NEIGHBOURS = {
    "tv": Neighbours(patch_radius=2, width=0.1, look_alikes=6, adjacent=4),
    "filtered": Neighbours(patch_radius=5, width=0.05, look_alikes=6, adjacent=0),
}
# Each pixel has more nonlocal differences than local ones, so the fit needs more weight.
NONLOCAL_SLOPE, NONLOCAL_CURVATURE = 1.4, 2
# Missed impulses resemble nothing, so sharp weights would leave them unsmoothed.
WIDTH_AMONG_IMPULSES, SLOPE_AMONG_IMPULSES = 0.3, 1.5


def nonlocal_defaults(guide: str, keeps_impulses: bool) -> tuple[Neighbours, float]:
    """Return the usual links of nonlocal TV, and the factor on lambda that goes with them."""
    if not keeps_impulses:
        return NEIGHBOURS[guide], NONLOCAL_SLOPE
    wider = NEIGHBOURS[guide]._replace(width=WIDTH_AMONG_IMPULSES, adjacent=4)
    return wider, round(NONLOCAL_SLOPE * SLOPE_AMONG_IMPULSES, 6)


def paper_step(noise: str, phases: int) -> float:
    """Return the paper's t_u times lambda. Gaussian noise has none, and takes the smaller one."""
    steps = ONE_PHASE_STEPS if phases == 1 else TWO_PHASE_STEPS
    return steps.get(noise, min(steps.values()))


@dataclass(frozen=True, kw_only=True)
class DeblurScheme:
    """What to minimize, and how. Intensities are in the image's units."""

    psf: Array  # (z, y, x)
    periodic: bool  # otherwise, what lies beyond the borders is unknown
    fixed_margin: bool  # the prior reaches equally far beyond the borders, whatever the size
    value_range: tuple[float, ...]  # the intensities that the solvers see as 0 and 1
    box: tuple[float, ...]
    sigma: float
    noise_curve: tuple[tuple[float, ...], ...] | None  # brightnesses, and their noise over sigma
    fidelity: float  # the weight of the L1 fit; 0 leaves the squared fit alone
    curvature: float  # the weight of the squared fit; 0 leaves the L1 fit alone
    pursuit: bool
    regularizer: str  # tv, nonlocal, or groups, for which TV only prepares a start
    guide: str  # a key of NEIGHBOURS
    neighbours: Neighbours
    nonlocal_factor: float  # on the fidelity, in the nonlocal fit
    solver: str  # admm or primal_dual
    primal_step: float  # t_u times lambda
    tolerance: float
    max_iterations: int
    penalty_share: float = 1.0  # of the usual penalty on ADMM's fit


class Stages:
    """Deblurs one colour. Unknown borders become a margin of pixels that are not trusted.

    ``impulses`` marks what a first phase detected. Without it, all pixels are fitted in one phase.
    """

    def __init__(self, scheme: DeblurScheme, block: Block, impulses: Array | None) -> None:
        self.scheme, self._metric = scheme, block.metric
        self.units = units = Units.between(*scheme.value_range)
        self.noise = scheme.sigma / units.span
        kernel, shape = scheme.psf, block.data.shape
        margins, self._cut = [(0, 0)] * 4, [0, 0, 0]
        if not scheme.periodic:
            for axis, (n, k) in enumerate(zip(shape[1:], kernel.shape, strict=True), 1):
                if n > 1 or k > 1:
                    extra = fft.next_fast_len(n + k + 3, real=True) - n
                    # The prior's pull on the border grows with the margin that it covers, so
                    # what is added for the FFT's sake carries no weight.
                    covered = k + 3 if scheme.fixed_margin else extra
                    margins[axis] = (covered // 2, extra - covered // 2)
                    self._cut[axis - 1] = extra - covered + 1
        self._inside = tuple(slice(m[0], m[0] + n) for m, n in zip(margins, shape, strict=True))
        unknown = np.zeros(shape, bool) if block.missing is None else block.missing
        self._measured = np.True_ if block.unmeasured is None else ~block.unmeasured
        self._usable = np.pad(~unknown & self._measured, margins)
        data = np.pad(units.inward(block.data), margins, "edge")
        trusted = self._usable if impulses is None else self._usable & ~np.pad(impulses, margins)
        self._start = data if trusted.all() else smooth_fill(data, ~trusted)
        low, high = ((limit - units.offset) / units.span for limit in scheme.box)
        self.problem = fitting.DeblurProblem(
            data, trusted, PeriodicBlur(kernel, data), (low, high), closeness=self._closeness()
        )

    def _closeness(self) -> Volume | None:
        """Fit each pixel as closely as the noise at its brightness allows."""
        if self.scheme.noise_curve is None:
            return None
        smooth = ndimage.gaussian_filter(self._start, BRIGHTNESS_SMOOTHING, axes=(2, 3))
        brightness, noise = self.scheme.noise_curve
        factors: Volume = np.interp(self.units.outward(smooth), brightness, noise) ** -NOISE_POWER
        return factors.astype(smooth.dtype)

    def present(self, image: Volume) -> Volume:
        """Convert an iterate to the user's units, without the margin."""
        low, high = self.scheme.box
        return np.clip(self.units.outward(image[self._inside]), low, high)

    def residual(self, image: Volume) -> Volume:
        """Compute the data minus an iterate's prediction of it, in the user's units."""
        return (self.problem.data - self.problem.blur(image))[self._inside] * self.units.span

    def scaled_residual(self) -> tuple[Volume, Array]:
        """Return the latest iterate's residual in units of the noise, and where it was fitted."""
        problem = self.problem
        residual = (problem.data - problem.blur(self._latest)) / max(self.noise, MODEL_ERROR)
        if problem.closeness is not None:
            residual *= problem.closeness ** (1 / NOISE_POWER)
        return residual[self._inside], problem.trusted[self._inside]

    def squared_weights(self) -> Volume:
        """Weigh the pixels for a purely squared fit, without outliers that the L1 fit withstood."""
        residual = np.abs(self.problem.data - self.problem.blur(self._latest))
        weights = self.problem.trusted.astype(residual.dtype)
        if self.scheme.fidelity:
            weights *= residual < max(PURSUIT[-1], PURSUIT_SIGMAS * self.noise)
        if self.problem.closeness is not None:
            weights *= self.problem.closeness ** (2 / NOISE_POWER)
        return weights

    def filtered(self) -> Volume:
        """Return the first phase's image, from which the solver starts, in the user's units."""
        return self.units.outward(self._start[self._inside])

    @property
    def distrusted(self) -> Array:
        """The pixels that the last fit left out."""
        return ~self.problem.trusted[self._inside] & self._measured

    def iterates(self) -> Iterator[Iterate]:
        """Run the stages one after the other."""
        scheme, u, self._start = self.scheme, self._start, np.empty(0)
        guide = u if scheme.guide == "filtered" else None
        slope = scheme.fidelity or fitting.LARGEST
        curvature = scheme.curvature * self.units.span or fitting.LARGEST
        rounds = PURSUIT if scheme.pursuit else ()
        self.problem = replace(self.problem, slope=slope, curvature=curvature)
        for limit in rounds:
            u = yield from self._fit(LocalPrior(u, self._metric, self._cut), u, last=False)
            misfit = np.abs(self.problem.blur(u) - self.problem.data)
            explained = misfit < max(limit, PURSUIT_SIGMAS * self.noise)
            # Once most outliers are out, the rest can be fitted more closely.
            closer = slope * (2 if limit == PURSUIT[-1] else 1)
            self.problem = replace(self.problem, trusted=self._usable & explained, slope=closer)
        if scheme.regularizer != "nonlocal":
            is_last = scheme.regularizer == "tv"
            yield from self._fit(LocalPrior(u, self._metric, self._cut), u, last=is_last)
            return
        if guide is None:
            guide = u = yield from self._fit(LocalPrior(u, self._metric, self._cut), u, last=False)
        graph = NonlocalGradient(guide[0, 0], *scheme.neighbours)
        slope = scheme.nonlocal_factor * self.problem.slope
        self.problem = replace(self.problem, slope=slope, curvature=NONLOCAL_CURVATURE * curvature)
        yield from self._fit(NonlocalPrior(graph), u, last=True)

    def _fit(self, prior: Prior, start: Volume, last: bool) -> Generator[Iterate, None, Volume]:
        scheme, problem = self.scheme, self.problem
        if scheme.solver == "admm":
            solver = fitting.admm(problem, prior, start, scheme.penalty_share)
        else:
            solver = fitting.primal_dual(problem, prior, start, self._primal_step())
        del start
        share = 1.0 if scheme.solver == "admm" else min(1.0, scheme.primal_step / MIN_STEP)
        for count, iterate in enumerate(solver, 1):
            self._latest = iterate.image
            if ENERGY not in iterate.measures:
                if count % MEASURE_EVERY and count < scheme.max_iterations:
                    yield Iterate(iterate.image, {}, may_stop=False)
                    continue
                iterate.measures[ENERGY] = fitting.energy(problem, prior, iterate.image)
            yield replace(iterate, may_stop=last and iterate.may_stop, step_share=share)
            settled = iterate.may_stop and iterate.measures[CHANGE] < 3 * scheme.tolerance * share
            if not last and (settled or count >= EARLY_ITERATIONS[scheme.solver]):
                break
        return iterate.image

    def _primal_step(self) -> float:
        """Return the paper's t_u."""
        problem = self.problem
        # A squared fit has no lambda. Its slope at a residual as large as the noise stands in.
        slope = min(problem.slope, problem.curvature * max(self.noise, 1e-3))
        return self.scheme.primal_step / slope
