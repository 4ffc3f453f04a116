"""Deconvolution's automatic values: the camera, the prior, its weight and when to stop."""

from dataclasses import replace

import numpy as np

from ...core.arrays import Array
from ...core.blocks import Samples
from ...core.notes import number_text
from ...solvers.deconvolution.blur import focal_depth, reach, spot_width
from ...solvers.driver import Run
from ..base import rounded
from .camera import measure_camera
from .fields import Fields
from .hazy import with_haze_checked, with_values_for_haze
from .trials import busiest_crop, with_best_prior

MIN_VOXELS = 64
# The spot's widths each way along z, y and x. Light that lands beyond them is haze.
FOCUS_RADII = (1.3, 3, 3)
MIN_HAZE = 0.7  # of `_haze`: under 0.3 for a confocal, and 1 or more for a wide-field stack
MIN_STACK_DEPTH = 5  # focal depths; in the random trials, thinner hazy stacks often gained nothing
# Farther light is haze, which a tile's free border supplies. With 64 pixels, the seam across a real
# nucleus was 4% of its brightness, and with 96 it is under 1%.
MAX_OVERLAP = (32, 96, 96)


def chosen_from(asked: Fields, samples: Samples, is_denoised: bool, run: Run) -> Fields:
    """Fill in every automatic value but the PSF, from samples that no denoiser has touched."""
    shape = samples.blocks[0].data.shape[1:]
    kernel = asked.kernel(shape)
    if shape[0] > 1 == len(kernel):
        run.notes.tell(
            "plane_by_plane",
            "The PSF is a single plane, so the stack was deconvolved plane by plane.",
        )
    elif shape[0] == 1 and _is_stack(samples):
        run.notes.tell(
            "plane_by_plane",
            "The stack was deconvolved plane by plane with a 2-D PSF, which leaves the light from "
            "other planes. If it is a Z stack, restore it as a volume (name its Z axis).",
        )
    step = replace(_with_camera(asked, samples, kernel), overlap=asked.overlap or _overlap(kernel))
    run.notes.detail(
        "camera",
        f"The background is about {number_text(step.camera.background, 4)}, and a photon adds "
        f"about {number_text(step.camera.gain)}.",
    )
    crop = busiest_crop(samples, step.camera, kernel)
    step = replace(step, guarded=True if asked.guarded is None else asked.guarded)
    if step.two_grids is None and step.prior != "none" and len(kernel) > 1:
        step = replace(step, two_grids=_haze(kernel) > MIN_HAZE or None)
    if len(kernel) == 1 and step.prior != "none":
        step = replace(step, starts_sharp=True)
    if not step.two_grids:
        return with_best_prior(step, crop, kernel, run)
    if shape[0] < min(MIN_STACK_DEPTH * focal_depth(kernel), asked.sampling.depth):
        run.notes.warn(
            "thin_stack",
            "The stack is too thin to show where its haze comes from, so the result may be no "
            "truer than the input. Record more planes, above and below the specimen.",
        )
    if step.haze_reach is None and step.haze_radius is None:
        step = with_haze_checked(step, samples, run)
    return with_values_for_haze(step, crop, samples, is_denoised, run)


def _is_stack(samples: Samples) -> bool:
    return len(samples.blocks) > 1 and any(a in "QIZ" for a in samples.acquisition.axes or "")


def _with_camera(asked: Fields, samples: Samples, kernel: Array) -> Fields:
    if None not in (asked.background, asked.gain, asked.read_noise):
        return asked
    camera = measure_camera(samples, _haze(kernel), asked.background)
    return replace(
        asked,
        background=camera.background,
        gain=asked.gain or rounded(camera.gain),
        read_noise=rounded(camera.read_noise) if asked.read_noise is None else asked.read_noise,
    )


def _haze(kernel: Array) -> float:
    """Compute the ratio of the PSF's out-of-focus intensity to its in-focus intensity."""
    middles = (n // 2 for n in kernel.shape)
    radii = (round(widths * spot_width(kernel)) for widths in FOCUS_RADII)
    focus = tuple(slice(max(m - r, 0), m + r + 1) for m, r in zip(middles, radii, strict=True))
    sharp = float(np.abs(kernel[focus]).sum())
    return float(np.abs(kernel).sum()) / sharp - 1 if sharp else 0.0


def _overlap(kernel: Array) -> tuple[float, ...]:
    pairs = zip(reach(kernel), MAX_OVERLAP, strict=True)
    return tuple(min(16 + 3 * length, most) for length, most in pairs)
