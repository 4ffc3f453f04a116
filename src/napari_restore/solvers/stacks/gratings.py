"""Putting back fine patterns that are faint in each pixel, but wide: fringes, stripes, lattices."""

import numpy as np
from scipy import fft, ndimage

from ...core.arrays import Array

SIDE = 64  # pixels, of the blocks that are transformed
# The noise's power at one frequency is exponential, and passes this once in ten million tests.
SIGNIFICANT = 16.0


def take_gratings(removed: Array, variance: Array, bands: Array) -> None:
    """Remove significant Fourier components from the residual of some planes, in place.

    ``variance`` is the noise's at each pixel, and ``bands`` its share in each cosine of a block.
    """
    sides = [min(length, SIDE) for length in variance.shape]
    rows, columns = (
        [slice(start, start + side) for start in (*range(0, n - side, side), n - side)]
        for n, side in zip(variance.shape, sides, strict=True)
    )
    frequencies = np.abs(fft.fftfreq(sides[0])), fft.rfftfreq(sides[1])
    shares = bands[np.ix_(*((2 * f * (len(bands) - 1)).astype(int) for f in frequencies))]
    for row in rows:
        blocks = np.stack([removed[:, row, at] for at in columns])
        spectra = fft.rfft2(blocks, norm="ortho")
        power = spectra.real**2 + spectra.imag**2
        levels = np.array([variance[row, at].mean() for at in columns])[:, None, None, None]
        peaks = power > (SIGNIFICANT * levels * shares).astype(np.float32)
        # Noise that belongs to whole rows or columns lies on the axes, and fills them.
        peaks[..., 0] &= power[..., 0] > SIGNIFICANT * _mean_level(power[..., 0])
        peaks[..., 0, :] &= power[..., 0, :] > SIGNIFICANT * _mean_level(power[..., 0, :])
        for block, plane in np.argwhere(peaks.any(axis=(2, 3))):
            near = ndimage.maximum_filter(peaks[block, plane], 3, mode=("wrap", "constant"))
            spectrum = fft.rfft2(removed[plane, row, columns[block]])
            removed[plane, row, columns[block]] -= fft.irfft2(near * spectrum, sides)


def _mean_level(power: Array) -> Array:
    """Estimate the mean of exponential values along the last axis, robustly against peaks."""
    level: Array = np.median(power, axis=-1, keepdims=True) / np.log(2)
    return level
