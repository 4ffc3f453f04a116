"""The record of each run's convergence, kept for as long as its viewer lives."""

import weakref
from collections.abc import Collection
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import napari
import numpy as np
from napari.utils.events import Event

from ...analysis.metrics import psnr
from ...analysis.scoring import peak_of
from ...core.progress import Progress

PSNR = "psnr"
PSNR_EVERY = 1.15  # measured at iterations that grow by this factor, since it costs a pass

_HISTORIES: dict[int, list["RunHistory"]] = {}


@dataclass(eq=False)
class RunHistory:
    """One run's measures. A worker appends to it while the dock draws it."""

    name: str
    layer: object = None  # the unique id of the image that it ran on
    records: list[dict[str, float]] = field(default_factory=list)
    shown: bool = True
    _scored: float = 0.0

    def record(self, progress: Progress, reference: Any) -> None:
        """Keep an iteration's measures, with its PSNR if the truth is known."""
        if not progress.measures:
            return
        record = {"iteration": progress.iteration, "seconds": progress.seconds, **progress.measures}
        due = progress.iteration >= PSNR_EVERY * self._scored
        if due and reference is not None and progress.preview is not None:
            truth, self._scored = np.asarray(reference[progress.region]), progress.iteration
            if np.isfinite(truth).any():
                record[PSNR] = psnr(truth, progress.preview(), data_range=peak_of(truth))
        self.records.append(record)

    @property
    def measures(self) -> set[str]:
        """The names of all that it recorded."""
        return {name for record in self.records[:] for name in record}

    def curve(self, across: str, measure: str) -> tuple[list[float], list[float]]:
        """List the points at which a measure was taken."""
        records = [record for record in self.records[:] if measure in record]
        return [record[across] for record in records], [record[measure] for record in records]


def histories_of(viewer: napari.Viewer) -> list[RunHistory]:
    """Return a viewer's runs, oldest first."""
    if id(viewer) not in _HISTORIES:
        _HISTORIES[id(viewer)] = []
        viewer.layers.events.removed.connect(partial(_forget, _HISTORIES[id(viewer)]))
        weakref.finalize(viewer, _HISTORIES.pop, id(viewer))
    return _HISTORIES[id(viewer)]


def forget_runs(viewer: napari.Viewer, runs: Collection[RunHistory]) -> None:
    """Take these runs off a viewer's list."""
    histories = histories_of(viewer)
    histories[:] = [run for run in histories if run not in runs]


def _forget(histories: list[RunHistory], event: Event) -> None:
    histories[:] = [run for run in histories if run.layer != event.value.unique_id]
