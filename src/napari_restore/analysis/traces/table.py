"""Traces with all that identifies them, and their tidy table."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...core.arrays import Array
from .normalizing import (
    DELTA,
    FRAP,
    MEAN,
    Curves,
    Normalization,
    before_bleach,
    first_frames,
    normalized,
)

VERSIONS = ("before", "after")


@dataclass(frozen=True)
class Traces:
    """The means of regions in one channel and slice."""

    data_set: str
    channel: str
    slice: str  # empty for a movie of planes
    kind: str  # of the regions: point, shape or label
    means: Mapping[str, Curves]  # for one or both of `VERSIONS`
    seconds: Array | None = None  # of each frame, from the first

    @property
    def regions(self) -> dict[int, str]:
        """Their names, by number."""
        return {number: f"{self.kind} {number}" for number in self._first}

    @property
    def frame_count(self) -> int:
        """The length of each curve."""
        return len(next(iter(self._first.values())))

    @property
    def _first(self) -> Curves:
        return next(iter(self.means.values()))

    def settled(self, how: Normalization) -> tuple[Normalization, list[str]]:
        """Choose one baseline for all curves, if none is given, and list any warnings."""
        cautions = []
        if how.measure != MEAN and how.baseline is None:
            found = before_bleach(self._first, how) if how.measure == FRAP else None
            if how.measure == FRAP and found is None:
                cautions.append("No bleach was found: set the Baseline.")
            how = replace(how, baseline=found or first_frames(self.frame_count))
        if how.measure != MEAN and how.background is None:
            cautions.append("Without a Background, changes look too small.")
        curves = (pair for each in self.curves(how).values() for pair in each.items())
        if empty := sorted({number for number, curve in curves if np.isnan(curve).all()}):
            names = self.regions[empty[0]] + f" and {len(empty) - 1} more" * (len(empty) > 1)
            cause = "" if how.measure == MEAN else ", or no brighter than the background"
            cautions.append(f"A curve is missing for {names}: outside the result{cause}.")
        return how, cautions

    def curves(self, how: Normalization) -> dict[str, dict[int, Array]]:
        """Return what is plotted, by version and region."""
        return {version: normalized(means, how) for version, means in self.means.items()}

    def caption(self, how: Normalization) -> str:
        """Say what is plotted."""
        parts = (self.data_set, self.channel, self.slice and f"slice {self.slice}")
        source, frames = ", ".join(dict.fromkeys(filter(None, parts))), _baseline_text(how)
        less = "" if how.background is None else f", less {self.regions[how.background]}"
        return f"{source}{less}." + f" Baseline: frames {frames}." * bool(frames)

    def rows(self, how: Normalization) -> list[dict[str, Any]]:
        """Tabulate each region and frame. Background and reference keep their plain means."""
        curves, rows = self.curves(how), []
        for number, name in self.regions.items():
            role = how.role(number)
            values = curves if role == "signal" else self.means
            columns = {"seconds": self.seconds}
            columns |= {v: values[v][number] if v in values else None for v in VERSIONS}
            columns |= {
                f"mean_{v}": self.means[v][number] if v in values else None for v in VERSIONS
            }
            place = {"data_set": self.data_set, "channel": self.channel, "slice": self.slice}
            about = {"role": role, "measure": MEAN, "baseline_frames": ""}
            if role == "signal":
                about |= {"measure": _measure_name(how), "baseline_frames": _baseline_text(how)}
            for frame in range(self.frame_count):
                cells = {key: _cell(column, frame) for key, column in columns.items()}
                rows.append(place | {"region": name, "frame": frame} | cells | about)
        return rows


def _measure_name(how: Normalization) -> str:
    mean = MEAN if how.background is None else "mean less background"
    return {MEAN: mean, DELTA: DELTA, FRAP: "double normalized"}[how.measure]


def _baseline_text(how: Normalization) -> str:
    frames = None if how.measure == MEAN else how.baseline
    return f"{frames[0]} to {frames[-1]}" if frames else ""  # "1-9" would turn into a date


def _cell(column: Array | None, frame: int) -> float | str:
    """Return a number, not text, which would be quoted as a formula if it were negative."""
    value = math.nan if column is None else column[frame]
    return float(f"{value:.8g}") if math.isfinite(value) else ""
