"""Deblurring with a known point-spread function, with or without impulses."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...core.blocks import Samples
from ...core.errors import InputError
from ...psf.measured import is_prepared, psf_from_input
from ...solvers.driver import Run
from ..base import AnyStep, ChannelData
from ..references import MA
from ..wording import BY_SLICES, IN_3D, Values, Wording
from .choices import measured, with_box_that_fits
from .fields import DeblurFields
from .step import DeblurStep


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
    regularizer : {"tv", "nonlocal", "groups"}
        Nonlocal TV keeps more texture, and is slower. ``"groups"`` goes on from the TV result with
        the non-local denoiser as the prior.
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
    microseconds = 3
    title = "Deblur"
    inputs = ("psf",)
    summary = "Undoes a known blur, even under salt and pepper. Give a bead, or the blur's shape."

    @property
    def wording(self) -> Wording:
        if self.only_filters:
            action = "impulses were detected and replaced by interpolation from their neighbours"
            return Wording(action, {"noise model": self.noise.replace("_", " ")}, (MA,))
        is_nonlocal = self.regularizer == "nonlocal"
        prior = "nonlocal total-variation" if is_nonlocal else "total-variation"
        action = f"blur was reduced by {prior} deconvolution with a supplied point-spread function"
        if self.regularizer == "groups":
            action += ", refined with a non-local patch-group denoiser as a plug-and-play prior"
        values: Values = {
            "noise model": self.noise.replace("_", " "),
            "noise s.d.": self.sigma,
            "fidelity": self.fidelity,
            "factor on the fidelity": self.nonlocal_factor if is_nonlocal else None,
            "curvature": self.curvature,
            "border": self.boundary,
        }
        depth = IN_3D if self.regularizer == "tv" else BY_SLICES
        return Wording(action, values, (MA,), depth * (len(np.array(self.psf, ndmin=3)) > 1))

    def prepare(self, data: ChannelData, run: Run) -> Sequence[AnyStep]:
        filled = self._with_psf(data.samples, run)
        if filled.has_automatic_values:
            filled = measured(filled, data.samples.varying_colours(), run)
        if self.limit_is_measured:
            filled = with_box_that_fits(filled, data.samples.varying_colours())
        if not (filled.fidelity or filled.curvature):
            raise InputError("Fidelity and curvature are both 0, so nothing is fitted. Raise one.")
        scaled = replace(
            filled,
            strength=1.0,
            fidelity=(filled.fidelity or 0) / self.strength,
            curvature=(filled.curvature or 0) / self.strength,
            # A looser fit leaves a pattern whatever the kernel.
            checks_psf=filled.checks_psf if self.strength <= 1 else None,
        )
        if self.regularizer == "groups":
            scaled = replace(scaled, group_weight=(self.group_weight or 1.0) * self.strength)
        factor = scaled.nonlocal_links[1]
        if scaled.regularizer == "nonlocal" and scaled.fidelity and factor != 1:
            run.notes.detail(
                "nonlocal_factor",
                f"Nonlocal TV multiplies the fidelity by {factor:g}. Fidelity factor sets that.",
            )
        return [DeblurStep.of(scaled)]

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

    @property
    def has_automatic_values(self) -> bool:
        return super().has_automatic_values or self.detection.is_undecided
