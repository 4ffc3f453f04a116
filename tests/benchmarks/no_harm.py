from collections import defaultdict

import numpy as np

import napari_restore as nr
from tests import validation
from tests.instruments import cases

from .measuring import benchmark


@benchmark
def no_harm_auto():
    """Auto against its input.

    Decibels gained on crops of 192 x 192 pixels, or a few smaller planes. The reference is the
    truth, an average of many frames, or the planes in between, whose own noise makes a gain look
    smaller. Where there is none (the last three rows), the figure is the PSNR against the input.
    """
    yield "kind", "cases", "mean", "least", "least on", "most light lost or gained"
    kinds = defaultdict(list)
    for case in cases():
        result = nr.restore(case.image, axes=case.axes).image
        gain = min(case.psnr(result), 99) - (0 if case.is_clean else case.psnr(case.image))
        light = abs(result.mean(dtype=float) / case.image.mean(dtype=float) - 1)
        kinds[case.kind].append((gain, case.name.replace("_", " "), light))
    for kind, rows in kinds.items():
        gains, _, lights = zip(*rows, strict=True)
        yield kind, len(rows), np.mean(gains), *min(rows)[:2], f"{max(lights):.1%}"


@benchmark
def no_harm_validation():
    """`validate` against the truth.

    Real spots are added to the expected photon counts, with their own shot noise, at places of
    their own, and both images get new noise. Each pair is the median share of a faint spot's light
    that `validate` reports, and the mean that those spots keep. The planes are 256 x 256 pixels
    and the movie 48 x 128 x 128, at 20 to 200 photons; none was used to set anything.
    """
    yield "image", "method", "reported", "true"
    for name, (scene, axes) in validation.scenes().items():
        for method in (nr.Auto(effort="fast"), nr.NonlocalDenoise(), nr.ROF(), nr.ROF(strength=3)):
            label = type(method).__name__ + (" at strength 3" if method.strength > 1 else "")
            yield name, label, *validation.reported_and_true(scene, axes, method)
