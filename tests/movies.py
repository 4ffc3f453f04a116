"""Simulated movies and real z-stacks, as expected photon counts."""

import numpy as np
from scipy import ndimage, signal, special
from skimage import data

from tests.instruments import read

PEAK = 25  # photons
Z_STACKS = {
    "stacks/chromosomes": np.s_[:],
    "stacks/golgi_volume": np.s_[:],
    "blurred/widefield_nucleus": np.s_[:],
    "blurred/nucleus_confocal_and_widefield": np.s_[:, 0],
}


def in_photons(scene):
    return (1 + (PEAK - 1) * (scene - scene.min()) / np.ptp(scene)).astype(np.float32)


def counted(expected, seed=0):
    return np.random.default_rng(seed).poisson(expected).astype(np.float32)


def drifting(step=1.5, frames=16, side=128, scene=None):
    """A picture that moves by `step` pixels a frame."""
    scene = data.cell()[300:520, 330:550] if scene is None else scene
    moves = (-step * t * np.array([0.6, 0.8]) for t in range(frames))
    moved = [ndimage.shift(scene.astype(float), move)[:side, :side] for move in moves]
    return in_photons(np.stack(moved))


def still(frames=16, side=128, scene=None):
    return drifting(0, frames, side, scene)


def diffusing(frames=16, side=128, seed=0):
    """Spots, each on its own random walk of 1.5 pixels a frame."""
    random, axis = np.random.default_rng(seed), np.arange(side)
    count = side**2 // 300
    walks = random.uniform(0, side, (count, 2)) + random.normal(0, 1.5, (frames, count, 2)).cumsum(
        0
    )
    down, across = np.moveaxis(np.exp(-((axis - walks[..., None]) ** 2) / (2 * 1.5**2)), 2, 0)
    return (2 + (PEAK - 2) * np.einsum("tky,tkx->tyx", down, across)).astype(np.float32)


def organelle(photons, blur, seed=0, frames=8):
    """A bright cluster of restless spots, and its truth. The detector blurs the photons too."""
    random, points = np.random.default_rng(seed), np.zeros((frames, 128, 128))
    walks = random.normal(64, 11, (200, 2)) + random.normal(0, 0.8, (frames, 200, 2)).cumsum(0)
    for frame, places in zip(points, walks.round().astype(int).clip(0, 127), strict=True):
        np.add.at(frame, tuple(places.T), photons)
    sharp, haze = (ndimage.gaussian_filter(points, (0, width, width)) for width in (1, 12))
    expected = 2 + sharp + haze / 10
    pair = counted(expected, seed), expected
    return tuple(ndimage.gaussian_filter(each, (0, blur, blur)) for each in pair)


def flashing(movie, frame, width=12):
    """Add twice the noise level to a square in one frame. Gives the movie and the square."""
    top = (movie.shape[1] - width) // 2
    square = np.s_[top : top + width, top : top + width]
    lit = movie.copy()
    lit[frame][square] += 2 * np.sqrt(movie[frame][square].mean())
    return lit, square


