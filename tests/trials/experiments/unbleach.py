"""Movies that fade or flicker, judged by the objects' light over their local background."""

import numpy as np
from scipy import ndimage

import napari_restore as nr
from tests.trials.microscope import draw_background, draw_photons, record
from tests.trials.outcomes import Verdict
from tests.trials.specimens import draw_specimen, living

LIMIT = 0.1


def draw_bleaching(draw, frames, faults=("none", "slight", "strong")):
    """The share of the light that is left in each frame."""
    fault, times = draw.choice("bleaching", faults), np.linspace(0, 1, frames)
    if fault == "none":
        return np.ones(frames)
    left = draw.uniform("left", *{"slight": (0.75, 0.95), "strong": (0.15, 0.6)}[fault])
    rates = [draw.log_uniform("rate", 0.5, 4)]
    if draw.choice("exponentials", (1, 2)) == 2:
        rates.append(draw.log_uniform("fast rate", 5, 20))
    decay = np.exp(-np.outer(times, rates)) @ draw.random.uniform(0.3, 1, len(rates))
    return left + (1 - left) * (decay - decay[-1]) / (decay[0] - decay[-1])


def with_event(draw, specimen, movie):
    """Add what the cells do that could be taken for a change of the light."""
    event = draw.choice("event", ("none", "none", "none", "lasting response", "a cell leaves"))
    random, times = draw.random, np.linspace(0, 1, len(movie))[:, None, None]
    y, x = np.indices(movie.shape[1:])
    if event == "lasting response":
        since = (times - draw.uniform("onset", 0.25, 0.75)).clip(0)
        course = 1 - np.exp(-since / draw.log_uniform("rise", 0.005, 0.08))
        down, across = random.choice(np.argwhere(specimen.objects))
        near = np.clip((0.25 * len(y) - np.hypot(y - down, x - across)) / 4, 0, 1)
        part = near if draw.choice("responding", ("some", "all")) == "some" else 1
        return movie * (1 + draw.uniform("response", 0.3, 1.5) * course * part)
    if event == "a cell leaves":
        radius, down = random.uniform(6, 13), random.uniform(0.2, 0.8) * len(y)
        across = (1 - times) * random.uniform(15, 40) - times * 2 * radius
        cell = np.clip((radius - np.hypot(y - down, x - across)) / 3, 0, 1)
        return movie + random.uniform(0.7, 2.5) * cell
    return movie


def with_stage(draw, movie):
    """Let the stage creep sideways or out of focus, with nothing to register the frames."""
    stage = draw.choice("stage", (*["still"] * 6, "creeps", "loses focus"))
    times = np.linspace(0, 1, len(movie))
    if stage == "creeps":
        moves = np.outer(times, draw.random.normal(0, 3, 2))
        pairs = zip(movie, moves, strict=True)
        return np.stack([ndimage.shift(*pair, order=1, mode="mirror") for pair in pairs])
    if stage == "loses focus":
        widths = times * draw.uniform("blur", 0.5, 2)
        return np.stack(list(map(ndimage.gaussian_filter, movie, widths)))
    return movie


def applied_gains(recorded, result):
    """The factor on each valid frame's differences of light, and those frames.

    The raw frame and the result share their noise, so it does not enter the verdict.
    """
    frames = [k for k, valid in enumerate(recorded.valid) if valid.mean() > 0.1]
    gains = []
    for frame in frames:
        raw, new = (each[frame][recorded.valid[frame]] for each in (recorded.image, result))
        raw = raw - raw.mean(dtype=float)
        gains.append(raw @ new / (raw @ raw) if raw.any() else np.nan)
    return np.array(gains), frames


def course_error(shares):
    """The largest departure of a fifth of the frames from the first fifth."""
    fifths = np.array([np.nanmean(part) for part in np.array_split(shares, min(5, len(shares)))])
    return float(max(fifths / fifths[0] - 1, key=abs))


def unbleach(draw):
    frames, side = round(draw.log_uniform("frames", 6, 120)), draw.choice("side", (64, 96, 160))
    specimen = draw_specimen(draw, (side, side + 16))
    movie = with_stage(draw, with_event(draw, specimen, living(draw, specimen, frames)))
    bleaching, lamp = draw_bleaching(draw, frames), np.ones(frames)
    model = draw.choice("model", ("smooth", "smooth", "smooth", "frames"))
    if model == "frames":
        lamp = np.exp(draw.choice("flicker", (0, 0.04, 0.15)) * draw.random.normal(size=frames))
    light = specimen.light(movie) * bleaching[:, None, None]
    light = (light + draw_background(draw, specimen, frames)) * lamp[:, None, None]
    y, x = np.meshgrid(*(np.linspace(-1, 1, n) for n in light.shape[1:]), indexing="ij")
    light *= draw.choice("corners", (1, 1, 0.6)) ** ((y**2 + x**2) / 2)
    recorded = record(draw, draw_photons(draw) * light)
    result = nr.restore(recorded.image, nr.Unbleach(model=model), axes="TYX")
    gains, valid = applied_gains(recorded, result.image)
    shares = gains * (bleaching * lamp)[valid]
    errors = {"light": (course_error(shares), LIMIT)}
    if model == "frames":
        errors["flicker"] = (np.nanstd(shares) / np.nanmean(shares), LIMIT)
    return Verdict(errors, result.notes)


TRIALS = {"Unbleach": unbleach}
