"""What a second thread gains, beside what a second process gains on the same machine."""

import multiprocessing
import os
import tempfile
import time
from contextlib import redirect_stdout
from functools import partial
from io import StringIO
from pathlib import Path
from unittest import mock

import numpy as np
import tifffile

import napari_restore as nr
from napari_restore.cli import main
from napari_restore.methods import METHODS
from napari_restore.pipeline.executor import Executor
from tests import damage
from tests.images import camera, noisy

from .measuring import benchmark

SLOW, BRIEF = (nr.Inpaint, nr.WaveletInpaint, nr.Deblur), 12
FRAMES, FILES = 32, 300
FOLDER = f"{FILES} files of 256 x 256, `Auto`"


def movie(frames):
    clean = 20 + camera(512)
    return np.stack([np.roll(clean, 2 * t, axis=1) for t in range(frames)])


def call_of(name, folder, frames=FRAMES):
    """A whole call with the defaults, on the damage that the method is for."""
    if name == FOLDER:
        for k in range(FILES if frames == FRAMES else frames):
            tifffile.imwrite(Path(folder, f"{k}.tif"), noisy(camera(256), 15, k))
        return partial(
            main, ["run", folder, "-o", f"{folder}/out", "--overwrite", "--effort", "fast"]
        )
    fast = {"effort": "fast"} if name == "Auto" else {}
    clean, kind, inputs = movie(frames), getattr(nr, name), {"axes": "TYX"}
    image = noisy(clean, 15)
    if kind is nr.Speckle:
        image = damage.speckled(clean, 4)
    elif kind is nr.Destripe:
        image = damage.striped(image, 8)
    elif kind is nr.TVL1:
        image = damage.impulses(clean, "salt_pepper", 0.3)[0]
    elif "psf" in kind.inputs:
        inputs["psf"] = np.outer(*[[1, 4, 6, 4, 1]] * 2)
    elif kind.repairs:
        inputs["mask"] = np.random.default_rng(0).random(image.shape[1:]) < 0.2
    fields = {"max_iterations": BRIEF} if kind in SLOW else fast
    return partial(nr.restore, image, kind(**fields), **inputs)


def timed(call, thread_count):
    with mock.patch.dict(os.environ, NAPARI_RESTORE_THREADS=str(thread_count)):
        start = time.perf_counter()
        with redirect_stdout(StringIO()):
            call()
        return time.perf_counter() - start


def _serve(connection):
    with tempfile.TemporaryDirectory() as folder:
        while order := connection.recv():
            if isinstance(order, str):
                timed(call_of(order, folder, frames=2), 1)  # loads the kernels
                call = call_of(order, folder)
            connection.send(isinstance(order, str) or timed(call, order))


@benchmark
def threads_speed():
    """Two threads beside two processes.

    Whole calls with the defaults, and `Auto` at its fast effort, on a movie of 32 x 512 x 512.
    Two processes each run the call on one thread at the same time, which is the most that this
    machine's second core can give. Inpainting and Deblur stop after 12 iterations. Quick calls
    count their shortest time. Choosing values is mostly Python's own work, which threads cannot
    share, and in calls of under a second it is up to half of the time. The folder's time includes
    starting a helper process.
    """
    context = multiprocessing.get_context("spawn")
    pipes = [context.Pipe() for _ in range(2)]
    for _, far in pipes:
        context.Process(target=_serve, args=(far,)).start()
        far.close()

    def order(what, processes):
        for near, _ in pipes[:processes]:
            near.send(what)
        return np.mean([near.recv() for near, _ in pipes[:processes]])

    yield "call", "gain of two threads", "gain of two processes", "share"
    for name in (*(kind.__name__ for kind in METHODS.values() if not kind.corrects), FOLDER):
        order(name, 2)
        times, began = [], time.perf_counter()
        while time.perf_counter() - began < 15:
            times.append([order(1, 2), order(1, 1), order(2, 1)])
        side_by_side, alone, threaded = np.min(times, axis=0)
        gains = alone / threaded, 2 * alone / side_by_side
        yield name if name == FOLDER else f"`{name}`", *gains, f"{gains[0] / gains[1]:.0%}"
    for near, _ in pipes:
        near.send(None)


@benchmark
def threads_serial_cost():
    """The serial share.

    A movie of 512 x 512 x 512 on one thread. All the time outside the loop over tiles counts as
    serial, although part of it is shared out too. Amdahl's law then gives the most that 16 cores
    could gain; memory bandwidth and Python's lock will take some of that.
    """
    yield "call", "serial share", "gain on 16 cores, at most"
    for name in ("Auto", "ROF", "FrameletDenoise"):
        call_of(name, None, 8)()
        call, marks = call_of(name, None, 512), []
        real = Executor.map

        def watched(*arguments, marks=marks, real=real):
            start = time.perf_counter()
            yield from real(*arguments)
            marks.append(time.perf_counter() - start)

        with mock.patch.object(Executor, "map", watched):
            whole = timed(call, 1)
        serial = 1 - sum(marks) / whole
        yield f"`{name}`", f"{serial:.1%}", 1 / (serial + (1 - serial) / 16)
