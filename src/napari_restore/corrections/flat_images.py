"""Whether a recorded flat image can be trusted."""

from collections.abc import Iterator

import numpy as np

from ..core.arrays import Array
from .field_cells import against_middle, summed_up
from .findings import COVERAGE, error_from_halves
from .shading import TOLERANCE

OBJECT_SIDE = 6  # pixels of a small object, over which the flat's noise averages out
MAX_CLIPPED = 0.05  # of the pixels, that may have the very highest value


def unevenness(signal: Array) -> float:
    """Return how much the worst corner or edge of some planes differs from their middle."""
    cells = summed_up(signal.reshape(-1, *signal.shape[-2:]))[:, 0]
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = against_middle(cells, np.ones(cells.shape[1:], bool))
    return float(np.nan_to_num(np.abs(ratios), posinf=1).max())


def noise_of(gain: Array) -> float:
    """Estimate the error that the flat's noise adds to a small object, from odd and even rows."""
    rows, columns = (length // OBJECT_SIDE for length in gain.shape)
    if not rows * columns:
        return 0.0
    squares = gain[: rows * OBJECT_SIDE, : columns * OBJECT_SIDE].reshape(
        rows, -1, 2, columns, OBJECT_SIDE
    )
    even, odd = squares.mean(axis=1).mean(axis=-1).swapaxes(0, 1)
    return error_from_halves([(even, odd)])


def doubts_about(exposures: Array, signal: Array, unknown_offset: float) -> Iterator[str]:
    """Yield warnings about a flat image. ``signal`` is the exposures' mean above the dark level."""
    gain = signal / signal.mean()
    if COVERAGE * (noise := noise_of(gain)) > TOLERANCE:
        yield (
            f"The flat image is noisy, which changes small objects by about {noise:.0%}. Average "
            "more or brighter exposures."
        )
    first = exposures[0]
    is_noisy = (
        min(first.shape) > 2
        and np.mean(np.abs(summed_up(first[None])[0, 1]) > 1e-5 * signal.mean()) > 0.1
    )
    if is_noisy and (clipped := np.mean(exposures == exposures.max())) > max(
        MAX_CLIPPED, np.mean(exposures == exposures[exposures < exposures.max()].max(initial=0))
    ):
        yield (
            f"The flat image is saturated in {clipped:.0%} of its pixels, so shading is left. "
            "Record it with less light."
        )
    if (
        len(exposures) > 1
        and (unlike := unevenness(exposures / exposures.mean(axis=0).clip(1e-30))) > TOLERANCE
    ):
        yield (
            f"The flat image's planes differ in shading by {unlike:.0%}, so they are no repeated "
            "exposures. Give one plane for each of the image's channels."
        )
    if (
        unknown_offset > 0
        and (left := unevenness((signal - unknown_offset) / gain.clip(1e-3))) > TOLERANCE
    ):
        yield (
            f"Without a dark level, shading of up to {min(left, 1):.0%} may be left. Give a dark "
            "image, or the camera's offset."
        )
