"""The wait for the compiler after installing."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import tifffile
from skimage import data

from .measuring import benchmark


def seconds(cache, *arguments):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
    start = time.perf_counter()
    subprocess.run([sys.executable, *arguments], env=environment, check=True, capture_output=True)
    return time.perf_counter() - start


@benchmark
def first_run_speed():
    """The first command after installing.

    `napari-restore run` on one 512 x 512 frame, from starting Python to the saved file. The peer
    is the same command once its kernels are cached.
    """
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        counts = np.random.default_rng(0).poisson(data.camera() / 8 + 2)
        tifffile.imwrite(folder / "frame.tif", (4 * counts + 100).astype(np.uint16))
        run = ("-m", "napari_restore", "run", folder / "frame.tif", "-o")
        by_pip, by_script = folder / "pip", folder / "script"
        times = {
            "First run, after pip": seconds(by_pip, *run, folder / "first"),
            "A later run": seconds(by_pip, *run, folder / "later"),
            "Compiling in `scripts/run.py`": seconds(
                by_script, "-m", "napari_restore.cli.precompile"
            ),
            "First run, after `scripts/run.py`": seconds(by_script, *run, folder / "prepared"),
            "`--help`": seconds(by_pip, "-m", "napari_restore", "--help"),
        }
    yield "Command", "Seconds", "Times a later run"
    for command, taken in times.items():
        yield command, taken, taken / times["A later run"]
