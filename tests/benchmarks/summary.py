"""The tables that lead the pages on quality and speed: each job beside its best peer."""

import time
from functools import partial
from itertools import product

import numpy as np
import pytest
from skimage import color, data, restoration

import napari_restore as nr
from tests import movies
from tests.damage import KERNELS, impulses, photographed, signal_dependent, speckled, striped
from tests.images import CLASSIC, camera, classic, noisy, psnr, tuned_tv
from tests.instruments import read
from tests.specimens import NUCLEUS

from . import stripes
from .framelet import nl_means
from .impulses import tuned_wiener
from .measuring import benchmark, enlarged, speed_up

FAST = nr.Auto(effort="fast")
INK = 90  # darker pixels of scikit-image's printed page are letters


def gain(truth, image, method, peers_psnr, **inputs):
    return psnr(truth, nr.restore(image, method, **inputs).image) - peers_psnr


def by_bm4d(counts):
    """BM4D after the Anscombe transform, at its true noise level."""
    bm4d = pytest.importorskip("bm4d")
    return (bm4d.bm4d(2 * np.sqrt(counts + 3 / 8), 1.0) / 2) ** 2 - 1 / 8


def denoising():
    bm3d = pytest.importorskip("bm3d").bm3d
    pairs = [(clean, noisy(clean, 25)) for clean in map(classic, CLASSIC)]
    peers = [psnr(clean, bm3d(image, 25)) for clean, image in pairs]
    for name, method in (("Restore", nr.Auto()), ("Restore, fast effort", FAST)):
        gains = [gain(*pair, method, peer) for pair, peer in zip(pairs, peers, strict=True)]
        yield "noise 25 on seven photographs", name, "BM3D, told the noise", gains
    counts = movies.counted(truth := movies.calcium(64, 96))
    gains = [gain(truth, counts, nr.Auto(), psnr(truth, by_bm4d(counts)), axes="TYX")]
    yield "a calcium movie of 64 x 96 x 96", "Restore", "BM4D, told the noise", gains
    for looks in (1, 10):
        pairs = [(c, speckled(c, looks)) for c in map(classic, ("peppers", "couple", "man"))]
        gains = [gain(*pair, nr.Speckle(), tuned_tv(*pair)) for pair in pairs]
        yield f"speckle, looks: {looks}", "Speckle", "tuned TV", gains


def filling():
    pictures = [classic(name) for name in ("cameraman", "house", "peppers")]
    for share in (0.3, 0.9):
        gains = []
        for clean in pictures:
            image, mask = impulses(clean, "salt_pepper", share, seed=3)
            peer = psnr(clean, restoration.inpaint_biharmonic(image, mask))
            gains.append(gain(clean, image, nr.TVL1(), peer))
        yield f"salt and pepper {share:.0%}", "Remove impulses", "biharmonic, told the mask", gains
    for defects, share in (("missing", 0.5), ("text", 0.15)):
        gains = []
        for clean in pictures:
            damaged = nr.degrade(clean, defects=defects, fraction=share, seed=2)
            peer = psnr(clean, restoration.inpaint_biharmonic(damaged.image, damaged.mask))
            gains.append(gain(clean, damaged.image, nr.Inpaint(), peer, mask=damaged.mask))
        yield f"{defects} {share:.0%}", "Inpaint", "biharmonic", gains


def deblurring():
    coffee = 255 * color.rgb2gray(data.coffee())
    images = [classic("peppers"), classic("man")[128:384, 128:384], coffee[50:306, 150:406]]
    images.append(data.coins()[:256, :256].astype(float))
    for name, share in (("four blurs", 0), ("four blurs, with random values 30%", 0.3)):
        gains = []
        for kernel, whole in product(KERNELS.values(), images):
            image, clean = photographed(whole, kernel, "random_valued", share)
            peer = tuned_wiener(clean, image, kernel, share)
            gains.append(gain(clean, image, nr.Deblur(), peer, psf=kernel))
        yield name, "Deblur", "tuned Wiener" + ", after a median" * bool(share), gains


def destriping():
    for kind, smoothing in stripes.STRIPES.items():
        gains = []
        for _, scene in stripes.scenes():
            clean = noisy(scene.astype(np.float32), 3)
            image = striped(clean, 8, smoothing)
            settings = product(range(1, 7), (0.5, 1, 2, 4, 8))
            filtered = (stripes.wavelet_fft(image, level=n, size=size) for n, size in settings)
            peer = max(psnr(clean, each) for each in filtered)
            gains.append(gain(clean, image, nr.Destripe(), peer))
        yield kind, "Destripe", "Algotom's wavelet-FFT, tuned", gains


