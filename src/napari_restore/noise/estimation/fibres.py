"""Telling fibres from correlated noise, which may have the same spectrum on average.

Within one patch, filaments, grass and wood grain run one way. Noise prefers no direction there,
beyond a fixed difference between rows and columns.
"""

import numpy as np
from scipy import fft

from .octaves import COARSE, MIDDLE, SIDE, QuietPatches

# The median orientation, from 0 to 1. Correlated noise has about 0.16, and under 0.23 on camera
# scenes, JPEG and enlarged pictures. Set on crops of photographs and of averaged microscope frames.
MIN_ORIENTATION = 0.24
# Strong JPEG leaves few cosines in a block, which gives its noise a direction too. But its power
# rose under 1.5 times to the coarse octave, and that of oriented pictures over 2 times.
MIN_POWER_RISE = 1.7
CYCLES = (2, 6)  # per patch: the frequencies that are read

_DOWN, _ACROSS = np.meshgrid(*[fft.fftfreq(SIDE, 1 / SIDE)] * 2, indexing="ij")
_READ = (np.hypot(_DOWN, _ACROSS) >= CYCLES[0]) & (np.hypot(_DOWN, _ACROSS) < CYCLES[1])
_DIRECTIONS = np.exp(2j * np.arctan2(_DOWN, _ACROSS))[_READ]  # opposite ones are the same
_TAPER = np.sqrt(np.outer(*[np.hanning(SIDE + 2)[1:-1]] * 2))


def are_fibres(groups: list[QuietPatches]) -> bool:
    """Return whether even the patches of the quieter brightnesses each have a direction."""
    rises = [group.power[0, COARSE].mean() / group.power[0, MIDDLE].mean() for group in groups]
    if not groups or np.median(rises) < MIN_POWER_RISE:
        return False
    ranked = sorted(groups, key=lambda group: group.power[0, MIDDLE].mean())
    pixels = np.concatenate([group.pixels for group in ranked[: (len(ranked) + 1) // 2]])
    power = np.abs(fft.fft2(pixels * _TAPER)) ** 2 + 1e-9
    power /= power[:, _READ].mean(axis=1)[:, None, None]
    usual = power.mean(axis=0)
    usual += np.roll(usual[::-1], 1, axis=0)  # mirrored, so that a common slant is not divided out
    relative = (power / usual)[:, _READ]
    orientation = np.abs((relative * _DIRECTIONS).sum(axis=1)) / relative.sum(axis=1)
    return bool(np.median(orientation) > MIN_ORIENTATION)
