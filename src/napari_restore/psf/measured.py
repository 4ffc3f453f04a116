"""Making a point-spread function, as a user gives it, ready for use."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import interpolate, ndimage

from ..core.acquisition import MICROMETRE, SPATIAL, Acquisition
from ..core.arrays import Array
from ..core.blocks import Samples
from ..core.errors import InputError, size_text
from ..core.notes import Caution, Note, Notes
from .beads import Average, average_bead
from .kinds import shows_beads

NEGLIGIBLE = 1e-7  # of the peak: tails below this are cut off
SAME_STEP = 0.02  # voxel sizes that differ by less than this share count as equal
COARSE_STEP = 2  # a PSF with voxels this many times the image's has lost its shape
ALWAYS_FITS = 9  # pixels: a kernel this small is used whole on any image
# Heuristics for whether a kernel is off centre by accident, or asymmetric as a motion blur may be.
BODY_LEVEL = 0.01  # of the peak: the kernel's body is what rises above this
OFF_CENTRE, BESIDE_BODY = 0.75, 2  # voxels from the array's middle: to the centroid, to the body
PEAK_AT_CENTROID = 0.6  # voxels; a symmetric spot between two voxels has 0.5

Steps = Sequence[float | None]  # micrometres along z, y and x, where known
UNKNOWN: Steps = (None, None, None)


@dataclass(frozen=True, eq=False)
class PsfImage:
    """A PSF or a picture of beads, with the record that holds its voxel size."""

    data: Any
    acquisition: Acquisition = field(default_factory=Acquisition)

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the data."""
        return np.shape(self.data)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.data, dtype)


def psf_from_input(
    given: Any, samples: Samples, notes: Notes, voxel_size: Sequence[float] | None = None
) -> Array:
    """Prepare the (z, y, x) kernel for an image from a PSF or beads, and note how it was made.

    ``voxel_size`` is the image's, in micrometres, where its own record is not to be used.
    """
    steps = (*UNKNOWN, *voxel_size)[-3:] if voxel_size else voxel_steps(samples.acquisition)
    kernel, said = prepared_psf(given, steps)
    notes.extend(said)
    if not samples.complete:
        return kernel  # the image is larger than any of its samples
    return cropped_to(kernel, samples.blocks[0].data.shape[1:], notes)


