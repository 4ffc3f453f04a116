"""How kernels are compiled, and how they are run over bands of rows.

Kernels never use ``parallel=True``: under numba's workqueue layer two threads in parallel kernels
abort the process, and napari runs such kernels of its own.
"""

import ctypes
import math
from collections.abc import Callable
from itertools import pairwise
from typing import Any, TypeVar, cast

import numpy as np
import numpy.typing as npt

from .arrays import Array
from .compiler import Kernel
from .threads import free_threads, together

Function = TypeVar("Function", bound=Callable[..., Any])
Value = TypeVar("Value")

# Below this many values per band, handing work to a thread costs more than it saves.
MIN_BAND_SIZE = 50_000
NUMPY_COST_RATIO = 8  # one NumPy pass costs this much less than a kernel's
CACHE_LINE = 64  # bytes


def kernel(function: Function) -> Function:
    """Compile a function on its first call, and keep the machine code on disk."""
    return cast(Function, Kernel(function))


def aligned(shape: tuple[int, ...], dtype: npt.DTypeLike) -> Array:
    """Allocate an empty array that starts on a cache line, which speeds up vector loads.

    A solver takes all its state as one such array, which the allocator then keeps for the next run.
    """
    raw = np.empty(math.prod(shape) * np.dtype(dtype).itemsize + CACHE_LINE, np.uint8)
    address = ctypes.addressof(ctypes.c_char.from_buffer(raw.data))  # `raw.ctypes` is far slower
    return np.ndarray(shape, dtype, raw, offset=-address % CACHE_LINE)


def bands(rows: int, size: int, thinnest: int = 1) -> list[tuple[int, int]]:
    """Cut rows that hold ``size`` values in all into one band per free thread."""
    most = min(size // MIN_BAND_SIZE, rows // thinnest)
    if most < 2:
        return [(0, rows)]
    count = min(free_threads(), most)
    return list(pairwise(rows * band // count for band in range(count + 1)))


def in_bands(function: Callable[..., Value], *arrays: Array) -> list[Value]:
    """Call a NumPy function on the same band of rows of each array, if they are large enough."""
    cuts = bands(arrays[0].shape[-2], arrays[0].size // NUMPY_COST_RATIO)
    if len(cuts) == 1:
        return [function(*arrays)]
    return together(function, [tuple(a[..., top:end, :] for a in arrays) for top, end in cuts])


def over_rows(
    function: Callable[..., None], like: Array, *arguments: object, scratch: int = 0
) -> None:
    """Call ``function(top, bottom, *arguments)`` on bands that cover the rows of ``like``.

    With ``scratch``, each call also gets that many rows of its own to work in, last.
    """
    calls = []
    for band in bands(like.shape[-2], like.size):
        rows = (np.zeros((scratch, like.shape[-1]), like.dtype),) if scratch else ()
        calls.append((*band, *arguments, *rows))
    together(function, calls)


def sum_over_rows(
    function: Callable[..., None], like: Array, count: int, *arguments: object, scratch: int = 0
) -> list[float]:
    """Run a kernel that adds ``count`` sums per row into its third argument, and total them.

    Summing by row keeps the totals independent of the number of threads.
    """
    sums = np.zeros((like.shape[-2], count))
    over_rows(function, like, sums, *arguments, scratch=scratch)
    totals: list[float] = sums.sum(axis=0).tolist()
    return totals
