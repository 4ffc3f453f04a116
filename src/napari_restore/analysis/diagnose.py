"""`diagnose`: say what is wrong with an image."""

from numpy.typing import ArrayLike

from ..core.acquisition import Acquisition
from ..core.errors import InputError
from ..noise.diagnosis import Diagnosis
from ..pipeline.cache import Diagnoses
from ..pipeline.source import Source


def diagnose(
    image: ArrayLike, *, mask: ArrayLike | None = None, axes: str | None = None, channel: int = 0
) -> Diagnosis:
    """Measure the damage in one channel, as `Auto` does. Large images are sampled.

    Parameters
    ----------
    image
        An array of real numbers.
    mask
        True where a value is to be left out.
    axes
        A letter for each axis, as in `restore`.
    channel
        The index along the C axis.

    Returns
    -------
    Diagnosis
        Figures such as ``noise_level``, ``impulse_fraction``, ``hot_pixels`` and ``saturated``.
        Printing it gives them in sentences.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_restore as nr
    >>> image = np.random.default_rng(0).normal(100, 5, (128, 128))
    >>> image[10, 20] = 4095
    >>> found = nr.diagnose(image)
    >>> round(found.noise_level), found.hot_pixels
    (5, 1)
    """
    source = Source(image, Acquisition(axes=axes), mask=mask)
    if channel not in range(source.layout.length("C")):
        raise InputError(
            f"There is no channel {channel!r}: they run from 0 to {source.layout.length('C') - 1}."
        )
    if (found := Diagnoses(source)[channel]) is None:
        raise InputError("Every value is missing (masked, NaN or infinite). Choose another image.")
    return found
