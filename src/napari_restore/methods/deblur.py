"""Deblurring with a known point-spread function, with or without impulses."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..errors import InputError, size_text
from ..fields import choice, setting
from ..noise.blurred import busyness, quantization_step, smooth_residual
from ..noise.detection import Detection
from ..operators.measured_psf import prepared_psf
from ..scene import Scene, Survey
from ..solvers.driver import CHANGE, Run, Stopping
from .base import Method, Restored, limit_setting, range_setting, rounded
from .deblur_stages import Stages

NOISES = {
    "auto": "automatic",
    "gaussian": "ordinary (Gaussian)",
    "salt_pepper": "salt and pepper",
    "random_valued": "random-valued impulses",
}
DETECTORS = {"gaussian": "hot_pixels", "salt_pepper": "extreme", "random_valued": "centre_weighted"}
NONLOCAL_PIXELS = 2048 * 2048
QUIETEST = 1e-5  # the least noise that is believed, as a share of the range


@dataclass(frozen=True, kw_only=True)
class Deblur(Method):
    """Undo a known blur: minimize TV(u) + a fit of psf * u to the trusted pixels, within a box.

    With ``fidelity`` the fit is the paper's, fidelity * |.|_1, and a larger value is sharper.
    Without it the fit and its weight come from the measured noise. The run stops when the relative
    change falls under ``tolerance``. Ma, Ng, Yu and Zeng, "Efficient Box-Constrained TV-type-l1
    Algorithms for Restoring Images with Impulse Noise" (2013).

    >>> restore(image, Deblur(), psf=bead)
    """

    key = "deblur"
    title = "Deblur"
    summary = "Undoes a known blur, even under salt and pepper. Give a bead, or the blur's shape."

    noise: str = choice("Noise", "What else has damaged the image.", NOISES)
    regularizer: str = choice(
        "Regularizer", "Nonlocal TV keeps more texture. It is slower, and takes planes of up to "
        "2048 x 2048 pixels.", {"tv": "total variation", "nonlocal": "nonlocal TV"},
    )  # fmt: skip
    guide: str = choice(
        "Look-alikes from", "The image on which nonlocal TV compares patches.",
        {"tv": "the TV result", "filtered": "the filtered input (paper)"},
        when={"regularizer": ("nonlocal",)},
    )  # fmt: skip
    boundary: str = choice(
        "Border", "Real blur brings in light from outside the picture. Periodic is the paper's.",
        {"unknown": "unknown", "periodic": "periodic"},
    )  # fmt: skip
    phases: int = setting(
        "integer", 2, "Phases", "2 first detects impulses and leaves them out. 1 fits all pixels "
        "(pdTV1).", least=1, most=2,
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
    tolerance: float | None = setting(
        "number", None, "Tolerance", "Stop when the relative change is below this.", above=0
    )
    max_iterations: int | None = limit_setting(None)
    psf: Any = setting("array", None, "PSF", "The point-spread function.", hidden=True)
    impulse_values: tuple[float, ...] | None = setting(
        "numbers", None, "Impulse values", "The values of salt and pepper.", hidden=True
    )
    density: float | None = setting(
        "number", None, "Density", "Their share.", least=0, most=1, hidden=True
    )
    threshold: float | None = setting(
        "number", None, "Threshold", "How far an impulse stands out.", least=0, hidden=True
    )

    @property
    def detection(self) -> Detection:
        """The first phase."""
        detector = DETECTORS.get(self.noise, "auto")
        if detector == "extreme" and self.threshold is not None:
            detector = "hot_pixels"  # no salt or pepper was found
        found = {name: getattr(self, name) for name in ("impulse_values", "density", "threshold")}
        return Detection(detector=detector, noise_level=self.sigma, **found)

    def choose(self, survey: Survey, run: Run) -> tuple[Method, ...]:
        step = self._with_psf(survey, run)
        if step.is_open:
            step = step._measured(survey.varying_colours(), run)
        assert step.fidelity is not None and step.curvature is not None
        if step.fidelity == step.curvature == 0:
            raise InputError("Fidelity and curvature are both 0, so nothing is fitted. Raise one.")
        weights = {
            "fidelity": step.fidelity / self.strength,
            "curvature": step.curvature / self.strength,
        }
        return (replace(step, strength=1.0, **weights),)  # type: ignore[arg-type]

    def _with_psf(self, survey: Survey, run: Run) -> "Deblur":
        if survey.psf is None and self.psf is None:
            raise InputError("Deblur needs the blur's point-spread function. Give it as psf.")
        if survey.psf is None and not self.is_open:
            return self
        kernel, notes = prepared_psf(self.psf if survey.psf is None else survey.psf)
        for note in notes:
            run.note(note)
        return replace(self, psf=kernel)

    def _measured(self, survey: Survey, run: Run) -> "Deblur":
        detection = self.detection.decided(survey, overlays=False)
        kinds = {detector: noise for noise, detector in DETECTORS.items()}
        noise = kinds[detection.detector] if self.noise == "auto" else self.noise
        samples = survey.cropped(300_000)
        found = [detection.find(scene, blurred=True) for scene in samples.scenes]
        trusted = samples.hiding(found)
        share = float(np.mean([marks.mean() for marks in found]))
        low, high = self.value_range or trusted.bulk()
        floor = max(quantization_step(trusted.values()) / 12**0.5, QUIETEST * (high - low))
        sigma = max(smooth_residual(trusted), floor) if self.sigma is None else self.sigma
        paper = self.solver == "primal_dual"
        step = replace(
            self,
            noise=noise,
            impulse_values=detection.impulse_values,
            density=detection.density,
            threshold=detection.threshold,
            value_range=(low, high),
            sigma=rounded(sigma),
            box=self.box or self._widest_box(survey, trusted, detection, sigma),
            pursuit=(noise, self.phases) == ("random_valued", 2)
            if self.pursuit is None
            else self.pursuit,
            tolerance=self.tolerance or ((1e-4 if self.phases == 1 else 1e-5) if paper else 2e-4),
            max_iterations=self.max_iterations or (30_000 if paper else 2000),
        )
        if self.sigma is None and sigma > 4 * floor and self.fidelity is None:
            step = step._with_checked_noise(trusted, floor, share, run)
        impulses = "" if noise == "gaussian" else f", with {NOISES[noise]} on {share:.0%} of pixels"
        run.note(f"The noise level is about {step.sigma:.3g}{impulses}.")
        return step._weighted(
            share, float(np.clip(busyness(trusted) / (high - low or 1) * 125, 0.3, 1.6))
        )

    def _weighted(self, share: float, detail: float = 1.0) -> "Deblur":
        """Fill in the fit. A picture with more ``detail`` than usual is smoothed less.

        The rules were tuned on five 8-bit images under four kernels.
        """
        if self.fidelity is not None or self.curvature is not None:
            return replace(self, fidelity=self.fidelity or 0, curvature=self.curvature or 0)
        assert self.value_range and self.sigma is not None
        span = self.value_range[1] - self.value_range[0] or 1.0
        level = 255 * max(self.sigma / span, QUIETEST)
        area = 1 / float(np.square(self.psf).sum())  # over which the blur spreads a pixel
        firmness = min(16 * detail * level**-0.66, 3 * level**-0.25 * area**0.75)
        curvature = firmness * 255 / (level * span)
        fidelity = 0.0
        if self.phases == 1 and self.noise != "gaussian":
            fidelity, curvature = max(1.0, area * max(0.55 - 0.8 * share, 0.08)), 0.0
        elif self.noise == "random_valued":
            most = float(np.interp(share, [0.18, 0.27, 0.35, 0.43], [5, 4, 2.5, 1]))
            fidelity = min(5.5 * area**0.5 * level**-0.55, max(area * most, 1.5))
        return replace(self, fidelity=rounded(fidelity), curvature=rounded(curvature))

    def _with_checked_noise(
        self, trusted: Survey, floor: float, share: float, run: Run
    ) -> "Deblur":
        """Lower the noise level for as long as the fit gets better at pixels it was not shown.

        On nearly noiseless data, what the local estimate sees is the picture's own detail.
        """
        scene = trusted.cropped(128 * 128, 128).scenes[0].part(np.s_[:1,])
        unknown = np.zeros(scene.data.shape, bool) if scene.missing is None else scene.missing
        held = (np.random.default_rng(0).random(unknown.shape) < 0.08) & ~unknown
        assert self.value_range and self.sigma
        if held.sum() < 100 or self.sigma > 2e-3 * (self.value_range[1] - self.value_range[0]):
            return self
        quick = replace(
            self, fidelity=None, curvature=None, pursuit=False, solver="admm", regularizer="tv",
            boundary="unknown", phases=2, tolerance=2e-4,
        )  # fmt: skip

        def error(sigma: float) -> float:
            trial = replace(quick, sigma=sigma)._weighted(share)
            stages = Stages(trial, replace(scene, missing=unknown | held))
            fit = run.trial().drive(stages.iterates(), Stopping(CHANGE, 2e-4, 120))
            return float(np.quantile(np.abs(stages.residual(fit)[held]), [0.3, 0.5, 0.7]).mean())

        sigma, best = self.sigma, error(self.sigma)
        while sigma > 4 * floor and (lower := error(sigma / 4)) < 0.97 * best:
            sigma, best = sigma / 4, lower
        return replace(self, sigma=rounded(sigma))

    def _widest_box(
        self, survey: Survey, trusted: Survey, detection: Detection, sigma: float
    ) -> tuple[float, float]:
        (low, high), values = trusted.bulk(), trusted.values()
        darkest = min(trusted.extremes()[0], *detection.impulse_values or [low])
        # A dark plateau is a floor. Without one, thin dark lines may hide in the blur.
        has_floor = (
            np.mean(values < low + 0.03 * (high - low) + 3 * sigma) > 0.15 and survey.complete
        )
        bottom = darkest if has_floor else darkest - (high - low)
        brightest = survey.extremes()[1]
        return bottom, bottom + (brightest - bottom) * (1 if survey.complete else 100) / np.max(
            self.psf
        )

    def apply(self, scene: Scene, run: Run) -> Restored:
        assert self.tolerance and self.max_iterations
        kernel, shape = np.shape(self.psf), scene.data.shape[1:]
        if kernel[0] > 1 == shape[0]:
            raise InputError(
                f"The PSF is a volume ({size_text(kernel)}) but the image is restored plane by "
                "plane. Restore it as a volume (name its Z axis), or give one plane of the PSF."
            )
        if any(k > max(n + 1, 9) for k, n in zip(kernel[1:], shape[1:], strict=True)):
            raise InputError(
                f"The PSF spreads over {size_text(kernel[1:])} pixels, more than the image's "
                f"{size_text(shape[1:])}. Choose a smaller PSF, or crop it around its spot."
            )
        stages = Stages(self, scene)
        stopping = Stopping(CHANGE, self.tolerance, self.max_iterations)
        return Restored(run.drive(stages.iterates(), stopping, stages.present), stages.distrusted)

    @property
    def is_open(self) -> bool:
        needed = (self.fidelity, self.curvature, self.sigma, self.box, self.value_range, self.psf)
        stopping = (self.pursuit, self.tolerance, self.max_iterations)
        return None in (*needed, *stopping) or self.detection.is_undecided

    @property
    def copies(self) -> float:
        return 24 if self.regularizer == "tv" else 80

    @property
    def most_pixels(self) -> float:
        return np.inf if self.regularizer == "tv" else NONLOCAL_PIXELS

    @property
    def halo(self) -> int | None:
        local = (self.boundary, self.regularizer) == ("unknown", "tv")
        return 32 + 3 * max(np.shape(self.psf or [0])) if local else None

    @property
    def volumetric(self) -> bool:
        return self.regularizer == "tv"

    @property
    def couples_colours(self) -> bool:
        return False
