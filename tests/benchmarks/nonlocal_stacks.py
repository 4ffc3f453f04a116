import time

import numpy as np
import pytest

import napari_restore as nr
from tests import movies
from tests.images import FRAMES, psnr
from tests.instruments import crop, picture

from .measuring import benchmark

METHOD = nr.NonlocalDenoise()


def choices(result):
    (step,) = result.recipe
    if step.reach and step.motion == "follow":
        return f"follow, reach {step.reach}, depth {step.patch_depth}"
    return f"still, reach {step.reach}" if step.reach else "apart"


def simulated():
    for name, truth in (
        ("still", movies.still()),
        ("drifting 1.5 px a frame", movies.drifting()),
        ("diffusing spots", movies.diffusing()),
    ):
        yield name, movies.counted(truth), truth, movies.PEAK


def repeats():
    for name in FRAMES:
        kinds = ("noisy", "noisy2", "noisy3", "noisy4", "reference")
        *frames, truth = (crop(picture(f"microscopy/{name}_{kind}"), 0.2) for kind in kinds)
        movie = np.stack(frames)
        truths = truth * movie.mean(axis=(1, 2), keepdims=True) / truth.mean()
        yield name.replace("_", " "), movie, truths, 255


@benchmark
def nonlocal_movies():
    """Non-local denoising of movies.

    PSNR with nothing told. The simulated movies have 16 frames of 128 x 128 pixels and a peak of
    25 photons. The real ones are 192 x 192 crops of four repeated frames, against the average of
    many brought to each frame's brightness.
    """
    yield "movie", "`reach=0`", "automatic", "gain", "chosen"
    for name, movie, truth, peak in (*simulated(), *repeats()):
        apart = psnr(truth, nr.restore(movie, nr.NonlocalDenoise(reach=0), axes="TYX").image, peak)
        result = nr.restore(movie, METHOD, axes="TYX")
        joined = psnr(truth, result.image, peak)
        yield name, apart, joined, joined - apart, choices(result)


@benchmark
def nonlocal_volumes():
    """Non-local denoising of z-stacks, against BM4D.

    Up to 16 x 128 x 128 voxels of real stacks, with Poisson noise at a peak of 25 photons. `bm4d`
    gets the Anscombe transform and its true noise level; ours is told nothing. Processor time is
    compared.
    """
    bm4d = pytest.importorskip("bm4d")
    yield "stack", "PSNR", "`bm4d`", "times faster", "chosen"
    for name in movies.Z_STACKS:
        truth = movies.z_stack(name)
        counts = movies.counted(truth)
        nr.restore(counts[:8, :48, :48], METHOD, axes="ZYX")  # loads the kernels
        start = time.process_time()
        ours = nr.restore(counts, METHOD, axes="ZYX")
        middle = time.process_time()
        theirs = (bm4d.bm4d(2 * np.sqrt(counts + 3 / 8), 1.0) / 2) ** 2 - 1 / 8
        ratio = (time.process_time() - middle) / (middle - start)
        scores = (psnr(truth, image, movies.PEAK) for image in (ours.image, theirs))
        yield name.split("/")[1].replace("_", " "), *scores, round(ratio), choices(ours)
