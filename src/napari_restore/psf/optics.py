"""The point-spread function of a fluorescence microscope, from its optics.

The scalar model of Gibson and Lanni, J. Opt. Soc. Am. A 9(1), 154-166 (1992). Every PSF here is
round, so it is computed along one radius and only then spread over the pixels. Lengths are in µm.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from numbers import Integral
from typing import Any

import numpy as np
from scipy import ndimage, sparse, special

from ..core.arrays import Array
from ..core.errors import InputError, size_text
from ..core.settings import from_mapping
from .microscope import Microscope, aperture, completed, resolution
from .spots import FWHM_PER_SIGMA

AIRY_RADIUS = 1.22  # of the first dark ring, in lateral periods
RADII_PER_PERIOD = 32  # linear interpolation between them errs by 0.06% of the Airy peak
PLANES_PER_PERIOD = 4  # for the mean over a Z step
# How far a whole PSF reaches, in periods. The Airy pattern has 98% of its energy within 10.
AXIAL_REACH, LATERAL_REACH, SCANNED_LATERAL_REACH = 3, 10, 6
WIDEST_REACH = 128  # light that is spread wider is an even background
MAX_VOXELS = 2**28  # a gigabyte


def optical_psf(
    voxel_size: Sequence[float], *, shape: Sequence[int] | None = None, **optics: Any
) -> Array:
    """Compute a microscope's point-spread function, averaged over each voxel.

    Parameters
    ----------
    voxel_size
        The steps in micrometres: (z, y, x) for a volume, or (y, x) for the focal plane.
    shape
        A length for each step. The default holds the spot and the nearer part of its cone.
    **optics
        As in `Deconvolve`. ``na`` and ``emission`` (nm) are needed.

    Returns
    -------
    numpy.ndarray
        float32 with a sum of 1. The focus is at index ``length // 2`` of each axis.

    Raises
    ------
    InputError
        If the optics are incomplete or impossible.

    Examples
    --------
    >>> optical_psf((0.2, 0.1, 0.1), shape=(9, 33, 33), na=1.4, emission=520, immersion="oil").shape
    (9, 33, 33)
    """
    known = completed(from_mapping(Microscope, optics | {"voxel_size": voxel_size}, "optical_psf"))
    if shape is None:
        return sampled_psf(known, whole_shape(known)).copy()
    if np.shape(shape) != np.shape(voxel_size) or not all(
        isinstance(length, Integral) and length > 0 for length in shape
    ):
        raise InputError(
            f"The PSF's shape must be {len(voxel_size)} whole numbers above 0, one for each step "
            f"of the voxel size, not {shape!r:.60}."
        )
    return sampled_psf(known, tuple(map(int, shape))).copy()


def whole_shape(optics: Microscope, planes: int | None = None) -> tuple[int, ...]:
    """Choose odd lengths that hold the PSF, for a stack of so many planes if that is known."""
    assert optics.voxel_size
    *z_step, y_step, x_step = optics.voxel_size
    axial, lateral = resolution(optics)
    scans = optics.microscope in ("confocal", "two_photon")
    defocus, lengths = 0.0, []
    if z_step:
        defocus = AXIAL_REACH * axial + _focal_spread(optics)
        if optics.microscope == "light_sheet":
            defocus = 1.5 * (optics.sheet_thickness or 0)  # the sheet is down to 0.2% there
        if optics.microscope == "confocal":  # an open pinhole passes light from further away
            defocus *= max(optics.pinhole or 0, 1)
        half = math.ceil(defocus / z_step[0])
        if planes is not None:  # wide-field light does not fade with defocus
            half = planes - 1 if optics.microscope == "widefield" else min(half, planes - 1)
        defocus, lengths = half * z_step[0], [2 * half + 1]
    assert optics.immersion
    sine = min(aperture(optics) / optics.immersion, 0.95)  # grazing rays carry little light
    cone = max(defocus, _focal_spread(optics)) * math.tan(math.asin(sine))
    reach = SCANNED_LATERAL_REACH * lateral + cone / 4 if scans else LATERAL_REACH * lateral + cone
    reach = min(reach, WIDEST_REACH * lateral)
    return (*lengths, *(2 * math.ceil(reach / step) + 1 for step in (y_step, x_step)))


@lru_cache(maxsize=2)
def sampled_psf(optics: Microscope, shape: tuple[int, ...]) -> Array:
    """Compute the PSF of completed optics. The array is shared, so it is read-only."""
    assert optics.voxel_size
    if math.prod(shape) > MAX_VOXELS:
        raise InputError(
            f"A PSF of {size_text(shape)} voxels is too large. Check that the voxel size is in "
            "micrometres, or bin the image."
        )
    axial, lateral = resolution(optics)
    defocus = np.zeros((1, 1))
    if len(shape) == 3:
        finest = min(axial, optics.sheet_thickness or axial) / PLANES_PER_PERIOD
        count = math.ceil(optics.voxel_size[0] / finest)
        within = (np.arange(count) + 0.5) / count - 0.5
        defocus = optics.voxel_size[0] * np.add.outer(np.arange(shape[0]) - shape[0] // 2, within)
        if optics.scan_direction != "inwards":
            defocus = -defocus
    averaging = _pixel_means(shape[-2:], optics.voxel_size[-2:], lateral)
    profiles = _profiles(optics, averaging.shape[1], defocus.ravel(), _focus(optics))
    profiles = profiles.reshape(-1, *defocus.shape).mean(axis=2)
    quadrant = (averaging @ (profiles / profiles.max()).astype(np.float32)).T
    quadrant = quadrant.reshape(len(defocus), shape[-2] // 2 + 1, -1)
    rows, columns = (np.abs(np.arange(length) - length // 2) for length in shape[-2:])
    psf: Array = quadrant.take(columns, axis=2).take(rows, axis=1).reshape(shape)
    if optics.widening:
        steps = np.array(optics.voxel_size[-len(shape) :])
        psf = ndimage.gaussian_filter(psf, optics.widening / FWHM_PER_SIGMA / steps, mode="nearest")
    psf /= np.float32(psf.sum(dtype=np.float64))
    psf.flags.writeable = False
    return psf


def psf_widths(optics: Microscope) -> tuple[float, float]:
    """Compute the axial and lateral full widths at half maximum, before any sampling."""
    axial, lateral = resolution(optics)
    reach, focus = 2 * axial + _focal_spread(optics), _focus(optics)
    defocus, step = np.linspace(-reach, reach, 401, retstep=True)
    along = _profiles(optics, 1, defocus, focus)[0]
    outwards = _profiles(optics, 4 * RADII_PER_PERIOD, np.zeros(1), focus)[:, 0]
    across = np.concatenate([outwards[:0:-1], outwards])
    depth, width = half_width(along) * float(step), half_width(across) * lateral / RADII_PER_PERIOD
    return math.hypot(depth, optics.widening or 0), math.hypot(width, optics.widening or 0)


def half_width(profile: Array) -> float:
    """Measure a peak's full width at half maximum, in samples."""
    peak, width = int(profile.argmax()), 0.0
    for side in (profile[peak:] / profile[peak], profile[peak::-1] / profile[peak]):
        below = int(np.argmax(side < 0.5))
        if below:
            width += below - float((0.5 - side[below]) / (side[below - 1] - side[below]))
        else:
            width += len(side) - 1
    return width


