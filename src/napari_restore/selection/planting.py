"""Planting known objects in a crop, to measure how much of their intensity a restoration keeps.

Astronomers test their photometry so, with artificial stars. Both runs see the same noise, so the
difference between their results is quiet, and a few dozen objects are enough.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..core.arrays import Array, Volume
from ..core.blocks import Block
from ..noise.model import Noise, Spectrum
from ..operators.averaging import local_mean
from ..solvers.deconvolution.blur import spot_depth, spot_width

FAINT, BRIGHT, DIM_CELL = 8.0, 30.0, 10.0  # matched-filter signal-to-noise ratios, in one frame
SPOT_WIDTH = 1.3  # pixels: the standard deviation of a spot where no PSF is known
CELL_RADIUS, CELL_EDGE = 4.5, 0.8  # pixels: a neuron's body in a typical calcium movie; its blur
DECAY, PERIOD = 5, 40  # frames: a transient's time constant, and the time until the next
REST, PEAK = 0.05, 0.75  # shares of a transient's height: below the first, and above the second
APERTURE = 3  # pixels each way
SPACING = 22  # pixels between objects of one kind, or more for a wide PSF
JITTER = 3  # pixels; objects in straight rows would pass for stripes
BRIGHT_SHARE, BESIDE = 0.35, 25  # of the crops' range; and a square's side, in pixels
PLACES = ("in dim places", "in bright places", "beside bright structures")


def steady(time: Array) -> Array:
    """The time course of an object that is always there."""
    return np.ones(len(time))


def flash(time: Array) -> Array:
    """The time course of an event of one frame."""
    return np.where(time == 0, 1.0, 0.0)


def transients(time: Array) -> Array:
    """The time course of a cell that doubles its brightness now and then, and decays again."""
    time_course: Array = 1 + np.exp(-(time % PERIOD) / DECAY)
    return time_course


@dataclass(frozen=True)
class Probe:
    """A kind of object to plant."""

    snr: float
    is_cell: bool = False  # else a spot
    time_course: Callable[[Array], Array] = steady  # its height, by the frames since its onset


FAINT_SPOT, BRIGHT_SPOT, BRIEF_EVENT = Probe(FAINT), Probe(BRIGHT), Probe(FAINT, time_course=flash)
CELL, FIRING_CELL = Probe(DIM_CELL, is_cell=True), Probe(DIM_CELL, True, transients)


@dataclass(frozen=True)
class Imaging:
    """How objects are drawn and measured. Images are (z, y, x), with odd lengths."""

    is_volume: bool = False
    psf: Array | None = None  # a blur that the restoration should undo

    @property
    def aperture(self) -> tuple[int, int, int]:
        """How far each way an object's intensity is summed."""
        if self.psf is None:
            return APERTURE * self.is_volume, APERTURE, APERTURE
        across = APERTURE + math.ceil(spot_width(self.psf))
        return APERTURE + spot_depth(self.psf) if len(self.psf) > 1 else 0, across, across

    def spacing(self, kinds: int = 1) -> int:
        """Return the distance between objects, where this many kinds take turns."""
        return max(int(SPACING / math.sqrt(kinds)), 2 * (self.aperture[1] + JITTER + 1))

    def drawn(self, probe: Probe) -> tuple[Array, Array]:
        """Return an object as a perfect result shows it, and as it is recorded."""
        reach = math.ceil(CELL_RADIUS + 2 * CELL_EDGE)
        depth = reach if self.aperture[0] else 0
        z, y, x = np.ogrid[-depth : depth + 1, -reach : reach + 1, -reach : reach + 1]
        squares = z**2 + y**2 + x**2
        if probe.is_cell:
            true = ndimage.gaussian_filter(1.0 * (squares < CELL_RADIUS**2), CELL_EDGE)
        elif self.psf is None:
            true = np.exp(-squares / (2 * SPOT_WIDTH**2))
        else:
            return np.ones((1, 1, 1)), self.psf
        if self.psf is None:
            return true, true
        from scipy.signal import fftconvolve  # slow to import

        return true, fftconvolve(true, self.psf)


