"""Deconvolve on planes and volumes that are cut from a larger specimen."""

import numpy as np
from scipy import ndimage, signal

import napari_restore as nr
from tests.specimens import OPTICS
from tests.trials.experiments.restore import draw_volume, rms
from tests.trials.microscope import FIELD_MISHAPS, draw_photons, record
from tests.trials.outcomes import Verdict
from tests.trials.specimens import KINDS, draw_specimen

FLUORESCENT = tuple(kind for kind in KINDS if kind != "dark")
MARGINS = (4, 14, 14)  # of specimen beyond the borders
BOX = (5, 11, 11)  # in which an object's light is added up
# An object's light over that sum's noise. Under it, noise alone moves a ratio by a third of 20%.
MEASURABLE = 20


def deconvolve(draw):
    depth = draw.choice("planes", (1, 1, 1, 10, 16))
    microscope = draw.choice("microscope", tuple(OPTICS))
    told = {"microscope": microscope, **OPTICS[microscope]}
    steps = np.multiply(told["voxel_size"], draw.uniform("sampling", 0.7, 1.3))
    told["voxel_size"] = tuple(steps[depth == 1 :].tolist())
    sharp, blurred = _imaged(draw, depth, told)
    scale = draw_photons(draw) / max(np.quantile(blurred, 0.998), 0.25 * blurred.max())
    medium = draw.choice("medium", (0, 0, 0.1, 0.5)) * scale * blurred.max()
    expected = scale * blurred + medium
    recorded = record(draw, expected, FIELD_MISHAPS)
    image, axes = (recorded.image[0], "YX") if depth == 1 else (recorded.image, "ZYX")
    result = nr.restore(image, nr.Deconvolve(**told), axes=axes)
    valid, raw = recorded.valid, recorded.photons(recorded.image)
    restored = recorded.photons(result.image).reshape(raw.shape)
    distances = [_distance(each[valid], sharp[valid]) for each in (restored, raw)]
    errors = {"error left": (distances[0] / (distances[1] or 1), 1.0)}
    noise = rms((raw - expected)[valid])
    if len(boxes := _two_objects(draw, scale * sharp, scale * blurred, noise, valid)) == 2:
        first, second = ((restored - medium)[box].sum() / sharp[box].sum() for box in boxes)
        errors["ratio"] = (max(first, second) / min(first, second) - 1, 0.2)
    return Verdict(errors, result.notes)


def _imaged(draw, depth, told):
    """The specimen inside the field, and its image through optics that may be a little off."""
    margins = np.multiply(MARGINS, (depth > 1, 1, 1))
    shape = (depth, *draw.random.integers(*((96, 145) if depth == 1 else (44, 57)), 2))
    larger = tuple((shape + 2 * margins).tolist())
    if depth == 1:
        whole = draw_specimen(draw, larger[1:], FLUORESCENT).density[None]
    else:
        whole = draw_volume(draw, larger, FLUORESCENT)[1]
    changes = {
        "as told": {},
        "NA lower": {"na": 0.9 * told["na"]},
        "NA higher": {"na": 1.07 * told["na"]},
        "redder": {"emission": 1.1 * told["emission"]},
        "spherical aberration": {"sample_index": 1.4, "sample_depth": 4},
    }
    true = told | changes[draw.choice("optics", ("as told", *changes))]
    psf = nr.optical_psf(shape=(2 * depth - 1, 47, 47)[depth == 1 :], **true)
    psf = psf.reshape(-1, 47, 47) / psf.sum()
    inner = tuple(slice(m, m + n) for m, n in zip(margins, shape, strict=True))
    return whole[inner], signal.fftconvolve(whole, psf, "same")[inner].clip(0)


def _distance(values, truth):
    """The RMS error that is left under the best scale and offset."""
    if not np.isfinite(values).all():
        return np.nan
    return rms(np.polyval(np.polyfit(values, truth, 1), values) - truth)


def _two_objects(draw, sharp, blurred, noise, valid):
    """Boxes round two bright places that are apart, wholly seen, and measurable in the input."""
    size = np.minimum(BOX, sharp.shape)
    smooth = ndimage.gaussian_filter(sharp, 1)
    peaks = (smooth == ndimage.maximum_filter(smooth, 2 * size - 1)) & (smooth > 0.3 * smooth.max())
    peaks &= ndimage.minimum_filter(valid, size, mode="constant")
    light = ndimage.uniform_filter(blurred, size) * size.prod()
    peaks &= light > MEASURABLE * np.sqrt(size.prod() * noise**2 + light.clip(0))
    places = draw.random.permutation(np.argwhere(peaks))[:2]
    return [tuple(map(slice, place - size // 2, place + size // 2 + 1)) for place in places]


TRIALS = {"Deconvolve": deconvolve}
