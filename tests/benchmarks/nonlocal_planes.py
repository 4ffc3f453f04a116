import numpy as np

import napari_restore as nr
from tests.images import FRAMES, psnr
from tests.instruments import picture

from .measuring import benchmark


@benchmark
def nonlocal_frames():
    """Non-local denoising of real microscope frames.

    PSNR against the average of many frames; the mean of four frames, each restored alone.
    """
    yield "scene", "NonlocalDenoise()", "FrameletDenoise()"
    rows = []
    for name in FRAMES:
        truth = picture(f"microscopy/{name}_reference")
        frames = [picture(f"microscopy/{name}_noisy{repeat}") for repeat in ("", 2, 3, 4)]
        rows.append(
            [
                np.mean([psnr(truth, nr.restore(frame, method).image) for frame in frames])
                for method in (nr.NonlocalDenoise(), nr.FrameletDenoise())
            ]
        )
        yield name, *rows[-1]
    yield "mean", *np.mean(rows, axis=0)
