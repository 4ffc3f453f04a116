"""Whole calls with every value automatic, at the sizes that people use."""

import time
from functools import partial

import numpy as np

import napari_restore as nr
from napari_restore.pipeline.preview import Previewer
from napari_restore.pipeline.recipe import Recipe
from napari_restore.pipeline.source import Source
from tests.images import camera, noisy

from .measuring import benchmark, enlarged, race, speed_up

PLANES, PLANE_SIDE = 200, 128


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
