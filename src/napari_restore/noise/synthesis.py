"""Simulated degradation, for testing methods where the ground truth is known."""

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array, Volume
from ..core.errors import InputError
from ..core.settings import Settings, choice, setting
from ..operators import wavelet as wavelets
from ..psf import shapes
from .overlays import scratch_mask, text_mask

NOISES = {
    "none": "none",
    "gaussian": "Gaussian",
    "poisson_gaussian": "camera (Poisson + Gaussian)",
    "signal_dependent": "signal-dependent",
    "mixed": "additive + multiplicative",
    "speckle": "speckle (Gamma)",
}
DEFECTS = {
    "none": "none",
    "salt_pepper": "salt and pepper",
    "random_valued": "random-valued",
    "missing": "missing pixels",
    "text": "overlaid text",
    "scratches": "scratches",
    "wavelet": "lost wavelet coefficients",
}
STRIPES = {"none": "none", "vertical": "vertical", "horizontal": "horizontal"}
STRIPED = {"stripes": ("vertical", "horizontal")}
STRIPE_MARGIN = 3  # widths of a Gaussian, beyond which it is negligible
ADDITIVE = ("gaussian", "poisson_gaussian", "signal_dependent", "mixed")


@dataclass(frozen=True, kw_only=True)
class Damage(Settings):
    """Blur, then stripes, then noise, then defects."""

    blur: str = choice(
        "Blur", "The shape of the blur.", {"none": "none", **shapes.SHAPES}, basic=True
    )
    blur_size: float = setting(
        "number", 2.0, "Blur size", shapes.SIZE_HELP, above=0, most=200, basic=True,
        when={"blur": tuple(shapes.SHAPES)},
    )  # fmt: skip
    blur_angle: float = setting(
        "number", 0.0, "Angle", shapes.ANGLE_HELP, basic=True, when={"blur": ("motion",)}
    )
    blur_width: int | None = setting(
        "integer", None, "Kernel width", "An odd number of pixels, beyond which the Gaussian is "
        "cut off. Ma and others take 7, with a size of 5. Automatic: all of it.", least=1,
        most=1401, basic=True, when={"blur": ("gaussian",)},
    )  # fmt: skip
    blur_border: str = choice(
        "Border", "What the blur brings in from beyond the border. Periodic takes the opposite "
        "side, as many papers do.", {"mirrored": "mirrored", "periodic": "periodic"}, basic=True,
        when={"blur": tuple(shapes.SHAPES)},
    )  # fmt: skip
    stripes: str = choice("Stripes", "The way the stripes run.", STRIPES, basic=True)
    stripe_model: str = choice(
        "Stripe kind", "Offsets add to the signal, and shadows multiply it.",
        {"additive": "offsets (add)", "multiplicative": "shadows (multiply)"}, basic=True,
        when=STRIPED,
    )  # fmt: skip
    stripe_amplitude: float | None = setting(
        "number", None, "Stripe size", "The stripes' standard deviation, in the image's units; for "
        "shadows, as a share of the brightness. Automatic: 3% of the range, or shadows of 0.1.",
        least=0, basic=True, when=STRIPED,
    )  # fmt: skip
    stripe_length: float = setting(
        "number", 0.0, "Stripe length", "The distance in pixels over which a stripe stays alike. "
        "0 means the whole image.", least=0, most=10_000, basic=True, when=STRIPED,
    )  # fmt: skip
    noise: str = choice(
        "Noise", "Signal-dependent is u + (sigma + k u) n, with n normal. Additive + "
        "multiplicative is u + sigma n + k u (g - 1), with g Gamma-distributed.", NOISES,
        basic=True,
    )  # fmt: skip
    sigma: float | None = setting(
        "number", None, "Noise level", "The Gaussian noise's standard deviation, in the image's "
        "units. Automatic: a tenth of the range; a fiftieth for a camera or a blurred image.",
        least=0, basic=True, when={"noise": ADDITIVE},
    )  # fmt: skip
    gain: float | None = setting(
        "number", None, "Gain", "Image units per photon. Automatic: 50 photons fill the range.",
        above=0, basic=True, when={"noise": ("poisson_gaussian",)},
    )  # fmt: skip
    proportion: float = setting(
        "number", 0.2, "Proportion", "k: the noise that grows with brightness, as a share of it.",
        least=0, basic=True, when={"noise": ("signal_dependent", "mixed")},
    )  # fmt: skip
    looks: float = setting(
        "number", 4.0, "Looks", "The Gamma noise has a variance of 1 / looks.", above=0, basic=True,
        when={"noise": ("speckle", "mixed")},
    )  # fmt: skip
    defects: str = choice("Defects", "Values that are replaced outright.", DEFECTS, basic=True)
    fraction: float = setting(
        "number", 0.1, "Fraction", "The share that is damaged, from 0 to 1.", least=0, most=1,
        basic=True, when={"defects": tuple(DEFECTS)[1:]},
    )  # fmt: skip
    wavelet: str = setting(
        "text", "haar", "Wavelet", wavelets.HELP, basic=True, when={"defects": ("wavelet",)}
    )
    levels: int = setting(
        "integer", 1, "Levels", "The depth of the wavelet transform.", least=1, basic=True,
        when={"defects": ("wavelet",)},
    )  # fmt: skip
    value_range: tuple[float, ...] | None = setting(
        "numbers", None, "Range", "The darkest and brightest value that a defect takes. "
        "Automatic: the image's own.", count=2, ascending=True,
    )  # fmt: skip
    seed: int = setting("integer", 0, "Seed", "The same seed gives the same damage.", least=0)

    def __post_init__(self) -> None:
        super().__post_init__()
        wavelets.check_wavelet(self.wavelet)
        if self.blur == "gaussian" and self.blur_width and self.blur_width % 2 == 0:
            raise InputError(
                f"A kernel width of {self.blur_width} has no centre, and would shift the image. "
                f"Choose {self.blur_width - 1} or {self.blur_width + 1}."
            )

    @property
    def kernel(self) -> Array | None:
        """The point-spread function."""
        if self.blur == "none":
            return None
        return shapes.built_psf(self.blur, self.blur_size, self.blur_angle, self.blur_width)

    def apply(
        self, clean: Volume, low: float, high: float, random: np.random.Generator
    ) -> tuple[Volume, Array | None]:
        """Degrade a volume. Also return the mask of its defects. Noise is not clipped."""
        image, kernel = clean.astype(np.float64), self.kernel
        if kernel is not None:
            from scipy.signal import fftconvolve  # slow to import

            pads = [(0, 0), (0, 0), *((n // 2, n // 2) for n in kernel.shape)]
            padded = np.pad(image, pads, "wrap" if self.blur_border == "periodic" else "symmetric")
            image = fftconvolve(padded, kernel[None, None], "valid", axes=(2, 3))
        image = self._add_stripes(image, high - low or 1.0)
        image = self._add_noise(image, high - low or 1.0, random)
        return self._add_defects(image, low, high, random)

    def _add_stripes(self, u: Volume, span: float) -> Volume:
        if self.stripes == "none":
            return u
        # A generator of their own gives every plane the same pattern, as a detector does.
        random = np.random.default_rng([self.seed, 1])
        along, across = u.shape[2:] if self.stripes == "vertical" else u.shape[:1:-1]
        pattern = random.standard_normal((1, across))
        if self.stripe_length:
            # Noise smoothed by a Gaussian decorrelates to 1 / e over twice its width.
            smoothing = max(self.stripe_length / 2, 1)
            knots = random.standard_normal((int(along / smoothing) + 2 * STRIPE_MARGIN + 1, across))
            offsets = np.arange(along)[:, None] / smoothing + STRIPE_MARGIN - np.arange(len(knots))
            bells = np.exp(-(offsets**2) / 2)
            pattern = bells / np.linalg.norm(bells, axis=1, keepdims=True) @ knots
        pattern = pattern if self.stripes == "vertical" else pattern.T
        amplitude = self.stripe_amplitude
        if self.stripe_model == "additive":
            return u + (0.03 * span if amplitude is None else amplitude) * pattern
        return u * np.exp((0.1 if amplitude is None else amplitude) * pattern)

    def _add_noise(self, u: Volume, span: float, random: np.random.Generator) -> Volume:
        if self.noise == "none":
            return u
        if self.noise == "speckle":
            return u * random.gamma(self.looks, 1 / self.looks, u.shape)
        faint = self.noise == "poisson_gaussian" or self.blur != "none"
        sigma = span / (50 if faint else 10) if self.sigma is None else self.sigma
        normal = random.standard_normal(u.shape)
        if self.noise == "signal_dependent":  # Chumchob, Chen and Brito-Loeza, (3)
            return u + (sigma + self.proportion * u) * normal
        if self.noise == "mixed":  # their (8), with the Gamma noise centred
            u = u + self.proportion * u * (random.gamma(self.looks, 1 / self.looks, u.shape) - 1)
        elif self.noise == "poisson_gaussian":
            gain = self.gain or span / 50
            u = gain * random.poisson(np.clip(u / gain, 0, 1e15)) + np.minimum(u, 0)
        return u + sigma * normal

    def _add_defects(
        self, image: Volume, low: float, high: float, random: np.random.Generator
    ) -> tuple[Volume, Array | None]:
        if self.defects == "none":
            return image, None
        if self.defects == "wavelet":
            transform = wavelets.Wavelet(self.wavelet, self.levels, image.shape[2:])
            lost = random.random((image.shape[1], *transform.shape)) < self.fraction
            for c, z in np.ndindex(image.shape[:2]):
                image[c, z] = transform.synthesise(transform.analyse(image[c, z]) * ~lost[z])
            return image, np.broadcast_to(lost, (len(image), *lost.shape))
        values: Array | float
        if self.defects in ("text", "scratches"):
            draw = text_mask if self.defects == "text" else scratch_mask
            mask, values = draw(image.shape[2:], self.fraction, random), high
        elif self.defects == "missing":
            mask, values = random.random(image.shape[1:]) < self.fraction, low
        else:
            mask, share = random.random(image.shape) < self.fraction, random.random(image.shape)
            two_valued = np.where(share < 0.5, low, high)
            values = two_valued if self.defects == "salt_pepper" else low + (high - low) * share
        return np.where(mask, values, image), np.broadcast_to(mask, image.shape)
