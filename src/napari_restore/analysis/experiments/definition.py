"""What defines an experiment of a paper, and how it is run and scored."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from ...core.arrays import Array
from ...methods import Method
from ...noise.synthesis import Damage
from ...pipeline.restore import Result, restore
from ..degrade import Degraded, degrade
from ..metrics import psnr
from .pictures import WHITE, recognize

GREY_RANGE = (0.0, WHITE)


@dataclass(frozen=True)
class Measure:
    """The figure that a table prints."""

    name: str
    score: Callable[[Array, Result], float]  # of the clean image and a result


PSNR = Measure("PSNR", lambda clean, result: psnr(clean, result.image, data_range=WHITE))


@dataclass(frozen=True, kw_only=True, eq=False)
class PaperExperiment:
    """One case of a table. Images are grey planes from 0 to 255."""

    source: str  # where the paper prints it, such as "Table 2"
    case: str
    damage: Damage
    methods: Mapping[str, Method]  # by the paper's names for them
    measure: Measure = PSNR
    # picture -> method -> figure
    printed: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    knows_mask: bool = False  # the methods are told what was damaged
    departures: str = ""  # from the paper, in sentences for its reader
    sample: str = "photograph"  # what it runs on without an image
    # The right result, if that is not the clean image. The experiment is then for its sample alone.
    exact: Callable[[], Array] | None = None

    @property
    def title(self) -> str:
        """The case, and then its source, which a narrow list may clip."""
        return f"{self.case} ({self.source})"

    def damaged(self, clean: Array, seed: int = 0) -> Degraded:
        """Return the damaged image, with the mask and the PSF."""
        return degrade(clean, axes="YX", **replace(self.damage, seed=seed).changed())

    def run(self, clean: Array, label: str, seed: int = 0, **changes: object) -> Result:
        """Damage the image and restore it by one of the methods, with any fields changed."""
        damaged, method = self.damaged(clean, seed), replace(self.methods[label], **changes)  # type: ignore[arg-type]
        mask = damaged.mask if self.knows_mask else None
        return restore(damaged.image, method, mask=mask, psf=damaged.psf)

    def score(self, clean: Array, label: str, draws: int = 1, **changes: object) -> float:
        """Return our figure for one of the methods, as the mean over draws of the damage."""
        results = (self.run(clean, label, seed, **changes) for seed in range(draws))
        return float(np.mean([self.measure.score(clean, result) for result in results]))

    def figures_for(self, clean: Array) -> Mapping[str, float]:
        """Return the printed figures if this image is one of the paper's, and else none."""
        return self.printed.get(self.sample if self.exact else recognize(clean) or "", {})


@dataclass(frozen=True, eq=False)
class Paper:
    """A paper and its experiments."""

    name: str
    citation: str
    experiments: tuple[PaperExperiment, ...]


def by_method(labels: tuple[str, ...], figures: tuple[float | None, ...]) -> dict[str, float]:
    """Name a row of a table. None is a cell that the paper leaves out."""
    cells = zip(labels, figures, strict=True)
    return {label: figure for label, figure in cells if figure is not None}
