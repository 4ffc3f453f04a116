"""Planting known objects in a crop, to see how much of their light a restoration keeps.

Astronomers test their photometry so, with artificial stars. Both runs see the same noise, so the
difference between their results is quiet, and a few dozen objects are enough.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..core.arrays import Array, Volume
from ..core.blocks import Block
from ..noise.model import Noise, Spectrum
from ..operators.averaging import local_mean
from ..solvers.deconvolution.blur import spot_depth, spot_width

FAINT, BRIGHT = 8.0, 30.0  # matched-filter signal-to-noise ratios
WIDTH = 1.3  # pixels: the standard deviation of a spot where no PSF is known
APERTURE = 3  # pixels each way
CELL = 22  # pixels between spots, or more for a wide PSF
JITTER = 3  # pixels; spots in straight rows would pass for stripes
BRIGHT_SHARE, BESIDE = 0.35, 25  # of the crops' range; and a square's side, in pixels
PLACES = ("in dim places", "in bright places", "beside bright structures")

Restore = Callable[[Block], Volume]


class Spot(NamedTuple):
    """An object of unit light as it is recorded, and how far around it its light is summed."""

    image: Array  # (z, y, x), with odd lengths
    reach: tuple[int, ...]
    light: float  # what a perfect result holds within that reach

    @classmethod
    def gaussian(cls, is_volume: bool) -> "Spot":
        """Give the spot that stands in for an unknown PSF."""
        line = np.exp(-0.5 * (np.arange(-APERTURE - 2, APERTURE + 3) / WIDTH) ** 2)
        line /= line.sum()
        image = np.multiply.outer(line if is_volume else np.ones(1), np.outer(line, line))
        light = float(line[2:-2].sum() ** (2 + is_volume))
        return cls(image, (APERTURE * is_volume, APERTURE, APERTURE), light)

    @classmethod
    def blurred(cls, psf: Array) -> "Spot":
        """Give a point of light, which undoing this PSF should gather again."""
        across = APERTURE + math.ceil(spot_width(psf))
        along = APERTURE + spot_depth(psf) if len(psf) > 1 else 0
        return cls(psf, (along, across, across), 1.0)

    @property
    def cell(self) -> int:
        """The distance between spots, in pixels."""
        return max(CELL, 2 * (self.reach[1] + JITTER + 1))

    def light_at(self, snr: float, noise: Noise) -> float:
        """Give the light that has this signal-to-noise ratio, in noise of unit variance."""
        spectrum = noise.spectra[0] if noise.spectra else Spectrum.of(noise.correlation)
        down, across = (np.subtract.outer(*[np.arange(n)] * 2) ** 2 for n in self.image.shape[1:])
        variance = sum(
            share * float((self.image * (y**down @ self.image @ x**across)).sum())
            for share, y, x in spectrum.parts
        )
        return snr * math.sqrt(variance) / float(np.square(self.image).sum())


class Recovered(NamedTuple):
    """What came back of one object."""

    share: float  # of its light
    place: str
    image: Array  # (y, x), through its middle


class Planting:
    """A crop, with a site for an object in each cell of a grid."""

    def __init__(
        self, crop: Block, spot: Spot, noise: Noise, span: tuple[float, float], seed: int = 0
    ) -> None:
        self._crop, self._spot, self._noise = crop, spot, noise
        self._is_volume = len(spot.image) > 1
        colours, depth, *plane = crop.data.shape
        planes = crop.length("Z") if self._is_volume else 1
        self._shape = (colours, depth // planes, planes, *plane)  # with frames before planes
        volumes = crop.data.reshape(self._shape)
        self._level = local_mean(volumes[:, self._shape[1] // 2], APERTURE)
        self._span, self._random = span, np.random.default_rng(seed)
        self._sites = [site for site in self._grid() if self._is_measured(site)]

    def recovered(
        self, restore: Restore, plain: Volume, snr: float, is_brief: bool = False
    ) -> list[Recovered]:
        """Restore the crop with objects in it. ``plain`` is its result without them."""
        if not self._sites:
            return []
        crop, frames = self._crop, self._shape[1]
        times = np.linspace(0, frames - 1, len(self._sites) + 2)[1:-1].round().astype(int)
        added, lights = np.zeros(self._shape, crop.data.dtype), []
        unit = self._spot.light_at(snr, self._noise) / math.sqrt(len(added))
        for time, site in zip(times, self._sites, strict=True):
            lights.append(self._light(site, snr, unit))
            on_crop, on_spot = _overlap(site, self._spot.image.shape, self._shape[2:])
            when = slice(time, time + 1) if is_brief else slice(None)
            added[:, when, *on_crop] += lights[-1] * self._spot.image[on_spot]
        if crop.unmeasured is not None:
            added[crop.unmeasured.reshape(self._shape)] = 0
        planted = replace(crop, data=crop.data + added.reshape(crop.data.shape))
        change = (restore(planted) - plain).reshape(self._shape).mean(axis=0)
        brightness = self._level.mean(axis=0)
        nearby = ndimage.maximum_filter(brightness, (1, BESIDE, BESIDE))
        found = []
        for time, site, light in zip(times, self._sites, lights, strict=True):
            box = self._aperture(site)
            own = change[time] if is_brief else change[frames // 4 : frames - frames // 4]
            share = own[..., *box].sum(axis=(-3, -2, -1)).mean() / (light * self._spot.light)
            place = self._place(brightness[site], nearby[site])
            found.append(Recovered(float(share), place, change[time, site[0], *box[1:]] / light))
        return found

    def _grid(self) -> list[tuple[int, ...]]:
        lines, reach = [], self._spot.reach[1]
        for length in self._shape[3:]:
            count = max(length // self._spot.cell, length > 2 * reach)
            lines.append([(2 * k + 1) * length // (2 * count) for k in range(count)])
        last = np.subtract(self._shape[3:], reach + 1)
        moved = (
            np.add(at, self._random.integers(-JITTER, JITTER + 1, 2)) for at in product(*lines)
        )
        return [(self._shape[2] // 2, *at.clip(reach, last).tolist()) for at in moved]

    def _aperture(self, site: tuple[int, ...]) -> tuple[slice, ...]:
        pairs = zip(site, self._spot.reach, strict=True)
        return tuple(slice(max(at - reach, 0), at + reach + 1) for at, reach in pairs)

    def _is_measured(self, site: tuple[int, ...]) -> bool:
        """Leave out gaps, fill and saturation, but not the neighbours of scattered impulses."""
        marks = (self._crop.missing, self._crop.unmeasured)
        z, y, x = self._aperture(site)
        known = (each.reshape(self._shape) for each in marks if each is not None)
        return all(each[:, :, z, y, x].mean() < 0.1 for each in known)

    def _light(self, site: tuple[int, ...], snr: float, in_unit_noise: float) -> float:
        z, y, x = site
        level, law = self._level[:, z, y, x].astype(np.float64), self._noise.variance_model
        # An image without noise is tried as if it had a little.
        deviation = max(law.typical(level), (self._span[1] - self._span[0]) / 1000) or 1.0
        # On a dark ground, a spot's own shot noise is what limits that ratio.
        gain = float((law.variance(level + deviation) - law.variance(level)).mean()) / deviation
        photons = snr**2 * (self._spot.image**3).sum() / np.square(self._spot.image).sum() ** 2
        return max(in_unit_noise * deviation, float(photons) * gain / len(level))

    def _place(self, own: float, nearby: float) -> str:
        low, high = self._span
        bright = low + BRIGHT_SHARE * (high - low)
        return PLACES[1] if own > bright else PLACES[2] if nearby > bright else PLACES[0]


def _overlap(
    centre: tuple[int, ...], size: tuple[int, ...], shape: tuple[int, ...]
) -> tuple[tuple[slice, ...], ...]:
    """Index, in a crop and in an array with this centre, the part that they share."""
    first = np.subtract(centre, np.array(size) // 2)
    start, stop = np.maximum(first, 0), np.minimum(first + size, shape)
    return tuple(map(slice, start, stop)), tuple(map(slice, start - first, stop - first))


def repeating_loss(before: Volume, after: Volume) -> float:
    """Give the power that was removed from successive planes alike, over that of their noise.

    Planted spots cannot show this: texture as fine as the noise, which is there in every frame.
    """
    removed = (before - after).astype(np.float64)
    if removed.shape[1] < 2:
        return 0.0
    shared = float((removed[:, 1:] * removed[:, :-1]).mean())
    differing = float(np.square(np.diff(before, axis=1), dtype=np.float64).mean()) / 2
    # Copies of one frame share their noise too.
    return shared / differing if differing > 0.02 * abs(shared) else 0.0
