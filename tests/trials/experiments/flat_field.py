"""Shaded fields, with and without a flat image. The gain that was applied is judged."""

import numpy as np
from scipy import ndimage

import napari_restore as nr
from tests.trials.microscope import MISHAPS, draw_background, draw_photons, record
from tests.trials.outcomes import Verdict
from tests.trials.specimens import draw_specimen, other_field

LIMIT = 0.1
MARGIN = 12  # simulated objects thin out towards a picture's border, which is cut off
SHAPES = ((96, 96), (96, 128), (128, 128), (128, 160))


def draw_shading(draw, shape):
    """The illumination, with a peak of one."""
    kind = draw.choice("shading", ("none", "vignetting", "off-centre", "tilted"))
    if kind == "none":
        return np.ones(shape)
    fall, random = draw.uniform("fall", 0.08, 0.6), draw.random
    y, x = np.meshgrid(*(np.linspace(-n, n, n) for n in shape), indexing="ij")
    if kind == "tilted":
        angle = random.uniform(0, 2 * np.pi)
        far = y * np.sin(angle) + x * np.cos(angle)
    else:
        down, across = random.uniform(-0.6, 0.6, 2) * shape * (kind == "off-centre")
        far = np.hypot(y - down, x - across) ** random.uniform(2, 3)
    far = (far - far.min()) / np.ptp(far)
    return (1 - fall) ** far if random.random() < 0.5 else 1 - fall * far


def draw_fields(draw, shape, count, placing="at random"):
    """The light of each field before shading, in units of the specimen's peak."""
    specimen, random = draw_specimen(draw, tuple(n + 2 * MARGIN for n in shape)), draw.random
    if placing == "same place":
        density = np.stack([np.roll(specimen.density, random.integers(-2, 3, 2), (0, 1))] * count)
    else:
        density = np.stack([other_field(specimen, random).density for _ in range(count)])
    if placing == "centred":  # she has put a group of cells in the middle of each
        y, x = np.meshgrid(*(np.linspace(-1, 1, n) for n in density.shape[1:]), indexing="ij")
        density = density * np.clip((random.uniform(0.4, 0.7) - np.hypot(y, x)) / 0.1, 0, 1)
    background = draw_background(draw, specimen, count)
    if draw.factors["background"] == "haze":  # each field has its own
        down, across = (ndimage.gaussian_filter1d(np.eye(n), 25, 0) for n in density.shape[1:])
        background = random.uniform(0.3, 1.5) * down @ density @ across.T
    return (specimen.light(density) + background)[:, MARGIN:-MARGIN, MARGIN:-MARGIN]


def unevenness(light, valid):
    """How far the worst corner or edge is from the middle. Each is a fifth of the side wide."""
    rows, columns = ([np.array_split(np.arange(n), 5)[k] for k in (2, 0, 4)] for n in light.shape)
    areas = [np.ix_(down, across) for down in rows for across in columns]
    if sum(valid[at].mean() > 0.25 for at in areas) < 2:  # saturated nearly all over
        valid = np.ones_like(valid)
    middle, *others = (light[at][valid[at]].mean() for at in areas if valid[at].mean() > 0.25)
    return max(abs(other / middle - 1) for other in others)


def factor_applied(result, shape, axes):
    """What an object's light is multiplied by, found by replaying the recipe on two frames."""
    texture = np.random.default_rng(0).random(shape)  # a constant plane would be left as it is
    probe = np.stack([1000 + texture, 2000 + texture])
    dim, bright = nr.restore(probe, list(result.recipe), axes=axes).image
    return (bright - dim) / 1000


def record_fields(draw):
    """The recording, its illumination, and the dark level if she knows it."""
    random, shape = draw.random, draw.choice("shape", SHAPES)
    own = random.choice(["too few", "same place", "centred"]) if random.random() < 0.1 else None
    count = draw.note("fields", int(random.integers(*(2, 10) if own == "too few" else (20, 151))))
    light = draw_shading(draw, shape)
    fields = draw_fields(draw, shape, count, own)
    recorded = record(draw, draw_photons(draw) * fields * light, () if own else MISHAPS)
    if own:
        draw.note("mishap", str(own))
    is_known = draw.choice("dark level", ("unknown", "unknown", "given")) == "given"
    return recorded, light, recorded.offset if is_known else None


def from_fields(draw):
    recorded, light, dark = record_fields(draw)
    result = nr.restore(recorded.image, nr.FlatField(dark=dark), axes="TYX")
    left = light * factor_applied(result, light.shape, "TYX")
    error = unevenness(left, recorded.valid.mean(axis=0) > 0.5)
    return Verdict({"unevenness": (error, LIMIT)}, result.notes)


def from_a_flat(draw):
    random, shape = draw.random, draw.choice("shape", SHAPES)
    colours = draw.choice("colours", (1, 1, 3))
    light = np.stack([draw_shading(draw, shape) for _ in range(colours)])
    exposures, photons = draw.choice("exposures", (1, 4, 10)), draw_photons(draw)
    slip = random.choice(["no dark", "saturated flat"]) if random.random() < 0.15 else None
    level = photons * draw.log_uniform("flat over specimen", 0.5, 5)
    scenes = [photons * draw_fields(draw, shape, 1), *[level] * exposures, *[0] * exposures]
    # One camera records the specimen, the flats and the darks.
    recorded = record(draw, np.concatenate([scene * light for scene in scenes]), (), False)
    frames = recorded.image.reshape(-1, colours, *shape)
    frames = frames[:, 0] if colours == 1 else np.moveaxis(frames, 1, -1)
    image, flat, dark = np.split(frames, [1, 1 + exposures])
    if exposures == 1:
        flat, dark = flat[0], dark[0]
    if draw.choice("dark", ("image", "image", "number")) == "number":
        dark = recorded.offset
    if slip and draw.note("mishap", str(slip)) == "no dark":
        dark = None
    elif slip:
        flat = flat.clip(0, np.quantile(flat, random.uniform(0.2, 0.8)).astype(flat.dtype))
    axes = "TYX" + "S" * (colours > 1)
    result = nr.restore(image, nr.FlatField(flat=flat, dark=dark), axes=axes)
    factors = np.moveaxis(np.atleast_3d(factor_applied(result, image.shape[1:], axes)), -1, 0)
    error = max(unevenness(left, np.ones(shape, bool)) for left in light * factors)
    return Verdict({"unevenness": (error, LIMIT)}, result.notes)


TRIALS = {"FlatField": from_fields, "FlatField with a flat": from_a_flat}
