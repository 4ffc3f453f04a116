"""Periodic convolution through the FFT."""

from collections.abc import Callable

import numpy as np
from scipy import fft

from ..core.arrays import Array, Volume
from ..core.threads import both, free_threads

THREADED_SIZE = 200_000  # smaller transforms are quicker on one thread
PAIRED_SIZE = 50_000  # and so are smaller pairs of them


class PeriodicBlur:
    """Convolution with a (z, y, x) kernel whose centre is at index n // 2."""

    def __init__(self, kernel: Array, like: Volume) -> None:
        self.shape = like.shape
        self._axes = (1, 2, 3) if like.shape[1] > 1 else (2, 3)
        self._size = like.size
        spread = np.zeros((1, *like.shape[1:]))
        places = [
            (np.arange(k) - k // 2) % n for k, n in zip(kernel.shape, like.shape[1:], strict=True)
        ]
        np.add.at(spread[0], np.ix_(*places), kernel)
        self.response = self.transform(spread).astype(np.result_type(like.dtype, np.complex64))

    def transform(self, image: Volume) -> Array:
        """Compute the real FFT (half spectrum) of an image."""
        return fft.rfftn(image, axes=self._axes, workers=self._workers)

    def invert(self, spectrum: Array) -> Volume:
        """Undo `transform`. The spectrum is overwritten."""
        # In two calls, because irfftn would copy the spectrum.
        rows = fft.ifftn(spectrum, axes=self._axes[:-1], overwrite_x=True, workers=self._workers)
        return fft.irfft(rows, self.shape[-1], workers=self._workers)

    def on_pair(
        self, function: Callable[[Array], Array], first: Array, second: Array
    ) -> tuple[Array, Array]:
        """Apply `transform` or `invert` to two arrays. A thread each beats sharing each FFT."""
        if self._size < PAIRED_SIZE:
            return function(first), function(second)
        return both(lambda: function(first), lambda: function(second))

    @property
    def _workers(self) -> int:
        return free_threads() if self._size > THREADED_SIZE else 1

    def __call__(self, image: Volume) -> Volume:
        return self.invert(self.transform(image) * self.response)

    def adjoint(self, image: Volume) -> Volume:
        """Correlate with the kernel."""
        return self.invert(self.transform(image) * self.response.conj())
