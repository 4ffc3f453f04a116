"""Cross-fading between the segments of a long stack, so that no trace shows a step."""

import threading
from collections.abc import Callable

import numpy as np

from ..core.arrays import Array
from .axes import Index
from .steps import StepResult
from .tiles import Tile, within

Write = Callable[[Index, StepResult], object]  # may be called from several threads at once


class Fader:
    """Writes tiles as they come. Planes that two of them share wait for the second."""

    def __init__(self, write: Write) -> None:
        self._write, self._lock = write, threading.Lock()
        self._waiting: dict[str, dict[str, StepResult]] = {}

    def write(self, tile: Tile, outcome: StepResult) -> None:
        """Write the result for ``tile.made``."""
        if tile.head is None and tile.tail is None:
            self._write(tile.write, outcome)
            return
        shared = tile.head or tile.tail or ()
        axis = next(k for k, at in enumerate(shared) if at != tile.write[k])
        alone = list(tile.write)
        if tile.head:
            alone[axis] = slice(tile.head[axis].stop, tile.write[axis].stop)
        self._write(tuple(alone), _part(outcome, within(tuple(alone), tile.made)))
        for side, index in (("later", tile.head), ("earlier", tile.tail)):
            if index is not None:
                self._meet(index, side, _part(outcome, within(index, tile.made), copy=True), axis)

    def _meet(self, index: Index, side: str, outcome: StepResult, axis: int) -> None:
        with self._lock:
            sides = self._waiting.setdefault(str(index), {})
            sides[side] = outcome
            if len(sides) < 2:
                return
            del self._waiting[str(index)]
        earlier, later = sides["earlier"].image, sides["later"].image
        rising = np.linspace(0, 1, later.shape[axis] + 2, dtype=later.dtype)[1:-1]
        weights = rising.reshape(-1, *[1] * (later.ndim - axis - 1))
        self._write(
            index, StepResult(earlier + weights * (later - earlier), sides["later"].damaged)
        )


def _part(outcome: StepResult, index: Index, copy: bool = False) -> StepResult:
    def cut(values: Array) -> Array:
        return values[index].copy() if copy else values[index]

    return StepResult(cut(outcome.image), None if outcome.damaged is None else cut(outcome.damaged))
