"""The square and the disk of Chambolle, Levine and Lucier, whose ROF solutions are known."""

import numpy as np

import napari_restore as nr
from tests.images import rms

DISTANCES = (16, 32, 64)
LAMBDAS = {
    "square": (3.771636443, 7.820179629, 16.26268646),
    "disk": tuple(d / (2 * np.sqrt(np.pi)) for d in DISTANCES),
}
# Their Tables 3 and 4 at N = 128.
ERRORS = {
    ("square", "standard"): (1.613, 1.889, 2.113),
    ("square", "upwind"): (1.533, 1.813, 2.045),
    ("disk", "standard"): (10.637, 9.223, 6.004),
    ("disk", "upwind"): (9.925, 8.312, 5.143),
}


def solution(shape, n, lam):
    centred = np.abs((np.arange(n) + 0.5) / n - 0.5)
    if shape == "disk":
        return (np.hypot.outer(centred, centred) < 0.25) * (255 - 8.0 * lam)
    a, b = np.meshgrid(*[np.maximum(0.25 - centred, 1e-30)] * 2)
    radius = np.minimum(a + b + np.sqrt(2 * a * b), 0.5 / (2 + np.sqrt(np.pi)))
    return np.maximum(0, 255 - lam / radius) * (np.minimum(a, b) > 1e-20)


def solve(shape, lam, **fields):
    method = nr.ROF(weight=128 * lam, boundary="dirichlet", tolerance=0.25, **fields)
    return nr.restore(solution(shape, 128, 0), method)


def error(shape, scheme, lam):
    image = solve(shape, lam, scheme=scheme).image
    return rms(np.kron(image, np.ones((16, 16))) - solution(shape, 2048, lam))
