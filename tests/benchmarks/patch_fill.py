from dataclasses import replace

import numpy as np
from scipy import ndimage

import napari_restore as nr
from tests.damage import impulses
from tests.images import FRAMES, classic, frame, psnr

from .measuring import benchmark

PICTURES = ("peppers", "barbara", "boat", "man")


def middle(image, side):
    top, left = ((length - side) // 2 for length in image.shape)
    return image[top : top + side, left : left + side]


def both_fills(image, defects, share):
    damaged = nr.degrade(image, noise="none", defects=defects, fraction=share, seed=2)
    methods = (nr.Inpaint(model=model) for model in ("l0", "nonlocal"))
    return [nr.restore(damaged.image, method, mask=damaged.mask).image for method in methods]


def inpainting_gain(clean, defects, share):
    l0, grouped = both_fills(clean, defects, share)
    return psnr(clean, grouped) - psnr(clean, l0)


def restoring_gain(clean, share):
    image = impulses(clean, "salt_pepper", share)[0]
    result = nr.restore(image)
    plain = nr.restore(image, [replace(result.recipe[0], uses_patches=False), *result.recipe[1:]])
    return psnr(clean, result.image) - psnr(clean, plain.image)


@benchmark
def patch_fill_gains():
    """Filling from similar patches.

    PSNR gained by `Inpaint(model="nonlocal")` over `l0`, and by Restore over the same steps without
    similar patches, on the central 256 x 256 pixels of pictures that set no default.
    """
    yield "damage", *PICTURES, "mean"
    pictures = [middle(classic(name), 256) for name in PICTURES]
    for defects, share in (("missing", 0.5), ("text", 0.15)):
        gains = [inpainting_gain(clean, defects, share) for clean in pictures]
        yield f"Inpaint, {defects} {share:.0%}", *gains, np.mean(gains)
    for share in (0.5, 0.7, 0.9):
        gains = [restoring_gain(clean, share) for clean in pictures]
        yield f"Restore, salt and pepper {share:.0%}", *gains, np.mean(gains)


@benchmark
def patch_fill_frames():
    """Similar patches on real microscope frames.

    Half of the central 128 x 128 pixels of a noisy frame are missing. A false spot is a peak of the
    difference from the reference, blurred by one pixel, over four deviations of the intact frame's.
    """
    yield "frame", "PSNR gained over l0", "false spots: intact frame", "l0", "nonlocal"
    for name in FRAMES:
        noisy, reference = (middle(image, 128) for image in frame(name))
        l0, grouped = both_fills(noisy, "missing", 0.5)
        errors = [ndimage.gaussian_filter(each - reference, 1) for each in (noisy, l0, grouped)]
        peaks = (error[error == ndimage.maximum_filter(error, 5)] for error in errors)
        counts = (int(np.count_nonzero(heights > 4 * errors[0].std())) for heights in peaks)
        yield name, psnr(reference, grouped) - psnr(reference, l0), *counts
