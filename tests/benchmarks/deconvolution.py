"""Deconvolution's quality, speed and memory."""

import time
from itertools import product

import numpy as np

import napari_restore as nr
from napari_restore.methods.deconvolve.hazy import ITERATIONS
from tests import haze, specimens
from tests.instruments import read
from tests.specimens import NUCLEUS

from .measuring import benchmark, copies


@benchmark
def deconvolution_quality():
    """Deconvolve against Richardson-Lucy at its best.

    Simulated stacks of 24 x 64 x 64, cut from a larger specimen, with a camera's gain, offset and
    read noise. `Deconvolve` is told only the optics, and was tuned on other specimens of the same
    kinds. The peer is accelerated Richardson-Lucy with free borders and the true PSF and camera,
    stopped at the iterate that is best against the truth. Figures are PSNR over the peer's, in dB.
    The simulated PSF ends 31 pixels from its axis, so its haze is a little less than the computed
    one's. The last column has the 28 iterations that a wide-field stack of ordinary size gets.
    """
    yield "microscope", "specimen", "peak photons", "input", "Deconvolve", "as if large"
    leads = []
    cases = product(specimens.OPTICS, specimens.SPECIMENS, (30, 500))
    for seed, (microscope, specimen, photons) in enumerate(cases, start=10):
        case = specimens.stack(specimen, microscope, photons, seed=seed)
        peer = specimens.best_richardson_lucy(case)
        results = (
            nr.restore(case.image, nr.Deconvolve(**case.optics, iterations=count), axes="ZYX").image
            for count in (None, ITERATIONS[0] if microscope == "widefield" else None)
        )
        leads.append([specimens.decibels(case.truth, i) - peer for i in (case.image, *results)])
        yield microscope, specimen, photons, *map(float, leads[-1])
    yield "mean", "", "", *np.mean(leads, axis=0).tolist()


@benchmark
def deconvolution_mismatch():
    """Deconvolve with the wrong PSF.

    The same wide-field stacks, at 300 photons, are imaged with one PSF while `Deconvolve` is told
    the optics of another. The peer has the true PSF. Each pair is the PSNR over the peer's of the
    input and of the result, in dB.
    """
    yield "the microscope has", *specimens.SPECIMENS
    for number, mismatch in enumerate(specimens.MISMATCHES):
        cells = []
        for seed, specimen in enumerate(specimens.SPECIMENS, start=100 + 3 * number):
            case = specimens.stack(specimen, "widefield", 300, seed=seed, mismatch=mismatch)
            result = nr.restore(case.image, nr.Deconvolve(**case.optics), axes="ZYX").image
            peer = specimens.best_richardson_lucy(case)
            leads = (specimens.decibels(case.truth, image) - peer for image in (case.image, result))
            cells.append("{:.1f}, {:.1f}".format(*leads))
        yield mismatch, *cells


@benchmark
def deconvolution_haze():
    """Deconvolve with all of the haze.

    Simulated wide-field stacks of 24 x 64 x 64 at 500 photons, with a PSF that holds its whole
    cone. PSNR is in dB, after fitting scale and offset to the truth. The scale is the result's
    contrast over the truth's.
    """
    yield "specimen", "input", "Deconvolve", "scale"
    for specimen in haze.SPECIMENS:
        case = haze.stack(specimen, 500)
        result = nr.restore(case.image, nr.Deconvolve(**case.optics), axes="ZYX").image
        yield specimen, haze.score(case.truth, case.image).decibels, *haze.score(case.truth, result)


@benchmark
def deconvolution_nucleus():
    """Deconvolve on a real nucleus.

    Equal spots are added near the wide-field nucleus and far from it. The weakest near one is a
    share of the far ones. Haze and grain are shares of the nucleus's mean above the background.
    """
    yield "image", "weakest near spot", "haze", "grain"
    raw = haze.with_spots(read("blurred/widefield_nucleus"))
    result = nr.restore(raw, nr.Deconvolve(**NUCLEUS), axes="ZYX").image
    for name, image in (("input", raw), ("Deconvolve", result)):
        yield name, haze.near_spots(image), *haze.haze_and_grain(raw, image)


def _wide_field(shape):
    case = specimens.stack("cells", "widefield", 500, (shape[0], 96, 96))
    widths = [(0, n - have) for n, have in zip(shape, case.image.shape, strict=True)]
    return np.pad(case.image, widths, "symmetric"), nr.Deconvolve(**case.optics), case.psf


@benchmark
def deconvolution_large():
    """Deconvolving a large stack.

    Wide-field, all choices included. Memory is the peak of what is allocated, with the input.
    """
    yield "stack", "time per voxel, over that of the first", "memory (GB)"
    paces = []
    for side in (324, 1024):
        image, method, _ = _wide_field((64, side, side))
        start = time.perf_counter()
        held = copies(lambda i=image, m=method: nr.restore(i, m, axes="ZYX"), image) + 1
        paces.append((time.perf_counter() - start) / image.size)
        yield f"64 x {side} x {side}", paces[-1] / paces[0], held * image.nbytes / 1e9
