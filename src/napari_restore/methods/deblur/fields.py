"""Deblurring's fields."""

from dataclasses import dataclass
from typing import Any, TypeVar

from ...core.errors import InputError
from ...core.settings import choice, setting
from ...noise.impulses.detection import Detection
from ...solvers.deblur.stages import Neighbours, nonlocal_defaults, paper_step
from ..base import limit_setting, range_setting
from ..limits import Limited

NOISES = {
    "auto": "automatic",
    "gaussian": "ordinary (Gaussian)",
    "salt_pepper": "salt and pepper",
    "random_valued": "random-valued impulses",
}
DETECTORS = {"gaussian": "hot_pixels", "salt_pepper": "extreme", "random_valued": "centre_weighted"}
DETECTED = ("impulse_values", "density", "threshold", "random_density", "in_place")
NONLOCAL = {"regularizer": ("nonlocal",)}


@dataclass(frozen=True, kw_only=True)
class DeblurFields(Limited):
    """The settings of `Deblur`."""

    limit_field = "box"
    chosen = (
        *("fidelity", "curvature", "sigma", "box", "value_range", "psf"),
        *("pursuit", "tolerance", "max_iterations"),
    )

    noise: str = choice("Noise", "What else has damaged the image.", NOISES)
    regularizer: str = choice(
        "Regularizer", "Nonlocal TV keeps more texture. It is slower, and takes planes of up to "
        "2048 x 2048 pixels. Groups of similar patches mostly keep more still, at any size.",
        {"tv": "total variation", "nonlocal": "nonlocal TV", "groups": "groups of patches"},
    )  # fmt: skip
    group_weight: float | None = setting(
        "number", None, "Group weight", "Larger is smoother. Automatic: 1. Multiplied by the "
        "strength.", above=0, when={"regularizer": ("groups",)},
    )  # fmt: skip
    guide: str = choice(
        "Look-alikes from", "The image on which nonlocal TV compares patches.",
        {"tv": "the TV result", "filtered": "the filtered input (paper)"},
        when=NONLOCAL,
    )  # fmt: skip
    patch_distance: float | None = setting(
        "number", None, "Patch distance", "The paper's h, as a share of the range. Patches that "
        "differ by more than this are hardly linked.", least=1e-4, when=NONLOCAL,
    )  # fmt: skip
    look_alikes: int | None = setting(
        "integer", None, "Look-alikes", "The paper's n1: each pixel is linked to this many whose "
        "patches are most like its own.", least=1, most=10, when=NONLOCAL,
    )  # fmt: skip
    adjacent: int | None = setting(
        "integer", None, "Adjacent links", "The paper's n2: and to this many of the four pixels "
        "that touch it.", least=0, most=4, when=NONLOCAL,
    )  # fmt: skip
    nonlocal_factor: float | None = setting(
        "number", None, "Fidelity factor", "Multiplies the fidelity in the nonlocal fit, which has "
        "more links to a pixel than TV. 1 is the paper's lambda.", above=0, when=NONLOCAL,
    )  # fmt: skip
    boundary: str = choice(
        "Border", "Real blur brings in light from outside the picture. Periodic is the paper's.",
        {"unknown": "unknown", "periodic": "periodic"},
    )  # fmt: skip
    phases: int = setting(
        "integer", 2, "Phases", "2 first detects impulses and leaves them out. 1 fits all pixels "
        "(pdTV1).", least=1, most=2,
    )  # fmt: skip
    stop_after: str = choice(
        "Result", "The filtered image is that of the first phase: its impulses are filled in, and "
        "it is still blurred.", {"deblurring": "deblurred image", "filtering": "filtered image"},
        when={"phases": (2,)},
    )  # fmt: skip
    pursuit: bool | None = setting(
        "flag", None, "Outlier pursuit", "Find missed impulses from the fit, and fit again. "
        "Automatic: for random-valued noise.",
    )  # fmt: skip
    sigma: float | None = setting(
        "number", None, "Noise level", "The ordinary noise, with rounding, in the image's units.",
        least=0,
    )  # fmt: skip
    fidelity: float | None = setting(
        "number", None, "Fidelity", "The paper's lambda: the weight of the L1 fit. 0 is a purely "
        "squared fit. Divided by the strength.", least=0,
    )  # fmt: skip
    curvature: float | None = setting(
        "number", None, "Squared fit", "The weight of half the squared error, which replaces the "
        "L1 fit for small errors. 0 is a pure L1 fit. Divided by the strength.", least=0,
    )  # fmt: skip
    box: tuple[float, ...] | None = setting(
        "numbers", None, "Box", "The lowest and highest value of the result. Automatic: from the "
        "image's floor, if it has one, to as bright as the blur could hide.", count=2,
        ascending=True,
    )  # fmt: skip
    value_range: tuple[float, ...] | None = range_setting()
    solver: str = choice(
        "Solver", "Both reach the same image. The primal-dual one is the paper's, and slow.",
        {"admm": "ADMM", "primal_dual": "primal-dual"},
    )  # fmt: skip
    primal_step: float | None = setting(
        "number", None, "Primal step", "The paper's t_u times lambda. The dual steps follow it.",
        above=0, when={"solver": ("primal_dual",)},
    )  # fmt: skip
    tolerance: float | None = setting(
        "number", None, "Tolerance", "Stop when the relative change is below this.", above=0
    )
    max_iterations: int | None = limit_setting(None)
    psf: Any = setting("array", None, "PSF", "The point-spread function.", hidden=True)
    fixed_margin: bool | None = setting(
        "flag", None, "Fixed margin", "The border does not depend on the tiles' size.", hidden=True
    )
    penalty_share: float | None = setting(
        "number", None, "Penalty share", "Sets the pace of ADMM, not its goal.", above=0,
        hidden=True,
    )  # fmt: skip
    checks_psf: bool | None = setting(
        "flag", None, "Check the PSF", "Warn if the fit leaves a pattern.", hidden=True
    )
    noise_brightness: tuple[float, ...] | None = setting(
        "numbers", None, "Noise brightness", "Where the noise factors were measured.", hidden=True
    )
    noise_factors: tuple[float, ...] | None = setting(
        "numbers", None, "Noise factors", "The noise at each of those brightnesses, over the noise "
        "level.", hidden=True,
    )  # fmt: skip
    impulse_values: tuple[float, ...] | None = setting(
        "numbers", None, "Impulse values", "The values of salt and pepper.", hidden=True
    )
    density: float | None = setting(
        "number", None, "Density", "Their share.", least=0, most=1, hidden=True
    )
    threshold: float | None = setting(
        "number", None, "Threshold", "How far an impulse stands out.", least=0, hidden=True
    )
    random_density: float | None = setting(
        "number", None, "Random density", "Their share, if they are random and dense.", above=0,
        most=0.99, hidden=True,
    )  # fmt: skip
    in_place: bool | None = setting(
        "flag", None, "In place", "Their filter sees what it has already replaced.", hidden=True
    )

    @property
    def detection(self) -> Detection:
        """The settings of the first phase, which detects impulses."""
        detector = DETECTORS.get(self.noise, "auto")
        if detector == "extreme" and self.threshold is not None:
            detector = "hot_pixels"  # no salt or pepper was found
        found = {name: getattr(self, name) for name in DETECTED}
        return Detection(detector=detector, noise_level=self.sigma, **found)

    @property
    def only_filters(self) -> bool:
        """Whether the first phase is all that runs."""
        return self.phases == 2 and self.stop_after == "filtering"

    @property
    def nonlocal_links(self) -> tuple[Neighbours, float]:
        """The links of nonlocal TV and its factor on the fidelity: as set, or else the usual."""
        keeps_impulses = self.noise == "random_valued" and not self.pursuit
        usual, factor = nonlocal_defaults(self.guide, keeps_impulses)
        links = usual._replace(
            width=self.patch_distance or usual.width,
            look_alikes=self.look_alikes or usual.look_alikes,
            adjacent=usual.adjacent if self.adjacent is None else self.adjacent,
        )
        return links, self.nonlocal_factor or factor

    @property
    def step_size(self) -> float:
        """The primal step: as set, or else the paper's."""
        return self.primal_step or paper_step(self.noise, self.phases)

    @property
    def noise_curve(self) -> tuple[tuple[float, ...], ...] | None:
        """Brightnesses and their noise over ``sigma``, unless the noise is the same at all."""
        brightness, factors = self.noise_brightness or (), self.noise_factors or ()
        if len(brightness) != len(factors) or min(factors, default=1) <= 0:
            raise InputError("The recipe's noise factors are damaged. Have the values chosen anew.")
        return (brightness, factors) if factors else None


Fields = TypeVar("Fields", bound=DeblurFields)
