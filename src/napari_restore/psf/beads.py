"""From a picture of beads to a point-spread function: choose, align, average and clean."""

from collections import Counter
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..core.arrays import Array
from ..core.errors import InputError
from ..core.notes import Caution, Note
from .spots import Spot, find_spots, fitted, robust_deviation, without_hot_pixels

# Heuristic values, checked on simulated fields and on real confocal and wide-field beads.
MIN_SEPARATION = 2.5  # widths at half height: a bead with a nearer neighbour is left out
MIN_BORDER_DISTANCE = 0.8  # widths: so is one that is nearer to the picture's border
REACH = 6  # widths: the radius that is cropped around a bead
SIDE_LOBE = 0.3  # of a bead's height: a dimmer neighbour is part of its pattern
CONE = 2  # pixels per plane by which wide-field light may spread
CLUMP_WIDTH, CLUMP_HEIGHT = 1.25, 1.8  # times the usual bead's
# The quantile of the distance from a bead beyond which its background is measured.
BACKGROUND_QUANTILE = 0.7
SATURATED_VOXELS = 4  # that share the picture's highest value
FLAT_TOP = 1.05  # a fitted Gaussian rises this far above a clipped bead
WIDTH_STEP = 0.01  # voxels
MIN_PEAK_SNR = 15  # the peak signal-to-noise ratio below which little but the width can be measured
DETAIL_SCALES, DETAIL_SIGMAS = (0, 1, 2, 4), 4  # pixels; and how far detail must stand out

REMEDIES = {
    "saturated": "Record the beads with less light.",
    "cut by the border": "Record a field, and a range of focus, that holds a whole bead.",
    "too close to another": "Dilute the beads, or crop the picture around a single one.",
}


class Average(NamedTuple):
    """The mean bead, centred in its array."""

    kernel: Array
    widths: Array  # (z, y, x) voxels at half the height
    beads: int
    notes: list[Note]


def average_bead(picture: Array) -> Average:
    """Average the single, whole beads of a (z, y, x) picture, without their background."""
    cleaned = without_hot_pixels(picture - np.median(_rim(picture)))
    spots = _without_side_lobes(find_spots(cleaned))
    if not spots:
        raise InputError(
            "No bead stands out from the noise in the PSF picture. Record brighter beads, or "
            "build or compute the PSF."
        )
    beads, notes = _usable(spots, cleaned)
    mean, counts = _aligned_mean(cleaned, beads, spots)
    middle, widths = np.array(mean.shape) // 2, np.median([b.widths for b in beads], axis=0)
    spot = fitted(mean, Spot(middle.astype(float), widths, float(mean.max())))
    # The difference of two neighbours holds the noise of both, and none of a smooth glow.
    noise_of_one = float(_without_outliers(np.diff(_rim(cleaned)).ravel()).std()) / 2**0.5
    noise = noise_of_one / len(beads) ** 0.5
    if spot.height < MIN_PEAK_SNR * noise:
        notes.append(
            Caution(
                f"The bead is dim, only {spot.height / noise:.0f} times its noise, so the PSF is "
                "little more than a Gaussian of its width. Record brighter beads, or more of them.",
                "dim_bead",
            )
        )
    kernel = _denoised(mean, spot, noise_of_one, counts)
    return Average(kernel, _widths(kernel), len(beads), notes)


def _widths(kernel: Array) -> Array:
    """Measure the widths at half height along lines through the peak."""
    peak, widths = np.unravel_index(kernel.argmax(), kernel.shape), []
    for axis, length in enumerate(kernel.shape):
        line = np.moveaxis(kernel, axis, -1)[peak[:axis] + peak[axis + 1 :]]
        fine = np.interp(np.arange(-1, length, WIDTH_STEP), np.arange(length), line)
        widths.append(WIDTH_STEP * np.count_nonzero(fine > kernel.max() / 2))
    return np.array(widths)


def _rim(picture: Array) -> Array:
    return np.concatenate([picture[:, [0, -1]], picture[:, :, [0, -1]].swapaxes(1, 2)], axis=2)


def _distance(spot: Spot, other: Spot) -> float:
    """Return the distance within the plane, in widths of the narrower spot."""
    widths = np.minimum(spot.widths, other.widths)
    return float(np.linalg.norm(((spot.centre - other.centre) / widths)[1:]))


def _without_side_lobes(spots: list[Spot]) -> list[Spot]:
    return [
        spot
        for spot in spots
        if not any(spot.height < SIDE_LOBE * s.height and _distance(spot, s) < REACH for s in spots)
    ]