def _profiles(optics: Microscope, count: int, defocus: Array, focus: float | Array) -> Array:
    """Evaluate the PSF at the first ``count`` radii (rows) in each plane (columns)."""
    step = resolution(optics)[1] / RADII_PER_PERIOD
    radii, stage = step * np.arange(count), focus + defocus
    if optics.microscope == "two_photon":
        return _intensity(optics, optics.excitation, radii, stage) ** 2
    if optics.microscope == "confocal":
        assert optics.pinhole and optics.emission and optics.na
        hole = optics.pinhole * AIRY_RADIUS * optics.emission / 1000 / (2 * optics.na)
        hole = max(hole, step)
        ring_width = hole / max(math.ceil(hole / step), 8)  # its rim falls between two rings
        rings = np.arange(ring_width / 2, radii[-1] + hole + step, ring_width)
        emitted = _intensity(optics, optics.emission, rings, stage)
        detected = _through_pinhole(radii, rings, hole) @ emitted
        return np.asarray(_intensity(optics, optics.excitation, radii, stage) * detected)
    emitted = _intensity(optics, optics.emission, radii, stage)
    if optics.microscope == "light_sheet":
        assert optics.sheet_thickness
        emitted *= 0.5 ** ((2 * defocus / optics.sheet_thickness) ** 2)
    return emitted


