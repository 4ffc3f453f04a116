import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import tifffile
import zarr
from scipy import ndimage

import napari_restore as nr
from napari_restore.batch.file_job import FileJob, Options
from napari_restore.batch.runner import run_batch
from napari_restore.pipeline.recipe import Recipe
from tests import faults
from tests.images import camera, noisy, psnr

from .measuring import benchmark, enlarged, race, speed_up
from .rof import at_equal_error

PEAK = """
import re, sys
from napari_restore.cli import main
assert main(sys.argv[1:]) == 0
print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
"""


# Prints the peak, and the seconds of a run that follows one on a small input.
WARM_RUN = """
import re, sys, time
from napari_restore.cli import main
small, large, out, *options = sys.argv[1:]
assert main(["run", small, "-o", out + "_small", *options]) == 0
start = time.process_time()
assert main(["run", large, "-o", out, *options]) == 0
print(time.process_time() - start)
print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
"""


def seconds_and_gigabytes(*arguments):
    command, one_thread = (
        [sys.executable, "-c", WARM_RUN, *arguments],
        {"NAPARI_RESTORE_THREADS": "1"},
    )
    seconds, peak = subprocess.check_output(command, env=os.environ | one_thread).split()[-2:]
    return float(seconds), int(peak) / 1e6


@benchmark
def volume_ball():
    """Volumes: a noisy ball with voxels of 4 x 1 x 1.

    PSNR of `ROF` under noise 30. A ball whose edge jumps from plane to plane has nothing to gain
    from its neighbours once each plane is smoothed enough.
    """
    z, y, x = np.ogrid[-32:32, -32:32, -32:32]
    sharp = 50 + 100.0 * (z**2 + y**2 + x**2 < 24**2)
    yield "ball", "weight", "plane by plane", "as a volume"
    for name, ball in (
        ("blurred by a voxel", ndimage.gaussian_filter(sharp, (3, 1, 1))),
        ("sharp", sharp),
    ):
        for weight in (None, 20):
            runs = ({}, {"axes": "ZYX", "spacing": (4, 1, 1)})
            results = (
                nr.restore(noisy(ball[::4], 30), nr.ROF(weight=weight), **run) for run in runs
            )
            yield (
                name,
                weight or "automatic",
                *(psnr(ball[::4], result.image) for result in results),
            )


@benchmark
def volume_speed():
    """Volumes: speed.

    64 x 256 x 256, noise 25, weight 15, both to 0.25 RMS from the exact solution.
    """
    volume = noisy(np.stack([np.roll(camera(256), z // 2, axis=1) for z in range(64)]), 25)
    yield "figure", "value"
    yield (
        "ROF against `denoise_tv_chambolle`: times faster",
        speed_up(*at_equal_error(volume, 15, axes="ZYX")),
    )


@benchmark
def batch_cost():
    """Batches and large images.

    `napari-restore run` with its defaults. Memory is the process's peak, on Linux; the larger
    image has larger tiles. A batch also checks what each result keeps, which a loop around
    `restore` does not. The files are alike, so with `--pooled` most of them are not checked.
    """
    yield "figure", "value"
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for side in (5181, 16384):
            store = zarr.create_array(folder / f"{side}.zarr", shape=(side, side), dtype="u2")
            band = (1000 + noisy(enlarged(camera(512), side)[:1024], 25)).astype("u2")
            for top in range(0, side, 1024):
                store[top : top + 1024] = band[: side - top]
            command = [
                sys.executable,
                "-c",
                PEAK,
                "run",
                folder / f"{side}.zarr",
                "-o",
                folder / "out",
            ]
            yield (
                f"Peak memory, {side} x {side} zarr (GB)",
                int(subprocess.check_output(command).split()[-1]) / 1e6,
            )
        files = [folder / f"{number}.tif" for number in range(100)]
        for number, path in enumerate(files):
            tifffile.imwrite(path, (1000 + noisy(camera(256), 25, number)).astype("u2"))
        for method in (nr.Auto(), nr.ROF()):

            def by_hand(method=method):
                for path in files:
                    tifffile.imwrite(
                        folder / "out" / path.name, nr.restore(tifffile.imread(path), method).image
                    )

            options = ({}, {"pooled": True}, {"unchecked": True})
            jobs = (FileJob(Recipe([method]), Options(overwrite=True, **each)) for each in options)
            loop, checked, pooled, unchecked = race(
                by_hand, *(partial(run_batch, files, folder / "batch", job) for job in jobs)
            )
            title = f"100 files of 256 x 256, {method.key}: time over a loop around `restore`"
            yield title, checked / loop
            yield "The same with `--pooled`", pooled / loop
            yield "The same with `--unchecked`", unchecked / loop


@benchmark
def folder_large(counts=(500, 5000)):
    """A folder of many files.

    `napari-restore run --method rof --pooled` on files of 32 x 32, where the batch's own work
    counts most. The time is processor time on one thread. Memory is the process's peak, on Linux.
    """
    yield "files", "time for each, over that of the first row", "peak memory (GB)"
    with tempfile.TemporaryDirectory() as name:
        folder, each = Path(name), []
        for count in (2, *counts):
            (folder / str(count)).mkdir()
            for number in range(count):
                image = (1000 + noisy(camera(32), 25, number)).astype("u2")
                tifffile.imwrite(folder / str(count) / f"{number}.tif", image)
        for count in counts:
            paths = (folder / part for part in ("2", str(count), f"out{count}"))
            seconds, peak = seconds_and_gigabytes(*paths, "--method", "rof", "--pooled")
            each.append(seconds / count)
            yield f"{count:,}", each[-1] / each[0], peak


def fading_movie(frames):
    """Small frames that jitter and bleach."""
    views = faults.moved(faults.scene(20, "tissue", 64, 32), faults.walk(50) / 4, 32)
    rng, light = np.random.default_rng(0), np.geomspace(1, 0.5, frames)
    return np.stack(
        [rng.poisson(share * rng.choice(views).clip(0)).astype("u2") for share in light]
    )


@benchmark
def long_movie_large(counts=(5000, 50_000)):
    """A long movie of small frames.

    Unbleach and Stabilize on frames of 64 x 64, from TIFF to TIFF. The time is processor time on
    one thread. Memory is the process's peak, on Linux. What grows is each frame's measurements.
    """
    yield "frames", "time for each, over that of the first row", "peak memory (GB)"
    with tempfile.TemporaryDirectory() as name:
        folder, each = Path(name), []
        nr.save_recipe([nr.Unbleach(), nr.Stabilize()], folder / "recipe.json")
        for count in (20, *counts):
            movie = fading_movie(count)
            tifffile.imwrite(folder / f"{count}.tif", movie, imagej=True, metadata={"axes": "TYX"})
        for count in counts:
            paths = (folder / part for part in ("20.tif", f"{count}.tif", f"out{count}"))
            seconds, peak = seconds_and_gigabytes(*paths, "--recipe", folder / "recipe.json")
            each.append(seconds / count)
            yield f"{count:,}", each[-1] / each[0], peak