def z_stack(name, planes=16, side=128):
    """The middle of a real stack, smoothed a little so that its own noise is not the truth."""
    stack = ndimage.gaussian_filter(read(name)[Z_STACKS[name]], (0, 0.7, 0.7))
    sizes = zip(stack.shape, (planes, side, side), strict=True)
    return in_photons(stack[tuple(slice(max(n - k, 0) // 2, (n + k) // 2) for n, k in sizes)])


def jittering(amount=1.5, frames=16, side=128, scene=None, seed=0):
    """A picture that shakes by `amount` pixels, RMS."""
    scene = data.cell()[300:520, 330:550] if scene is None else scene
    moves = np.random.default_rng(seed).normal(0, amount, (frames, 2)) - 10
    return in_photons(np.stack([ndimage.shift(1.0 * scene, m)[:side, :side] for m in moves]))


def calcium(frames=128, side=128, seed=0):
    """Round cells that fire now and then, over a dim, textured neuropil."""
    random, (y, x) = np.random.default_rng(seed), np.indices((side, side))
    texture = ndimage.gaussian_filter(random.normal(size=(side, side)), 2)
    movie = np.tile((2 + 0.3 * texture / texture.std()).astype(np.float32), (frames, 1, 1))
    for row, column in random.uniform(0, side, (side**2 // 650, 2)):
        near = np.s_[
            max(int(row) - 12, 0) : int(row) + 12, max(int(column) - 12, 0) : int(column) + 12
        ]
        body = special.expit(2 * (random.uniform(4, 6) - np.hypot(y[near] - row, x[near] - column)))
        spikes = (random.random(frames) < 0.03) * random.uniform(2, 6, frames)
        movie[:, *near] += np.multiply.outer(2 + signal.lfilter([1], [1, -0.88], spikes), body)
    return movie


def changing_volumes(frames=12, name="stacks/golgi_volume"):
    """A real volume that creeps and fades."""
    volume = z_stack(name, 12)
    moved = [ndimage.shift(volume, (0, 0.05 * t, 0.08 * t), mode="nearest") for t in range(frames)]
    return (
        np.stack(moved).clip(0) * np.linspace(1, 0.8, frames, dtype=np.float32)[:, None, None, None]
    )


def events(kind, shape, snr=8.0, ground=20.0):
    """Twelve events of one frame each, with this matched-filter signal-to-noise ratio."""
    frames, side, _ = shape
    y, x = np.indices((side, side))
    added = np.zeros(shape, np.float32)
    places = np.random.default_rng(1).integers(12, side - 12, (12, 2))
    for frame, (row, column) in zip(
        np.linspace(2, frames - 3, 12).astype(int), places, strict=True
    ):
        distance = np.hypot(y - row, x - column)
        event = {
            "molecule": np.exp(-(distance**2) / (2 * 1.3**2)),
            "spark": 1.0 * (np.maximum(abs(y - row), abs(x - column)) < 2),
            "cell": 1.0 * (distance < 6),
            "pattern": np.cos(2 * x) * (distance < 11),
            "grating": np.cos(2 * x + y),
        }[kind]
        added[frame] = event * snr * np.sqrt(ground / np.square(event).sum())
    return added


def kept_and_leaked(restore, scene, added, ground=20.0):
    """The share of the events that stays in their frames, and that shows in the frames beside."""
    noise = np.random.default_rng(0).normal(0, np.sqrt(ground), scene.shape)
    change = restore(scene + noise + added) - restore(scene + noise)
    shape = np.sign(added) * (np.abs(added) > 0.02 * added.max())
    kept, *leaks = (
        (np.roll(shape, k, 0) * change).sum() / (shape * added).sum() for k in (0, 1, -1)
    )
    return kept, max(leaks)


def firing_cells(frames=120, background=1.5, body=3.0, decay=5, seed=0):
    """Six cells' expected photons, and a function that gives the height of their peaks in a movie.

    Each fires about every 40 frames, by ten times the noise of its trace.
    """
    random, (y, x) = np.random.default_rng(seed), np.indices((64, 64))
    places = [(14, 14), (14, 27), (40, 20), (30, 44), (50, 50), (12, 48)]
    cells = ndimage.gaussian_filter(
        np.array([np.hypot(y - a, x - b) < 4.5 for a, b in places], float), (0, 0.8, 0.8)
    )
    onsets = np.arange(0, frames, 40)[:, None] + random.integers(3, 30, (frames // 40, len(cells)))
    since = np.arange(frames)[:, None, None] - onsets
    firing = np.where(since < 0, 0, np.exp(-np.abs(since) / decay)).sum(axis=1)
    height = 10 * np.sqrt((background + body) / np.count_nonzero(cells[0] > 0.7))

    def peak_height(movie):
        traces = np.stack([movie[:, cell > 0.7].mean(axis=1) for cell in cells], axis=1)
        rest = np.average(traces, axis=0, weights=firing < 0.03)
        return (traces - rest)[firing > 0.75].mean()

    return background + np.tensordot(body + height * firing, cells, 1), peak_height