def _intensity(optics: Microscope, nanometres: float | None, radii: Array, stage: Array) -> Array:
    """Integrate over the pupil, for each radius and each position of the objective."""
    assert nanometres and optics.immersion and optics.sample_index
    wavenumber, na, depth = 2000 * math.pi / nanometres, aperture(optics), optics.sample_depth or 0
    # Gauss-Legendre needs a node for every two radians by which the phase can turn.
    turn = wavenumber * na * (radii[-1] + np.abs(stage).max() + depth)
    nodes, weights = special.roots_legendre(32 + int(turn / 2))
    # Nodes are placed by angle, which keeps the integrand smooth at the critical ray.
    angles = (nodes + 1) * math.pi / 4
    ray = na * np.sin(angles)
    in_sample, in_immersion = (
        np.sqrt(n**2 - ray**2) for n in (optics.sample_index, optics.immersion)
    )
    phase = wavenumber * (depth * in_sample[:, None] - np.outer(in_immersion, stage))
    pupil = np.sin(angles)[:, None] ** 2
    phase += 2 * math.pi * (optics.aberration or 0) * 4 * pupil * (pupil - 1)  # at its best focus
    area, across = weights * np.sin(2 * angles), wavenumber * np.outer(radii, ray)
    fields = [special.j0(across) * area]
    if optics.polarized:  # Richards and Wolf (1959), averaged over the directions of a dipole
        cosine = in_immersion / optics.immersion
        area = area / np.sqrt(np.maximum(cosine, 0.05))
        fields = [
            special.j0(across) * area * (1 + cosine),
            special.j1(across) * area * math.sqrt(2) * ray / optics.immersion,
            special.jv(2, across) * area * (1 - cosine),
        ]
    return np.sum([(f @ np.cos(phase)) ** 2 + (f @ np.sin(phase)) ** 2 for f in fields], axis=0)


def _through_pinhole(radii: Array, rings: Array, hole: float) -> Array:
    """Compute the length of each ring's arc within a pinhole centred at each radius."""
    centre = np.maximum(radii, 1e-9)[:, None]
    cosine = (centre**2 + rings**2 - hole**2) / (2 * centre * rings)  # the law of cosines
    return np.asarray(2 * rings * np.arccos(cosine.clip(-1, 1)))


def _ray_foci(optics: Microscope) -> tuple[float, float]:
    """Return the objective's positions at which central rays and steep rays are in focus."""
    assert optics.immersion and optics.sample_index
    depth, steep = optics.sample_depth or 0, 0.8 * aperture(optics)
    ratio = (optics.immersion**2 - steep**2) / (optics.sample_index**2 - steep**2)
    return depth * optics.immersion / optics.sample_index, depth * math.sqrt(ratio)


def _focal_spread(optics: Microscope) -> float:
    """Return the length over which an index mismatch elongates the focus."""
    central, steep = _ray_foci(optics)
    return abs(steep - central)


def _focus(optics: Microscope) -> float:
    """Find the objective's position at which the spot is brightest."""
    (near, far), axial = sorted(_ray_foci(optics)), resolution(optics)[0]
    if far - near < 1e-6:
        return near
    for _ in range(2):  # coarsely, then around the best
        stage, step = np.linspace(near - axial, far + axial, 401, retstep=True)
        brightness = _profiles(optics, 1, np.zeros_like(stage), stage)[0]
        best = float(stage[brightness.argmax()])
        near, far = best - float(step), best + float(step)
    return best


def _pixel_means(shape: Sequence[int], steps: Sequence[float], period: float) -> Any:
    """Build the matrix that turns a radial profile into the means of one quadrant's pixels."""
    places, shares = [], []
    for length, step in zip(shape, steps, strict=True):
        nodes, weights = special.roots_legendre(2 + math.ceil(2 * step / period))
        centres = np.arange(length // 2 + 1)
        places.append(np.add.outer(nodes / 2, centres) * step / period * RADII_PER_PERIOD)
        shares.append(weights / 2)
    pixels = places[0].shape[1] * places[1].shape[1]
    size = (pixels, int(math.hypot(places[0].max(), places[1].max())) + 2)
    matrix = sparse.csr_array(size, dtype=np.float32)
    for y, y_share in zip(places[0], shares[0], strict=True):
        radius = np.hypot(y[:, None, None], places[1].T).reshape(pixels, -1)
        inner, beyond = radius.astype(np.int32), radius % 1
        values = y_share * np.hstack([(1 - beyond) * shares[1], beyond * shares[1]])
        starts = np.arange(pixels + 1) * values.shape[1]
        columns = np.hstack([inner, inner + 1]).ravel()
        matrix += sparse.csr_array((values.astype(np.float32).ravel(), columns, starts), size)
    return matrix
