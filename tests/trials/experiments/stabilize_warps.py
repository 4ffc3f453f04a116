"""Stabilize with warps: does the tissue under each pixel stay there?"""

import numpy as np
from scipy import ndimage

import napari_restore as nr
from tests import warps
from tests.trials.microscope import draw_background, draw_photons, record
from tests.trials.outcomes import Verdict
from tests.trials.specimens import draw_specimen, living

from .stabilize import draw_illumination, ramp

MARGIN = 16


def stabilize_warps(draw):
    frames = draw.choice("frames", (12, 24, 40, 64))
    shape = draw.choice("shape", ((96, 112), (128, 160), (192, 176)))
    seed = int(draw.random.integers(2**31))
    kind = draw.choice("warp", warps.KINDS)
    size = draw.choice("size", (0, 0, 0.5, 1, 1.5, 2.5))
    width, memory = draw.uniform("width", 18, 60), draw.choice("memory", (0, 0, 2))
    moves = warps.fields(kind, frames, shape, size, width, seed, memory)
    moves += warps.jitter(frames, draw.choice("jitter", (0, 0.5, 2)), seed)
    specimen = draw_specimen(draw, tuple(n + 2 * MARGIN for n in shape))
    # Crawling is a warp of its own, which this model is meant to remove.
    density = living(draw, specimen, frames, ("at rest", "dividing", "firing"))
    if draw.choice("wave", (False, False, False, True)):
        density *= warps.wave(np.ones(density.shape[1:]), frames, draw.uniform("front", 6, 30))
    density *= draw.choice("left by bleaching", (1, 1, 0.7, 0.3)) ** ramp(frames)[:, None, None]
    scenes = specimen.light(density) + draw_background(draw, specimen, frames)
    light = warps.deformed(scenes, moves) * draw_illumination(draw, shape) * draw_photons(draw)
    recorded = record(draw, light)
    image = warps.with_places(recorded.image, moves)
    result = nr.restore(image, nr.Stabilize(model="nonrigid"), axes="TCYX")

    # Only where there is something to measure: on objects that the camera shows.
    shown = recorded.valid.any(axis=(1, 2))
    objects = specimen.objects[MARGIN:-MARGIN, MARGIN:-MARGIN]
    if not objects[warps.BORDER : -warps.BORDER, warps.BORDER : -warps.BORDER].any():
        objects = ~objects
    counted = ndimage.binary_dilation(objects) & (recorded.valid[shown].mean(axis=0) > 0.5)
    left = warps.motion_left(result.image[shown, 1:], counted)
    # As for shifts, cells that divide blur what standing still means.
    limit = 1.0 if draw.factors["behaviour"] == "dividing" else 0.5
    return Verdict({"RMS": (left, limit)}, result.notes)


TRIALS = {"Stabilize with warps": stabilize_warps}