def _usable(spots: list[Spot], picture: Array) -> tuple[list[Spot], list[Note]]:
    """Leave out the spots that are not one whole bead, and say why."""
    shape, brightest = np.array(picture.shape), np.argwhere(picture == picture.max())

    def flaw(spot: Spot) -> str | None:
        clipped = (np.abs(brightest - spot.centre) <= spot.widths).all(axis=1)
        room = np.minimum(spot.centre, shape - 1 - spot.centre) + 0.5
        if clipped.sum() >= SATURATED_VOXELS and _is_flat_topped(picture, spot):
            return "saturated"
        if (room < MIN_BORDER_DISTANCE * spot.widths)[shape > 1].any():
            return "cut by the border"
        if any(other is not spot and _distance(spot, other) < MIN_SEPARATION for other in spots):
            return "too close to another"
        return None

    flaws = [flaw(spot) for spot in spots]
    left_out = Counter(filter(None, flaws))
    whole = [spot for spot, found in zip(spots, flaws, strict=True) if not found]
    if not whole:
        remedy = REMEDIES[left_out.most_common(1)[0][0]]
        raise InputError(f"Every bead in the PSF picture is {' or '.join(left_out)}. {remedy}")
    # The lower median, since a clump is wider and brighter than a bead, and never the reverse.
    widths = np.quantile([spot.widths for spot in whole], 0.5, axis=0, method="lower")
    narrow = [spot for spot in whole if (spot.widths <= CLUMP_WIDTH * widths).all()] or whole
    height = np.median([spot.height for spot in narrow])
    beads = [spot for spot in narrow if spot.height <= CLUMP_HEIGHT * height]
    left_out["like a clump"] = len(whole) - len(beads)
    reasons = ", ".join(f"{count} {why}" for why, count in left_out.items() if count)
    return beads, [
        Note(f"Beads left out of the PSF: {reasons}.", "beads_left_out")
    ] if reasons else []


def _is_flat_topped(picture: Array, spot: Spot) -> bool:
    """Tell clipping from the equal values of a bead that lies between pixels."""
    return bool(spot.height > FLAT_TOP * picture.max())


def _aligned_mean(picture: Array, beads: list[Spot], spots: list[Spot]) -> tuple[Array, Array]:
    """Align and average the beads. Also return how many beads contribute to each voxel.

    Each bead has the voxels that are nearer to it than to any other spot.
    """
    shape, centres = np.array(picture.shape), np.array([bead.centre for bead in beads])
    wanted = REACH * np.median([bead.widths for bead in beads], axis=0)
    wanted = np.array([shape[0], *np.maximum(wanted[1:], CONE * (shape[0] - 1))])
    room = np.maximum(centres, shape - 1 - centres).max(axis=0)
    reach = np.ceil(np.minimum(wanted, room)).astype(int)
    size = tuple(2 * reach + 1)
    total, weights = np.zeros(size), np.zeros(size)
    y, x = np.ogrid[-reach[1] : reach[1] + 1, -reach[2] : reach[2] + 1]
    radius = np.hypot(y, x)
    for bead in beads:
        nearest = np.round(bead.centre).astype(int)
        places = [np.arange(at - r, at + r + 1) for at, r in zip(nearest, reach, strict=True)]
        within = [np.clip(place, 0, n - 1) for place, n in zip(places, shape, strict=True)]
        planes, rows, columns = (a == b for a, b in zip(places, within, strict=True))
        own = np.outer(rows, columns)
        for other in spots:
            _, dy, dx = other.centre - bead.centre
            own &= radius <= np.hypot(y - dy, x - dx) + 1e-9
        part = picture[np.ix_(*within)]
        # Plane by plane, since a slide or a medium may glow. A median of counts would be coarse.
        surround = part[:, own & (radius >= np.quantile(radius[own], BACKGROUND_QUANTILE))]
        part -= _without_outliers(surround).mean(axis=1)[:, None, None]
        shift = nearest - bead.centre
        if len(part) == 1:
            part = ndimage.shift(part[0], shift[1:], mode="nearest")[None]
        else:
            part = ndimage.shift(part, shift, mode="nearest")
        known = planes[:, None, None] & own
        total += known * part
        weights += known * bead.height
    counts = weights / np.mean([bead.height for bead in beads])
    return total / np.where(counts > 0, counts, 1), counts


def _without_outliers(values: Array) -> Array:
    """Clip the outliers along the last axis."""
    low, high = np.quantile(values, [0.02, 0.98], axis=-1, keepdims=True)
    clipped: Array = np.clip(values, low, high)
    return clipped


def _denoised(mean: Array, spot: Spot, noise: float, counts: Array) -> Array:
    """Add to the Gaussian whatever else stands out from the noise, from fine to coarse."""
    kernel, known = spot.drawn(mean.shape), counts > 0
    for scale in DETAIL_SCALES:
        detail = ndimage.gaussian_filter(known * (mean - kernel), scale, axes=(1, 2))
        # Smoothing averages white noise over 4 pi scale^2 pixels. Real noise may fall less.
        least = noise / max(2 * np.pi**0.5 * scale, 1)
        evidence = detail * np.sqrt(counts)
        limit = DETAIL_SIGMAS * max(least, robust_deviation(evidence[known]))
        kernel += np.where(np.abs(evidence) > limit, detail, 0)
    parts = ndimage.label(kernel > max(1e-5 * kernel.max(), 0.01 * noise))[0]
    return np.where(parts == parts.flat[kernel.argmax()], kernel, 0)
