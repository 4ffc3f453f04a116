"""Deblurring with a known point-spread function, with or without impulses."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import Array
from ...core.blocks import Block, Samples
from ...core.errors import InputError, size_text
from ...psf.measured import cropped_to, is_prepared, psf_from_input
from ...solvers.driver import Run
from ...solvers.iterates import CHANGE, Stopping
from ..base import Method, Restored
from ..needs import LARGE_TILE_BYTES, UNCUT, Needs, overlapping
from ..references import MA
from ..wording import Values, Wording
from .choices import measured, with_box_that_fits
from .fields import DeblurFields
from .misfit import has_pattern

NONLOCAL_PIXELS = 2048 * 2048


@dataclass(frozen=True, kw_only=True)
class Deblur(DeblurFields):
    """Undo a known blur, even under impulse noise.

    Minimizes ``TV(u) + sum(huber(psf * u - f))`` over the trusted pixels, with u within ``box``.
    Huber's function has the slope ``fidelity`` far from zero and the curvature ``curvature`` near
    it. Giving ``fidelity`` alone is the model of [1]_; by default both come from the measured
    noise, and follow it where it grows with brightness. The run stops when the relative change
    falls under ``tolerance``.

    The point-spread function is given to `restore`, as ``psf``.

    Parameters
    ----------
    strength
        Divides both weights of the fit; larger is smoother.
    noise : {"auto", "gaussian", "salt_pepper", "random_valued"}
        What else has damaged the image. Detected impulses are left out of the fit.
    regularizer : {"tv", "nonlocal"}
        Nonlocal TV keeps more texture, and is slower.
    boundary : {"unknown", "periodic"}
        Real blur brings in light from outside the picture. The paper's wraps around.
    fidelity
        The paper's lambda; larger is sharper.
    box
        The lowest and highest value of the result. By default, wide enough to clip nothing.

    References
    ----------
    .. [1] L. Ma, M. K. Ng, J. Yu and T. Zeng, "Efficient box-constrained TV-type-l1 algorithms for
           restoring images with impulse noise", Journal of Computational Mathematics 31(3), 249-270
           (2013).

    Examples
    --------
    >>> import numpy as np
    >>> import napari_restore as nr
    >>> clean = np.pad(np.full((32, 32), 200.0), 16, constant_values=50)
    >>> blurred = nr.degrade(clean, blur="disk", blur_size=3, noise="gaussian", sigma=1)
    >>> result = nr.restore(blurred.image, nr.Deblur(), psf=blurred.psf)
    >>> nr.psnr(clean, result.image) > nr.psnr(clean, blurred.image) + 15
    True
    """

    key = "deblur"
    microseconds = 6
    title = "Deblur"
    summary = "Undoes a known blur, even under salt and pepper. Give a bead, or the blur's shape."

    @property
    def wording(self) -> Wording:
        prior = "nonlocal total-variation" if self.regularizer == "nonlocal" else "total-variation"
        action = f"blur was reduced by {prior} deconvolution with a supplied point-spread function"
        values: Values = {
            "noise model": self.noise.replace("_", " "),
            "noise s.d.": self.sigma,
            "fidelity": self.fidelity,
            "curvature": self.curvature,
            "border": self.boundary,
        }
        return Wording(action, values, (MA,), is_planar=len(np.array(self.psf, ndmin=3)) == 1)

    def choose(self, samples: Samples, run: Run) -> tuple[Method, ...]:
        step = self._with_psf(samples, run)
        if step.has_automatic_values:
            step = measured(step, samples.varying_colours(), run)
        if self.limit_is_measured:
            step = with_box_that_fits(step, samples.varying_colours())
        assert step.fidelity is not None and step.curvature is not None
        if step.fidelity == step.curvature == 0:
            raise InputError("Fidelity and curvature are both 0, so nothing is fitted. Raise one.")
        fidelity, curvature = step.fidelity / self.strength, step.curvature / self.strength
        # A looser fit leaves a pattern whatever the kernel.
        checks_psf = step.checks_psf if self.strength <= 1 else None
        scaled = replace(step, fidelity=fidelity, curvature=curvature, checks_psf=checks_psf)
        return (replace(scaled, strength=1.0),)

    def undone_blur(self, shape: Sequence[int]) -> Array | None:
        return np.array(self.psf, ndmin=3)

    def _with_psf(self, samples: Samples, run: Run) -> "Deblur":
        given = samples.inputs.get("psf")
        if given is None and self.psf is None:
            raise InputError("Deblur needs the blur's point-spread function. Give it as psf.")
        if given is None and not self.has_automatic_values:
            return self
        if given is None and is_prepared(self.psf):
            return self
        kernel = psf_from_input(self.psf if given is None else given, samples, run.notes)
        return replace(self, psf=kernel)

    def apply(self, block: Block, run: Run) -> Restored:
        assert self.tolerance and self.max_iterations
        kernel, shape = np.shape(self.psf), block.data.shape[1:]
        if kernel[0] > 1 == shape[0]:
            raise InputError(
                f"The PSF is a volume ({size_text(kernel)}) but the image is restored plane by "
                "plane. Restore it as a volume (name its Z axis), or give one plane of the PSF."
            )
        if kernel[0] == 1 < shape[0]:
            run.notes.tell(
                "planar_psf",
                "The PSF is a single plane, so blur along Z and light from other planes stay. For "
                "a fluorescence stack, use Deconvolve, or give a stack of beads.",
            )
        stages = replace(self, psf=cropped_to(np.array(self.psf), shape, run.notes)).stages(block)
        stopping = Stopping(CHANGE, self.tolerance, self.max_iterations)
        image = run.drive(stages.iterates(), stopping, stages.present)
        is_final = run.record.converged and not run.monitor.stopped
        if self.checks_psf and is_final and has_pattern(*stages.scaled_residual()):
            run.notes.warn(
                "poor_fit",
                "The PSF may not fit this image: the result leaves a pattern unexplained. If it "
                "shows stripes or ghost edges, try a smaller size or another angle, which Sweep "
                "can vary. For fluorescence, use Deconvolve.",
            )
        return Restored(image, stages.distrusted)

    @property
    def has_automatic_values(self) -> bool:
        needed = (self.fidelity, self.curvature, self.sigma, self.box, self.value_range, self.psf)
        stopping = (self.pursuit, self.tolerance, self.max_iterations)
        return None in (*needed, *stopping) or self.detection.is_undecided

    @property
    def needs(self) -> Needs:
        if self.regularizer == "nonlocal":
            return Needs(axes="YX", inputs=("psf",), copies=80, most_pixels=NONLOCAL_PIXELS)
        overlap = overlapping(UNCUT)
        if self.boundary == "unknown":
            depth, *across = (1, 1, 1, *np.shape(self.psf))[-3:]
            overlap = overlapping(32 + 3 * max(across))
            if depth > 1:
                overlap["Z"] = 16 + 3 * depth
        return Needs(
            axes="ZYX", overlap=overlap, inputs=("psf",), copies=24, tile_bytes=LARGE_TILE_BYTES
        )
