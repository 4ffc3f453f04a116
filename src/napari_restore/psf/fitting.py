"""Fitting the optics to beads, which are often a third wider than an ideal lens leaves them."""

from dataclasses import replace

import numpy as np
from scipy import optimize

from ..core.arrays import Array
from .microscope import Microscope, resolution
from .optics import sampled_psf

REACH = (3, 5)  # of the part that is fitted, along and across the axis, in the finest periods
# The effective NA as a share of the stated one; aberration in waves; widening in lateral periods.
LIMITS = ([0.6, -1.0, 0.0], [1.0, 1.0, 4.0])


def fitted_optics(optics: Microscope, bead: Array) -> tuple[Microscope, float]:
    """Fit completed optics to a centred (z, y, x) bead. Also return the variance explained."""
    assert optics.na and optics.voxel_size
    stated, (axial, lateral) = optics.na, resolution(optics)
    steps = (1.0, *optics.voxel_size)[-3:]
    lengths = np.array([REACH[0] * axial, REACH[1] * lateral, REACH[1] * lateral]) / steps
    middle = np.array(bead.shape) // 2
    reach = np.minimum(np.ceil(lengths).astype(int), middle)
    seen = bead[tuple(map(slice, middle - reach, middle + reach + 1))] / bead.max()
    shape = seen.shape[-len(optics.voxel_size) :]

    def described(values: Array) -> Microscope:
        share, aberration, widening = values.tolist()
        return replace(
            optics, na=round(share * stated, 5), polarized=True, aberration=round(aberration, 5),
            widening=round(widening * lateral, 5),
        )  # fmt: skip

    def misfit(values: Array) -> Array:
        model = sampled_psf(described(values), shape).ravel().astype(np.float64)
        left: Array = model * (model @ seen.ravel()) / (model @ model) - seen.ravel()
        return left

    # Aberration of either sign widens the spot alike, so both are tried.
    fits = [
        optimize.least_squares(misfit, [0.9, start, 1], bounds=LIMITS, diff_step=0.01, max_nfev=20)
        for start in (-0.2, 0.2)
    ]
    best = min(fits, key=lambda fit: fit.cost)
    return described(best.x), 1 - 2 * float(best.cost) / float(seen.var() * seen.size)
