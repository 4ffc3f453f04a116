"""Whole calls with every value automatic, at the sizes that people use."""

import time
from functools import partial

import numpy as np
import tifffile
from skimage import data
from skimage.restoration import denoise_tv_chambolle, inpaint_biharmonic, richardson_lucy

import napari_restore as nr
from napari_restore.pipeline.preview import Previewer
from napari_restore.pipeline.recipe import Recipe
from napari_restore.pipeline.source import Source
from tests.damage import signal_dependent, speckled
from tests.images import camera, noisy, shared

from .framelet import nl_means
from .measuring import benchmark, enlarged, race, speed_up

PLANES, PLANE_SIDE = 200, 128
INK = 90  # darker pixels of scikit-image's printed page are letters


@benchmark
def whole_calls():
    """Whole calls against one call of scikit-image.

    The camera photograph at 512 x 512. Our time includes measuring the image and choosing every
    value; the peer is given its values, and stops by its default rule.
    """
    clean = camera(512)
    white, text = noisy(clean, 25), enlarged(data.page()[:, 192:], 512) < INK
    tv, biharmonic = denoise_tv_chambolle, partial(inpaint_biharmonic, mask=text)
    yield "call", "peer", "times as fast"
    for call, method, image, inputs, name, peer in (
        ("`ROF()`", nr.ROF(), white, {}, "denoise_tv_chambolle", partial(tv, weight=20)),
        ("`MixedNoise()`", nr.MixedNoise(), signal_dependent(clean, 25, 0.1), {},
         "denoise_tv_chambolle", partial(tv, weight=35)),
        ("`Speckle()`", nr.Speckle(), speckled(clean, 4), {},
         "denoise_tv_chambolle", partial(tv, weight=90)),
        ('`Auto(effort="fast")`', nr.Auto(effort="fast"), white, {},
         "denoise_nl_means", partial(nl_means, h=15)),
        ("`Inpaint()` on text", nr.Inpaint(), np.where(text, 255, clean), {"mask": text},
         "inpaint_biharmonic", biharmonic),
    ):  # fmt: skip
        ours = partial(nr.restore, image, method, **inputs)
        yield call, f"`{name}`", speed_up(ours, partial(peer, image))


@benchmark
def whole_calls_preview():
    """Live preview.

    A view of 512 x 512 in a noisy photograph of 1024 x 1024, after Strength has moved.
    """
    image = noisy(enlarged(camera(512), 1024), 25)
    view = (np.s_[256:768, 256:768], 1.3, lambda _: False)
    yield "method", "the whole call's time over a preview's"
    for name, method in (("`ROF()`", nr.ROF()), ("`Auto()`, its quick first picture", nr.Auto())):
        previewer = Previewer(Source(image), Recipe([method]), {}, lambda _: False)
        whole = partial(nr.restore, image, method)
        yield name, speed_up(partial(previewer.restore, *view, draft=True), whole)


@benchmark
def whole_calls_stack():
    """Many small planes against one large one.

    200 planes of 128 x 128 along an unnamed axis, cut from one plane of 1280 x 2560. Busy cores
    are the stack's processor time over its time on the clock.
    """
    plane = noisy(enlarged(camera(512), 20 * PLANE_SIDE)[: 10 * PLANE_SIDE], 25)
    rows = plane.reshape(10, PLANE_SIDE, 20, PLANE_SIDE)
    stack = rows.swapaxes(1, 2).reshape(PLANES, PLANE_SIDE, PLANE_SIDE)
    yield "call", "the stack's time over the plane's", "busy cores"
    for call, method in (
        ("`ROF()`", nr.ROF()),
        ("`FrameletDenoise()`", nr.FrameletDenoise()),
        ('`Auto(effort="fast")`', nr.Auto(effort="fast")),
    ):
        on_stack = partial(nr.restore, stack, method, axes="QYX")
        many, one = race(on_stack, partial(nr.restore, plane, method))
        processor, clock = time.process_time(), time.perf_counter()
        on_stack()
        yield call, many / one, (time.process_time() - processor) / (time.perf_counter() - clock)


@benchmark
def whole_calls_deblur():
    """Deblur on a wide-field stack.

    `widefield_nucleus.tif` with a computed PSF of 31 x 41 x 41 and every value automatic, against
    30 steps of scikit-image's `richardson_lucy` in single precision.
    """
    image = tifffile.imread(shared("blurred/widefield_nucleus.tif")).astype(np.float32)
    psf = nr.optical_psf(
        (0.3, 0.13, 0.13), shape=(31, 41, 41), na=1.45, emission=461, immersion=1.512
    ).astype(np.float32)
    ours = partial(nr.restore, image, nr.Deblur(), psf=psf, axes="ZYX")
    peer = partial(richardson_lucy, image, psf, 30, clip=False)
    yield "call", "peer", "times as fast"
    yield "`Deblur()`", "`richardson_lucy`", speed_up(ours, peer)
