"""Rejecting suspected hot pixels that local noise, or the other frames, already explain."""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...core.arrays import Array, Volume
from ...core.blocks import Samples
from .filters import around, hot_and_dead, mirrored

REACH = 4  # pixels around a suspect, in which its own noise is measured
DIFFERENCE_TO_NOISE = 1.048  # from the median |difference| of two normal variables

# Heuristic values, checked on a calcium movie and on simulated cells, hot and stuck pixels.
MIN_FRAMES = 4
MIN_FLICKER_RATIO = 1.2  # the least by which a cell flickers more than its surroundings
MIN_SHOULDER = 0.1  # of a cell's mean height, in each neighbour
PLANES_EACH_WAY = 4
HEADROOM = 1.25  # over the tallest cell seen, for the frames that were not sampled


def beyond_local_noise(data: Volume, marked: Array, noise_levels: float) -> Array:
    """Keep the marks that stand out of the noise where they lie: bright parts are noisier."""
    if not marked.any():
        return marked
    places = np.unravel_index(np.flatnonzero(marked), marked.shape)
    windows = around(data, places, REACH)
    differences = [np.diff(windows, axis=axis).reshape(len(windows), -1) for axis in (1, 2)]
    noise = DIFFERENCE_TO_NOISE * np.median(np.abs(np.hstack(differences)), axis=1)
    near = windows[:, REACH - 1 : REACH + 2, REACH - 1 : REACH + 2]
    kept = marked.copy()
    kept[places] = np.abs(near[:, 1, 1] - np.median(near, axis=(1, 2))) > noise_levels * noise
    return kept


def staying_put(data: Volume, marked: Array, threshold: float) -> Array:
    """Keep the marks that stand half as far out in most planes nearby. The rest are events."""
    depth = data.shape[1]
    if depth < MIN_FRAMES or not marked.any():
        return marked
    places = np.unravel_index(np.flatnonzero(marked), marked.shape)
    (colour, z, y, x), side = (at[:, None] for at in places), min(2 * PLANES_EACH_WAY + 1, depth)
    planes = (z - PLANES_EACH_WAY).clip(0, depth - side) + np.arange(side)
    windows = around(data, (colour, planes, y, x), 1)
    heights = windows[..., 1, 1] - np.median(windows, axis=(-2, -1))
    kept = marked.copy()
    kept[places] = np.abs(np.median(heights, axis=1)) > threshold / 2
    return kept


def threshold_above_cells(samples: Samples, threshold: float) -> float:
    """Raise the hot-pixel threshold above the specimen's own bright points.

    Those are there in every frame, as a defect is. But light brings shot noise of its own, and
    spills into the next pixels.
    """
    histories = [found for movie in _movies(samples) for found in _lasting(movie, threshold)]
    if not histories:
        return threshold
    heights, flicker, shoulders, frames = np.array([_traits(h) for h in histories]).T
    # One pixel's few frames say little, so they are judged together; this is three errors.
    by_chance = 1 + 3 / np.sqrt(np.sum(frames - 1))
    is_specimen = np.zeros(len(histories), bool)
    if np.median(flicker) > max(MIN_FLICKER_RATIO, by_chance):
        is_specimen |= flicker > MIN_FLICKER_RATIO
    if np.median(shoulders) > MIN_SHOULDER:
        is_specimen |= shoulders > MIN_SHOULDER
    return max(threshold, HEADROOM * float(heights[is_specimen].max(initial=0)))


def _movies(samples: Samples) -> Iterator[Volume]:
    """Yield runs of frames. What lasts through a focal series is the camera's, so those are not."""
    blocks = samples.blocks
    if all(block.data.shape == (len(block.data), 1, *blocks[0].data.shape[2:]) for block in blocks):
        if len(blocks) >= MIN_FRAMES:
            yield np.concatenate([block.data for block in blocks], axis=1)
        return
    for block in blocks:
        if block.depth_axis != "Z" and block.data.shape[1] >= MIN_FRAMES:
            yield block.data


def _lasting(movie: Volume, threshold: float) -> Iterator[Array]:
    """Yield the (frame, 5, 5) history of each suspect that is bright throughout, but not stuck."""
    suspects = hot_and_dead(movie, threshold).any(axis=1)
    if not suspects.any():
        return
    windows = sliding_window_view(mirrored(movie, 2), (5, 5), axis=(2, 3))
    histories = np.moveaxis(windows, 1, 3)[suspects]
    centres = histories[:, :, 2, 2]
    is_bright = np.median(centres - np.median(histories, axis=(2, 3)), axis=1) > threshold / 2
    yield from histories[is_bright & (np.ptp(centres, axis=1) > 0)]


def _traits(history: Array) -> tuple[float, float, float, int]:
    """Measure a point's peak height, relative flicker, shoulders and number of frames."""
    above = history - np.median(history, axis=(1, 2), keepdims=True)
    changes = np.sqrt(np.mean(np.diff(history, axis=0) ** 2, axis=0))
    usual = float(np.median(changes))
    mean = above.mean(axis=0)
    shoulders = np.median(mean[[1, 2, 2, 3], [2, 1, 3, 2]]) / mean[2, 2]
    flicker = changes[2, 2] / usual if usual else np.inf
    return above[:, 2, 2].max(), flicker, shoulders, len(history)
