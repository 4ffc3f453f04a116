"""Short ways to the papers' experiments, which `analysis.experiments` defines."""

from dataclasses import replace

import numpy as np
from skimage.transform import resize

import napari_restore as nr
from napari_restore.analysis.experiments import chumchob as mixed
from napari_restore.analysis.experiments.ma import deblurring


def reduced(image, k=2):
    """The means of blocks of k x k pixels."""
    return image.reshape(len(image) // k, k, -1, k).mean(axis=(1, 3))


def deblurred_by_default(clean, kind, share, draws=1):
    """The SNR in an experiment of Ma and others, with no weight given."""
    experiment = deblurring(kind, share)
    return experiment.score(clean, "pdTV2", draws, fidelity=None, pursuit=nr.Deblur.pursuit)


def mixed_example(image, side):
    """The problem of Chumchob and others, from 0 to 1: the clean and the noisy image."""
    k = len(image) // side
    u = (reduced(image, k) if k else resize(image, (side, side), 3)).astype(float) / 255
    random = np.random.default_rng(0)
    additive = mixed.MIXED.sigma / 255 * random.normal(size=u.shape)
    return u, u + additive + mixed.MIXED.proportion * u * (random.gamma(1, 1, u.shape) - 1)


def chumchob(image, **fields):
    """Solve it with the settings of their Table 3."""
    method = mixed.smoothers("peppers").methods["GFP"]
    return nr.restore(image, replace(method, value_range=(0, 1), sigma=0.2, **fields))
