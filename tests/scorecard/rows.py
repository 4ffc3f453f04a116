"""Every method's defaults against kinds and levels of damage.

Only public names are used, so that an earlier release can be scored too.
"""

import io
import zlib
from collections.abc import Callable
from functools import cache, partial
from itertools import product
from typing import NamedTuple

import numpy as np
from PIL import Image
from scipy import ndimage
from skimage import color, data

import napari_restore as nr
from tests import damage, faults, haze, instruments, movies, specimens, warps
from tests.images import FRAMES, SHARED, camera, classic, frame, noisy

PERFECT = 60.0  # dB: differences above this are rounding
SIDE = 192
HOOK = np.zeros((9, 9))  # a lopsided shake
HOOK[4, 4:], HOOK[5, 7:] = 1, 2
KERNELS = damage.KERNELS | {"hook": HOOK}
# The first three come with scikit-image, so some rows of every kind run without the shared data.
PICTURES = {
    "camera": lambda: camera(256),
    "coins": data.coins,
    "cat": lambda: 255 * color.rgb2gray(data.chelsea()),
    "peppers": partial(classic, "peppers"),
    "barbara": partial(classic, "barbara"),
    "actin": lambda: frame("TwoPhoton_BPAE_G")[1],
}
SHOT_NOISES = {"white shot noise": 0, "correlated shot noise": 0.7}  # and the detector's blur
METHODS = {
    "Auto": lambda: nr.Auto(),
    # The first release had only the fast effort.
    "Auto fast": lambda: nr.Auto(**{"effort": "fast"} if hasattr(nr.Auto, "effort") else {}),
}


class Problem(NamedTuple):
    image: np.ndarray
    truth: np.ndarray
    inputs: dict = {}  # noqa: RUF012 - never changed
    fields: dict = {}  # noqa: RUF012 - only what a user must tell, such as the optics


class Score(NamedTuple):
    """The PSNR against the truth, before and after a method."""

    input: float
    result: float


def psnr(truth, image):
    error = np.mean(np.square(np.subtract(image, truth, dtype=float)))
    return min(10 * np.log10(float(np.ptp(truth)) ** 2 / max(error, 1e-30)), PERFECT)


class Row(NamedTuple):
    method: str
    damage: str
    image: str
    problem: Callable[[int], Problem]  # from a seed

    @property
    def name(self):
        return f"{self.method} / {self.damage} / {self.image}"

    def score(self):
        """Score the input and the defaults. Each damage and image has a seed of its own."""
        problem = self.problem(zlib.crc32(f"{self.damage} {self.image}".encode()) % 1000)
        method = (METHODS.get(self.method) or getattr(nr, self.method))(**problem.fields)
        result = nr.restore(problem.image, method, **problem.inputs).image
        return Score(psnr(problem.truth, problem.image), psnr(problem.truth, result))


@cache
def picture(name):
    return instruments.crop(PICTURES[name](), 0.4, SIDE)


def plain(spoil):
    return lambda clean, seed: Problem(spoil(clean, seed=seed), clean)


def shot(clean, seed, gain):
    return Problem(*damage.recorded(clean, gain, read=2, seed=seed))


def struck(clean, seed, kind, share, sigma=0):
    image = damage.impulses(noisy(clean, sigma, seed + 1), kind, share, seed)[0]
    return Problem(image.round().clip(0, 255).astype(np.uint8), clean)


def compressed(clean, seed, quality):
    image, file = noisy(clean, 10, seed).round().clip(0, 255).astype(np.uint8), io.BytesIO()
    Image.fromarray(image).save(file, "JPEG", quality=quality)
    return Problem(np.asarray(Image.open(file)), clean)


def blurred(clean, seed, kernel, kind="salt_pepper", share=0.0, sigma=1.0):
    image, truth = damage.photographed(clean, KERNELS[kernel], kind, share, sigma, seed)
    return Problem(image, truth, {"psf": KERNELS[kernel]})


def holed(clean, seed, share):
    mask = np.random.default_rng(seed).random(clean.shape) < share
    return Problem(np.where(mask, 0, clean), clean, {"mask": mask})


def lettered(clean, seed):
    mask = np.roll(data.page()[:, 192:], seed, axis=1) < 90
    mask = np.pad(mask, ((0, 1), (0, 0)))[: len(clean), : clean.shape[1]]
    return Problem(np.where(mask, 255, clean), clean, {"mask": mask})


def thinned(clean, seed, kept, noise=0):
    image, lost = damage.lose_coefficients(clean, "haar", 1, kept, noise, seed)
    return Problem(image, clean, {"mask": lost})


