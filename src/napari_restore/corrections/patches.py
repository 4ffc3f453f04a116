"""The objects' intensity above their local background, in small patches of each frame.

That intensity is kept when cells move, divide or lose focus. The camera's offset and a glowing
medium do not enter it.
"""

import numpy as np

from ..core.arrays import Array

# In bins: the smoothing under which objects are sought, the reach of their local background, and
# the distance between patches.
BLUR, REACH, STEP = 1.8, 5.0, 3.0
DETAIL = (1.2, 3.5)  # a difference of Gaussians, in bins
BACKGROUND_SHARE = 0.4  # of the field
DEGREE = 4  # of the surface that stands for shading
PASSES = 2  # of taking the local background away: one leaves its slope beside an object
EPOCHS = 3  # parts of the series: the background is where no object lies in any of them


class ObjectPatches:
    """Where a series' objects and background lie. Frames are finite, as (frame, 2, y, x).

    The even rows decide that for the odd rows, and the reverse. So neither noise nor a camera's
    fixed pattern is picked out as an object.
    """

    def __init__(self, survey: Array, known: Array) -> None:
        self._known, self._unit = known, survey[..., known].std() or 1.0
        epochs = np.array_split(survey, min(EPOCHS, len(survey)))
        pictures = _smooth(np.stack([each.mean(axis=0)[::-1] for each in epochs]), known, BLUR)
        y, x = np.meshgrid(*(np.linspace(-1, 1, n) for n in known.shape), indexing="ij")
        degree = min(min(known.shape) // 12, DEGREE)
        terms = [y**i * x**j for i in range(degree + 1) for j in range(degree + 1 - i)]
        self._terms = np.reshape(terms, (len(terms), -1))
        self._choose_background(np.stack([known, known]))
        # Objects are the minority, whether they are bright or dark.
        detail = self._flattened(pictures).mean(axis=0)[:, known]
        self._sign = 1.0 if np.sum((detail - detail.mean()) ** 3) >= 0 else -1.0
        for _ in range(3):
            height = self._over_background(self._flattened(pictures)).max(axis=0)
            level = np.quantile(height[:, known], BACKGROUND_SHARE)
            chosen = known & (height <= level)
            if chosen.any(axis=(1, 2)).all():
                self._choose_background(chosen)
        self._down, self._across = map(_tents, known.shape)
        self.places = np.indices((len(self._down), len(self._across))).reshape(2, -1).T

    def sums(self, frames: Array) -> Array:
        """Return (statistic, 2, frame, patch): the intensity over the local background, the
        variance of the detail, and the intensity over the background's mean.

        Each comes with a sample of its noise, from the difference between even and odd rows.
        """
        known, background = self._known, self._background
        level = (frames * background).sum(axis=(2, 3)) / background.sum(axis=(1, 2))
        frames = (frames - level[..., None, None]) / self._unit
        flat = self._flattened(frames).astype(np.float32)
        fine, coarse = (_smooth(flat, known, width) for width in DETAIL)
        even, odd = ((fine - coarse) * known).swapaxes(0, 1)
        contrast = self._summed(even * odd, (even**2 - odd**2) / 2)
        intensities = []
        for intensity in (self._over_background(flat), self._sign * frames):
            even, odd = (intensity * (known & ~background)).swapaxes(0, 1)
            intensities.append(self._summed(even + odd, even - odd))
        return np.array([intensities[0], contrast, intensities[1]])

    def _summed(self, *planes: Array) -> list[Array]:
        return [(self._down @ each @ self._across.T).reshape(len(each), -1) for each in planes]

    def _choose_background(self, background: Array) -> None:
        self._background = background
        terms = self._terms * background.reshape(2, 1, -1)
        self._to_surface = terms.swapaxes(1, 2) @ np.linalg.pinv(terms @ terms.swapaxes(1, 2), 1e-6)

    def _flattened(self, frames: Array) -> Array:
        """Take away a smooth surface through the background, such as a shaded medium."""
        rows = frames.reshape(len(frames), 2, -1).swapaxes(0, 1)
        return frames - (rows @ self._to_surface @ self._terms).swapaxes(0, 1).reshape(frames.shape)

    def _over_background(self, frames: Array) -> Array:
        for _ in range(PASSES):
            frames = frames - _smooth(frames, self._background, REACH)
        return self._sign * frames


def _smooth(planes: Array, where: Array, width: float) -> Array:
    """Average with Gaussian weights, over these bins only."""
    distances = (np.subtract.outer(np.arange(n), np.arange(n)) for n in where.shape[-2:])
    down, across = (np.exp(-0.5 * (each / width) ** 2) + 1e-12 for each in distances)
    total = (down @ where @ across).astype(planes.dtype)
    down, across = down.astype(planes.dtype), across.astype(planes.dtype)
    return np.asarray(down @ (planes * where) @ across / total)


def _tents(length: int) -> Array:
    """Return overlapping weights that add up to 1, so that no intensity is lost between patches."""
    count = max(round(length / STEP), 1)
    at = ((np.arange(length) + 0.5) * count / length - 0.5).clip(0, count - 1)
    return np.asarray((1 - np.abs(at - np.arange(count)[:, None])).clip(0))
