"""Small patches in the cosine basis, where noise and structure are easiest to tell apart."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from ..arrays import Array
from ..scene import Survey

SIDE = 8
MOST = 16_000  # patches; more add time and no accuracy


@dataclass(frozen=True)
class Patches:
    """Orthonormal cosine coefficients of patches, divided by ``unit``."""

    spectra: Array  # (patch, vertical frequency, horizontal frequency)
    means: Array  # in the image's units
    unit: float


def cosine_patches(survey: Survey, side: int = SIDE, most: int = MOST) -> Patches:
    """Collect patches that are fully known and not constant, from every plane and colour."""
    size = sum(scene.data.size for scene in survey.scenes)
    stride = max(2, int(np.ceil(np.sqrt(size / most))))
    found, partial = [np.empty((0, side, side))], []
    for scene in survey.scenes:
        if min(scene.data.shape[2:]) < side:
            continue
        patches = _windows(scene.data, side, stride)
        usable = patches.max(axis=(1, 2)) > patches.min(axis=(1, 2))
        if scene.missing is not None:
            gaps = _windows(scene.missing, side, stride).mean(axis=(1, 2))
            partial.append(patches[usable & (gaps > 0) & (gaps <= np.median(gaps))])
            usable &= gaps == 0
        found.append(patches[usable])
    if sum(len(part) for part in found) < 50:  # scattered gaps leave no patch whole
        found += partial
    patches = np.concatenate(found)
    means = patches.mean(axis=(1, 2))
    patches -= means[:, None, None]
    unit = float(np.abs(patches[:, 0, 0]).mean()) if len(patches) else 0.0
    basis = fft.dct(np.eye(side, dtype=np.float32), norm="ortho", axis=0)
    scaled = (patches / (unit or 1.0)).astype(np.float32).reshape(-1, side * side)
    spectra = (scaled @ np.kron(basis, basis).T).reshape(-1, side, side)
    return Patches(spectra, means, unit or 1.0)


def _windows(volume: Array, side: int, stride: int) -> Array:
    view = sliding_window_view(volume, (side, side), axis=(2, 3))[:, :, ::stride, ::stride]
    return view.reshape(-1, side, side)
