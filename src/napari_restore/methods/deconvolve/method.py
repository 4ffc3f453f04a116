"""Deconvolution of fluorescence images, from the optics or from beads."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...core.acquisition import TRANSMITTED
from ...core.blocks import Samples, Sampling
from ...core.errors import InputError, size_text
from ...psf.measured import psf_from_input
from ...solvers.driver import Run
from ..base import AnyStep, ChannelData, Unchanged
from ..references import BERTERO, GIBSON
from ..wording import IN_3D, Values, Wording
from .choices import chosen_from
from .fields import PRIORS, DeconvolveFields
from .step import DeconvolveStep


@dataclass(frozen=True, kw_only=True)
class Deconvolve(DeconvolveFields):
    """Undo a fluorescence microscope's blur.

    Finds the non-negative specimen x that minimizes Poisson's negative log-likelihood of
    ``psf * x + background``, with read noise, plus ``weight`` times the norm of the first or second
    differences of ``2 sqrt(x)``. The specimen reaches beyond the image [1]_. The prior, its weight
    and the number of iterations are those that best predict held-out voxels of a sample.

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
    microseconds = 2
    title = "Deconvolve"
    inputs = ("psf",)
    chosen = ("background", "gain", "read_noise", "iterations", "overlap", "prior", "weight")
    summary = "Undoes a fluorescence microscope's blur, from its optics or from beads."

    @property
    def wording(self) -> Wording:
        if self.passes_through:
            return Wording("the transmitted light was left unchanged", depth="")
        values: Values = {"iterations": self.iterations, "background": self.background}
        algorithm = "Richardson-Lucy deconvolution"
        if self.prior != "none":
            algorithm = "regularized Poisson maximum-likelihood deconvolution"
            values |= {"prior": self.prior.replace("_", "-"), "weight": self.weight}
        values["PSF faded by 1/e over {} planes"] = self.haze_reach or None
        values["PSF cut off {} pixels from its axis"] = self.haze_radius or None
        if self.blends:
            values["detail from the PSF within {} pixels of its axis"] = self.core_radius
            values["final total-variation weight"] = self.smoothing or None
        action = f"blur was reduced by {algorithm} with free borders, using a"
        if self.psf is not None:
            is_planar = len(np.array(self.psf, ndmin=3)) == 1
            action += f" supplied {'2-D' if is_planar else '3-D'} point-spread function"
            return Wording(action, values, (BERTERO,), "" if is_planar else IN_3D)
        action += " point-spread function computed from the optics"
        depth = IN_3D if len(self.voxel_size or ()) == 3 else ""
        return Wording(action, self._optical_values() | values, (BERTERO, GIBSON), depth)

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

    @property
    def has_automatic_values(self) -> bool:
        lacks_psf = self.psf is None and self.lacks_optics
        lacks_knee = self.prior != "none" and self.knee is None
        return not self.passes_through and (lacks_psf or lacks_knee or super().has_automatic_values)

    @property
    def sampling(self) -> Sampling:
        return Sampling(depth=64)

    def prepare(self, data: ChannelData, run: Run) -> Sequence[AnyStep]:
        # A denoiser changes the noise from which the camera's gain is measured.
        undenoised = [step for step in data.earlier if not step.method.denoises]
        samples = data.after(undenoised if self.has_automatic_values else ()).samples
        if self.passes_through or samples.acquisition.channel(0).optics.technique == TRANSMITTED:
            text = "This is transmitted light, not fluorescence, so it was left as it is."
            run.notes.tell("transmitted_light", text)
            return [Unchanged(Deconvolve(passes_through=True))]
        filled = self._with_psf(samples, run)
        if filled.has_automatic_values:
            is_denoised = len(undenoised) < len(data.earlier)
            filled = chosen_from(filled, samples.varying_colours(), is_denoised, run)
        if filled.prior == "none" and self.iterations is None and filled.iterations:
            # Without a prior, stopping sooner is the only way to be smoother.
            filled = replace(filled, iterations=math.ceil(filled.iterations / self.strength))
        if self.has_automatic_values:
            text = f"It made {filled.iterations} iterations. Prior: {PRIORS[filled.prior]}."
            run.notes.detail("iterations", text)
        weight = None if filled.weight is None else filled.weight * self.strength
        smoothing = filled.smoothing and filled.smoothing * self.strength
        return [
            DeconvolveStep.of(replace(filled, strength=1.0, weight=weight, smoothing=smoothing))
        ]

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
