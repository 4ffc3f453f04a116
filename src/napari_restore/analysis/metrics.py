"""Quality against a reference. Values that are not finite in either image are left out."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import Array
from ..core.errors import InputError, size_text
from ..pipeline.axes import Layout
from ..pipeline.source import as_real_array

SSIM_WINDOW = 7  # pixels, as in scikit-image


def psnr(reference: ArrayLike, image: ArrayLike, *, data_range: float | None = None) -> float:
    """Compute the peak signal-to-noise ratio, ``10 log10(data_range^2 / mean squared error)``.

    Parameters
    ----------
    reference, image
        The true image and the one to score, of one shape. Values that are not finite in either are
        left out.
    data_range
        The span from black to white. By default, the reference's own range.

    Returns
    -------
    float
        Decibels; infinite for identical images.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_restore as nr
    >>> reference = np.array([[0, 100], [100, 0]])
    >>> nr.psnr(reference, reference + 1)
    40.0
    >>> nr.psnr(reference, reference + 1, data_range=1000)
    60.0
    """
    reference, image, valid = _pair(reference, image)
    return _decibels(_peak(reference, valid, data_range) ** 2, reference, image, valid)


def snr(reference: ArrayLike, image: ArrayLike) -> float:
    """Compute the signal-to-noise ratio, ``10 log10(variance of reference / mean squared error)``.

    Parameters
    ----------
    reference, image
        The true image and the one to score, of one shape. Values that are not finite in either are
        left out.

    Returns
    -------
    float
        Decibels; infinite for identical images.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_restore as nr
    >>> reference = np.array([[0, 100], [100, 0]])
    >>> nr.snr(reference, reference + 5)
    20.0
    """
    reference, image, valid = _pair(reference, image)
    return _decibels(float(reference[valid].var()), reference, image, valid)


def ssim(
    reference: ArrayLike,
    image: ArrayLike,
    *,
    data_range: float | None = None,
    axes: str | None = None,
) -> float:
    """Compute the structural similarity [1]_ in 7 x 7 windows, averaged over planes and colours.

    Parameters
    ----------
    reference, image
        The true image and the one to score, of one shape. Values that are not finite in either are
        left out.
    data_range
        The span from black to white. By default, the reference's own range.
    axes
        A letter for each axis, as in `restore`.

    Returns
    -------
    float
        1 for identical images, and near 0 for unrelated ones.

    References
    ----------
    .. [1] Z. Wang, A. C. Bovik, H. R. Sheikh and E. P. Simoncelli, "Image quality assessment: from
           error visibility to structural similarity", IEEE Transactions on Image Processing 13(4),
           600-612 (2004).

    Examples
    --------
    >>> import numpy as np
    >>> import napari_restore as nr
    >>> reference, unrelated = np.random.default_rng(0).random((2, 64, 64))
    >>> round(nr.ssim(reference, reference), 6)
    1.0
    >>> abs(nr.ssim(reference, unrelated)) < 0.1
    True
    """
    from skimage.metrics import structural_similarity  # slow to import

    reference, image, valid = _pair(reference, image)
    layout, peak = Layout.of(reference.shape, axes), _peak(reference, valid, data_range)
    side = min(SSIM_WINDOW, *layout.grid[2:])
    window = side if side % 2 else side - 1
    if window < 3:
        raise InputError("SSIM needs an image of at least 3 x 3 pixels. Use PSNR instead.")
    reference = np.where(valid, reference, reference[valid].mean())
    image = np.where(valid, image, reference)
    planes = [
        np.moveaxis(array / peak, (layout.axes.index("Y"), layout.axes.index("X")), (-2, -1))
        for array in (reference, image)
    ]
    scores = [
        structural_similarity(planes[0][at], planes[1][at], data_range=1.0, win_size=window)
        for at in np.ndindex(*planes[0].shape[:-2])
    ]
    return float(np.mean(scores))


def _pair(reference: ArrayLike, image: ArrayLike) -> tuple[Array, Array, Array]:
    reference = np.asarray(as_real_array(reference, "reference"), dtype=np.float64)
    image = np.asarray(as_real_array(image, "image"), dtype=np.float64)
    if reference.shape != image.shape:
        raise InputError(
            f"The reference is {size_text(reference.shape)} but the image is "
            f"{size_text(image.shape)}. Choose a reference of the same size."
        )
    valid = np.isfinite(reference) & np.isfinite(image)
    if not valid.any():
        raise InputError("The two images have no finite value in common. Choose another pair.")
    return reference, image, valid


def _peak(reference: Array, valid: Array, data_range: float | None) -> float:
    if data_range is not None and not data_range > 0:
        raise InputError(f"data_range must be above 0, not {data_range}.")
    return data_range or float(np.ptp(reference[valid])) or 1.0


def _decibels(power: float, reference: Array, image: Array, valid: Array) -> float:
    error = float(np.mean((reference[valid] - image[valid]) ** 2))
    if error == 0 or power == 0:
        return math.inf if error == 0 else -math.inf
    return 10 * math.log10(power / error)
