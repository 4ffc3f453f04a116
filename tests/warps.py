"""Simulated tissue that deforms, and the error of a registration."""

import numpy as np
from scipy import ndimage

import napari_restore as nr

KINDS = ("smooth warp", "rows slip")
BORDER = 8  # pixels, which some frames do not cover


def fields(kind, frames, shape, size=1.25, width=None, seed=0, memory=0):
    """Displacements as (frame, 2, y, x), of this RMS length and with no whole shift.

    They are white noise under a Gaussian of `width` pixels and `memory` frames.
    """
    random = np.random.default_rng(seed)
    width = width or max(shape) / (8 if kind == "rows slip" else 6)

    def smoothing(length):
        sources = np.arange(-3 * width, length + 3 * width, width / 2)
        return np.exp(-0.5 * ((np.arange(length)[:, None] - sources) / width) ** 2).astype("f4")

    down = smoothing(shape[0])
    across = np.ones((shape[1], 1), "f4") if kind == "rows slip" else smoothing(shape[1])
    noise = random.standard_normal((frames, 2, down.shape[1], across.shape[1]), "f4")
    moves = down @ ndimage.gaussian_filter(noise, (memory, 0, 0, 0)) @ across.T
    moves -= moves.mean(axis=(2, 3), keepdims=True)
    moves -= moves.mean(axis=0)
    return moves * np.float32(size / np.sqrt(2 * np.mean(moves**2)))


def jitter(frames, size=1.0, seed=0):
    return np.random.default_rng([seed, 1]).normal(0, size, (frames, 2, 1, 1)).astype("f4")


def deformed(scenes, moves):
    """What the camera sees: each pixel shows the middle of the scene, less its displacement."""
    shape = moves.shape[2:]
    scenes = np.broadcast_to(scenes, (len(moves), *scenes.shape[-2:]))
    places = np.indices(shape) + (np.subtract(scenes.shape[1:], shape) // 2)[:, None, None]
    seen = (
        ndimage.map_coordinates(scene, places - move, mode="mirror")
        for scene, move in zip(scenes, moves, strict=True)
    )
    return np.stack([*seen]).clip(0).astype("f4")


def with_places(movie, moves):
    """Add two channels that hold where each pixel's tissue lies at rest, from 100 up."""
    return np.concatenate(
        [movie[:, None], 100 + np.indices(movie.shape[1:]) - moves], 1, dtype="f4"
    )


def motion_left(places, counted=True):
    """The RMS distance by which the tissue under a pixel still moves, from those two channels."""
    inner = np.s_[..., BORDER:-BORDER, BORDER:-BORDER]
    covered = ndimage.minimum_filter(places.min(axis=(0, 1)), 5) > 0
    return float(
        np.sqrt(places.var(axis=0, dtype=float).sum(0)[inner][(covered & counted)[inner]].mean())
    )


def stabilized(movie, moves, model="nonrigid"):
    """Return the result, and the motion that it leaves."""
    result = nr.restore(with_places(movie, moves), nr.Stabilize(model=model), axes="TCYX")
    return result, motion_left(result.image[:, 1:])


def bursts(scene, frames, seed=0):
    """Many cells that flare to several times the scene's brightness, often together."""
    random, (y, x) = np.random.default_rng(seed), np.indices(scene.shape)
    movie, together = np.tile(scene, (frames, 1, 1)).astype("f4"), random.random(frames) < 0.1
    for down, across in random.uniform(0, scene.shape, (scene.size // 600, 2)):
        spikes = (random.random(frames) < 0.05) | (together & (random.random(frames) < 0.5))
        course = np.convolve(spikes, np.exp(-np.arange(frames) / 3))[:frames]
        cell = np.clip((6 - np.hypot(y - down, x - across)) / 2, 0, 1).astype("f4")
        movie += np.multiply.outer(course.astype("f4"), 4 * scene.mean() * cell)
    return movie


def wave(scene, frames, width=10, gain=2.0):
    """A front of activity that crosses the field twice, and lights up the tissue under it."""
    y, x = np.indices(scene.shape)
    along = 0.6 * y + 0.8 * x
    fronts = np.linspace(0, 2, frames, endpoint=False)[:, None, None] % 1 * along.max()
    return scene * (1 + gain * np.exp(-0.5 * ((along - fronts) / width) ** 2))
