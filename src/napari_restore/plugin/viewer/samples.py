"""Synthetic images, and damaged copies of scikit-image's, as napari layer data."""

from typing import Any

import numpy as np
from scipy import ndimage, signal
from skimage import data

from ...analysis.degrade import degrade
from ...analysis.experiments import chambolle, chumchob
from ...analysis.experiments.images import SAMPLES
from ...core.acquisition import MICROMETRE, Acquisition, Channel, Optics
from ...core.arrays import Array
from ...psf.optics import optical_psf
from .acquisitions import ACQUISITION

LayerData = list[tuple[Array, dict[str, Any], str]]

STACK, MARGIN = (24, 128, 128), (4, 16, 16)  # the simulated cell reaches beyond the stack
VOXEL = (0.2, 0.08, 0.08)  # µm
PEAK_PHOTONS, CAMERA_GAIN, CAMERA_OFFSET, READ_NOISE = 300, 2.0, 100, 3.0


def noisy_camera() -> LayerData:
    """A photograph under Gaussian noise."""
    clean = data.camera()
    return [_image("noisy camera", degrade(clean, noise="gaussian", sigma=25).image, clean)]


def noisy_cell() -> LayerData:
    """A cell as a 16-bit camera would record it in little light."""
    clean = data.cell()[74:586, 19:531] * 8.0
    return [_image("noisy cell", _recorded(clean), clean + 400)]


def noisy_stack() -> LayerData:
    """The same cell, drifting over ten frames."""
    cell = data.cell() * 8.0
    clean = np.stack([cell[240 + 2 * t :, 280 + t :][:256, :256] for t in range(10)])
    return [_image("noisy time series", _recorded(clean), clean + 400, axis_labels=("T", "Y", "X"))]


def scratched_astronaut() -> LayerData:
    """A colour photograph with scratches to paint over."""
    clean = data.astronaut()
    scratched = degrade(clean, defects="scratches", fraction=0.006, seed=3).image
    return [_image("scratched astronaut", scratched.astype(np.uint8), clean, rgb=True)]


def blurred_coins() -> LayerData:
    """An out-of-focus picture, and a bead seen through the same lens."""
    clean = data.coins()
    blurred = degrade(clean, blur="disk", blur_size=4, noise="gaussian", sigma=1)
    assert blurred.psf is not None
    bead = 100 + 2e5 * np.pad(blurred.psf, ((9, 13), (12, 10)))
    counts = np.random.default_rng(0).poisson(bead).astype(np.uint16)
    return [
        _image("blurred coins", blurred.image.round().clip(0, 255).astype(np.uint8), clean),
        (counts, {"name": "bead"}, "image"),
    ]


def widefield_cell() -> LayerData:
    """Filaments and vesicles under a wide-field microscope, with the optics on record."""
    random = np.random.default_rng(0)
    shape = tuple(length + 2 * margin for length, margin in zip(STACK, MARGIN, strict=True))
    inner = tuple(slice(margin, -margin) for margin in MARGIN)
    channels = [
        ("filaments", "green", 520.0, _filaments(shape, random)),
        ("vesicles", "magenta", 610.0, _vesicles(shape, random)),
    ]
    layers = []
    for name, colour, emission, specimen in channels:
        optics = Optics(microscope="widefield", na=1.4, immersion=1.518, emission=emission)
        psf = optical_psf(VOXEL, shape=(2 * shape[0] - 1, 129, 129), na=1.4, emission=emission)
        psf *= len(psf) / STACK[0]  # the stack's planes hold all of an object's light
        blurred = signal.fftconvolve(specimen, psf, mode="same")[inner].clip(0)
        scale = PEAK_PHOTONS / blurred.max()
        counts = CAMERA_GAIN * random.poisson(scale * blurred)
        counts = (counts + random.normal(CAMERA_OFFSET, READ_NOISE, STACK)).round()
        record = Acquisition(
            axes="ZYX", spacing=dict(zip("ZYX", VOXEL, strict=True)), unit=MICROMETRE,
            channels=(Channel(name=name, optics=optics),),
        )  # fmt: skip
        truth = CAMERA_GAIN * scale * specimen[inner] + CAMERA_OFFSET
        details = {
            "name": name, "colormap": colour, "blending": "additive", "scale": VOXEL,
            "units": ("um",) * 3, "axis_labels": tuple("ZYX"),
            "contrast_limits": (CAMERA_OFFSET, float(counts.max())),
            "metadata": {"reference": truth, ACQUISITION: record},
        }  # fmt: skip
        layers.append((counts.astype(np.uint16), details, "image"))
    return layers


def rof_square() -> LayerData:
    """The square of Chambolle, Levine and Lucier, and its exact ROF solution."""
    return _with_exact_solution("square")


def rof_disk() -> LayerData:
    """Their disk, and its exact ROF solution."""
    return _with_exact_solution("disk")


def noisy_ring() -> LayerData:
    """A ring under the additive and multiplicative noise of Chumchob and others."""
    clean = SAMPLES["ring"]()
    noisy = chumchob.smoothers("ring").damaged(clean).image
    return [_image("noisy ring", noisy, clean, contrast_limits=(0, 255))]


def _with_exact_solution(shape: str) -> LayerData:
    weight, draw = chambolle.LAMBDAS[shape][32], chambolle.SHAPES[shape]
    image = SAMPLES[shape]()
    exact = draw(len(image), weight)
    name = f"exact {shape} at weight {len(image) * weight:.0f}"
    look = {"contrast_limits": (0, 255)}
    return [
        _image(shape, image, exact, **look),
        (exact, {"name": name, "visible": False, **look}, "image"),
    ]


def _filaments(shape: tuple[int, ...], random: np.random.Generator) -> Array:
    """Draw gently curved lines that run nearly in the plane."""
    lines = np.zeros(shape, np.float32)
    for _ in range(30):
        heading = random.uniform(0, 2 * np.pi) + np.cumsum(random.normal(0, 0.02, 600))
        climb = np.full(heading.shape, random.normal(0, 0.03))
        path = np.cumsum([climb, np.sin(heading), np.cos(heading)], axis=1).T / 2
        points = (path - path[300] + random.uniform(0.25, 0.75, 3) * shape).round().astype(int)
        np.add.at(lines, tuple(points[((points >= 0) & (points < shape)).all(axis=1)].T), 1)
    return np.asarray(ndimage.gaussian_filter(lines, (0.6, 0.9, 0.9)))


def _vesicles(shape: tuple[int, ...], random: np.random.Generator) -> Array:
    """Draw hollow spheres about a micrometre across."""
    shells, grid = np.zeros(shape, np.float32), np.indices(shape, sparse=True)
    for centre in random.uniform(0.15, 0.85, (25, 3)) * shape:
        axes = zip(grid, centre, VOXEL, strict=True)
        distance = np.sqrt(sum(((index - at) * step) ** 2 for index, at, step in axes))
        shells += np.exp(-(((distance - random.uniform(0.3, 0.7)) / 0.12) ** 2))
    return shells


def _recorded(clean: Array) -> Array:
    counts = degrade(clean, noise="poisson_gaussian", gain=30, sigma=40).image + 400
    return counts.round().clip(0).astype(np.uint16)


def _image(name: str, image: Array, clean: Array, **more: Any) -> tuple[Array, dict[str, Any], str]:
    limits = (float(clean.min()), float(clean.max()))
    details = {"name": name, "contrast_limits": limits, "metadata": {"reference": clean}}
    return image, details | more, "image"
