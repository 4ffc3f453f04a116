"""Deconvolving one block."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from ...core.arrays import Array
from ...core.blocks import Block
from ...operators.averaging import local_mean
from ...solvers.deconvolution.blend import BroadStructure, core_of, without_grain
from ...solvers.deconvolution.poisson import Counts
from ...solvers.driver import Run
from ...solvers.iterates import CHANGE, Iterate, Stopping
from ..base import Restored, Step
from ..needs import UNCUT, Needs
from .camera import Camera, below_background, hot_pixels
from .choices import MIN_VOXELS
from .fields import DeconvolveFields

# Twelve arrays on a grid of up to 1.7 times the block, and six of its own size; and on two grids.
COPIES, COPIES_ON_TWO_GRIDS = 26, 20
TILE_BYTES = 1.4e9  # smaller tiles repeat more work in their overlaps
# A fit is poor when its error has this many times the noise's variance, and what exceeds the noise
# is this share of the image's own variation.
POOR_FIT_VARIANCE, POOR_FIT_SHARE = 1.3, 0.12
MIN_DARK_VOXELS = 4
BELOW_BACKGROUND = (
    "Parts of the image are darker than its background, and were left as they are. To deconvolve "
    "them too, set Background to the pixel value in darkness."
)
POOR_FIT = (
    "The PSF does not explain the image: it holds detail that this blur could not have left. "
    "Check the optics, the voxel size and the background, or the picture of the beads. A specimen "
    "that moved between slices does this too."
)


@dataclass(frozen=True, eq=False)
class DeconvolveStep(Step[DeconvolveFields]):
    """Makes a fixed number of iterations on the photon counts."""

    camera: Camera
    iterations: int
    overlap: tuple[float, ...]

    def apply(self, block: Block, run: Run) -> Restored:
        shape = block.data.shape[1:]
        if math.prod(shape) < MIN_VOXELS:
            run.notes.warn(
                "too_small", "The image is too small to deconvolve, and was left as it is."
            )
            return Restored(block.data)
        camera, values, known = self.camera, block.data[0], block.measured[0]
        dark = None
        if self.method.guarded:
            known, dark = self._guarded(block, known, run)
        counts, solved, broad = self._counts(block, known, run)

        def present(specimen: Array) -> Array:
            specimen = specimen[counts.blur.image]
            if broad:
                weight = (self.method.smoothing or 0) / camera.gain
                metric = self.method.scales(block.metric)[::-1]
                specimen = without_grain(broad.with_detail_of(specimen), weight, metric)
            image = camera.in_image_units(specimen, values.dtype)
            return (image if dark is None else np.where(dark, values, image))[None]

        def iterates() -> Iterator[Iterate]:
            solver = self.method.iterates(
                solved, block.metric, run, broad.start(solved) if broad else None
            )
            for iterate in islice(solver, self.iterations):
                yield iterate
            del solver  # and its arrays
            if self.method.prior != "none" and _fits_poorly(
                counts, iterate.image, bool(self.method.two_grids)
            ):
                run.notes.warn("poor_fit", POOR_FIT)

        # Every tile and frame makes the same number of iterations, so that they match.
        never = Stopping(CHANGE, -math.inf, self.iterations + 1)
        return Restored(run.drive(iterates(), never, present))

    def _counts(
        self, block: Block, known: Array, run: Run
    ) -> tuple[Counts, Counts, BroadStructure | None]:
        """Return the counts, those with lower bounds, and the coarse solution of a blend."""
        if not self.method.blends:
            counts = self.method.counts_of(block, known)
            return counts, self._with_lower_bounds(counts, block), None
        whole = self.method.kernel(block.data.shape[1:], is_whole=True)
        counts = self.method.counts_of(block, known, core_of(whole, self.method.core_radius or 0))
        solved = self._with_lower_bounds(counts, block)
        weight = self.method.coarse_weight or 0.0
        return counts, solved, BroadStructure(solved, whole, weight, run.checkpoint)

    def _guarded(self, block: Block, known: Array, run: Run) -> tuple[Array, Array | None]:
        """Find the voxels to fit, without hot pixels, and those that lie below the background."""
        values, kernel = block.data[0], self.method.kernel(block.data.shape[1:])
        hot = known & hot_pixels(values, self.camera, kernel)
        text = "Hot or dead pixels left out of the fit: {}."
        run.notes.count("hot_pixels", text, block.count(hot[None]))
        known = known & ~hot
        dark = known & below_background(values, self.camera)
        if block.count(dark[None]) < MIN_DARK_VOXELS:
            return known, None
        run.notes.warn("below_background", BELOW_BACKGROUND)
        return known, dark

    def _with_lower_bounds(self, counts: Counts, block: Block) -> Counts:
        """Keep a saturated object from turning hollow: its image is at least that bright."""
        if (
            self.method.saturation is None
            or block.unmeasured is None
            or self.method.prior == "none"
        ):
            return counts
        clipped = block.unmeasured[0] & (block.data[0] >= self.method.saturation)
        return replace(counts, fitted=np.maximum(counts.fitted, clipped), clipped=clipped)

    @property
    def needs(self) -> Needs:
        overlap = dict(zip("ZYX", self.overlap, strict=True))
        if self.method.is_widefield:
            overlap["Z"] = UNCUT
        copies = COPIES_ON_TWO_GRIDS if self.method.two_grids else COPIES
        return Needs(axes="ZYX", overlap=overlap, copies=copies, tile_bytes=TILE_BYTES)

    def undone_blur(self, shape: Sequence[int]) -> Array | None:
        return self.method.kernel(shape)


def _fits_poorly(counts: Counts, specimen: Array, ignores_haze: bool) -> bool:
    fitted = counts.fitted[:, ::2] > 0
    if not fitted.any():
        return False
    left = ((counts.photons - counts.expected(specimen)) * counts.fitted)[:, ::2]
    if ignores_haze:
        left -= local_mean(np.ascontiguousarray(left)[None], 4)[0]
    seen = counts.photons[:, ::2][fitted]
    error, noise = np.square(left[fitted]).mean(), seen.mean()
    excess, variation = error - noise, seen.var()
    return bool(error > POOR_FIT_VARIANCE * noise and excess > POOR_FIT_SHARE**2 * variation)
