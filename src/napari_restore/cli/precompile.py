"""Compiling kernels before they are needed. Numba compiles one at a time, so this takes processes.

Each process restores a small synthetic image, which leaves its kernels in the cache. A process that
needs a kernel which another is compiling waits for it.
"""

import subprocess
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np

from ..core.arrays import Array
from ..core.kernel_cache import KernelCache
from ..core.threads import thread_count
from ..solvers.groups.aggregation import filter_tile
from ..solvers.groups.sweep import GroupProblem, Pass, Sweep


def _counts(*shape: int) -> Array:
    y, x = np.indices(shape[-2:])
    mean = 30 + 20 * np.sin(y / 7) * np.sin(x / 5)
    return np.random.default_rng(0).poisson(mean, shape).astype(np.float32)


def _patch_groups() -> None:
    """Compile the largest kernel, without the seconds that importing every method takes."""
    volume = _counts(1, 1, 32, 32)
    problem = GroupProblem(
        volume, volume, lambda side: np.eye(side**2)[None], 1.0, depth=1, reach=0
    )
    settings = Pass(side=4, members=16, step=4, radius=4, threshold=1.0)
    Sweep(problem, settings).denoise(volume, lambda: None)


def _restore(axes: str, *shape: int) -> None:
    from ..methods import Auto
    from ..pipeline.restore import restore

    for method in (Auto(effort="fast"), Auto()):
        restore(_counts(*shape), method, axes=axes)


WORKLOADS: dict[str, Callable[[], None]] = {
    "patch_groups": _patch_groups,
    "frame": lambda: _restore("YX", 256, 256),
    "movie": lambda: _restore("TYX", 32, 64, 64),
    "volume": lambda: _restore("ZYX", 12, 64, 64),
}


def _start(workload: str) -> subprocess.Popen[bytes]:
    # -P keeps a file in the working folder from being imported in place of a library.
    command = [sys.executable, "-P", "-m", "napari_restore.cli.precompile", workload]
    quiet = subprocess.DEVNULL
    return subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet)


def precompile() -> bool:
    """Compile what Restore usually needs, on every core. Return whether all of it succeeded."""
    with ThreadPoolExecutor(thread_count()) as pool:
        return not any(list(pool.map(lambda name: _start(name).wait(), WORKLOADS)))


@contextmanager
def compiling_ahead() -> Iterator[None]:
    """Compile the largest kernel on a spare core while the first run compiles the others."""
    try:
        cache = KernelCache(filter_tile.py_func)  # type: ignore[attr-defined]
        process = None if thread_count() < 2 or cache.has_entries() else _start("patch_groups")
    except (RuntimeError, OSError):  # no cache to share, or no process: the run compiles it
        process = None
    try:
        yield
    finally:
        if process:
            process.kill()
            process.wait()


if __name__ == "__main__":
    if sys.argv[1:]:
        WORKLOADS[sys.argv[1]]()
    else:
        sys.exit(0 if precompile() else 1)
