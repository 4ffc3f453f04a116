from functools import partial
from itertools import product

import numpy as np
from skimage.transform import resize

import napari_restore as nr
from napari_restore.analysis.experiments import chumchob as mixed
from napari_restore.analysis.experiments.synthetic import ring
from napari_restore.solvers.mixed.smoothers import GLOBAL_RELAXATION, LOCAL_RELAXATION, Grid
from tests.images import classic, psnr
from tests.papers import chumchob, mixed_example, reduced

from .measuring import benchmark, beside, speed_up


@benchmark
def mixed_cycles():
    """Model (9): multigrid cycles.

    V cycles to a relative residual of 1e-8 on the paper's problem (peppers; alpha 5 and 0.1; beta
    1e-5). The paper reports 14 to 18 with GFP, and 25.60 to 25.74 dB at 512 x 512. Its Tables 4 to
    6 are for a peppers of 1024 x 1024, which we lack; ours is resampled from 256 x 256.

    Departures: the Gamma noise is centred, the grid step is 1, and LFP runs in red-black order.
    Only with Anderson mixing, which the paper lacks, are its counts reached.
    """
    yield "side", "GFP + Anderson (default)", "LFP + Anderson", "GFP alone", "PSNR"
    for side in (128, 256, 512, 1024):
        clean, z = mixed_example(classic("peppers"), side)
        runs = [chumchob(z, **fields) for fields in ({}, {"smoother": "lfp"}, {"anderson": False})]
        yield side, *(run.iterations for run in runs), psnr(clean, runs[0].image, peak=1)


@benchmark
def mixed_marching():
    """Model (9): multigrid against explicit marching.

    The same problem at 256 x 256, both to a residual of 1e-8. Marching is compiled too, and takes
    the longest step that is stable.
    """
    z = mixed_example(classic("peppers"), 256)[1]
    yield "alpha 1", "beta", "times faster"
    for alpha, beta in ((5, 1e-5), (5, 1e-4), (1, 1e-5)):
        call = partial(chumchob, z, alpha1=alpha, alpha2=alpha / 50, beta=beta)
        yield alpha, f"{beta:g}", speed_up(call, partial(call, solver="explicit"))


def smoothing_factors(grid, u, omega):
    """Each pixel's worst damping of high frequencies: (33), with the sign of (36) corrected."""
    d = grid.diffusivity(u)
    up, left, here = d[:-2, 1:-1], d[1:-1, :-2], d[1:-1, 1:-1]
    total, worst = up + left + 2 * here + grid.alpha1, 0
    angles = np.linspace(-np.pi, np.pi, 33)
    for a, b in ((a, b) for a in angles for b in angles if max(abs(a), abs(b)) >= np.pi / 2):
        new = total - omega * (up * np.exp(-1j * a) + left * np.exp(-1j * b))
        old = (1 - omega) * total + omega * here * (np.exp(1j * a) + np.exp(1j * b))
        worst = np.maximum(worst, np.abs(old / new))
    return worst


@benchmark
def mixed_smoothing():
    """Model (9): local Fourier analysis (Table 1).

    Each pixel's smoothing factor after five smoothings at 128 x 128, for sweeps in reading order.
    The paper's two images are not available, so we use a ring and peppers. It calls its factor the
    worst over all pixels, which we do not reproduce: the analysis freezes each pixel's weights,
    and where they jump, over-relaxation gives any factor at all. Without over-relaxation the worst
    stays under 1. Compare the paper's factors with the rows where white is 255: they lie near our
    99th percentile there. Its PSNR on peppers, however, is reached only where white is 1, so the
    solver works on that scale.
    """
    images = {"ring": ring(128), "peppers": classic("peppers")}
    smoothers = {
        "GFP": (Grid.smooth_globally, GLOBAL_RELAXATION, "0.78, 0.58"),
        "LFP": (Grid.smooth_locally, LOCAL_RELAXATION, "0.83, 0.61"),
    }
    yield "smoother", "paper", "white is", "median", "99th percentile", "worst", "worst, omega 1"
    for (name, (smooth, omega, paper)), white in product(smoothers.items(), (255, 1)):
        figures = []
        for image in images.values():
            z = white * mixed_example(image, 128)[1]
            # On the larger scale, negative data leaves the model without a minimum.
            grid = Grid(z if white == 1 else z.clip(0), 5, 0.1, 1e-5)
            u = grid.data.copy()
            smooth(grid, u, iterations=5)
            spread = np.percentile(smoothing_factors(grid, u, omega), [50, 99, 100])
            figures.append([*spread, smoothing_factors(grid, u, 1).max()])
        yield name, paper, white, *(f"{a:.2f}, {b:.2f}" for a, b in zip(*figures, strict=True))


@benchmark
def mixed_table():
    """Signal-dependent noise: Table 2 of Chumchob, Chen and Brito-Loeza.

    PSNR at 512 x 512 under noise of level k0 + k1 u, ours (paper's). The paper prints no alphas, so
    alpha 1 is chosen from the noisy image, and alpha 2 is a thousandth of it: the best ratio in its
    Table 4.

    Its boat is out of reach, and seems to be a smoother copy than the usual one. On ours, even the
    non-local denoiser stays under four of the five figures, while model (9) comes near them once
    boat is halved and enlarged again.
    """
    boat = classic("boat")
    smoother_boat = resize(reduced(boat), boat.shape, 3)
    yield "k0", "k1", "peppers", "boat", "boat, non-local", "boat, halved and enlarged"
    for case, paper in mixed.FIGURES.items():
        experiment = mixed.signal_dependent(*case)
        cells = [
            beside(experiment.score(classic(name), mixed.MODEL), paper[name])
            for name in ("peppers_512", "boat")
        ]
        best = psnr(boat, nr.restore(experiment.damaged(boat).image, nr.NonlocalDenoise()).image)
        yield *case, *cells, best, experiment.score(smoother_boat, mixed.MODEL)
