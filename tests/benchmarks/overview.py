"""Every method beside its peers, at two sizes."""

import os
import time
from functools import partial
from unittest import mock

import numpy as np
import pytest
from skimage.restoration import denoise_tv_chambolle, richardson_lucy, wiener

import napari_restore as nr
from tests import movies
from tests.damage import (
    KERNELS,
    impulses,
    lose_coefficients,
    photographed,
    signal_dependent,
    speckled,
    striped,
)
from tests.images import camera, noisy, psnr, rms

from .framelet import nl_means
from .measuring import benchmark, copies, enlarged, fewest, race, speed_up

SIDES = (512, 1620)  # one and ten times the pixels
DISK = KERNELS["disk 3"] / KERNELS["disk 3"].sum()


def padded_wiener(image):
    return (
        255 * wiener(np.pad(image / 255, 32, "symmetric"), DISK, 0.003, clip=False)[32:-32, 32:-32]
    )


def padded_richardson_lucy(image, steps):
    padded = np.pad(image, 32, "symmetric")
    return richardson_lucy(padded, DISK.astype(image.dtype), steps, clip=False)[32:-32, 32:-32]


def cases(side):
    """Each method, the truth, its input, its other arguments, and a sensibly set peer."""
    clean = enlarged(camera(512), side)
    tv, white = denoise_tv_chambolle, noisy(clean, 25)
    yield nr.Auto(effort="fast"), clean, white, {}, "NL-means", partial(nl_means, h=15)
    yield nr.NonlocalDenoise(), clean, white, {}, "NL-means", partial(nl_means, h=15)
    yield nr.ROF(), clean, white, {}, "TV", partial(tv, weight=20)
    yield nr.FrameletDenoise(), clean, white, {}, "NL-means", partial(nl_means, h=15)
    yield nr.MixedNoise(), clean, signal_dependent(clean, 25, 0.1), {}, "TV", partial(tv, weight=35)
    yield nr.Speckle(), clean, speckled(clean, 4), {}, "TV", partial(tv, weight=90)
    struck, mask = impulses(clean, "salt_pepper", 0.5)
    # Biharmonic inpainting is too slow at these sizes. The quality page compares it on small ones.
    yield nr.TVL1(), clean, struck, {}, "", None
    yield nr.Inpaint(), clean, struck, {"mask": mask}, "", None
    blurred, truth = photographed(clean, DISK)
    yield nr.Deblur(), truth, blurred, {"psf": DISK}, "Wiener", padded_wiener
    counted = np.random.default_rng(0).poisson(blurred.clip(0)).astype(np.float32)
    lucy = partial(padded_richardson_lucy, steps=5)
    yield nr.Deconvolve(), truth, counted, {"psf": DISK}, "Richardson-Lucy", lucy
    grainy = noisy(clean, 3)
    yield nr.Destripe(), grainy, striped(grainy, 8), {}, "", None
    damaged, lost = lose_coefficients(clean, "haar", 1, 0.6)
    yield nr.WaveletInpaint(), clean, damaged, {"mask": lost}, "", None


def measured(call, image):
    """The result, the time and the peak memory, in as few runs as give a fair time."""
    results, started = [], time.perf_counter()
    peak = copies(lambda: results.append(call()), image)
    seconds = time.perf_counter() - started
    seconds = seconds if seconds > 5 else race(call, seconds=0.5, rounds=1)[0]
    return results[0], seconds, peak


