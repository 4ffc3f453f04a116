"""Stabilize: where is the specimen in each frame?"""

import numpy as np
from scipy import ndimage

import napari_restore as nr
from tests.trials.microscope import draw_background, draw_photons, record
from tests.trials.outcomes import Verdict
from tests.trials.specimens import draw_specimen, living

MOTIONS = ("jitter", "steady drift", "random walk", "jumps", "all at once")
GEOMETRIES = (*["shift"] * 7, "rigid", "volume", "leaves the view")
PLANES = 9


def stabilize(draw):
    geometry = draw.choice("geometry", GEOMETRIES)
    counts = {"volume": (4, 8), "leaves the view": (24, 40)}.get(geometry, (4, 10, 20, 40))
    frames = draw.choice("frames", counts)
    shape = draw.choice("shape", ((80, 96), (128, 112), (128, 160), (192, 176)))
    path = draw_path(draw, geometry, frames, shape)
    margin = 4 + 12 * (geometry == "rigid")
    corners = margin + path[:, 1:3].max(axis=0) - path[:, 1:3]
    specimen = draw_specimen(draw, tuple(np.ceil(corners.max(axis=0) + margin).astype(int) + shape))
    density = living(draw, specimen, frames)
    density *= draw.choice("left by bleaching", (1, 1, 0.7, 0.3)) ** ramp(frames)[:, None, None]
    background = draw_background(draw, specimen, frames)
    volumes = density[:, None]
    if geometry == "volume":  # the specimen is a crumpled sheet
        relief = ndimage.gaussian_filter(draw.random.normal(size=specimen.density.shape), 8)
        away = np.subtract.outer(np.arange(PLANES) - PLANES // 2, 1.5 * relief / relief.std())
        volumes = volumes * np.exp(-((away - path[:, :1, None, None]) ** 2) / 3)
    scenes = specimen.light(volumes) + background[:, None]
    light = np.stack([seen(*each, corners[0], shape) for each in zip(scenes, path, strict=True)])
    top, left = corners.astype(int).T
    views = (
        specimen.objects[y : y + shape[0], x : x + shape[1]] for y, x in zip(top, left, strict=True)
    )
    draw.note("least share of the view with objects", float(min(view.mean() for view in views)))
    light *= draw_illumination(draw, shape) * draw_photons(draw)
    recorded = record(draw, light.reshape(-1, *shape))
    image, axes = recorded.image, "TYX"
    if geometry == "volume":
        image, axes = image.reshape(light.shape), "TZYX"
    method = nr.Stabilize(model="rigid" if geometry == "rigid" else "shift")
    result = nr.restore(image, method, axes=axes)

    table = result.tables["stabilize"]
    found = np.column_stack([table["z"], table["y"], table["x"], np.radians(table["degrees"])])
    valid = recorded.valid.reshape(light.shape).any(axis=(2, 3)).all(axis=1)
    # A turn counts by how far it carries a typical pixel.
    errors = ((found - path) * [1, 1, 1, np.hypot(*shape) / 12**0.5])[valid]
    distances = np.linalg.norm(errors - errors.mean(axis=0), axis=1)
    typical, worst = (1, 3) if draw.factors["behaviour"] in ("crawling", "dividing") else (0.5, 2)
    rms = float(np.sqrt(np.mean(distances**2)))
    return Verdict({"RMS": (rms, typical), "worst": (distances.max(), worst)}, result.notes)


def ramp(frames):
    return np.linspace(0, 1, frames, dtype=np.float32)


def draw_path(draw, geometry, frames, shape):
    """Where the specimen lies in each frame, as (z, y, x, angle)."""
    random, path = draw.random, np.zeros((frames, 4))
    if geometry == "leaves the view":
        path[:, 1] = random.choice([-1, 1]) * random.uniform(1.05, 1.4) * shape[0] * ramp(frames)
        path[:, 1:3] += random.normal(0, 0.7, (frames, 2))
        return path - path[0]
    size = {"none": 0, "slight": 0.2, "strong": 1}[
        draw.choice("fault", ("none", "slight", "slight", "strong", "strong"))
    ]
    motion = draw.choice("motion", MOTIONS)
    parts = {
        "jitter": random.normal(0, 2.5, path.shape),
        "steady drift": np.outer(ramp(frames), random.normal(0, 12, 4)),
        "random walk": random.normal(0, 8 / frames**0.5, path.shape).cumsum(axis=0),
        "jumps": sum(
            np.outer(np.arange(frames) >= random.integers(1, frames), random.normal(0, 8, 4))
            for _ in range(2)
        ),
    }
    path = size * parts.get(motion, 0.6 * sum(parts.values()))
    path *= [0.1 * (geometry == "volume"), 1, 1, np.radians(0.3) * (geometry == "rigid")]
    return path - path[0]


def seen(scene, move, first_corner, shape):
    """The part of a volume that the camera sees. The scene turns about the first frame's centre."""
    angle, corner = move[3], first_corner - move[1:3]
    turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    centre = (np.array(shape) - 1) / 2
    offset = first_corner + centre - turn @ (centre + move[1:3])
    if angle:
        return np.stack([ndimage.affine_transform(p, turn, offset, shape, order=1) for p in scene])
    (top, left), (down, across) = corner.astype(int), (corner % 1).astype(np.float32)
    part = scene[:, top : top + shape[0] + 1, left : left + shape[1] + 1]
    part = (1 - down) * part[:, :-1] + down * part[:, 1:]
    return (1 - across) * part[..., :-1] + across * part[..., 1:]


def draw_illumination(draw, shape):
    """Shading and dust belong to the microscope, and stand still."""
    kind, random = draw.choice("illumination", ("even", "even", "vignette", "dust")), draw.random
    y, x = np.indices(shape)
    light = np.ones(shape, np.float32)
    if kind == "vignette":
        light -= random.uniform(0.4, 1.2) * ((y / shape[0] - 0.5) ** 2 + (x / shape[1] - 0.5) ** 2)
    for down, across in random.uniform(0, shape, (3 * (kind == "dust"), 2)):
        distance = np.hypot(y - down, x - across) / random.uniform(2, 5)
        light *= 1 - random.uniform(0.05, 0.3) * np.exp(-0.5 * distance**2)
    return light


TRIALS = {"Stabilize": stabilize}
