from functools import partial

import numpy as np
from skimage.restoration import denoise_nl_means, inpaint_biharmonic

import napari_restore as nr
from napari_restore.operators.framelet import Framelet
from tests.images import CLASSIC, best_over, classic, noisy, psnr, tuned_tv
from tests.operators.test_framelet import separable_threshold
from tests.papers import SHEN, SHEN_NOISY, shen

from .measuring import benchmark, beside, copies, enlarged, speed_up


@benchmark
def wavelet_exact():
    """Wavelet inpainting: Table 1 of Shen, Xu and Zeng.

    PSNR on cameraman by the share of coefficients kept, ours (paper's), mean of five masks. The
    l1 and TV models are run at 60% on one mask.
    """
    clean = classic("cameraman")
    yield "wavelet", "levels", "80%", "60%", "40%", "l1, 60%", "TV, 60%"
    for transform, paper in SHEN.items():
        ours = [shen(clean, *transform, kept, masks=5) for kept in (0.8, 0.6, 0.4)]
        others = (shen(clean, *transform, 0.6, model=model) for model in ("l1", "tv"))
        yield *transform, *map(beside, ours, paper), *others


@benchmark
def wavelet_noisy():
    """Wavelet inpainting with noise: cells of Tables 2 and 3.

    As above. The noise level is estimated; the paper tuned it on the true image.
    """
    yield "wavelet", "levels", "kept", "noise", "ours (paper's)"
    for cell, paper in SHEN_NOISY.items():
        yield (
            *cell[:2],
            f"{cell[2]:.0%}",
            cell[3],
            beside(shen(classic("cameraman"), *cell, 5), paper),
        )


@benchmark
def inpaint_peer():
    """Inpainting against `inpaint_biharmonic`.

    Mean PSNR gained on cameraman, house, peppers and boat, and the least speed-up among them.
    """
    yield "missing", "gain", "times faster"
    for defects, share in (("missing", 0.5), ("missing", 0.8), ("text", 0.15)):
        gains, speeds = [], []
        for clean in map(classic, ("cameraman", "house", "peppers", "boat")):
            damaged = nr.degrade(clean, defects=defects, fraction=share, seed=2)
            ours = partial(nr.restore, damaged.image, nr.Inpaint(), mask=damaged.mask)
            peer = partial(inpaint_biharmonic, damaged.image, damaged.mask)
            gains.append(psnr(clean, ours().image) - psnr(clean, peer()))
            speeds.append(speed_up(ours, peer))
        yield (
            f"{share:.0%}, {'text' if defects == 'text' else 'at random'}",
            np.mean(gains),
            min(speeds),
        )


def nl_means(image, h, sigma=25):
    return denoise_nl_means(image, patch_size=5, patch_distance=6, h=h, sigma=sigma)


@benchmark
def framelet_peer():
    """Framelet denoising against tuned TV and tuned non-local means.

    PSNR at noise 25.
    """
    yield "image", "FrameletDenoise()", "`denoise_tv_chambolle`", "`denoise_nl_means`"
    rows = []
    for name in CLASSIC:
        clean = classic(name)
        image = noisy(clean, 25)
        means = best_over(lambda h, c=clean, f=image: psnr(c, nl_means(f, h)), 8, 30)
        rows.append(
            (
                psnr(clean, nr.restore(image, nr.FrameletDenoise()).image),
                tuned_tv(clean, image),
                means,
            )
        )
        yield name, *rows[-1]
    yield "mean", *np.mean(rows, axis=0)


@benchmark
def framelet_speed():
    """The framelet: speed and memory.

    Size 7.
    """
    clean = classic("boat")
    fused = partial(Framelet(clean, 7).threshold, clean, 5, 1)
    yield "figure", "value"
    ratio = speed_up(fused, partial(separable_threshold, clean, 7, 5))
    yield "One iteration at 512 x 512 against separable `scipy.ndimage`: times faster", ratio
    large = nr.degrade(enlarged(clean, 2048), defects="missing", fraction=0.5)
    peak = copies(partial(nr.restore, large.image, nr.Inpaint(), mask=large.mask), large.image)
    yield "Peak memory of `Inpaint` at 2048 x 2048, half missing, in copies", peak
    method = nr.WaveletInpaint(levels=3, max_iterations=5)
    peak = copies(partial(nr.restore, large.image, method, mask=large.mask), large.image)
    yield "The same for `WaveletInpaint`", peak
