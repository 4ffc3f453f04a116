"""Fitting the PSF's spherical aberration to the stack itself."""

from dataclasses import replace
from itertools import islice

import numpy as np

from ...core.blocks import Block
from ...operators.averaging import local_mean
from ...solvers.driver import Run
from .fields import Fields

PROBE, PROBE_ITERATIONS = 0.35, 15  # waves of spherical aberration, tried each way
# Curvature: the misfit's second difference over the probes, relative to the misfit. Asymmetry: the
# difference between the probes' misfits, relative to that second difference. It was up to 0.12 with
# no aberration, and 0.21 to 0.43 with 0.15 waves.
TELLING, LOPSIDED = 0.1, 0.2
SLOPE = 1.3  # probes per unit of asymmetry, on simulated spots and filaments


def with_aberration_fitted(step: Fields, crop: Block, run: Run) -> Fields:
    """Find spherical aberration, which makes a spot's blur differ above and below its focus.

    Aberration of either sign widens the PSF, and a wider PSF always fits worse. So the least misfit
    would underestimate it, and it is read from the difference between the two signs instead.
    """

    def misfit(aberration: float, part: Run) -> float:
        part.checkpoint()
        probe = replace(step, aberration=aberration or None)
        counts = probe.counts_of(crop)
        *_, last = islice(probe.iterates(counts, crop.metric, part), PROBE_ITERATIONS)
        expected = counts.expected(last.image)
        left = (counts.fitted * (counts.photons - expected) / np.sqrt(expected))[None]
        return float(np.square(left - local_mean(left, 4)).mean(dtype=np.float64))  # without haze

    below, plain, above = run.trial().each(misfit, [-PROBE, 0.0, PROBE])
    rise = below + above - 2 * plain
    if rise <= TELLING * plain or abs(below - above) < LOPSIDED * rise:
        return step
    aberration = round(PROBE * float(np.tanh(SLOPE * (below - above) / rise)), 2)
    run.notes.tell(
        "aberration_fitted",
        f"Spots are blurred differently above and below their focus, so {aberration:g} waves of "
        "spherical aberration were added to the PSF. Beads would measure it better.",
    )
    return replace(step, aberration=aberration)