@benchmark
def overview():
    """Every method beside its peer in scikit-image.

    Every value is automatic, on the camera photograph mirrored out to 1620 x 1620. The peer's one
    parameter is set by hand. Cost per pixel is relative to 512 x 512, a tenth of the pixels. The
    memory of non-local means is not traced.
    """
    yield "method", "peer", "PSNR (peer's)", "times as fast", "memory (peer's)", "cost per pixel"
    for method, _, image, inputs, *_ in cases(128):  # so that no time includes loading kernels
        nr.restore(image, method, **inputs)
    for small, (method, clean, image, inputs, name, peer) in zip(*map(cases, SIDES), strict=True):
        small_image, small_inputs = small[2:4]
        small_call = partial(nr.restore, small_image, method, **small_inputs)
        before = measured(small_call, small_image)[1] / small_image.size
        result, seconds, peak = measured(partial(nr.restore, image, method, **inputs), image)
        quality, ratio, memory = f"{psnr(clean, result.image):.2f}", "", f"{peak:.0f}"
        if peer is not None:
            other, theirs, their_peak = measured(partial(peer, image), image)
            quality, ratio = f"{quality} ({psnr(clean, other):.2f})", theirs / seconds
            memory += "" if name == "NL-means" else f" ({their_peak:.0f})"
        title = 'Auto(effort="fast")' if isinstance(method, nr.Auto) else type(method).__name__
        yield title, name, quality, ratio, memory, seconds / image.size / before


@benchmark
def overview_others():
    """Against OpenCV and PyProximal.

    512 x 512. Needs the `benchmark` extra. Where the peer solves the same problem, both run to the
    same quality.
    """
    cv2, pyproximal = pytest.importorskip("cv2"), pytest.importorskip("pyproximal")
    clean = camera(512)
    white, (struck, mask) = noisy(clean, 25), impulses(clean, "salt_pepper", 0.5)
    exact, rof = nr.restore(white, nr.ROF(weight=20, tolerance=0.02)).image, nr.ROF(weight=20)
    error = rms(nr.restore(white, rof).image - exact)

    def proximal(count):
        return (
            pyproximal.TV(white.shape, 20, niter=count, rtol=0)
            .prox(white.ravel(), 1)
            .reshape(white.shape)
        )

    count = fewest(lambda n: rms(proximal(n) - exact) <= error, 1000)
    bytes_ = white.clip(0, 255).round().astype("u1")
    fill = partial(cv2.inpaint, struck.astype("u1"), mask.astype("u1"), 3, cv2.INPAINT_NS)
    yield "method", "peer", "PSNR", "peer's PSNR", "times faster"
    for method, image, inputs, name, peer in (
        (rof, white, {}, "PyProximal `TV`", partial(proximal, count)),
        (
            nr.FrameletDenoise(),
            bytes_,
            {},
            "`cv2.fastNlMeansDenoising`",
            partial(cv2.fastNlMeansDenoising, bytes_, h=22),
        ),
        (nr.TVL1(), struck, {"mask": mask}, "`cv2.inpaint`", fill),
        (nr.Inpaint(), struck, {"mask": mask}, "`cv2.inpaint`", fill),
    ):
        ours = partial(nr.restore, image, method, **inputs)
        yield (
            type(method).__name__,
            name,
            psnr(clean, ours().image),
            psnr(clean, peer()),
            speed_up(ours, peer),
        )


@benchmark
def overview_forecast():
    """The docks' forecasts.

    The time that a dock expects for one core, over the processor time taken on one thread. A
    forecast is meant to hold within a factor of three, and for a slower processor than this one.
    """
    movie = movies.counted(movies.calcium(80, 512))
    runs = [(method, image, inputs) for method, _, image, inputs, *_ in cases(512)]
    runs += [(method, movie, {"axes": "TYX"}) for method in (nr.Auto(), nr.Stabilize())]
    yield "method", "pixels", "forecast over time taken"
    for method, image, inputs in runs:
        with mock.patch.dict(os.environ, NAPARI_RESTORE_THREADS="1"):
            times = []
            for _ in range(2):  # the first may compile kernels
                started = time.process_time()
                nr.restore(image, method, **inputs)
                times.append(time.process_time() - started)
        size = " x ".join(map(str, image.shape))
        yield type(method).__name__, size, method.seconds_for(image.size) / min(times)
