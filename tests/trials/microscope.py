"""From light to a file: the exposure, the camera, and what goes wrong on the day."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

FRAME_MISHAPS = ("dark frames", "empty frames", "flash")
FIELD_MISHAPS = ("zero fill", "field stop", "scale bar", "debris", "missing values", "cosmic rays")
MISHAPS = FRAME_MISHAPS + FIELD_MISHAPS
MISHAP_SHARE = 0.5  # of the trials


class Recorded(NamedTuple):
    """Frames as (frame, y, x), in the camera's units."""

    image: np.ndarray
    valid: np.ndarray  # where they show the specimen
    gain: float
    offset: float

    def photons(self, image):
        """Convert the image, or a result that was made from it."""
        return (np.asarray(image, float) - self.offset) / self.gain


def draw_photons(draw, least=2, most=2000):
    """The photons in a bright object's pixel."""
    return draw.log_uniform("photons", least, most)


def draw_background(draw, specimen, frames):
    """Light that is not the specimen's, as (frame, y, x), in units of its peak."""
    kinds = ("none",) if specimen.kind == "dark" else ("none", "haze", "medium", "fading medium")
    kind, shape, random = draw.choice("background", kinds), specimen.density.shape, draw.random
    level = np.zeros(shape)
    if kind == "haze":
        level = random.uniform(0.3, 1.5) * ndimage.gaussian_filter(specimen.density, 25)
    elif kind != "none":
        level += draw.log_uniform("medium", 0.05, 2)
    left = random.uniform(0.3, 0.8) if kind == "fading medium" else 1.0
    return np.multiply.outer(left ** np.linspace(0, 1, frames), level).astype(np.float32)


def record(draw, photons, mishaps=MISHAPS, may_saturate=True):
    """Expose a camera to these expected photons, as (frame, y, x)."""
    random, (frames, *shape) = draw.random, photons.shape
    has_mishap = bool(mishaps) and random.random() < MISHAP_SHARE
    mishap = draw.choice("mishap", mishaps if has_mishap else ("none",))
    light, valid = np.array(photons, np.float32), np.ones(photons.shape, bool)
    struck = _struck_frames(draw, frames) if mishap in FRAME_MISHAPS else []
    valid[struck] = False
    y, x = np.indices(shape)
    if mishap == "dark frames":
        light[struck] = 0
    elif mishap == "flash":
        light[struck] += random.uniform(3, 100) * light.max()
    elif mishap == "field stop":
        centre, radius = random.uniform(0.46, 0.54, 2) * shape, random.uniform(0.42, 0.6)
        distance = np.hypot(y - centre[0], x - centre[1]) - radius * min(shape)
        light *= np.clip(-distance / random.uniform(1, 5), 0, 1)
        valid &= distance < -6
    elif mishap == "debris":  # it floats through the field
        start, end = random.uniform(0, shape, (2, 2))
        height, width = random.uniform(1, 4) * light.max(), random.uniform(2, 5)
        for frame, (down, across) in enumerate(np.linspace(start, end, frames)):
            distance = np.hypot(y - down, x - across)
            light[frame] += height * np.exp(-0.5 * (distance / width) ** 2)
            valid[frame] &= distance > 4 * width
    image, gain, offset, top = _expose(draw, light, np.quantile(photons, 0.998), may_saturate)
    valid &= image < top
    written = np.zeros(image.shape, bool)
    if mishap == "empty frames":
        image[struck] = 0
    elif mishap == "zero fill":  # as deskewing or an earlier registration leaves it
        depth = random.uniform(0.04, 0.2) * shape[1]
        written[:] = (x < depth * (1 - random.random() * y / shape[0])) | (y < depth / 3)
        image[written] = 0
    elif mishap == "scale bar":
        written[:, -14:-9, -8 - shape[1] // 4 : -8] = True
        for left in range(shape[1] - 34, shape[1] - 10, 8):  # and its label
            written[:, -26:-17, left : left + 2] = written[:, -19:-17, left : left + 5] = True
        image[written] = image.max()
    elif mishap == "missing values":
        written[:, random.integers(shape[0] - 12) :][:, :12] = True
        image = np.where(written, np.float32(np.nan), image)
    elif mishap == "cosmic rays":
        written[*random.integers(0, image.shape, (2 * frames, 3)).T] = True
        image[written] = top
    return Recorded(image, valid & ~written, gain, offset)


def _struck_frames(draw, frames):
    count = int(draw.random.integers(1, max(frames // 6, 1) + 1))
    where = draw.choice("struck", ("first", "last", "between"))
    first = {"first": 0, "last": frames - count}.get(where, (frames - count) // 2)
    return list(range(first, first + count))


def _expose(draw, light, peak, may_saturate):
    random, kind = draw.random, draw.choice("camera", ("sCMOS", "CCD", "8-bit", "photon counter"))
    gain, offset, read_noise, top = {
        "sCMOS": (random.uniform(1, 4), 100, random.uniform(1, 2), 2**16 - 1),
        "CCD": (min(random.uniform(0.3, 2), 2500 / peak), 500, random.uniform(2, 5), 2**12 - 1),
        "8-bit": (140 / (peak + 3 * peak**0.5), random.choice([0, 12]), 0.3, 255),
        "photon counter": (1.0, 0, 0.0, 2**16 - 1),
    }[kind]
    electrons = random.poisson(light.clip(0)).astype(np.float32)
    electrons += read_noise * random.standard_normal(light.shape, np.float32)
    flaws = ("none", "none", "hot pixels", "fixed pattern", *["saturation"] * may_saturate)
    flaw = draw.choice("flaw", flaws)
    if flaw == "hot pixels":
        hot = random.random(light.shape[1:]) < 5e-4
        electrons += hot * random.uniform(1, 4, hot.shape) * (peak + 30)
    elif flaw == "fixed pattern":
        electrons += 0.6 * read_noise * random.normal(size=light.shape[1:])
        electrons *= 1 + 0.01 * random.normal(size=light.shape[1:])
    elif flaw == "saturation":
        top = min(top, int(offset + gain * (random.uniform(0.75, 1) * peak + 2 * peak**0.5 + 5)))
    image = (offset + gain * electrons).round().clip(0, top).astype("u1" if top < 256 else "u2")
    return image, gain, float(offset), top
