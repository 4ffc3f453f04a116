"""Shen, Xu and Zeng, section 8: three models for lost wavelet coefficients."""

from functools import partial

from ...methods import WaveletInpaint
from ...noise.synthesis import Damage
from .definition import Paper, PaperExperiment, by_method

LABELS = ("L1M", "TVM", "L0M")
# Model (2)'s lambda over the noise level, set on cameraman. The paper tunes it for each cell.
TV_WEIGHT = 0.6
# Tables 1 to 3, cameraman, by wavelet, levels, share kept and noise level.
FIGURES = {
    ("haar", 1, 0.8, 0): (32.25, 31.41, 33.53),
    ("haar", 1, 0.6, 0): (28.30, 27.98, 30.10),
    ("haar", 1, 0.4, 0): (25.37, 25.06, 26.93),
    ("haar", 3, 0.8, 0): (31.74, 32.15, 33.95),
    ("haar", 3, 0.6, 0): (27.00, 27.10, 30.16),
    ("haar", 3, 0.4, 0): (22.99, 23.37, 26.24),
    ("sym4", 1, 0.8, 0): (31.27, 29.97, 32.61),
    ("sym4", 1, 0.6, 0): (27.58, 27.23, 29.12),
    ("sym4", 1, 0.4, 0): (24.48, 24.75, 25.78),
    ("sym4", 3, 0.8, 0): (28.62, 29.75, 32.60),
    ("sym4", 3, 0.6, 0): (23.74, 26.02, 28.11),
    ("sym4", 3, 0.4, 0): (21.54, 22.84, 23.78),
    ("haar", 1, 0.8, 10): (28.70, 28.96, 30.58),
    ("haar", 1, 0.6, 10): (26.54, 26.95, 28.54),
    ("haar", 1, 0.4, 10): (24.14, 24.23, 25.72),
    ("haar", 3, 0.8, 10): (28.09, 28.53, 30.53),
    ("haar", 3, 0.6, 10): (25.12, 25.47, 27.41),
    ("haar", 3, 0.4, 10): (22.37, 22.98, 24.47),
    ("haar", 1, 0.8, 20): (25.65, 27.14, 27.99),
    ("haar", 1, 0.6, 20): (24.97, 25.52, 26.54),
    ("haar", 1, 0.4, 20): (23.21, 23.43, 24.61),
    ("haar", 3, 0.8, 20): (25.17, 26.78, 27.93),
    ("haar", 3, 0.6, 20): (23.59, 24.36, 26.19),
    ("haar", 3, 0.4, 20): (22.09, 22.53, 23.53),
    ("sym4", 1, 0.8, 10): (28.49, 29.26, 30.61),
    ("sym4", 1, 0.6, 10): (25.85, 26.52, 27.64),
    ("sym4", 1, 0.4, 10): (23.86, 24.24, 25.13),
    ("sym4", 3, 0.8, 10): (26.79, 28.62, 29.79),
    ("sym4", 3, 0.6, 10): (23.41, 25.25, 26.33),
    ("sym4", 3, 0.4, 10): (20.86, 22.28, 23.07),
    ("sym4", 1, 0.8, 20): (25.60, 27.18, 28.01),
    ("sym4", 1, 0.6, 20): (24.48, 25.38, 26.12),
    ("sym4", 1, 0.4, 20): (22.81, 23.22, 24.06),
    ("sym4", 3, 0.8, 20): (24.66, 26.28, 27.13),
    ("sym4", 3, 0.6, 20): (21.84, 23.48, 24.08),
    ("sym4", 3, 0.4, 20): (20.38, 21.67, 22.14),
}


def inpainting(wavelet: str, levels: int, kept: float, noise: int = 0) -> PaperExperiment:
    """Coefficients are lost at random, and the others may be noisy."""
    departures = "The paper gives the mean of five masks, which differ by a few tenths of a dB."
    if noise:
        departures += " It tunes on the true image, where we measure the noise."
    if levels > 1:
        departures += " L0M starts from the TV model's result."
    method = partial(WaveletInpaint, wavelet=wavelet, levels=levels)
    depth = "1 level" if levels == 1 else f"{levels} levels"
    return PaperExperiment(
        source="Table 1" if not noise else "Table 2" if wavelet == "haar" else "Table 3",
        case=f"{wavelet}, {depth}, {kept:.0%} kept" + (f", noise {noise}" if noise else ""),
        # The transform is orthogonal, so white noise in the image is white in the coefficients.
        damage=Damage(
            noise="gaussian" if noise else "none", sigma=noise or None, defects="wavelet",
            wavelet=wavelet, levels=levels, fraction=round(1 - kept, 6),
        ),
        methods={
            "L1M": method(model="l1"),
            "TVM": method(model="tv", tv_weight=TV_WEIGHT * noise),
            "L0M": method(model="l0"),
        },
        printed={"cameraman": by_method(LABELS, FIGURES[wavelet, levels, kept, noise])},
        knows_mask=True,
        departures=departures,
    )  # fmt: skip


PAPER = Paper(
    "Shen: wavelet inpainting",
    "Shen, Xu and Zeng (2016), Wavelet inpainting with the l0 sparse regularization",
    tuple(inpainting(*case) for case in FIGURES),
)
