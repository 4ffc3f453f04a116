"""What lies under the microscope. Development and held-out trials share no picture."""

from functools import cache
from typing import NamedTuple

import numpy as np
import tifffile
from PIL import Image
from scipy import ndimage
from skimage import filters

from tests.images import SHARED

KINDS = ("tissue", "nuclei", "spots", "filaments", "dark")
BEHAVIOURS = ("at rest", "crawling", "dividing", "firing")
# For each kind: files, with the index of a plane in them. Further planes are averaged.
DEVELOPMENT = {
    "tissue": [("microscopy/TwoPhoton_MICE_reference.png", ()), ("microscopy/em_cell.tif", ())],
    "nuclei": [("live/mottled_nuclei.tif", ()), ("microscopy/Confocal_BPAE_B_reference.png", ())],
    "spots": [("corrections/autophagosomes.tif", ()), ("stacks/single_molecules.tif", ())],
    "filaments": [("microscopy/TwoPhoton_BPAE_G_reference.png", ())],
    "dark": [("live/migration.tif", 0)],
}
HELD_OUT = {
    "tissue": [("microscopy/Confocal_FISH_reference.png", ()), ("corrections/brain_tiles.tif", 30)],
    "nuclei": [("stacks/nuclei_two_channels.tif", 0), ("live/embryo.tif", 0)],
    "spots": [("corrections/split_view_beads_2.tif", 0), ("stacks/golgi_volume.tif", ())],
    "filaments": [("microscopy/WideField_BPAE_G_reference.png", ())],
    "dark": [("corrections/plate_fields.tif", 10)],
}
REAL_SHARE = 0.7  # of the trials, where the data is present
ABSORBED = 0.6  # of the transmitted light, by the densest dark object


class Specimen(NamedTuple):
    """A picture from 0 to about 1. Separate objects have exactly nothing between them."""

    name: str
    kind: str
    density: np.ndarray

    def light(self, density=None):
        """What it sends to the camera. Dark objects take light from a bright background."""
        density = self.density if density is None else density
        return 1 - ABSORBED * density.clip(0, 1) if self.kind == "dark" else density

    @property
    def objects(self):
        return self.density > 0.25 * np.quantile(self.density, 0.995)


def draw_specimen(draw, shape, kinds=KINDS):
    """A field of this shape, with something in it."""
    kind = draw.choice("specimen", kinds)
    files = (HELD_OUT if draw.held_out else DEVELOPMENT)[kind]
    name, plane = files[draw.random.integers(len(files))]
    if draw.random.random() > REAL_SHARE or not (SHARED / name).exists():
        name, plane = "simulated", None
    draw.note("picture", name)
    return field_of(kind, name, plane, shape, draw.random)


def other_field(specimen, random):
    """Another place on the same slide."""
    planes = dict(DEVELOPMENT[specimen.kind] + HELD_OUT[specimen.kind])
    plane = planes.get(specimen.name)
    return field_of(specimen.kind, specimen.name, plane, specimen.density.shape, random)


def field_of(kind, name, plane, shape, random):
    if name == "simulated":
        return Specimen(name, kind, SIMULATED[kind](shape, random))
    picture = _real(name, plane, kind in ("nuclei", "spots", "dark"))
    picture = np.rot90(picture, random.integers(4))[:: random.choice([1, -1])]
    # Mirrored copies continue it. A field is drawn again if it is all but empty.
    wide = np.pad(picture, [(0, n + 1) for n in shape], "symmetric")
    for _ in range(20):
        top, left = (random.integers(n) for n in picture.shape)
        field = wide[top : top + shape[0], left : left + shape[1]]
        if np.mean(field > 0.25) > 0.003:
            break
    return Specimen(name, kind, field)


@cache
def _real(name, plane, has_objects):
    path = SHARED / name
    values = tifffile.imread(path) if path.suffix == ".tif" else np.asarray(Image.open(path))
    values = values[plane].astype(np.float32)
    picture = ndimage.gaussian_filter(values.reshape(-1, *values.shape[-2:]).mean(axis=0), 1)
    if has_objects:  # the picture's own background is cut away, so that the true one is known
        picture -= ndimage.gaussian_filter(ndimage.grey_opening(picture, 91), 30)
        inside = ndimage.binary_fill_holes(picture > filters.threshold_otsu(picture))
        picture *= ndimage.gaussian_filter(1.0 * ndimage.binary_dilation(inside), 1, truncate=2)
    else:
        picture -= np.quantile(picture, 0.01)
    return (picture / np.quantile(picture, 0.998)).clip(0, 2)