def striped(clean, seed, amplitude, smoothing=None):
    grainy = noisy(clean, 3, seed)
    return Problem(damage.striped(grainy, amplitude, smoothing, seed), grainy)


def damages():
    """The methods that are meant for a damage, its name, and how it is made."""
    denoisers = ("Auto", "Auto fast", "ROF", "FrameletDenoise", "NonlocalDenoise", "MixedNoise")
    for sigma in (3, 15, 50):
        yield denoisers, f"white noise {sigma}", plain(partial(noisy, sigma=sigma))
    for gain in (0.5, 8):
        yield denoisers, f"shot noise, gain {gain}", partial(shot, gain=gain)
    yield denoisers, "correlated noise 12", plain(partial(damage.correlated, sigma=12))
    for quality in (60, 75):
        yield (
            ("Auto fast",),
            f"noise 10, JPEG quality {quality}",
            partial(compressed, quality=quality),
        )
    mixed = plain(partial(damage.signal_dependent, constant=10, factor=0.1))
    yield ("Auto fast", "MixedNoise"), "mixed noise", mixed
    for looks in (1, 4, 30):
        speckle = plain(partial(damage.speckled, looks=looks))
        yield ("Auto fast", "Speckle"), f"speckle, {looks} looks", speckle
    for kind, shares in (("salt_pepper", (0.001, 0.02, 0.3, 0.7)), ("random_valued", (0.05, 0.3))):
        for share in shares:
            name, impulses = f"{kind} {share:.1%}", partial(struck, kind=kind, share=share)
            yield ("Auto fast", "TVL1"), name, impulses
            if share < 0.1:
                yield ("Auto fast",), f"{name}, noise 8", partial(impulses, sigma=8)
    for kernel in KERNELS:
        blur = partial(blurred, kernel=kernel)
        for sigma in (1, 5):
            yield ("Deblur",), f"{kernel}, noise {sigma}", partial(blur, sigma=sigma)
        for share in (0.02, 0.05, 0.1, 0.4):
            yield ("Deblur",), f"{kernel}, salt_pepper {share:.0%}", partial(blur, share=share)
    for share in (0.05, 0.3):
        blur = partial(blurred, kernel="disk 3", kind="random_valued", share=share)
        yield ("Deblur",), f"disk 3, random_valued {share:.0%}", blur
    for share in (0.02, 0.3, 0.7):
        yield ("Inpaint",), f"{share:.0%} missing", partial(holed, share=share)
    yield ("Inpaint",), "text", lettered
    for kept, noise in ((0.95, 0), (0.6, 0), (0.6, 10)):
        lose = partial(thinned, kept=kept, noise=noise)
        yield ("WaveletInpaint",), f"{kept:.0%} kept, noise {noise}", lose
    for amplitude in (2, 10):
        yield ("Destripe",), f"column offsets {amplitude}", partial(striped, amplitude=amplitude)
    yield ("Destripe",), "streaks 8", partial(striped, amplitude=8, smoothing=30)


def on_pictures():
    for methods, name, spoil in damages():
        for image in PICTURES:
            for method in methods:
                yield Row(method, name, image, lambda seed, s=spoil, i=image: s(picture(i), seed))


def counted(expected, axes, seed):
    truth = expected()
    return Problem(movies.counted(truth, seed), truth, {"axes": axes})


def patterned_movie(seed):
    grainy = noisy(10 * movies.drifting(), 8, seed)
    return Problem(damage.striped(grainy, 6, seed=seed), grainy, {"axes": "TYX"})


def restless(photons, blur, seed):
    return Problem(*movies.organelle(photons, blur, seed), {"axes": "TYX"})


def on_stacks():
    def coins():
        return ndimage.gaussian_filter(data.coins(), 0.7)

    stacks = {
        ("still", "cell", "TYX"): movies.still,
        ("still", "coins", "TYX"): lambda: movies.still(scene=coins()),
        ("drift", "cell", "TYX"): movies.drifting,
        ("drift", "coins", "TYX"): lambda: movies.drifting(scene=coins()),
        ("diffusion", "spots", "TYX"): movies.diffusing,
        ("jitter", "coins", "TYX"): lambda: movies.jittering(scene=coins()),
        ("calcium", "cells", "TYX"): partial(movies.calcium, 64, 64),
        **{("volume", n.split("/")[1], "ZYX"): partial(movies.z_stack, n) for n in movies.Z_STACKS},
    }
    for (kind, image, axes), expected in stacks.items():
        for method in (*METHODS, "StackDenoise", "NonlocalDenoise", "FrameletDenoise", "ROF"):
            yield Row(method, f"25 photons, {kind}", image, partial(counted, expected, axes))
    for (noise, blur), photons, method in product(SHOT_NOISES.items(), (500, 3000), METHODS):
        yield Row(method, noise, f"organelle {photons}", partial(restless, photons, blur))
    yield Row("Destripe", "a camera's pattern", "cell", patterned_movie)


