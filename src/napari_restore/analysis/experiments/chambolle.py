"""Chambolle, Levine and Lucier, section 5: ROF on shapes whose exact solution is known."""

import math
from functools import partial
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...methods import ROF
from ...noise.synthesis import Damage
from ...pipeline.restore import Result
from .definition import Measure, Paper, PaperExperiment
from .images import SHAPE_SIDE as SIDE
from .synthetic import disk, square

FINE_SIDE = 2048  # the grid on which the paper measures errors
SHAPES = {"square": square, "disk": disk}
SCHEMES = ("standard", "upwind")
DISTANCES = (16, 32, 64)  # RMS, of the exact solution from the data
# The paper's first lambda for the disk has a digit too many; these follow from its formula.
LAMBDAS = {
    "square": dict(zip(DISTANCES, (3.771636443, 7.820179629, 16.26268646), strict=True)),
    "disk": {distance: distance / (2 * math.sqrt(math.pi)) for distance in DISTANCES},
}
# Tables 3 and 4 at N = 128: the error of each scheme.
ERRORS = {
    ("square", 16): (1.613, 1.533),
    ("square", 32): (1.889, 1.813),
    ("square", 64): (2.113, 2.045),
    ("disk", 16): (10.637, 9.925),
    ("disk", 32): (9.223, 8.312),
    ("disk", 64): (6.004, 5.143),
}
# Tables 1 and 2 at N = 128: iterations of each scheme, from a cold and from a multiscale start.
ITERATIONS = {
    16: (4815, 1393, 4293, 1694),
    32: (21772, 2358, 5414, 2574),
    64: (119468, 10047, 13049, 3476),
}


def _method(weight: float, **fields: Any) -> ROF:
    return ROF(weight=SIDE * weight, boundary="dirichlet", tolerance=0.25, **fields)


def _error(shape: str, weight: float, _clean: Array, result: Result) -> float:
    enlarged = np.kron(result.image, np.ones((FINE_SIDE // SIDE,) * 2))
    return math.sqrt(np.mean((enlarged - SHAPES[shape](FINE_SIDE, weight)) ** 2))


def errors(shape: str, distance: int) -> PaperExperiment:
    """Tables 3 and 4: how far each scheme ends from the exact solution."""
    weight = LAMBDAS[shape][distance]
    return PaperExperiment(
        source="Table 3" if shape == "square" else "Table 4",
        case=f"{shape}, distance {distance}",
        damage=Damage(),
        methods={scheme: _method(weight, scheme=scheme) for scheme in SCHEMES},
        measure=Measure("RMS error", partial(_error, shape, weight)),
        printed={shape: dict(zip(SCHEMES, ERRORS[shape, distance], strict=True))},
        departures="An accelerated solver reaches the paper's error bound sooner.",
        sample=shape,
        exact=partial(SHAPES[shape], SIDE, weight),
    )


def iterations(distance: int) -> PaperExperiment:
    """Tables 1 and 2: what the multiscale start saves iteration (13)."""
    weight = LAMBDAS["square"][distance]
    slow = partial(_method, weight, solver="projected", max_iterations=10**7)
    methods = {
        f"{scheme}, {start}": slow(scheme=scheme, multiscale=start == "multiscale")
        for scheme in SCHEMES
        for start in ("cold", "multiscale")
    }
    return PaperExperiment(
        source="Tables 1, 2",
        case=f"multiscale start, distance {distance}",
        damage=Damage(),
        methods=methods,
        measure=Measure("iterations", lambda _, result: result.iterations),
        printed={"square": dict(zip(methods, ITERATIONS[distance], strict=True))},
        departures="Our counts are ten times the printed ones throughout, so compare the ratios.",
        sample="square",
        exact=partial(square, SIDE, weight),
    )


PAPER = Paper(
    "Chambolle: upwind ROF",
    "Chambolle, Levine and Lucier, Some variations on total variation-based image smoothing",
    (*(errors(*case) for case in ERRORS), *map(iterations, ITERATIONS)),
)
