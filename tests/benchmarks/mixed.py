from functools import partial

import numpy as np
from skimage.restoration import denoise_tv_chambolle

import napari_restore as nr
from napari_restore.solvers.mixed_smoothers import GLOBAL_RELAXATION, LOCAL_RELAXATION, Grid
from tests.damage import signal_dependent, speckled
from tests.images import classic, psnr, tuned_tv
from tests.papers import CHUMCHOB, chumchob, mixed_example

from .measuring import benchmark, beside, copies, enlarged, speed_up


@benchmark
def mixed_cycles():
    """Model (9): multigrid cycles.

    V cycles to a relative residual of 1e-8 on the paper's problem (peppers; alpha 5 and 0.1; beta
    1e-5). The paper reports 14 to 18 with GFP, and 25.60 to 25.74 dB at 512 x 512.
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

    Smoothing factors after five steps at 128 x 128, for sweeps in reading order. The paper's two
    images are not available: we use peppers and a ring. It calls its figure the worst over all
    pixels; ours is 1 or more at a few, so the median is given too.
    """
    radius = np.hypot(*np.mgrid[-64:64, -64:64])
    images = {"ring": 50 + 150.0 * (abs(radius - 35) < 12), "peppers": classic("peppers")}
    paper = {"GFP": "0.78 and 0.58", "LFP": "0.83 and 0.61"}
    yield "smoother", "image", "worst", "median", "paper's two images"
    for smoother, omega in (("GFP", GLOBAL_RELAXATION), ("LFP", LOCAL_RELAXATION)):
        for name, image in images.items():
            grid = Grid(mixed_example(image, 128)[1], 5, 0.1, 1e-5)
            u = grid.data.copy()
            (grid.smooth_globally if smoother == "GFP" else grid.smooth_locally)(u, steps=5)
            factors = smoothing_factors(grid, u, omega)
            yield smoother, name, factors.max(), np.median(factors), paper[smoother]


@benchmark
def mixed_table():
    """Signal-dependent noise: Table 2 of Chumchob, Chen and Brito-Loeza.

    PSNR on boat under noise of level k0 + k1 u. The last row is not in the paper.
    """
    clean = classic("boat")
    yield (
        "k0",
        "k1",
        "model (9) (paper's)",
        "weighted",
        "framelet",
        "tuned TV",
        "mean, weighted (%)",
    )
    for law in (*CHUMCHOB, (5, 0.3)):
        image = signal_dependent(clean, *law)
        results = [
            nr.restore(image, nr.MixedNoise(model=m)).image
            for m in ("chumchob", "weighted", "framelet")
        ]
        paper, *ours = (psnr(clean, result) for result in results)
        paper = beside(paper, CHUMCHOB[law]) if law in CHUMCHOB else paper
        yield *law, paper, *ours, tuned_tv(clean, image), 100 * results[1].mean() / clean.mean()


@benchmark
def speckle_peer():
    """Speckle against tuned TV.

    Peppers, couple and man, none of which was used in tuning.
    """
    yield "looks", "mean gain", "least gain", "largest error of the mean (%)"
    for looks in (1, 4, 10):
        gains, shifts = [], []
        for clean in map(classic, ("peppers", "couple", "man")):
            image = speckled(clean, looks)
            result = nr.restore(image, nr.Speckle()).image
            gains.append(psnr(clean, result) - tuned_tv(clean, image))
            shifts.append(100 * abs(result.mean() / clean.mean() - 1))
        yield looks, np.mean(gains), min(gains), max(shifts)


@benchmark
def mixed_speed():
    """Mixed noise and speckle: speed and memory.

    1024 x 1024, estimation included, against one default call of `denoise_tv_chambolle`.
    """
    clean = enlarged(classic("boat"), 1024)
    yield "method", "time, in calls of the peer", "peak memory, in copies"
    for method, image in (
        (nr.MixedNoise(), signal_dependent(clean, 25, 0.1)),
        (nr.Speckle(), speckled(clean, 4)),
    ):
        ours = partial(nr.restore, image, method)
        yield (
            method.title,
            1 / speed_up(ours, partial(denoise_tv_chambolle, image / 255)),
            copies(ours, image),
        )
