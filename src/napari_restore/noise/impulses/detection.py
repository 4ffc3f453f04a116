"""The choice of a detector, and its settings."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy import ndimage

from ...core.arrays import Array
from ...core.blocks import Block, Samples
from ...core.errors import InputError
from ...core.settings import Settings, choice, setting
from . import filters as filters
from .dense import MIN_DENSE, dense_share, unlikely_intact
from .evidence import ImpulseEvidence, overlay_value
from .explained import MIN_FRAMES, beyond_local_noise, staying_put, threshold_above_cells
from .random_valued import THRESHOLDS, centre_weighted

DETECTORS = {
    "auto": "automatic",
    "extreme": "extreme values (salt and pepper)",
    "adaptive_median": "adaptive median",
    "centre_weighted": "centre-weighted median (random values)",
    "hot_pixels": "hot and dead pixels",
    "range": "a value or colour range (text)",
    "non_finite": "NaN and infinity",
    "none": "none",
}
FIXED = ("extreme", "adaptive_median")
# A handful of equal outliers are hot pixels, and there may be others unlike them. This share, a
# heuristic, is where salt and pepper begin.
MIN_FIXED = 0.002
# Normal noise reaches six deviations once in 10^9 pixels; the rest allows for measuring it in few.
LOCAL_NOISE_LEVELS = 7.0


def _for(*detectors: str) -> dict[str, Any]:
    return {"when": {"detector": detectors}}


@dataclass(frozen=True, kw_only=True)
class Detection(Settings):
    """How damaged pixels are found."""

    detector: str = choice("Find", "The kind of damage to look for.", DETECTORS, basic=True)
    lower: tuple[float, ...] | None = setting(
        "numbers", None, "From", "The lowest value to mark; for a colour, one number per channel, "
        "such as 250; 0; 0. Automatic: no lower limit.", basic=True, **_for("range"),
    )  # fmt: skip
    upper: tuple[float, ...] | None = setting(
        "numbers", None, "To", "The highest value to mark. Automatic: no upper limit; with neither "
        "limit, the value of the text.", basic=True, **_for("range"),
    )  # fmt: skip
    grow: int = setting(
        "integer", 0, "Grow", "Widen what is found by this many pixels, to cover soft edges.",
        least=0, most=50, basic=True,
    )  # fmt: skip
    impulse_values: tuple[float, ...] | None = setting(
        "numbers", None, "Impulse values", "The values that salt and pepper take.", **_for(*FIXED)
    )
    density: float | None = setting(
        "number", None, "Density", "The share of pixels that is struck. It sets how large a black "
        "or white patch must be to count as real.", least=0, most=1, **_for(*FIXED),
    )  # fmt: skip
    threshold: float | None = setting(
        "number", None, "Threshold", "How far a pixel must stand out, in the image's units.",
        least=0, **_for("hot_pixels", "centre_weighted"),
    )  # fmt: skip
    noise_level: float | None = setting(
        "number", None, "Noise level", "Ordinary noise, which is not to be marked.", least=0,
        **_for("centre_weighted"),
    )  # fmt: skip
    local_noise_levels: float | None = setting(
        "number", None, "Local noise levels", "How far a hot pixel must also stand out of the "
        "noise around it.", least=0, hidden=True,
    )  # fmt: skip
    random_density: float | None = setting(
        "number", None, "Random density", "The share of random values, if they are too dense for "
        "the centre-weighted median.", above=0, most=0.99, hidden=True,
    )  # fmt: skip
    in_place: bool | None = setting(
        "flag", None, "In place", "The centre-weighted median sees the values that it has already "
        "replaced.", hidden=True,
    )  # fmt: skip
    stays_put: bool | None = setting(
        "flag", None, "Stays put", "Take a pixel for hot only if it stands out in the neighbouring "
        "planes or frames too. Switch it off to remove cosmic rays.", **_for("hot_pixels"),
    )  # fmt: skip

    @property
    def is_undecided(self) -> bool:
        """Whether anything about the detector is left to choose."""
        needs: dict[str, tuple[object, ...]] = {
            "auto": (None,),
            "centre_weighted": (self.threshold, self.noise_level),
            "hot_pixels": (self.threshold,),
            "range": (self.lower or self.upper,),
            **dict.fromkeys(FIXED, (self.impulse_values, self.density)),
        }
        return None in needs.get(self.detector, ())

    def decided(self, samples: Samples, overlays: bool = True) -> Self:
        """Pick the detector if it is automatic, and fill in its values."""
        if not self.is_undecided:
            return self
        evidence, detector = ImpulseEvidence.of(samples), self.detector
        fixed = evidence.fixed_values() if detector in ("auto", *FIXED) else {}
        text = None
        if detector == "auto" and sum(fixed.values()) > MIN_FIXED:
            detector = "extreme"
        elif detector == "range" or (
            detector == "auto" and overlays and not evidence.is_all_photons
        ):
            text = overlay_value(samples)
        dense = dense_share(samples) if detector in ("auto", "centre_weighted") else 0.0
        if detector == "auto":
            beside_text = evidence if text is None else ImpulseEvidence.of(samples.without((text,)))
            otherwise = "hot_pixels" if text is None else "range"
            detector = "centre_weighted" if dense or beside_text.random_share() else otherwise
        if detector in FIXED and not (fixed or self.impulse_values):
            detector = "hot_pixels"  # the extremes are the picture's own, unless they stand alone
        found: dict[str, Any] = {}
        if detector in FIXED:
            values = self.impulse_values or tuple(fixed)
            share = sum(fixed.values()) or np.isin(evidence.centres, values).mean()
            found = {"impulse_values": values, "density": min(round(float(share), 4), 1.0)}
        elif detector == "centre_weighted":
            span = evidence.value_range[1] - evidence.value_range[0]
            found = {
                "threshold": THRESHOLDS[0] * span,
                "noise_level": evidence.quiet_noise(),
                "random_density": round(dense, 3) if dense >= MIN_DENSE else None,
            }
        elif detector == "hot_pixels":
            is_stack = samples.blocks[0].data.shape[1] >= MIN_FRAMES
            found = {
                "threshold": threshold_above_cells(samples, evidence.hot_threshold()),
                "local_noise_levels": LOCAL_NOISE_LEVELS,
                "stays_put": (is_stack and not fixed) or None,
            }
        elif detector == "range" and not (self.lower or self.upper):
            value = (samples.extremes()[1] if text is None else text,)
            found = {"lower": value, "upper": value}
        automatic = {name: value for name, value in found.items() if getattr(self, name) is None}
        return replace(self, detector=detector, **automatic)

    def find(self, block: Block, blurred: bool = False) -> Array:
        """Mark the damaged values of a block. Those that are known to be missing are left out.

        A ``blurred`` block has no fine features that need sparing.
        """
        data = block.data
        if self.detector in FIXED:
            marked = filters.at_values(data, self.impulse_values or (), self.density or 0)
            if self.detector == "adaptive_median":
                marked = filters.adaptive_median(data, marked)
        elif self.detector == "centre_weighted":
            span = (self.threshold or 0) / THRESHOLDS[0]
            if self.random_density and span and not self.in_place:
                marked = unlikely_intact(data, span, self.random_density)
            else:
                noise = self.noise_level or 0
                marked = centre_weighted(data, span, noise, blurred, bool(self.in_place))
        elif self.detector == "hot_pixels":
            marked = filters.hot_and_dead(data, self.threshold or 0)
            if self.stays_put:
                marked = staying_put(data, marked, self.threshold or 0)
            if self.local_noise_levels:
                marked = beyond_local_noise(data, marked, self.local_noise_levels)
        elif self.detector == "range":
            marked = self._in_range(data)
        else:
            marked = np.zeros(data.shape, bool)
        return marked if block.missing is None else marked & ~block.missing

    def grown(self, marked: Array) -> Array:
        """Widen a mask within its planes."""
        if not self.grow:
            return marked
        wider: Array = ndimage.maximum_filter(marked, (1, 1, 2 * self.grow + 1, 2 * self.grow + 1))
        return wider

    def _in_range(self, data: Array) -> Array:
        limits = [self.lower or (-np.inf,), self.upper or (np.inf,)]
        if any(len(limit) not in (1, len(data)) for limit in limits):
            raise InputError(
                f"The image has {len(data)} colour(s), so give lower and upper as one number, or "
                "as one for each colour."
            )
        lower, upper = (np.array(limit, data.dtype).reshape(-1, 1, 1, 1) for limit in limits)
        if (lower > upper).any():
            raise InputError("From (lower) is above To (upper), so nothing is in range. Swap them.")
        return np.broadcast_to(((data >= lower) & (data <= upper)).all(axis=0), data.shape).copy()
