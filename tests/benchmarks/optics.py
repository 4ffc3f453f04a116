import numpy as np
import tifffile

from napari_restore.psf.fitting import fitted_optics
from napari_restore.psf.measured import prepared_psf
from napari_restore.psf.microscope import Microscope, completed
from napari_restore.psf.optics import half_width, optical_psf, sampled_psf
from tests.images import shared

from .measuring import benchmark

VOXEL = (0.3, 0.13, 0.13)


def widths(spot):
    z, y, x = np.unravel_index(spot.argmax(), spot.shape)
    lines = spot[:, y, x], spot[z, :, x], spot[z, y]
    return [step * half_width(line) for step, line in zip(VOXEL, lines, strict=True)]


@benchmark
def optics_widths():
    """The computed PSF beside a real bead.

    Full widths at half maximum in micrometres, through the brightest voxel. The bead is pyotf's
    wide-field stack (NA 0.85, air, 520 nm, voxels of 0.3 x 0.13 x 0.13 µm), less its median. The
    fit has polarization, an effective NA, spherical aberration and a further blur.
    """
    bead = tifffile.imread(shared("blurred/widefield_bead.tif")).astype(float)
    yield "PSF", "Z", "Y", "X"
    yield "bead", *widths(bead - np.median(bead))
    yield "computed", *widths(optical_psf(VOXEL, na=0.85, emission=520, immersion="air"))
    stated = completed(Microscope(na=0.85, emission=520, immersion="air", voxel_size=VOXEL))
    optics, agreement = fitted_optics(stated, prepared_psf(bead)[0])
    yield f"fitted, explaining {agreement:.0%}", *widths(sampled_psf(optics, (31, 41, 41)))
