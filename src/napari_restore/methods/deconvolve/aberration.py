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
MIN_CURVATURE, MIN_ASYMMETRY = 0.1, 0.2
ASYMMETRY_SLOPE = 1.3  # probes per unit of asymmetry, on simulated spots and filaments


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
        residual = (counts.fitted * (counts.photons - expected) / np.sqrt(expected))[None]
        without_haze = residual - local_mean(residual, 4)
        return float(np.square(without_haze).mean(dtype=np.float64))

    below, plain, above = run.trial().each(misfit, [-PROBE, 0.0, PROBE])
    rise = below + above - 2 * plain
    if rise <= MIN_CURVATURE * plain or abs(below - above) < MIN_ASYMMETRY * rise:
        return step
    aberration = round(PROBE * float(np.tanh(ASYMMETRY_SLOPE * (below - above) / rise)), 2)
    run.notes.tell(
        "aberration_fitted",
        f"Spots are blurred differently above and below their focus, so {aberration:g} waves of "
        "spherical aberration were added to the PSF. Beads would measure it better.",
    )
    return replace(step, aberration=aberration)
