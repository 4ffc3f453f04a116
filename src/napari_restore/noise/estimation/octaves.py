"""Patches large enough to show several octaves, in opponent colours, and the quiet among them."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from ...core.arrays import Array
from ...core.blocks import Samples
from ...core.ranks import rising
from .patches import averaging, mean_skewness
from .windows import Windows, changes, gap_counts

SIDE = 16

# Heuristic values, not fitted to data.
MAX_PATCHES, MIN_PATCHES = 3000, 100  # patches
GROUPS, MIN_GROUP = 6, 150  # of similar brightness
QUIET_SHARE, MIN_QUIET = 0.12, 24  # the share of a group that is measured, and the least number
MAX_GAPS, MAX_CLIPPED = 0.02, 0.1  # of a patch's values
MIN_USABLE = 0.25  # of the patches; fewer are no fair sample of the picture

_DOWN, _ACROSS = np.indices((SIDE, SIDE)).reshape(2, -1)
# Each band's frequency. Shading, straight edges and stripes fill the bands along the axes, so
# those are given none, and are never read.
RADIUS = np.hypot(_DOWN, _ACROSS) * ((_DOWN > 0) & (_ACROSS > 0))
COARSE = (RADIUS >= 2) & (RADIUS < 4)
MIDDLE = (RADIUS >= 4) & (RADIUS < 8)
FINE = (RADIUS >= 8) & (RADIUS < 12)
EVEN = (_DOWN + _ACROSS) % 2 == 0


@dataclass(frozen=True)
class QuietPatches:
    """What the quiet patches of one brightness hold."""

    brightness: float
    power: Array  # (opponent colour, band)
    skewness: float  # of the brightness's small bumps
    pixels: Array  # (patch, y, x): the brightness about its mean, in the unit of the power


def opponent_colours(count: int) -> Array:
    """Return an orthonormal colour basis: the brightness first, then colour differences."""
    mixtures: Array = fft.dct(np.eye(count), norm="ortho", axis=0)
    return mixtures


def quiet_patches(samples: Samples, lag: int) -> tuple[list[QuietPatches], float]:
    """Collect quiet patches in groups from dark to bright. Also return their amplitude unit."""
    blocks = [b for b in samples.blocks if min(b.data.shape[2:]) >= SIDE and b.data.shape[1] > lag]
    if not blocks:
        return [], 1.0
    size = sum(block.data[0, lag:].size for block in blocks)
    stride = max(3, int(np.ceil(np.sqrt(size / MAX_PATCHES))))

    def by_colour(volumes: list[Array]) -> list[Windows]:
        return [Windows(planes, SIDE, stride) for planes in zip(*volumes, strict=True)]

    colours, extremes = by_colour([block.data[:, lag:] for block in blocks]), samples.extremes()
    found = [windows.contents(*extremes) for windows in colours]
    means = np.mean([own.means for own in found], axis=0)
    usable = np.mean([own.at_low + own.at_high for own in found], axis=0) < MAX_CLIPPED * SIDE**2
    if any(block.missing is not None for block in blocks):
        parts = ([block.part((slice(c, c + 1),)) for block in blocks] for c in range(len(colours)))
        gaps = (gap_counts(part, lag, SIDE, stride) for part in parts)
        usable &= sum(n for n in gaps if n is not None) < MAX_GAPS * len(colours) * SIDE**2
    if lag:
        colours = by_colour([changes(block.data, lag) for block in blocks])
        found = [windows.contents() for windows in colours]
    usable &= np.bitwise_and.reduce([own.flat_edges for own in found]) == 0
    if usable.sum() < max(MIN_PATCHES, MIN_USABLE * len(usable)):
        return [], 1.0
    chosen = np.flatnonzero(usable)[rising(means[usable])]
    centred = list(zip(colours, (own.means[chosen] for own in found), strict=True))
    unit = float(np.mean([np.abs(w.first_pixels(chosen) - mean) for w, mean in centred])) or 1.0
    bands = [windows.cosine_bands(chosen, mean, unit) for windows, mean in centred]
    mixtures = opponent_colours(len(bands)).astype(np.float32)
    power = np.einsum("ij,j...->i...", mixtures, bands) if len(bands) > 1 else bands[0][None]
    np.square(power, out=power)
    power += 1e-12
    count = int(np.clip(len(chosen) // MIN_GROUP, 1, GROUPS))
    groups = []
    for places, own in zip(
        np.array_split(chosen, count), np.array_split(power, count, 1), strict=True
    ):
        measured, quiet = _quiet_power(own)
        brightness = np.mean([windows.values(places[quiet]) for windows in colours], 0, float)
        skewness = mean_skewness(_bumps(brightness) / unit)
        levels = means[places[quiet]]
        pixels = (brightness - levels[:, None, None]) / unit
        groups.append(QuietPatches(float(levels.mean()), measured, skewness, pixels))
    return groups, unit


def _quiet_power(power: Array) -> tuple[Array, Array]:
    """Rank patches by half of their bands and measure them in the others, then the other way.

    Returns the power by colour and band, and the patches that are quiet in brightness.
    """
    count = max(int(QUIET_SHARE * power.shape[1]), MIN_QUIET)
    measured = np.empty_like(power[:, 0])
    for half in (EVEN, ~EVEN):
        coarse, middle = (power @ averaging(bands & ~half) for bands in (COARSE, MIDDLE))
        quiet = np.argsort(coarse * middle, axis=1, kind="stable")[:, :count]
        for colour, chosen in enumerate(quiet):
            measured[colour, half] = power[colour, chosen].mean(axis=0)[half]
    return measured, quiet[0]


def _bumps(patches: Array) -> Array:
    """Compute a Laplacian whose neighbours lie two pixels away."""
    around = patches[:, 4:, 2:-2] + patches[:, :-4, 2:-2]
    around += patches[:, 2:-2, 4:] + patches[:, 2:-2, :-4]
    bumps: Array = 4 * patches[:, 2:-2, 2:-2] - around
    return bumps