def prepared_psf(psf: Any, image_steps: Steps = UNKNOWN) -> tuple[Array, list[Note]]:
    """Make a compact (z, y, x) kernel that sums to one with its centre at n // 2, and notes.

    The centre of a kernel is the centre of its array, as in ``scipy.ndimage.convolve``. A picture
    of beads yields their average, without its background.
    """
    kernel, steps = _checked(psf), UNKNOWN
    if isinstance(psf, PsfImage):
        steps = voxel_steps(psf.acquisition)
        _check_axes(psf)
    if shows_beads(kernel):
        average = average_bead(kernel)
        kernel, notes = (
            average.kernel,
            [Note(_described(average, steps), "psf_from_beads"), *average.notes],
        )
        middle = tuple(n // 2 for n in kernel.shape)
    else:
        kernel, middle, notes = _centred(kernel)
    used = np.nonzero(np.abs(kernel) > NEGLIGIBLE * kernel.max())
    reach = [int(np.abs(at - m).max()) for at, m in zip(used, middle, strict=True)]
    box = tuple(slice(m, m + 2 * r + 1) for m, r in zip(middle, reach, strict=True))
    kernel, more = _resampled(np.pad(kernel, [(r, r) for r in reach])[box], steps, image_steps)
    return kernel / kernel.sum(), notes + more


def is_prepared(psf: Any) -> bool:
    """Return whether a kernel has the form of `prepared_psf`'s, as one from a recipe has."""
    shape = np.shape(psf)
    return len(shape) == 3 and all(n % 2 for n in shape) and bool(abs(np.sum(psf) - 1) < 1e-9)


def cropped_to(kernel: Array, shape: Sequence[int], notes: Notes) -> Array:
    """Cut off the tails of a prepared kernel that is wider than a (z, y, x) image."""
    widest = [max(n + 1, ALWAYS_FITS) for n in shape[1:]]
    rows, columns = (max(k - n + 1, 0) // 2 for k, n in zip(kernel.shape[1:], widest, strict=True))
    if not rows and not columns:
        return kernel
    kept = kernel[:, rows : kernel.shape[1] - rows, columns : kernel.shape[2] - columns]
    if np.count_nonzero(kept > kernel.max() / 2) < np.count_nonzero(kernel > kernel.max() / 2):
        raise InputError(
            f"The PSF spreads over {size_text(kernel.shape[1:])} pixels, more than the image's "
            f"{size_text(shape[1:])}. Choose a smaller PSF, or a larger part of the image."
        )
    text = f"The PSF was wider than the image, and was cropped to {kept.sum():.0%} of its light."
    notes.tell("psf_cropped", text)
    normalized: Array = kept / kept.sum()
    return normalized


def voxel_steps(acquisition: Acquisition) -> Steps:
    """Return the (z, y, x) voxel size in micrometres, with None where it is unknown."""
    known = acquisition.spacing if acquisition.unit == MICROMETRE else {}
    return [known.get(axis) for axis in SPATIAL]


def _check_axes(psf: PsfImage) -> None:
    lengths = dict(zip(psf.acquisition.axes or "", psf.shape, strict=False))
    if lengths.get("C", 1) > 1 or lengths.get("S", 1) > 1:
        raise InputError("The PSF has several channels. Give only the one that matches the image.")


def _described(average: Average, steps: Steps) -> str:
    first = 0 if len(average.kernel) > 1 else 1
    widths, sizes = average.widths[first:], steps[first:]
    unit = "pixels"
    if all(sizes):
        widths, unit = widths * np.array(sizes), MICROMETRE
    beads = "one bead" if average.beads == 1 else f"the average of {average.beads} beads"
    return (
        f"The PSF is {beads}, without the background. Its width at half height is "
        f"{' x '.join(f'{width:.3g}' for width in widths)} {unit} ({', '.join(SPATIAL[first:])})."
    )


def _resampled(kernel: Array, steps: Steps, image_steps: Steps) -> tuple[Array, list[Note]]:
    """Resample to the image's voxels, conserving intensity, by interpolating the cumulative sum."""
    changes, coarse = [], False
    for axis, (old, new) in enumerate(zip(steps, image_steps, strict=True)):
        length = kernel.shape[axis]
        if not old or not new or length == 1 or abs(old / new - 1) < SAME_STEP:
            continue
        edges = np.arange(length + 1) - length / 2
        reach = int(np.ceil(length / 2 * old / new - 0.5))
        wanted = np.clip((np.arange(-reach, reach + 2) - 0.5) * new / old, edges[0], edges[-1])
        cumulative = np.insert(kernel.cumsum(axis), 0, 0, axis)
        running = interpolate.CubicSpline(edges, cumulative, axis)(wanted)
        kernel = np.diff(running, axis=axis).clip(min(kernel.min(), 0))
        changes.append(f"{old:.3g} to {new:.3g} {MICROMETRE} along {SPATIAL[axis]}")
        coarse |= old > COARSE_STEP * new
    if not changes:
        return kernel, []
    note = f"The PSF was resampled to the image's voxels: from {', '.join(changes)}."
    remedy = "Its own are too coarse to show its shape. Record the beads with the image's settings."
    code = "psf_resampled"
    return kernel, [Caution(f"{note} {remedy}", code) if coarse else Note(note, code)]


def _centred(kernel: Array) -> tuple[Array, tuple[int, ...], list[Note]]:
    """Locate a computed kernel's centre. Return the kernel, that index, and notes."""
    if not kernel.sum() > 1e-6 * np.abs(kernel).sum():
        raise InputError("The PSF does not sum to a positive value. Choose a bright spot on dark.")
    middle = tuple(n // 2 for n in kernel.shape)
    peaks_in_corner = kernel.flat[0] == kernel.max() and kernel[middle] < 1e-3 * kernel.max()
    if peaks_in_corner and kernel.size > ALWAYS_FITS**2:
        kernel = np.fft.fftshift(kernel)  # padded for the FFT, with its centre in the corner
    body = np.nonzero(kernel > BODY_LEVEL * kernel.max())
    misses_middle = any(
        not at.min() - BESIDE_BODY <= m <= at.max() + BESIDE_BODY
        for at, m in zip(body, middle, strict=True)
    )
    centroid = np.array(ndimage.center_of_mass(kernel))
    is_off_centre = np.abs(centroid - middle).max() > OFF_CENTRE
    if is_off_centre and (misses_middle or _is_spot(kernel, centroid)):
        # Halves go up, even after a rounding error, as the middle of an even length does.
        middle = tuple(int(at) for at in np.floor(centroid + 0.501))
        note = "The PSF was off its centre and was moved there, so the image does not shift."
        return kernel, middle, [Note(note, "psf_centred")]
    return kernel, middle, []


def _checked(psf: Any) -> Array:
    try:
        kernel = np.asarray(psf)
    except ValueError:
        kernel = np.empty(0)
    if kernel.dtype.kind not in "biuf" or not kernel.size:
        raise InputError("The PSF is not an array of real numbers. Give a small picture of a spot.")
    kernel = kernel.astype(np.float64)
    while kernel.ndim > 3 and kernel.shape[0] == 1:
        kernel = kernel[0]
    if not 1 <= kernel.ndim <= 3:
        raise InputError(f"The PSF is {size_text(kernel.shape)}. Give one plane or one volume.")
    if not np.isfinite(kernel).all():
        raise InputError("The PSF holds NaN or infinite values. Replace them, or choose another.")
    if not kernel.any():
        raise InputError("The PSF is zero everywhere. Choose a picture of a bead, or build a PSF.")
    return kernel.reshape((1,) * (3 - kernel.ndim) + kernel.shape)


def _is_spot(kernel: Array, centroid: Array) -> bool:
    """Return whether this is a round peak with room around it, so that its position is chance."""
    peak = np.unravel_index(kernel.argmax(), kernel.shape)
    plane = kernel[peak[0]] / kernel.max()
    widths = [np.count_nonzero(line > BODY_LEVEL) for line in (plane[peak[1]], plane[:, peak[2]])]
    roomy = max(plane[[0, -1]].max(), plane[:, [0, -1]].max()) < BODY_LEVEL
    peaked = np.count_nonzero(plane > 0.9) <= 0.2 * np.count_nonzero(plane > BODY_LEVEL)  # no disk
    symmetric = np.abs(centroid - peak).max() < PEAK_AT_CENTROID
    return bool(roomy and peaked and min(widths) > 3 and symmetric)