def _texture(shape, width, random):
    smooth = ndimage.gaussian_filter(random.normal(size=shape), width)
    return smooth / smooth.std()


def _tissue(shape, random):
    parts = sum(_texture(shape, width, random) for width in random.uniform([1.2, 4], [3, 12]))
    return _scaled(np.exp(0.5 * parts))


def _nuclei(shape, random):
    radius, cover = random.uniform(4, 18), random.uniform(0.03, 0.35)
    y, x = np.indices(shape)
    picture = np.zeros(shape)
    for _ in range(int(np.clip(cover * y.size / (np.pi * radius**2), 4, 300))):
        (down, across), (height, width) = random.uniform(0, shape), random.uniform(0.7, 1.3, 2)
        inside = np.hypot((y - down) / height, (x - across) / width) < radius
        picture[inside] = random.uniform(0.4, 1)
    mottling = np.exp(random.uniform(0, 0.35) * _texture(shape, 1.5, random))
    return _scaled(ndimage.gaussian_filter(picture * mottling, 1, truncate=3))


def _spots(shape, random):
    count = max(int(np.prod(shape) * 10 ** random.uniform(-3.2, -2.2)), 8)
    points = np.zeros(shape)
    points[*random.integers(0, shape, (count, 2)).T] = random.uniform(0.3, 1, count)
    picture = ndimage.gaussian_filter(points, random.uniform(1.1, 2.5))
    return picture / picture.max()


def _filaments(shape, random):
    picture = np.zeros(shape)
    for _ in range(max(int(np.prod(shape) * random.uniform(3e-4, 1.5e-3)), 4)):
        angles = random.uniform(0, 2 * np.pi) + random.normal(0, 0.02, 300).cumsum()
        path = random.uniform(0, shape) + 0.5 * np.c_[np.sin(angles), np.cos(angles)].cumsum(axis=0)
        inside = path[((path >= 0) & (path < shape)).all(axis=1)].astype(int)
        np.add.at(picture, tuple(inside.T), random.uniform(0.4, 1))
    return _scaled(ndimage.gaussian_filter(picture, 1.3))


def _scaled(picture):
    return picture / (np.quantile(picture, 0.998) or picture.max())


SIMULATED = dict(zip(KINDS, (_tissue, _nuclei, _spots, _filaments, _nuclei), strict=True))


def living(draw, specimen, frames, behaviours=BEHAVIOURS):
    """Its density in each frame. Whatever its cells do, the whole of it does not move."""
    behaviour, density, random = draw.choice("behaviour", behaviours), specimen.density, draw.random
    movie = np.repeat(density[None].astype(np.float32), frames, axis=0)
    if behaviour == "crawling":
        steps = np.stack([_texture(density.shape, 10, random) for _ in "yx"])
        for step, slope in zip(steps, np.gradient(density), strict=True):
            step -= np.average(step, weights=slope**2 + 1e-12)
        for frame, reach in enumerate(np.linspace(-1, 1, frames) * random.uniform(1, 3)):
            places = np.indices(density.shape) + reach * steps
            movie[frame] = ndimage.map_coordinates(density, places, order=1, mode="nearest")
    for cell in _cells(specimen, random) if behaviour in ("dividing", "firing") else ():
        start = random.integers(frames)
        if behaviour == "firing":
            spikes = (random.random(frames) < 0.04) | (np.arange(frames) == start)
            course = np.convolve(spikes, np.exp(-np.arange(frames) / 4))[:frames].clip(0, 1.5)
            movie += random.uniform(0.5, 3) * course[:, None, None] * (cell * density)
        elif random.random() < 0.5:
            way = random.normal(size=2)
            for frame in range(start, frames):
                move = np.round(min(frame - start, 8) * way / np.hypot(*way)).astype(int)
                halves = (np.roll(cell * density, sign * move, (0, 1)) for sign in (1, -1))
                movie[frame] += sum(halves) / 2 - cell * density
    return movie.clip(0)


def _cells(specimen, random, count=8):
    """Soft round areas that lie on objects and do not overlap."""
    y, x = np.indices(specimen.density.shape)
    places, free = np.argwhere(specimen.objects), np.ones(y.shape)
    for down, across in random.choice(places, count):
        cell = free * np.clip((11 - np.hypot(y - down, x - across)) / 3, 0, 1)
        free = free - cell
        yield cell.astype(np.float32)
