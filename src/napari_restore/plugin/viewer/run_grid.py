"""The results of several methods in a labelled grid, as layers that leave with it."""

from collections.abc import Callable, Sequence
from typing import Any

import napari
from napari.layers import Image

from . import layers
from .comparison import LINKED, Cell, ComparisonView
from .layers import COPY, ROLE
from .method_runs import ScoredRun

RESULTS, ERRORS, REMOVED = "results", "errors", "removed"


class RunGrid:
    """The input, each result or its map, and the truth if it is known."""

    def __init__(self, viewer: napari.Viewer, displaced: Callable[[], None]) -> None:
        self._viewer, self._displaced = viewer, displaced
        self._view: ComparisonView | None = None
        self.cells: list[Image] = []
        self.limit = 0.0  # of the scale that the maps share

    @property
    def is_broken(self) -> bool:
        """Whether layers have come, gone or moved under it."""
        return self._view is not None and not self._view.is_intact

    def show(self, source: Image, runs: Sequence[ScoredRun], content: str) -> None:
        """Show one of `RESULTS`, `ERRORS` and `REMOVED`. A change of content keeps the zoom."""
        camera = self._viewer.scene.camera
        zoomed = self._view and {"center": camera.center, "zoom": camera.zoom}
        self.leave()
        view = ComparisonView(self._viewer, self._displaced)
        request = runs[0].outcome.request
        part, plain = request.selection, layers.appearance(source) | {"opacity": 1.0}
        pixels, look = [run.outcome.result.image for run in runs], plain
        if content != RESULTS:
            maps = [
                run.error if content == ERRORS and run.error else
                (run.outcome.difference, run.outcome.limit)
                for run in runs
            ]  # fmt: skip
            pixels, self.limit = [data for data, _ in maps], max(limit for _, limit in maps)
            look = layers.difference_appearance(self.limit)

        def add(name: str, data: Any, look: dict[str, Any]) -> Image:
            metadata = {ROLE: "temporary", COPY: True}
            self.cells.append(Image(data, name=name, metadata=metadata, **look, **part.geometry))
            return self.cells[-1]

        pictures = [add("input", part.cut(part.data), plain)]
        made = [add(run.label, data, look) for run, data in zip(runs, pixels, strict=True)]
        if request.reference is not None:
            pictures.append(add("truth", part.cut(request.reference), plain))
        with layers.undisturbed(self._viewer):
            self._viewer.layers.extend(self.cells)
        view.side_by_side([Cell([layer]) for layer in self.cells])
        for alike in [pictures + made] if content == RESULTS else [pictures, made]:
            view.link(alike, (*LINKED, "colormap"))
        self._view = view
        if zoomed:
            camera.update(zoomed)
        else:
            view.fit(self.cells)

    def fit(self) -> None:
        """Fill each cell with its picture."""
        if self._view is not None:
            self._view.fit(self.cells)

    def leave(self) -> None:
        """Put the viewer back as it was."""
        view, cells, self._view, self.cells = self._view, self.cells, None, []
        if view is not None:
            view.leave()
        selected = [layer for layer in self._viewer.layers.selection if layer not in cells]
        for layer in (each for each in cells if each in self._viewer.layers):
            self._viewer.layers.remove(layer)
        if cells:
            self._viewer.layers.selection = selected
