from dataclasses import replace
from itertools import product

import numpy as np
from scipy import ndimage
from skimage import data
from skimage.restoration import wiener

import napari_restore as nr
from napari_restore.analysis.experiments import ma, yun
from tests.damage import KERNELS, PAPER_KERNEL, periodic_blur, photographed
from tests.images import best_over, classic, psnr
from tests.papers import deblurred_by_default, reduced

from .measuring import benchmark, beside, copies, enlarged, fewest, speed_up

# The experiments leave out Yun's boat, since ours is another copy.
YUN_BOAT = {0.6: (26.87, 27.49, 27.70), 0.8: (23.80, 23.99, 24.28)}


@benchmark
def tvl1_tables():
    """TV-L1: Tables 1 and 2 of Yun.

    PSNR with the true mask, ours (paper's), on one noise draw. We lack its Lena, and the text of
    Tables 3 and 4. Its boat is 256 x 256; ours is the usual one, reduced by averaging.

    Departure: Algorithm 3 takes a lambda of 3000, and a gamma that keeps their product. The last
    column has the printed 0.4, at which the Laplacian has no effect.
    """
    yield "image", "noise", *yun.LABELS, "Algorithm 3 as printed"
    for share in yun.FIGURES:
        experiment = yun.salt_and_pepper(share)
        boat = dict(zip(yun.LABELS, YUN_BOAT[share], strict=True))
        for name, paper in {**experiment.printed, "boat": boat}.items():
            clean = reduced(classic(name)) if name == "boat" else classic(name)
            cells = [beside(experiment.score(clean, label), paper[label]) for label in paper]
            as_printed = experiment.score(clean, "Algorithm 3", smoothness=0.4, gamma=1.25)
            yield name, f"{share:.0%}", *cells, as_printed


@benchmark
def deblur_tables():
    """Deblurring: Tables 5.1 to 5.4 of Ma, Ng, Yu and Zeng.

    SNR, ours (paper's), with periodic borders and the paper's lambdas. Cameraman is the mean of
    three noise draws; 90% is from Figure 5.5. The last column is `Deblur(boundary="periodic")`,
    told only the kind of impulses.

    Departures: ADMM replaces the primal-dual scheme, and stops at a tolerance. The box is measured
    on the image, not 0 to 255. The paper prints no settings for its detectors, so they are ours.
    pdNLTV2 has [our links and a factor on its lambda](../methods/deblur.md); at 40% and 50% random
    values it takes the paper's numbers of neighbours. Dense random values are filtered in place.
    """
    yield "image", "noise", *ma.LABELS, "defaults"
    for kind, share in ma.FIGURES:
        experiment = ma.deblurring(kind, share)
        for name, paper in experiment.printed.items():
            clean, draws = classic(name), 3 if name == "cameraman" else 1
            cells = [
                beside(experiment.score(clean, label, draws), paper[label])
                if label in paper
                else ""
                for label in ma.LABELS
            ]
            noise = f"{kind.replace('_', ' ')} {share:.0%}"
            yield name, noise, *cells, deblurred_by_default(clean, kind, share, draws)


def tuned_wiener(clean, image, kernel, share):
    """The best median size and balance, with the borders mirrored so that it does not ring."""
    scores = []
    for size in (3, 5, 7) if share else (1,):
        padded = np.pad(ndimage.median_filter(image, size) / 255, 32, "symmetric")

        def score(balance, padded=padded):
            result = wiener(padded, kernel / kernel.sum(), balance, clip=False)
            return psnr(clean, 255 * result[32:-32, 32:-32])

        scores.append(best_over(score, 1e-4, 10))
    return max(scores)


@benchmark
def deblur_weights():
    """Deblurring: the automatic weights against the best ones.

    8-bit crops of peppers, man and coins (none used in tuning), 128 pixels a side, under four
    kernels. Both weights of the fit are multiplied by the factor from 1/8 to 8 that is best against
    the true image. Losses are the decibels by which the automatic weights fall short of that.
    """
    images = [whole[64:192, 64:192] for whole in (classic("peppers"), classic("man"), data.coins())]
    factors = 2.0 ** np.arange(-3, 3.5, 0.5)
    yield "noise", "impulses", "median best factor", "mean loss", "largest loss"
    for sigma, share in ((1, 0), (5, 0), (1, 0.3)):
        best, losses = [], []
        for kernel, whole in product(KERNELS.values(), images):
            image, clean = photographed(whole, kernel, "random_valued", share, sigma)
            (chosen,) = nr.restore(image, nr.Deblur(), psf=kernel).recipe
            scores = {
                factor: psnr(clean, nr.restore(image, replace(chosen, strength=1 / factor)).image)
                for factor in factors
            }
            best.append(max(scores, key=scores.get))
            losses.append(scores[best[-1]] - scores[1])
        impulse_text = f"random valued {share:.0%}" if share else "none"
        yield sigma, impulse_text, np.median(best), np.mean(losses), max(losses)


@benchmark
def deblur_speed():
    """Deblurring: speed and memory.

    Cameraman; the time that each solver takes to come within 0.1 dB of the table's SNR.
    """
    clean = classic("cameraman")
    yield "figure", "value"
    for cell in (("salt_pepper", 0.3), ("random_valued", 0.2)):
        experiment, calls = ma.deblurring(*cell), []
        goal = experiment.printed["cameraman"]["pdTV2"] - 0.1
        for solver in ("admm", "primal_dual"):

            def run(count, score=experiment.score, solver=solver):
                return score(clean, "pdTV2", solver=solver, tolerance=1e-9, max_iterations=count)

            count = fewest(lambda n, run=run, goal=goal: run(n) > goal, 8000)
            calls.append(lambda run=run, count=count: run(count))
        yield (
            f"ADMM against primal-dual, {cell[0].replace('_', ' ')}: times faster",
            speed_up(*calls),
        )
    image = periodic_blur(enlarged(clean, 2048), "salt_pepper", 0.3).round()
    peak = copies(lambda: nr.restore(image, nr.Deblur(), psf=PAPER_KERNEL), image)
    yield "Peak memory at 2048 x 2048, in copies", peak
