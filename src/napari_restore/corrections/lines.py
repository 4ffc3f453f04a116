"""The offset of the odd rows, which a bidirectional scan records on its way back."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy import fft, ndimage

from ..core.arrays import Array
from ..core.blocks import spread
from .binning import without_spikes
from .findings import COVERAGE, Measurement
from .masking import MaskedFrames
from .matching import Misalignment

FRAMES, PLANES = 16, 4  # that are measured, of each channel
RUN = 8  # successive frames that are averaged
PIXELS, MAX_WIDTH = 2**18, 1024  # that are measured in all, and in a row
MAX_OFFSET, SUBPIXEL_STEPS = 16, 50  # pixels each way, and steps in a pixel
DISTANCES = (1, 3, 5)  # to the even rows that an odd one is matched to
GROUPS, HALVINGS = 32, 32  # of rows, and ways of dealing them into two halves
BAND = (1.0, 6.0)  # pixels: the Gaussians between which detail is first compared
WINDOW = 8.0  # pixels: the Gaussian around the correlation's peak, in which its centre is sought
MIN_SIDE, TAPER = 18, 15  # pixels
TOLERANCE, NEGLIGIBLE = 0.25, 0.08  # pixels
UNKNOWN = Measurement(size=math.nan, error=math.inf, left=math.nan, tolerance=TOLERANCE, unit="px")


def measure_offset(channels: Sequence[MaskedFrames]) -> tuple[float, Measurement]:
    """Estimate how far to the right the odd rows lie, in pixels.

    A slanting edge lies to one side in the row above and to the other in the row below. So the
    correlation of an odd row with both is symmetric, and its centre is the offset.
    """
    if min(channels[0].recording.shape[1:]) < MIN_SIDE:
        return 0.0, UNKNOWN
    strips = [_detail(strip) for frames in channels for strip in _strips(frames, len(channels))]
    if not strips:
        return 0.0, UNKNOWN
    width = strips[0].shape[1]
    search = _LagSearch(width)
    rough = _cross_spectra(strips, 0, search.length, DISTANCES[:1])[0].sum(axis=0)
    whole = round(float(search.centre(rough)))
    # With the whole pixels undone, the rows' ends and the mask no longer pull the rest to zero.
    spectra = _cross_spectra(strips, whole, search.length, DISTANCES)
    centre = rest = float(search.centre(spectra[0].sum(axis=0)))
    for _ in range(2):
        weighted = (search.weights(spectra, rest)[:, None] * spectra).sum(axis=0)
        rest = float(search.peak(weighted.sum(axis=0)))
    if not weighted.any():
        return 0.0, UNKNOWN
    deals = np.random.default_rng(0).permuted(np.tile([0, 1], (HALVINGS, GROUPS // 2)), axis=1)
    halves = np.stack([deals, 1 - deals]).astype(np.float32)
    error = _error(search.peak(halves @ weighted.astype(np.complex64)))
    # The second look weighs no frequency by the first. It counts beyond its own error.
    left = abs(rest - centre)
    if left > NEGLIGIBLE:
        left -= COVERAGE * _error(search.centre(halves @ spectra[0]))
    offset = round(whole + rest, 2)
    return offset, Misalignment(
        size=abs(offset), error=max(error, 0.5 / SUBPIXEL_STEPS), left=max(left, 0),
        tolerance=TOLERANCE, negligible=NEGLIGIBLE, unit="px",
    )  # fmt: skip


def _error(lags: Array) -> float:
    """A half may happen to hold next to nothing, so the halvings that differ most do not count."""
    return float(np.quantile(np.abs(lags[0] - lags[1]), 0.68)) / 2


def _strips(frames: MaskedFrames, channels: int) -> Iterator[Array]:
    """Yield parts of planes from all over the recording. Each begins with an even row.

    Successive frames are averaged first, since the product of two rows squares their noise.
    """
    every, (depth, height, width) = frames.frames, frames.recording.shape
    count = min(math.ceil(len(every) / RUN), FRAMES // RUN)
    pixels = PIXELS // (channels * count * min(depth, PLANES))
    rows = min(max(pixels // min(width, MAX_WIDTH), 2 * MIN_SIDE), height)
    left = max(width - MAX_WIDTH, 0) // 2
    # The mask's own search for hot pixels would take longer than all the rest.
    unsearched = replace(frames, spike=0.0)
    for number, part in enumerate(np.array_split(every, count)):
        top = (height - rows) * (2 * number + 1) // (2 * count) // 2 * 2
        box = np.s_[spread(range(depth), PLANES), top : top + rows, left : left + MAX_WIDTH]
        run = []
        for frame in part[max(len(part) - RUN, 0) // 2 :][:RUN].tolist():
            frames.checkpoint()
            planes = np.ascontiguousarray(unsearched.read(frame)[box])
            run.append(np.empty_like(planes))
            for cleaned, plane in zip(run[-1], planes, strict=True):
                without_spikes(cleaned, plane, plane.dtype.type(frames.spike or math.inf))
        for strips in zip(*run, strict=True):
            if (mean := _mean(strips)) is not None:
                yield mean


def _mean(strips: Sequence[Array]) -> Array | None:
    """Average the strips that vary. Each gets one weight, a flash no more than any."""
    total, counts = np.zeros((2, *strips[0].shape), np.float32)
    for strip in strips:
        known = np.isfinite(strip)
        values = strip if known.all() else strip[known]
        if values.size and (span := np.ptp(values)):
            scaled = (strip - values.mean()) / span
            scaled[~known] = 0
            total += scaled / scaled.std()
            counts += known
    return total / np.where(counts > 0, counts, np.nan) if counts.any() else None


def _detail(strip: Array) -> Array:
    """Take each row's slow changes away."""
    known = np.isfinite(strip)
    values = np.where(known, strip, 0)
    side = 2 * round(2 * BAND[1]) + 1
    sums, counts = ndimage.uniform_filter1d(np.stack([values, known]), side, mode="constant")
    detail = np.where(known, values - sums / np.maximum(counts, 1e-3), 0)
    detail /= np.sqrt(np.mean(detail**2)) or 1
    # A speck of dirt must not outweigh the specimen.
    return np.where(known, np.arcsinh(detail / 2), np.nan)


