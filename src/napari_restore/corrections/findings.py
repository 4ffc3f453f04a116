"""A measurement with its error bar, and the three conclusions that can be drawn from it."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum

import numpy as np
from numpy.typing import ArrayLike

from ..core.notes import Caution, Note

# In standard errors: a fault counts from the first, and the truth lies within the second.
SIGNIFICANCE, COVERAGE = 3.0, 2.0


class Conclusion(Enum):
    """What is done about a fault."""

    CORRECT = "The estimate is well above its error, and a second look at the result agrees."
    NOTHING_TO_CORRECT = "The error is small enough to rule a fault out."
    NOT_MEASURED = "Neither, so nothing is changed."


@dataclass(frozen=True, kw_only=True)
class Measurement:
    """A fault's size, with the figures that decide whether to trust it, all in one unit."""

    size: float
    error: float  # the standard error of the correction; infinite if there is no estimate
    left: float  # what a second look, by another statistic, finds after the correction
    tolerance: float  # the most that may be left in a result that is called right
    negligible: float = 0.0  # a smaller fault is not worth changing pixels for
    unit: str = "%"  # or a word, such as "px". With "%" the figures are shares of one.

    @property
    def conclusion(self) -> Conclusion:
        """Decide. A figure that is NaN leaves the fault not measured."""
        if not (COVERAGE * self.error <= self.tolerance and self.left <= self.tolerance):
            return Conclusion.NOT_MEASURED
        if self.size > max(SIGNIFICANCE * self.error, self.negligible):
            return Conclusion.CORRECT
        if self.bound <= self.tolerance:
            return Conclusion.NOTHING_TO_CORRECT
        return Conclusion.NOT_MEASURED

    @property
    def corrects(self) -> bool:
        """Whether the correction is to be made."""
        return self.conclusion is Conclusion.CORRECT

    @property
    def bound(self) -> float:
        """The largest fault that the data allows."""
        return self.size + COVERAGE * self.error

    def note(self, code: str, corrected: str, absent: str, doubt: str) -> Note:
        """Write the conclusion as a note. The sentences may hold {size}, {left} and {bound}.

        {size} comes with its error. ``doubt`` gives the cause and the remedy.
        """
        left = max(self.left, COVERAGE * self.error)
        figures = {
            "size": self._text(self.size, self.error),
            "left": self._text(left),
            "bound": self._text(self.bound),
        }
        if self.conclusion is Conclusion.NOT_MEASURED:
            return Caution(f"{doubt.format(**figures)} Nothing was changed.", code)
        return Note((corrected if self.corrects else absent).format(**figures), code)

    def _text(self, value: float, error: float | None = None) -> str:
        """Round a figure to its error, and a bound up to one digit."""
        scale, unit, finest = (100, "%", 1) if self.unit == "%" else (1, f" {self.unit}", 2)
        spread = scale * (value if error is None else error)
        if not math.isfinite(spread + value):
            return "an unknown amount"
        decimals = int(np.clip(-math.floor(math.log10(spread or 1e-9)), 0, finest))
        rounded_up = f"{max(math.ceil(spread * 10**decimals), 1) / 10**decimals:.{decimals}f}"
        if error is None:
            return rounded_up + unit
        return f"{scale * value:.{decimals}f} \N{PLUS-MINUS SIGN} {rounded_up}{unit}"


def error_from_halves(pairs: Iterable[tuple[ArrayLike, ArrayLike]]) -> float:
    """Estimate the RMS standard error of a whole's estimate, from those of independent halves.

    Each half has twice the whole's variance, so their difference has four times it. One pair of
    single numbers says little: give several ways of halving, or estimates with many values.
    """
    squares = [np.mean(np.square(np.subtract(first, second))) for first, second in pairs]
    error = math.sqrt(np.mean(squares)) / 2 if squares else math.inf
    return error if math.isfinite(error) else math.inf