def fluorescence(specimen, microscope, photons, seed):
    stack = specimens.stack(specimen, microscope, photons, seed=seed)
    return Problem(stack.image, stack.truth, {"axes": "ZYX"}, stack.optics)


def hazy(specimen, seed):
    stack = haze.stack(specimen, 500, seed=seed)
    return Problem(stack.image, stack.truth, {"axes": "ZYX"}, stack.optics)


def on_specimens():
    for specimen in haze.SPECIMENS:
        yield Row("Deconvolve", "all of the haze", specimen, partial(hazy, specimen))
    for microscope in specimens.OPTICS:
        for photons in (30, 500):
            for specimen in specimens.SPECIMENS:
                problem = partial(fluorescence, specimen, microscope, photons)
                yield Row("Deconvolve", f"{microscope}, {photons} photons", specimen, problem)


def with_fault(kind, image, seed):
    picture, inner = 5 + faults.scene(200, image, 128), np.s_[..., 48:-48, 48:-48]
    still, times = picture[inner], np.arange(16)[:, None, None]
    if kind == "Stabilize":  # the border is dark, so that what is uncovered costs nothing
        picture = picture * ndimage.gaussian_filter(np.pad(np.ones((76, 76)), 74), 2)
        truth, image = picture[inner] + 0 * times, faults.moved(picture, faults.walk(16, seed))
    elif kind == "AlignChannels":
        picture = picture * ndimage.gaussian_filter(np.pad(np.ones((110, 110)), 57), 2)
        image = faults.moved(picture, [(0, 0), (1.6, -2.3)])
        # A mean of 0 takes no random number and one of 1e-17 does, so the last bit of a
        # processor's arithmetic would change all the noise that follows.
        image[image < 1e-9] = 0
        return Problem(movies.counted(image, seed), image[[0, 0]], {"axes": "CYX"})
    elif kind == "AlignLines":
        truth, image = still + 0 * times, faults.with_line_offset(still + 0 * times, 1.7)
    elif kind == "Unbleach":
        truth, image = 100 + still + 0 * times, 100 + still * 0.95**times
    else:
        spots = np.stack([200 * faults.spots(still.shape, 40, 2, seed + k) for k in range(16)])
        truth = spots + 100 * (kind == "FlatField")
        image = spots + 100 * faults.vignette(still.shape)
        if kind == "FlatField":
            image = truth * faults.vignette(still.shape)
    return Problem(movies.counted(image.clip(0), seed), truth, {"axes": "TYX"})


def deforming(kind, image, seed):
    picture = 5 + faults.scene(200, image, 128, 0)
    picture *= ndimage.gaussian_filter(np.pad(np.ones((104, 104)), 12), 2)
    moves = warps.fields(kind, 16, picture.shape, seed=seed) + warps.jitter(16, seed=seed)
    movie = warps.deformed(picture, moves)
    inputs, fields = {"axes": "TYX"}, {"model": "nonrigid"}
    return Problem(movies.counted(movie, seed), movie[[0] * 16], inputs, fields)


def on_faults():
    for kind, image in product(warps.KINDS, ("cell", "tissue")):
        yield Row("Stabilize", kind, image, partial(deforming, kind, image))
    for kind in ("Stabilize", "AlignChannels", "AlignLines", "Unbleach"):
        for image in ("cell", "tissue"):
            yield Row(kind, "its fault", image, partial(with_fault, kind, image))
    for kind in ("FlatField", "SubtractBackground"):
        yield Row(kind, "its fault", "spots", partial(with_fault, kind, "cell"))


def real_frame(name, seed):
    image, reference = (instruments.crop(each, 0.3, 256) for each in frame(name))
    return Problem(image, reference * image.mean() / reference.mean())


def on_recordings():
    """Real data, and what software does to noise. Without the shared data there are none."""
    if not SHARED.exists():
        return
    for name in FRAMES:
        for method in ("ROF", "FrameletDenoise", "NonlocalDenoise", "MixedNoise"):
            yield Row(method, "microscope frame", name, partial(real_frame, name))
    for case in instruments.cases(place=0.3):
        problem = Problem(case.image, case.reference, {"axes": case.axes})
        for method in ("Auto", "Auto fast"):
            yield Row(method, case.kind, case.name, lambda seed, problem=problem: problem)


@cache
def all_rows():
    return [*on_pictures(), *on_stacks(), *on_specimens(), *on_faults(), *on_recordings()]
