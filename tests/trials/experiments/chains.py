"""Movies with several faults, and two or three corrections at once."""

import numpy as np
from scipy import ndimage

import napari_restore as nr
from tests import faults
from tests.trials.experiments.unbleach import draw_bleaching
from tests.trials.microscope import draw_background, draw_photons, record
from tests.trials.outcomes import Verdict
from tests.trials.specimens import draw_specimen, living

POSITION, LIGHT = 1.0, 0.15
MARGIN = 24  # pixels of specimen beyond the first frame's view
MIN_PIXELS = 30  # that she would measure
PARTNERS = ("Unbleach", "FlatField", "AlignLines", "SubtractBackground")


def draw_path(draw, frames):
    """Where the specimen lies in each frame: a steady drift, and jitter."""
    reach = {"none": 0, "slight": 3, "strong": 16}[
        draw.choice("drift", ("none", "slight", "strong"))
    ]
    steady = np.outer(np.linspace(0, 1, frames), draw.random.uniform(-reach, reach, 2))
    path = steady + draw.random.normal(0, reach / 12, (frames, 2))
    return (path - path[0]).clip(-MARGIN, MARGIN)


def draw_chain(draw):
    """Mostly Stabilize with one or two others; otherwise two of those on a still stage."""
    partners = [str(name) for name in draw.random.permutation(PARTNERS)]
    names = ["Stabilize", *partners[: draw.random.integers(1, 3)]]
    names = names if draw.random.random() < 0.8 else partners[:2]
    return draw.note("chain", sorted(names))


def light_error(pair, objects, valid):
    """The worst error of the objects' light over what lies around them: in each fifth of the
    frames, in the middle of the field, and at its rim."""
    around = ndimage.binary_dilation(objects, iterations=6) & ~objects
    middle = np.hypot(*(np.indices(objects.shape) / len(objects) - 0.5)) < 0.35
    fifths = np.array_split(np.arange(len(valid)), min(5, len(valid)))
    errors = [0.0]
    for frames, area in [*((each, True) for each in fifths), (..., middle), (..., ~middle)]:
        inside, outside = (valid[frames] & area & part for part in (objects, around))
        if min(inside.any(axis=0).sum(), outside.any(axis=0).sum()) >= MIN_PIXELS:
            found, ideal = (m[frames][inside].mean() - m[frames][outside].mean() for m in pair)
            errors.append(found / ideal - 1)
    return max(errors, key=abs)


def in_view(movie, path, order=1):
    """Move each frame along the path."""
    return np.stack([
        ndimage.shift(frame, move, order=order, mode="nearest" if order else "constant")
        for frame, move in zip(movie, path, strict=True)
    ])  # fmt: skip


def chain(draw):
    frames, side = round(draw.log_uniform("frames", 8, 50)), draw.choice("side", (96, 128))
    names, view = draw_chain(draw), np.s_[:, MARGIN:-MARGIN, MARGIN:-MARGIN]
    # Nothing tells the background under dense tissue.
    separate = ("nuclei", "spots", "filaments", "dark")
    kinds = separate if "SubtractBackground" in names else (*separate, "tissue")
    specimen = draw_specimen(draw, (side + 2 * MARGIN,) * 2, kinds)
    true = specimen.light(living(draw, specimen, frames))
    background = draw_background(draw, specimen, frames)
    path = draw_path(draw, frames) if "Stabilize" in names else np.zeros((frames, 2))
    fading = draw_bleaching(draw, frames) if "Unbleach" in names else np.ones(frames)
    light = in_view(true * fading[:, None, None] + background, path)[view]
    shading = np.ones((side, side))
    if "FlatField" in names:
        shading = faults.vignette(shading.shape) ** draw.choice("shading", (0, 0.4, 1))
    offset = draw.choice("line offset", (0, 0.7, -2.5)) if "AlignLines" in names else 0
    light = faults.with_line_offset(light * shading, offset) if offset else light * shading
    recorded = record(draw, draw_photons(draw) * light)

    flat = {"flat": recorded.offset + 1000 * shading, "dark": recorded.offset}
    steps = [getattr(nr, name)(**flat if name == "FlatField" else {}) for name in names]
    if draw.choice("denoised", (False, False, False, True)):
        steps.append(nr.Auto(effort="fast"))
    result = nr.restore(recorded.image, steps, axes="TYX")

    shown = np.flatnonzero(recorded.valid.mean(axis=(1, 2)) > 0.1)
    table, moves = result.tables.get("stabilize"), np.zeros((frames, 2))
    if table is not None:
        moves = np.column_stack([table["y"], table["x"]])
    misses = (moves - path)[shown]
    origin = np.median(misses, axis=0)
    errors = {"position": (np.sqrt(np.mean(np.sum((misses - origin) ** 2, axis=1))), POSITION)}

    # The ideal result has the true faults undone. It shares the noise, which so does not count.
    ideal = np.nan_to_num(recorded.photons(recorded.image))
    ideal = faults.with_line_offset(ideal, -offset) if offset else ideal
    ideal = in_view(ideal / shading * (fading[shown[0]] / fading)[:, None, None], -moves, 3)[shown]
    valid = in_view(recorded.valid.astype("u1"), -moves, 0)[shown] > 0
    valid = ndimage.binary_erosion(valid, np.ones((1, 9, 9))) & np.isfinite(result.image[shown])
    usual = in_view(specimen.density[None], [-origin])[view][0]
    objects = usual > max(0.25 * np.quantile(usual, 0.995), np.median(usual))
    pair = recorded.photons(result.image[shown]), ideal
    errors["light"] = (light_error(pair, objects, valid), LIGHT)
    return Verdict(errors, result.notes)


TRIALS = {"Chains": chain}
