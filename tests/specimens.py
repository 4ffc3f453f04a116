"""Simulated fluorescence stacks, each cut from a larger specimen, and a peer to deconvolve them."""

from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage, signal

import napari_restore as nr

GAIN, OFFSET, READ_NOISE = 2.2, 100.0, 3.0
OPTICS = {
    "widefield": {"na": 1.3, "emission": 520, "immersion": 1.515, "voxel_size": (0.25, 0.1, 0.1)},
    "confocal": {
        "na": 1.3, "emission": 520, "excitation": 488, "immersion": 1.515, "pinhole": 1.0,
        "voxel_size": (0.15, 0.06, 0.06),
    },
}  # fmt: skip
NUCLEUS = {"na": 1.45, "emission": 461, "immersion": 1.512, "voxel_size": (0.3, 0.13, 0.13)}


class Stack(NamedTuple):
    image: np.ndarray
    truth: np.ndarray  # in the image's units, offset included
    psf: np.ndarray
    optics: dict


def filaments(shape, random):
    volume = np.zeros(shape)
    for _ in range(np.prod(shape) // 9000):
        heading = random.normal(size=3) + random.normal(0, 0.05, (300, 3)).cumsum(axis=0)
        heading[:, 0] *= 0.2
        steps = 0.4 * heading / np.linalg.norm(heading, axis=1, keepdims=True)
        path = (random.random(3) * shape + steps.cumsum(axis=0)).astype(int) % shape
        np.add.at(volume, tuple(path.T), random.uniform(0.4, 1))
    return ndimage.gaussian_filter(volume, (0.5, 0.7, 0.7))


def cells(shape, random):
    volume, places = np.zeros(shape), np.ogrid[tuple(slice(n) for n in shape)]
    for _ in range(np.prod(shape) // 25_000):
        centre, radii = random.random(3) * shape, random.uniform(0.6, 1.3, 3) * (6, 13, 13)
        inside = sum(((p - c) / r) ** 2 for p, c, r in zip(places, centre, radii, strict=True)) < 1
        volume[inside] = random.uniform(0.4, 1)
    texture = ndimage.gaussian_filter(random.normal(size=shape), (1, 2, 2))
    return ndimage.gaussian_filter(volume * (1 + 0.12 * texture / texture.std()), 0.6)


def spots(shape, random):
    volume = (random.random(shape) < 4e-4) * random.uniform(0.3, 1, shape)
    return ndimage.gaussian_filter(volume, (0.7, 1, 1))


SPECIMENS = {"filaments": filaments, "cells": cells, "spots": spots}


# How the microscope differs from what Deconvolve is told.
MISMATCHES = (
    "less haze",
    "30% wider",
    "spherical aberration",
    "NA a tenth lower",
    "NA told too low",
)


def true_psf(optics, depth, mismatch=None):
    changes = {
        "30% wider": {"voxel_size": tuple(step / 1.3 for step in optics["voxel_size"])},
        "spherical aberration": {"sample_index": 1.38, "sample_depth": 6},
        "NA a tenth lower": {"na": 0.9 * optics["na"]},
        "NA told too low": {"na": 1.1 * optics["na"]},
    }.get(mismatch, {})
    psf = nr.optical_psf(shape=(2 * depth - 1, 63, 63), **optics | changes).astype(float)
    if mismatch == "less haze":
        defocus = optics["voxel_size"][0] * np.abs(np.arange(1 - depth, depth))
        psf *= np.exp(-defocus / 1.5)[:, None, None]
    return psf


def stack(specimen, microscope, photons, shape=(24, 64, 64), seed=0, mismatch=None):
    """Image a specimen, which runs over every border, with this many photons at the peak."""
    random, optics = np.random.default_rng(seed), {"microscope": microscope, **OPTICS[microscope]}
    depth = shape[0]
    psf = true_psf(optics, depth, mismatch)
    psf /= psf[depth // 2 : depth // 2 + depth].sum()  # the light that a stack records
    margins = (depth // 3, 20, 20)
    whole = SPECIMENS[specimen](tuple(np.add(shape, np.multiply(2, margins))), random)
    inner = tuple(slice(m, -m) for m in margins)
    blurred = signal.fftconvolve(whole, psf, "same")[inner].clip(0)
    scale = photons / blurred.max()
    image = GAIN * random.poisson(scale * blurred) + random.normal(OFFSET, READ_NOISE, shape)
    return Stack(image.round().astype("f4"), GAIN * scale * whole[inner] + OFFSET, psf, optics)


def decibels(truth, image):
    return 10 * np.log10(np.ptp(truth) ** 2 / np.mean((image - truth) ** 2))


def best_richardson_lucy(case, most=400):
    """The PSNR of accelerated Richardson-Lucy with free borders, at its best iterate.

    It is told the PSF, the camera and the truth.
    """
    shape = case.image.shape
    grid = [fft.next_fast_len(n + k // 2, True) for n, k in zip(shape, case.psf.shape, strict=True)]
    kernel = np.zeros(grid, "f4")
    kernel[np.ix_(*(np.arange(k) - k // 2 for k in case.psf.shape))] = case.psf
    transfer, inner = fft.rfftn(kernel), tuple(slice(n) for n in shape)
    shift = (READ_NOISE / GAIN) ** 2
    photons = ((case.image - OFFSET) / GAIN + shift).clip(0)

    def back(image):
        return fft.irfftn(fft.rfftn(image, grid) * transfer.conj(), grid)

    seen = back(np.ones(shape, "f4"))
    x = before = np.full(grid, photons.mean(), "f4")
    scores = []
    for k in range(most):
        ahead = np.maximum(x + k / (k + 3) * (x - before), x / 10)
        expected = fft.irfftn(fft.rfftn(ahead) * transfer, grid)[inner] + shift
        update = np.where(seen > 0.01, back(photons / expected) / seen.clip(0.01), 0)
        before, x = x, (ahead * update).clip(1e-9)
        scores.append(decibels(case.truth, GAIN * x[inner] + OFFSET))
        if k > 1.3 * np.argmax(scores) + 5:
            break
    return max(scores)
