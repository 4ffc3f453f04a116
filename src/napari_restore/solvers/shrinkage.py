"""Two-pass framelet shrinkage: a thresholded pilot, then Wiener gains taken from it."""

from collections.abc import Iterator

import numpy as np

from ..arrays import Array, Volume
from ..noise.model import Law
from ..operators.framelet import Framelet
from .driver import CHANGE, Iterate, relative_change

TUNE = {"t": 2.7, "w": 1.0}


def two_passes(
    data: Volume, law: Law, levels: Array, strength: float, basis: Array | None
) -> Iterator[Iterate]:
    """Denoise the colours of one plane, whose noise is of order one.

    ``levels`` holds each band's variance for noise of variance one, and ``basis`` decorrelates the
    colours. The pilot is found where the noise is uniform; the second pass filters the data
    itself, so that no inverse transform can shift the brightness.
    """
    framelet = Framelet(data[0, 0], len(levels))
    noise = levels * (strength / len(levels)) ** 2
    forward, back = (None, None) if basis is None else (basis, basis.T)
    planes = _rotated(law.stabilize(data), forward)
    pilot = np.stack([framelet.shrink(plane[0], TUNE["t"] ** 2 * noise)[None] for plane in planes])
    pilot = law.unstabilize(_rotated(pilot, back))
    del planes
    yield Iterate(pilot, {CHANGE: _change(pilot, data)}, may_stop=False)
    if law.is_uniform:
        noise, spreads = noise * law.sigma**2, [None] * len(data)
    else:
        variance = np.maximum(law.variance(pilot), 1e-6)
        spreads = list(_rotated(variance, None if basis is None else basis**2)[:, 0])
    parts = zip(_rotated(data, forward), _rotated(pilot, forward), spreads, strict=True)
    image = np.stack(
        [framelet.shrink(f[0], TUNE["w"] * noise, guide[0], v)[None] for f, guide, v in parts]
    )
    image = _rotated(image, back)
    yield Iterate(image, {CHANGE: _change(image, pilot)})


def colour_basis(samples: Array) -> Array:
    """Give the principal axes of the differences between neighbours. Rows are colours."""
    centred = samples - samples.mean(axis=1, keepdims=True)
    axes: Array = np.linalg.eigh(centred @ centred.T)[1].T[::-1]
    return axes


def _rotated(volume: Volume, matrix: Array | None) -> Volume:
    return (
        volume
        if matrix is None
        else np.einsum("ij,j...->i...", matrix.astype(volume.dtype), volume)
    )


def _change(new: Volume, old: Volume) -> float:
    new, old = new[..., ::8, :], old[..., ::8, :]  # only for the plot
    return relative_change(*(float(np.square(a, dtype=np.float64).sum()) for a in (new - old, new)))
