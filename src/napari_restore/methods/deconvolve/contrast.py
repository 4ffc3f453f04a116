"""How far a stack's structure stands above its noise, at scales just above the PSF's spot."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ...core.arrays import Array
from ...core.blocks import Block
from ...solvers.deconvolution.grids import binned
from .camera import Camera

OCTAVES = (1, 2, 4)  # cells: the deviations of the Gaussians between which the two bands lie


class Contrast(NamedTuple):
    """The specimen's power over the noise's, in two adjacent octaves."""

    fine: float
    coarse: float


def contrast_of(block: Block, camera: Camera, width: float) -> Contrast:
    """Measure a block whose PSF is ``width`` pixels wide at half maximum."""
    side = round(2 * width / 3)
    cells = binned(block.data[0], (1, side, side)).astype(np.float64)
    signal = max(float(cells.mean()) - camera.background, 0)
    noise = (camera.read_noise**2 + camera.gain * signal) / side**2 or 1.0
    point = np.pad([[[1.0]]], [(4, 4), *[(4 * OCTAVES[-1],) * 2] * 2])
    pairs = zip(_bands(cells), _bands(point), strict=True)
    return Contrast(
        *(max(float(own.var() / (noise * np.sum(unit**2))) - 1, 0) for own, unit in pairs)
    )


def _bands(volume: Array) -> Array:
    return np.diff([ndimage.gaussian_filter(volume, (1, n, n)) for n in OCTAVES], axis=0)
