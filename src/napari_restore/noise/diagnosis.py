"""What is wrong with an image."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..core.arrays import Array
from ..core.blocks import Block, Samples
from ..core.notes import Caution, Note, number_text
from ..core.threads import both
from ..operators.fill import smooth_fill
from .estimation.blurred import smooth_residual
from .estimation.level import measure_noise
from .impulses.dense import MAX_REPAIRABLE
from .impulses.detection import Detection
from .model import Noise, VarianceModel
from .sharpness import find_blur
from .stripes import Stripes, find_stripes
from .unmeasured import Unmeasured

IMPULSES = {"extreme": "salt_pepper", "centre_weighted": "random_valued"}
BLURS = {"shake": "shaken", "defocus": "out of focus"}
# The log of the brightest over the darkest part. Over less, shot noise above a camera's offset is
# a fixed share of the brightness too, and cannot be told from speckle.
MIN_CONTRAST = 1.0
SHOT_GROWTH = 1.5  # the least factor by which its variance grows across the image
SHOT_MISFIT = 0.2  # the most RMS relative error of a straight line through those variances
MIN_SATURATED, SPIKE_RATIO = 0.001, 5  # a share of the pixels, and times the share one value lower
# Above this share of gaps, too few whole patches are left to fit a variance model.
MAX_GAP_SHARE = 0.03
CLEAN_NOISE = 0.008  # noise below this share of the range is next to none
CLEAN_NOISE_AMONG_GAPS = 0.015  # where it is measured less sharply


@dataclass(frozen=True)
class Diagnosis:
    """The findings. Shares are of the pixels examined, and levels are in the image's units."""

    missing: float  # the share that is NaN, infinite or masked
    impulses: str | None  # salt_pepper or random_valued
    impulse_fraction: float
    hot_pixels: int
    saturated: float  # the share that sits at the highest value
    noise_level: float  # RMS over the image
    noise: Noise  # its variance model, its correlation, and the measured points
    looks: float | None  # if the noise is speckle
    is_clean: bool  # there is next to no noise
    detection: Detection  # what finds the impulses or hot pixels
    sentences: tuple[Note, ...] = ()
    unmeasured: float = 0.0  # the share that is fill, or burnt-in text and bars
    blur: str | None = None  # shake or defocus, in a photograph
    stripes: Stripes | None = None
    signal_range: float = 0.0  # from dark to bright, leaving out extreme pixels
    corrections: tuple[
        str, ...
    ] = ()  # the keys of those that are clearly needed, such as stabilize

    @property
    def is_shot_noise(self) -> bool:
        """Whether the noise grows with brightness as that of counted photons does."""
        return _is_shot_noise(self.noise)

    @property
    def correlation(self) -> float:
        """How alike the noise of neighbouring pixels is."""
        return self.noise.correlation.neighbours

    def __str__(self) -> str:
        return "\n".join(self.sentences)


def examine(samples: Samples, regions: Unmeasured) -> tuple[Diagnosis, Samples]:
    """Diagnose the samples. Also return them with sparse outliers filled in and masked."""
    samples = regions.masked_in(samples)
    missing, unmeasured = np.mean([_absent_shares(block) for block in samples.blocks], axis=0)
    detection = Detection().decided(samples.varying_colours(), overlays=False)
    found = [detection.find(block) for block in samples.blocks]
    count = sum(int(np.count_nonzero(marks)) for marks in found)
    share, impulses = count / sum(marks.size for marks in found), IMPULSES.get(detection.detector)
    impulses = impulses if count else None
    if count:
        samples = samples.with_missing(found)
        if share < MAX_GAP_SHARE:
            blocks = [
                replace(s, data=smooth_fill(s.data, s.missing))
                for s in samples.blocks
                if s.missing is not None
            ]
            samples = replace(samples, blocks=blocks)
    varying = samples.varying_colours()
    if share < MAX_GAP_SHARE:
        noise, others = both(
            lambda: measure_noise(varying), lambda: (find_blur(varying), find_stripes(varying))
        )
        blur, stripes = others
    else:
        noise = Noise(VarianceModel(smooth_residual(varying)), estimator="residual")
        blur, stripes = None, None
    values, (low, high) = varying.values(), varying.bulk()
    level = noise.variance_model.typical(values)
    diagnosis = Diagnosis(
        missing=float(missing),
        impulses=impulses,
        # A random value that falls near the truth is not marked, but the density counts it.
        impulse_fraction=(detection.random_density or share) if impulses else 0.0,
        hot_pixels=0 if impulses else count,
        saturated=_saturated_share(values) if high > low else 0.0,
        noise_level=level,
        noise=noise,
        looks=_looks(noise, values),
        is_clean=level
        <= (CLEAN_NOISE if share < MAX_GAP_SHARE else CLEAN_NOISE_AMONG_GAPS) * (high - low),
        detection=detection,
        unmeasured=float(unmeasured),
        blur=blur,
        stripes=stripes,
        signal_range=float(high - low),
    )
    sentences = (*regions.sentences(), *_sentences(diagnosis, values, samples.complete))
    return replace(diagnosis, sentences=sentences), samples