def _cross_spectra(
    strips: Sequence[Array], whole: int, length: int, distances: Sequence[int]
) -> Array:
    """Sum, for each group of rows, the cross-spectra of the odd rows with those on both sides."""
    sums = np.zeros((len(distances), GROUPS, length // 2 + 1), complex)
    for strip in strips:
        width, pairs = strip.shape[1] - abs(whole), len(strip) // 2
        odd = strip[1::2, max(whole, 0) :][:, :width]
        even = strip[::2, max(-whole, 0) :][:pairs, :width]
        # Both fade out at the rows' ends and the mask, since a shared edge matches at zero.
        known = np.isfinite(odd + even)
        odd, even = np.where(known, odd, 0), np.where(known, even, 0)
        reach = min(TAPER, width // 4) | 1
        near = ndimage.uniform_filter1d(known.astype(np.float32), reach, mode="constant")
        taper = (2 * near - 1).clip(0)
        taper *= taper * (3 - 2 * taper)
        first, second = fft.rfft(odd * taper, length), fft.rfft(even * taper, length).conj()
        groups = np.arange(pairs) // max(pairs // (2 * GROUPS), 1) % GROUPS
        members = (np.arange(GROUPS)[:, None] == groups).astype(np.float32)
        for total, distance in zip(sums, distances, strict=True):
            rows = np.s_[distance // 2 : -(distance // 2) - 1]
            products = first[rows] * (second[:-distance] + second[distance:])
            total += (members[:, rows] @ products.view(np.float32)).view(np.complex64)
    return sums


class _LagSearch:
    """Finds lags from cross-spectra, which lie along the last axis."""

    def __init__(self, width: int) -> None:
        reach = min(MAX_OFFSET, width // 4)
        self.length = fft.next_fast_len(width + reach, real=True)
        self._angles = 2 * np.pi * fft.rfftfreq(self.length)
        self._lags = np.arange(-4 * reach, 4 * reach + 1)  # in quarters of a pixel
        fine, coarse = (np.exp(-0.5 * (each * self._angles) ** 2) for each in BAND)
        self._band, self._near = (fine - coarse) ** 2, np.arange(-reach, reach + 1)
        self._window = np.exp(-0.5 * (self.length * fft.fftfreq(self.length) / WINDOW) ** 2)

    def peak(self, spectra: Array, pace: int = 1) -> Array:
        """Find the lag of the largest correlation, divided by ``pace``."""
        match = fft.irfft(spectra, 4 * self.length // pace)[..., self._lags]
        best = match[..., 1:-1].argmax(axis=-1)
        before, at, after = (
            np.take_along_axis(match, best[..., None] + k, -1)[..., 0] for k in range(3)
        )
        bend = np.minimum(before - 2 * at + after, -1e-30)
        return np.asarray(self._lags[best + 1] + ((before - after) / bend / 2).clip(-1, 1)) / 4

    def centre(self, spectra: Array) -> Array:
        """Find the lag about which the correlation is most symmetric, even if it has two peaks."""
        match = fft.irfft(spectra * self._band, self.length)
        peaks = self._near[match[..., self._near].argmax(axis=-1)]
        # Far from the highest peak, the correlation holds only noise.
        near = match * self._window[np.arange(self.length) - peaks[..., None] % self.length]
        return self.peak(fft.rfft(near) ** 2, 2)

    def weights(self, spectra: Array, lag: float) -> Array:
        """Weigh each frequency by its signal over its noise variance (Knapp and Carter, 1976)."""
        aligned, width = spectra * np.exp(1j * self._angles * lag), self.length / 48
        signal = ndimage.gaussian_filter1d(aligned.real.sum(axis=-2), width)
        noise = ndimage.gaussian_filter1d((aligned.imag**2).sum(axis=-2), width)
        # What noise alone would leave of the smoothed signal is no reason to weigh a frequency.
        signal = np.maximum(signal - np.sqrt(noise / width), 0)
        return np.asarray(signal / (noise + 1e-6 * noise.max() + 1e-30) * (self._angles < 2.5))
