"""Destripe under a camera's offsets, a light sheet's shadows, or neither."""

import numpy as np
from scipy import ndimage

import napari_restore as nr
from tests.trials.experiments.restore import rms
from tests.trials.microscope import FIELD_MISHAPS, draw_background, draw_photons, record
from tests.trials.outcomes import Verdict
from tests.trials.specimens import draw_specimen, living

OFFSETS = {"slight": (0.4, 1), "strong": (1, 5)}  # of the noise
SHADOWS = {"slight": (0.03, 0.08), "strong": (0.08, 0.3)}  # of the light
UNSEEN = 1 / 3  # of the noise: a change that does not show


def destripe(draw):
    """Stripes are drawn down the columns, and half of the images are then turned."""
    random, frames = draw.random, draw.choice("frames", (1, 1, 1, 6))
    specimen = draw_specimen(draw, random.integers(96, 193, 2))
    density = living(draw, specimen, frames) if frames > 1 else specimen.density[None]
    light = specimen.light(density + _own_lines(draw, specimen.density.shape))
    photons = draw_photons(draw) * (light + draw_background(draw, specimen, frames))
    kind = draw.choice("stripes", ("offsets", "shadows", "none"))
    fault = "none" if kind == "none" else draw.choice("fault", tuple(OFFSETS))
    shade = np.ones(photons.shape[1:])
    if kind == "shadows":
        shade = np.exp(draw.uniform("size", *SHADOWS[fault]) * _shadows(draw, shade.shape))
    recorded = record(draw, photons * shade, FIELD_MISHAPS)
    image, valid = recorded.image, recorded.valid
    noise = recorded.gain * rms((recorded.photons(image) - photons * shade)[valid])
    stripes = recorded.gain * photons * (shade - 1)
    if kind == "offsets":
        offsets = random.normal(0, draw.uniform("size", *OFFSETS[fault]) * noise, image.shape[2])
        stripes = np.where(valid, offsets, 0)
        image = (image + stripes).astype(np.float32)
    turned = draw.choice("direction", ("vertical", "horizontal")) == "horizontal"
    order = (0, 2, 1) if turned else (0, 1, 2)
    given = image.transpose(order)
    result = nr.restore(given if frames > 1 else given[0], nr.Destripe(), axes="TYX"[frames == 1 :])
    removed = image - result.image.reshape(given.shape).transpose(order).astype(float)
    draw.note("stripes over noise", float(np.std(stripes[valid]) / noise))
    if kind == "none":
        return Verdict({"change": (rms(removed[valid]) / noise, UNSEEN)}, result.notes)
    size = np.std(stripes[valid])
    # Shadows in a dim image can be far under its noise. Such an image counts as one without.
    limit = 1.0 if size < UNSEEN * noise else 0.5
    return Verdict(
        {"stripes left": (np.std((stripes - removed)[valid]) / size, limit)}, result.notes
    )


def _own_lines(draw, shape):
    """Straight things that belong to the specimen: axons, or the walls of a channel."""
    kind, random = draw.choice("lines", ("none", "none", "oblique", "along an axis")), draw.random
    y, x = np.indices(shape) - np.reshape(shape, (2, 1, 1)) / 2
    lines, axis = np.zeros(shape), random.choice([0, np.pi / 2])
    for _ in range(0 if kind == "none" else random.integers(1, 6)):
        angle = random.uniform(0, np.pi) if kind == "oblique" else axis + random.normal(0, 0.01)
        distance = x * np.cos(angle) + y * np.sin(angle) - random.uniform(-0.45, 0.45) * min(shape)
        lines += random.uniform(0.2, 1) * np.exp(-0.5 * (distance / random.uniform(1, 3)) ** 2)
    return lines


def _shadows(draw, shape):
    """The logarithm of the shade, with unit variance. It may change along the light's way."""
    width = draw.choice("width", (0, 0.7, 1.5))
    length = draw.choice("length", (np.inf, 60))
    field = draw.random.normal(size=shape if length < np.inf else (1, shape[1]))
    field = ndimage.gaussian_filter(field, (length if length < np.inf else 0, width))
    return np.broadcast_to(field / field.std(), shape)


TRIALS = {"Destripe": destripe}
