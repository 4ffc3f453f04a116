"""The check that follows a run in the background, and its plot of signal kept against SNR."""

import weakref
from collections.abc import Callable, Sequence

from napari.layers import Image

from ...analysis.validation.findings import Validation
from ..viewer.checks import VALIDATION, check_of
from ..viewer.jobs import Job
from .frame import WorkDock
from .plot import Plot


class Check:
    """Leaves the dock free meanwhile. The figures stay with the layers."""

    def __init__(self, dock: WorkDock) -> None:
        self._dock = dock
        self.job: Job | None = None
        self.plot = Plot(dock, "a spot's signal-to-noise ratio", "signal kept (%)", height=130)
        self.plot.setToolTip("Test spots were added to crops of the image, and restored with it.")
        self.plot.hide()

    def start(self, results: Sequence[Image], done: Callable[[list[Validation]], None]) -> None:
        """Measure these layers, in place of any that are still being measured."""
        self.cancel()
        checks, layers = [check_of(each) for each in results], list(map(weakref.ref, results))

        def succeeded(found: list[Validation]) -> None:
            self.job = None
            for reference, validation in zip(layers, found, strict=True):
                if (layer := reference()) is not None:
                    layer.metadata[VALIDATION] = validation
            done(found)

        def failed(message: str) -> None:
            self.job = None
            self._dock.say(f"What the result keeps could not be measured. {message}", problem=True)

        self.job = Job(lambda report: [check(report) for check in checks])
        self.job.succeeded.connect(succeeded)
        self.job.failed.connect(failed)
        self.job.start()

    def cancel(self) -> None:
        """Stop measuring."""
        if self.job is not None:
            self.job.cancel()
            self.job = None

    def draw(self, found: Sequence[Validation], names: Sequence[str] = ()) -> None:
        """Plot a curve for each channel."""
        every = [own.curve for each in found for own in each.channels or [each]]
        curves = [curve for curve in every if curve]
        self.plot.name_curves([name for name, curve in zip(names, every, strict=False) if curve])
        self.plot.clear()
        self.plot.setVisible(bool(curves))
        for number, curve in enumerate(curves):
            self.plot.line(list(curve), [100 * share for share in curve.values()], number, True)
        self.plot.setYRange(0, 110 * max([1, *(max(curve.values()) for curve in curves)]))
