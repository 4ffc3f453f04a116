"""Denoising time courses with Haar's wavelets, which keep steps and spikes sharp."""

import numpy as np

from ...core.arrays import Array

THRESHOLD = 3.0  # in deviations of the noise
LEVELS = 4


def denoise_time_courses(time_courses: Array, deviations: Array) -> Array:
    """Threshold each row's undecimated transform, and take that as the pilot of a Wiener filter."""
    length = time_courses.shape[1]
    mirrored = np.concatenate([time_courses, time_courses[:, ::-1]], axis=1)
    variances = [np.square(deviations)[:, None] / 2 ** (k + 1) + 1e-30 for k in range(LEVELS)]
    smooth, details = _analysed(mirrored)
    bands = list(zip(details, variances, strict=True))
    pilot = _synthesised(smooth, [d * (d * d > THRESHOLD**2 * v) for d, v in bands])
    guides = (np.square(guide) for guide in _analysed(pilot)[1])
    kept = [d * power / (power + v) for (d, v), power in zip(bands, guides, strict=True)]
    return _synthesised(smooth, kept)[:, :length].astype(np.float32)


def _analysed(rows: Array) -> tuple[Array, list[Array]]:
    details = []
    for level in range(LEVELS):
        later = np.roll(rows, -(2**level), axis=1)
        details.append((rows - later) / 2)
        rows = (rows + later) / 2
    return rows, details


def _synthesised(rows: Array, details: list[Array]) -> Array:
    for level, detail in reversed(list(enumerate(details))):
        rows = (rows + detail + np.roll(rows - detail, 2**level, axis=1)) / 2
    return rows
