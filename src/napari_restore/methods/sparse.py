"""The fields and solvers that pixel and wavelet inpainting share."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self, TypeVar

from ..core.arrays import Array
from ..core.settings import choice, setting
from ..core.units import Units
from ..operators.framelet import Framelet
from ..solvers import inpainting
from ..solvers.constraints import Constraint
from ..solvers.driver import Run
from ..solvers.iterates import CHANGE, Iterate, Stopping
from .base import Method, Step, limit_setting, range_setting, size_setting
from .needs import Needs

# The paper's relaxation alpha, by solver. Only at 1 need the bands not be stored.
ALPHAS = {"adaptive": 1.0, "accelerated": 0.99, "fixed_point": 0.99, "pama": 0.499, "fbsa": 0.499}
ADAPTIVE_BETA, FIXED_BETA = 1.0, 8.0  # the last threshold, for a range of 255
MODELS = {"l0": "l0 framelet", "l1": "l1 framelet (L1M)", "tv": "total variation (TVM)"}
L0: dict[str, Any] = {"when": {"model": ("l0", "nonlocal")}}  # the second starts from the first


@dataclass(frozen=True, kw_only=True)
class SparseInpainting(Method):
    """The plane with the fewest framelet coefficients that agrees with what is known."""

    repairs = True
    chosen: ClassVar[tuple[str, ...]] = ("beta", "alpha", "patience", "value_range", "tolerance")

    model: str = choice(
        "Model", "What is kept small. The count of framelet coefficients (l0) keeps most detail.",
        MODELS,
    )  # fmt: skip
    solver: str = choice(
        "Solver", "The first lowers the threshold as it goes. The others are for comparison.",
        {"adaptive": "adaptive (Algorithm 2)", "accelerated": "accelerated (Algorithm 1)",
         "fixed_point": "fixed point (13)", "pama": "PAMA", "fbsa": "FBSA"}, **L0,
    )  # fmt: skip
    beta: float | None = setting(
        "number", None, "Final threshold", "The paper's beta, for a range of 255; multiplied by "
        "the strength squared. Automatic: 1 for the adaptive solver, else 8.", above=0, **L0,
    )  # fmt: skip
    first_beta: float | None = setting(
        "number", None, "First threshold", "The beta at which the adaptive solver starts, for "
        "filters of 7. Automatic: the paper's 256, or 32 among scattered pixels.", above=0, **L0,
    )  # fmt: skip
    alpha: float | None = setting(
        "number", None, "Relaxation", "The paper's alpha. Below 1 all bands are stored, which "
        "takes far more memory.", above=0, most=1, **L0,
    )  # fmt: skip
    patience: int | None = setting(
        "integer", None, "Steps per threshold", "The fewest iterations at each threshold. Solid "
        "holes need more than scattered pixels do.", least=1, **L0,
    )  # fmt: skip
    size: int = size_setting()
    value_range: tuple[float, ...] | None = range_setting()
    tolerance: float | None = setting(
        "number", None, "Tolerance", "Stop when the relative change is below this.", above=0
    )
    max_iterations: int = limit_setting(1000)

    def filled(self, value_range: tuple[float, ...], tolerance: float, patience: int = 10) -> Self:
        """Fill in the shared fields."""
        beta = self.beta or (ADAPTIVE_BETA if self.solver == "adaptive" else FIXED_BETA)
        return replace(
            self,
            strength=1.0,
            beta=beta * self.strength**2,
            alpha=self.alpha or ALPHAS[self.solver],
            patience=self.patience or patience,
            value_range=self.value_range or value_range,
            tolerance=self.tolerance or tolerance,
        )


def paper_units(value_range: tuple[float, ...]) -> Units:
    """Return the map to the range of 255 for which the paper's thresholds hold."""
    low, high = value_range
    return Units(low, (high - low) / 255 or abs(high) / 255 or 1.0)


Sparse = TypeVar("Sparse", bound=SparseInpainting)


@dataclass(frozen=True, eq=False)
class SparseStep(Step[Sparse]):
    """What the steps of both kinds of inpainting share."""

    model: str
    solver: str
    size: int
    alpha: float
    beta: float
    patience: int
    value_range: tuple[float, ...]
    tolerance: float
    max_iterations: int

    def solve(
        self, constraint: Constraint, start: Array, present: Callable[[Array], Array], run: Run
    ) -> Array:
        """Run the chosen model from a start that meets the constraint."""
        stopping = Stopping(CHANGE, self.tolerance, self.max_iterations)
        return run.drive(self.iterates(constraint, start), stopping, present)

    def iterates(self, constraint: Constraint, start: Array) -> Iterator[Iterate]:
        """Return the chosen model's solver."""
        if self.model == "l0":
            return inpainting.l0(constraint, start, Framelet(start, self.size), self.scheme)
        if self.model == "l1":
            return inpainting.l1(constraint, start, Framelet(start, self.size))
        return inpainting.total_variation(constraint, start)

    @property
    def scheme(self) -> inpainting.L0Scheme:
        """The iteration on the l0 model."""
        first_beta = self.method.first_beta or inpainting.FIRST_BETA
        return inpainting.L0Scheme(self.solver, self.alpha, self.beta, self.patience, first_beta)

    @property
    def needs(self) -> Needs:
        stores_bands = self.model == "l1" or self.solver != "adaptive" or self.alpha != 1
        copies = 20 if self.model == "tv" else 12 + 6 * self.size**2 * stores_bands
        return Needs(axes="YX", copies=copies)
