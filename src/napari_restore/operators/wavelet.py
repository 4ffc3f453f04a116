"""Orthogonal wavelet transforms of a plane, in the layout of ``pywt.coeffs_to_array``."""

from collections.abc import Callable

import numpy as np
import pywt

from ..core.arrays import Array
from ..core.compiled import bands
from ..core.errors import InputError, size_text
from ..core.threads import together

STRIP = 32_000  # values transformed at a time: 128 kB of float32, which stays in cache
NARROWEST_STRIP = 16  # lines; a cache line holds as many float32 values
MODE = "periodization"  # the only mode in which the transform is square and orthogonal
HELP = "An orthogonal wavelet by its PyWavelets name, such as haar, db4, sym4 or coif2."


def check_wavelet(name: str) -> None:
    """Refuse a name that is not an orthogonal wavelet."""
    if name not in pywt.wavelist(kind="discrete"):
        raise InputError(f"There is no discrete wavelet named {name!r}. {HELP}")
    taps = np.array(pywt.Wavelet(name).dec_lo)
    if not pywt.Wavelet(name).orthogonal or abs(taps @ taps - 1) > 1e-6:
        raise InputError(
            f"The wavelet {name} is not orthogonal. Choose haar, db4, sym4 or the like."
        )


class Wavelet:
    """The transform of planes of one shape. Odd lengths get a coefficient more at each level."""

    def __init__(self, name: str, levels: int, shape: tuple[int, ...]) -> None:
        most = max(1, max(shape).bit_length() - 1)
        if levels > most:
            raise InputError(
                f"An image of {size_text(shape)} has room for {most} wavelet levels, not {levels}. "
                "Choose fewer levels."
            )
        self._name, self._levels, self._shape = name, levels, shape
        layout, self.slices = pywt.coeffs_to_array(self._bands(np.zeros(shape, np.float32)))
        self.shape: tuple[int, ...] = layout.shape

    def analyse(self, plane: Array) -> Array:
        """Apply W."""
        return pywt.coeffs_to_array(self._bands(plane))[0]

    def synthesise(self, coefficients: Array) -> Array:
        """Undo `analyse`."""
        plane, *details = pywt.array_to_coeffs(coefficients, self.slices, "wavedec2")
        for horizontal, vertical, diagonal in details:
            plane = plane[: vertical.shape[0], : vertical.shape[1]]
            (low,) = self._along(1, pywt.idwt, plane, vertical)
            (high,) = self._along(1, pywt.idwt, horizontal, diagonal)
            (plane,) = self._along(0, pywt.idwt, low, high)
        return np.ascontiguousarray(plane[: self._shape[0], : self._shape[1]])

    def transpose(self, plane: Array) -> Array:
        """Apply the transpose of `synthesise`: `analyse`, but padding odd lengths with zeros."""
        return pywt.coeffs_to_array(self._bands(plane, pad=True))[0]

    def surplus(self, coefficients: Array) -> Array | float:
        """Return the part of the coefficients that `synthesise` crops away."""
        if self.shape == self._shape:
            return 0.0
        return coefficients - self.transpose(self.synthesise(coefficients))

    def fitted(self, mask: Array) -> Array:
        """Pad a mask in the image's shape to the coefficients' shape. Refuse any other shape."""
        if mask.shape not in (self.shape, self._shape):
            raise InputError(
                f"The mask is {size_text(mask.shape)}, but {self._levels} level(s) of this image "
                f"have {size_text(self.shape)} coefficients. Check the levels, and that the mask "
                f"follows pywt.coeffs_to_array with mode='{MODE}'."
            )
        return np.pad(mask, [(0, n - m) for n, m in zip(self.shape, mask.shape, strict=True)])

    def _bands(self, plane: Array, pad: bool = False) -> list[Array | tuple[Array, Array, Array]]:
        details = []
        for _ in range(self._levels):
            if pad and (plane.shape[0] % 2 or plane.shape[1] % 2):
                plane = np.pad(plane, [(0, n % 2) for n in plane.shape])
            low, high = self._along(0, pywt.dwt, plane)
            plane, vertical = self._along(1, pywt.dwt, low)
            horizontal, diagonal = self._along(1, pywt.dwt, high)
            details.append((horizontal, vertical, diagonal))
        return [plane, *details[::-1]]

    def _along(
        self, axis: int, transform: Callable[..., Array | tuple[Array, Array]], *planes: Array
    ) -> Array:
        """Apply ``pywt.dwt`` or ``pywt.idwt`` along an axis, and stack its outputs.

        Strips go to the threads. PyWavelets walks a column a value at a time, which is several
        times slower unless the strip fits the cache.
        """
        length, across = planes[0].shape[axis], planes[0].shape[1 - axis]
        count, length = (2, (length + 1) // 2) if transform is pywt.dwt else (1, 2 * length)
        shape = (across, length) if axis else (length, across)
        out = np.empty((count, *shape), planes[0].dtype)
        width = max(STRIP // length, NARROWEST_STRIP)

        def band(start: int, end: int) -> None:
            for first in range(start, end, width):
                strip = slice(first, min(first + width, end))
                index = (strip, slice(None)) if axis else (slice(None), strip)
                parts = (np.ascontiguousarray(plane[index]) for plane in planes)
                out[:, *index] = transform(*parts, self._name, MODE, axis=axis)

        together(band, bands(across, planes[0].size // 4))
        return out
