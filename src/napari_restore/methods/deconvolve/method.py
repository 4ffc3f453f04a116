"""Deconvolution of fluorescence images, from the optics or from beads."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from ...core.acquisition import TRANSMITTED
from ...core.arrays import Array
from ...core.blocks import Block, Samples, Sampling
from ...core.errors import InputError, size_text
from ...operators.averaging import local_mean
from ...psf.measured import psf_from_input
from ...solvers.deconvolution.poisson import Counts
from ...solvers.driver import Run
from ...solvers.iterates import CHANGE, Iterate, Stopping
from ..base import Method, Restored
from ..needs import UNCUT, Needs
from ..references import BERTERO, GIBSON
from ..wording import Values, Wording
from .camera import below_background, hot_pixels, measured_voxels
from .choices import FEWEST_VOXELS, chosen_from
from .fields import PRIORS, DeconvolveFields

SAMPLING = Sampling(pixels=1.1e6, depth=64, side=256)
# Twelve arrays on a grid of up to 1.7 times the block, and six of its own size; and on two grids.
COPIES, COPIES_ON_TWO_GRIDS = 26, 20
TILE_BYTES = 1.4e9  # smaller tiles repeat more work in their overlaps
# A fit is poor when its error has this many times the noise's variance, and what exceeds the noise
# is this share of the image's own variation.
POOR_FIT_VARIANCE, POOR_FIT_SHARE = 1.3, 0.12
FEWEST_DARK = 4  # voxels
BELOW_BACKGROUND = (
    "Parts of the image are darker than its background, and were left as they are. To deconvolve "
    "them too, set Background to the value that no light gives."
)
POOR_FIT = (
    "The PSF does not explain the image: it holds detail that this blur could not have left. "
    "Check the optics, the voxel size and the background, or the picture of the beads. A specimen "
    "that moved between slices does this too."
)


@dataclass(frozen=True, kw_only=True)
class Deconvolve(DeconvolveFields):
    """Undo a fluorescence microscope's blur.

    Finds the non-negative specimen x that minimizes Poisson's negative log-likelihood of
    ``psf * x + background``, with read noise, plus ``weight`` times the norm of the first or second
    differences of ``2 sqrt(x)``. The specimen reaches beyond the image [1]_. The prior, its weight
    and the number of iterations are those that best predict voxels hidden from a trial on a sample.

    The point-spread function is computed [2]_ from the optics, which are taken from the file where
    they are not given. A PSF or a picture of beads, given to `restore` as ``psf``, replaces them.

    Parameters
    ----------
    strength
        Multiplies the prior's weight; larger is smoother.
    microscope : {"widefield", "confocal", "two_photon", "light_sheet"}
        The kind of microscope.
    na, emission, excitation
        The numerical aperture, and the wavelengths in nanometres.
    immersion, sample_index
        Refractive indices.
    sample_depth, pinhole, voxel_size
        In micrometres, Airy units and micrometres (z first).
    background
        The brightness where there is no specimen. It stays in the result.
    prior : {"auto", "second_order", "first_order", "none"}
        Second order suits filaments and spots, and first order filled cells. "none" is plain
        Richardson-Lucy.
    iterations
        How many steps to make.

    References
    ----------
    .. [1] M. Bertero and P. Boccacci, "A simple method for the reduction of boundary effects in the
           Richardson-Lucy approach to image deconvolution", Astronomy & Astrophysics 437, 369-374
           (2005).
    .. [2] Gibson and Lanni, J. Opt. Soc. Am. A 9(1), 154-166 (1992).

    Examples
    --------
    >>> import numpy as np
    >>> import napari_restore as nr
    >>> optics = dict(na=1.4, emission=520, immersion=1.515, voxel_size=(0.06, 0.06))
    >>> spot = np.random.default_rng(0).poisson(5 + 9000 * nr.optical_psf(shape=(49, 49), **optics))
    >>> result = nr.restore(spot, nr.Deconvolve(**optics))
    >>> bool(result.image.max() > 2 * spot.max())
    True
    """

    key = "deconvolve"
    microseconds = 4
    title = "Deconvolve"
    summary = "Undoes a fluorescence microscope's blur, from its optics or from beads."

    @property
    def wording(self) -> Wording:
        if self.passes_through:
            return Wording("the transmitted light was left unchanged", is_planar=True)
        values: Values = {"iterations": self.iterations, "background": self.background}
        algorithm = "Richardson-Lucy deconvolution"
        if self.prior != "none":
            algorithm = "regularized Poisson maximum-likelihood deconvolution"
            values |= {"prior": self.prior.replace("_", "-"), "weight": self.weight}
        values["PSF faded by 1/e over {} planes"] = self.haze_reach or None
        values["PSF cut off {} pixels from its axis"] = self.haze_radius or None
        action = f"blur was reduced by {algorithm} with free borders, using a"
        if self.psf is not None:
            is_planar = len(np.array(self.psf, ndmin=3)) == 1
            action += f" supplied {'2-D' if is_planar else '3-D'} point-spread function"
            return Wording(action, values, (BERTERO,), is_planar)
        action += " point-spread function computed from the optics"
        is_planar = len(self.voxel_size or ()) < 3
        return Wording(action, self._optical_values() | values, (BERTERO, GIBSON), is_planar)

    def _optical_values(self) -> Values:
        return {
            "microscope": self.microscope and self.microscope.replace("_", "-"),
            "NA": self.na,
            "immersion index": self.immersion,
            "sample index": self.sample_index,
            "emission {} nm": self.emission,
            "excitation {} nm": self.excitation,
            "pinhole {} Airy units": self.pinhole,
            "sheet thickness {} µm": self.sheet_thickness,
            "depth {} µm": self.sample_depth or None,
            "spherical aberration {} waves": self.aberration or None,
            "widened by {} µm": self.widening or None,
            "voxel size {} µm": self.voxel_size,
        }

    def choose(self, samples: Samples, run: Run) -> tuple[Method, ...]:
        if self.passes_through or samples.acquisition.channel(0).optics.technique == TRANSMITTED:
            text = "This is transmitted light, not fluorescence, so it was left as it is."
            run.notes.tell("transmitted_light", text)
            return (Deconvolve(passes_through=True),)
        step = self._with_psf(samples, run)
        if step.has_automatic_values:
            step = chosen_from(step, samples.varying_colours(), run)
        if step.prior == "none" and self.iterations is None and step.iterations:
            # Without a prior, stopping sooner is the only way to be smoother.
            step = replace(step, iterations=math.ceil(step.iterations / self.strength))
        if self.has_automatic_values:
            text = f"It made {step.iterations} iterations. Prior: {PRIORS[step.prior]}."
            run.notes.detail("iterations", text)
        weight = None if step.weight is None else step.weight * self.strength
        return (replace(step, strength=1.0, weight=weight),)

    def undone_blur(self, shape: Sequence[int]) -> Array | None:
        return None if self.passes_through else self.kernel(shape)

    def _with_psf(self, samples: Samples, run: Run) -> "Deconvolve":
        given = samples.inputs.get("psf")
        if given is None and self.psf is None:
            return self.with_optics_from(samples, run)
        if given is None and not self.has_automatic_values:
            kernel = np.array(self.psf, ndmin=3)
        else:
            kernel = psf_from_input(
                self.psf if given is None else given, samples, run.notes, self.voxel_size
            )
        if len(kernel) > 1 == samples.blocks[0].data.shape[1]:
            raise InputError(
                f"The PSF is a volume ({size_text(kernel.shape)}) but the image is restored plane "
                "by plane. Restore it as a volume (name its Z axis), or give one plane of the PSF."
            )
        if self.fits_beads:
            return replace(self, psf=None, fits_beads=False).with_optics_from(samples, run, kernel)
        return replace(self, psf=kernel)

    def apply(self, block: Block, run: Run) -> Restored:
        shape = block.data.shape[1:]
        if self.passes_through:
            return Restored(block.data)
        if math.prod(shape) < FEWEST_VOXELS:
            run.notes.warn(
                "too_small", "The image is too small to deconvolve, and was left as it is."
            )
            return Restored(block.data)
        assert self.iterations
        camera, values, known = self.camera, block.data[0], measured_voxels(block)[0]
        dark = None
        if self.guarded:
            known, dark = self._guarded(block, known, run)
        counts = self.counts_of(block, known)
        solved = self._with_lower_bounds(counts, block)

        def present(specimen: Array) -> Array:
            image = camera.in_image_units(specimen[counts.blur.image], values.dtype)
            return (image if dark is None else np.where(dark, values, image))[None]

        def iterates() -> Iterator[Iterate]:
            for iterate in islice(self.iterates(solved, block.metric, run), self.iterations):
                yield iterate
            if self.prior != "none" and _fits_poorly(counts, iterate.image, bool(self.two_grids)):
                run.notes.warn("poor_fit", POOR_FIT)

        # Every tile and frame makes the same number of iterations, so that they match.
        never = Stopping(CHANGE, -math.inf, self.iterations + 1)
        return Restored(run.drive(iterates(), never, present))

    def _guarded(self, block: Block, known: Array, run: Run) -> tuple[Array, Array | None]:
        """Give the voxels to fit, and those that are darker than any specimen could leave them."""
        values, kernel = block.data[0], self.kernel(block.data.shape[1:])
        hot = known & hot_pixels(values, self.camera, kernel)
        text = "Hot or dead pixels left out of the fit: {}."
        run.notes.count("hot_pixels", text, block.count(hot[None]))
        known = known & ~hot
        dark = known & below_background(values, self.camera)
        if block.count(dark[None]) < FEWEST_DARK:
            return known, None
        run.notes.warn("below_background", BELOW_BACKGROUND)
        return known, dark

    def _with_lower_bounds(self, counts: Counts, block: Block) -> Counts:
        """Keep a saturated object from turning hollow: its image is at least that bright."""
        if self.saturation is None or block.unmeasured is None or self.prior == "none":
            return counts
        clipped = block.unmeasured[0] & (block.data[0] >= self.saturation)
        return replace(counts, fitted=np.maximum(counts.fitted, clipped), clipped=clipped)

    @property
    def has_automatic_values(self) -> bool:
        lacks_psf = self.psf is None and self.lacks_optics
        lacks_prior = self.prior == "auto" or (
            self.prior != "none" and None in (self.weight, self.knee)
        )
        needed = (self.background, self.gain, self.read_noise, self.iterations, self.overlap)
        return not self.passes_through and (lacks_psf or lacks_prior or None in needed)

    @property
    def needs(self) -> Needs:
        overlap = dict(zip("ZYX", self.overlap or (0, 0, 0), strict=True))
        if self.is_widefield:
            overlap["Z"] = UNCUT
        return Needs(
            axes="ZYX", overlap=overlap, inputs=("psf",), sampling=SAMPLING, raw_samples=True,
            copies=COPIES_ON_TWO_GRIDS if self.two_grids else COPIES, tile_bytes=TILE_BYTES,
        )  # fmt: skip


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
