"""The figures by which results are compared, with a true image or without."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from ..core.acquisition import Acquisition
from ..core.arrays import Array
from ..methods.applying import as_candidate
from ..methods.base import AnyStep
from ..noise.estimation.level import measure_noise
from ..pipeline.source import Source
from ..selection.scores import SteinRisk
from ..solvers.driver import Run
from .metrics import psnr, snr, ssim

WHITE = 255.0


def peak_of(reference: Array) -> float | None:
    """Return 255 for an 8-bit picture, as papers do. None stands for the image's own range.

    Floats count as one if they hold whole numbers that need all of 8 bits and no more.
    """
    reference = np.asarray(reference)
    if reference.dtype.kind != "f":
        return WHITE if reference.dtype == np.uint8 else None
    values = reference[np.isfinite(reference)]
    spans_a_byte = values.size and values.min() >= 0 and WHITE / 2 < values.max() <= WHITE
    return WHITE if spans_a_byte and (values == values.round()).all() else None


def scores(image: Array, reference: Array | None, axes: str) -> dict[str, float]:
    """Score one plane. Without a reference: the noise left, the steepness of edges, the mean."""
    if reference is not None:
        peak = peak_of(reference)
        return {
            "PSNR": psnr(reference, image, data_range=peak),
            "SSIM": ssim(reference, image, data_range=peak, axes=axes),
            "SNR": snr(reference, image),
        }
    samples = Source(image, Acquisition(axes=axes)).sample(0)
    if not samples.blocks:
        return dict.fromkeys(("noise", "edges", "mean"), math.nan)
    slopes = ndimage.gaussian_gradient_magnitude(samples.blocks[0].data, 1, axes=(2, 3))
    return {
        "noise": measure_noise(samples).variance_model.typical(samples.values()),
        "edges": float(np.percentile(slopes, 99)),
        "mean": float(image[np.isfinite(image)].mean(dtype=np.float64)),
    }


def estimated_errors(source: Source, steps: Sequence[AnyStep]) -> list[float]:
    """Estimate the RMS error that each denoising step leaves, without the true image."""
    samples = source.sample(0)
    if not samples.blocks or (noise := measure_noise(samples)).variance_model.is_zero:
        return [math.nan] * len(steps)
    risk = SteinRisk(samples, noise)
    return [risk.sigma * math.sqrt(max(risk(as_candidate(step), Run()), 0)) for step in steps]
