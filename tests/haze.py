"""Wide-field stacks with all of their haze, and measures of what deconvolution leaves of it."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage, signal

import napari_restore as nr
from tests import specimens
from tests.specimens import GAIN, NUCLEUS, OFFSET, READ_NOISE

SPECIMENS = (*specimens.SPECIMENS, "cells beyond the borders")
PLANE, FAR = 16, ((10, 80), (20, 20), (195, 90))
NEAR = ((42, 30), (65, 70), (95, 92), (150, 20), (180, 50))


class Score(NamedTuple):
    decibels: float  # of the shape: PSNR once scale and offset are fitted to the truth
    scale: float  # the result's contrast over the truth's


def stack(specimen, photons, shape=(24, 64, 64), seed=0):
    """Image a specimen through a PSF that is wide enough for its cone at every defocus."""
    random = np.random.default_rng(seed)
    optics = {"microscope": "widefield", **specimens.OPTICS["widefield"]}
    is_inside = specimen in specimens.SPECIMENS
    margins = (0, 0, 0) if is_inside else (shape[0] // 3, 32, 32)
    grid = tuple(np.add(shape, np.multiply(2, margins)))
    if is_inside:
        room = (shape[0] // 6, 6, 6)
        whole = specimens.SPECIMENS[specimen](tuple(np.subtract(shape, room) - room), random)
        whole = ndimage.gaussian_filter(np.pad(whole, [(n, n) for n in room]), 0.4)
    else:
        whole = specimens.cells(grid, random)
    defocus = shape[0] + margins[0] - 1
    step, pixel, _ = optics["voxel_size"]
    slope = np.tan(np.arcsin(optics["na"] / optics["immersion"]))
    side = 2 * int(defocus * step * slope / pixel + 10) + 1
    psf = nr.optical_psf(shape=(2 * defocus + 1, side, side), **optics).astype(float)
    first = defocus - shape[0] // 2
    psf /= psf[first : first + shape[0]].sum()  # the light that a stack records
    inner = tuple(slice(m, m + n) for m, n in zip(margins, shape, strict=True))
    blurred = signal.fftconvolve(whole, psf, "same")[inner].clip(0)
    scale = photons / blurred.max()
    image = GAIN * random.poisson(scale * blurred) + random.normal(OFFSET, READ_NOISE, shape)
    truth = GAIN * scale * whole[inner] + OFFSET
    return specimens.Stack(image.round().astype("f4"), truth, psf, optics)


def score(truth, image):
    """Tell a wrong shape from a wrong amount of light, which depends on how a PSF is normalized."""
    slope, offset = np.polyfit(image.ravel().astype(float), truth.ravel(), 1)
    scale = np.polyfit(truth.ravel(), image.ravel().astype(float), 1)[0]
    return Score(float(specimens.decibels(truth, slope * image + offset)), float(scale))


def with_spots(nucleus):
    """Add eight equal spots to the real nucleus, five of them close beside it."""
    points = np.zeros(nucleus.shape)
    points[PLANE][tuple(np.transpose(FAR + NEAR))] = 1
    psf = nr.optical_psf(shape=(79, 65, 65), **NUCLEUS)
    light = signal.fftconvolve(points, psf, "same").clip(0)
    return nucleus + 7.6 * np.random.default_rng(0).poisson(1500 / 7.6 * light / light.max())


def near_spots(image):
    """The height of the weakest spot beside the nucleus, as a share of the far ones' mean."""

    def height(y, x):
        peak = image[PLANE - 1 : PLANE + 2, y - 1 : y + 2, x - 1 : x + 2].max()
        return peak - np.median(image[PLANE, y - 3 : y + 4, x - 3 : x + 4])

    return float(min(height(*at) for at in NEAR) / np.mean([height(*at) for at in FAR]))


def haze_and_grain(raw, image):
    """The light in the outer planes over the nucleus, and the deviation of the empty first rows.

    Both are shares of the nucleus's mean above the background.
    """
    smooth = ndimage.gaussian_filter(raw.astype(float), 2)
    inside = smooth > (smooth.min() + smooth.max()) / 2
    empty = image[:, :30].astype(float)
    background = np.median(empty)
    level = image[inside].mean() - background
    haze = image[[0, 1, 2, -3, -2, -1]][:, inside.any(axis=0)].mean() - background
    grain = (empty - ndimage.gaussian_filter(empty, 2)).std()
    return float(haze / level), float(grain / level)
