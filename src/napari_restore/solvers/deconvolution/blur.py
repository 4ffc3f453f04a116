"""The blur of a specimen that reaches beyond the image."""

from collections.abc import Sequence

import numpy as np
from scipy import fft

from ...core.arrays import Array
from ...core.threads import free_threads

ENCLOSED_SHARE = 0.99  # a PSF reaches as far as it takes to hold this share of its integral
# The margin along z, y and x, which both sides share. Light from farther away is a smooth haze,
# and the nearer voxels of the margin stand in for its sources.
WIDEST_MARGIN = (32, 24, 24)
GAP = 4  # voxels between the reaches of opposite borders
THREADED_VOXELS = 600_000  # smaller transforms are faster on one thread


def reach(psf: Array) -> tuple[int, ...]:
    """Measure how many voxels a (z, y, x) PSF reaches each way along each axis."""
    reaches = []
    for axis, length in enumerate(psf.shape):
        profile = np.abs(np.moveaxis(psf, axis, 0)).sum(axis=(1, 2), dtype=np.float64)
        within = np.bincount(np.abs(np.arange(length) - length // 2), profile).cumsum()
        reaches.append(int(np.searchsorted(within, ENCLOSED_SHARE * within[-1])))
    return tuple(reaches)


def spot_width(psf: Array) -> float:
    """Estimate a PSF's lateral FWHM in pixels, as that of the equivalent Gaussian."""
    plane = psf[np.unravel_index(psf.argmax(), psf.shape)[0]] / psf.max()
    # A Gaussian's volume above a quarter of its peak is 0.457 times the square of its width.
    return float(np.sqrt(np.maximum(plane - 0.25, 0).sum() / 0.457))


def spot_depth(psf: Array) -> int:
    """Count the planes in which a PSF is above half of its peak."""
    return int(np.count_nonzero(psf.max(axis=(1, 2)) > psf.max() / 2))


def focal_depth(psf: Array) -> float:
    """Estimate a PSF's axial FWHM in planes, as that of the equivalent Gaussian."""
    peaks = psf.max(axis=(1, 2)) / psf.max()
    return max(float(np.maximum(peaks - 0.25, 0).sum() / 0.61), spot_depth(psf) / 2)


class PaddedBlur:
    """Circular convolution on a grid that holds the image and a margin of unseen specimen.

    Bertero and Boccacci (2005). Both directions skip the transforms of rows outside the image.
    """

    def __init__(
        self, psf: Array, shape: Sequence[int], widest_margin: Sequence[int] = WIDEST_MARGIN
    ) -> None:
        margins = [min(2 * r + GAP, n) for r, n in zip(reach(psf), widest_margin, strict=True)]
        self.shape = tuple(shape)
        self.grid = tuple(
            1 if n == k == 1 else fft.next_fast_len(n + margin, real=True)
            for n, k, margin in zip(shape, psf.shape, margins, strict=True)
        )
        self.image = tuple(slice(0, n) for n in shape)  # where the image lies on the grid
        self._workers = free_threads() if np.prod(self.grid) > THREADED_VOXELS else 1
        # A transform of length one changes nothing, yet takes as long as any other.
        self._axes = (0, 1, 2) if self.grid[0] > 1 else (1, 2)
        laid = _centred_on_origin(psf, self.grid)
        self._transfer = fft.rfftn(laid, axes=self._axes, workers=self._workers)
        self._conjugate = self._transfer.conj()

    def unwrapped(self) -> Array:
        """Mark all of the grid but the middle of the margin, where opposite borders meet."""
        marks = np.ones(self.grid, bool)
        for axis, (n, length) in enumerate(zip(self.shape, self.grid, strict=True)):
            if length > n:
                middle = (n + length) // 2
                np.moveaxis(marks, axis, 0)[middle - 1 : middle + 1] = False
        return marks

    def places(self) -> list[Array]:
        """Return the image coordinates of the grid. The far half of the margin lies before it."""
        return [
            np.where(np.arange(length) < (n + length) // 2, 0, -length) + np.arange(length)
            for n, length in zip(self.shape, self.grid, strict=True)
        ]

    def continued(self, image: Array) -> Array:
        """Put an image on the grid, and fill the margin with the nearest of its values."""
        for axis, places in enumerate(self.places()):
            image = image.take(places, axis, mode="clip")
        return image

    def inverted(self, image: Array, damping: float) -> Array:
        """Undo the blur by Wiener's filter. ``damping`` is in units of the PSF's mean power."""
        laid = self.continued(image)
        for axis, (n, places) in enumerate(zip(self.shape, self.places(), strict=True)):
            beyond = np.maximum(-places, places - n + 1).clip(0)
            fade = np.cos(np.pi / 2 * beyond / (beyond.max() + 1), dtype=np.float32) ** 2
            np.moveaxis(laid, axis, -1)[...] *= fade
        power = np.square(np.abs(self._transfer))
        power += np.float32(damping * power.mean())
        with fft.set_workers(self._workers):
            return self._from_spectrum(fft.rfftn(laid, axes=self._axes) * self._conjugate / power)

    def forward(self, specimen: Array) -> Array:
        """Blur a specimen on the grid, and crop it to the image."""
        with fft.set_workers(self._workers):
            spectrum = fft.rfftn(specimen, axes=self._axes)
            spectrum *= self._transfer
            for axis in self._axes[:-1]:
                spectrum = fft.ifft(spectrum, axis=axis, overwrite_x=True)[self.image[: axis + 1]]
            return np.ascontiguousarray(fft.irfft(spectrum, self.grid[2])[self.image])

    def adjoint(self, image: Array) -> Array:
        """Spread an image back over the grid."""
        with fft.set_workers(self._workers):
            spectrum = fft.rfft(image, self.grid[2])
            for axis in reversed(self._axes[:-1]):
                spectrum = fft.fft(spectrum, self.grid[axis], axis=axis, overwrite_x=True)
            spectrum *= self._conjugate
            return self._from_spectrum(spectrum)

    def _from_spectrum(self, spectrum: Array) -> Array:
        """Transform back in place, which ``irfftn`` does not."""
        spectrum = fft.ifftn(spectrum, axes=self._axes[:-1], overwrite_x=True)
        return np.ascontiguousarray(fft.irfft(spectrum, self.grid[2]))


def _centred_on_origin(psf: Array, grid: Sequence[int]) -> Array:
    """Lay a PSF on the grid, without the parts that would wrap onto each other."""
    offsets = [
        np.arange(max(-(k // 2), -(n // 2)), min(k - k // 2, n - n // 2))
        for k, n in zip(psf.shape, grid, strict=True)
    ]
    taken = np.ix_(*(at + k // 2 for at, k in zip(offsets, psf.shape, strict=True)))
    laid = np.zeros(grid, np.float32)
    laid[np.ix_(*offsets)] = psf[taken]
    return laid
