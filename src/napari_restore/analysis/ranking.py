"""Several methods on one image: the variants on offer, and the figures that rank their results."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ..core.settings import specs
from ..methods import Method
from ..pipeline.plan import Plan
from ..pipeline.restore import Result
from ..solvers.driver import Run
from .scoring import estimated_errors
from .validation.validate import check

ERROR, PAPER = "estimated error", "paper"
KEPT = {"faint_spot": "faint spots kept (%)", "bright_spot": "bright spots kept (%)"}
STRENGTHS = (0.5, 2.0)


@dataclass(frozen=True)
class Published:
    """How a paper scores its results, and what it prints."""

    measure: str  # such as "SNR"
    score: Callable[[Result], float]
    figures: Mapping[str, float] = field(default_factory=dict)  # by label; none for another image


def published_columns(published: Published, label: str, result: Result) -> dict[str, float]:
    """Return our figure, and the paper's beside it."""
    printed = {PAPER: published.figures.get(label, math.nan)} if published.figures else {}
    return {published.measure: published.score(result), **printed}


def short_title(kind: type[Method]) -> str:
    """Name a method in few enough letters for a table: "Denoise (ROF)" is "ROF"."""
    inner = kind.title.partition("(")[2].removesuffix(")") or kind.title
    return inner[0].upper() + inner[1:]


def variants(kind: type[Method]) -> dict[str, Method]:
    """List the versions of a method that differ from its defaults in one choice, or in strength."""
    defaults, found = vars(kind()), dict[str, Method]()
    for name, spec in specs(kind).items():
        if spec.hidden or not spec.applies(defaults):
            continue
        for value in STRENGTHS if name == "strength" else spec.choices:
            if value != defaults[name]:
                changed: dict[str, Any] = {name: value}
                words = f"{value:g}" if isinstance(value, float) else spec.choices[str(value)]
                found[f"{spec.label}: {words}"] = kind(**changed)
    return found


def label_of(method: Method) -> str:
    """Name a method with whatever differs from its defaults."""
    described = specs(method)
    changes = [
        value.replace("_", " ") if isinstance(value, str) else f"{name} {value}".removesuffix(".0")
        for name, value in method.changed().items()
        if not described[name].hidden
    ]
    return ", ".join([short_title(type(method)), *changes])


def figures_without_truth(plan: Plan, run: Run) -> dict[str, float]:
    """Estimate the RMS error of a lone denoiser, and measure what planted spots keep."""
    steps = [step for channel in plan.steps for step in channel]
    is_denoiser = len(steps) == 1 and steps[0].method.denoises
    error = estimated_errors(plan.source, steps)[0] if is_denoiser else math.nan
    kept = check(plan, run).kept
    return {ERROR: error} | {name: 100 * kept.get(kind, math.nan) for kind, name in KEPT.items()}


def best_of(rows: Sequence[Mapping[str, float]]) -> int | None:
    """Find the row with the highest PSNR, or else the lowest estimated error."""
    merits = {k: row.get("PSNR", -row.get(ERROR, math.nan)) for k, row in enumerate(rows)}
    known = [k for k, merit in merits.items() if not math.isnan(merit)]
    return max(known, key=merits.__getitem__) if len(known) > 1 else None
