"""The level of white noise, measured so that texture does not count."""

import numpy as np

from ..scene import Survey
from .patches import SIDE, cosine_patches

MEDIAN_TO_SIGMA = 1.4826  # for the absolute value of a normal variable
FEWEST_PATCHES = 12


def noise_level(survey: Survey) -> float:
    """Estimate the standard deviation of white noise.

    Patches are ranked by their low frequencies and measured at their high ones. White noise in
    the two is independent, so keeping only the quiet patches does not bias the estimate
    (Ponomarenko and others, 2007).
    """
    patches = cosine_patches(survey)
    if len(patches.spectra) < FEWEST_PATCHES:
        return _from_differences(survey)
    order = np.add.outer(np.arange(SIDE), np.arange(SIDE))
    power = patches.spectra**2
    structure = power[:, (order > 0) & (order < 11)].mean(axis=1)
    fine = power[:, order >= 11].mean(axis=1)
    ranked = fine[np.argsort(structure)]
    quiet = ranked[: max(len(ranked) // 5, min(len(ranked), 200))]
    return patches.unit * float(np.sqrt(quiet[quiet <= 5 * np.median(quiet)].mean()))


def _from_differences(survey: Survey) -> float:
    """Fall back on neighbouring pixels where the image is too small or too flat for patches."""
    steps = [np.diff(scene.data, axis=axis).ravel() for scene in survey.scenes for axis in (2, 3)]
    sizes = np.abs(np.concatenate(steps))
    return MEDIAN_TO_SIGMA * float(np.median(sizes)) / np.sqrt(2) if sizes.size else 0.0
