"""Restore on planes, movies and volumes, as a microscope's software hands them over."""

import numpy as np
from scipy import ndimage

import napari_restore as nr
from tests.trials.microscope import (
    FIELD_MISHAPS,
    MISHAPS,
    draw_background,
    draw_photons,
    record,
)
from tests.trials.outcomes import Verdict
from tests.trials.specimens import KINDS, draw_specimen, living, other_field

TREATMENTS = ("none",) * 4 + ("smoothed", "slow detector", "binned", "gamma", "averaged", "columns")
STRONG = 0.1  # of the specimen's range: the RMS of noise that is strong
WELL_OUT = 10  # a transient's height over its trace's noise


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


def planes(draw):
    specimen = draw_specimen(draw, draw.random.integers(96, 161, 2))
    return _trial(draw, specimen, specimen.density[None], "YX")


def movies(draw):
    specimen = draw_specimen(draw, draw.random.integers(56, 73, 2))
    frames = draw.choice("frames", (6, 12, 24, 24, 40))
    return _trial(draw, specimen, living(draw, specimen, frames), "TYX")


def volumes(draw):
    depth = draw.choice("planes", (5, 10, 16, 16, 24))
    return _trial(draw, *draw_volume(draw, (depth, *draw.random.integers(44, 57, 2))), "ZYX")


def draw_volume(draw, shape, kinds=KINDS):
    """A specimen, and its density in tilted layers that each come into focus and leave it."""
    specimen, random = draw_specimen(draw, shape[1:], kinds), draw.random
    thickness = draw.log_uniform("thickness", 0.6, 4)  # in planes
    z, y, x = np.indices(shape)
    density = np.zeros(shape)
    for field in (specimen, *(other_field(specimen, random) for _ in range(2))):
        middle = random.uniform(0, shape[0]) + random.normal(0, 0.03) * (y - x)
        density += field.density * np.exp(-0.5 * ((z - middle) / thickness) ** 2)
    return specimen, density / max(np.quantile(density, 0.998), 0.25 * density.max(), 1e-6)


def _trial(draw, specimen, density, axes):
    light = specimen.light(density) + draw_background(draw, specimen, len(density))
    image, truth, valid = _as_filed(draw, draw_photons(draw) * light, axes)
    effort = draw.choice("effort", ("fast",) * 5 + ("auto",))
    given = image[0] if axes == "YX" else image
    result = nr.restore(given, nr.Auto(effort=effort), axes=axes)
    draw.note("steps", "+".join(type(step).__name__ for step in result.recipe))
    image, restored = image.astype(float), result.image.reshape(image.shape).astype(float)
    noise = rms((image - truth)[valid])
    is_strong = noise > STRONG * np.ptp(np.quantile(truth[valid], [0.002, 0.998]))
    errors = {"error left": (rms((restored - truth)[valid]) / noise, 0.8 if is_strong else 1.0)}
    objects = density > 0.25 * np.quantile(density, 0.995)
    if (objects & valid).any() and (~objects & valid).any():
        lights = [
            each[objects & valid].mean() - each[~objects & valid].mean()
            for each in (restored, image, truth)
        ]
        # Hot pixels and noise falsify the input's own figure, so the true one is right too.
        errors["light"] = (min((lights[0] / other - 1 for other in lights[1:]), key=abs), 0.1)
    if draw.factors.get("behaviour") == "firing":
        losses = _transient_losses(density, restored, image, truth, valid)
        errors["transient lost"] = (max([0.0, *losses]), 0.2)
    return Verdict(errors, result.notes)


def _as_filed(draw, photons, axes):
    """The image in the file, what it would be without noise, and where it shows the specimen."""
    random = draw.random
    treatment = draw.choice("treatment", TREATMENTS + ("running average",) * 2 * (axes == "TYX"))
    if treatment == "averaged":
        photons = photons * min(random.choice([8, 16, 50]), 12000 / photons.max())
    elif treatment == "binned":
        photons = photons.repeat(2, axis=1).repeat(2, axis=2) / 4
    recorded = record(draw, photons, FIELD_MISHAPS if axes == "YX" else MISHAPS)
    image, valid, offset = recorded.image, recorded.valid, recorded.offset
    truth = offset + recorded.gain * photons
    if treatment == "binned":
        image, truth, valid = (
            each.reshape(len(each), -1, 2, each.shape[2] // 2, 2) for each in (image, truth, valid)
        )
        return image.sum(axis=(2, 4)), truth.sum(axis=(2, 4)), valid.all(axis=(2, 4))
    if treatment == "gamma":  # exported for display
        top = np.nanmax(image)
        image, truth = (255 * (each.clip(0) / top) ** 0.6 for each in (image, truth))
        return image.round().astype("f4"), truth, valid
    width, span = random.uniform(0.5, 1), int(random.integers(2, 5))
    filters = {
        "smoothed": lambda values: ndimage.gaussian_filter(values, (0, width, width)),
        "slow detector": lambda values: ndimage.gaussian_filter1d(values, width),
        "running average": lambda values: ndimage.uniform_filter1d(values, span, axis=0),
    }
    if treatment in filters:  # lettering and fill are written afterwards
        changed = filters[treatment](np.where(valid, image, truth))
        truth = filters[treatment](truth)
    elif treatment == "columns":
        size = random.uniform(0.2, 1.5) * rms((image - truth)[valid])
        changed = (image + random.normal(0, size, image.shape[2])).clip(0, np.nanmax(image))
    else:
        return image, truth, valid
    return np.where(valid, changed.round(), image).astype(image.dtype), truth, valid


def _transient_losses(density, restored, image, truth, valid):
    """Yield the share lost of each cell's highest transient, if that stands well out."""
    swing = ndimage.gaussian_filter(np.ptp(density, axis=0), 1)
    y, x = np.indices(swing.shape)
    peaks = (swing == ndimage.maximum_filter(swing, 15)) & (swing > 0.1 * swing.max())
    for down, across in np.argwhere(peaks):
        cell = (np.hypot(y - down, x - across) < 6) & (swing > 0.5 * swing[down, across])
        seen = valid[:, cell].all(axis=1)
        if seen.sum() < 5:
            continue
        firing, *traces = (f[seen][:, cell].mean(axis=1) for f in (density, restored, image, truth))
        rest = firing <= np.quantile(firing, 0.3)
        kept, raw, true = (trace[firing.argmax()] - trace[rest].mean() for trace in traces)
        if true > WELL_OUT * np.std(traces[1] - traces[2]):
            yield 1 - kept / min(raw, true)


TRIALS = {"Restore, planes": planes, "Restore, movies": movies, "Restore, volumes": volumes}
