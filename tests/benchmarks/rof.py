from itertools import product

import numpy as np
from skimage.restoration import denoise_tv_chambolle

import napari_restore as nr
from napari_restore.analysis.experiments import chambolle, synthetic
from tests.images import CLASSIC, best_over, classic, noisy, psnr, rms

from .measuring import benchmark, copies, enlarged, fewest, speed_up


@benchmark
def rof_errors():
    """ROF: Tables 3 and 4 of Chambolle, Levine and Lucier.

    RMS error against the exact solution at N = 128, for distances 16 / 32 / 64 from the data.
    Our accelerated solver runs to the paper's error bound, in place of its iteration (13).
    """
    yield "shape", "scheme", "paper", "ours"
    for shape, draw in chambolle.SHAPES.items():
        experiments = [chambolle.errors(shape, distance) for distance in chambolle.DISTANCES]
        for scheme in chambolle.SCHEMES:
            paper = [each.printed[shape][scheme] for each in experiments]
            ours = [each.score(draw(chambolle.SIDE), scheme) for each in experiments]
            yield shape, scheme, *(" / ".join(f"{v:.3f}" for v in row) for row in (paper, ours))


@benchmark
def rof_multiscale():
    """ROF: the multiscale start (Tables 1 and 2).

    The square at N = 128, iteration (13), to a bound of 0.25. Coarse iterations count by their
    cost. Our counts are ten times the printed ones throughout, so the ratios are what compare.
    """
    square = synthetic.square(chambolle.SIDE)
    yield "scheme", "distance", "cold", "multiscale", "speed-up", "paper's", "default solver"
    for scheme, distance in product(chambolle.SCHEMES, chambolle.DISTANCES):
        experiment = chambolle.iterations(distance)
        labels = f"{scheme}, cold", f"{scheme}, multiscale"
        cold, warm = (experiment.run(square, label).iterations for label in labels)
        paper = np.divide(*(experiment.printed["square"][label] for label in labels))
        default = chambolle.errors("square", distance).run(square, scheme).iterations
        yield scheme, distance, cold, warm, cold / warm, paper, default


@benchmark
def rof_weight():
    """ROF: the automatic weight.

    Decibels lost against the weight that is best on the true image, over the seven classic images.
    """
    yield "noise", "mean loss", "worst loss"
    for sigma in (10, 25, 50):
        losses = [_loss(classic(name), sigma) for name in CLASSIC]
        yield sigma, np.mean(losses), max(losses)


def _loss(clean, sigma):
    image = noisy(clean, sigma, seed=7)
    best = best_over(lambda w: psnr(clean, nr.restore(image, nr.ROF(weight=w)).image), 2, 100)
    return best - psnr(clean, nr.restore(image, nr.ROF()).image)


def at_equal_error(image, weight, error=0.25, **inputs):
    """Calls of `restore` and of the peer that each end this far, RMS, from the exact solution."""
    exact = nr.restore(image, nr.ROF(weight=weight, tolerance=error / 10), **inputs).image

    def ours(count):
        return nr.restore(image, nr.ROF(weight=weight, max_iterations=count), **inputs).image

    def peer(count):
        return denoise_tv_chambolle(image, weight=weight, eps=0, max_num_iter=count)

    mine, theirs = (fewest(lambda n, f=f: rms(f(n) - exact) <= error, 2000) for f in (ours, peer))
    assert rms(ours(mine) - exact) <= error
    return (lambda: ours(mine)), (lambda: peer(theirs))


@benchmark
def rof_speed():
    """ROF: speed and memory.

    Boat, 512 x 512, noise 25, weight 20, through `restore`, against `denoise_tv_chambolle`.
    """
    image, method = noisy(classic("boat"), 25), nr.ROF(weight=20)
    exact = nr.restore(image, nr.ROF(weight=20, tolerance=0.02)).image
    calls = (lambda: nr.restore(image, method).image, lambda: denoise_tv_chambolle(image, 20))
    yield "figure", "value"
    yield "Both at their default stop: times faster", speed_up(*calls)
    yield "RMS distance from the exact solution, ours", rms(calls[0]() - exact)
    yield "RMS distance from the exact solution, peer", rms(calls[1]() - exact)
    yield "Both to 0.25 RMS from it: times faster", speed_up(*at_equal_error(image, 20))
    large = enlarged(image, 4096)
    slower = 1 / speed_up(lambda: nr.restore(large, method), calls[0])
    work = 64 * nr.restore(large, method).iterations / nr.restore(image, method).iterations
    yield "Cost per pixel and iteration, 4096 x 4096 over 512 x 512", slower / work
    yield (
        "Peak memory at 4096 x 4096, in copies",
        copies(lambda: nr.restore(large, nr.ROF()), large),
    )
