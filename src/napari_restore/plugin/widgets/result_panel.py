"""The part of a method's dock that appears with a result, and keeps up with its layers."""

import weakref
from collections.abc import Sequence

from napari.layers import Image
from napari.utils.events import Event
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QVBoxLayout, QWidget

from ..viewer import results
from ..viewer.chains import replayable_recipe
from ..viewer.channels import channel_layers
from ..viewer.deliverables import all_channels, steps_text
from .curtain import Curtain
from .finishing import Finishing, OpenBatch
from .frame import WorkDock, plain_label
from .pickers import ImagePicker
from .trace import Trace, time_axis
from .view_switch import CHOSEN_STYLE, ViewSwitch


class ResultPanel(QWidget):
    """The view switch and the finishing buttons, for the chosen image's last result."""

    def __init__(self, dock: WorkDock, image: ImagePicker, open_batch: OpenBatch) -> None:
        super().__init__()
        self._viewer, self._image = dock.viewer, image
        self._runs: list[list[weakref.ref[Image]]] = []
        self.switch = ViewSwitch(dock, self.results)
        self.finishing = Finishing(dock, self.results, open_batch)
        self.curtain, self.trace = Curtain(dock, self.chosen), Trace(dock, self.chosen)
        self.steps = plain_label()
        self.steps.setToolTip(
            "What made this result. It is what is saved, and applied to a folder."
        )
        for extra in (self.curtain.button, self.trace.button):
            extra.setStyleSheet(CHOSEN_STYLE)
            self.switch.native.layout().addWidget(extra)
        self.switch.before_showing = self.curtain.close
        dock.body.addWidget(self.trace.plot)
        dock.body.addWidget(self.trace.save_button)
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.setSpacing(4)
        for widget in (self.steps, self.switch.native, self.curtain.slider, self.finishing):
            column.addWidget(widget)
        self._after_deleting = QTimer(self)  # napari moves the selection after its event
        self._after_deleting.setSingleShot(True)
        self._after_deleting.timeout.connect(self._step_off_difference)
        dock.listen(self._viewer.layers.events.removed, self._layer_removed)
        image.box.changed.connect(self.refresh)
        self.hide()

    def results(self) -> list[Image]:
        """Give a result for each channel of the chosen image that has one."""
        viewer, chosen = self._viewer, self._image.layer
        if chosen is None or chosen not in viewer.layers:
            return []
        channels = channel_layers(chosen, viewer.layers)
        runs = [[r for ref in run if (r := ref()) and r in viewer.layers] for run in self._runs]
        # This dock's own come first. Failing those, another dock's can be seen and saved here.
        others = [each for channel in channels for each in results.results_of(viewer, channel)[-1:]]
        for run in (*reversed(runs), others):
            if any(r in channels or results.source_of(viewer, r) in channels for r in run):
                return [layer for layer in all_channels(viewer, run) if results.origin_of(layer)]
        return []

    def chosen(self) -> Image | None:
        """Give the result of the chosen channel, or else of the first."""
        shown, layer = self.results(), self._image.layer
        own = (r for r in shown if layer in results.versions_of(self._viewer, r))
        return next(own, shown[0] if shown else None)

    def put_away(self) -> None:
        """Close the curtain and the trace."""
        self.curtain.close()
        self.trace.close()

    def release(self) -> None:
        """Let go of the viewer."""
        self.put_away()
        self.switch.release()

    def present(self, added: Sequence[Image]) -> None:
        """Put a run's results on screen."""
        self._runs.append([weakref.ref(layer) for layer in added])
        results.show(self._viewer, added, results.AFTER)
        self.switch.show(results.AFTER)
        self.refresh()

    def refresh(self) -> None:
        """Appear if there is a result."""
        chosen = self.chosen()
        self.setVisible(chosen is not None)
        if chosen is None:
            self.put_away()
        self.trace.button.setVisible(chosen is not None and time_axis(chosen) is not None)
        if chosen is not None:
            self.steps.setText(f"Steps: {steps_text(replayable_recipe(chosen))}")
        self.switch.refresh()

    def _layer_removed(self, event: Event) -> None:
        results.uncover_source(self._viewer, event.value)
        self._after_deleting.start(0)

    def _step_off_difference(self) -> None:
        viewer, active = self._viewer, self._viewer.layers.selection.active
        if (result := results.result_beside(viewer, active)) and not active.visible:
            source = results.source_of(viewer, result)
            viewer.layers.selection.active = result
            self._image.choose(result if source is None else source)
        if result := results.result_beside(viewer, self._image.layer):
            self._image.choose(result)
        self.refresh()