def _absent_shares(block: Block) -> tuple[float, float]:
    """Return the shares of pixels that are missing, and that are masked as fill or lettering."""
    if block.missing is None:
        return 0.0, 0.0
    written = 0.0 if block.unmeasured is None else (block.missing & block.unmeasured).mean()
    return float(block.missing.mean() - written), float(written)


def _saturated_share(values: Array) -> float:
    """Return the share at the highest value, if it is a spike in the histogram."""
    at_top = values == values.max()
    share = float(at_top.mean())
    if not MIN_SATURATED < share < 1:
        return 0.0
    return share if share > SPIKE_RATIO * np.mean(values == values[~at_top].max()) else 0.0


def _looks(noise: Noise, values: Array) -> float | None:
    """Estimate the number of looks, if the noise is a fixed, large share of the brightness."""
    brightness = np.array(noise.brightness)
    if len(brightness) < 3 or brightness.min() <= 0 or np.mean(values < 0) > 0.001:
        return None
    shares = np.array(noise.deviation) / brightness
    share, contrast = float(np.median(shares)), np.log(brightness.max() / brightness.min())
    if contrast <= MIN_CONTRAST or share <= 0.1 or np.log(shares).std() > 0.12:
        return None
    # Over a camera's offset, shot noise can resemble speckle. Its model has one more parameter to
    # fit, so it must halve the error of speckle's, which in variances is twice that in shares.
    if _is_shot_noise(noise) and _linear_variance_fit(noise)[1] < np.log(shares).std():
        return None
    return share**-2 if abs(np.polyfit(np.log(brightness), np.log(shares), 1)[0]) < 0.2 else None


def _is_shot_noise(noise: Noise) -> bool:
    """Return whether the variance rises along a straight line with the brightness."""
    if len(set(noise.brightness)) < 3 or min(noise.deviation) <= 0:
        return False
    line, misfit = _linear_variance_fit(noise)
    grows = line(max(noise.brightness)) > SHOT_GROWTH * line(min(noise.brightness))
    return bool(grows and misfit < SHOT_MISFIT)


def _linear_variance_fit(noise: Noise) -> tuple[np.polynomial.Polynomial, float]:
    """Fit a line to variance against brightness. Also return its RMS relative error."""
    brightness, variance = np.array(noise.brightness), np.square(noise.deviation)
    line = np.polynomial.Polynomial.fit(brightness, variance, 1, w=1 / variance)
    return line, float(np.sqrt(np.mean((line(brightness) / variance - 1) ** 2)))


def _sentences(found: Diagnosis, values: Array, complete: bool) -> Iterator[Note]:
    where = "" if complete else " in the parts examined"
    if found.missing:
        yield Note(f"{_percent(found.missing)} of the pixels are missing{where}.", "missing")
    if found.impulses:
        kind = "salt and pepper" if found.impulses == "salt_pepper" else "random values"
        share = _percent(found.impulse_fraction)
        yield Note(f"{share} of the pixels are impulses ({kind}).", "impulses")
    if (found.detection.random_density or 0) > MAX_REPAIRABLE:
        yield Caution(
            "So few pixels are intact that some random values will stay, and fine detail is lost. "
            "If you know which pixels are damaged, give them as a mask.",
            "dense_impulses",
        )
    if found.hot_pixels:
        yield Note(f"Hot or dead pixels{where}: {found.hot_pixels:,}.", "hot_pixels")
    if found.saturated:
        share = _percent(found.saturated)
        yield Note(f"{share} of the pixels are saturated; their true values are lost.", "saturated")
    if found.is_clean:
        level = number_text(found.noise_level, 2)
        yield Note(f"There is next to no noise (level {level}).", "no_noise")
    elif found.looks:
        looks = number_text(found.looks, 2)
        yield Note(f"The noise is speckle, with about {looks} looks.", "looks")
    else:
        plain, *details = found.noise.sentences(values)
        yield plain
        if found.is_shot_noise:
            text = "That is shot noise, which comes from counting few photons or electrons."
            yield Note(text, "shot_noise")
        yield from details
    if found.stripes:
        yield Note(found.stripes.sentence, "stripes")
    if found.blur:
        yield Note(
            f"The picture looks {BLURS[found.blur]}. Blur is not undone here, at any Strength: "
            "the Deblur dock does that.",
            "blur",
        )


def _percent(share: float) -> str:
    return f"{number_text(100 * share, 2)}%"
