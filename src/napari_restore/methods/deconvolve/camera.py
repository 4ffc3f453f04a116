"""From the image's units to photons: the gain, the read noise and the background."""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ...core.arrays import Array
from ...core.blocks import Block, Samples
from ...noise.estimation.level import measure_noise
from ...noise.impulses.filters import hot_and_dead
from ...operators.averaging import local_mean
from ...solvers.deconvolution.blur import PaddedBlur, spot_depth
from ...solvers.deconvolution.poisson import Counts

MAX_PHOTONS = 1e5  # across the image's range: noiseless data is treated as if it had this many
# Noise that is the same everywhere is treated as read noise of this many photons.
UNIFORM_READ_NOISE = 30
DARK_WINDOW = (3, 7, 7)  # voxels over which brightness is averaged to find the darkest place
DARK_QUANTILE = 0.005
DARK_SCATTER = 3.4  # noise alone lowers that quantile by 2.6 standard deviations, and seldom this
# In deviations of the noise, which may be somewhat above its model.
HOT_DEVIATIONS, SHOULDER_DEVIATIONS, DARK_DEVIATIONS = 7.0, 4.0, 8.0


class Camera(NamedTuple):
    """variance = read_noise^2 + gain * (brightness - background), in the image's units."""

    gain: float
    read_noise: float
    background: float

    def counts(self, values: Array, fitted: Array, blur: PaddedBlur) -> Counts:
        """Convert a (z, y, x) volume to photon counts."""
        shift = (self.read_noise / self.gain) ** 2
        photons = np.maximum((values - self.background) / self.gain + shift, 0)
        return Counts(photons.astype(np.float32), fitted.astype(np.float32), shift, blur)

    def in_image_units(self, specimen: Array, dtype: np.dtype[np.floating]) -> Array:
        """Convert a specimen from photons to the image's units, and add the background."""
        return specimen.astype(dtype) * self.gain + self.background


def measure_camera(samples: Samples, haze: float, background: float | None) -> Camera:
    """Measure the noise model, and the background unless it is given.

    ``haze`` is the share of the PSF's integrated intensity that lands far out of focus. The darkest
    place of a hazy image is still lit by the specimen, so the background lies below it.
    """
    noise_model = measure_noise(samples, is_blurred=True).variance_model
    means = np.concatenate([_local_means(block) for block in samples.blocks])
    dark, typical, bright = np.quantile(means, [DARK_QUANTILE, 0.5, 0.999]).tolist()
    low, high = samples.bulk()
    min_gain = (high - low or 1.0) / MAX_PHOTONS
    dark_variance, bright_variance = noise_model.variance(np.array([dark, bright])).tolist()
    slope = (bright_variance - dark_variance) / (bright - dark) if bright > dark else 0.0
    gain = max(slope, dark_variance**0.5 / UNIFORM_READ_NOISE, min_gain)
    if background is None:
        window = np.minimum(DARK_WINDOW, samples.blocks[0].data.shape[1:]).prod()
        lowered = dark - haze * (typical - dark)
        no_photons = dark - dark_variance / gain  # where the variance would vanish
        background = max(lowered, no_photons, min(dark, 0.0))
        if typical - dark < DARK_SCATTER * (dark_variance / window) ** 0.5:
            background = typical  # most of the image is empty, and only noise makes it darker
    at_background = max(dark_variance + gain * (background - dark), 0.0)
    return Camera(gain, at_background**0.5, background)


def hot_pixels(values: Array, camera: Camera, kernel: Array) -> Array:
    """Mark the voxels that are sharper than any point blurred by this PSF could be."""
    signal = np.maximum(values - camera.background + camera.read_noise**2 / camera.gain, 0)
    anscombe = (2 * np.sqrt(signal / camera.gain + 3 / 8))[None].astype(np.float32)
    # A spot can be told from a defect only once its shoulders stand out of the noise too.
    shoulders = np.sort(kernel.max(axis=0), axis=None)[-5:][0] / kernel.max()
    marks = hot_and_dead(anscombe, max(HOT_DEVIATIONS, SHOULDER_DEVIATIONS / max(shoulders, 1e-6)))
    if len(values) > 3 * spot_depth(kernel):  # a spot is then in few planes, and a defect in all
        marks |= hot_and_dead(np.median(anscombe, axis=1, keepdims=True), SHOULDER_DEVIATIONS)
    hot: Array = marks[0]
    return hot


def below_background(values: Array, camera: Camera) -> Array:
    """Mark where the local mean lies clearly under the background."""
    means = local_mean(values[None], 1)[0]
    deviation = math.hypot(camera.read_noise, camera.gain) / 3  # of a mean of nine
    return means < camera.background - DARK_DEVIATIONS * deviation


def _local_means(block: Block) -> Array:
    means = ndimage.uniform_filter(block.data, (1, *DARK_WINDOW))
    known = means if block.missing is None else means[~block.missing]
    return known.ravel()[:: known.size // 100_000 | 1].astype(np.float64)
