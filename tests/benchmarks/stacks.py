"""The denoiser for whole movies and volumes."""

import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import tifffile
from scipy import ndimage
from skimage import data

import napari_restore as nr
from tests import movies
from tests.images import psnr
from tests.instruments import read

from .large import PEAK
from .measuring import benchmark, race

FAST, APART = nr.Auto(effort="fast"), nr.FrameletDenoise(reach=0)
SCENE = data.camera()[60:330, 150:420]
KINDS = {
    "calcium movie, 128 frames": (movies.calcium, "TYX"),
    "the same at a thirtieth of the light": (lambda: movies.calcium() / 30, "TYX"),
    "still, 64": (partial(movies.still, 64, scene=SCENE), "TYX"),
    "drift of 0.1 px a frame, 64": (partial(movies.drifting, 0.1, 64, scene=SCENE), "TYX"),
    "drift of 1.3 px a frame, 64": (partial(movies.drifting, 1.3, 64, scene=SCENE), "TYX"),
    "jitter of 1.5 px, 64": (partial(movies.jittering, frames=64, scene=SCENE), "TYX"),
    "diffusing spots, 32": (partial(movies.diffusing, 32), "TYX"),
    "wide-field nucleus, 40 planes": (
        partial(movies.z_stack, "blurred/widefield_nucleus", 40), "ZYX",
    ),
    "Golgi, 25 planes": (partial(movies.z_stack, "stacks/golgi_volume", 25), "ZYX"),
    "chromosomes, coarsely sampled": (partial(movies.z_stack, "stacks/chromosomes", 32), "ZYX"),
    "12 volumes of the nucleus": (
        partial(movies.changing_volumes, name="blurred/widefield_nucleus"), "TZYX",
    ),
    "12 volumes of the Golgi": (movies.changing_volumes, "TZYX"),
}  # fmt: skip
AT_REST = {"calcium_movie": 72, "single_molecules": 60}  # frames; then the calcium jumps
MOVING = {"golgi_movie": "TYX", "mitosis": "TZYX"}


@benchmark
def stacks_quality():
    """Movies and volumes: decibels over the framelet, plane by plane.

    Planes of 128 x 128 pixels with Poisson noise, at a peak of 25 photons or less. Nothing is told.
    """
    yield "data", "fast effort", "default effort", "its denoiser"
    for name, (make, axes) in KINDS.items():
        truth = make()
        results = [
            nr.restore(movies.counted(truth), m, axes=axes) for m in (APART, FAST, nr.Auto())
        ]
        apart, *joined = (psnr(truth, result.image) for result in results)
        yield name, *(score - apart for score in joined), results[-1].recipe[-1].key


@benchmark
def stacks_events():
    """Movies: events of one frame.

    Twelve events with a signal-to-noise ratio of 8 or 16, in a still movie of 64 frames. The first
    figure is the share of their light that stays, and the second what shows in a neighbouring
    frame. The pattern is a patch of fine stripes, 22 pixels wide; the grating fills the frame.
    """
    scene = movies.still(64, 96, SCENE)
    yield "event", "`StackDenoise`", "`NonlocalDenoise`", "framelet, plane by plane"
    faint = [(kind, 8) for kind in ("molecule", "spark", "cell", "pattern")]
    for kind, snr in (*faint, ("pattern", 16), ("grating", 16)):
        added, cells = movies.events(kind, scene.shape, snr), []
        for method in (nr.StackDenoise, nr.NonlocalDenoise, nr.FrameletDenoise):
            step = method(sigma=20**0.5)
            shares = movies.kept_and_leaked(
                lambda movie, step=step: nr.restore(movie, step, axes="TYX").image, scene, added
            )
            cells.append("{:.0%}, {:.0%}".format(*np.maximum(shares, 0)))
        yield f"{kind}, {snr}", *cells


