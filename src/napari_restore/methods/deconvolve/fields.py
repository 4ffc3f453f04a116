"""Deconvolution's fields, and the solver that they describe."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from ...core.arrays import Array, Metric
from ...core.blocks import Block
from ...core.settings import choice, setting
from ...solvers.deconvolution.blur import WIDEST_MARGIN, PaddedBlur
from ...solvers.deconvolution.haze import FINE_MARGIN, sharp_start, start_without_haze
from ...solvers.deconvolution.poisson import Counts, Start, penalized, richardson_lucy
from ...solvers.deconvolution.priors import Roughness
from ...solvers.driver import Run
from ...solvers.iterates import Iterate
from .camera import Camera
from .optics_fields import OpticsFields

PRIORS = {
    "auto": "automatic",
    "second_order": "filaments and spots",
    "first_order": "filled cells",
    "none": "none (Richardson-Lucy)",
}
ORDERS = {"first_order": 1, "second_order": 2}
# Differences under this many deviations of the noise are penalized by their square.
SOFTNESS = {"first_order": 0.1, "second_order": 0.3}
TWO_GRID_SOFTNESS = 1.7  # on two grids, where the prior is linear
MAX_PSF_RADIUS = 64  # pixels of a computed PSF each way, so that every tile gets the same one
MAX_COARSE_PSF_RADIUS = 128  # the same for the coarse grid, which can afford more


@dataclass(frozen=True, kw_only=True)
class DeconvolveFields(OpticsFields):
    """The settings of `Deconvolve`."""

    background: float | None = setting(
        "number", None, "Background", "The brightness where there is no specimen, the camera's "
        "offset included. It stays in the result.",
    )  # fmt: skip
    prior: str = choice(
        "Prior", "What the specimen is expected to look like, which keeps noise down. Choose none "
        "to match another program's Richardson-Lucy.", PRIORS,
    )  # fmt: skip
    weight: float | None = setting(
        "number", None, "Prior's weight", "Larger is smoother. Multiplied by the strength.",
        least=0, when={"prior": ("auto", *ORDERS)},
    )  # fmt: skip
    iterations: int | None = setting(
        "integer", None, "Iterations", "Automatic: until more would explain the image no better.",
        least=1,
    )  # fmt: skip
    gain: float | None = setting(
        "number", None, "Gain", "The brightness that one photon adds.", above=0
    )
    read_noise: float | None = setting(
        "number", None, "Dark noise", "The noise of the background, in the image's units.", least=0
    )
    haze_reach: float | None = setting(
        "number", None, "Haze reach", "The PSF is faded by 1/e over this many planes, for a "
        "microscope with less haze than was computed. 0 leaves it as it is.", least=0,
    )  # fmt: skip
    haze_radius: float | None = setting(
        "number", None, "Haze radius", "The PSF ends about this many pixels from its axis, for a "
        "microscope whose haze spreads less far than was computed. 0 leaves it as it is.", least=0,
    )  # fmt: skip
    two_grids: bool | None = setting(
        "flag", None, "Two grids", "Remove the haze on a coarse grid first.", hidden=True
    )
    core_radius: float | None = setting(
        "number", None, "Core radius", "On two grids, detail comes from the PSF within this many "
        "pixels of its axis, and broad structure from all of it.", above=0, hidden=True,
    )  # fmt: skip
    coarse_weight: float | None = setting(
        "number", None, "Coarse weight", "Of the prior on the broad structure.", least=0,
        hidden=True,
    )  # fmt: skip
    smoothing: float | None = setting(
        "number", None, "Smoothing", "The weight of the total-variation denoising that follows "
        "that blend, in the image's units.", least=0, hidden=True,
    )  # fmt: skip
    starts_sharp: bool | None = setting(
        "flag", None, "Sharp start", "Start from a Wiener filter's result.", hidden=True
    )
    passes_through: bool | None = setting(
        "flag", None, "Passes through", "The channel is not fluorescence.", hidden=True
    )
    fits_beads: bool = setting(
        "flag", False, "Fit to beads", "Use a computed PSF that is fitted to the "
        "picture of beads, in place of the picture. That suits dim beads, and needs the optics.",
    )  # fmt: skip
    guarded: bool | None = setting(
        "flag", None, "Guarded", "Leave hot pixels out of the fit, and keep what is darker than "
        "the background.", hidden=True,
    )  # fmt: skip
    psf: Any = setting("array", None, "PSF", "A PSF that replaces the optics.", hidden=True)
    knee: float | None = setting(
        "number", None, "Knee", "Above this brightness the prior relaxes.", least=0, hidden=True
    )
    overlap: tuple[float, ...] | None = setting(
        "numbers", None, "Overlap", "Of tiles, in voxels along Z, Y and X.", least=0, count=3,
        hidden=True,
    )  # fmt: skip

    @property
    def camera(self) -> Camera:
        """The noise model. What is not yet measured is that of an ideal photon counter."""
        return Camera(self.gain or 1.0, self.read_noise or 0.0, self.background or 0.0)

    def kernel(self, shape: Sequence[int], is_whole: bool = False) -> Array:
        """Return the PSF for a (z, y, x) block. A whole one holds the far haze too.

        Every plane of a wide-field PSF has the same integrated intensity, so its sum depends on its
        depth. It is scaled so that an object in the middle of a stack keeps its integrated
        intensity.
        """
        if self.psf is not None:
            kernel = np.array(self.psf, np.float32, ndmin=3)
        else:
            sides = (
                MAX_COARSE_PSF_RADIUS if is_whole else min(n, MAX_PSF_RADIUS) for n in shape[1:]
            )
            kernel = self.optical_kernel((shape[0], *sides))
        if self.haze_reach:
            defocus = np.abs(np.arange(len(kernel), dtype=np.float32) - len(kernel) // 2)
            kernel = kernel * np.exp(-defocus / np.float32(self.haze_reach))[:, None, None]
        if self.haze_radius:
            y, x = (np.arange(n, dtype=np.float32) - n // 2 for n in kernel.shape[1:])
            kernel = kernel * np.exp(-((np.hypot(y[:, None], x) / self.haze_radius) ** 4))
        first = max(len(kernel) - shape[0], 0) // 2 if self.is_widefield else 0
        recorded = kernel[first : first + shape[0]] if self.is_widefield else kernel
        scaled: Array = kernel / recorded.sum()
        return scaled

    def counts_of(
        self, block: Block, known: Array | None = None, kernel: Array | None = None
    ) -> Counts:
        """Convert a block of one colour to photons. Only its ``known`` voxels are fitted."""
        shape = block.data.shape[1:]
        kernel = self.kernel(shape) if kernel is None else kernel
        blur = PaddedBlur(kernel, shape, FINE_MARGIN if self.two_grids else WIDEST_MARGIN)
        fitted = block.measured[0] if known is None else known
        return self.camera.counts(block.data[0], fitted, blur)

    @property
    def is_widefield(self) -> bool:
        """Whether the PSF is computed, and never fades with depth."""
        return self.psf is None and self.microscope == "widefield"

    @property
    def blends(self) -> bool:
        """Whether broad structure comes from the whole PSF, and detail from its core."""
        return bool(self.two_grids and self.core_radius and self.prior != "none")

    def scales(self, metric: Metric) -> Metric:
        """Return the weights of differences along z, y and x."""
        if self.voxel_size and len(self.voxel_size) == 3:
            z, y, x = (min(self.voxel_size) / step for step in self.voxel_size)
            return z, y, x
        return metric[::-1]

    def iterates(
        self, counts: Counts, metric: Metric, run: Run, start: Start | None = None
    ) -> Iterator[Iterate]:
        """Start the solver, with a prior that has been chosen."""
        if self.prior == "none":
            return richardson_lucy(counts)
        softness = SOFTNESS[self.prior] * (TWO_GRID_SOFTNESS if self.two_grids else 1)
        prior = Roughness(
            ORDERS[self.prior], counts.blur.unwrapped(), self.scales(metric), softness
        )
        if start is None and self.two_grids:
            kernel = self.kernel(counts.blur.shape)
            is_inexact = bool(self.haze_reach or self.haze_radius)
            start = start_without_haze(counts, kernel, is_inexact, run.checkpoint)
        elif start is None and self.starts_sharp:
            start = sharp_start(counts)
        knee = (self.knee or 0.0) / self.camera.gain
        return penalized(counts, prior, self.weight or 0.0, knee, start)


Fields = TypeVar("Fields", bound=DeconvolveFields)
