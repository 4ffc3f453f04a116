"""`degrade`: damage an image on purpose."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core.acquisition import Acquisition
from ..core.arrays import Array
from ..core.errors import InputError
from ..core.settings import from_mapping
from ..noise.synthesis import Damage
from ..pipeline.source import Source


@dataclass(frozen=True, eq=False)
class Degraded:
    """A damaged image, with the truth about its damage."""

    image: Array
    mask: Array | None
    psf: Array | None


def degrade(image: ArrayLike, *, axes: str | None = None, **damage: Any) -> Degraded:
    """Blur an image, and add stripes, noise and defects, in that order.

    Parameters
    ----------
    image
        The clean image. It is never written to.
    axes
        A letter for each axis, as in `restore`.
    **damage
        ``blur`` (gaussian, disk or motion) with ``blur_size``, ``blur_width`` and ``blur_border``;
        ``stripes`` (vertical or horizontal) with ``stripe_model``, ``stripe_amplitude`` and
        ``stripe_length``; ``noise`` (gaussian, poisson_gaussian, signal_dependent, mixed or
        speckle) with ``sigma``, ``gain``, ``proportion`` or ``looks``; ``defects`` (salt_pepper,
        random_valued, missing, text, scratches or wavelet) with ``fraction``; and ``seed``.
        `Damage` has them all.

    Returns
    -------
    Degraded
        ``image``, in the input's units and not clipped; the defects' ``mask`` and the blur's
        ``psf``, or None where there was no such damage.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_restore as nr
    >>> damaged = nr.degrade(np.full((64, 64), 100.0), noise="gaussian", sigma=5, seed=1)
    >>> round(damaged.image.mean()), round(damaged.image.std())
    (100, 5)
    """
    settings = from_mapping(Damage, damage, "degrade")
    source = Source(image, Acquisition(axes=axes))
    layout = source.layout
    damaged = np.array(source.image[...], dtype=source.dtype)
    finite = np.isfinite(damaged)
    if layout.colours < layout.length("S"):
        np.moveaxis(finite, layout.axes.index("S"), 0)[layout.colours :] = False
    if not finite.any():
        raise InputError("The image has no finite value. Choose another image.")
    low, high = settings.value_range or (float(damaged[finite].min()), float(damaged[finite].max()))
    random, masks = np.random.default_rng(settings.seed), None
    for index in layout.indices():
        reading = source.read(index)
        volume, mask = settings.apply(reading.block.data, low, high, random)
        if reading.invalid is not None:
            volume[reading.invalid] = np.nan
        layout.to_volume(damaged[index])[: layout.colours] = volume
        if mask is not None:
            if masks is None:
                plane = dict(zip("YX", mask.shape[2:], strict=True))
                masks = np.zeros(
                    [plane.get(a, layout.shape[k]) for k, a in enumerate(layout.axes)], bool
                )
            whole = layout.boxed(index, dict.fromkeys("YX", slice(None)))
            layout.to_volume(masks[whole])[: layout.colours] = mask
    return Degraded(damaged, masks, settings.kernel)
