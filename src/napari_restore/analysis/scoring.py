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


def scores(image: Array, reference: Array | None, axes: str) -> dict[str, float]:
    """Score one plane. Without a reference: the noise left, the steepness of edges, the mean."""
    if reference is not None:
        return {
            "PSNR": psnr(reference, image),
            "SSIM": ssim(reference, image, axes=axes),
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
