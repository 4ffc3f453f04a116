"""Separate objects on a background: they keep their light, and it goes to zero."""

import numpy as np
from scipy import ndimage

import napari_restore as nr
from tests.trials.microscope import FIELD_MISHAPS, MISHAPS, draw_background, draw_photons, record
from tests.trials.outcomes import Verdict
from tests.trials.specimens import draw_specimen, living

SMOOTHING = 8  # pixels, over which what is left of the background is averaged
SURROUNDINGS = 6  # pixels


def draw_pattern(draw, shape):
    """How a background varies over the field, from 0 to 1."""
    kind, random = draw.choice("pattern", ("level", "slope", "dome", "uneven")), draw.random
    y, x = np.indices(shape)
    pattern = np.zeros(shape)
    if kind == "slope":
        pattern = random.normal() * y + random.normal() * x
    elif kind == "dome":
        down, across = random.uniform(0.3, 0.7, 2) * shape
        pattern = -((y - down) ** 2 + (x - across) ** 2)
    elif kind == "uneven":
        pattern = ndimage.gaussian_filter(random.normal(size=shape), draw.uniform("width", 20, 50))
    return (pattern - pattern.min()) / (np.ptp(pattern) or 1)


def experiment(draw):
    """Return the recording, the specimen, and the objects' own light in photons."""
    side, frames = draw.choice("side", (128, 192, 256, 384)), draw.choice("frames", (1, 1, 3, 6))
    shape = (side, int(side * draw.random.uniform(1, 1.3)))
    specimen = draw_specimen(draw, shape, ("nuclei", "spots", "dark"))
    density = living(draw, specimen, frames, ("at rest", "dividing", "firing"))
    depth = draw.choice("fault", (0.0, 0.2, 1.0)) * draw_pattern(draw, shape)
    if specimen.kind == "dark":  # the objects take a share of whatever light falls on them
        background = (1 - depth / 2)[None]
        objects = background * (specimen.light(density) - 1)
    else:
        background, objects = draw_background(draw, specimen, frames) + depth, density
    photons = draw_photons(draw)
    recorded = record(
        draw, photons * (background + objects), MISHAPS if frames > 3 else FIELD_MISHAPS
    )
    return recorded, density, photons * objects, photons * background


def judged(recorded, density, objects, background, result):
    """Noise, hot pixels and clipping are not the correction's doing, so it is what was removed
    that is held against the true background."""
    removed = (recorded.image - result.astype(float)) / recorded.gain
    left = background + recorded.offset / recorded.gain - removed
    rows = []
    for frame in np.flatnonzero(recorded.valid.any(axis=(1, 2)))[[0, -1]]:
        valid = recorded.valid[frame]
        own, error = objects[frame], np.where(valid, left[frame], 0)
        inside = density[frame] > 0.25 * np.quantile(density[frame], 0.995)
        labels = ndimage.label(inside)[0] * valid
        if not labels.any():
            continue
        largest, shares = labels == np.bincount(labels[labels > 0]).argmax(), []
        for part in (labels > 0, largest):
            around = ndimage.maximum_filter(part, 2 * SURROUNDINGS + 1) & ~inside & valid
            level = error[around].mean() if around.any() else 0
            shares.append((error[part].mean() - level) / own[part].mean())
        between = valid & ~inside
        sums, weights = (ndimage.gaussian_filter(a * between, SMOOTHING) for a in (error, 1.0))
        spread = np.sqrt(np.mean((sums[between] / weights[between]) ** 2))
        rows.append([*shares, spread / abs(own[labels > 0].mean())])
    light, largest, spread = np.abs(rows or [[0, 0, 0]]).max(axis=0)
    return {"light": (light, 0.15), "largest": (largest, 0.2), "background": (spread, 0.1)}


def subtract_background(draw):
    recorded, *truth = experiment(draw)
    result = nr.restore(recorded.image, nr.SubtractBackground(), axes="TYX")
    return Verdict(judged(recorded, *truth, result.image), result.notes)


TRIALS = {"SubtractBackground": subtract_background}