@benchmark
def stacks_real():
    """Real movies at rest, scored without their truth.

    Differences between successive frames of a recording's second half are samples of its real
    noise, correlation included. Adding half of one to a frame of the first half, and taking twice
    as much from a copy, gives two movies with independent noise (Recorrupted-to-Recorrupted). One
    is restored, and the other gives its squared error, here as a share of that before.
    """
    yield "recording", "framelet, plane by plane", "fast effort", "default effort"
    for name, frames in AT_REST.items():
        movie, half = read(f"stacks/{name}").astype(np.float32), frames // 2
        random = np.random.default_rng(0)
        noise = random.permutation(np.diff(movie[half - 1 : frames], axis=0)) / 2**0.5
        noise *= random.choice([-1, 1], (half, 1, 1))
        given, target = movie[:half] + noise / 2, movie[:half] - 2 * noise
        results = (nr.restore(given, m, axes="TYX").image for m in (APART, FAST, nr.Auto()))
        power = np.square(noise).mean()  # the given movie has 1.25 times this, and the target 5
        errors = (np.square(result - target).mean() - 5 * power for result in results)
        yield name.replace("_", " "), *(float(error / (1.25 * power)) for error in errors)


@benchmark
def stacks_real_moving():
    """Real movies that move, scored without their truth.

    The even and the odd columns of a recording are two movies with nearly independent noise. One
    is restored and compared with the other, each pixel with the mean of the two beside it. The
    figure is the median pixel's squared difference, as a share of that of the unrestored movie.
    The other movie's noise stays in it, so about a third would be perfect.
    """
    yield "recording", "framelet, plane by plane", "fast effort"
    for name, axes in MOVING.items():
        movie = read(f"stacks/{name}")
        movie = movie[:, :, 0] if name == "mitosis" else movie
        width = (movie.shape[-1] - 1) // 2
        given, other = movie[..., 1::2][..., :width], movie[..., ::2][..., : width + 1]
        target = (other[..., 1:] + other[..., :-1]) / 2
        before = np.square(given - target).mean(axis=0)
        results = (nr.restore(given, method, axes=axes).image for method in (APART, FAST))
        shares = (np.median(np.square(r - target).mean(axis=0) / before) for r in results)
        yield name.replace("_", " "), *(f"{share:.3f}" for share in shares)


def recording(frames):
    """A calcium movie of 512 x 512 with fresh noise in every frame."""
    expected, random = movies.calcium(256, 512), np.random.default_rng(0)
    return np.stack([random.poisson(expected[t % 256]).astype("u2") for t in range(frames)])


def _time_and_work(movie):
    before = os.times()
    nr.restore(movie, axes="TYX")
    after = os.times()
    return after.elapsed - before.elapsed, after.user - before.user


@benchmark
def stacks_speed():
    """Movies at full size.

    `restore` with its defaults, on a calcium movie of 512 x 512 pixels. The peer is one
    `scipy.ndimage.gaussian_filter` with a sigma of 1. Minutes and memory are those of
    `napari-restore run`, from TIFF to TIFF, on Linux.
    """
    yield "figure", "value"
    long = recording(2560)
    short = long[:256]
    ours, peer = race(
        lambda: nr.restore(short, axes="TYX"),
        lambda: ndimage.gaussian_filter(short, 1, output=np.float32),
    )
    yield "256 frames: time over the peer's", ours / peer
    (short_time, short_work), (long_time, long_work) = map(_time_and_work, (short, long))
    yield "2,560 frames: time per pixel, over that of 256 frames", long_time / short_time / 10
    yield "The same in processor time, without the system's", long_work / short_work / 10
    with tempfile.TemporaryDirectory() as name:
        path = Path(name, "movie.tif")
        tifffile.imwrite(path, long[:2000], imagej=True, metadata={"axes": "TYX"})
        command = [sys.executable, "-c", PEAK, "run", path, "-o", Path(name, "out")]
        start = time.perf_counter()
        peak = int(subprocess.check_output(command).split()[-1])
        yield "2,000 frames: minutes from file to file", (time.perf_counter() - start) / 60
    yield "2,000 frames: peak memory (GB)", peak / 1e6