class Recovered(NamedTuple):
    """The measurements of one planted object in the result."""

    share: float  # of its intensity
    place: str
    image: Array  # (y, x), through its middle
    axial_profile: Array  # along Z, through its middle


class Planting:
    """A crop, in which objects are planted on a loose grid."""

    def __init__(
        self, crop: Block, imaging: Imaging, noise: Noise, span: tuple[float, float], seed: int = 0
    ) -> None:
        self._crop, self._imaging, self._noise = crop, imaging, noise
        self._span, self._seed, self._reach = span, seed, imaging.aperture
        colours, depth, *plane = crop.data.shape
        planes = crop.length("Z") if self._reach[0] else 1
        self._shape = (colours, depth // planes, planes, *plane)  # with frames before planes
        self._level = local_mean(crop.data.reshape(self._shape)[:, self._shape[1] // 2], APERTURE)

    def recovered(
        self, restore: Callable[[Block], Volume], plain: Volume, probes: Sequence[Probe]
    ) -> dict[Probe, list[Recovered]]:
        """Restore the crop once, with all these kinds in it. ``plain`` is its result without."""
        crop, frames = self._crop, self._shape[1]
        added, planted = np.zeros(self._shape, crop.data.dtype), []
        for probe, sites in zip(probes, self._sites(len(probes)), strict=True):
            true, recorded = self._imaging.drawn(probe)
            onsets = np.ceil(np.linspace(0, frames - 1, len(sites) + 2)[1:-1])
            heights = self._heights(recorded, probe, sites)
            for site, onset, height in zip(sites, onsets, heights, strict=True):
                time_course = height * probe.time_course(np.arange(frames) - onset)
                on_crop, on_object = _overlap(site, recorded.shape, self._shape[2:])
                added[:, :, *on_crop] += np.multiply.outer(time_course, recorded[on_object])
                planted.append((probe, site, time_course, true))
        found: dict[Probe, list[Recovered]] = {probe: [] for probe in probes}
        if not planted:
            return found
        if crop.unmeasured is not None:
            added[crop.unmeasured.reshape(self._shape)] = 0
        restored = restore(replace(crop, data=crop.data + added.reshape(crop.data.shape)))
        change = (restored - plain).reshape(self._shape).mean(axis=0)
        brightness = self._level.mean(axis=0)
        nearby = ndimage.maximum_filter(brightness, (1, BESIDE, BESIDE))
        for probe, site, time_course, true in planted:
            box = self._aperture(site)
            seen = np.tensordot(_frame_weights(time_course), change[:, *box], 1)
            centre = tuple(at - edge.start for at, edge in zip(site, box, strict=True))
            share = seen.sum() / true[_overlap(centre, true.shape, seen.shape)[1]].sum()
            place = self._place(brightness[site], nearby[site])
            sections = seen[centre[0]], seen[:, *centre[1:]]
            found[probe].append(Recovered(float(share), place, *sections))
        return found

    def _sites(self, kinds: int) -> list[list[tuple[int, ...]]]:
        """Return the sites of each kind. Kinds take turns, as on a chessboard."""
        random, reach = np.random.default_rng(self._seed), self._reach[1]
        lengths, spacing = np.array(self._shape[3:]), self._imaging.spacing(kinds)
        counts = np.maximum(lengths // spacing, lengths > 2 * reach)
        sites: list[list[tuple[int, ...]]] = [[] for _ in range(kinds)]
        for square in product(*map(range, counts)):
            at = (2 * np.array(square) + 1) * lengths // (2 * counts)
            at = (at + random.integers(-JITTER, JITTER + 1, 2)).clip(reach, lengths - reach - 1)
            if self._is_measured(site := (self._shape[2] // 2, *at.tolist())):
                sites[sum(square) % kinds].append(site)
        return sites

    def _aperture(self, site: tuple[int, ...]) -> tuple[slice, ...]:
        pairs = zip(site, self._reach, strict=True)
        return tuple(slice(max(at - reach, 0), at + reach + 1) for at, reach in pairs)

    def _is_measured(self, site: tuple[int, ...]) -> bool:
        """Leave out gaps, fill and saturation, but not the neighbours of scattered impulses."""
        marks = (self._crop.missing, self._crop.unmeasured)
        z, y, x = self._aperture(site)
        known = (each.reshape(self._shape) for each in marks if each is not None)
        return all(each[:, :, z, y, x].mean() < 0.1 for each in known)

    def _heights(self, image: Array, probe: Probe, sites: Sequence[tuple[int, ...]]) -> list[float]:
        """Scale an object for each site so that it has the probe's signal-to-noise ratio."""
        noise, colours, energy = self._noise, self._shape[0], float(np.square(image).sum())
        spectrum = noise.spectra[0] if noise.spectra else Spectrum.of(noise.correlation)
        down, across = (np.subtract.outer(*[np.arange(n)] * 2) ** 2 for n in image.shape[1:])
        variance = sum(
            share * float((image * (y**down @ image @ x**across)).sum())
            for share, y, x in spectrum.parts
        )
        snr, has_body = probe.snr, probe.time_course is transients
        in_unit_noise = snr * math.sqrt(variance / colours) / energy
        # On a dark background, an object's own shot noise is what limits that ratio.
        photons = snr**2 * float((image**3).sum()) / energy**2 / colours
        model, heights = noise.variance_model, []
        for z, y, x in sites:
            level = self._level[:, z, y, x].astype(np.float64)
            # An image without noise is tried as if it had a little.
            deviation = max(model.typical(level), (self._span[1] - self._span[0]) / 1000) or 1.0
            gain = float((model.variance(level + deviation) - model.variance(level)).mean())
            # A cell's resting body adds shot noise: solve h = in_unit_noise * deviation(level + h).
            half = has_body * in_unit_noise**2 * gain / deviation / 2
            height = half + math.hypot(half, in_unit_noise * deviation)
            heights.append(max(height, photons * gain / deviation))
        return heights

    def _place(self, own: float, nearby: float) -> str:
        low, high = self._span
        bright = low + BRIGHT_SHARE * (high - low)
        return PLACES[1] if own > bright else PLACES[2] if nearby > bright else PLACES[0]


def kept_share(found: Sequence[Recovered], quantile: float = 0.5) -> float:
    """Return the share that the median object keeps, or another quantile."""
    return float(np.quantile([each.share for each in found], quantile))


def typical_share(found: Sequence[Recovered]) -> float:
    """Return the mean share of the middle half. A median jumps where some are kept and some not."""
    shares, quarter = sorted(each.share for each in found), len(found) // 4
    return float(np.mean(shares[quarter : len(shares) - quarter]))


def _frame_weights(time_course: Array) -> Array:
    """Return weights that measure a time course as 1: its peaks, less any resting level."""
    low, span = time_course.min(), np.ptp(time_course)
    peak, rest = time_course >= low + PEAK * span, time_course <= low + REST * span
    weights: Array = peak / peak.sum() - (rest / rest.sum() if low and span else 0)
    return weights / float(weights @ time_course)


def _overlap(
    centre: tuple[int, ...], size: tuple[int, ...], shape: tuple[int, ...]
) -> tuple[tuple[slice, ...], ...]:
    """Index, in a crop and in an array with this centre, the part that they share."""
    first = np.subtract(centre, np.array(size) // 2)
    start, stop = np.maximum(first, 0), np.minimum(first + size, shape)
    return tuple(map(slice, start, stop)), tuple(map(slice, start - first, stop - first))
