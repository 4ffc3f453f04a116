"""Images and small tools that the tests and benchmarks share."""

from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from skimage import data
from skimage.restoration import denoise_tv_chambolle

SHARED = Path(__file__).resolve().parents[2] / "shared" / "data"
CLASSIC = ("cameraman", "house", "peppers", "barbara", "boat", "couple", "man")
FRAMES = (
    "Confocal_BPAE_B",
    "Confocal_FISH",
    "TwoPhoton_BPAE_G",
    "TwoPhoton_MICE",
    "WideField_BPAE_G",
)


def shared(name):
    if not (SHARED / name).exists():
        pytest.skip(f"needs ../shared/data/{name}")
    return SHARED / name


def classic(name):
    return np.asarray(Image.open(shared(f"classic/{name}.png")), np.float32)


def frame(name):
    """A real noisy frame and its reference."""
    paths = (shared(f"microscopy/{name}_{kind}.png") for kind in ("noisy", "reference"))
    return tuple(np.asarray(Image.open(path).convert("L"), np.float32) for path in paths)


def camera(side=128):
    """The bundled photograph, reduced by averaging."""
    k = 512 // side
    square = data.camera()[: k * side, : k * side].astype(np.float32)
    return square.reshape(side, k, side, k).mean(axis=(1, 3))


def noisy(clean, sigma, seed=0):
    return (clean + np.random.default_rng(seed).normal(0, sigma, clean.shape)).astype(np.float32)


def rms(difference):
    return float(np.sqrt(np.mean(np.square(difference, dtype=np.float64))))


def psnr(clean, image, peak=255):
    return 20 * np.log10(peak / rms(np.asarray(clean, float) - image))


def best_over(score, low, high):
    """The highest score over a positive parameter."""
    from scipy.optimize import minimize_scalar

    bounds, options = np.log([low, high]), {"xatol": 0.03}
    return -minimize_scalar(lambda t: -score(np.exp(t)), bounds=bounds, options=options).fun


def tuned_tv(clean, damaged):
    """The PSNR of scikit-image's TV at the weight that is best against the true image."""
    error = rms(damaged - clean)

    def score(weight):
        return psnr(clean, denoise_tv_chambolle(damaged, weight=weight, eps=1e-5))

    return best_over(score, error / 5, error * 5)


def codes(result):
    return [note.code for note in result.notes]
