"""Timing, memory, and the register of benchmarks."""

import time
import tracemalloc

import numpy as np

BENCHMARKS = {}


def benchmark(function):
    """Register a generator of table rows. Its docstring is the table's title, then its method."""
    BENCHMARKS[function.__name__] = function
    return function


def race(*calls, seconds=1.5, rounds=2):
    """The shortest time of each call, taking turns. Slow calls run twice, quick ones more."""
    best, began, done = [np.inf] * len(calls), time.perf_counter(), 0
    while done < rounds or time.perf_counter() - began < seconds:
        for k, call in enumerate(calls):
            if done == 0 or best[k] < 20:
                start = time.perf_counter()
                call()
                best[k] = min(best[k], time.perf_counter() - start)
        done += 1
    return best


def speed_up(ours, peer):
    mine, theirs = race(ours, peer)
    return theirs / mine


def copies(call, image):
    """The peak of allocated memory, in float32 copies of the image. Kernels cannot allocate."""
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1] / (4 * image.size)
    finally:
        tracemalloc.stop()


def enlarged(image, side):
    """Mirror an image out to a square of this side."""
    return np.pad(image, [(0, max(side - n, 0)) for n in image.shape], "symmetric")[:side, :side]


def fewest(reaches, most=100_000):
    """The smallest count of iterations, to within 5%, for which `reaches` holds."""
    low, high = 0, 8
    while not reaches(high) and high < most:
        low, high = high, 2 * high
    while high - low > max(1, high // 20):
        middle = (low + high) // 2
        low, high = (low, middle) if reaches(middle) else (middle, high)
    return high


def beside(ours, paper):
    return f"{ours:.2f} ({paper:.2f})"