@benchmark
def summary_quality():
    """At a glance.

    Decibels above the best free peer that we have run, with our defaults and simulated damage.
    Some of the seven photographs were used in design; the pictures for Speckle, Deblur and Destripe
    were not. Real frames, volumes, Deconvolve and the corrections have their own tables below.
    """
    yield "damage", "dock", "peer", "mean gain", "least gain"
    for rows in (denoising, filling, deblurring, destriping):
        for *labels, gains in rows():
            yield *labels, np.mean(gains), min(gains)


def on_a_frame():
    clean = camera(512)
    white, text = noisy(clean, 25), enlarged(data.page()[:, 192:], 512) < INK
    tv, bm3d = restoration.denoise_tv_chambolle, pytest.importorskip("bm3d").bm3d
    biharmonic = partial(restoration.inpaint_biharmonic, mask=text)
    for dock, method, image, inputs, name, peer in (
        ("Restore", nr.Auto(), white, {}, "BM3D", partial(bm3d, sigma_psd=25)),
        ("Restore, fast effort", FAST, white, {}, "non-local means", partial(nl_means, h=15)),
        ("Denoise (ROF)", nr.ROF(), white, {}, "TV", partial(tv, weight=20)),
        ("Mixed noise", nr.MixedNoise(), signal_dependent(clean, 25, 0.1), {}, "TV",
         partial(tv, weight=35)),
        ("Speckle", nr.Speckle(), speckled(clean, 4), {}, "TV", partial(tv, weight=90)),
        ("Inpaint, text", nr.Inpaint(), np.where(text, 255, clean), {"mask": text}, "biharmonic",
         biharmonic),
        ("Destripe", nr.Destripe(), striped(noisy(clean, 3), 8), {}, "Algotom's wavelet-FFT",
         stripes.wavelet_fft),
    ):  # fmt: skip
        ours = partial(nr.restore, image, method, **inputs)
        yield "a frame of 512 x 512", dock, name, speed_up(ours, partial(peer, image))


def on_stacks():
    counts = movies.counted(movies.calcium(64, 96))
    ours = partial(nr.restore, counts, axes="TYX")
    yield "a movie of 64 x 96 x 96", "Restore", "BM4D", speed_up(ours, partial(by_bm4d, counts))
    image, psf = read("blurred/widefield_nucleus"), nr.optical_psf(shape=(31, 41, 41), **NUCLEUS)
    peer = partial(restoration.richardson_lucy, image, psf, 50, clip=False)
    for method, inputs in ((nr.Deconvolve(**NUCLEUS), {}), (nr.Deblur(), {"psf": psf})):
        ratio = speed_up(partial(nr.restore, image, method, axes="ZYX", **inputs), peer)
        yield "a real stack of 40 x 201 x 101", method.title, "Richardson-Lucy, 50 steps", ratio


@benchmark
def summary_speed():
    """At a glance.

    Our time includes measuring the image and choosing every value. The peer is given its values,
    and stops by its default rule. Peers with no maker's name are scikit-image's, but for BM3D and
    BM4D. The corrections have their own tables below.
    """
    yield "data", "dock", "peer", "times as fast"
    yield from on_a_frame()
    yield from on_stacks()


def _seconds(call):
    started = time.perf_counter()
    result = call()
    return time.perf_counter() - started, result


@benchmark
def summary_check_cost():
    """The check.

    The time of `validate` over that of the run that it checks. It restores crops of a fixed size,
    so its share falls as the image grows.
    """
    nucleus = read("blurred/widefield_nucleus")
    wider = np.pad(nucleus, [(0, 0), (0, 311), (0, 411)], "symmetric")
    yield "data", "dock", "the check over the run"
    for image, axes, method in (
        (noisy(camera(512), 25), "YX", nr.Auto()),
        (nucleus, "ZYX", nr.Deconvolve(**NUCLEUS)),
        (wider, "ZYX", nr.Deconvolve(**NUCLEUS)),
    ):
        nr.validate(image[..., :100, :100], method, axes=axes)  # loads the kernels
        run, result = _seconds(partial(nr.restore, image, method, axes=axes))
        check, _ = _seconds(partial(nr.validate, image, result.recipe, axes=axes))
        yield " x ".join(map(str, image.shape)), method.title, check / run
