"""The papers' tables, and the runs that reproduce their cells."""

import numpy as np
from skimage.transform import resize

import napari_restore as nr
from tests.damage import PAPER_KERNEL, impulses, lose_coefficients, periodic_blur
from tests.images import psnr

# Yun, Tables 1 and 2: PSNR of Algorithms 1, 2 and 3.
YUN = {
    ("cameraman", 0.6): (26.08, 26.70, 26.78),
    ("house", 0.6): (31.62, 33.18, 33.42),
    ("cameraman", 0.8): (23.30, 23.71, 23.78),
    ("house", 0.8): (27.96, 28.98, 29.62),
}
# Ma and others, Tables 5.1 and 5.2: lambda and SNR of pdTV1, then lambda, pdTV2 and pdNLTV2.
MA = {
    ("salt_pepper", 0.3): (13, 14.72, 5000, 25.67, 26.37),
    ("salt_pepper", 0.4): (10, 13.60, 5000, 23.62, 23.87),
    ("salt_pepper", 0.5): (8, 12.67, 5000, 21.55, 21.72),
    ("salt_pepper", 0.6): (4, 11.37, 5000, 19.27, 19.52),
    ("random_valued", 0.2): (25, 17.33, 250, 24.97, 25.50),
    ("random_valued", 0.3): (10, 13.93, 200, 22.09, 22.18),
    ("random_valued", 0.4): (8, 12.73, 125, 19.53, 19.70),
    ("random_valued", 0.5): (4, 10.61, 50, 16.43, 16.70),
}
# Their Table 5.3, salt and pepper 50%: pdTV1, pdTV2 and pdNLTV2.
MA_OTHERS = {
    "barbara": (10.69, 13.97, 14.02),
    "boat": (12.93, 20.76, 21.14),
    "couple": (12.24, 20.35, 20.69),
    "man": (14.40, 21.20, 21.50),
}


def yun(clean, share, model, solver="fixed_point"):
    image, mask = impulses(clean, "salt_pepper", share)
    method = nr.TVL1(model=model, solver=solver, value_range=(0, 255))
    return psnr(clean, nr.restore(image, method, mask=mask).image, peak=clean.max())


def ma(clean, kind, share, seed=0, **fields):
    method = nr.Deblur(noise=kind, boundary="periodic", **fields)
    image = periodic_blur(clean, kind, share, seed)
    return nr.snr(clean, nr.restore(image, method, psf=PAPER_KERNEL).image)


# Shen, Xu and Zeng, Table 1, cameraman: PSNR with 80, 60 and 40% of the coefficients kept.
SHEN = {
    ("haar", 1): (33.53, 30.10, 26.93),
    ("haar", 3): (33.95, 30.16, 26.24),
    ("sym4", 1): (32.61, 29.12, 25.78),
    ("sym4", 3): (32.60, 28.11, 23.78),
}
# Cells of their Tables 2 and 3: wavelet, levels, share kept and noise level.
SHEN_NOISY = {
    ("haar", 1, 0.6, 10): 28.54,
    ("haar", 3, 0.8, 10): 30.53,
    ("haar", 3, 0.6, 20): 26.19,
    ("sym4", 1, 0.6, 10): 27.64,
    ("sym4", 1, 0.8, 20): 28.01,
    ("sym4", 3, 0.6, 20): 24.08,
}


def shen(clean, wavelet, levels, kept, noise=0, masks=1, **fields):
    """The mean PSNR over several masks."""
    method, scores = nr.WaveletInpaint(wavelet=wavelet, levels=levels, **fields), []
    for seed in range(masks):
        image, lost = lose_coefficients(clean, wavelet, levels, kept, noise, seed)
        scores.append(psnr(clean, nr.restore(image, method, mask=lost).image))
    return sum(scores) / masks


# Chumchob, Chen and Brito-Loeza, Table 2, boat: PSNR by the noise's k0 and k1.
CHUMCHOB = {(10, 0): 35.56, (25, 0): 30.61, (25, 0.1): 28.65, (25, 0.2): 26.84, (50, 0): 27.18}


def mixed_example(peppers, side):
    """Their test problem, with intensities from 0 to 1: the clean and the noisy image."""
    k = len(peppers) // side
    u = (
        peppers.reshape(side, k, side, k).mean(axis=(1, 3))
        if k
        else resize(peppers, (side, side), 3)
    )
    u, random = u.astype(float) / 255, np.random.default_rng(0)
    additive = 50 / 255 * random.normal(size=u.shape)
    return u, u + additive + 0.25 * u * (random.gamma(1, 1, u.shape) - 1)


def chumchob(image, **fields):
    paper = {"alpha1": 5, "alpha2": 0.1, "value_range": (0, 1), "sigma": 0.2, "tolerance": 1e-8}
    return nr.restore(image, nr.MixedNoise(model="chumchob", **paper | fields))
