from functools import partial
from itertools import product

from skimage.restoration import denoise_nl_means

import napari_restore as nr
from napari_restore.analysis.experiments import shen
from napari_restore.operators.framelet import Framelet
from tests.images import classic
from tests.operators.test_framelet import separable_threshold

from .measuring import benchmark, beside, copies, enlarged, speed_up

TRANSFORMS, KEPT = tuple(product(("haar", "sym4"), (1, 3))), (0.8, 0.6, 0.4)


def shen_row(wavelet, levels, noise, masks):
    """L0M at each share kept, then the other two models at the middle one, on one mask."""
    cells = [(kept, "L0M", masks) for kept in KEPT] + [(0.6, "L1M", 1), (0.6, "TVM", 1)]
    for kept, label, draws in cells:
        experiment = shen.inpainting(wavelet, levels, kept, noise)
        ours = experiment.score(classic("cameraman"), label, draws)
        yield beside(ours, experiment.printed["cameraman"][label])


@benchmark
def wavelet_exact():
    """Wavelet inpainting: Table 1 of Shen, Xu and Zeng.

    PSNR on cameraman by the share of coefficients kept, ours (paper's). L0M is the mean of five
    masks, and the other models are run on one. We lack its Lena and its smaller Barbara.

    Departures: no model penalizes the local mean. Lost coarse coefficients start from a smooth
    fill, not from zero. Alpha is 1, and runs stop at a tolerance, not after 1000 iterations. TVM is
    solved by primal-dual iteration, not by alternating directions. On three levels, L0M starts
    from 100 steps of TVM and at a beta of 4, not 256.
    """
    yield "wavelet", "levels", "L0M, 80%", "L0M, 60%", "L0M, 40%", "L1M, 60%", "TVM, 60%"
    for transform in TRANSFORMS:
        yield *transform, *shen_row(*transform, noise=0, masks=5)


@benchmark
def wavelet_noisy():
    """Wavelet inpainting with noise: Tables 2 and 3.

    As above, with L0M on two masks. The paper tunes the noise level, and the lambda of its TV model
    (2), on the true image for each cell. We measure the first, and take the second in proportion to
    the noise.
    """
    yield "wavelet", "levels", "noise", "L0M, 80%", "L0M, 60%", "L0M, 40%", "L1M, 60%", "TVM, 60%"
    for transform, noise in product(TRANSFORMS, (10, 20)):
        yield *transform, noise, *shen_row(*transform, noise, masks=2)


def nl_means(image, h, sigma=25):
    return denoise_nl_means(image, patch_size=5, patch_distance=6, h=h, sigma=sigma)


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
