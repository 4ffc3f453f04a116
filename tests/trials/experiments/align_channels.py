"""Two channels that show the same things, some of the same things, or nothing alike."""

import numpy as np
from scipy import ndimage

import napari_restore as nr
from tests.trials.microscope import FIELD_MISHAPS, MISHAPS, draw_background, draw_photons, record
from tests.trials.outcomes import Verdict
from tests.trials.specimens import Specimen, draw_specimen, field_of

MARGIN, UNRELATED_SHARE = 24, 0.1


def draw_displacement(draw, shape):
    """How far from its place the second channel shows each point, as (axis, y, x)."""
    fault, random = draw.choice("fault", ("none", "slight", "strong")), draw.random
    if fault == "none":
        return np.zeros((2, *shape))
    places = np.stack(np.meshgrid(*(np.linspace(-1, 1, n) for n in shape), indexing="ij"))
    angle, reach = random.uniform(0, 2 * np.pi), {"slight": (0.6, 2), "strong": (2, 14)}[fault]
    shift = draw.uniform("shift", *reach) * np.array([np.cos(angle), np.sin(angle)])
    moves = shift[:, None, None] + 0 * places
    optics = draw.choice("optics", ("filters", "filters", "two cameras", "splitter"))
    if optics != "filters":  # magnification and rotation, in pixels at the edge
        larger, turned = random.uniform(-1, 1, 2) * {"slight": 1, "strong": 2.5}[fault]
        moves += larger * places + turned * np.stack([places[1], -places[0]])
    if optics == "splitter":
        moves += random.uniform(-1, 1, (2, 1, 1)) * places[::-1] ** 2
    return moves


def second_stain(draw, specimen, is_unrelated):
    """The same objects in other proportions, perhaps among others of its own."""
    shape, random = specimen.density.shape, draw.random
    other = field_of(specimen.kind, "simulated", None, shape, random).density
    if is_unrelated:
        return other
    shared = draw.choice("shared", ("all", "unlike brightness", "part"))
    density = ndimage.gaussian_filter(specimen.density, random.uniform(0, 1))  # a longer wavelength
    pattern = ndimage.gaussian_filter(random.normal(size=shape), 20)
    if shared != "all":
        density = density ** random.uniform(0.7, 1.4) * np.exp(0.3 * pattern / pattern.std())
    return density + (shared == "part") * random.uniform(0.3, 1) * other


def experiment(draw):
    """Return the image as (frame, channel, y, x), the displacement, and where it is judged."""
    side, frames = draw.choice("side", (128, 192, 256, 384)), draw.choice("frames", (1, 1, 1, 5))
    inner, is_unrelated = (
        np.s_[..., MARGIN:-MARGIN, MARGIN:-MARGIN],
        draw.random.random() < UNRELATED_SHARE,
    )
    specimen = draw_specimen(draw, (side + 2 * MARGIN,) * 2)
    shape = specimen.density.shape
    moves = np.zeros((2, *shape)) if is_unrelated else draw_displacement(draw, shape)
    places = np.indices(shape) - moves
    for _ in range(2):  # the inverse of the displacement
        places = np.indices(shape) - [
            ndimage.map_coordinates(move, places, order=1, mode="nearest") for move in moves
        ]
    stain = ndimage.map_coordinates(
        second_stain(draw, specimen, is_unrelated), places, mode="nearest"
    )
    pair = specimen, Specimen(specimen.name, specimen.kind, stain.clip(0))
    photons = draw_photons(draw)
    doses = photons, np.clip(photons * draw.log_uniform("ratio", 0.2, 5), 2, 2000)
    mishaps = () if is_unrelated else MISHAPS if frames > 1 else FIELD_MISHAPS
    # One camera records both, in turn.
    lights = [
        (dose * (each.light() + draw_background(draw, each, frames)))[inner]
        for each, dose in zip(pair, doses, strict=True)
    ]
    both = record(draw, np.stack(lights, axis=1).reshape(-1, side, side), mishaps)
    if is_unrelated:
        draw.note("mishap", "unrelated channels")
    return both.image.reshape(frames, 2, side, side), moves[inner], both.valid.any(axis=0)


def applied_displacement(recipe, shape):
    """Replay the recipe on pictures of the coordinates themselves."""
    ramps = np.repeat(100.0 + np.indices(shape)[:, None], 2, axis=1)
    moved = nr.restore(ramps, recipe, axes="TCYX").image[:, 1]
    return np.where(moved > 0, moved - ramps[:, 1], np.nan)


def align_channels(draw):
    image, moves, valid = experiment(draw)
    result = nr.restore(image, nr.AlignChannels(), axes="TCYX")
    (step, *_) = result.recipe
    recipe = nr.AlignChannels(maps=step.maps, field=step.field)
    squares = ((applied_displacement(recipe, valid.shape) - moves) ** 2).sum(axis=0)
    left = np.sqrt(np.nanmean(squares[valid]))
    # Where there is nothing to align by, any move is wrong.
    limit = 1e-6 if draw.factors["mishap"] == "unrelated channels" else 0.5
    return Verdict({"displacement": (left, limit)}, result.notes)


TRIALS = {"AlignChannels": align_channels}
